// A state of version 1, which every later release must take over, and the tables that it belongs to. Never change it.
//
// Each port had its link open. The old engine had two workers, was suspended, and had seen this:
//   port 0     an LMI frame, a frame for DLCI 100, which has no circuit, and three frames that crossed to port 1
//   port 1     the first half of the frame 04 01 11 22 33 44
//   port 6     one frame from the station 02:00:00:00:00:01, which the bridge flooded
//   circuit 0  a lost heartbeat
#pragma once

#include "engine/engine.h"
#include "rig.h"

namespace framewire::sample {

constexpr size_t descriptors = 17;
// Which of them is the connection of port 1.
constexpr size_t tcpConnection = 8;

constexpr std::string_view version1 =
    "01160e72656365697665644672616d65730d726563656976656442797465730a73656e744672616d65730973656e744279746573156d6172"
    "6b656444697363617264456c696769626c65106d61726b6564436f6e67657374696f6e0f756e6b6e6f776e2d73657373696f6e0a6261642d"
    "636f6f6b69650f6f75742d6f662d73657175656e63650c756e6b6e6f776e2d646c6369096d616c666f726d656409746f6f2d6c617267650c"
    "636972637569742d646f776e0a71756575652d66756c6c0a73656e642d6572726f720c77726f6e672d736f75726365076261642d66637307"
    "706f6c6963656414756e737570706f727465642d70726f746f636f6c0d756e6b6e6f776e2d6c6162656c0c756e6b6e6f776e2d766c616e04"
    "6c6f6f7000000101047f00000100a50d01020200000300000100040000000000000002040000050000000100010502100a01000100016400"
    "0000000000011403756470047f000001008827047f00000100f02e04060708000000000101030304090000000001160a7463702d6c697374"
    "656e047f00000100d8360000020e090a01030401110000000000000000000001020000000001170b7463702d636f6e6e656374047f000001"
    "00d9360000020b0b0001000001000000000000000001030000000001130c73657269616c2074747953308084070000020b0c000100000100"
    "0000000000000001040000000001100f696e746572666163652068646c6330030d000400000001050000000001080774756e206672300f0e"
    "000104cb007101001e01dc0b000100000001060101023c00000000010d0c65746865726e6574206c616e030f100300000001070301043c00"
    "0000000109087461702074617030061100000000010000000001000103020903030409000001000303040900000100020301f8a78dafb68b"
    "a19741008abdda8ceb940101ca8489adea9401ca98f489ee94010186c9fbcfe6940101caf7a9dee69401cadfbc84e7940101010101030209"
    "0001000000000007400000000401090201030300010001808080808090a197410000000001020301043c0000000000000000000103010102"
    "3c00000000000000000000010100000202030181808080804002b78f03000101000000040000000000000400000000000004000103080104"
    "000000040000000000000400000000000000001fcca500";

inline Octets state() {
  Octets octets;
  for (size_t at = 0; at < version1.size(); at += 2)
    octets.push_back(static_cast<uint8_t>(std::stoi(std::string(version1.substr(at, 2)), nullptr, 16)));
  return octets;
}

inline void fillTables(Engine& engine) {
  const ListenerSpec local{.transport = Transport::l2tpUdp, .local = loopback(1701)};
  engine.setListeners({local, {.transport = Transport::l2tpIp}});
  engine.setPath(0, {.from = local, .remote = local.local});
  const std::vector<LinkSpec> links{
      UdpSpec{.listen = loopback(5000), .remote = loopback(6000)},
      TcpSpec{.listens = true, .endpoint = loopback(7000)},
      TcpSpec{.listens = false, .endpoint = loopback(7001)},
      SerialSpec{.device = "ttyS0", .speed = 115200},
      InterfaceSpec{"hdlc0"},
      TunSpec{.name = "fr0", .mtu = 1400, .addresses = {{IpAddress::parse("203.0.113.1"), 30}}},
      EthernetSpec{"lan"},
      TunSpec{.name = "tap0", .tap = true},
  };
  for (uint32_t row = 0; row < links.size(); row++)
    engine.addPort(row, links[row], {.lmi = row == 0, .ethernet = row >= 6});
  engine.setBridge(0, {.macLimit = 8, .ageing = UINT32_MAX});
  for (const uint32_t row : {0U, 1U}) {
    const auto half = [](uint32_t end) {
      return l2tp::Half{.sessionId = 1 + end, .sublayer = true, .sequencing = true};
    };
    engine.setCircuit(row, passing({.port = row, .dlci = 16, .carrier = sessionOf(half(row), half(1 - row))}),
                      Contract{.cir = 1e6, .bc = 1e6});
    engine.setCircuit(2 + row, passing({.port = 6 + row, .bridge = 0}), std::nullopt);
  }
  engine.setHeartbeat(0, {.channelType = 7,
                          .send = HeartbeatSpec::Send{{1}, 1000 * millisecond, 1000 * millisecond},
                          .expect = HeartbeatSpec::Expect{{1}, 10 * millisecond}});
}

inline void inheritAll(Engine& engine) {
  using enum Engine::InheritedTable;
  for (uint32_t row = 0; row < 8; row++) {
    for (const auto table : {port, path, circuit}) engine.inherit(table, row, row);
  }
}

}  // namespace framewire::sample
