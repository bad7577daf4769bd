// A Linux device in raw HDLC mode, by AF_PACKET. The device adds and checks flags and FCS.
#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <linux/sockios.h>
#include <net/if_arp.h>
#include <sys/ioctl.h>
#include <sys/timerfd.h>

#include "links/link.h"

namespace framewire {
namespace {

// A driver or queueing discipline that is full may refuse a frame with ENOBUFS. The socket stays writable, and nothing
// says when there is room again, so the frame is offered again on a timer.
constexpr Link::Channel retryTimer = 1;
// The wait is a quarter of the time for which the device has taken nothing, within these bounds, in nanoseconds.
constexpr int64_t shortestRetry = 500'000;
constexpr int64_t longestRetry = 20'000'000;
// A frame that an idle device refuses for this long is one that it will never take, as one longer than its buffers.
constexpr int64_t longestRefusal = 5'000'000'000;

Descriptor openTimer() { return Descriptor(timerfd_create(CLOCK_MONOTONIC, TFD_NONBLOCK | TFD_CLOEXEC)); }

class InterfaceLink final : public Link {
 public:
  explicit InterfaceLink(const InterfaceSpec& spec) : name_(spec.name) {
    const std::string what = "Cannot open interface " + name_;
    // Protocol 0 receives nothing until the socket is bound to its device.
    descriptors_[0] = openSocket(AF_PACKET, SOCK_RAW, 0, what + ", which needs CAP_NET_RAW");
    check(*(descriptors_[retryTimer] = openTimer()), what);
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
      : Link(state), name_(spec.name), address_{AF_PACKET, htons(ETH_P_HDLC), state.number<int>()} {
    descriptors_[retryTimer] = openTimer();
    if (!descriptors_[retryTimer]) throw BadState("no timer can be created for " + name_);
  }

  // The timer is not handed over. The next engine offers the backlog at once, and starts its own timer if need be.
  void save(StateWriter& state) const override {
    state.descriptor(descriptors_[0]);
    state.descriptor(Descriptor());
    state.number(static_cast<uint64_t>(address_.sll_ifindex));
  }

  std::optional<Fault> fault() override { return interfaceFault(name_, address_.sll_ifindex, 0); }

  uint64_t overflows() const override { return overflowsOf(descriptor()); }

  void serve(Channel channel, uint32_t events, Receiver& receiver) override {
    if (channel == retryTimer) return endPause();
    if ((events & EPOLLOUT) != 0) receiver.writable();
    if ((events & EPOLLERR) != 0) receiver.stateChanged();
    Inbox& inbox = receiver.inbox();
    const size_t count = inbox.receive(descriptor(), Inbox::Want::nothing);
    for (size_t index = 0; index < count; index++) receiver.frame(inbox.datagram(index));
  }

  Written write(Bytes frame) override {
    const auto* to = reinterpret_cast<const sockaddr*>(&address_);
    const ssize_t result = sendto(descriptor(), frame.data(), frame.size(), 0, to, sizeof address_);
    if (result < 0 && errno == ENOBUFS) return refused(frame.size());
    if (result >= 0) {
      fullSince_.reset();
      if (refusal_ && frame.size() >= refusal_->length) refusal_.reset();
    }
    return Written::of(result);
  }

 private:
  // The device has taken no frame of this length or more since that time. Shorter ones, such as LMI, may have passed.
  struct Refusal {
    size_t length;
    int64_t since;
  };

  Written refused(size_t length) {
    const int64_t now = monotonicTime();
    if (!refusal_) refusal_ = {length, now};
    if (length >= refusal_->length && now - refusal_->since > longestRefusal && kernelHoldsNothing())
      return {false, Drop::queueFull};
    if (!fullSince_) fullSince_ = now;
    const itimerspec wait{.it_value = {0, std::clamp((now - *fullSince_) / 4, shortestRetry, longestRetry)}};
    timerfd_settime(*descriptors_[retryTimer], 0, &wait, nullptr);
    setPaused(true);
    return {.blocked = true};
  }

  bool kernelHoldsNothing() const {
    int octets = 0;
    return ioctl(descriptor(), SIOCOUTQ, &octets) == 0 && octets == 0;
  }

  void endPause() {
    const std::lock_guard lock(writeLock);
    uint64_t expirations = 0;
    if (read(*descriptors_[retryTimer], &expirations, sizeof expirations) > 0) setPaused(false);
  }

  std::optional<Refusal> refusal_;
  std::optional<int64_t> fullSince_;
  std::string name_;
  sockaddr_ll address_{};
};

}  // namespace

std::unique_ptr<Link> openLink(const InterfaceSpec& spec) { return std::make_unique<InterfaceLink>(spec); }

std::unique_ptr<Link> adoptLink(const InterfaceSpec& spec, StateReader& state) {
  return std::make_unique<InterfaceLink>(spec, state);
}

}  // namespace framewire
