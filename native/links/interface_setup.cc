// Changes a tun or TAP interface step by step, in an order that keeps the routes that others have laid through it.
#include "links/interface_setup.h"

#include <sys/ioctl.h>

#include <algorithm>
#include <set>

namespace framewire {
namespace {

// Marks our routes and addresses in the kernel, as `proto 115`. Addresses keep the mark from Linux 5.18 on.
constexpr uint8_t ownProtocol = 115;
// IFA_PROTO, which older kernel headers lack.
constexpr uint16_t addressProtocol = 11;
// Below this MTU the kernel removes IPv6 from an interface.
constexpr int leastIpv6Mtu = 1280;

template <typename Items, typename Item>
bool includes(const Items& items, const Item& item) {
  return std::ranges::find(items, item) != items.end();
}

template <typename Item>
std::vector<Item> without(std::vector<Item> items, const std::vector<Item>& others) {
  std::erase_if(items, [&](const Item& item) { return includes(others, item); });
  return items;
}

bool usesIpv6(const TunSpec& spec) {
  return std::ranges::any_of(spec.addresses, [](const auto& each) { return each.first.family() == AF_INET6; }) ||
         std::ranges::any_of(spec.routes, [](const auto& each) { return each.to.first.family() == AF_INET6; });
}

InterfaceAddress addressIn(const NetlinkMessage<ifaddrmsg>& entry) {
  const IpAddress address = entry.address(IFA_LOCAL).value_or(entry.address(IFA_ADDRESS).value_or(IpAddress{}));
  return {address, entry.body.ifa_prefixlen};
}

std::string prefixText(const InterfaceAddress& prefix) {
  return prefix.first.text() + "/" + std::to_string(prefix.second);
}

// A count that grows whenever the host's links, addresses or routes may have changed. All interfaces share its socket.
uint64_t hostAnnouncements() {
  thread_local Descriptor kernel;
  thread_local uint64_t count = 0;
  if (!kernel) {
    Descriptor opened(socket(AF_NETLINK, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, NETLINK_ROUTE));
    const sockaddr_nl groups{
        .nl_family = AF_NETLINK,
        .nl_groups = RTMGRP_LINK | RTMGRP_IPV4_IFADDR | RTMGRP_IPV4_ROUTE | RTMGRP_IPV6_IFADDR | RTMGRP_IPV6_ROUTE};
    if (opened && bind(*opened, reinterpret_cast<const sockaddr*>(&groups), sizeof groups) == 0)
      kernel = std::move(opened);
    return ++count;
  }
  // ENOBUFS says that announcements were lost. The limit keeps a flood of them from holding up the caller.
  for (int read = 0; read < 1024 && (recv(*kernel, nullptr, 0, 0) >= 0 || errno == ENOBUFS); read++) count++;
  return count;
}

}  // namespace

void InterfaceSetup::adoptLeftovers() {
  Netlink kernel = connect();
  for (const auto& entry : listAddresses(kernel)) {
    if (includes(entry.find(addressProtocol), ownProtocol) && !includes(changes_.addedAddresses, addressIn(entry)))
      changes_.addedAddresses.push_back(addressIn(entry));
  }
  for (const auto& entry : listRoutes(kernel, AF_UNSPEC)) {
    if (entry.body.rtm_protocol != ownProtocol || entry.body.rtm_table != RT_TABLE_MAIN) continue;
    const IpAddress to = entry.address(RTA_DST).value_or(IpAddress{{}, entry.body.rtm_family == AF_INET6});
    spec_.routes.push_back({{to, entry.body.rtm_dst_len}, entry.address(RTA_GATEWAY), entry.number(RTA_PRIORITY)});
  }
}

void InterfaceSetup::prepare(const TunSpec& spec) {
  Undo& undo = undo_.emplace(Undo{.formerMtu = changes_.formerMtu});
  Netlink kernel = connect();
  prepareDevice(spec, undo);
  const auto routes = without(spec.routes, spec_.routes);
  // The kernel takes no route through an interface that is down.
  if (!routes.empty() && (read(SIOCGIFFLAGS).ifr_flags & IFF_UP) == 0) {
    undo.addressesWhileDown = listAddresses(kernel);
    bringUp(spec_.name);
  }
  if (auto refusal = addAddresses(kernel, without(spec.addresses, spec_.addresses))) throw std::move(*refusal);
  if (auto refusal = addRoutes(kernel, routes, &undo.addedRoutes)) throw std::move(*refusal);
}

// A lower MTU can remove IPv6, and a new MAC address removes the neighbour entries, so both are left to `apply`. The
// kernel refuses them only for want of CAP_NET_ADMIN, which setting the present MTU again shows as well.
void InterfaceSetup::prepareDevice(const TunSpec& spec, Undo& undo) {
  const std::string what = "Cannot configure interface " + spec_.name;
  ifreq details = read(SIOCGIFMTU);
  const int present = details.ifr_mtu;
  const int wanted = spec.mtu.value_or(changes_.formerMtu.value_or(present));
  if (wanted < leastIpv6Mtu && usesIpv6(spec))
    throw Fault{"device-error", what + ": IPv6 needs an MTU of at least 1280."};
  const std::optional<MacAddress> mac = spec.mac ? spec.mac : changes_.formerMac;
  const bool keepsMac = !mac || std::memcmp(read(SIOCGIFHWADDR).ifr_hwaddr.sa_data, mac->data(), mac->size()) == 0;
  if (wanted == present && keepsMac && (read(SIOCGIFFLAGS).ifr_flags & IFF_UP) != 0) return;
  details.ifr_mtu = std::max(wanted, present);
  check(askInterface(spec_.name, SIOCSIFMTU, details),
        wanted == present ? what : "Cannot set the MTU of " + spec_.name);
  if (wanted <= present) return;
  undo.mtu = present;
  changes_.formerMtu = changes_.formerMtu.value_or(present);
}

void InterfaceSetup::revert() {
  if (!undo_) return;
  const Undo undo = *std::exchange(undo_, std::nullopt);
  const std::string what = "Cannot restore interface " + spec_.name;
  Netlink kernel = connect();
  for (const InterfaceRoute& route : undo.addedRoutes) kernel.change(RTM_DELROUTE, 0, messageFor(route));
  removeAddresses(kernel);
  if (undo.addressesWhileDown) {
    ifreq details = read(SIOCGIFFLAGS);
    details.ifr_flags = static_cast<short>(details.ifr_flags & ~IFF_UP);
    check(askInterface(spec_.name, SIOCSIFFLAGS, details), what);
    for (const auto& entry : *undo.addressesWhileDown) kernel.change(RTM_NEWADDR, NLM_F_CREATE | NLM_F_EXCL, entry);
  }
  if (undo.mtu) {
    ifreq details{};
    details.ifr_mtu = *undo.mtu;
    check(askInterface(spec_.name, SIOCSIFMTU, details), what);
  }
  changes_.formerMtu = undo.formerMtu;
}

void InterfaceSetup::apply(const TunSpec& spec) {
  become(spec);
  setMtu();
  setMac();
  ifreq details{};
  // A daemon without CAP_NET_ADMIN can use an interface that the operator has made ready.
  if (askInterface(spec_.name, SIOCGIFFLAGS, details) < 0 || (details.ifr_flags & IFF_UP) == 0) bringUp(spec_.name);
  Netlink kernel = connect();
  setAddressesAndRoutes(kernel);
}

void InterfaceSetup::repair() {
  if (spec_.addresses.empty() && spec_.routes.empty()) return;
  const uint64_t announcements = hostAnnouncements();
  if (repairedAt_ == announcements) return;
  Netlink kernel = connect();
  setAddressesAndRoutes(kernel);
  repairedAt_ = announcements;
}

void InterfaceSetup::takeBack() {
  become({.name = spec_.name});
  Netlink kernel = connect();
  removeAddresses(kernel);
  setMtu();
  setMac();
}

ifreq InterfaceSetup::read(unsigned long request) const {
  ifreq details{};
  check(askInterface(spec_.name, request, details), "Cannot configure interface " + spec_.name);
  return details;
}

Netlink InterfaceSetup::connect() {
  index_ = read(SIOCGIFINDEX).ifr_ifindex;
  return Netlink("Cannot configure interface " + spec_.name);
}

std::vector<NetlinkMessage<ifaddrmsg>> InterfaceSetup::listAddresses(Netlink& kernel) const {
  const auto index = static_cast<uint32_t>(index_);
  return kernel.list(RTM_GETADDR, NetlinkMessage<ifaddrmsg>{{.ifa_index = index}},
                     [=](const auto& entry) { return entry.body.ifa_index == index; });
}

// A route with several next hops has no RTA_OIF, and is left out. It outlasts the loss of one of them.
std::vector<NetlinkMessage<rtmsg>> InterfaceSetup::listRoutes(Netlink& kernel, uint8_t family) const {
  const auto index = static_cast<uint32_t>(index_);
  NetlinkMessage<rtmsg> filter{{.rtm_family = family}};
  filter.add(RTA_OIF, index);
  return kernel.list(RTM_GETROUTE, filter, [=](const auto& entry) {
    return entry.number(RTA_OIF) == index && entry.body.rtm_protocol != RTPROT_KERNEL;
  });
}

NetlinkMessage<ifaddrmsg> InterfaceSetup::messageFor(const InterfaceAddress& address) const {
  const auto& [local, length] = address;
  NetlinkMessage<ifaddrmsg> message{
      {static_cast<uint8_t>(local.family()), length, IFA_F_NODAD, 0, static_cast<uint32_t>(index_)}};
  message.add(IFA_LOCAL, local);
  // Without this, a request to remove an IPv4 address would match it with any prefix length.
  message.add(IFA_ADDRESS, local);
  message.add(addressProtocol, &ownProtocol, sizeof ownProtocol);
  return message;
}

NetlinkMessage<rtmsg> InterfaceSetup::messageFor(const InterfaceRoute& route) const {
  // With RTNH_F_ONLINK the next hop need not be on a subnet of the interface, whose address may come later.
  NetlinkMessage<rtmsg> message{{.rtm_family = static_cast<uint8_t>(route.to.first.family()),
                                 .rtm_dst_len = route.to.second,
                                 .rtm_table = RT_TABLE_MAIN,
                                 .rtm_protocol = ownProtocol,
                                 .rtm_scope = static_cast<uint8_t>(route.via ? RT_SCOPE_UNIVERSE : RT_SCOPE_LINK),
                                 .rtm_type = RTN_UNICAST,
                                 .rtm_flags = route.via ? unsigned{RTNH_F_ONLINK} : 0}};
  message.add(RTA_DST, route.to.first);
  message.add(RTA_OIF, static_cast<uint32_t>(index_));
  message.add(RTA_PRIORITY, route.metric);
  if (route.via) message.add(RTA_GATEWAY, *route.via);
  return message;
}

// Takes `spec` as the one in force, and removes the routes that only the last one had.
void InterfaceSetup::become(const TunSpec& spec) {
  std::optional<Netlink> kernel;
  for (const InterfaceRoute& route : spec_.routes) {
    if (includes(spec.routes, route)) continue;
    if (!kernel) kernel = connect();
    // The protocol number in the request spares an equal route of the operator's.
    kernel->change(RTM_DELROUTE, 0, messageFor(route));
  }
  spec_ = spec;
  repairedAt_.reset();
}

void InterfaceSetup::setMtu() {
  const std::optional<int> wanted = spec_.mtu ? spec_.mtu : changes_.formerMtu;
  if (!wanted) return;
  const std::string what = "Cannot set the MTU of " + spec_.name;
  ifreq details{};
  check(askInterface(spec_.name, SIOCGIFMTU, details), what);
  const int former = std::exchange(details.ifr_mtu, *wanted);
  if (former != *wanted) {
    check(askInterface(spec_.name, SIOCSIFMTU, details), what);
    changes_.formerMtu = changes_.formerMtu.value_or(former);
  }
  if (!spec_.mtu) changes_.formerMtu.reset();
}

void InterfaceSetup::setMac() {
  const std::optional<MacAddress> wanted = spec_.mac ? spec_.mac : changes_.formerMac;
  if (!wanted) return;
  const std::string what = "Cannot set the MAC address of " + spec_.name;
  ifreq details{};
  check(askInterface(spec_.name, SIOCGIFHWADDR, details), what);
  MacAddress former{};
  std::memcpy(former.data(), details.ifr_hwaddr.sa_data, former.size());
  if (former != *wanted) {
    std::memcpy(details.ifr_hwaddr.sa_data, wanted->data(), wanted->size());
    check(askInterface(spec_.name, SIOCSIFHWADDR, details), what);
    changes_.formerMac = changes_.formerMac.value_or(former);
  }
  if (!spec_.mac) changes_.formerMac.reset();
}

void InterfaceSetup::setAddressesAndRoutes(Netlink& kernel) {
  // The kernel drops an interface's IPv4 routes with its last IPv4 address, so the new addresses come first.
  std::optional<Fault> refusal = addAddresses(kernel, spec_.addresses);
  removeAddresses(kernel);
  const std::optional<Fault> routeRefusal = addRoutes(kernel, spec_.routes);
  if (!refusal) refusal = routeRefusal;
  if (refusal) throw std::move(*refusal);
}

std::optional<Fault> InterfaceSetup::addAddresses(Netlink& kernel, const std::vector<InterfaceAddress>& addresses) {
  const auto present = listAddresses(kernel);
  std::optional<Fault> refusal;
  for (const InterfaceAddress& address : addresses) {
    if (std::ranges::find(present, address, addressIn) != present.end()) continue;
    const int error = kernel.change(RTM_NEWADDR, NLM_F_CREATE | NLM_F_EXCL, messageFor(address));
    if (error == 0 && !includes(changes_.addedAddresses, address)) changes_.addedAddresses.push_back(address);
    // EEXIST: an interface can have an IPv6 address with only one prefix length.
    if (error != 0 && error != EEXIST && !refusal)
      refusal = Fault::of(error, "Cannot add the address " + address.first.text());
  }
  return refusal;
}

// The kernel removes more than it is asked to: with an IPv4 address the later ones of its subnet, and with the last one
// every IPv4 route of the interface. Those are put back.
void InterfaceSetup::removeAddresses(Netlink& kernel) {
  const auto unwanted = without(changes_.addedAddresses, spec_.addresses);
  if (unwanted.empty()) return;
  const auto addresses = listAddresses(kernel);
  auto routes = listRoutes(kernel, AF_INET);
  for (const InterfaceAddress& address : unwanted) {
    kernel.change(RTM_DELADDR, 0, messageFor(address));
    std::erase(changes_.addedAddresses, address);
  }
  for (const auto& entry : addresses) {
    if (entry.body.ifa_family == AF_INET && !includes(unwanted, addressIn(entry)))
      kernel.change(RTM_NEWADDR, NLM_F_CREATE | NLM_F_EXCL, entry);
  }
  addAddresses(kernel, spec_.addresses);

  const auto identity = [](const NetlinkMessage<rtmsg>& entry) {
    return std::tuple(entry.body.rtm_dst_len, entry.body.rtm_tos, entry.body.rtm_protocol, entry.attributes);
  };
  std::set<decltype(identity({}))> remaining;
  for (const auto& entry : listRoutes(kernel, AF_INET)) remaining.insert(identity(entry));
  // A next hop may be reached by a route that has none, so those go first.
  std::stable_partition(routes.begin(), routes.end(),
                        [](const auto& entry) { return entry.find(RTA_GATEWAY).empty(); });
  for (auto& entry : routes) {
    if (remaining.contains(identity(entry))) continue;
    // The other flags report the state of the link, and the kernel refuses them in a request.
    entry.body.rtm_flags &= RTNH_F_ONLINK;
    if (kernel.change(RTM_NEWROUTE, NLM_F_CREATE | NLM_F_APPEND, entry) != ENETUNREACH) continue;
    entry.body.rtm_flags = RTNH_F_ONLINK;
    kernel.change(RTM_NEWROUTE, NLM_F_CREATE | NLM_F_APPEND, entry);
  }
}

std::optional<Fault> InterfaceSetup::addRoutes(Netlink& kernel, const std::vector<InterfaceRoute>& routes,
                                               std::vector<InterfaceRoute>* added) {
  std::optional<Fault> refusal;
  for (const InterfaceRoute& route : routes) {
    // Appending replaces nobody's route to the same prefix.
    const int error = kernel.change(RTM_NEWROUTE, NLM_F_CREATE | NLM_F_APPEND, messageFor(route));
    if (error == 0 && added) added->push_back(route);
    if (error != 0 && error != EEXIST && !refusal)
      refusal = Fault::of(error, "Cannot add the route to " + prefixText(route.to));
  }
  return refusal;
}

}  // namespace framewire
