// An interface of this host that we make: an IP one, on which one PVC ends, or an Ethernet one.
#include <fcntl.h>
#include <linux/if_tun.h>
#include <linux/rtnetlink.h>
#include <sys/ioctl.h>

#include "frames/routed.h"
#include "links/link.h"

namespace framewire {
namespace {

void addAddress(int interfaceIndex, const IpAddress& address, uint8_t prefixLength) {
  struct {
    nlmsghdr header;
    ifaddrmsg body;
    rtattr attribute;
    std::array<uint8_t, 16> octets;
  } request{};
  request.attribute = {static_cast<unsigned short>(RTA_LENGTH(address.length())), IFA_LOCAL};
  request.octets = address.octets;
  request.body = {static_cast<uint8_t>(address.family()), prefixLength, IFA_F_NODAD, 0,
                  static_cast<uint32_t>(interfaceIndex)};
  const uint32_t length = NLMSG_LENGTH(sizeof request.body) + request.attribute.rta_len;
  request.header = {length, RTM_NEWADDR, NLM_F_REQUEST | NLM_F_ACK | NLM_F_CREATE | NLM_F_REPLACE, 0, 0};

  const std::string what = "Cannot add the address " + address.text();
  const Descriptor netlink = openSocket(AF_NETLINK, SOCK_RAW, NETLINK_ROUTE, what);
  struct {
    nlmsghdr header;
    nlmsgerr result;
  } reply{};
  check(static_cast<int>(send(*netlink, &request, length, 0)), what);
  check(static_cast<int>(recv(*netlink, &reply, sizeof reply, 0)), what);
  if (reply.result.error != 0) throw Fault::of(-reply.result.error, what);
}

class TunLink final : public Link {
 public:
  explicit TunLink(const TunSpec& spec) : name_(spec.name), cisco_(spec.cisco) {
    routed = !spec.tap;
    const std::string what = "Cannot create interface " + name_;
    descriptors_[0] =
        Descriptor(check(open("/dev/net/tun", O_RDWR | O_NONBLOCK | O_CLOEXEC), "Cannot open /dev/net/tun"));
    ifreq details{};
    name_.copy(details.ifr_name, IFNAMSIZ - 1);
    details.ifr_flags = static_cast<short>((spec.tap ? IFF_TAP : IFF_TUN) | IFF_NO_PI);
    if (ioctl(descriptor(), TUNSETIFF, &details) < 0) {
      // EINVAL: an interface of another kind has the name.
      const int error = errno == EINVAL ? EBUSY : errno;
      throw Fault::of(error, error == EPERM ? what + ", which needs CAP_NET_ADMIN" : what);
    }
    setCarrier(false);
    details.ifr_mtu = spec.mtu;
    check(askInterface(name_, SIOCSIFMTU, details), what);
    check(askInterface(name_, SIOCGIFINDEX, details), what);
    bringUp(name_);
    for (const auto& [address, prefixLength] : spec.addresses) addAddress(details.ifr_ifindex, address, prefixLength);
  }

  std::optional<Fault> fault() override {
    if (broken()) return Fault{"device-missing", name_ + " was deleted."};
    ifreq details{};
    if (askInterface(name_, SIOCGIFFLAGS, details) == 0 && (details.ifr_flags & IFF_UP) != 0) return std::nullopt;
    return Fault{"no-carrier", name_ + " is down. Run: ip link set " + name_ + " up"};
  }

  void setCarrier(bool up) override {
    int value = up || !routed ? 1 : 0;
    ioctl(descriptor(), TUNSETCARRIER, &value);
  }

  void serve(Channel /*channel*/, uint32_t events, Receiver& receiver) override {
    if ((events & EPOLLOUT) != 0) receiver.writable();
    for (size_t count = 0; count < batchSize; count++) {
      const MutableBytes buffer = receiver.freshBuffer();
      const ssize_t length = read(descriptor(), buffer.data(), buffer.size());
      if (length < 0 && errno != EAGAIN) breakDown(errno, receiver);
      if (length <= 0) return;
      if (!routed) {
        receiver.frame(buffer.first(static_cast<size_t>(length)));
        continue;
      }
      const MutableBytes payload = prepend(buffer.first(static_cast<size_t>(length)), 2);
      store16(payload.data(), routed::protocolFor(buffer, cisco_));
      receiver.routedPacket(payload);
    }
  }

  Written write(Bytes packet) override { return Written::of(::write(descriptor(), packet.data(), packet.size())); }

 private:
  std::string name_;
  bool cisco_;
};

}  // namespace

std::unique_ptr<Link> openLink(const TunSpec& spec) { return std::make_unique<TunLink>(spec); }

}  // namespace framewire
