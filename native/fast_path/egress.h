// What the fast path must know of the host in order to send a packet past the IP stack.
#pragma once

#include <optional>
#include <vector>

#include "base/system.h"

namespace framewire {

// How a packet leaves toward one address.
struct Egress {
  IpAddress source;
  int mtu = 0;
  int interface = 0;
  // Whether the address is this host's own. The MAC addresses are then zero.
  bool toHost = false;
  MacAddress ownMac{};
  MacAddress nextMac{};
};

// Throws a Fault that says why the way cannot be used. It has the kernel check a neighbour that is not known to be
// reachable, since the kernel checks only those that it sends to itself. `local` may be the wildcard.
Egress egressToward(const IpAddress& remote, const IpAddress& local, int tos, int device);

// The two prefixes of an IPsec policy, each an address and a length.
struct ProtectedTraffic {
  std::pair<IpAddress, uint8_t> source;
  std::pair<IpAddress, uint8_t> destination;
};

// The policies that do more than let packets pass. Throws a Fault.
std::vector<ProtectedTraffic> ipsecPolicies();

}  // namespace framewire
