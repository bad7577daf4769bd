// An Ethernet interface, by AF_PACKET.
#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <net/if_arp.h>
#include <sys/ioctl.h>

#include "frames/ethernet.h"
#include "frames/offload.h"
#include "links/link.h"

namespace framewire {
namespace {

class EthernetLink final : public Link {
 public:
  explicit EthernetLink(const EthernetSpec& spec) : name_(spec.name) {
    batched = true;
    const std::string what = "Cannot open interface " + name_;
    // The first socket only sends, so its frames need no offload header.
    for (Descriptor& each : descriptors_) {
      each = openSocket(AF_PACKET, SOCK_RAW, 0, what + ", which needs CAP_NET_RAW");
      enlargeBuffers(*each);
    }
    ifreq details{};
    check(askInterface(name_, SIOCGIFHWADDR, details), what);
    if (details.ifr_hwaddr.sa_family != ARPHRD_ETHER) throw Fault{"device-error", name_ + " is not Ethernet."};
    index_ = interfaceIndex(name_);
    for (const int option : {PACKET_IGNORE_OUTGOING, PACKET_AUXDATA, PACKET_VNET_HDR})
      check(setOption(receiving(), SOL_PACKET, option, 1), what);
    check(setOption(receiving(), SOL_PACKET, PACKET_ADD_MEMBERSHIP, packet_mreq{index_, PACKET_MR_PROMISC, 0, {}}),
          what);
    for (const Descriptor& each : descriptors_) {
      const SocketAddress address = SocketAddress::onLink(index_, *each == receiving() ? ETH_P_ALL : 0);
      check(bind(*each, &address.any, address.length()), what);
    }
  }

  EthernetLink(const EthernetSpec& spec, StateReader& state)
      : Link(state), name_(spec.name), index_(state.number<int>()) {
    batched = true;
  }

  void save(StateWriter& state) const override {
    Link::save(state);
    state.number(static_cast<uint64_t>(index_));
  }

  std::optional<Fault> fault() override {
    // The kernel unbinds the socket when its interface goes. That shows even if a new one has the same name and index.
    sockaddr_ll bound{.sll_ifindex = index_};
    socklen_t length = sizeof bound;
    getsockname(receiving(), reinterpret_cast<sockaddr*>(&bound), &length);
    return interfaceFault(name_, bound.sll_ifindex, ethernet::headerLength);
  }

  uint64_t overflows() const override { return overflowsOf(receiving()); }

  void setFilter(int program) override {
    if (program < 0) setOption(receiving(), SOL_SOCKET, SO_DETACH_BPF, 0);
    else check(setOption(receiving(), SOL_SOCKET, SO_ATTACH_BPF, program), "Cannot filter the frames of " + name_);
  }

  void serve(Channel channel, uint32_t events, Receiver& receiver) override {
    if ((events & EPOLLOUT) != 0) receiver.writable();
    if ((events & EPOLLERR) != 0) receiver.stateChanged();
    Inbox& inbox = receiver.inbox();
    const size_t count = inbox.receive(*descriptors_[channel], Inbox::Want::sourceAndDestination);
    for (size_t index = 0; index < count; index++) {
      const Drop drop = take(inbox.datagram(index), inbox.control<tpacket_auxdata>(index), receiver);
      if (drop != Drop::none) receiver.dropped(drop);
    }
  }

  Written write(Bytes frame) override { return Written::of(send(descriptor(), frame.data(), frame.size(), 0)); }

 private:
  int receiving() const { return *descriptors_[1]; }

  static Drop take(MutableBytes datagram, const tpacket_auxdata& about, Receiver& receiver) {
    offload::Header header{};
    if (datagram.size() < sizeof header + ethernet::headerLength) return Drop::malformed;
    std::memcpy(&header, datagram.data(), sizeof header);
    const MutableBytes frame = datagram.subspan(sizeof header);
    if (about.tp_len > frame.size()) return Drop::tooLarge;
    // The kernel has moved the outer tag out of the frame.
    const auto deliver = [&](MutableBytes finished) {
      const bool tagged = (about.tp_status & TP_STATUS_VLAN_VALID) != 0;
      receiver.frame(tagged ? ethernet::pushTag(finished, about.tp_vlan_tpid, about.tp_vlan_tci) : finished);
    };
    if (header.kind == offload::Header::whole) {
      if (!offload::finishChecksum(header, frame)) return Drop::malformed;
      deliver(frame);
      return Drop::none;
    }
    const offload::Segments segments(header, frame);
    for (size_t index = 0; index < segments.count(); index++)
      deliver(segments.write(index, receiver.spareBuffer(segments.longest())));
    return segments.count() > 0 ? Drop::none : Drop::unsupportedProtocol;
  }

  std::string name_;
  int index_ = 0;
};

}  // namespace

std::unique_ptr<Link> openLink(const EthernetSpec& spec) { return std::make_unique<EthernetLink>(spec); }

std::unique_ptr<Link> adoptLink(const EthernetSpec& spec, StateReader& state) {
  return std::make_unique<EthernetLink>(spec, state);
}

}  // namespace framewire
