// Tests of the UDP source ports of MPLS in UDP (RFC 7510 section 3), with real sockets on loopback.
#include <doctest/doctest.h>
#include <poll.h>

#include <map>
#include <set>

#include "rig.h"

namespace framewire {

TEST_CASE("each pseudowire keeps one source port from 49152 up, whichever worker sends and also in fragments") {
  const auto boundTo = [](const Endpoint& endpoint) {
    Descriptor socket = openSocket(AF_INET, SOCK_DGRAM, 0, "test");
    bindTo(*socket, endpoint);
    return socket;
  };
  const Endpoint remote{IpAddress::parse("127.0.0.2"), 6635};
  const Descriptor peer = boundTo(remote);
  const Descriptor otherProgram = boundTo(loopback(63745));
  const Rig rig;
  Tables& tables = *rig.tables;
  const ListenerSpec local{Transport::mplsUdp, loopback(6635)};
  std::vector<Fault> faults;
  tables.setNetwork(Network().changedTo({local}, 2, faults));
  REQUIRE(faults == std::vector<Fault>(1));
  tables.setPath(tables.paths.reserve(0), {.from = local, .remote = remote, .mtu = 576}, {});

  std::map<uint32_t, std::set<uint16_t>> portsOfRow;
  std::set<uint16_t> ports;
  for (size_t worker = 0; worker < 2; worker++) {
    const auto output = std::make_unique<NetworkOutput>(tables, worker);
    for (uint32_t row = 0; row < 32; row++) {
      Circuit& circuit = tables.reserveCircuit(row);
      tables.setCircuit(row, {.carrier = MplsCarrier{.receive = {16 + row}}}, {});
      for (const size_t length : {size_t{64}, size_t{1000}}) {
        Octets buffer(64 + length);
        output->add(circuit, MutableBytes(buffer).subspan(64), length, 0);
        output->flush();
        pollfd readable{*peer, POLLIN, 0};
        REQUIRE(poll(&readable, 1, 10'000) == 1);
        SocketAddress source;
        socklen_t sourceLength = sizeof source;
        CHECK(recvfrom(*peer, buffer.data(), buffer.size(), 0, &source.any, &sourceLength) == ssize_t(length));
        portsOfRow[row].insert(source.endpoint().port);
        ports.insert(source.endpoint().port);
      }
    }
  }
  for (const auto& [row, used] : portsOfRow) CHECK(used.size() == 1);
  CHECK(ports.size() == 16);
  CHECK(*ports.begin() >= 49152);
  CHECK(!ports.contains(63745));
}

}  // namespace framewire
