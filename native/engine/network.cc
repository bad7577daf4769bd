// Opens the listeners' sockets, and has the kernel steer each session to one worker.
#include "engine/network.h"

#include <algorithm>

#include "base/udp_group.h"
#include "frames/mpls.h"

namespace framewire {
namespace {

constexpr int defaultTtl = 64;

Descriptor openFor(const ListenerSpec& spec) {
  const int family = spec.local.address.family();
  switch (socketKindOf(spec.transport)) {
    case SocketKind::rawIp:
      return openSocket(family, SOCK_RAW, ipProtocolOf(spec.transport), "Cannot open a raw socket");
    case SocketKind::udp:
      return openSocket(family, SOCK_DGRAM, 0, "Cannot open a UDP socket");
    case SocketKind::packet:
      return openSocket(AF_PACKET, SOCK_DGRAM, htons(mpls::etherType), "Cannot open a packet socket");
  }
  __builtin_unreachable();
}

// A raw socket receives from the moment that it is opened, and so also before it is filtered or bound.
void discardWaiting(int socket) {
  for (int count = 0; count < 100'000 && recv(socket, nullptr, 0, 0) >= 0;) count++;
}

// Filters a raw socket so that it receives only the sessions of one worker.
void steerRaw(int socket, bool withHeader, uint32_t worker, uint32_t workers) {
  const sock_filter skipHeader = BPF_STMT(BPF_LDX | BPF_B | BPF_MSH, 0);
  const sock_filter skipNothing = BPF_STMT(BPF_LDX | BPF_IMM, 0);
  std::array<sock_filter, 6> program{{
      withHeader ? skipHeader : skipNothing,
      BPF_STMT(BPF_LD | BPF_W | BPF_IND, 0),
      BPF_STMT(BPF_ALU | BPF_MOD | BPF_K, workers),
      BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, worker, 0, 1),
      BPF_STMT(BPF_RET | BPF_K, UINT32_MAX),
      BPF_STMT(BPF_RET | BPF_K, 0),
  }};
  attachProgram(socket, SO_ATTACH_FILTER, program);
  // Packets that arrived before the filter was attached are on the other workers' sockets too, so discard them here.
  discardWaiting(socket);
}

Descriptor openTuned(const ListenerSpec& spec) {
  Descriptor opened = openFor(spec);
  const int socket = *opened;
  bindToDevice(socket, spec.device);
  if (spec.device != 0) discardWaiting(socket);
  enlargeBuffers(socket);
  // Without RECVERR the kernel reports a packet as sent when the interface's queue has dropped it.
  if (spec.local.address.v6) {
    setOption(socket, IPPROTO_IPV6, IPV6_RECVERR, 1);
    setOption(socket, IPPROTO_IPV6, IPV6_RECVPKTINFO, 1);
    setOption(socket, IPPROTO_IPV6, IPV6_UNICAST_HOPS, defaultTtl);
  } else {
    setOption(socket, IPPROTO_IP, IP_RECVERR, 1);
    setOption(socket, IPPROTO_IP, IP_PKTINFO, overUdp(spec.transport) ? 1 : 0);
    setOption(socket, IPPROTO_IP, IP_TTL, defaultTtl);
    setOption(socket, IPPROTO_IP, IP_MTU_DISCOVER, IP_PMTUDISC_DONT);
  }
  return opened;
}

uint32_t receiversAmong(size_t workers, const ListenerSpec& spec) {
  return static_cast<uint32_t>(carriesMpls(spec.transport) ? 1 : workers);
}

// A socket that discards what it receives. With `besideOurs` it shares the port with an earlier one. It is empty if the
// port is in use.
Descriptor openSender(ListenerSpec spec, uint16_t port, bool besideOurs) {
  spec.local.port = port;
  Descriptor opened = openTuned(spec);
  std::array<sock_filter, 1> discard{{BPF_STMT(BPF_RET | BPF_K, 0)}};
  attachProgram(*opened, SO_ATTACH_FILTER, discard);
  setOption(*opened, SOL_SOCKET, SO_REUSEADDR, besideOurs ? 1 : 0);
  try {
    bindTo(*opened, spec.local);
  } catch (const Fault& fault) {
    if (besideOurs || fault.reason != "in-use") throw;
    return Descriptor();
  }
  return opened;
}

}  // namespace

Listener::Listener(const ListenerSpec& spec, size_t workers, const std::vector<int>& ours) : spec(spec) {
  addSockets(workers, workers, ours);
}

Listener::Listener(StateReader& state)
    : spec{state.choice(Transport::mplsEthernet), state.endpoint()}, guard_(state.descriptor()) {
  for (uint64_t left = state.number(); left > 0; left--) {
    sockets.push_back({state.descriptor(), {state.flag(), state.number<int>()}});
    StateReader::require(static_cast<bool>(sockets.back().descriptor));
  }
  StateReader::require(!sockets.empty());
  // The kernel keeps the device with the socket, so the state has no field for it. A link-local address binds a socket
  // to its zone, which is not a device of the listener.
  spec.device = spec.local.address.linkLocal() ? 0 : deviceOf(*sockets[0].descriptor);
}

void Listener::save(StateWriter& state) const {
  state.number(static_cast<uint64_t>(spec.transport));
  state.endpoint(spec.local);
  state.descriptor(guard_);
  state.number(sockets.size());
  for (const auto& [descriptor, fragmentation, sourcePort] : sockets) {
    state.descriptor(descriptor);
    state.flag(fragmentation.forbidden);
    state.number(static_cast<uint64_t>(fragmentation.mtu));
  }
}

void Listener::addSockets(size_t count, size_t workers, std::vector<int> ours) {
  const bool udp = overUdp(spec.transport);
  listSockets(ours);
  while (sockets.size() < count) {
    const auto index = static_cast<uint32_t>(sockets.size());
    const int socket = *sockets.emplace_back(Socket{openTuned(spec), {}}).descriptor;
    if (!udp) {
      if (workers > 1) steerRaw(socket, spec.deliversIpHeader(), index, receiversAmong(workers, spec));
      continue;
    }
    if (index == 0) {
      bindFirst(workers, ours);
    } else {
      for (const int each : {*sockets[0].descriptor, socket}) setOption(each, SOL_SOCKET, SO_REUSEPORT, 1);
      bindBeside(socket, spec.local, ours, SO_REUSEADDR);
    }
    ours.push_back(socket);
  }
  // An IPv6 guard could take a packet while it is being made, so it is made at the start, even for a lone socket.
  if (udp && (spec.local.address.v6 ? !guard_ : count > 1)) guard_ = guardGroup(spec.local, ours);
}

// A lone socket gets the program too, because later it could get one only after a second socket had begun to take its
// packets. The kernel keeps a program with a group, which a socket starts if it is given one before it is bound, or if
// it is bound with SO_REUSEPORT.
void Listener::bindFirst(size_t workers, const std::vector<int>& ours) const {
  const int socket = *sockets[0].descriptor;
  const auto steer = [&] {
    const Sharing asGroup(SO_REUSEPORT, {socket});
    steerBySession(workers);
  };
  if (ours.empty()) steer();
  // SO_REUSEADDR would overlook another program that has set it. Without `ours`, this bind shares with nobody.
  bindBeside(socket, spec.local, ours, SO_REUSEPORT);
  if (!ours.empty()) steer();
}

// Data packets go by their session ID. Control messages go to the first socket.
void Listener::steerBySession(size_t workers) const {
  std::array<sock_filter, 6> program{{
      BPF_STMT(BPF_LD | BPF_B | BPF_ABS, 0),
      BPF_JUMP(BPF_JMP | BPF_JSET | BPF_K, 0x80, 3, 0),
      BPF_STMT(BPF_LD | BPF_W | BPF_ABS, 4),
      BPF_STMT(BPF_ALU | BPF_MOD | BPF_K, receiversAmong(workers, spec)),
      BPF_STMT(BPF_RET | BPF_A, 0),
      BPF_STMT(BPF_RET | BPF_K, 0),
  }};
  attachProgram(*sockets[0].descriptor, SO_ATTACH_REUSEPORT_CBPF, program);
}

void Listener::steerAllTo(size_t index) const {
  std::array<sock_filter, 1> program{{BPF_STMT(BPF_RET | BPF_K, static_cast<uint32_t>(index))}};
  attachProgram(*sockets[0].descriptor, SO_ATTACH_REUSEPORT_CBPF, program);
}

void Listener::listSockets(std::vector<int>& list) const {
  for (const Socket& socket : sockets) list.push_back(*socket.descriptor);
  if (guard_) list.push_back(*guard_);
}

// RFC 7510 section 3 wants source ports from 49152 to 65535. These are the first free ones from a number that is above
// the range from which Linux picks ports for other programs.
void Listener::openSourcePorts(size_t workers) {
  constexpr uint32_t firstSourcePort = 63744;
  if (spec.transport != Transport::mplsUdp || !senders_.empty()) return;
  std::vector<Socket> opened;
  for (uint32_t number = firstSourcePort; opened.size() < sourcePorts * workers; number++) {
    if (number > UINT16_MAX) throw Fault::of(EADDRINUSE, "Cannot find 16 free UDP source ports from 63744 to 65535");
    const auto port = static_cast<uint16_t>(number);
    Descriptor first = openSender(spec, port, false);
    if (!first) continue;
    if (workers > 1) setOption(*first, SOL_SOCKET, SO_REUSEADDR, 1);
    opened.push_back({std::move(first), {}, port});
    while (opened.size() % workers != 0) opened.push_back({openSender(spec, port, true), {}, port});
  }
  senders_ = std::move(opened);
}

void Listener::Socket::setFragmentation(const Fragmentation& wanted, bool v6) {
  if (std::exchange(fragmentation, wanted) == wanted) return;
  if (v6) {
    setOption(*descriptor, IPPROTO_IPV6, IPV6_MTU_DISCOVER, wanted.forbidden ? IPV6_PMTUDISC_DO : IPV6_PMTUDISC_WANT);
    setOption(*descriptor, IPPROTO_IPV6, IPV6_MTU, wanted.mtu);
  } else {
    setOption(*descriptor, IPPROTO_IP, IP_MTU_DISCOVER, wanted.forbidden ? IP_PMTUDISC_DO : IP_PMTUDISC_DONT);
  }
}

uint64_t Listener::overflows() const {
  uint64_t sum = 0;
  for (const Socket& socket : sockets) sum += overflowsOf(*socket.descriptor);
  return sum;
}

uint64_t Network::overflows() const {
  uint64_t sum = 0;
  for (const auto& listener : listeners) sum += listener->overflows();
  return sum;
}

std::vector<int> Network::socketsOverlapping(const ListenerSpec& spec) const {
  std::vector<int> found;
  for (const auto& listener : listeners) {
    const Endpoint& other = listener->spec.local;
    const bool samePort = other.port == spec.local.port && other.address.v6 == spec.local.address.v6;
    const bool overlaps =
        samePort && (other == spec.local || other.address.wildcard() || spec.local.address.wildcard());
    if (overlaps && overUdp(listener->spec.transport) && listener->spec != spec) listener->listSockets(found);
  }
  return found;
}

Listener* Network::senderFor(const ListenerSpec& local) const {
  const ListenerSpec wildcard = local.wildcard();
  Listener* found = nullptr;
  for (const auto& listener : listeners) {
    if (listener->spec == local) return listener.get();
    if (listener->spec == wildcard) found = listener.get();
  }
  return found;
}

Network Network::changedTo(const std::vector<ListenerSpec>& wanted, size_t workers, std::vector<Fault>& faults) const {
  Network next;
  for (ListenerSpec spec : wanted) {
    faults.emplace_back();
    if (!overUdp(spec.transport)) next.rawFilter.push_back(std::exchange(spec, spec.wildcard()));
    const auto same = [&](const auto& listener) { return listener->spec == spec; };
    if (std::ranges::any_of(next.listeners, same)) continue;
    try {
      const auto kept = std::ranges::find_if(listeners, same);
      std::vector<int> ours = socketsOverlapping(spec);
      std::ranges::copy(next.socketsOverlapping(spec), std::back_inserter(ours));
      const auto listener = kept != listeners.end() ? *kept : std::make_shared<Listener>(spec, workers, ours);
      listener->openSourcePorts(workers);
      next.listeners.push_back(listener);
    } catch (const Fault& fault) {
      faults.back() = fault;
    }
  }
  return next;
}

}  // namespace framewire
