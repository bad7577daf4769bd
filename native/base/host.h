// What the control plane needs of the host and cannot get from Node.
#pragma once

#include <optional>
#include <vector>

#include "base/system.h"

namespace framewire {

struct HostRoute {
  // An errno, or 0.
  int error = 0;
  IpAddress source;
  int mtu = 0;
  std::string interfaceName;
};

// With the index of a `device`, only the routes of that interface or VRF count.
HostRoute routeTo(const IpAddress& remote, const std::optional<IpAddress>& local, int device = 0);

struct HostAddress {
  std::string interfaceName;
  IpAddress address;
  int prefixLength = 0;
  bool carrier = false;
  bool loopback = false;
};

// The IPv4 addresses of the interfaces that are set up. Node leaves out those that have no carrier.
std::vector<HostAddress> hostAddresses();

enum class ControlProtocol : uint8_t { tcp, udp };

// A bound socket for LDP or BGP, which the caller must close. These three throw a Fault.
// With the index of an `interface`, it receives only there, and other interfaces can have a socket at the same address.
// `ours` are sockets of this process that may overlap it, because they are bound to no interface or it is not.
int openControlSocket(ControlProtocol protocol, const Endpoint& local, bool listens, int interface,
                      const std::vector<int>& ours = {});
// RFC 2385. An empty key removes the one for that address.
void setTcpKey(int socket, const IpAddress& remote, Bytes key);
void startConnecting(int socket, const Endpoint& remote);

// Sends one datagram of the sd_notify protocol to a Unix socket, whose name begins with @ if it is abstract.
void notifySocket(const std::string& name, const std::string& message);

}  // namespace framewire
