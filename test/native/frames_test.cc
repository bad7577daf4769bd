// Tests of HDLC framing, sequence numbers, policing, the containers and the queues. They need no sockets or threads.
#include <doctest/doctest.h>

#include <deque>
#include <map>
#include <random>

#include "frames/q922.h"
#include "rig.h"

namespace framewire {
namespace {

Octets randomOctets(std::mt19937& random, size_t length) {
  // Flags, escapes and runs of ones are what goes wrong.
  static constexpr std::array<uint8_t, 4> awkward{0x7e, 0x7d, 0xff, 0x1f};
  Octets octets(length);
  for (uint8_t& octet : octets) octet = random() % 2 == 0 ? awkward.at(random() % 4) : static_cast<uint8_t>(random());
  return octets;
}

}  // namespace

TEST_CASE("the FCS has the check values of CRC-16/X-25 and CRC-32") {
  const Octets digits{'1', '2', '3', '4', '5', '6', '7', '8', '9'};
  CHECK(hdlc::fcs(digits, 2) == 0x906e);
  CHECK(hdlc::fcs(digits, 4) == 0xcbf43926);
  // RFC 1662 C.2: a frame with its FCS leaves 0xf0b8, here inverted.
  Octets whole = digits;
  whole.insert(whole.end(), {0x6e, 0x90});
  CHECK(hdlc::fcs(whole, 2) == (0xf0b8 ^ 0xffff));
}

TEST_CASE("frames survive any split of the stream, and any noise between them") {
  std::mt19937 random(1662);
  for (int round = 0; round < 400; round++) {
    const hdlc::Framing framing{.bitStuffed = round % 2 == 0, .fcsLength = round % 4 < 2 ? 2U : 4U};
    std::vector<Octets> sent;
    Octets stream;
    for (Octets encoded; sent.size() < 5; stream.insert(stream.end(), encoded.begin(), encoded.end())) {
      const Octets noise = randomOctets(random, random() % 3 == 0 ? random() % 200 : 0);
      stream.insert(stream.end(), noise.begin(), noise.end());
      hdlc::encode(sent.emplace_back(randomOctets(random, 2 + random() % 99)), framing, encoded);
      REQUIRE(encoded.size() <= hdlc::encodedLimit(sent.back().size()));
    }
    hdlc::Decoder decoder(framing, 100);
    std::vector<Octets> received;
    for (Bytes rest = stream; !rest.empty();) {
      Bytes piece = rest.first(1 + random() % rest.size() % 40);
      for (rest = rest.subspan(piece.size()); !piece.empty();) {
        const Bytes frame = decoder.next(piece).frame;
        if (!frame.empty()) received.emplace_back(frame.begin(), frame.end());
      }
    }
    REQUIRE(received == sent);
  }
}

TEST_CASE("a frame that is too long, damaged or aborted is dropped under its reason") {
  const auto outcome = [](const Octets& stream) {
    Bytes rest = stream;
    return hdlc::Decoder({}, 4).next(rest).drop;
  };
  CHECK(outcome({0x7e, 1, 2, 3, 4, 5, 6, 7, 0x7e}) == Drop::tooLarge);
  CHECK(outcome({0x7e, 1, 2, 3, 4, 0x7e}) == Drop::badFcs);
  CHECK(outcome({0x7e, 1, 2, 3, 4, 0x7d, 0x7e}) == Drop::malformed);
  CHECK(outcome({1, 2, 3, 0x7e, 0x7e, 0x7e}) == Drop::none);
}

TEST_CASE("with bit stuffing, padding between two flags is no frame, but a whole octet is a malformed one") {
  const auto outcome = [](const std::string& between) {
    const std::string bits = "01111110" + between + "01111110";
    Octets stream((bits.size() + 7) / 8);
    for (size_t at = 0; at < bits.size(); at++) stream[at / 8] |= static_cast<uint8_t>((bits[at] - '0') << at % 8);
    Bytes rest = stream;
    return hdlc::Decoder({.bitStuffed = true}, 4).next(rest).drop;
  };
  for (size_t length = 0; length < 8; length++) {
    for (const char bit : {'0', '1'}) CHECK(outcome(std::string(length, bit)) == Drop::none);
  }
  CHECK(outcome("00000000") == Drop::malformed);
}

TEST_CASE("sequence numbers wrap, and half the space is old") {
  SequenceCheck check;
  for (const uint32_t number : {0xfffffeU, 0xffffffU, 0U, 0x800000U}) CHECK(check.accept<0x1000000>(number, 100));
  for (const uint32_t number : {0x800000U, 1U}) CHECK_FALSE(check.accept<0x1000000>(number, 100));
  CHECK(check.accept<0x1000000>(0, 100));

  Octets buffer(32);
  const l2tp::Half half{.sessionId = 1, .sublayer = true, .sequencing = true};
  uint32_t next = 0xffffff;
  for (const uint32_t expected : {0x40ffffffU, 0x40000000U}) {
    CHECK(load32(&l2tp::encapsulate(MutableBytes(buffer).subspan(24), half, false, next)[4]) == expected);
  }
}

TEST_CASE("a policer passes CIR, marks Be over Tc, and drops the rest") {
  // 64 kbit/s with Tc = 0.5 s is offered 200 kbit/s for 100 s.
  Policer policer({.cir = 64'000, .bc = 32'000, .be = 16'000});
  std::map<Policer::Verdict, int> verdicts;
  for (int64_t frame = 0; frame < 20'000; frame++) verdicts[policer.judge(1000, false, frame * 5'000'000)]++;
  CHECK(std::abs(verdicts[Policer::Verdict::pass] - (6400 + 32)) <= 1);
  // Be is full, and so gains nothing, for the quarter of a second that Bc lasts at first.
  CHECK(std::abs(verdicts[Policer::Verdict::mark] - (3200 + 16 - 8)) <= 1);

  // However long the silence, no more than Bc and Be are saved up. Frames with DE use Be first.
  const int64_t later = 1'000'000'000'000;
  CHECK(policer.judge(16'000, true, later) == Policer::Verdict::pass);
  CHECK(policer.judge(32'000, false, later) == Policer::Verdict::pass);
  CHECK(policer.judge(1, false, later) == Policer::Verdict::drop);
}

TEST_CASE("IdMap agrees with std::map") {
  std::mt19937 random(1);
  std::array<int, 64> rows{};
  IdMap<int> map;
  std::map<uint32_t, int*> model;
  for (int step = 0; step < 20'000; step++) {
    const auto id = static_cast<uint32_t>(random() % 300);
    if (random() % 2 == 0) map.set(id, model[id] = &rows.at(id % 64));
    else map.erase(id, &rows.at(id % 64)), model[id] = nullptr;
    const auto probe = static_cast<uint32_t>(random() % 300);
    REQUIRE(map.find(probe) == model[probe]);
  }
}

TEST_CASE("ByteRing agrees with std::deque") {
  std::mt19937 random(2);
  ByteRing<int> ring(256);
  std::deque<Octets> model;
  for (int step = 0; step < 20'000; step++) {
    const Octets record = randomOctets(random, random() % 120);
    if (ring.push(step, record)) model.push_back(record);
    else REQUIRE(!model.empty());
    for (; random() % 2 == 0 && ring.front(); ring.pop(), model.pop_front())
      REQUIRE(std::ranges::equal(ring.front()->bytes, model.front()));
  }
}

TEST_CASE("a flood from one sender leaves room in the queues for every other") {
  Rig rig;
  Upcalls& upcalls = rig.tables->upcalls;
  const auto from = [](const std::string& address) {
    return Upcall{.kind = Upcall::Kind::control, .source = {.address = IpAddress::parse(address)}};
  };
  const Octets call(100);
  const Octets hello(20, 1);
  Port& noisy = rig.addPort(0, {});
  for (int count = 0; count < 100'000; count++) {
    upcalls.pushControl(0, from("192.0.2.2"), call, true);
    upcalls.pushControl(0, from("198.51." + std::to_string(count % 256) + "." + std::to_string(count / 256 % 256)),
                        hello, false);
    upcalls.pushFrame(0, noisy, hello);
  }
  CHECK_FALSE(upcalls.pushControl(0, from("192.0.2.2"), call, true));
  CHECK_FALSE(upcalls.pushFrame(0, noisy, hello));
  CHECK(upcalls.pushControl(0, from("192.0.2.2"), hello, true));
  CHECK(upcalls.pushControl(0, from("192.0.2.3"), call, true));
  CHECK(upcalls.pushFrame(0, rig.addPort(1, {}), hello));
}

TEST_CASE("a backlog keeps its order and its bound through a change of settings, with LMI first") {
  Rig rig;
  Port& fast = rig.addPort(0, {});
  Port& slow = rig.addPort(1, {.maxFrame = 100, .queue = 40, .lmi = true});
  rig.addCircuit(0, passing({.port = 0, .dlci = 16, .carrier = LocalCarrier{.circuitRow = 1}}));
  const Circuit& toSlow = rig.addCircuit(1, passing({.port = 1, .dlci = 16, .carrier = LocalCarrier{.circuitRow = 0}}));
  rig.links[1].blocked = true;
  for (uint8_t number = 0; number < 7; number++) {
    rig.forwarder->fromPort(fast, rig.received(Octets{0x04, static_cast<uint8_t>(number % 3 == 0 ? 0x03 : 0x01), number,
                                                      0, 0, 0, 0, 0, 0, 0}));
  }
  rig.forwarder->flush();
  rig.forwarder->portOutput.sendUrgent(slow, Octets{0x00, 0x01, 99});
  PortOutput::renewBacklog(slow);
  rig.links[1].blocked = false;
  rig.forwarder->portOutput.drain(slow);

  Octets seen;
  for (const Octets& frame : rig.links[1].frames) seen.insert(seen.end(), {frame[1], frame[2]});
  CHECK(seen == Octets{0x01, 99, 0x03, 0, 0x01, 1, 0x09, 2, 0x09, 4});
  CHECK(toSlow.counters[Counters::columnOf(Drop::queueFull)] == 3);
  CHECK_FALSE(slow.congested);
}

}  // namespace framewire
