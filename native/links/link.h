// A link moves whole frames to and from equipment. It knows nothing of circuits.
#pragma once

#include <sys/epoll.h>

#include <atomic>
#include <memory>
#include <mutex>
#include <optional>
#include <variant>
#include <vector>

#include "base/drop.h"
#include "base/inbox.h"
#include "base/saved_state.h"
#include "base/system.h"
#include "frames/hdlc.h"
#include "links/telnet_line.h"

namespace framewire {

constexpr size_t longestFrame = 65000;

struct UdpSpec {
  Endpoint listen;
  Endpoint remote;
};

struct InterfaceSpec {
  std::string name;
};

struct EthernetSpec {
  std::string name;
};

struct SerialSpec {
  std::string device;
  uint32_t speed = 0;
  bool flowControl = false;
  bool carrierDetect = false;
  hdlc::Framing framing;
};

struct TcpSpec {
  bool listens = false;
  Endpoint endpoint;
  std::optional<IpAddress> allowed;
  hdlc::Framing framing;
  // Absent on a raw connection.
  std::optional<TelnetSpec> telnet;
};

// An address with its prefix length.
using InterfaceAddress = std::pair<IpAddress, uint8_t>;

struct InterfaceRoute {
  InterfaceAddress to;
  std::optional<IpAddress> via;
  uint32_t metric = 0;

  bool operator==(const InterfaceRoute&) const = default;
};

struct TunSpec {
  std::string name;
  bool cisco = false;
  std::optional<int> mtu;
  std::optional<MacAddress> mac;
  std::vector<InterfaceAddress> addresses;
  std::vector<InterfaceRoute> routes;
  // It carries Ethernet frames, not IP packets.
  bool tap = false;
};

using LinkSpec = std::variant<UdpSpec, InterfaceSpec, EthernetSpec, SerialSpec, TcpSpec, TunSpec>;

// The worker that is serving a link, as the link sees it.
class Receiver {
 public:
  virtual Inbox& inbox() = 0;
  // A buffer of the inbox for one frame. It may flush the outputs to have one.
  virtual MutableBytes freshBuffer() = 0;
  // The same while the inbox holds a batch.
  virtual MutableBytes spareBuffer(size_t length) = 0;
  // Each takes a frame that is in a buffer of the inbox. An IP packet is given its circuit's address here.
  virtual void frame(MutableBytes frame) = 0;
  virtual void routedPacket(MutableBytes payload) = 0;
  virtual void dropped(Drop reason) = 0;
  // The link can take frames again.
  virtual void writable() = 0;
  // What `Link::fault` says has changed.
  virtual void stateChanged() = 0;

 protected:
  ~Receiver() = default;
};

struct Written {
  // Try the same frame again when the link is writable.
  bool blocked = false;
  Drop drop = Drop::none;

  // The outcome of a system call that sends one whole frame.
  static Written of(ssize_t result) {
    if (result >= 0) return {};
    if (errno == EAGAIN) return {true};
    return {false, errno == EMSGSIZE ? Drop::tooLarge : errno == ENOBUFS ? Drop::queueFull : Drop::sendError};
  }
};

class Link {
 public:
  // A link has a main descriptor, 0, and may have one more.
  using Channel = unsigned;

  Link() = default;
  virtual ~Link() = default;

  // These run on the control thread.

  // Why the link carries no frames now.
  virtual std::optional<Fault> fault() = 0;
  // Whether it is beyond repair, and must be closed and opened anew.
  bool broken() const { return broken_; }
  virtual uint64_t overflows() const { return 0; }
  // What the far end has agreed to and reported, if the link has a Telnet connection.
  virtual std::optional<telnet::Status> telnetStatus() { return std::nullopt; }
  virtual void setCarrier(bool /*up*/) {}
  // Sets a BPF program as the filter of what an Ethernet link receives, or with -1 removes it. Throws a Fault.
  virtual void setFilter(int /*program*/) {}
  // Takes another spec without closing, if it can. Only a tun or TAP link can, and only for the same interface.
  virtual bool change(const LinkSpec& /*spec*/) { return false; }

  // Writes what `adoptLink` reads. An override adds its own fields after these. No worker serves the link meanwhile.
  virtual void save(StateWriter& state) const {
    for (const Descriptor& each : descriptors_) state.descriptor(each);
  }

  // These run on a worker. `write`, `flush` and `watchWritable` run on any, under `writeLock` if there are several.

  // Has `poller` report the link's descriptors, each as `token` plus its channel.
  void attach(int poller, uint64_t token) {
    poller_ = poller;
    token_ = token;
    for (Channel channel = 0; channel < descriptors_.size(); channel++) watch(EPOLL_CTL_ADD, channel, firstEvents());
  }

  void detach() {
    for (Channel channel = 0; channel < descriptors_.size(); channel++) watch(EPOLL_CTL_DEL, channel, 0);
  }

  // Deals with what the poller reported.
  virtual void serve(Channel channel, uint32_t events, Receiver& receiver) = 0;
  virtual Written write(Bytes frame) = 0;
  // Writes what is left of the last frame. Returns whether nothing is.
  virtual bool flush() { return true; }
  void watchWritable(bool on) { watch(EPOLL_CTL_MOD, 0, on ? EPOLLIN | EPOLLOUT : EPOLLIN); }

  int descriptor() const { return *descriptors_[0]; }

  // Set if frames are datagrams, which may be sent in batches. Over UDP they go to `remote`.
  std::atomic<bool> batched{false};
  std::optional<SocketAddress> remote;
  // The longest frame without a VLAN tag that the MTU of its device allows. `fault` keeps this up to date.
  std::atomic<size_t> longestWrite{Inbox::capacity};
  // Set if the link is written IP packets rather than frames.
  bool routed = false;
  std::mutex writeLock;
  // While this is set, the destructor must only close the descriptors, and leave the device as it is.
  bool sharedWithAnotherEngine = false;

 protected:
  explicit Link(StateReader& state) : sharedWithAnotherEngine(true) {
    for (Descriptor& each : descriptors_) each = state.descriptor();
  }

  virtual uint32_t firstEvents() const { return EPOLLIN; }

  // Also sets `longestWrite`. `headerLength` is the part of a frame that the MTU does not count.
  std::optional<Fault> interfaceFault(const std::string& name, int index, size_t headerLength);
  // Gives the link up if the interface of a link-local address is no longer the one with which it was opened.
  std::optional<Fault> zoneFault(const IpAddress& address);

  void watch(int operation, Channel channel, uint32_t events) {
    epoll_event event{paused_ ? events & ~uint32_t{EPOLLOUT} : events, {.u64 = token_ + channel}};
    if (descriptors_[channel]) epoll_ctl(poller_, operation, *descriptors_[channel], &event);
  }

  // For a link that can take nothing although its descriptor is writable. While it is paused, the poller does not
  // report that. Afterwards the poller does, and so the backlog moves on. Call this under `writeLock`.
  void setPaused(bool paused) {
    if (paused_.exchange(paused) != paused) watchWritable(true);
  }

  bool paused() const { return paused_; }

  // For a worker: gives the link up, for the reason in `error`.
  void breakDown(int error, Receiver& receiver) {
    detach();
    error_ = error;
    broken_ = true;
    receiver.stateChanged();
  }

  std::array<Descriptor, 2> descriptors_;
  std::atomic<bool> broken_{false};
  std::atomic<int> error_{0};

 private:
  std::atomic<bool> paused_{false};
  int poller_ = -1;
  uint64_t token_ = 0;
};

// Each throws a Fault. They may block for a moment, so they are for the control thread.
std::unique_ptr<Link> openLink(const UdpSpec& spec);
std::unique_ptr<Link> openLink(const InterfaceSpec& spec);
std::unique_ptr<Link> openLink(const EthernetSpec& spec);
std::unique_ptr<Link> openLink(const SerialSpec& spec);
std::unique_ptr<Link> openLink(const TcpSpec& spec);
std::unique_ptr<Link> openLink(const TunSpec& spec);

// Each continues a link that another engine has saved, and does nothing to its socket or device. They throw BadState.
std::unique_ptr<Link> adoptLink(const UdpSpec& spec, StateReader& state);
std::unique_ptr<Link> adoptLink(const InterfaceSpec& spec, StateReader& state);
std::unique_ptr<Link> adoptLink(const EthernetSpec& spec, StateReader& state);
std::unique_ptr<Link> adoptLink(const SerialSpec& spec, StateReader& state);
std::unique_ptr<Link> adoptLink(const TcpSpec& spec, StateReader& state);
std::unique_ptr<Link> adoptLink(const TunSpec& spec, StateReader& state);

}  // namespace framewire
