// Views of octets, and big-endian fields in them.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

namespace framewire {

using Bytes = std::span<const uint8_t>;
using MutableBytes = std::span<uint8_t>;

inline uint16_t load16(const uint8_t* at) { return static_cast<uint16_t>(at[0] << 8 | at[1]); }

inline uint32_t load32(const uint8_t* at) { return uint32_t{load16(at)} << 16 | load16(at + 2); }

inline void store16(uint8_t* at, uint32_t value) {
  at[0] = static_cast<uint8_t>(value >> 8);
  at[1] = static_cast<uint8_t>(value);
}

inline void store32(uint8_t* at, uint32_t value) {
  store16(at, value >> 16);
  store16(at + 2, value);
}

// Grows a frame toward the front, into the headroom that every receive buffer has.
inline MutableBytes prepend(MutableBytes frame, size_t length) {
  return {frame.data() - length, frame.size() + length};
}

inline MutableBytes push16(MutableBytes frame, uint32_t value) {
  store16(frame.data() - 2, value);
  return prepend(frame, 2);
}

}  // namespace framewire
