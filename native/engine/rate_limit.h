// Holds an event that packets can cause to two a second, whichever workers see those packets.
#pragma once

#include <atomic>
#include <cstdint>

namespace framewire {

class RateLimit {
 public:
  // `now` is the monotonic time. Subjects may share a limit: one that differs from the last is always allowed.
  bool allows(int64_t now, uint32_t subject = 0) {
    constexpr uint32_t interval = 500;
    const auto milliseconds = static_cast<uint32_t>(now / 1'000'000);
    uint64_t last = last_.load(std::memory_order_relaxed);
    // Another worker's time may be a little ahead of this one's.
    const bool recent = milliseconds - static_cast<uint32_t>(last) + interval <= 2 * interval;
    if (last != 0 && last >> 32 == subject && recent) return false;
    return last_.compare_exchange_strong(last, uint64_t{subject} << 32 | milliseconds, std::memory_order_relaxed);
  }

  void reset() { last_ = 0; }

 private:
  // The subject and the time of the last event that was allowed.
  std::atomic<uint64_t> last_{0};
};

}  // namespace framewire
