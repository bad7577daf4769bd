// The counters that each row of the engine's tables has.
#pragma once

#include <algorithm>
#include <array>
#include <atomic>

#include "base/drop.h"

namespace framewire {

// One row of counters, in the order of counterColumns in src/dataplane/counters.ts. Any thread may read it.
class Counters {
 public:
  enum Column : uint8_t {
    receivedFrames,
    receivedBytes,
    sentFrames,
    sentBytes,
    markedDiscardEligible,
    markedCongestion,
    firstDrop,
    // These are rare, so they follow the drops, outside the part of a circuit that is prefetched.
    tooBigSent = firstDrop + static_cast<uint8_t>(Drop::none),
    fragmentedInside,
    fragmentedOutside,
    mssClamped,
  };
  static constexpr size_t columns = mssClamped + 1;

  static size_t columnOf(Drop reason) { return firstDrop + static_cast<size_t>(reason); }

  // Without `shared`, no other thread counts traffic on this row, and the cost of a locked instruction is saved.
  void received(size_t bytes, bool shared) { traffic(receivedFrames, bytes, shared); }
  void sent(size_t bytes, bool shared) { traffic(sentFrames, bytes, shared); }

  void add(size_t column, uint64_t amount = 1) { values_[column].fetch_add(amount, std::memory_order_relaxed); }
  void drop(Drop reason) { add(columnOf(reason)); }

  uint64_t operator[](size_t column) const { return values_[column].load(std::memory_order_relaxed); }

  bool empty() const {
    return std::ranges::all_of(values_, [](const auto& value) { return value.load(std::memory_order_relaxed) == 0; });
  }

  void clear() {
    for (auto& value : values_) value.store(0, std::memory_order_relaxed);
  }

 private:
  void traffic(size_t frames, size_t bytes, bool shared) {
    if (shared) {
      add(frames);
      add(frames + 1, bytes);
      return;
    }
    values_[frames].store((*this)[frames] + 1, std::memory_order_relaxed);
    values_[frames + 1].store((*this)[frames + 1] + bytes, std::memory_order_relaxed);
  }

  std::array<std::atomic<uint64_t>, columns> values_{};
};

}  // namespace framewire
