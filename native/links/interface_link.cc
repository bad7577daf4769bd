// A Linux device in raw HDLC mode, by AF_PACKET. The device adds and checks flags and FCS.
#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <net/if_arp.h>
#include <sys/ioctl.h>

#include "links/link.h"

namespace framewire {
namespace {

class InterfaceLink final : public Link {
 public:
  explicit InterfaceLink(const InterfaceSpec& spec) : name_(spec.name) {
    const std::string what = "Cannot open interface " + name_;
    // Protocol 0 receives nothing until the socket is bound to its device.
    descriptors_[0] = openSocket(AF_PACKET, SOCK_RAW, 0, what + ", which needs CAP_NET_RAW");
    ifreq details{};
    check(askInterface(name_, SIOCGIFHWADDR, details), what);
    const auto hardware = details.ifr_hwaddr.sa_family;
    if (hardware == ARPHRD_ETHER || hardware == ARPHRD_LOOPBACK || hardware == ARPHRD_FRAD) {
      throw Fault{"device-error", name_ + " is not in raw HDLC mode. On a WAN card, run: sethdlc " + name_ + " hdlc"};
    }
    check(askInterface(name_, SIOCGIFINDEX, details), what);
    address_.sll_family = AF_PACKET;
    address_.sll_ifindex = details.ifr_ifindex;
    address_.sll_protocol = htons(ETH_P_ALL);
    check(setOption(descriptor(), SOL_PACKET, PACKET_IGNORE_OUTGOING, 1), what);
    enlargeBuffers(descriptor());
    // Little may wait in the kernel, so that the backlog forms where LMI can pass it and frames can be marked.
    setOption(descriptor(), SOL_SOCKET, SO_SNDBUF, 4096);
    check(bind(descriptor(), reinterpret_cast<const sockaddr*>(&address_), sizeof address_), what);
    address_.sll_protocol = htons(ETH_P_HDLC);
  }

  InterfaceLink(const InterfaceSpec& spec, StateReader& state)
      : Link(state), name_(spec.name), address_{AF_PACKET, htons(ETH_P_HDLC), state.number<int>()} {}

  void save(StateWriter& state) const override {
    Link::save(state);
    state.number(static_cast<uint64_t>(address_.sll_ifindex));
  }

  std::optional<Fault> fault() override { return interfaceFault(name_, address_.sll_ifindex, 0); }

  uint64_t overflows() const override { return overflowsOf(descriptor()); }

  void serve(Channel /*channel*/, uint32_t events, Receiver& receiver) override {
    if ((events & EPOLLOUT) != 0) receiver.writable();
    if ((events & EPOLLERR) != 0) receiver.stateChanged();
    Inbox& inbox = receiver.inbox();
    const size_t count = inbox.receive(descriptor(), Inbox::Want::nothing);
    for (size_t index = 0; index < count; index++) receiver.frame(inbox.datagram(index));
  }

  Written write(Bytes frame) override {
    const auto* to = reinterpret_cast<const sockaddr*>(&address_);
    return Written::of(sendto(descriptor(), frame.data(), frame.size(), 0, to, sizeof address_));
  }

 private:
  std::string name_;
  sockaddr_ll address_{};
};

}  // namespace

std::unique_ptr<Link> openLink(const InterfaceSpec& spec) { return std::make_unique<InterfaceLink>(spec); }

std::unique_ptr<Link> adoptLink(const InterfaceSpec& spec, StateReader& state) {
  return std::make_unique<InterfaceLink>(spec, state);
}

}  // namespace framewire
