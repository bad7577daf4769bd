// Copies of passing packets, for `capture`.
#pragma once

#include <ctime>
#include <deque>

#include "engine/rows.h"

namespace framewire {

struct Tap {
  struct Head {
    int64_t microseconds;
    bool sent;
  };

  // A worker that finds its ring full counts the packet and moves on.
  explicit Tap(size_t workers) {
    for (size_t worker = 0; worker < workers; worker++) rings.emplace_back(size_t{4} << 20);
  }

  std::deque<ByteRing<Head>> rings;
  std::atomic<uint64_t> missed{0};
};

class Taps {
 public:
  static constexpr size_t count = 8;

  void record(TapMask mask, size_t worker, bool sent, Bytes bytes) const {
    if (mask != 0) [[unlikely]]
      copy(mask, worker, sent, bytes);
  }

  std::array<Tap*, count> open{};

 private:
  void copy(TapMask mask, size_t worker, bool sent, Bytes bytes) const {
    timespec now{};
    clock_gettime(CLOCK_REALTIME, &now);
    const Tap::Head head{now.tv_sec * 1'000'000 + now.tv_nsec / 1000, sent};
    for (size_t index = 0; index < count; index++) {
      Tap* tap = (mask >> index & 1) != 0 ? open[index] : nullptr;
      if (tap && !tap->rings[worker].push(head, bytes)) tap->missed++;
    }
  }
};

}  // namespace framewire
