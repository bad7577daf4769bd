// Opens the listeners' sockets, and has the kernel steer each session to one worker.
#include "engine/network.h"

#include <algorithm>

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
  for (int count = 0; count < 100'000 && recv(socket, nullptr, 0, 0) >= 0;) count++;
}

// Spreads data packets over the workers' UDP sockets by session ID. Control messages go to the first socket.
void steerUdp(int socket, uint32_t workers) {
  std::array<sock_filter, 6> program{{
      BPF_STMT(BPF_LD | BPF_B | BPF_ABS, 0),
      BPF_JUMP(BPF_JMP | BPF_JSET | BPF_K, 0x80, 3, 0),
      BPF_STMT(BPF_LD | BPF_W | BPF_ABS, 4),
      BPF_STMT(BPF_ALU | BPF_MOD | BPF_K, workers),
      BPF_STMT(BPF_RET | BPF_A, 0),
      BPF_STMT(BPF_RET | BPF_K, 0),
  }};
  attachProgram(socket, SO_ATTACH_REUSEPORT_CBPF, program);
}

}  // namespace

Listener::Listener(const ListenerSpec& spec, size_t workers, bool overlaps) : spec(spec) {
  const IpAddress& address = spec.local.address;
  const bool udp = overUdp(spec.transport);
  const auto receivers = static_cast<uint32_t>(carriesMpls(spec.transport) ? 1 : workers);
  for (uint32_t worker = 0; worker < workers; worker++) {
    Descriptor opened = openFor(spec);
    const int socket = *opened;
    enlargeBuffers(socket);
    // Without RECVERR the kernel reports a packet as sent when the interface's queue has dropped it.
    if (address.v6) {
      setOption(socket, IPPROTO_IPV6, IPV6_RECVERR, 1);
      setOption(socket, IPPROTO_IPV6, IPV6_RECVPKTINFO, 1);
      setOption(socket, IPPROTO_IPV6, IPV6_UNICAST_HOPS, defaultTtl);
    } else {
      setOption(socket, IPPROTO_IP, IP_RECVERR, 1);
      setOption(socket, IPPROTO_IP, IP_PKTINFO, udp ? 1 : 0);
      setOption(socket, IPPROTO_IP, IP_TTL, defaultTtl);
      setOption(socket, IPPROTO_IP, IP_MTU_DISCOVER, IP_PMTUDISC_DONT);
    }
    if (udp) {
      // The first bind shares with nobody, and so finds out whether the address is in use.
      setOption(socket, SOL_SOCKET, SO_REUSEPORT, worker > 0 || overlaps ? 1 : 0);
      setOption(socket, IPPROTO_IP, IP_FREEBIND, 1);
      bindTo(socket, spec.local);
      setOption(socket, IPPROTO_IP, IP_FREEBIND, 0);
      setOption(socket, SOL_SOCKET, SO_REUSEPORT, 1);
    } else if (workers > 1) {
      steerRaw(socket, spec.deliversIpHeader(), worker, receivers);
    }
    sockets.push_back({std::move(opened), {}});
  }
  if (udp && workers > 1) steerUdp(*sockets[0].descriptor, receivers);
}

void Listener::setFragmentation(size_t worker, const Fragmentation& wanted) {
  Socket& socket = sockets[worker];
  if (std::exchange(socket.fragmentation, wanted) == wanted) return;
  if (spec.local.address.v6) {
    setOption(*socket.descriptor, IPPROTO_IPV6, IPV6_MTU_DISCOVER,
              wanted.forbidden ? IPV6_PMTUDISC_DO : IPV6_PMTUDISC_WANT);
    setOption(*socket.descriptor, IPPROTO_IPV6, IPV6_MTU, wanted.mtu);
  } else {
    setOption(*socket.descriptor, IPPROTO_IP, IP_MTU_DISCOVER, wanted.forbidden ? IP_PMTUDISC_DO : IP_PMTUDISC_DONT);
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
    const auto overlapping = [&](const auto& listener) {
      const Endpoint& other = listener->spec.local;
      const bool samePort = other.port == spec.local.port && other.address.v6 == spec.local.address.v6;
      return samePort && (other.address.wildcard() || spec.local.address.wildcard());
    };
    if (std::ranges::any_of(next.listeners, same)) continue;
    try {
      const auto kept = std::ranges::find_if(listeners, same);
      const bool overlaps =
          std::ranges::any_of(listeners, overlapping) || std::ranges::any_of(next.listeners, overlapping);
      next.listeners.push_back(kept != listeners.end() ? *kept : std::make_shared<Listener>(spec, workers, overlaps));
    } catch (const Fault& fault) {
      faults.back() = fault;
    }
  }
  return next;
}

}  // namespace framewire
