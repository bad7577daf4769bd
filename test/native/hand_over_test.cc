// Hands one engine over to the next, under traffic. Run it in the namespace that test/system/native.test.ts makes.
#include <doctest/doctest.h>

#include "equipment.h"
#include "sample_state.h"

namespace framewire {
namespace {

using enum Engine::InheritedTable;

double counterOf(Engine& engine, Engine::CounterTable table, uint32_t row, size_t column) {
  std::array<double, Counters::columns> values{};
  engine.readCounters(table, row, values);
  return values.at(column);
}

// A chain of engines with the same tables, of which one forwards at a time.
class Succession {
 public:
  explicit Succession(std::function<void(Engine&)> fill) : fill_(std::move(fill)) { fill_(*engine); }

  void handOver(size_t workers) {
    std::unique_ptr<Engine> next = takeOver(workers);
    engine->abandon();
    engine = std::move(next);
    for (const Fault& fault : engine->start()) CHECK(fault.detail == "");
  }

  // The new engine gets as far as it can without starting.
  void failAndResume() {
    takeOver(2);
    engine->resume();
  }

  void awaitCount(Engine::CounterTable table, uint32_t row, size_t column, double count) const {
    for (int tries = 0; tries < 20'000 && counterOf(*engine, table, row, column) != count; tries++)
      std::this_thread::sleep_for(std::chrono::milliseconds(1));
    REQUIRE(counterOf(*engine, table, row, column) == count);
  }

  std::unique_ptr<Engine> engine = std::make_unique<Engine>(1, [] {});

 private:
  std::unique_ptr<Engine> takeOver(size_t workers) {
    auto next = std::make_unique<Engine>(
        workers, [] {}, true);
    engine->suspend();
    fill_(*next);
    sample::inheritAll(*next);
    const auto [descriptors, state] = engine->handOver();
    std::vector<Descriptor> copies;
    copies.reserve(descriptors.size());
    for (const int each : descriptors) copies.emplace_back(dup(each));
    next->takeOver(std::move(copies), state);
    return next;
  }

  std::function<void(Engine&)> fill_;
};

// A sequenced pseudowire over IP between the link under test, on port 0, and a UDP port.
struct Pseudowire : Succession {
  explicit Pseudowire(const LinkSpec& link) : Succession([link](Engine& engine) { fill(engine, link); }) {
    if (isRouted(link)) router.prefix = {0x04, 0x01, 0x03, 0xcc};
  }

  static bool isRouted(const LinkSpec& link) {
    const auto* tun = std::get_if<TunSpec>(&link);
    return tun && !tun->tap;
  }

  static void fill(Engine& engine, const LinkSpec& link) {
    const bool ethernet =
        std::holds_alternative<EthernetSpec>(link) || (std::holds_alternative<TunSpec>(link) && !isRouted(link));
    const ListenerSpec local{.local = loopback(0)};
    engine.setListeners({local});
    engine.setPath(0, {.from = local, .remote = local.local});
    engine.addPort(0, link, {.queue = 64 << 20, .ethernet = ethernet});
    engine.setPortRunning(0, true);
    engine.addPort(1, UdpSpec{.listen = loopback(5001), .remote = loopback(6001)}, {});
    for (const uint32_t row : {0U, 1U}) {
      const auto half = [](uint32_t end) {
        return l2tp::Half{.sessionId = 1 + end, .sublayer = true, .sequencing = true};
      };
      const auto dlci = isRouted(link) ? std::optional(16U) : std::nullopt;
      engine.setCircuit(row, passing({.port = row, .dlci = dlci, .carrier = sessionOf(half(row), half(1 - row))}),
                        std::nullopt);
    }
  }

  // A link may take a moment to carry frames. The last probe to be sent is awaited, so that none is left on the way.
  static void probe(const Equipment& from, Equipment& to) {
    uint32_t number = 0;
    for (; number < 1000 && (from.send(number), !to.receive(20));) number++;
    from.send(++number);
    for (auto arrived = to.receive(); arrived != number; arrived = to.receive()) REQUIRE(arrived);
  }

  void checkUnderTraffic(Equipment& equipment) {
    probe(equipment, router);
    probe(router, equipment);
    {
      Traffic there(equipment, router);
      Traffic back(router, equipment);
      for (const size_t workers : {1U, 0U, 3U, 1U}) {
        workers == 0 ? failAndResume() : handOver(workers);
        there.awaitProgress();
        back.awaitProgress();
      }
      CHECK(there.stop());
      CHECK(back.stop());
    }
    for (const uint32_t row : {0U, 1U})
      CHECK(counterOf(*engine, Engine::CounterTable::circuit, row, Counters::columnOf(Drop::outOfSequence)) == 0);
  }

  // The engine holds the first part of a frame from the stream, and a part of a frame and a backlog toward it.
  void checkCutFrames(Equipment& equipment) {
    constexpr uint32_t frames = 12;
    const double before = counterOf(*engine, Engine::CounterTable::circuit, 0, Counters::receivedFrames);
    const double written = counterOf(*engine, Engine::CounterTable::port, 0, Counters::sentFrames);
    for (uint32_t number = 0; number < frames; number++) {
      router.send(number, 60'000);
      awaitCount(Engine::CounterTable::circuit, 0, Counters::receivedFrames, before + number + 1);
    }
    REQUIRE(counterOf(*engine, Engine::CounterTable::port, 0, Counters::sentFrames) < written + frames);
    // With octet stuffing, the cut is between an escape and the octet that it changes.
    const Octets cut = equipment.onWire(Equipment::frameOf(2));
    Octets first = equipment.onWire(Equipment::frameOf(1));
    first.insert(first.end(), cut.begin(), cut.begin() + 21);
    equipment.put(first);
    CHECK(router.receive() == 1);
    failAndResume();
    handOver(2);
    equipment.put(Bytes(cut).subspan(21));
    CHECK(router.receive() == 2);
    for (uint32_t number = 0; number < frames; number++) REQUIRE(equipment.receive() == number);
  }

  void checkStream(Descriptor stream, const hdlc::Framing& framing) {
    Equipment equipment{std::move(stream), framing};
    checkUnderTraffic(equipment);
    // This makes the counters exact: a worker counts a frame after it has written it.
    failAndResume();
    checkCutFrames(equipment);
  }

  void checkDatagrams(Equipment equipment) { checkUnderTraffic(equipment); }

  Equipment router{routerOf(1)};
};

bool othersCanBind(const Endpoint& local) {
  const Descriptor other = openSocket(local.address.family(), SOCK_DGRAM, 0, "other");
  for (const int option : {SO_REUSEADDR, SO_REUSEPORT}) setOption(*other, SOL_SOCKET, option, 1);
  const SocketAddress address = SocketAddress::of(local);
  return bind(*other, &address.any, address.length()) == 0;
}

}  // namespace

TEST_CASE("a hand-over loses, repeats and reorders no frame") {
  const hdlc::Framing bits{.bitStuffed = true, .fcsLength = 4};
  SUBCASE("udp") { Pseudowire(UdpSpec{loopback(5000), loopback(6000)}).checkDatagrams({routerOf(0)}); }
  SUBCASE("udp on a wildcard") { Pseudowire(UdpSpec{{.port = 5000}, loopback(6000)}).checkDatagrams({routerOf(0)}); }
  SUBCASE("ethernet") { Pseudowire(EthernetSpec{"lan"}).checkDatagrams({packetSocketOn("station")}); }
  SUBCASE("tcp-listen") {
    Pseudowire pseudowire(TcpSpec{.listens = true, .endpoint = loopback(7100)});
    pseudowire.checkStream(connectedTo(loopback(7100), SOCK_STREAM), {});
    // The listening socket has been handed over too.
    Equipment second{connectedTo(loopback(7100), SOCK_STREAM), hdlc::Framing{}};
    second.send(7);
    CHECK(pseudowire.router.receive() == 7);
  }
  SUBCASE("tcp-connect") {
    const Descriptor server = listeningOn(loopback(7101));
    setOption(*server, SOL_SOCKET, SO_RCVBUF, 65536);
    Pseudowire pseudowire(TcpSpec{.endpoint = loopback(7101), .framing = bits});
    pseudowire.checkStream(Descriptor(accept(*server, nullptr, nullptr)), bits);
  }
  SUBCASE("pty") {
    auto [master, device] = openPty();
    Pseudowire(SerialSpec{.device = device, .speed = 115200}).checkStream(std::move(master), {});
  }
}

TEST_CASE("a hand-over loses, repeats and reorders no frame on devices made by /dev/net/tun") {
  SUBCASE("interface") {
    Equipment card = wanCard("hdlc0");
    Pseudowire(InterfaceSpec{"hdlc0"}).checkDatagrams(std::move(card));
  }
  SUBCASE("tun") { Pseudowire(TunSpec{.name = "fr0"}).checkDatagrams({packetSocketOn("fr0")}); }
  SUBCASE("tap") { Pseudowire(TunSpec{.name = "tap0", .tap = true}).checkDatagrams({packetSocketOn("tap0")}); }
}

TEST_CASE(
    "what we changed on an operator's /dev/net/tun device lasts through a hand-over, and is taken back at the end") {
  const auto mtu = [] {
    ifreq details{};
    askInterface("kept0", SIOCGIFMTU, details);
    return details.ifr_mtu;
  };
  {
    const Equipment device = wanCard("kept0");
    check(ioctl(*device.descriptor, TUNSETPERSIST, 1), "kept0");
  }
  {
    Succession succession([](Engine& engine) { engine.addPort(0, TunSpec{.name = "kept0", .mtu = 1300}, {}); });
    succession.failAndResume();
    succession.handOver(1);
    CHECK(mtu() == 1300);
  }
  CHECK(mtu() == 1500);
}

// The sessions have no sequence numbers, so a packet that two sockets have received would cross twice.
TEST_CASE("every session stays whole while the number of workers changes") {
  constexpr uint32_t sessions = 6;
  for (const Transport transport : {Transport::l2tpIp, Transport::l2tpUdp}) {
    for (const char* address : {"127.0.0.1", "::1"}) {
      CAPTURE(overUdp(transport));
      CAPTURE(std::string(address));
      const ListenerSpec local{transport,
                               {IpAddress::parse(address), static_cast<uint16_t>(overUdp(transport) ? 1701 : 0)}};
      Succession succession([&](Engine& engine) {
        engine.setListeners({local});
        engine.setPath(0, {.from = local, .remote = local.local});
        for (uint32_t row = 0; row < sessions; row++) {
          engine.addPort(row, UdpSpec{loopback(5000 + row), loopback(6000 + row)}, {});
          engine.setCircuit(row, passing({.port = row, .carrier = sessionOf({.sessionId = 1 + row})}), std::nullopt);
        }
      });
      succession.engine->setListeners({local});
      std::deque<Equipment> routers;
      for (uint32_t row = 0; row < sessions; row++) routers.push_back({routerOf(row)});
      Equipment peer{overUdp(transport) ? connectedTo(local.local, SOCK_DGRAM)
                                        : connectedTo(local.local, SOCK_RAW, l2tp::ipProtocol)};
      peer.prefix = overUdp(transport) ? Octets{0, 3, 0, 0, 0, 0, 0, 0} : Octets(4);
      Traffic traffic(
          [&](uint32_t number) {
            peer.prefix.back() = static_cast<uint8_t>(1 + number % sessions);
            peer.send(number);
          },
          [&](uint32_t number) { return routers[number % sessions].receive() == number; });
      for (const size_t workers : {3U, 2U, 4U, 1U, 2U}) {
        succession.handOver(workers);
        traffic.awaitProgress();
        if (overUdp(transport)) CHECK_FALSE(othersCanBind(local.local));
      }
      CHECK(traffic.stop());
    }
  }
}

TEST_CASE("no other socket can share the address of a UDP port or listener") {
  for (const size_t workers : {1U, 3U}) {
    for (const char* text : {"127.0.0.1", "0.0.0.0", "::1", "::"}) {
      CAPTURE(std::string(text));
      const IpAddress address = IpAddress::parse(text);
      const IpAddress own = IpAddress::parse(address.v6 ? "::1" : "127.0.0.1");
      const ListenerSpec spec{Transport::l2tpUdp, {address, 1701}};
      Engine engine(workers, [] {});
      REQUIRE(!engine.addPort(0, UdpSpec{{address, 5000}, {own, 6000}}, {}));
      for (const auto& listeners : {std::vector{spec}, std::vector{spec, spec.wildcard()}, std::vector{spec}}) {
        for (const Fault& fault : engine.setListeners(listeners)) REQUIRE(fault.detail == "");
        for (const IpAddress& tried : {own, IpAddress{{}, own.v6}}) {
          CHECK_FALSE(othersCanBind({tried, 5000}));
          CHECK_FALSE(othersCanBind({tried, 1701}));
        }
      }
    }
  }
}

TEST_CASE("a state of version 1 is taken over") {
  // The sample's sockets have gone, so each is played by one end of a pair. The other ends outlive the engine.
  std::vector<Descriptor> descriptors;
  std::vector<Descriptor> farEnds;
  for (std::array<int, 2> ends{}; descriptors.size() < sample::descriptors;) {
    check(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends.data()), "pair");
    descriptors.emplace_back(ends[0]);
    farEnds.emplace_back(ends[1]);
  }
  Engine engine(
      2, [] {}, true);
  sample::fillTables(engine);
  sample::inheritAll(engine);
  engine.takeOver(std::move(descriptors), sample::state());
  // Every link and listener was adopted, or its descriptor would have been closed.
  for (const Descriptor& each : farEnds) CHECK(send(*each, "", 0, MSG_NOSIGNAL) == 0);
  CHECK(counterOf(engine, Engine::CounterTable::port, 0, Counters::columnOf(Drop::unknownDlci)) == 1);
  CHECK(counterOf(engine, Engine::CounterTable::path, 0, Counters::sentFrames) == 3);
  CHECK(counterOf(engine, Engine::CounterTable::circuit, 1, Counters::receivedFrames) == 3);
  CHECK(engine.readSightings(Engine::SightingTable::port, 0).dlci == 100);
  const auto bridge = engine.readBridge(0, 8);
  REQUIRE(bridge.entries.size() == 1);
  CHECK(std::tuple(bridge.entries[0].key, bridge.entries[0].circuit) == std::tuple(0x020000000001, 2));

  // The rest of the cut frame arrives. A tap shows the whole frame, which has no real socket to leave by.
  Tap& tap = engine.tap(engine.openTap(Engine::TapPoint::circuitPort, 1));
  Octets frame;
  hdlc::encode(Octets{0x04, 0x01, 0x11, 0x22, 0x33, 0x44}, {}, frame);
  Equipment{Descriptor(dup(*farEnds.at(sample::tcpConnection)))}.put(Bytes(frame).subspan(frame.size() / 2));
  engine.start();
  std::vector<std::pair<Upcall::Kind, Octets>> events;
  engine.drain(
      [&](const Upcall& upcall, Bytes bytes) { events.emplace_back(upcall.kind, Octets(bytes.begin(), bytes.end())); },
      [](uint32_t, const auto&) {});
  std::ranges::sort(events);
  CHECK(events ==
        decltype(events){{Upcall::Kind::portFrame, {0x00, 0x01, 0x03, 0x08}}, {Upcall::Kind::heartbeatLost, {}}});
  for (int tries = 0; tries < 20'000 && !tap.rings[1].front(); tries++)
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
  const auto completed = tap.rings[1].front();
  CHECK((completed && std::ranges::equal(completed->bytes, Octets{0x04, 0x01, 0x11, 0x22, 0x33, 0x44})));
}

TEST_CASE("a later version is refused by its number, and counters are matched by their names") {
  const auto takeOver = [](Engine& engine, uint64_t version) {
    StateWriter state;
    state.number(version);
    state.number(2);
    for (const char* name : {"a-reason-of-another-release", "loop"}) state.text(name);
    // The network's two counters and their end, no sightings, and six empty lists.
    for (const uint64_t field : {1U, 50U, 2U, 7U, 0U, 0U, 0U, 0U, 0U, 0U, 0U, 0U}) state.number(field);
    appendChecksum(state.octets);
    engine.takeOver({}, state.octets);
  };
  Engine engine(
      1, [] {}, true);
  takeOver(engine, 1);
  CHECK(counterOf(engine, Engine::CounterTable::network, 0, Counters::columnOf(Drop::loop)) == 7);
  CHECK(counterOf(engine, Engine::CounterTable::network, 0, Counters::receivedFrames) == 0);
  Engine older(
      1, [] {}, true);
  CHECK_THROWS_WITH(takeOver(older, 2),
                    "The engine's state cannot be taken over: it has version 2, which this release does not know.");
}

TEST_CASE("every cut and every changed bit of a state is noticed") {
  const Octets whole = sample::state();
  for (size_t at = 0; at < whole.size(); at++) {
    CHECK_THROWS_AS(withoutChecksum(Bytes(whole).first(at)), BadState);
    Octets changed = whole;
    changed[at] ^= static_cast<uint8_t>(1U << at % 8);
    CHECK_THROWS_AS(withoutChecksum(changed), BadState);
  }
}

}  // namespace framewire
