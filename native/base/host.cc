// Route and address look-ups, the sockets of LDP and BGP, and notifications to systemd.
#include "base/host.h"

#include <fcntl.h>
#include <ifaddrs.h>
#include <netinet/tcp.h>
#include <sys/un.h>

#include <algorithm>
#include <bit>
#include <memory>

#include "base/next_hop.h"
#include "base/udp_group.h"

namespace framewire {
namespace {

int socketTypeOf(ControlProtocol protocol) {
  switch (protocol) {
    case ControlProtocol::tcp:
      return SOCK_STREAM;
    case ControlProtocol::udp:
      return SOCK_DGRAM;
  }
  __builtin_unreachable();
}

// Without an IPv4 route by a socket's interface, the kernel presumes that the destination is on that link. That is
// right for a link without ARP, such as PPP or WireGuard. On any other it would only hide the missing route.
bool lacksRoute(const IpAddress& remote, const IpAddress& source, int device) {
  if (device == 0 || remote.v6) return false;
  ifreq details{};
  askInterface(interfaceNameOf(device), SIOCGIFFLAGS, details);
  return (details.ifr_flags & (IFF_POINTOPOINT | IFF_NOARP)) == 0 && !hasRouteEntry(remote, source, device);
}

}  // namespace

HostRoute routeTo(const IpAddress& remote, const std::optional<IpAddress>& local, int device) {
  if (remote.zone == zones::missing || device == static_cast<int>(zones::missing)) return {ENODEV, {}, 0, {}};
  // Connecting a UDP socket looks the route up, and no more.
  const Descriptor probe(socket(remote.family(), SOCK_DGRAM | SOCK_CLOEXEC, 0));
  SocketAddress from = SocketAddress::of({local.value_or(IpAddress{{}, remote.v6}), 0});
  const SocketAddress to = SocketAddress::of({remote, 1701});
  if (!probe || (device != 0 && setOption(*probe, SOL_SOCKET, SO_BINDTOIFINDEX, device) < 0) ||
      bind(*probe, &from.any, from.length()) < 0 || connect(*probe, &to.any, to.length()) < 0)
    return {errno, {}, 0, {}};
  int mtu = 0;
  socklen_t length = sizeof mtu;
  getsockopt(*probe, remote.v6 ? IPPROTO_IPV6 : IPPROTO_IP, remote.v6 ? IPV6_MTU : IP_MTU, &mtu, &length);
  length = sizeof from;
  getsockname(*probe, &from.any, &length);
  const IpAddress source = from.endpoint().address;
  try {
    if (lacksRoute(remote, source, device)) return {ENETUNREACH, {}, 0, {}};
    // An IPv6 look-up by netlink only prefers the device if it is also given a source.
    const IpAddress asked = device != 0 && remote.v6 ? IpAddress{{}, true} : source;
    return {0, source, mtu, interfaceNameOf(interfaceToward(remote, asked, device))};
  } catch (const Fault&) {
    return {ENOBUFS, {}, 0, {}};
  }
}

std::vector<HostAddress> hostAddresses() {
  ifaddrs* first = nullptr;
  check(getifaddrs(&first), "Cannot list the host's addresses");
  const std::unique_ptr<ifaddrs, decltype(&freeifaddrs)> list(first, freeifaddrs);
  std::vector<HostAddress> found;
  for (const ifaddrs* each = first; each; each = each->ifa_next) {
    if (!each->ifa_addr || each->ifa_addr->sa_family != AF_INET || !(each->ifa_flags & IFF_UP)) continue;
    SocketAddress address;
    sockaddr_in mask{};
    std::memcpy(&address.any, each->ifa_addr, sizeof(sockaddr_in));
    std::memcpy(&mask, each->ifa_netmask, sizeof mask);
    found.push_back({each->ifa_name, address.endpoint().address, std::popcount(mask.sin_addr.s_addr),
                     (each->ifa_flags & IFF_RUNNING) != 0, (each->ifa_flags & IFF_LOOPBACK) != 0});
  }
  return found;
}

int openControlSocket(ControlProtocol protocol, const Endpoint& local, bool listens, int interface,
                      const std::vector<int>& ours) {
  constexpr int networkControl = 0xc0;
  const int type = socketTypeOf(protocol);
  const Descriptor opened = openSocket(local.address.family(), type, 0, "Cannot open a socket");
  // On a TCP listener this only ignores connections that are closing. On any other socket it would admit other
  // programs.
  if (type == SOCK_STREAM && listens) setOption(*opened, SOL_SOCKET, SO_REUSEADDR, 1);
  bindToDevice(*opened, interface);
  setOption(*opened, IPPROTO_IP, IP_FREEBIND, listens ? 1 : 0);
  // The highest hop limit suits a multihop session, and a neighbour that checks it (RFC 5082).
  setOption(*opened, IPPROTO_IP, IP_TTL, 255);
  setOption(*opened, IPPROTO_IPV6, IPV6_UNICAST_HOPS, 255);
  setOption(*opened, IPPROTO_IP, IP_TOS, networkControl);
  setOption(*opened, IPPROTO_IPV6, IPV6_TCLASS, networkControl);
  // Once the option is cleared again, the kernel gives each packet to the socket of its interface, if there is one.
  Sharing sharing(SO_REUSEPORT, ours);
  if (!ours.empty()) sharing.add(*opened);
  bindTo(*opened, local);
  if (type == SOCK_STREAM && listens) check(listen(*opened, 128), "Cannot listen on " + local.text());
  return check(fcntl(*opened, F_DUPFD_CLOEXEC, 0), "Cannot keep a socket");
}

void setTcpKey(int socket, const IpAddress& remote, Bytes key) {
  tcp_md5sig signature{};
  if (key.size() > sizeof signature.tcpm_key) throw std::invalid_argument("the key is too long");
  const SocketAddress address = SocketAddress::of({remote, 0});
  std::memcpy(&signature.tcpm_addr, &address, address.length());
  signature.tcpm_keylen = static_cast<uint16_t>(key.size());
  std::ranges::copy(key, signature.tcpm_key);
  const int result = setOption(socket, IPPROTO_TCP, TCP_MD5SIG, signature);
  if (!key.empty()) check(result, "The kernel does not take a TCP MD5 key");
}

void startConnecting(int socket, const Endpoint& remote) {
  requireZone(remote.address);
  const SocketAddress to = SocketAddress::of(remote);
  if (connect(socket, &to.any, to.length()) < 0 && errno != EINPROGRESS)
    throw Fault::of(errno, "Cannot connect to " + remote.text());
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
