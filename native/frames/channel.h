// The header of a pseudowire's associated channel. It takes the place of the L2TP sublayer (RFC 5085 6.1) or of the
// MPLS control word (RFC 4385 section 5).
//
//     L2TP  |1|0 0 0|Version|   Reserved    |         Channel Type          |
//     MPLS  |0 0 0 1|Version|   Reserved    |         Channel Type          |
#pragma once

#include "base/bytes.h"

namespace framewire::channel {

constexpr size_t headerLength = 4;
constexpr uint32_t l2tpMark = 0x80000000;
constexpr uint32_t mplsMark = 0x10000000;
// What is left of the shortest Ethernet payload after one label and the header. The header has no length field, so a
// payload of up to this size may end in padding.
constexpr size_t longestPadded = 46 - 4 - headerLength;

struct Packet {
  uint8_t version = 0;
  uint16_t type = 0;
  // Empty if the packet is malformed.
  Bytes payload;
};

inline Packet read(Bytes packet) {
  if (packet.size() < headerLength) return {};
  return {static_cast<uint8_t>(packet[0] & 0xf), load16(&packet[2]), packet.subspan(headerLength)};
}

// Puts the header into the headroom before `payload`.
inline MutableBytes addHeader(MutableBytes payload, uint32_t mark, uint16_t type) {
  store32(payload.data() - headerLength, mark | type);
  return prepend(payload, headerLength);
}

}  // namespace framewire::channel
