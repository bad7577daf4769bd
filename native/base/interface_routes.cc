// Reads an interface's addresses, routes and nexthop objects by netlink.
#include "base/interface_routes.h"

#include <linux/nexthop.h>

#include <algorithm>
#include <map>

#include "base/netlink.h"

namespace framewire {
namespace {

// The next hops of one route that are on our interface. A next hop without a gateway is an empty string.
using Gateways = std::vector<std::string>;

// Returns 0 if no interface has the name.
uint32_t indexOfInterface(Netlink& kernel, const std::string& name) {
  if (const unsigned index = if_nametoindex(name.c_str()); index != 0) return index;
  // The C library does not tell a missing interface from a shortage of descriptors, but the kernel's list does.
  const auto links = kernel.list(RTM_GETLINK, NetlinkMessage<ifinfomsg>{}, [&](const auto& link) {
    const Bytes found = link.find(IFLA_IFNAME);
    return !found.empty() && std::string(found.begin(), found.end() - 1) == name;
  });
  return links.empty() ? 0 : static_cast<uint32_t>(links.front().body.ifi_index);
}

template <typename Body>
std::string gatewayOf(const NetlinkMessage<Body>& hop) {
  if (const auto gateway = hop.address(RTA_GATEWAY)) return gateway->text();
  // An IPv4 route with an IPv6 gateway has the gateway's address family before the address.
  const Bytes via = hop.find(RTA_VIA);
  if (via.size() != sizeof(sa_family_t) + sizeof(in6_addr)) return {};
  return IpAddress::of(&via[sizeof(sa_family_t)], true).text();
}

// The nexthop objects and groups that use the interface, by their ID.
std::map<uint32_t, Gateways> nexthopObjects(Netlink& kernel, uint32_t index) {
  std::vector<NetlinkMessage<nhmsg>> objects;
  try {
    objects = kernel.list(RTM_GETNEXTHOP, NetlinkMessage<nhmsg>{}, [=](const auto& object) {
      return object.number(NHA_OIF) == index || !object.find(NHA_GROUP).empty();
    });
  } catch (const Fault&) {
    // Linux has no such objects before 5.3. After any other failure, the routes themselves usually name their gateways.
    return {};
  }
  std::map<uint32_t, Gateways> byId;
  for (const auto& object : objects) {
    const auto gateway = object.address(NHA_GATEWAY);
    if (object.number(NHA_OIF) == index) byId[object.number(NHA_ID)] = {gateway ? gateway->text() : ""};
  }
  for (const auto& object : objects) {
    for (Bytes rest = object.find(NHA_GROUP); rest.size() >= sizeof(nexthop_grp);
         rest = rest.subspan(sizeof(nexthop_grp))) {
      nexthop_grp member{};
      std::memcpy(&member, rest.data(), sizeof member);
      if (const auto found = byId.find(member.id); found != byId.end())
        byId[object.number(NHA_ID)].push_back(found->second.front());
    }
  }
  return byId;
}

Gateways gatewaysOf(const NetlinkMessage<rtmsg>& route, uint32_t index, const std::map<uint32_t, Gateways>& objects) {
  if (const auto object = objects.find(route.number(RTA_NH_ID)); object != objects.end()) return object->second;
  if (route.number(RTA_OIF) == index) return {gatewayOf(route)};
  Gateways gateways;
  for (Bytes rest = route.find(RTA_MULTIPATH); rest.size() >= sizeof(rtnexthop);) {
    NetlinkMessage<rtnexthop> hop;
    std::memcpy(&hop.body, rest.data(), sizeof hop.body);
    const size_t length = hop.body.rtnh_len;
    if (length < sizeof hop.body || length > rest.size()) break;
    const Bytes attributes = rest.first(length).subspan(sizeof hop.body);
    hop.attributes.assign(attributes.begin(), attributes.end());
    if (static_cast<uint32_t>(hop.body.rtnh_ifindex) == index) gateways.push_back(gatewayOf(hop));
    rest = rest.subspan(std::min<size_t>(RTNH_ALIGN(length), rest.size()));
  }
  return gateways;
}

// Keeps the preferred route to each destination, up to a limit.
class PreferredRoutes {
 public:
  explicit PreferredRoutes(size_t limit) : limit_(limit) {}

  void add(const NetlinkMessage<rtmsg>& route, const Gateways& gateways) {
    const rtmsg& body = route.body;
    const bool broadcast = body.rtm_type == RTN_BROADCAST;
    if (gateways.empty() || (body.rtm_type != RTN_UNICAST && !broadcast)) return;
    // The kernel consults its local table, which has the broadcast addresses, before the main table.
    const uint32_t table = route.number(RTA_TABLE);
    const uint64_t rank = broadcast ? 0 : table == RT_TABLE_MAIN ? 1 : uint64_t{table} + 2;
    const Place place{
        rank, {body.rtm_dst_len, body.rtm_family == AF_INET6, route.address(RTA_DST).value_or(IpAddress{}).octets}};
    // A route for only some sources or one TOS yields to a route for every packet.
    Choice choice{{body.rtm_src_len != 0 || body.rtm_tos != 0, route.number(RTA_PRIORITY)}, {}};
    if (broadcast) choice.targets = " broadcast";
    for (const std::string& gateway : gateways) choice.targets += gateway.empty() ? "" : " " + gateway;

    const auto [entry, added] = routes_.try_emplace(place, choice);
    if (!added && choice.cost < entry->second.cost) entry->second = choice;
    if (routes_.size() <= limit_) return;
    routes_.erase(std::prev(routes_.end()));
    omitted_++;
  }

  RouteListing listing() const {
    RouteListing result{.omitted = omitted_};
    // The rank of the table from which each destination was taken.
    std::map<Destination, uint64_t> taken;
    for (const auto& [place, choice] : routes_) {
      const auto& [rank, destination] = place;
      if (rank > 0 && covered(destination, rank, taken)) continue;
      taken.emplace(destination, rank);
      const auto& [length, v6, octets] = destination;
      result.text += IpAddress{octets, v6}.text() + "/" + std::to_string(length) + choice.targets + "\n";
    }
    return result;
  }

 private:
  // The prefix length, whether it is IPv6, and the address.
  using Destination = std::tuple<unsigned, bool, std::array<uint8_t, 16>>;
  // The table's rank comes first.
  using Place = std::pair<uint64_t, Destination>;

  struct Choice {
    std::pair<bool, uint32_t> cost;
    std::string targets;
  };

  // Whether a table of an earlier rank has the destination, or a shorter prefix that holds it.
  static bool covered(Destination destination, uint64_t rank, const std::map<Destination, uint64_t>& taken) {
    // Only broadcast addresses come before the main table, and they cover nothing but themselves.
    if (rank == 1) return taken.contains(destination);
    for (auto& [length, v6, octets] = destination;;) {
      if (const auto found = taken.find(destination); found != taken.end() && found->second < rank) return true;
      if (length == 0) return false;
      length--;
      octets.at(length / 8) &= static_cast<uint8_t>(~(0x80U >> length % 8));
    }
  }

  size_t limit_;
  size_t omitted_ = 0;
  std::map<Place, Choice> routes_;
};

}  // namespace

std::vector<AssignedAddress> addressesOf(const std::string& interfaceName) {
  Netlink kernel("Cannot list the addresses of " + interfaceName);
  const uint32_t index = indexOfInterface(kernel, interfaceName);
  std::vector<AssignedAddress> addresses;
  if (index == 0) return addresses;
  const auto ofInterface = [=](const auto& entry) { return entry.body.ifa_index == index; };
  for (const auto& entry : kernel.list(RTM_GETADDR, NetlinkMessage<ifaddrmsg>{{.ifa_index = index}}, ofInterface)) {
    if (const auto peer = entry.address(IFA_ADDRESS))
      addresses.push_back({entry.address(IFA_LOCAL).value_or(*peer), *peer, entry.body.ifa_prefixlen});
  }
  return addresses;
}

RouteListing routesThrough(const std::string& interfaceName, size_t limit) {
  Netlink kernel("Cannot list the routes through " + interfaceName);
  const uint32_t index = indexOfInterface(kernel, interfaceName);
  if (index == 0) return {};
  const auto objects = nexthopObjects(kernel, index);
  PreferredRoutes preferred(limit);
  NetlinkMessage<rtmsg> filter;
  filter.add(RTA_OIF, index);
  // Each route is taken as it arrives, so that a table beyond the limit is never held in memory.
  kernel.list(RTM_GETROUTE, filter, [&](const NetlinkMessage<rtmsg>& route) {
    const bool ip = route.body.rtm_family == AF_INET || route.body.rtm_family == AF_INET6;
    if (ip && (route.body.rtm_flags & RTM_F_CLONED) == 0) preferred.add(route, gatewaysOf(route, index, objects));
    return false;
  });
  return preferred.listing();
}

}  // namespace framewire
