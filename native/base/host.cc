#include "base/host.h"

#include <sys/un.h>

namespace framewire {

HostRoute routeTo(const IpAddress& remote, const std::optional<IpAddress>& local) {
  // Connecting a UDP socket looks the route up, and no more.
  const Descriptor probe(socket(remote.family(), SOCK_DGRAM | SOCK_CLOEXEC, 0));
  SocketAddress from = SocketAddress::of({local.value_or(IpAddress{{}, remote.v6}), 0});
  const SocketAddress to = SocketAddress::of({remote, 1701});
  if (!probe || bind(*probe, &from.any, from.length()) < 0 || connect(*probe, &to.any, to.length()) < 0)
    return {errno, {}, 0};
  int mtu = 0;
  socklen_t length = sizeof mtu;
  getsockopt(*probe, remote.v6 ? IPPROTO_IPV6 : IPPROTO_IP, remote.v6 ? IPV6_MTU : IP_MTU, &mtu, &length);
  length = sizeof from;
  getsockname(*probe, &from.any, &length);
  return {0, from.endpoint().address, mtu};
}

void notifySocket(const std::string& name, const std::string& message) {
  sockaddr_un address{AF_UNIX, {}};
  const size_t length = name.copy(address.sun_path, sizeof address.sun_path);
  if (address.sun_path[0] == '@') address.sun_path[0] = '\0';
  const Descriptor sender(socket(AF_UNIX, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
  const auto addressLength = static_cast<socklen_t>(offsetof(sockaddr_un, sun_path) + length);
  sendto(*sender, message.data(), message.size(), MSG_NOSIGNAL, reinterpret_cast<const sockaddr*>(&address),
         addressLength);
}

}  // namespace framewire
