// Lists the addresses of one interface, and the kernel's routes that lead through it, whoever has added them.
#pragma once

#include <string>
#include <vector>

#include "base/address.h"

namespace framewire {

struct AssignedAddress {
  IpAddress address;
  // The address to which the prefix length applies. It differs from `address` after `ip address add A peer B`.
  IpAddress peer;
  int prefixLength = 0;
};

// In the kernel's order, and empty if the interface does not exist. Throws a Fault if the kernel cannot be asked.
std::vector<AssignedAddress> addressesOf(const std::string& interfaceName);

struct RouteListing {
  // One line for each destination: the prefix, and then the word `broadcast`, or the gateways on this interface, or
  // nothing if the destination is on the link. Spaces separate them.
  std::string text;
  // How many routes were beyond the limit.
  size_t omitted = 0;
};

// Gives the route that the kernel prefers for each destination. The main table comes first and the others follow by
// number, and a route is left out if an earlier table covers its destination. Beyond `limit` routes, the later tables
// and the longer prefixes are omitted. The kernel walks all its routes for this, so call it on a thread of its own.
// Throws a Fault if the kernel cannot be asked.
RouteListing routesThrough(const std::string& interfaceName, size_t limit);

}  // namespace framewire
