// The whole engine, with real threads and sockets on loopback. Run it in a network namespace of its own.
#define DOCTEST_CONFIG_IMPLEMENT_WITH_MAIN
#include <doctest/doctest.h>
#include <poll.h>

#include "engine/engine.h"
#include "rig.h"

namespace framewire {
namespace {

// Sends numbered frames in windows, and returns how many came out at the other router in order.
uint32_t countInOrder(uint32_t from, uint32_t to, uint32_t frames) {
  const Descriptor sender = routerOf(from);
  const Descriptor receiver = routerOf(to);
  Octets frame{0x04, 0x01, 0, 0, 0, 0};
  for (uint32_t sent = 0, received = 0; received < frames; received++) {
    for (; sent < frames && sent < received + 32; sent++) {
      store32(&frame[2], sent);
      send(*sender, frame.data(), frame.size(), 0);
    }
    pollfd waiting{*receiver, POLLIN, 0};
    if (poll(&waiting, 1, 20'000) != 1 || recv(*receiver, frame.data(), frame.size(), 0) != 6 ||
        load32(&frame[2]) != received)
      return received;
  }
  return frames;
}

// Sends and expects the same payload. The times are milliseconds.
HeartbeatSpec heartbeatOf(int64_t interval, int64_t timeout, uint32_t generation = 0) {
  return {.channelType = 7,
          .send = HeartbeatSpec::Send{Octets(24), interval * millisecond * 3 / 4, interval * millisecond},
          .expect = HeartbeatSpec::Expect{Octets(24), timeout * millisecond},
          .generation = generation};
}

}  // namespace

TEST_CASE("a thousand heartbeats on three workers hold, and the one that stops is reported") {
  constexpr uint32_t circuits = 1000;
  Engine engine(3, [] {});
  const ListenerSpec local{.local = loopback(0)};
  REQUIRE(engine.setListeners({local})[0].detail.empty());
  engine.setPath(0, {.from = local, .remote = local.local});
  for (uint32_t row = 0; row < circuits; row++) {
    const auto half = [](uint32_t end) { return l2tp::Half{.sessionId = 1 + end, .sublayer = true}; };
    engine.setCircuit(row, {.carrier = sessionOf(half(row), half(row ^ 1)), .channel = true}, std::nullopt);
  }
  // Every circuit expects its heartbeat before any is sent.
  HeartbeatSpec silent = heartbeatOf(300, 900);
  silent.send.reset();
  for (uint32_t row = 0; row < circuits; row++) engine.setHeartbeat(row, silent);
  for (uint32_t row = 0; row < circuits; row++) engine.setHeartbeat(row, heartbeatOf(300, 900));
  std::this_thread::sleep_for(std::chrono::milliseconds(500));
  engine.setHeartbeat(4, silent);
  std::vector<uint32_t> reported;
  for (int tries = 0; reported.empty() && tries < 300; tries++) {
    std::this_thread::sleep_for(std::chrono::milliseconds(100));
    engine.drain([&](const Upcall& upcall, Bytes) { reported.push_back(upcall.circuit); },
                 [](uint32_t, const auto&) {});
  }
  CHECK(reported == std::vector<uint32_t>{5});
}

TEST_CASE("pseudowires lose nothing and stay in order while everything else changes") {
  for (const size_t workers : {1U, 3U}) {
    for (const Transport transport : {Transport::l2tpUdp, Transport::l2tpIp}) {
      Engine engine(workers, [] {});
      const ListenerSpec local{.transport = transport, .local = loopback(overUdp(transport) ? 1701 : 0)};
      const PathSpec path{.from = local, .remote = local.local};
      const PathSpec refused{.from = local, .remote = loopback(overUdp(transport) ? 9 : 0)};
      REQUIRE(engine.setListeners({local})[0].detail.empty());
      engine.setPath(0, path);
      // The path leads back to this engine, so the circuits 0 and 1, and 2 and 3, are each other's far end.
      const auto spec = [](uint32_t row) {
        const auto half = [](uint32_t sessionId) {
          return l2tp::Half{
              .sessionId = sessionId, .cookie = {1}, .cookieLength = 8, .sublayer = true, .sequencing = true};
        };
        return passing(
            {.port = row, .dlci = 16, .carrier = sessionOf(half(100 + row), half(100 + (row ^ 1))), .channel = true});
      };
      for (uint32_t row = 0; row < 4; row++) {
        REQUIRE(!engine.addPort(row, UdpSpec{.listen = loopback(5000 + row), .remote = loopback(6000 + row)}, {}));
        engine.setCircuit(row, spec(row), std::nullopt);
      }
      engine.setListeners({local});

      constexpr uint32_t frames = 5000;
      std::atomic<int> finished = 0;
      std::array<uint32_t, 2> arrived{};
      std::vector<std::thread> routers;
      for (const uint32_t pair : {0U, 1U}) {
        routers.emplace_back([&, pair] {
          arrived.at(pair) = countInOrder(2 * pair, 2 * pair + 1, frames);
          finished++;
        });
      }
      size_t controlMessages = 0;
      std::array<double, 4 * Counters::columns> counters{};
      for (uint32_t round = 0; finished < 2 || controlMessages == 0; round++) {
        const size_t tap = engine.openTap(static_cast<Engine::TapPoint>(round % 4), 0);
        engine.setCircuit(round % 4, spec(round % 4),
                          round % 3 == 0 ? std::optional(Contract{.cir = 1e9, .bc = 1e9}) : std::nullopt);
        // The timeouts are so short that the first worker often reads the sockets of the others.
        engine.setHeartbeat(round % 4, heartbeatOf(2, 1, round));
        engine.sendOnChannel(round % 4, 0x21, Octets(30));
        engine.sendControl(0, refused, Octets(20, 0xc8));
        engine.readSightings(Engine::SightingTable::circuit, round % 4);
        engine.setPath(0, path);
        engine.updatePort(round % 4, {.maxFrame = 100 + round % 100});
        engine.addPort(9, TcpSpec{.listens = true, .endpoint = loopback(7000)}, {});
        engine.addPort(8, TcpSpec{.listens = false, .endpoint = loopback(7000)}, {});
        engine.setCircuit(1000 + round % 5000,
                          passing({.port = 8, .dlci = 16, .carrier = sessionOf({.sessionId = 1000 + round})}),
                          std::nullopt);
        engine.sendToPort(8, Octets(50));
        engine.sendControl(0, path, Octets(20, 0xc8));
        engine.setListeners({local, {.transport = Transport::l2tpUdp, .local = loopback(2000 + round % 2)}});
        engine.drain(
            [&](const Upcall& upcall, Bytes) { controlMessages += upcall.kind == Upcall::Kind::control ? 1 : 0; },
            [](uint32_t, const auto&) {});
        engine.reviewPorts(true, [](uint32_t, const auto&) {});
        engine.readCounters(Engine::CounterTable::port, 0, counters);
        for (auto& ring : engine.tap(tap).rings) {
          while (ring.front()) ring.pop();
        }
        engine.removeCircuit(1000 + round % 5000);
        engine.removePort(8 + round % 2);
        engine.removePort(9 - round % 2);
        engine.closeTap(tap);
      }
      for (std::thread& router : routers) router.join();
      CHECK(arrived == std::array{frames, frames});
      engine.readCounters(Engine::CounterTable::circuit, 0, counters);
      CHECK(counters[Counters::sentFrames] == frames);
      CHECK(engine.healthy());
    }
  }
}

namespace {

// A port whose frames go to a neighbour that test/system/native.test.ts has made, and a view of the wire toward it.
struct Sender {
  Sender(size_t workers, const std::string& neighbour, const std::string& farEnd)
      : engine(workers, [] {}), path{.remote = {.address = IpAddress::parse(neighbour)}} {
    REQUIRE(engine.setListeners({path.from})[0].detail.empty());
    engine.setPath(0, path);
    // The last worker serves this port, while the first runs the commands.
    REQUIRE(!engine.addPort(1, UdpSpec{.listen = loopback(5001), .remote = loopback(6001)}, {}));
    engine.setCircuit(0, passing({.port = 1, .dlci = 16, .carrier = sessionOf({.sessionId = 1}, {.sessionId = 2})}),
                      std::nullopt);
    engine.setListeners({path.from});
    const SocketAddress far = SocketAddress::onLink(interfaceIndex(farEnd), 0x0800);
    enlargeBuffers(*wire);
    check(bind(*wire, &far.any, far.length()), "wire");
  }

  void send(uint32_t number) const {
    Octets frame(1400);
    store16(frame.data(), 0x0401);
    store32(&frame[2], number);
    ::send(*router, frame.data(), frame.size(), 0);
  }

  // The start of the next L2TP packet on the wire.
  Octets nextPacket() const {
    Octets packet(100);
    for (pollfd waiting{*wire, POLLIN, 0}; packet[9] != l2tp::ipProtocol && poll(&waiting, 1, 20'000) == 1;)
      recv(*wire, packet.data(), packet.size(), 0);
    return packet;
  }

  bool arrives(uint32_t number) const {
    const Octets packet = nextPacket();
    return packet[9] == l2tp::ipProtocol && load32(&packet[26]) == number;
  }

  Engine engine;
  PathSpec path;
  Descriptor router = routerOf(1);
  Descriptor wire = openSocket(AF_PACKET, SOCK_DGRAM, 0, "wire");
};

}  // namespace

TEST_CASE("frames stay in order while AF_XDP comes and goes") {
  Sender sender(2, "192.0.2.2", "far");
  std::atomic<bool> done = false;
  std::atomic<uint32_t> crossed = 0;
  std::thread router([&] {
    for (; !done; crossed++) {
      sender.send(crossed);
      if (!sender.arrives(crossed)) break;
    }
    CHECK(done.exchange(true));
  });
  int opened = 0;
  for (int tries = 0; opened < 5 && tries < 2000 && !done; tries++) {
    for (const bool xdp : {true, false}) {
      sender.path.xdp = xdp;
      if (!sender.engine.setPath(0, sender.path) && xdp) opened++;
      std::this_thread::sleep_for(std::chrono::milliseconds(20));
    }
  }
  done = true;
  router.join();
  CHECK(opened == 5);
  CHECK(crossed > 0);
}

TEST_CASE("AF_XDP reflects the inner DSCP, under a right header checksum") {
  Sender sender(1, "192.0.2.2", "far");
  sender.path.tos = 0x20;
  sender.path.xdp = sender.path.reflectTos = true;
  // The kernel frees the queue of an earlier test some time after it is closed.
  for (int tries = 0; sender.engine.setPath(0, sender.path); tries++) {
    REQUIRE(tries < 200);
    std::this_thread::sleep_for(std::chrono::milliseconds(100));
  }
  Octets frame{0x04, 0x01, 0x03, 0xcc, 0x45, 0xb9, 0, 20};
  frame.resize(24);
  sender.engine.sendToCarrier(0, frame);
  const Octets packet = sender.nextPacket();
  CHECK(packet[1] == 0xb8);
  CHECK(ip::headerIsIntact(packet));
}

// Packets that wait below the bridge, for its slow port, still count against our socket.
TEST_CASE("with AF_XDP a burst waits for a busy interface, and leaves in order with nothing to push it") {
  Sender sender(1, "198.51.100.2", "beyond");
  sender.path.xdp = true;
  REQUIRE(!sender.engine.setPath(0, sender.path));
  sender.engine.setListeners({sender.path.from});
  constexpr uint32_t frames = 900;
  uint32_t crossed = 0;
  std::thread far([&] {
    while (crossed < frames && sender.arrives(crossed)) crossed++;
  });
  for (uint32_t number = 0; number < frames; number++) {
    sender.send(number);
    if (number % 50 == 0) std::this_thread::sleep_for(std::chrono::milliseconds(2));
  }
  far.join();
  CHECK(crossed == frames);
}

}  // namespace framewire
