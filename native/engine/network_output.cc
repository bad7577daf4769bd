// Sends packets to the network: in batches by a socket or by AF_XDP, or in fragments to keep to a configured MTU.
#include "engine/network_output.h"

#include <sys/random.h>

#include "engine/error_queue.h"

namespace framewire {
namespace {

msghdr headerFor(const Route& route, std::span<iovec> vectors) {
  // The kernel only reads these.
  auto* destination = const_cast<SocketAddress*>(&route.destination);
  auto* control = route.controlLength > 0 ? const_cast<uint8_t*>(route.control.data()) : nullptr;
  return {destination, route.destination.length(), vectors.data(), vectors.size(), control, route.controlLength, 0};
}

// No error is fatal, and none costs any packet but its own.
Drop dropOf(ssize_t result) {
  const Written written = Written::of(result);
  return written.blocked ? Drop::queueFull : written.drop;
}

// One socket sends the fragments of all paths, so it is bound to the device of each in turn.
bool bindFor(const PathSpec& path, const Descriptor& socket) {
  return socket && setOption(*socket, SOL_SOCKET, SO_BINDTOIFINDEX, path.from.device) == 0;
}

}  // namespace

void NetworkOutput::flush() {
  const auto outputOf = [](const Item& item) {
    const Path& path = *item.circuit->path;
    return std::tuple(item.socket, path.route.spec.dontFragment, path.xdp ? path.xdp->hop.interface : 0);
  };
  batch_.flush([&](const Item& one, const Item& other) { return outputOf(one) == outputOf(other); },
               [this](std::span<const Item> items) { send(items); });
}

void NetworkOutput::send(std::span<const Item> items) {
  XdpInterface* interface = xdpOf(*items[0].circuit->path);
  if (interface) sendByXdp(*interface, items);
  else sendBySocket(items);
}

void NetworkOutput::sendBeyondMtu(const Item& item) {
  flush();
  const Path& path = *item.circuit->path;
  if (wouldOvertake(path)) return account(item, Drop::queueFull);
  Route route = path.route;
  if (route.spec.dontFragment || !overIp(route.spec.from.transport)) return account(item, Drop::tooLarge);
  route.spec.tos = item.tos;
  if (route.spec.reflectTos) route.control.setTos(item.tos);
  account(item, sendInFragments(route, *item.socket, item.packet));
}

XdpInterface* NetworkOutput::xdpOf(const Path& path) const {
  const auto found = path.xdp ? tables_.xdp.find(path.xdp->hop.interface) : tables_.xdp.end();
  return found == tables_.xdp.end() || found->second->queues[worker_].broken() ? nullptr : found->second.get();
}

bool NetworkOutput::wouldOvertake(const Path& path) const {
  const XdpInterface* interface = xdpOf(path);
  return interface && interface->queues[worker_].waiting();
}

void NetworkOutput::sendByXdp(XdpInterface& interface, std::span<const Item> items) {
  XdpQueue& queue = interface.queues[worker_];
  queue.reclaim();
  uint32_t identification = interface.identification.fetch_add(static_cast<uint32_t>(items.size()));
  for (const Item& item : items) {
    const std::optional<XdpRoute>& route = item.circuit->path->xdp;
    if (route && item.packet.size() <= route->longestPayload && !queue.broken()) [[likely]] {
      const MutableBytes room = queue.add(XdpRoute::headerLength + item.packet.size());
      if (!room.empty()) route->write(room, item.packet, identification++, item.tos);
      account(item, room.empty() ? Drop::queueFull : Drop::none);
    } else {
      drain(queue);
      if (queue.waiting()) account(item, Drop::queueFull);
      else sendBySocket({&item, 1});
    }
  }
  drain(queue);
}

// The kernel does not say which packet was lost.
void NetworkOutput::drain(XdpQueue& queue) {
  if (const size_t lost = queue.send(); lost > 0)
    tables_.networkCounters.add(Counters::columnOf(Drop::sendError), lost);
}

bool NetworkOutput::resume() {
  bool waiting = false;
  for (const auto& [index, interface] : tables_.xdp) {
    drain(interface->queues[worker_]);
    waiting |= interface->queues[worker_].waiting();
  }
  return waiting;
}

bool NetworkOutput::readErrors(int socket, Transport transport) {
  bool anyIcmp = false;
  for (size_t count = 0; count < batchSize; count++) {
    auto error = takeError(socket);
    if (!error) break;
    anyIcmp |= error->byIcmp;
    if (!overUdp(transport)) error->destination.port = 0;
    if (error->tooLarge) {
      for (auto [entry, end] = tables_.pathsTo(error->destination.address); entry != end; ++entry)
        entry->second->mtu.doubt();
    }
    if (error->refused) tables_.upcalls.pushUnreachable(worker_, transport, error->destination, monotonicTime());
  }
  return anyIcmp;
}

// An ICMP error for an earlier packet, to any peer, makes the socket's next call fail without sending anything. The
// result does not tell this from a failure of the packet itself, so the packet is tried again: for as long as errors
// are found in the queue, and twice more because the kernel does not queue them while the socket's buffer is full.
template <typename Send>
ssize_t NetworkOutput::sendDespiteIcmp(int socket, Transport transport, Send send) {
  constexpr int mostTries = 64;
  for (int tries = 1, unexplained = 0;; tries++) {
    const ssize_t result = send();
    if (result >= 0 || errno == EAGAIN || errno == ENOBUFS || errno == EPERM) [[likely]]
      return result;
    const int error = errno;
    const bool explained = readErrors(socket, transport);
    errno = error;
    if (tries == mostTries || (!explained && ++unexplained > 2)) return result;
  }
}

void NetworkOutput::sendBySocket(std::span<const Item> items) {
  const Route& first = items[0].circuit->path->route;
  items[0].socket->setFragmentation({first.spec.dontFragment}, first.spec.remote.address.v6);
  const int socket = *items[0].socket->descriptor;
  for (size_t index = 0; index < items.size(); index++) {
    vectors_[index] = {items[index].packet.data(), items[index].packet.size()};
    const Route& route = items[index].circuit->path->route;
    headers_[index].msg_hdr = headerFor(route, {&vectors_[index], 1});
    if (items[index].tos == route.spec.tos) [[likely]]
      continue;
    controls_[index] = route.control;
    controls_[index].setTos(items[index].tos);
    headers_[index].msg_hdr.msg_control = controls_[index].data();
  }
  for (size_t done = 0; done < items.size();) {
    const ssize_t sent = sendDespiteIcmp(socket, first.spec.from.transport, [&] {
      return sendmmsg(socket, &headers_[done], static_cast<unsigned>(items.size() - done), 0);
    });
    if (sent < 0) account(items[done++], dropOf(sent));
    for (ssize_t count = 0; count < sent; count++) account(items[done++], Drop::none);
  }
}

void NetworkOutput::account(const Item& item, Drop drop) {
  Circuit& circuit = *item.circuit;
  const bool isFrame = item.frameLength != noFrame;
  if (drop != Drop::none) {
    if (drop == Drop::tooLarge) circuit.path->mtu.doubt();
    return (isFrame ? circuit.counters : circuit.path->counters).drop(drop);
  }
  if (isFrame) [[likely]] {
    circuit.counters.sent(item.frameLength, tables_.shared);
    circuit.path->counters.sent(item.frameLength, tables_.shared);
  }
  tables_.taps.record(circuit.carrierTaps | circuit.path->taps, worker_, true, item.packet);
}

Drop NetworkOutput::sendControl(const Route& route, MutableBytes packet) {
  if (!route.listener) return Drop::sendError;
  // A fragment of our making has no UDP checksum, which a control message must have (RFC 3931 4.1.2.3).
  const bool split =
      exceedsConfiguredMtu(route, packet) && (!overUdp(route.spec.from.transport) || route.spec.remote.address.v6);
  Listener::Socket& socket = route.listener->sockets[worker_];
  return split ? sendInFragments(route, socket, packet) : sendOne(route, socket, packet, {});
}

Drop NetworkOutput::sendOne(const Route& route, Listener::Socket& socket, MutableBytes packet,
                            const Fragmentation& fragmentation) {
  socket.setFragmentation(fragmentation, route.spec.remote.address.v6);
  iovec vector{packet.data(), packet.size()};
  const msghdr header = headerFor(route, {&vector, 1});
  const int descriptor = *socket.descriptor;
  return dropOf(
      sendDespiteIcmp(descriptor, route.spec.from.transport, [&] { return sendmsg(descriptor, &header, 0); }));
}

// IPV6_MTU sets the size of the kernel's fragments, but the kernel makes none of a packet that fits its own MTU. Such a
// packet is fragmented here (RFC 8200 4.5). Returns nothing for one that is left to the kernel.
//
// These fragments would pass an IPsec policy for the path's protocol unencrypted. Such a policy shows as a lower MTU
// for that protocol. One that selects UDP by its source port does not show, so UDP is always left to the kernel.
std::optional<Drop> NetworkOutput::sendInIpv6Fragments(const Route& route, MutableBytes packet) {
  constexpr size_t fragmentHeader = 8;
  const PathSpec& spec = route.spec;
  if (overUdp(spec.from.transport) || spec.mtu < ip::leastMtu(true)) return std::nullopt;
  const uint8_t protocol = ipProtocolOf(spec.from.transport);
  if (const int64_t now = monotonicTime();
      now >= lastIpv6_.until || lastIpv6_.from != spec.from || lastIpv6_.remote != spec.remote.address) {
    const KernelRoute found = kernelRouteOf(route, protocol);
    const bool plain = found.mtu == kernelRouteOf(route, IPPROTO_RAW).mtu;
    lastIpv6_ = {spec.from, spec.remote.address, now + 1'000'000'000, plain ? found : KernelRoute{}};
  }
  if (packet.size() + ip::ipv6Header > lastIpv6_.route.mtu) return std::nullopt;
  if (!ipv6FragmentSocket_)
    ipv6FragmentSocket_.emplace(::socket(AF_INET6, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, IPPROTO_RAW));
  std::array<uint8_t, ip::ipv6Header + fragmentHeader> header{};
  // The identification must be hard to guess (RFC 7739).
  if (!bindFor(spec, *ipv6FragmentSocket_) || getrandom(&header[44], 4, GRND_NONBLOCK) != 4) return std::nullopt;
  store16(header.data(), 0x6000U | static_cast<uint32_t>(spec.tos) << 4);
  header[6] = IPPROTO_FRAGMENT;
  header[7] = static_cast<uint8_t>(spec.ttl);
  std::ranges::copy(lastIpv6_.route.source.octets, &header[8]);
  std::ranges::copy(spec.remote.address.octets, &header[24]);
  header[40] = protocol;
  const size_t step = (spec.mtu - header.size()) & ~size_t{7};
  for (size_t offset = 0; offset < packet.size(); offset += step) {
    const size_t length = std::min(step, packet.size() - offset);
    store16(&header[4], static_cast<uint32_t>(fragmentHeader + length));
    store16(&header[42], static_cast<uint32_t>(offset + (offset + length < packet.size() ? 1 : 0)));
    std::array<iovec, 2> vectors{{{header.data(), header.size()}, {&packet[offset], length}}};
    const msghdr message = headerFor(route, vectors);
    if (const Drop drop = dropOf(sendmsg(**ipv6FragmentSocket_, &message, 0)); drop != Drop::none) return drop;
  }
  return Drop::none;
}

// Keeps to an MTU that is less than the kernel's. For IPv4 the kernel cannot be told one, so the fragments are made
// here.
Drop NetworkOutput::sendInFragments(const Route& route, Listener::Socket& socket, MutableBytes packet) {
  const PathSpec& spec = route.spec;
  if (spec.remote.address.v6) {
    const std::optional<Drop> drop = sendInIpv6Fragments(route, packet);
    return drop ? *drop : sendOne(route, socket, packet, {false, static_cast<int>(spec.mtu)});
  }
  if (!fragmentSocket_) {
    fragmentSocket_.emplace(::socket(AF_INET, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, IPPROTO_RAW));
    // This socket gets no ICMP errors and receives nothing, so its error queue need not be read.
    setOption(**fragmentSocket_, IPPROTO_IP, IP_RECVERR, 1);
  }
  if (!bindFor(spec, *fragmentSocket_)) return sendOne(route, socket, packet, {});

  MutableBytes payload = packet;
  if (overUdp(spec.from.transport)) {
    payload = prepend(packet, 8);
    store16(payload.data(), socket.sourcePort != 0 ? socket.sourcePort : spec.from.local.port);
    store16(&payload[2], spec.remote.port);
    store32(&payload[4], static_cast<uint32_t>(payload.size()) << 16);
  }
  // The kernel fills in the length, the checksum, a source of zero, and an identification of zero.
  auto header = spec.ipv4Header(spec.from.local.address);
  if (++fragmentId_ == 0) fragmentId_ = 1;
  store16(&header[4], fragmentId_);
  const size_t step = (spec.mtu - header.size()) & ~size_t{7};
  for (size_t offset = 0; offset < payload.size(); offset += step) {
    const size_t length = std::min(step, payload.size() - offset);
    store16(&header[6],
            static_cast<uint32_t>(offset / 8 | (offset + length < payload.size() ? ip::moreFragments : 0U)));
    std::array<iovec, 2> vectors{{{header.data(), header.size()}, {&payload[offset], length}}};
    const msghdr message = headerFor(route, vectors);
    const Drop drop = dropOf(sendmsg(**fragmentSocket_, &message, 0));
    // The kernel's path MTU is lower than the configured one, so let the kernel fragment the packet.
    if (drop == Drop::tooLarge && offset == 0) return sendOne(route, socket, packet, {});
    if (drop != Drop::none) return drop;
  }
  return Drop::none;
}

}  // namespace framewire
