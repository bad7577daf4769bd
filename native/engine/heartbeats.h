// Sends and watches the circuits' heartbeats, which are the steady state of BFD. Heartbeat in
// src/dataplane/dataplane.ts gives the contract. Times are nanoseconds of the monotonic clock.
//
// The first worker keeps the schedule. Any worker may hear a heartbeat, and only notes the time.
#pragma once

#include <algorithm>
#include <atomic>
#include <optional>
#include <random>
#include <set>
#include <vector>

#include "base/saved_state.h"

namespace framewire {

constexpr int64_t millisecond = 1'000'000;

struct HeartbeatSpec {
  struct Send {
    std::vector<uint8_t> payload;
    int64_t shortestGap = 0;
    int64_t longestGap = 0;
  };

  struct Expect {
    std::vector<uint8_t> payload;
    int64_t timeout = 0;
  };

  uint16_t channelType = 0;
  std::optional<Send> send;
  std::optional<Expect> expect;
  // The timeout starts again when this changes. It goes with the report of a loss.
  uint32_t generation = 0;
};

struct Heartbeat {
  // Returns whether the packet is the expected one. With `padded`, octets may follow the payload.
  bool hears(uint16_t channelType, Bytes payload, bool padded) {
    if (!spec.expect || channelType != spec.channelType) return false;
    if (padded) payload = payload.first(std::min(payload.size(), spec.expect->payload.size()));
    if (!std::ranges::equal(payload, spec.expect->payload)) return false;
    heardAt.store(monotonicTime(), std::memory_order_relaxed);
    return true;
  }

  // HeartbeatSchedule::restore reads this.
  void save(StateWriter& state) const {
    if (state.flag(spec.send.has_value())) {
      state.time(sentAt);
      state.time(sendAt);
    }
    if (!state.flag(spec.expect.has_value())) return;
    state.time(heardAt);
    if (!state.flag(silence.since == heardAt)) return;
    state.time(silence.postponedUntil);
    state.time(silence.postponementLimit);
    state.flag(silence.reported);
  }

  // A time in which nothing was heard, from `since` on.
  struct Silence {
    int64_t since = 0;
    int64_t postponedUntil = 0;
    int64_t postponementLimit = 0;
    bool reported = false;
  };

  HeartbeatSpec spec;
  uint32_t circuitRow = 0;
  std::atomic<int64_t> heardAt{0};
  int64_t sentAt = 0;
  int64_t sendAt = 0;
  // When the first worker last came to this heartbeat so late that it may have missed packets.
  int64_t stalledAt = 0;
  // The last silence that outlasted the timeout.
  Silence silence;
  // Its place in the schedule.
  int64_t dueAt = 0;
};

class HeartbeatSchedule {
 public:
  // A spec that neither sends nor expects ends the heartbeat.
  void set(Heartbeat& heartbeat, const HeartbeatSpec& spec, int64_t now) {
    const HeartbeatSpec before = std::exchange(heartbeat.spec, spec);
    if (spec.send && !before.send) {
      heartbeat.sentAt = now;
      heartbeat.sendAt = drawSendTime(*spec.send, now);
    } else if (spec.send && spec.send->longestGap < before.send->longestGap) {
      heartbeat.sendAt = std::min(heartbeat.sendAt, drawSendTime(*spec.send, heartbeat.sentAt));
    }
    if (!before.expect || spec.generation != before.generation) heartbeat.heardAt = now;
    if (spec.send || spec.expect) reschedule(heartbeat, now);
    else entries_.erase({heartbeat.dueAt, &heartbeat});
  }

  // Continues the rhythm and the timeout of another engine's heartbeat, as far as `heartbeat` sends and expects too.
  void restore(StateReader& state, Heartbeat& heartbeat, int64_t now) {
    const HeartbeatSpec& spec = heartbeat.spec;
    if (state.flag()) {
      heartbeat.sentAt = state.time(now);
      heartbeat.sendAt = state.time(now + (spec.send ? spec.send->longestGap : 0));
    }
    if (state.flag()) {
      heartbeat.heardAt = state.time(now);
      const int64_t latest = now + (spec.expect ? mostTimeouts * spec.expect->timeout : 0);
      if (state.flag()) heartbeat.silence = {heartbeat.heardAt, state.time(latest), state.time(latest), state.flag()};
    }
    // A visit that comes too early does no harm, and moving every entry would lengthen the pause.
    const int64_t dueAt = std::min(spec.send ? heartbeat.sendAt : never, deadlineOf(heartbeat));
    if (std::max(dueAt, now) < heartbeat.dueAt) reschedule(heartbeat, now);
  }

  // Nothing if there is no heartbeat.
  std::optional<int64_t> nextDue() const {
    return entries_.empty() ? std::nullopt : std::optional(entries_.begin()->first);
  }

  // Calls `send` for each heartbeat whose turn it is. Returns whether some are overdue, and `judge` must follow.
  template <typename Send>
  bool run(int64_t now, Send send) {
    while (!entries_.empty() && entries_.begin()->first <= now) {
      Heartbeat& heartbeat = *entries_.begin()->second;
      const HeartbeatSpec& spec = heartbeat.spec;
      if (spec.send && heartbeat.sendAt <= now) {
        send(heartbeat);
        heartbeat.sentAt = now;
        heartbeat.sendAt = drawSendTime(*spec.send, now);
      }
      if (spec.expect && now - heartbeat.dueAt >= stallOf(*spec.expect)) heartbeat.stalledAt = now;
      if (deadlineOf(heartbeat) <= now) overdue_.push_back(&heartbeat);
      reschedule(heartbeat, now);
    }
    return !overdue_.empty();
  }

  // Takes the number of packets that the sockets have dropped so far.
  void noteOverflows(uint64_t overflows, int64_t now) {
    if (std::exchange(overflows_, overflows) < overflows) overflowedAt_ = now;
  }

  // Whether `judge` would report a loss now. If it would only postpone, no socket needs to be read first.
  bool lossIsDue(int64_t now) const {
    return std::ranges::any_of(overdue_, [&](const Heartbeat* heartbeat) {
      const int64_t timeout = heartbeat->spec.expect ? heartbeat->spec.expect->timeout : 0;
      const Heartbeat::Silence& silence = heartbeat->silence;
      const bool outOfPatience = silence.since == heartbeat->heardAt && silence.postponementLimit <= now;
      return outOfPatience || std::max(heartbeat->stalledAt, overflowedAt_) + timeout <= now;
    });
  }

  // Decides on the overdue heartbeats, once all that had arrived by `now` has been read. `report` returns false if it
  // cannot report a loss now, and is then called again later.
  template <typename Report>
  void judge(int64_t now, Report report) {
    for (Heartbeat* heartbeat : overdue_) {
      const int64_t heardAt = heartbeat->heardAt;
      const int64_t timeout = heartbeat->spec.expect ? heartbeat->spec.expect->timeout : 0;
      if (now < heardAt + timeout) continue;
      Heartbeat::Silence& silence = heartbeat->silence;
      if (silence.since != heardAt) silence = {.since = heardAt, .postponementLimit = now + mostTimeouts * timeout};
      const int64_t undisturbedSince = std::max(heartbeat->stalledAt, overflowedAt_);
      silence.postponedUntil = std::min(undisturbedSince + timeout, silence.postponementLimit);
      if (silence.postponedUntil <= now) {
        silence.reported = report(*heartbeat);
        silence.postponedUntil = now + reportRetry;
      }
      reschedule(*heartbeat, now);
    }
    overdue_.clear();
  }

 private:
  static constexpr int64_t never = INT64_MAX;
  static constexpr int64_t mostTimeouts = 10;
  static constexpr int64_t reportRetry = 20 * millisecond;

  // The delay that counts as a stall. With BFD's usual multiplier of 3, a shorter one cannot hide a whole interval.
  static int64_t stallOf(const HeartbeatSpec::Expect& expect) { return std::max(expect.timeout / 3, 10 * millisecond); }

  static int64_t deadlineOf(const Heartbeat& heartbeat) {
    if (!heartbeat.spec.expect) return never;
    const int64_t heardAt = heartbeat.heardAt.load(std::memory_order_relaxed);
    if (heartbeat.silence.since != heardAt) return heardAt + heartbeat.spec.expect->timeout;
    return heartbeat.silence.reported ? never : heartbeat.silence.postponedUntil;
  }

  // Where the jitter leaves room, times fall on a grid, so that many heartbeats share one wake-up and one system call.
  int64_t drawSendTime(const HeartbeatSpec::Send& send, int64_t last) {
    constexpr int64_t grid = 8 * millisecond;
    const int64_t time = last + std::uniform_int_distribution(send.shortestGap, send.longestGap)(random_);
    if (send.longestGap - send.shortestGap < 4 * grid) return time;
    const int64_t earlier = time - time % grid;
    return earlier < last + send.shortestGap ? earlier + grid : earlier;
  }

  // A heartbeat that expects packets is visited regularly, to notice a stall and the end of a reported silence.
  void reschedule(Heartbeat& heartbeat, int64_t now) {
    const HeartbeatSpec& spec = heartbeat.spec;
    auto entry = entries_.extract({heartbeat.dueAt, &heartbeat});
    const int64_t visitAt = spec.expect ? now + stallOf(*spec.expect) : never;
    const int64_t dueAt = std::min({spec.send ? heartbeat.sendAt : never, deadlineOf(heartbeat), visitAt});
    heartbeat.dueAt = std::max(dueAt, now + 1);
    if (entry) {
      entry.value().first = heartbeat.dueAt;
      entries_.insert(std::move(entry));
    } else {
      entries_.emplace(heartbeat.dueAt, &heartbeat);
    }
  }

  std::set<std::pair<int64_t, Heartbeat*>> entries_;
  std::vector<Heartbeat*> overdue_;
  uint64_t overflows_ = 0;
  int64_t overflowedAt_ = 0;
  std::minstd_rand random_{static_cast<uint32_t>(monotonicTime())};
};

}  // namespace framewire
