// A tun interface, on which one PVC ends, or a TAP interface. It is created here unless the operator has made it.
#include <fcntl.h>
#include <linux/if_tun.h>
#include <net/if_arp.h>
#include <sys/ioctl.h>

#include "frames/routed.h"
#include "links/interface_setup.h"

namespace framewire {
namespace {

// IFF_NO_CARRIER, which Linux ignores before 6.0 and which older kernel headers lack.
constexpr int withoutCarrier = 0x0040;

// A spec with an MTU of 0 configures nothing, and marks the trial of a reload (see src/gateway/model/port.ts). A link
// that is opened with it only attaches to the interface. A link that is changed to it only prepares the next spec, and
// the change after that applies the prepared spec or returns to the one in force.
bool marksTrial(const TunSpec& spec) { return spec.mtu == 0; }

auto settingsOf(const TunSpec& spec) { return std::tie(spec.cisco, spec.mtu, spec.mac, spec.addresses, spec.routes); }

void saveChanges(StateWriter& state, const InterfaceSetup::Changes& changes) {
  state.number(changes.addedAddresses.size());
  for (const auto& [address, prefixLength] : changes.addedAddresses) {
    state.address(address);
    state.number(prefixLength);
  }
  if (state.flag(changes.formerMtu.has_value())) state.number(static_cast<uint64_t>(changes.formerMtu.value_or(0)));
  if (state.flag(changes.formerMac.has_value())) state.bytes(changes.formerMac.value_or(MacAddress{}));
}

InterfaceSetup::Changes readChanges(StateReader& state) {
  InterfaceSetup::Changes changes;
  for (uint64_t left = state.number(); left > 0; left--)
    changes.addedAddresses.push_back({state.address(), state.number<uint8_t>()});
  if (state.flag()) changes.formerMtu = state.number<int>();
  if (state.flag()) std::ranges::copy(state.bytes(sizeof(MacAddress)), changes.formerMac.emplace().begin());
  return changes;
}

template <typename Action>
std::optional<Fault> faultOf(Action action) {
  try {
    action();
    return std::nullopt;
  } catch (const Fault& fault) {
    return fault;
  }
}

class TunLink final : public Link {
 public:
  explicit TunLink(const TunSpec& spec) : spec_(spec), setup_({.name = spec.name}, {}), cisco_(spec.cisco) {
    routed = !spec.tap;
    const std::string what = "Cannot create interface " + spec.name;
    descriptors_[0] =
        Descriptor(check(open("/dev/net/tun", O_RDWR | O_NONBLOCK | O_CLOEXEC), "Cannot open /dev/net/tun"));
    ifreq details{};
    spec.name.copy(details.ifr_name, IFNAMSIZ - 1);
    details.ifr_flags = static_cast<short>((spec.tap ? IFF_TAP : IFF_TUN) | IFF_NO_PI | withoutCarrier);
    if (ioctl(descriptor(), TUNSETIFF, &details) < 0) {
      // EINVAL: an interface of another kind has the name.
      const int error = errno == EINVAL ? EBUSY : errno;
      throw Fault::of(error, error == EPERM ? what + ", which needs CAP_NET_ADMIN" : what);
    }
    applyCarrier();
    mayHaveLeftovers_ = madeByOperator();
    if (!mayHaveLeftovers_ && spec.tap) {
      details.ifr_hwaddr.sa_family = ARPHRD_ETHER;
      std::ranges::copy(stableMac(spec.name), details.ifr_hwaddr.sa_data);
      check(ioctl(descriptor(), SIOCSIFHWADDR, &details), what);
    }
    if (!marksTrial(spec)) configure();
  }

  TunLink(const TunSpec& spec, StateReader& state)
      : Link(state), spec_(spec), setup_(spec, readChanges(state)), configured_(state.flag()), cisco_(spec.cisco) {
    routed = !spec.tap;
  }

  // An interface that we created goes with its descriptor.
  ~TunLink() override {
    try {
      if (sharedWithAnotherEngine || !madeByOperator()) return;
      setup_.revert();
      setup_.takeBack();
    } catch (const Fault&) {  // NOLINT(bugprone-empty-catch): the port is gone, so nothing can report the fault.
    }
  }

  void save(StateWriter& state) const override {
    Link::save(state);
    saveChanges(state, setup_.changes());
    state.flag(configured_);
  }

  bool change(const LinkSpec& link) override {
    const auto* spec = std::get_if<TunSpec>(&link);
    if (!spec || spec->name != spec_.name || spec->tap != spec_.tap) return false;
    if (marksTrial(*spec)) {
      preparesNext_ = true;
    } else if (std::exchange(preparesNext_, false)) {
      verdict_.emplace(faultOf([&] { setup_.prepare(*spec); }));
    } else if (setup_.prepared() && settingsOf(*spec) == settingsOf(spec_)) {
      unfinished_ |= faultOf([&] { setup_.revert(); }).has_value();
    } else {
      const bool onlyAttached = marksTrial(std::exchange(spec_, *spec));
      cisco_ = spec->cisco;
      if (onlyAttached) applyCarrier();
      configure();
    }
    return true;
  }

  std::optional<Fault> fault() override {
    const std::string& name = spec_.name;
    if (verdict_) return *std::exchange(verdict_, std::nullopt);
    if (broken()) return Fault{"device-missing", name + " was deleted."};
    if (marksTrial(spec_) || preparesNext_ || setup_.prepared()) return fault_;
    ifreq details{};
    const bool answered = askInterface(name, SIOCGIFFLAGS, details) == 0;
    // A shortage of descriptors or memory says nothing about the interface.
    if (!answered && errno != ENODEV) return fault_;
    const bool up = answered && (details.ifr_flags & IFF_UP) != 0;
    if (!configured_ || (up && unfinished_)) configure();
    else if (up) repair();
    else fault_ = Fault{"no-carrier", name + " is down. Run: ip link set " + name + " up"};
    return fault_;
  }

  void setCarrier(bool up) override {
    running_ = up;
    applyCarrier();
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
  // An interface has no carrier while it is on trial.
  void applyCarrier() {
    int value = running_ && !marksTrial(spec_) ? 1 : 0;
    ioctl(descriptor(), TUNSETCARRIER, &value);
  }

  bool madeByOperator() const {
    ifreq details{};
    return ioctl(descriptor(), TUNGETIFF, &details) == 0 && (details.ifr_flags & IFF_PERSIST) != 0;
  }

  // A setting that the kernel refuses is tried again. It is the port's fault only if the link has not worked yet.
  void configure() {
    setup_.keepPrepared();
    const std::optional<Fault> refusal = faultOf([&] {
      if (mayHaveLeftovers_) setup_.adoptLeftovers();
      mayHaveLeftovers_ = false;
      setup_.apply(spec_);
    });
    unfinished_ = refusal.has_value();
    configured_ |= !refusal;
    fault_ = configured_ ? std::nullopt : refusal;
  }

  // An address or route that cannot be put back does not stop the frames of the others. The next call tries again.
  void repair() {
    faultOf([&] { setup_.repair(); });
    fault_.reset();
  }

  TunSpec spec_;
  InterfaceSetup setup_;
  std::optional<Fault> fault_;
  // The outcome of preparing a spec. The next call of `fault` returns it in place of the link's own state.
  std::optional<std::optional<Fault>> verdict_;
  // Whether the interface has ever had all its settings, and whether the last attempt to set them failed.
  bool configured_ = false;
  bool unfinished_ = false;
  bool mayHaveLeftovers_ = false;
  bool preparesNext_ = false;
  bool running_ = spec_.tap;
  std::atomic<bool> cisco_;
};

}  // namespace

std::unique_ptr<Link> openLink(const TunSpec& spec) { return std::make_unique<TunLink>(spec); }

std::unique_ptr<Link> adoptLink(const TunSpec& spec, StateReader& state) {
  return std::make_unique<TunLink>(spec, state);
}

}  // namespace framewire
