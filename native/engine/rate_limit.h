// Limits on how often packets can cause something, whichever workers see those packets.
#pragma once

#include <algorithm>
#include <atomic>
#include <cstdint>

namespace framewire {

// Holds an event to two a second.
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

// Holds ICMP errors to 100 a second, in bursts of up to 20 (RFC 1812 4.3.2.8, RFC 4443 2.4 (f)).
class IcmpLimit {
 public:
  bool allows(int64_t now) {
    constexpr int64_t interval = 10'000'000;
    constexpr int64_t burst = 20;
    int64_t paidUntil = paidUntil_.load(std::memory_order_relaxed);
    const int64_t next = std::max(paidUntil, now) + interval;
    return next - now <= burst * interval && paidUntil_.compare_exchange_strong(paidUntil, next);
  }

  void reset() { paidUntil_ = 0; }

 private:
  // The time by which the errors so far would have been sent at the steady rate.
  std::atomic<int64_t> paidUntil_{0};
};

}  // namespace framewire
