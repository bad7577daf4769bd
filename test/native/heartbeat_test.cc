// Tests of the heartbeats' schedule. They give the time themselves, and need no threads.
#include <doctest/doctest.h>

#include "engine/heartbeats.h"

namespace framewire {
namespace {

// One heartbeat on a clock that counts milliseconds from 0.
struct Watched {
  static constexpr int64_t start = 1000 * millisecond;

  explicit Watched(const HeartbeatSpec& spec) { schedule.set(heartbeat, spec, start); }

  void visit(int64_t time) {
    const int64_t now = start + time * millisecond;
    if (!schedule.run(now, [&](const Heartbeat&) { sent.push_back(time); })) return;
    schedule.judge(now, [&](const Heartbeat&) {
      if (!queueFull) lost.push_back(time);
      return !queueFull;
    });
  }

  void run(int64_t from, int64_t to) {
    for (int64_t time = from; time <= to; time++) visit(time);
  }

  void overflow(int64_t time) { schedule.noteOverflows(++overflows, start + time * millisecond); }

  HeartbeatSchedule schedule;
  Heartbeat heartbeat;
  uint64_t overflows = 0;
  bool queueFull = false;
  std::vector<int64_t> sent;
  std::vector<int64_t> lost;
};

HeartbeatSpec expecting900() { return {.expect = HeartbeatSpec::Expect{.timeout = 900 * millisecond}}; }

}  // namespace

TEST_CASE("the gaps between heartbeats vary, and stay within the jitter") {
  Watched watched({.send = HeartbeatSpec::Send{.shortestGap = 225 * millisecond, .longestGap = 300 * millisecond}});
  watched.run(0, 60'000);
  std::set<int64_t> gaps;
  for (size_t index = 1; index < watched.sent.size(); index++)
    gaps.insert(watched.sent[index] - watched.sent[index - 1]);
  REQUIRE(gaps.size() > 4);
  CHECK(*gaps.begin() >= 225);
  CHECK(*gaps.rbegin() <= 300);
}

TEST_CASE("a silence is reported once, at the timeout") {
  Watched watched(expecting900());
  watched.run(0, 5000);
  CHECK(watched.lost == std::vector<int64_t>{900});
}

TEST_CASE("after a stall, the heartbeat has a whole timeout to arrive") {
  Watched watched(expecting900());
  watched.run(0, 100);
  watched.run(60'000, 65'000);
  CHECK(watched.lost == std::vector<int64_t>{60'900});
}

TEST_CASE("an overflow postpones the report by a timeout, and constant overflows by ten") {
  Watched once(expecting900());
  once.overflow(500);
  once.run(0, 5000);
  CHECK(once.lost == std::vector<int64_t>{1400});

  Watched flooded(expecting900());
  for (int64_t time = 0; time < 20'000; time++) {
    flooded.overflow(time);
    flooded.visit(time);
  }
  CHECK(flooded.lost == std::vector<int64_t>{9900});
}

TEST_CASE("a report that finds the queue full is made later") {
  Watched watched(expecting900());
  watched.queueFull = true;
  watched.run(0, 1000);
  watched.queueFull = false;
  watched.run(1001, 5000);
  CHECK(watched.lost == std::vector<int64_t>{1020});
}

}  // namespace framewire
