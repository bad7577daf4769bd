// Asks the kernel for routes, neighbours and IPsec policies by netlink.
#include "fast_path/egress.h"

#include <linux/neighbour.h>
#include <linux/xfrm.h>

#include "base/host.h"
#include "base/netlink.h"
#include "base/next_hop.h"

namespace framewire {
namespace {

Fault noEgress(const std::string& why) { return {"device-error", why}; }

std::optional<MacAddress> neighbourOf(const NextHop& hop) {
  Netlink kernel("Cannot look up the neighbour " + hop.address.text());
  NetlinkMessage<ndmsg> request;
  request.body.ndm_family = static_cast<uint8_t>(hop.address.family());
  request.body.ndm_ifindex = hop.interface;
  request.add(NDA_DST, hop.address);
  const auto found = kernel.get(RTM_GETNEIGH, request);
  const unsigned state = found ? found->body.ndm_state : 0;
  if ((state & (NUD_PERMANENT | NUD_NOARP | NUD_REACHABLE | NUD_DELAY | NUD_PROBE | NUD_INCOMPLETE)) == 0) {
    request.body.ndm_flags = NTF_USE;
    kernel.change(RTM_NEWNEIGH, NLM_F_CREATE, request);
  }
  MacAddress mac{};
  const Bytes known = found ? found->find(NDA_LLADDR) : Bytes();
  if (known.size() != mac.size()) return std::nullopt;
  std::ranges::copy(known, mac.begin());
  return mac;
}

}  // namespace

Egress egressToward(const IpAddress& remote, const IpAddress& local, int tos, int device) {
  const HostRoute route = routeTo(remote, local, device);
  const std::optional<NextHop> hop = route.error == 0 ? hopToward(remote, route.source, tos, device) : std::nullopt;
  if (!hop) throw noEgress("There is no route to " + remote.text() + ".");
  if (hop->toHost) return {route.source, route.mtu, interfaceIndex("lo"), true};
  const std::string what = "The route to " + remote.text();
  if (!hop->ownMac) throw noEgress(what + " leaves by " + hop->interfaceName + ", which is not Ethernet.");
  if (!hop->plain) throw noEgress(what + " adds headers of its own, or has a gateway of the other IP version.");
  const std::optional<MacAddress> mac = neighbourOf(*hop);
  if (!mac) throw noEgress("The MAC address of the next hop, " + hop->address.text() + ", is not known.");
  return {route.source, route.mtu, hop->interface, false, *hop->ownMac, *mac};
}

std::vector<ProtectedTraffic> ipsecPolicies() {
  // Without this family of netlink, no policy can have been set.
  if (const Descriptor probe(socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC, NETLINK_XFRM));
      !probe && errno == EPROTONOSUPPORT)
    return {};
  const auto acts = [](const NetlinkMessage<xfrm_userpolicy_info>& policy) {
    // The higher directions are the policies of single sockets.
    return policy.body.dir <= XFRM_POLICY_OUT &&
           (policy.body.action == XFRM_POLICY_BLOCK || !policy.find(XFRMA_TMPL).empty());
  };
  std::vector<ProtectedTraffic> found;
  Netlink kernel("Cannot list the IPsec policies", NETLINK_XFRM);
  for (const auto& policy : kernel.list(XFRM_MSG_GETPOLICY, NetlinkMessage<xfrm_userpolicy_info>(), acts)) {
    const xfrm_selector& selector = policy.body.sel;
    const bool v6 = selector.family == AF_INET6;
    found.push_back({{IpAddress::of(&selector.saddr, v6), selector.prefixlen_s},
                     {IpAddress::of(&selector.daddr, v6), selector.prefixlen_d}});
  }
  return found;
}

}  // namespace framewire
