// Asks the kernel for the MTU of a path.
#include "engine/path_mtu.h"

#include "base/interfaces.h"
#include "engine/rows.h"

namespace framewire {

// Connecting a socket looks the route up, and sends nothing.
KernelRoute kernelRouteOf(const Route& route, int protocol) {
  const IpAddress& remote = route.spec.remote.address;
  const Descriptor probe(
      socket(remote.family(), (protocol == IPPROTO_UDP ? SOCK_DGRAM : SOCK_RAW) | SOCK_CLOEXEC, protocol));
  SocketAddress source = SocketAddress::of({route.spec.from.local.address, 0});
  const int device = route.spec.from.device;
  if (device != 0 && setOption(*probe, SOL_SOCKET, SO_BINDTOIFINDEX, device) < 0) return {};
  if (!probe || bind(*probe, &source.any, source.length()) < 0) return {};
  if (connect(*probe, &route.destination.any, route.destination.length()) < 0) return {};
  int mtu = 0;
  socklen_t length = sizeof mtu;
  getsockopt(*probe, remote.v6 ? IPPROTO_IPV6 : IPPROTO_IP, remote.v6 ? IPV6_MTU : IP_MTU, &mtu, &length);
  length = sizeof source;
  getsockname(*probe, &source.any, &length);
  return {static_cast<size_t>(mtu), source.endpoint().address};
}

size_t PathMtu::longestPayload(const Route& route, int64_t now) {
  if (now < askAt_) return longestPayload_;
  const PathSpec& spec = route.spec;
  size_t mtu = overIp(spec.from.transport) ? kernelRouteOf(route, ipProtocolOf(spec.from.transport)).mtu
                                           : interfaceMtu(interfaceNameOf(spec.from.interface));
  if (mtu == 0) mtu = UINT16_MAX;
  if (spec.mtu != 0) mtu = std::min(mtu, spec.mtu);
  longestUnfragmented_ = mtu - std::min(mtu, route.overhead());
  if (spec.measuredMtu != 0) mtu = std::min(mtu, spec.measuredMtu);
  const size_t longest = mtu - std::min(mtu, route.overhead());
  longestPayload_ = longest;
  askedAt_ = now;
  askAt_ = now + life;
  return longest;
}

}  // namespace framewire
