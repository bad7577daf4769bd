// Tests of the rule that keeps a tunnel's packets from circling through a tun or TAP port.
#include "engine/nesting.h"

#include <doctest/doctest.h>

#include "rig.h"

namespace framewire {

TEST_CASE("tunnels may nest in a chain but not in a circle, and may change places") {
  const Rig rig;
  Tables& tables = *rig.tables;
  const Endpoint local{IpAddress::parse("192.0.2.1")};
  const auto flowOf = [&](uint32_t row) {
    return flow::Flow{local, {IpAddress::parse("198.51.100." + std::to_string(row))}, l2tp::ipProtocol};
  };
  for (uint32_t row = 0; row < 3; row++)
    tables.setPath(tables.paths.reserve(row), {.from = {.local = local}, .remote = flowOf(row).destination}, {});
  const auto carries = [&](uint32_t outer, uint32_t inner, int64_t now = 0) {
    return nesting::admit(tables, tables.paths[outer], flowOf(inner), now);
  };
  CHECK(!carries(0, 0));
  CHECK(carries(1, 0));
  CHECK(carries(2, 1));
  CHECK(!carries(0, 2));
  CHECK(carries(0, 2, nesting::memory));
  // Another host's tunnel to the same peer is ordinary traffic.
  flow::Flow forwarded = flowOf(0);
  forwarded.source.address = IpAddress::parse("192.0.2.9");
  CHECK(nesting::admit(tables, tables.paths[0], forwarded, 0));
}

TEST_CASE("the flow of a first IPv6 fragment is read through VLAN tags, and a later fragment has none") {
  Octets frame(12);
  frame.insert(frame.end(), {0x88, 0xa8, 0, 1, 0x81, 0x00, 0, 2, 0x86, 0xdd, 0x60, 0, 0, 0, 0, 16, 44, 64});
  frame.insert(frame.end(), 16, 0x11);
  frame.insert(frame.end(), 16, 0x22);
  // RFC 8200 4.5: UDP follows, at offset 0, with more fragments. The ports are 1701 and 7.
  frame.insert(frame.end(), {17, 0, 0x00, 0x01, 0, 0, 0, 9, 0x06, 0xa5, 0, 7});
  const flow::Flow flow = flow::ofFrame(frame).value_or(flow::Flow{});
  CHECK(flow.protocol == 17);
  CHECK(flow.source.text() == "[1111:1111:1111:1111:1111:1111:1111:1111]:1701");
  CHECK(flow.destination.text() == "[2222:2222:2222:2222:2222:2222:2222:2222]:7");
  frame[frame.size() - 9] = 0x09;
  CHECK(!flow::ofFrame(frame));
}

}  // namespace framewire
