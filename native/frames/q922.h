// The Q.922 address, as RFC 4591 4.1 draws it.
//
//     | hi dlci   |C|0|lo dlci|F|B|D|1|
//     | hi dlci   |C|0| dlci  |F|B|D|0|    dlci     |0|  dlci_lo  |0|1|
#pragma once

#include "base/bytes.h"

namespace framewire::q922 {

// Bits of the second octet.
constexpr uint8_t fecn = 0x08;
constexpr uint8_t becn = 0x04;
constexpr uint8_t discardEligible = 0x02;

// 2 or 4, or 0 if the frame does not begin with such an address.
inline size_t addressLength(Bytes frame) {
  if (frame.size() < 2 || (frame[0] & 1) != 0) return 0;
  if ((frame[1] & 1) != 0) return 2;
  return frame.size() >= 4 && (frame[2] & 1) == 0 && (frame[3] & 3) == 1 ? 4 : 0;
}

inline uint32_t dlciOf(Bytes frame, size_t length) {
  const int high = (frame[0] >> 2) << 4 | frame[1] >> 4;
  return static_cast<uint32_t>(length == 2 ? high : high << 13 | (frame[2] >> 1) << 6 | frame[3] >> 2);
}

// Writes the DLCI and the extension bits. C/R, FECN, BECN and DE stay as they are.
inline void setDlci(MutableBytes frame, size_t length, uint32_t dlci) {
  const uint32_t high = length == 2 ? dlci : dlci >> 13;
  frame[0] = static_cast<uint8_t>((high >> 4) << 2 | (frame[0] & 0x02));
  frame[1] = static_cast<uint8_t>(high << 4 | (frame[1] & 0x0e) | (length == 2 ? 1 : 0));
  if (length == 2) return;
  frame[2] = static_cast<uint8_t>((dlci >> 6) << 1);
  frame[3] = static_cast<uint8_t>(dlci << 2 | 1);
}

inline bool isLmi(uint32_t dlci, size_t length) { return dlci == 0 || (dlci == 1023 && length == 2); }

// Puts an address before a payload, with C/R, FECN, BECN and DE clear.
inline MutableBytes addAddress(MutableBytes payload, size_t length, uint32_t dlci) {
  const MutableBytes frame = prepend(payload, length);
  frame[0] = frame[1] = 0;
  setDlci(frame, length, dlci);
  return frame;
}

}  // namespace framewire::q922
