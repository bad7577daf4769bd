// A link that carries one frame in each UDP datagram.
#include "base/host.h"
#include "base/udp_group.h"
#include "links/link.h"

namespace framewire {
namespace {

class UdpLink final : public Link {
 public:
  explicit UdpLink(const UdpSpec& spec) : own_(spec.listen.address), peer_(spec.remote) {
    if (peer_.address.zone != 0) requireZone(peer_.address);
    batched = true;
    remote = SocketAddress::of(spec.remote);
    std::vector<int> bound;
    // LMI gets a socket of its own, so that it is not lost with the data when the first socket's buffer overflows.
    for (Descriptor& each : descriptors_) {
      each = openSocket(spec.listen.address.family(), SOCK_DGRAM, 0, "Cannot open a UDP socket");
      // The first bind shares with nobody, and so finds out whether the address is in use.
      if (!bound.empty()) setOption(*each, SOL_SOCKET, SO_REUSEPORT, 1);
      bindTo(*each, spec.listen);
      setOption(*each, SOL_SOCKET, SO_REUSEPORT, 1);
      bound.push_back(*each);
      if (own_.wildcard()) setOption(*each, level(), own_.v6 ? IPV6_RECVPKTINFO : IP_PKTINFO, 1);
    }
    guard_ = guardGroup(spec.listen, bound);
    // Without this the kernel reports a datagram as sent when the interface's queue has dropped it.
    setOption(descriptor(), level(), own_.v6 ? IPV6_RECVERR : IP_RECVERR, 1);
    enlargeBuffers(descriptor());
    setOption(descriptor(), IPPROTO_IP, IP_MTU_DISCOVER, IP_PMTUDISC_DONT);
    // The DLCI bits and the extension bit of the first two octets, then of the first four.
    std::array<sock_filter, 9> steering{{
        BPF_STMT(BPF_LD | BPF_H | BPF_ABS, 0),
        BPF_STMT(BPF_ALU | BPF_AND | BPF_K, 0xfcf1),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, 0x0001, 5, 0),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, 0xfcf1, 4, 0),
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, 0),
        BPF_STMT(BPF_ALU | BPF_AND | BPF_K, 0xfcf1ffff),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, 0x00000001, 1, 0),
        BPF_STMT(BPF_RET | BPF_K, 0),
        BPF_STMT(BPF_RET | BPF_K, 1),
    }};
    attachProgram(descriptor(), SO_ATTACH_REUSEPORT_CBPF, steering);
  }

  UdpLink(const UdpSpec& spec, StateReader& state)
      : Link(state), own_(spec.listen.address), peer_(spec.remote), guard_(state.descriptor()) {
    if (state.flag()) called_ = state.address();
    batched = !called_;
    remote = SocketAddress::of(spec.remote);
  }

  void save(StateWriter& state) const override {
    Link::save(state);
    state.descriptor(guard_);
    if (state.flag(called_.has_value())) state.address(called_.value_or(IpAddress{}));
  }

  std::optional<Fault> fault() override {
    reviewBatching();
    const auto fault = zoneFault(own_);
    return fault ? fault : zoneFault(peer_.address);
  }

  uint64_t overflows() const override { return overflowsOf(*descriptors_[0]) + overflowsOf(*descriptors_[1]); }

  void serve(Channel channel, uint32_t events, Receiver& receiver) override {
    if ((events & EPOLLOUT) != 0) receiver.writable();
    if ((events & EPOLLERR) != 0) discardErrors(*descriptors_[channel]);
    Inbox& inbox = receiver.inbox();
    const bool wildcard = own_.wildcard();
    const size_t count =
        inbox.receive(*descriptors_[channel], wildcard ? Inbox::Want::sourceAndDestination : Inbox::Want::source);
    for (size_t index = 0; index < count; index++) {
      const Endpoint source = inbox.source(index);
      if (source.port != peer_.port || !peer_.address.admits(source.address)) {
        receiver.dropped(Drop::wrongSource);
        continue;
      }
      if (wildcard) noteCalled(inbox, index);
      receiver.frame(inbox.datagram(index));
    }
  }

  Written write(Bytes frame) override {
    // The kernel reports an ICMP error for an earlier datagram by refusing this one, so a refusal is tried again. The
    // last try leaves the source to the kernel, in case the host no longer has the address that was called.
    for (int triesLeft = 2;; triesLeft--) {
      const Written written = Written::of(sendFrom(triesLeft > 0 ? called_ : std::nullopt, frame));
      if (triesLeft == 0 || written.drop == Drop::none || written.drop == Drop::queueFull) return written;
    }
  }

 private:
  int level() const { return own_.v6 ? IPPROTO_IPV6 : IPPROTO_IP; }

  // ICMP errors only say that the equipment is not listening yet. Unread, they would keep the worker awake.
  static void discardErrors(int socket) {
    msghdr nothing{};
    for (size_t count = 0; count < batchSize && recvmsg(socket, &nothing, MSG_ERRQUEUE) >= 0;) count++;
  }

  void noteCalled(const Inbox& inbox, size_t index) {
    // For a broadcast, `ipi_spec_dst` is the address of the interface.
    const in_addr v4 = inbox.control<in_pktinfo>(index).ipi_spec_dst;
    const IpAddress called = own_.v6 ? inbox.destination(index) : IpAddress::of(&v4, false);
    if (called == called_) return;
    const std::lock_guard lock(writeLock);
    called_ = called;
    batched = false;
    reviewAt_ = 0;
  }

  // A batch leaves from the address that the route picks, so frames are batched only while that is the one called.
  void reviewBatching() {
    constexpr int64_t reviewInterval = 2'000'000'000;
    std::unique_lock lock(writeLock);
    const std::optional<IpAddress> called = called_;
    if (!called || monotonicTime() < reviewAt_) return;
    reviewAt_ = monotonicTime() + reviewInterval;
    lock.unlock();
    const bool picked = routeTo(peer_.address, std::nullopt).source == called;
    lock.lock();
    batched = picked && called == called_;
  }

  ssize_t sendFrom(const std::optional<IpAddress>& source, Bytes frame) {
    SocketAddress to = SocketAddress::of(peer_);
    // The kernel only reads the frame.
    iovec vector{const_cast<uint8_t*>(frame.data()), frame.size()};
    alignas(cmsghdr) std::array<uint8_t, CMSG_SPACE(sizeof(in6_pktinfo))> control{};
    msghdr message{&to, to.length(), &vector, 1, control.data(), 0, 0};
    const auto add = [&](int type, const auto& value) {
      const cmsghdr header{CMSG_LEN(sizeof value), level(), type};
      std::memcpy(control.data(), &header, sizeof header);
      std::memcpy(&control[CMSG_LEN(0)], &value, sizeof value);
      message.msg_controllen = CMSG_SPACE(sizeof value);
    };
    if (source) {
      const SocketAddress from = SocketAddress::of({*source, 0});
      if (source->v6) add(IPV6_PKTINFO, in6_pktinfo{from.v6.sin6_addr, source->zone});
      else add(IP_PKTINFO, in_pktinfo{0, from.v4.sin_addr, {}});
    }
    return sendmsg(descriptor(), &message, 0);
  }

  IpAddress own_;
  Endpoint peer_;
  Descriptor guard_;
  // On a wildcard: our address to which the equipment last sent. These two change under `writeLock`.
  std::optional<IpAddress> called_;
  int64_t reviewAt_ = 0;
};

}  // namespace

std::unique_ptr<Link> openLink(const UdpSpec& spec) {
  return std::make_unique<UdpLink>(UdpSpec{spec.listen.current(), spec.remote.current()});
}

std::unique_ptr<Link> adoptLink(const UdpSpec& spec, StateReader& state) {
  return std::make_unique<UdpLink>(UdpSpec{spec.listen.current(), spec.remote.current()}, state);
}

}  // namespace framewire
