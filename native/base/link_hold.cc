// Reads and changes the state and the alias of an interface by netlink.
#include "base/link_hold.h"

#include <algorithm>

#include "base/netlink.h"

namespace framewire {
namespace {

constexpr std::string_view holdMark = "[held down by framewire]";

// Empty if the interface has no alias, or does not exist.
std::string aliasOf(Netlink& kernel, const std::string& name) {
  const int index = interfaceIndex(name);
  const auto link =
      index == 0 ? std::nullopt : kernel.get(RTM_GETLINK, NetlinkMessage<ifinfomsg>{{.ifi_index = index}});
  const Bytes alias = link ? link->find(IFLA_IFALIAS) : Bytes();
  return {alias.begin(), std::ranges::find(alias, 0)};
}

// One request changes both, so that a crash cannot leave the interface down without its mark.
int setStateAndAlias(Netlink& kernel, const std::string& name, bool up, const std::string& alias) {
  NetlinkMessage<ifinfomsg> request{
      {.ifi_index = interfaceIndex(name), .ifi_flags = up ? unsigned{IFF_UP} : 0U, .ifi_change = IFF_UP}};
  if (request.body.ifi_index == 0) return ENODEV;
  request.add(IFLA_IFALIAS, alias.data(), alias.size());
  return kernel.change(RTM_SETLINK, 0, request);
}

}  // namespace

bool linkIsHeld(const std::string& name) {
  Netlink kernel("Cannot read the alias of " + name);
  return aliasOf(kernel, name).ends_with(holdMark);
}

void holdLink(const std::string& name) {
  constexpr size_t longestAlias = 255;
  const std::string what = "Cannot set " + name + " down";
  Netlink kernel(what);
  std::string alias = aliasOf(kernel, name);
  if (!alias.ends_with(holdMark)) alias.append(alias.empty() ? "" : " ").append(holdMark);
  if (alias.size() > longestAlias) throw Fault{"device-error", what + ": its alias leaves no room for a mark."};
  if (const int error = setStateAndAlias(kernel, name, false, alias))
    throw Fault::of(error, error == EPERM ? what + ", which needs CAP_NET_ADMIN" : what);
}

void releaseLink(const std::string& name) {
  const std::string what = "Cannot set " + name + " up";
  Netlink kernel(what);
  std::string alias = aliasOf(kernel, name);
  if (!alias.ends_with(holdMark)) return;
  alias.resize(alias.size() - std::min(alias.size(), holdMark.size() + 1));
  if (const int error = setStateAndAlias(kernel, name, true, alias))
    throw Fault::of(error, error == EPERM ? what + ", which needs CAP_NET_ADMIN" : what);
}

}  // namespace framewire
