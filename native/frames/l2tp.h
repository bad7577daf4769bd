// L2TPv3 data messages: RFC 3931 4.1.1.1, 4.1.2.1 and 4.6.
//
//     [ |T|x ... x|  Ver  |   Reserved   |   over UDP only ]
//       |          Session ID           |
//     [ |    Cookie, 4 or 8 octets ...  | ]
//     [ |x|S|x ... x|  Sequence Number  | ]
#pragma once

#include <array>
#include <cstring>

#include "base/bytes.h"

namespace framewire::l2tp {

constexpr int ipProtocol = 115;
constexpr size_t longestHeader = 20;
constexpr uint32_t sequenceMask = 0xffffff;
constexpr uint32_t sequencedBit = 0x40000000;

// One direction of a session.
struct Half {
  uint32_t sessionId = 0;
  std::array<uint8_t, 8> cookie{};
  uint8_t cookieLength = 0;
  bool sublayer = false;
  bool sequencing = false;

  // What stands between the session ID and the frame.
  size_t optionsLength() const { return cookieLength + (sublayer ? 4U : 0U); }

  // In constant time, so that a cookie cannot be guessed an octet at a time.
  bool cookieMatches(const uint8_t* received) const {
    uint32_t difference = 0;
    for (size_t at = 0; at < cookieLength; at += 4) difference |= load32(received + at) ^ load32(&cookie[at]);
    return difference == 0;
  }
};

struct Packet {
  enum class Kind : uint8_t { malformed, control, data } kind = Kind::malformed;
  uint32_t sessionId = 0;
  // A control message from its T bit on, or what follows a session ID.
  MutableBytes rest;
};

// Reads the payload of an IP or UDP packet.
inline Packet classify(MutableBytes payload, bool overUdp) {
  constexpr size_t controlHeader = 12;
  if (payload.size() < 4) return {};
  const uint32_t first = load32(payload.data());
  if (overUdp ? (first >> 31) != 0 : first == 0) {
    const MutableBytes message = payload.subspan(overUdp ? 0 : 4);
    return message.size() < controlHeader ? Packet{} : Packet{Packet::Kind::control, 0, message};
  }
  if (!overUdp) return {Packet::Kind::data, first, payload.subspan(4)};
  if (payload.size() < 8 || (payload[1] & 0xf) != 3) return {};
  return {Packet::Kind::data, load32(&payload[4]), payload.subspan(8)};
}

// Puts the header into the headroom before `frame`. `sequence` is the next number, and counts on if it is used.
inline MutableBytes encapsulate(MutableBytes frame, const Half& half, bool overUdp, uint32_t& sequence) {
  const MutableBytes packet = prepend(frame, half.optionsLength() + (overUdp ? 8 : 4));
  uint8_t* at = packet.data();
  if (overUdp) store32(at, 0x00030000);
  at += overUdp ? 4 : 0;
  store32(at, half.sessionId);
  for (size_t done = 0; done < half.cookieLength; done += 4) std::memcpy(at + 4 + done, &half.cookie[done], 4);
  if (half.sublayer) store32(frame.data() - 4, half.sequencing ? sequencedBit | (sequence++ & sequenceMask) : 0);
  return packet;
}

}  // namespace framewire::l2tp
