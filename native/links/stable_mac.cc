// Makes the default MAC address of a TAP interface from its name and from something that tells this host from others.
#include <net/if_arp.h>
#include <sys/stat.h>

#include <algorithm>
#include <fstream>

#include "links/interface_setup.h"

namespace framewire {
namespace {

// Whether the interface has a MAC address that can stand for the host.
bool identifiesHost(const NetlinkMessage<ifinfomsg>& link) {
  // A TAP interface, whose kind is "tun", may be one of our own.
  const Bytes nested = link.find(IFLA_LINKINFO);
  const NetlinkMessage<ifinfomsg> info{{}, {nested.begin(), nested.end()}};
  const bool tap = std::ranges::equal(info.find(IFLA_INFO_KIND), std::array{'t', 'u', 'n', '\0'});
  // The kernel's spare tunnel interfaces, such as gretap0, have an address of zeros.
  const bool hasAddress = std::ranges::any_of(link.find(IFLA_ADDRESS), [](uint8_t octet) { return octet != 0; });
  return link.body.ifi_type == ARPHRD_ETHER && hasAddress && !tap;
}

// The host's name and machine ID would not do: network namespaces share them, and so do cloned virtual machines.
std::string hostIdentity() {
  const auto links =
      Netlink("Cannot list the interfaces").list(RTM_GETLINK, NetlinkMessage<ifinfomsg>{}, identifiesHost);
  // A card's permanent address is the same after every boot, in whichever order the cards are found.
  std::optional<std::string> lowest;
  for (const auto& link : links) {
    const Bytes permanent = link.find(IFLA_PERM_ADDRESS);
    const std::string address(permanent.begin(), permanent.end());
    if (!address.empty() && (!lowest || address < *lowest)) lowest = address;
  }
  if (lowest) return *lowest;
  if (!links.empty()) {
    const Bytes address =
        std::ranges::min_element(links, {}, [](const auto& link) { return link.body.ifi_index; })->find(IFLA_ADDRESS);
    return {address.begin(), address.end()};
  }
  std::string boot;
  std::ifstream("/proc/sys/kernel/random/boot_id") >> boot;
  struct stat space {};
  stat("/proc/self/ns/net", &space);
  return boot + std::to_string(space.st_ino);
}

}  // namespace

MacAddress stableMac(const std::string& interface) {
  thread_local const std::string host = hostIdentity();
  // FNV-1a. Another hash would give every TAP interface another address at an upgrade.
  uint64_t hash = 0xcbf29ce484222325;
  const std::string seed = interface + "/" + host;
  for (const char each : seed) hash = (hash ^ static_cast<uint8_t>(each)) * 0x100000001b3;
  // Unicast, and locally administered.
  MacAddress mac{0x02};
  for (size_t index = 1; index < mac.size(); index++) mac[index] = static_cast<uint8_t>(hash >> (64 - 8 * index));
  return mac;
}

}  // namespace framewire
