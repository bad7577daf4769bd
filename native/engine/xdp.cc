#include "engine/xdp.h"

#include <algorithm>

#include "base/checksum.h"
#include "base/host.h"
#include "engine/rows.h"
#include "frames/routed.h"

namespace framewire {
namespace {

constexpr size_t ipOffset = ethernet::headerLength;
constexpr size_t ipLength = XdpRoute::headerLength - ipOffset;

Fault unusable(const std::string& why) { return {"device-error", why}; }

}  // namespace

XdpInterface::XdpInterface(const NextHop& hop, size_t workers) {
  // The last is the likeliest to be missing, and closing one that is open takes milliseconds.
  for (auto worker = static_cast<uint32_t>(workers); worker-- > 0;) queues.emplace_front(hop, worker);
}

bool XdpInterface::broken() const { return std::ranges::any_of(queues, &XdpQueue::broken); }

XdpRoute::XdpRoute(const PathSpec& path) {
  const IpAddress& remote = path.remote.address;
  if (remote.v6) throw unusable("The peer's address is not IPv4.");
  const HostRoute route = routeTo(remote, path.from.local.address, path.from.device);
  const std::optional<NextHop> found =
      route.error == 0 ? nextHopTo(remote, route.source, path.tos, path.from.device) : std::nullopt;
  if (!found) throw unusable("No route to " + remote.text() + " leaves this host.");
  hop = *found;
  if (!hop.ownMac) throw unusable("The route leaves by " + hop.interfaceName + ", which is not Ethernet.");
  if (!hop.plain) throw unusable("The route adds headers of its own, or has an IPv6 gateway.");
  refreshNeighbour(hop, route.source, path.from.device);
  if (!hop.mac) throw unusable("The next hop, " + hop.address.text() + ", has not answered ARP.");
  longestPayload = std::min(static_cast<size_t>(route.mtu), XdpQueue::slotSize - ipOffset) - ipLength;

  std::ranges::copy(*hop.mac, header_.begin());
  std::ranges::copy(*hop.ownMac, &header_[6]);
  store16(&header_[ethernet::addressesLength], routed::etherTypeIpv4);
  auto ip = path.ipv4Header(route.source);
  ip[1] = 0;
  ip[6] = path.dontFragment ? 0x40 : 0;
  std::ranges::copy(ip, &header_[ipOffset]);
  sum_ = sumOf(ip);
}

void XdpRoute::write(MutableBytes into, Bytes payload, uint32_t identification, uint8_t tos) const {
  const auto length = static_cast<uint32_t>(ipLength + payload.size());
  std::memcpy(into.data(), header_.data(), headerLength);
  std::memcpy(&into[headerLength], payload.data(), payload.size());
  into[ipOffset + 1] = tos;
  store16(&into[ipOffset + 2], length);
  store16(&into[ipOffset + 4], identification);
  store16(&into[ipOffset + 10], checksumOf(sum_ + tos + length + (identification & 0xffff)) % 0xffff);
}

}  // namespace framewire
