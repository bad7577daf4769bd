// The whole engine, with real threads and sockets on loopback. Run it in a network namespace of its own.
#define DOCTEST_CONFIG_IMPLEMENT_WITH_MAIN
#include <doctest/doctest.h>
#include <poll.h>

#include "engine/engine.h"
#include "rig.h"

namespace framewire {
namespace {

Endpoint loopback(uint32_t port) { return {IpAddress::parse("127.0.0.1"), static_cast<uint16_t>(port)}; }

Descriptor routerOf(uint32_t row) {
  Descriptor router = openSocket(AF_INET, SOCK_DGRAM, 0, "router");
  const SocketAddress to = SocketAddress::of(loopback(5000 + row));
  bindTo(*router, loopback(6000 + row));
  check(connect(*router, &to.any, to.length()), "router");
  return router;
}

// Sends numbered frames in windows, and returns how many came out at the other router in order.
uint32_t converse(uint32_t from, uint32_t to, uint32_t frames) {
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

}  // namespace

TEST_CASE("pseudowires lose nothing and stay in order while everything else changes") {
  for (const size_t workers : {1U, 3U}) {
    for (const bool udp : {true, false}) {
      Engine engine(workers, [] {});
      const ListenerSpec local{udp, loopback(udp ? 1701 : 0)};
      const PathSpec path{local, local.local};
      REQUIRE(engine.setListeners({local})[0].detail.empty());
      engine.setPath(0, path);
      // The path leads back to this engine, so the circuits 0 and 1, and 2 and 3, are each other's far end.
      const auto spec = [](uint32_t row) {
        return circuitOf(row, 16, CircuitSpec::Carrier::l2tp, 0, {100 + row, {1}, 8, true, true},
                         {100 + (row ^ 1), {1}, 8, true, true});
      };
      for (uint32_t row = 0; row < 4; row++) {
        REQUIRE(!engine.addPort(row, UdpSpec{loopback(5000 + row), loopback(6000 + row)}, {}));
        engine.setCircuit(row, spec(row), std::nullopt);
      }
      engine.setListeners({local});

      constexpr uint32_t frames = 5000;
      std::atomic<int> finished = 0;
      std::array<uint32_t, 2> arrived{};
      std::vector<std::thread> routers;
      for (const uint32_t pair : {0U, 1U}) {
        routers.emplace_back([&, pair] {
          arrived.at(pair) = converse(2 * pair, 2 * pair + 1, frames);
          finished++;
        });
      }
      size_t controlMessages = 0;
      std::array<double, 4 * Counters::columns> counters{};
      for (uint32_t round = 0; finished < 2 || controlMessages == 0; round++) {
        const size_t tap = engine.openTap(static_cast<Engine::TapPoint>(round % 4), 0);
        engine.setCircuit(round % 4, spec(round % 4),
                          round % 3 == 0 ? std::optional(Contract{1e9, 1e9, 0}) : std::nullopt);
        engine.setPath(0, path);
        engine.updatePort(round % 4, {2, 100 + round % 100});
        engine.addPort(9, TcpSpec{true, loopback(7000), std::nullopt, {}}, {});
        engine.addPort(8, TcpSpec{false, loopback(7000), std::nullopt, {}}, {});
        engine.setCircuit(1000 + round % 5000, circuitOf(8, 16, CircuitSpec::Carrier::l2tp, 0, {1000 + round}),
                          std::nullopt);
        engine.sendToPort(8, Octets(50));
        engine.sendControl(0, path, Octets(20, 0xc8));
        engine.setListeners({local, {true, loopback(2000 + round % 2)}});
        engine.drain([&](const Upcall&, Bytes) { controlMessages++; }, [](uint32_t, const auto&) {});
        engine.reviewPorts(true, [](uint32_t, const auto&) {});
        engine.readCounters(Engine::TableName::port, 0, counters);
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
      engine.readCounters(Engine::TableName::circuit, 0, counters);
      CHECK(counters[Counters::sentFrames] == frames);
      CHECK(engine.healthy());
    }
  }
}

}  // namespace framewire
