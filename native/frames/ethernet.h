// Ethernet frames and their outer VLAN tag.
#pragma once

#include <cstring>

#include "base/address.h"

namespace framewire::ethernet {

constexpr size_t headerLength = 14;
constexpr size_t addressesLength = 12;
constexpr size_t tagLength = 4;
// Without the FCS.
constexpr size_t shortestFrame = 60;
constexpr uint16_t customerTag = 0x8100;
constexpr uint16_t serviceTag = 0x88a8;
constexpr uint16_t macControl = 0x8808;
constexpr uint32_t vlanMask = 0xfff;

inline bool isTag(uint16_t type) { return type == customerTag || type == serviceTag; }

inline bool tagged(Bytes frame) {
  return frame.size() >= headerLength + tagLength && isTag(load16(&frame[addressesLength]));
}

// 0 without a tag.
inline uint32_t vlanOf(Bytes frame) { return tagged(frame) ? load16(&frame[headerLength]) & vlanMask : 0; }

inline uint64_t addressAt(const uint8_t* at) { return uint64_t{load16(at)} << 32 | load32(at + 2); }

inline bool isGroup(uint64_t address) { return (address >> 40 & 1) != 0; }

inline MutableBytes addHeader(MutableBytes payload, const MacAddress& destination, const MacAddress& source,
                              uint16_t type) {
  const MutableBytes frame = prepend(push16(payload, type), addressesLength);
  std::memcpy(frame.data(), destination.data(), destination.size());
  std::memcpy(&frame[destination.size()], source.data(), source.size());
  return frame;
}

inline MutableBytes pushTag(MutableBytes frame, uint16_t type, uint32_t control) {
  const MutableBytes longer = prepend(frame, tagLength);
  std::memmove(longer.data(), frame.data(), addressesLength);
  store16(&longer[addressesLength], type);
  store16(&longer[headerLength], control);
  return longer;
}

inline MutableBytes popTag(MutableBytes frame) {
  std::memmove(&frame[tagLength], frame.data(), addressesLength);
  return frame.subspan(tagLength);
}

// The priority stays.
inline void setVlan(MutableBytes frame, uint32_t vlan) {
  store16(&frame[headerLength], (load16(&frame[headerLength]) & ~vlanMask) | vlan);
}

// An Interswitch Keepalive of RFC 2641, with or without an LLC header before its own.
inline bool isKeepalive(Bytes frame) {
  if (frame.size() < 21 || load16(&frame[addressesLength]) != 0x81fd) return false;
  return load16(&frame[load32(&frame[headerLength]) >> 8 == 0x424203 ? 19 : 16]) == 2;
}

}  // namespace framewire::ethernet
