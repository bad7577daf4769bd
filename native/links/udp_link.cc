// One frame a datagram.
#include "links/link.h"

namespace framewire {
namespace {

class UdpLink final : public Link {
 public:
  explicit UdpLink(const UdpSpec& spec) : peer_(spec.remote) {
    batched = true;
    remote = SocketAddress::of(spec.remote);
    // LMI gets a socket of its own, so that it is not lost with the data when the first socket's buffer overflows.
    for (Descriptor& each : descriptors_) {
      each = openSocket(spec.listen.address.family(), SOCK_DGRAM, 0, "Cannot open a UDP socket");
      // The first bind shares with nobody, and so finds out whether the address is in use.
      if (&each != descriptors_.data()) setOption(*each, SOL_SOCKET, SO_REUSEPORT, 1);
      bindTo(*each, spec.listen);
      setOption(*each, SOL_SOCKET, SO_REUSEPORT, 1);
    }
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

  std::optional<Fault> fault() override { return std::nullopt; }

  uint64_t overflows() const override { return overflowsOf(*descriptors_[0]) + overflowsOf(*descriptors_[1]); }

  void serve(Channel channel, uint32_t events, Receiver& receiver) override {
    if ((events & EPOLLOUT) != 0) receiver.writable();
    Inbox& inbox = receiver.inbox();
    const size_t count = inbox.receive(*descriptors_[channel], Inbox::Want::source);
    for (size_t index = 0; index < count; index++) {
      if (inbox.source(index) == peer_) receiver.frame(inbox.datagram(index));
      else receiver.dropped(Drop::wrongSource);
    }
  }

  Written write(Bytes frame) override {
    const SocketAddress to = SocketAddress::of(peer_);
    return Written::of(sendto(descriptor(), frame.data(), frame.size(), 0, &to.any, to.length()));
  }

 private:
  Endpoint peer_;
};

}  // namespace

std::unique_ptr<Link> openLink(const UdpSpec& spec) { return std::make_unique<UdpLink>(spec); }

}  // namespace framewire
