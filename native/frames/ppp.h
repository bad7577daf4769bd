// A PPP pseudowire carries each frame from its protocol field on, without the address and control octets of the
// line's HDLC-like framing (RFC 4618 5.3).
#pragma once

#include "base/bytes.h"

namespace framewire::ppp {

constexpr uint16_t addressAndControl = 0xff03;
constexpr size_t headerLength = 2;

// No protocol field starts with ff (RFC 1662 3.2), so a frame whose sender has compressed the two octets away is
// told apart.
inline bool hasHeader(Bytes frame) { return frame.size() > headerLength && load16(frame.data()) == addressAndControl; }

inline MutableBytes withoutHeader(MutableBytes frame) { return hasHeader(frame) ? frame.subspan(headerLength) : frame; }

// Equipment must accept the two octets even if it has agreed to their compression (RFC 1661 6.6).
inline MutableBytes withHeader(MutableBytes packet) {
  if (hasHeader(packet)) return packet;
  const MutableBytes frame = prepend(packet, headerLength);
  store16(frame.data(), addressAndControl);
  return frame;
}

}  // namespace framewire::ppp
