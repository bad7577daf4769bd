// Asks the kernel for a route by netlink, and for a neighbour by ioctl.
#include "base/next_hop.h"

#include <linux/rtnetlink.h>
#include <net/if_arp.h>
#include <sys/ioctl.h>

namespace framewire {
namespace {

struct RouteRequest {
  void add(uint16_t type, const void* value, size_t length) {
    const rtattr attribute{static_cast<uint16_t>(RTA_LENGTH(length)), type};
    uint8_t* end = &attributes[header.nlmsg_len - NLMSG_LENGTH(sizeof route)];
    std::memcpy(end, &attribute, sizeof attribute);
    std::memcpy(end + sizeof attribute, value, length);
    header.nlmsg_len += attribute.rta_len;
  }

  nlmsghdr header{NLMSG_LENGTH(sizeof(rtmsg)), RTM_GETROUTE, NLM_F_REQUEST, 0, 0};
  rtmsg route{};
  std::array<uint8_t, 64> attributes{};
};

struct RouteAnswer {
  NextHop hop;
  // False for an address of this host, and for a broadcast address.
  bool unicast = false;
};

// As `ip route get` does, so that the rules of policy routing count.
std::optional<RouteAnswer> askRoute(const IpAddress& remote, const IpAddress& local, int tos, int device,
                                    unsigned flags = 0) {
  RouteRequest request;
  request.route.rtm_family = static_cast<uint8_t>(remote.family());
  request.route.rtm_dst_len = request.route.rtm_src_len = static_cast<uint8_t>(8 * remote.length());
  request.route.rtm_tos = static_cast<uint8_t>(tos);
  request.route.rtm_flags = flags;
  request.add(RTA_DST, remote.octets.data(), remote.length());
  request.add(RTA_SRC, local.octets.data(), remote.length());
  if (remote.zone != 0) request.add(RTA_OIF, &remote.zone, sizeof remote.zone);
  else if (device != 0) request.add(RTA_OIF, &device, sizeof device);
  struct {
    nlmsghdr header;
    rtmsg route;
    std::array<uint8_t, 1024> attributes;
  } answer{};
  const Descriptor kernel(socket(AF_NETLINK, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, NETLINK_ROUTE));
  const bool answered = kernel && send(*kernel, &request, request.header.nlmsg_len, 0) >= 0 &&
                        recv(*kernel, &answer, sizeof answer, 0) >= 0;
  if (!answered || answer.header.nlmsg_type != RTM_NEWROUTE) {
    // The body of an error message begins with a negated errno.
    int refusal = 0;
    std::memcpy(&refusal, &answer.route, sizeof refusal);
    const int error = answered ? -refusal : errno;
    if (isShortage(error)) throw Fault::of(error, "Cannot look up the route to " + remote.text());
    return std::nullopt;
  }

  NextHop hop;
  hop.address = remote;
  // Zeros follow the last attribute.
  for (size_t at = 0; at + RTA_LENGTH(sizeof(in6_addr)) <= answer.attributes.size();) {
    rtattr attribute{};
    std::memcpy(&attribute, &answer.attributes[at], sizeof attribute);
    if (attribute.rta_len < sizeof attribute) break;
    const uint8_t* value = &answer.attributes[at + sizeof attribute];
    if (attribute.rta_type == RTA_OIF) std::memcpy(&hop.interface, value, sizeof hop.interface);
    if (attribute.rta_type == RTA_GATEWAY) hop.address = IpAddress::of(value, remote.v6);
    if (attribute.rta_type == RTA_ENCAP_TYPE || attribute.rta_type == RTA_VIA) hop.plain = false;
    at += RTA_ALIGN(attribute.rta_len);
  }
  hop.toHost = answer.route.rtm_type == RTN_LOCAL;
  return RouteAnswer{hop, answer.route.rtm_type == RTN_UNICAST};
}

MacAddress macOf(const sockaddr& hardware) {
  MacAddress mac{};
  std::memcpy(mac.data(), hardware.sa_data, mac.size());
  return mac;
}

}  // namespace

int interfaceToward(const IpAddress& remote, const IpAddress& local, int device) {
  const auto answer = askRoute(remote, local, 0, device);
  return answer ? answer->hop.interface : 0;
}

bool hasRouteEntry(const IpAddress& remote, const IpAddress& local, int device) {
  return askRoute(remote, local, 0, device, RTM_F_FIB_MATCH).has_value();
}

std::optional<NextHop> hopToward(const IpAddress& remote, const IpAddress& local, int tos, int device) {
  const auto answer = askRoute(remote, local, tos, device);
  std::optional<NextHop> hop =
      answer && (answer->unicast || answer->hop.toHost) ? std::optional(answer->hop) : std::nullopt;
  if (!hop) return std::nullopt;
  hop->interfaceName = interfaceNameOf(hop->interface);

  ifreq details{};
  if (askInterface(hop->interfaceName, SIOCGIFHWADDR, details) < 0) return std::nullopt;
  if (details.ifr_hwaddr.sa_family == ARPHRD_ETHER) hop->ownMac = macOf(details.ifr_hwaddr);
  return hop;
}

std::optional<NextHop> nextHopTo(const IpAddress& remote, const IpAddress& local, int tos, int device) {
  std::optional<NextHop> hop = remote.v6 ? std::nullopt : hopToward(remote, local, tos, device);
  if (!hop || hop->toHost) return std::nullopt;
  arpreq entry{};
  hop->interfaceName.copy(entry.arp_dev, sizeof entry.arp_dev - 1);
  entry.arp_pa = SocketAddress::of({hop->address, 0}).any;
  if (ioctl(interfaceSocket(), SIOCGARP, &entry) == 0 && (entry.arp_flags & ATF_COM) != 0)
    hop->mac = macOf(entry.arp_ha);
  hop->permanent = (entry.arp_flags & ATF_PERM) != 0;
  return hop;
}

void refreshNeighbour(const NextHop& hop, const IpAddress& local, int device) {
  constexpr uint16_t discard = 9;
  if (hop.permanent) return;
  const std::string what = "Cannot send to UDP port 9 of " + hop.address.text() + ", which keeps ARP fresh";
  const Descriptor sender = openSocket(AF_INET, SOCK_DGRAM, 0, what);
  bindToDevice(*sender, device);
  bindTo(*sender, {local, 0});
  setOption(*sender, IPPROTO_IP, IP_UNICAST_IF, htonl(static_cast<uint32_t>(hop.interface)));
  const SocketAddress to = SocketAddress::of({hop.address, discard});
  check(static_cast<int>(sendto(*sender, "", 0, MSG_DONTROUTE, &to.any, to.length())), what);
}

}  // namespace framewire
