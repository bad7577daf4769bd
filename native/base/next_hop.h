// Where the kernel would send an IPv4 packet, for what leaves past its IP stack.
#pragma once

#include <optional>

#include "base/system.h"

namespace framewire {

struct NextHop {
  int interface = 0;
  std::string interfaceName;
  IpAddress address;
  // False if the route adds headers of its own, or has an IPv6 gateway.
  bool plain = true;
  // The interface's own, if it is Ethernet.
  std::optional<MacAddress> ownMac;
  // If ARP has it.
  std::optional<MacAddress> mac;
  bool permanent = false;
  // Whether the destination is an address of this host.
  bool toHost = false;
};

// The index of the interface by which a packet of either family would leave, or 0 without a route.
// Here and below, `device` is the index of the interface or VRF whose routes count, or 0 for those of the host.
int interfaceToward(const IpAddress& remote, const IpAddress& local, int device);

// Whether a routing table has an entry that leads there.
bool hasRouteEntry(const IpAddress& remote, const IpAddress& local, int device);

// The route of either family, without the next hop's MAC address. There is none toward a broadcast address.
std::optional<NextHop> hopToward(const IpAddress& remote, const IpAddress& local, int tos, int device);

// These all throw a Fault if descriptors or memory are too short to ask.
// Nothing is sent. There is none without a route, or toward an address of this host. `local` may be the wildcard.
std::optional<NextHop> nextHopTo(const IpAddress& remote, const IpAddress& local, int tos, int device);

// The kernel learns and checks only the neighbours that it sends to, so this sends an empty datagram to the discard
// port. Throws a Fault.
void refreshNeighbour(const NextHop& hop, const IpAddress& local, int device);

}  // namespace framewire
