// Asks the kernel for the MTU of a path.
#include "engine/path_mtu.h"

#include "base/interfaces.h"
#include "engine/rows.h"

namespace framewire {
namespace {

// Connecting a socket looks the route up, and sends nothing. The socket has the path's own protocol, so that the figure
// allows for an IPsec policy on that protocol. Returns 0 if there is no route.
size_t routeMtuOf(const Route& route) {
  const ListenerSpec& from = route.spec.from;
  const IpAddress& remote = route.spec.remote.address;
  const int type = overUdp(from.transport) ? SOCK_DGRAM : SOCK_RAW;
  const Descriptor probe(socket(remote.family(), type | SOCK_CLOEXEC, ipProtocolOf(from.transport)));
  const SocketAddress source = SocketAddress::of({from.local.address, 0});
  if (!probe || bind(*probe, &source.any, source.length()) < 0) return 0;
  if (connect(*probe, &route.destination.any, route.destination.length()) < 0) return 0;
  int mtu = 0;
  socklen_t length = sizeof mtu;
  getsockopt(*probe, remote.v6 ? IPPROTO_IPV6 : IPPROTO_IP, remote.v6 ? IPV6_MTU : IP_MTU, &mtu, &length);
  return static_cast<size_t>(mtu);
}

}  // namespace

size_t PathMtu::longestPayload(const Route& route, int64_t now) {
  if (now < askAt_) return longestPayload_;
  const PathSpec& spec = route.spec;
  size_t mtu = overIp(spec.from.transport) ? routeMtuOf(route) : interfaceMtu(interfaceNameOf(spec.from.interface));
  if (mtu == 0) mtu = UINT16_MAX;
  if (spec.mtu != 0) mtu = std::min(mtu, spec.mtu);
  const size_t longest = mtu - std::min(mtu, route.overhead());
  longestPayload_ = longest;
  askedAt_ = now;
  askAt_ = now + life;
  return longest;
}

}  // namespace framewire
