// The Internet checksum, RFC 1071.
#pragma once

#include "base/bytes.h"

namespace framewire {

inline uint64_t sumOf(Bytes bytes, uint64_t sum = 0) {
  size_t at = 0;
  for (; at + 4 <= bytes.size(); at += 4) sum += load32(&bytes[at]);
  for (; at < bytes.size(); at++) sum += uint64_t{bytes[at]} << (at % 2 == 0 ? 8 : 0);
  return sum;
}

// Never 0, which in UDP would mean none.
inline uint32_t checksumOf(uint64_t sum) { return static_cast<uint32_t>(0xffff - sum % 0xffff); }

}  // namespace framewire
