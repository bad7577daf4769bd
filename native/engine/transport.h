// The ways in which pseudowire packets cross the network, and what each way needs from the kernel.
//
// No switch on a Transport has a default, so the compiler reports each one when a transport is added.
#pragma once

#include <netinet/in.h>

#include "frames/l2tp.h"

namespace framewire {

// The numbers are part of the state of a hand-over.
enum class Transport : uint8_t {
  l2tpIp,        // RFC 3931 4.1.1
  l2tpUdp,       // RFC 3931 4.1.2
  mplsUdp,       // RFC 7510
  mplsGre,       // RFC 4023
  mplsEthernet,  // RFC 3032 section 5
};

enum class SocketKind : uint8_t { rawIp, udp, packet };

constexpr SocketKind socketKindOf(Transport transport) {
  switch (transport) {
    case Transport::l2tpIp:
    case Transport::mplsGre:
      return SocketKind::rawIp;
    case Transport::l2tpUdp:
    case Transport::mplsUdp:
      return SocketKind::udp;
    case Transport::mplsEthernet:
      return SocketKind::packet;
  }
  __builtin_unreachable();
}

constexpr bool overUdp(Transport transport) { return socketKindOf(transport) == SocketKind::udp; }

constexpr bool overIp(Transport transport) { return socketKindOf(transport) != SocketKind::packet; }

constexpr bool carriesMpls(Transport transport) {
  switch (transport) {
    case Transport::l2tpIp:
    case Transport::l2tpUdp:
      return false;
    case Transport::mplsUdp:
    case Transport::mplsGre:
    case Transport::mplsEthernet:
      return true;
  }
  __builtin_unreachable();
}

// The protocol number in the IP header, or 0 for a transport that has no IP header.
constexpr uint8_t ipProtocolOf(Transport transport) {
  switch (transport) {
    case Transport::l2tpIp:
      return l2tp::ipProtocol;
    case Transport::l2tpUdp:
    case Transport::mplsUdp:
      return IPPROTO_UDP;
    case Transport::mplsGre:
      return IPPROTO_GRE;
    case Transport::mplsEthernet:
      return 0;
  }
  __builtin_unreachable();
}

}  // namespace framewire
