// Ethernet frames and spanning tree BPDUs in Frame Relay. After the address comes one of these:
//
//     03 00 80 00 80 c2 00 07, frame         RFC 2427 4.2, without the frame's FCS
//     03 00 80 00 80 c2 00 01, frame, FCS    the same, with it
//     03 00 80 00 80 c2 00 0e, BPDU          RFC 2427 4.2
//     65 58, frame                           Cisco's encapsulation
//     42 42, BPDU                            Cisco's, with or without the 03 that ends the LLC header
#pragma once

#include <algorithm>
#include <array>

#include "base/address.h"
#include "frames/ethernet.h"

namespace framewire::bridged {

constexpr std::array<uint8_t, 6> snap{0x03, 0x00, 0x80, 0x00, 0x80, 0xc2};
constexpr uint16_t pidWithFcs = 0x0001;
constexpr uint16_t pidWithoutFcs = 0x0007;
constexpr uint16_t pidBpdu = 0x000e;
constexpr uint16_t ciscoFrame = 0x6558;
constexpr uint16_t ciscoBpdu = 0x4242;

constexpr MacAddress bridgeGroup{0x01, 0x80, 0xc2, 0x00, 0x00, 0x00};
constexpr std::array<uint8_t, 3> bpduLlc{0x42, 0x42, 0x03};
// A Topology Change Notification is the shortest BPDU. The longest fills an IEEE 802.3 frame.
constexpr size_t shortestBpdu = 4;
constexpr size_t longestBpdu = 1500 - bpduLlc.size();

struct Content {
  enum class Kind : uint8_t { other, malformed, frame, bpdu } kind = Kind::other;
  bool cisco = false;
  MutableBytes octets;
};

inline bool startsWith(Bytes octets, Bytes start) {
  return octets.size() >= start.size() && std::ranges::equal(start, octets.first(start.size()));
}

// `payload` is what follows the address.
inline Content read(MutableBytes payload) {
  using Kind = Content::Kind;
  const bool cisco = !startsWith(payload, snap);
  if (!cisco) payload = payload.subspan(snap.size());
  if (payload.size() < 2) return {};
  const uint16_t type = load16(payload.data());
  MutableBytes rest = payload.subspan(2);
  if (type == (cisco ? ciscoBpdu : pidBpdu)) {
    // A BPDU starts with a protocol identifier of zero, so a 03 there is the end of the LLC header.
    if (cisco && !rest.empty() && rest[0] == bpduLlc[2]) rest = rest.subspan(1);
    return {rest.size() >= shortestBpdu && rest.size() <= longestBpdu ? Kind::bpdu : Kind::malformed, cisco, rest};
  }
  const size_t fcs = !cisco && type == pidWithFcs ? 4 : 0;
  if (fcs == 0 && type != (cisco ? ciscoFrame : pidWithoutFcs)) return {};
  if (rest.size() < ethernet::headerLength + fcs) return {Kind::malformed};
  return {Kind::frame, cisco, rest.first(rest.size() - fcs)};
}

// The BPDU in an Ethernet frame, without its LLC header and padding. It is empty for any other frame.
inline MutableBytes bpduIn(MutableBytes frame) {
  if (!startsWith(frame, bridgeGroup) || frame.size() < ethernet::headerLength) return {};
  const size_t length = load16(&frame[ethernet::addressesLength]);
  const MutableBytes payload = frame.subspan(ethernet::headerLength);
  const bool fits = length >= bpduLlc.size() + shortestBpdu && length <= std::min<size_t>(payload.size(), 1500);
  return fits && startsWith(payload, bpduLlc) ? payload.first(length).subspan(bpduLlc.size()) : MutableBytes();
}

// The IEEE 802.3 frame for a BPDU, made in the room before it.
inline MutableBytes frameFor(MutableBytes bpdu, const MacAddress& source) {
  const MutableBytes payload = prepend(bpdu, bpduLlc.size());
  std::ranges::copy(bpduLlc, payload.begin());
  return ethernet::addHeader(payload, bridgeGroup, source, static_cast<uint16_t>(payload.size()));
}

inline MutableBytes addSnap(MutableBytes octets, uint16_t pid) {
  const MutableBytes payload = prepend(push16(octets, pid), snap.size());
  std::ranges::copy(snap, payload.begin());
  return payload;
}

}  // namespace framewire::bridged
