// The equipment at the far end of each kind of link, for tests that send numbered frames through a whole engine.
#pragma once

#include <fcntl.h>
#include <linux/if_ether.h>
#include <linux/if_tun.h>
#include <poll.h>
#include <sys/ioctl.h>

#include <thread>

#include "links/link.h"
#include "rig.h"

namespace framewire {

// One thread may send while another receives.
struct Equipment {
  static constexpr uint32_t mark = 0x5eed5eed;

  // It passes for an Ethernet frame and for an IPv4 packet, and ends with `mark` and the number.
  static Octets frameOf(uint32_t number, size_t length = 64) {
    Octets frame(length, 0x7e);
    frame[0] = 0x45;
    store32(&frame[length - 8], mark);
    store32(&frame[length - 4], number);
    return frame;
  }

  Octets onWire(Bytes frame) const {
    Octets octets = prefix;
    if (framing) hdlc::encode(frame, *framing, octets);
    else octets.insert(octets.end(), frame.begin(), frame.end());
    return octets;
  }

  void put(Bytes octets) const {
    for (pollfd waiting{*descriptor, POLLOUT, 0}; !octets.empty() && poll(&waiting, 1, 20'000) == 1;) {
      const ssize_t count = write(*descriptor, octets.data(), octets.size());
      if (count < 0 && errno != EAGAIN) return;
      octets = octets.subspan(static_cast<size_t>(std::max<ssize_t>(count, 0)));
    }
  }

  void send(uint32_t number, size_t length = 64) const { put(onWire(frameOf(number, length))); }

  // The next frame, or an empty one if none comes.
  Bytes receiveFrame(int timeout = 20'000) {
    for (pollfd waiting{*descriptor, POLLIN, 0};;) {
      while (framing && !unread.empty()) {
        if (!decoder) decoder.emplace(*framing, longestFrame);
        if (const Bytes frame = decoder->next(unread).frame; !frame.empty()) return frame;
      }
      const ssize_t count = poll(&waiting, 1, timeout) == 1 ? read(*descriptor, buffer.data(), buffer.size()) : 0;
      if (count <= 0) return {};
      unread = Bytes(buffer).first(static_cast<size_t>(count));
      if (!framing) return unread;
    }
  }

  // The number of the next frame. What the kernel sends of its own accord is passed over.
  std::optional<uint32_t> receive(int timeout = 20'000) {
    for (Bytes frame; !(frame = receiveFrame(timeout)).empty();) {
      if (frame.size() >= 8 && load32(&frame[frame.size() - 8]) == mark) return load32(&frame[frame.size() - 4]);
    }
    return std::nullopt;
  }

  Descriptor descriptor;
  std::optional<hdlc::Framing> framing;
  // What comes before each frame that is sent.
  Octets prefix;
  std::optional<hdlc::Decoder> decoder;
  Octets buffer = Octets(1 << 16);
  Bytes unread;
};

inline Descriptor connectedTo(const Endpoint& remote, int type, int protocol = 0) {
  Descriptor opened = openSocket(remote.address.family(), type, protocol, "equipment");
  const SocketAddress to = SocketAddress::of(remote);
  if (connect(*opened, &to.any, to.length()) < 0 && errno != EINPROGRESS) throw Fault::of(errno, "equipment");
  return opened;
}

inline Descriptor listeningOn(const Endpoint& local) {
  Descriptor server(socket(AF_INET, SOCK_STREAM, 0));
  setOption(*server, SOL_SOCKET, SO_REUSEADDR, 1);
  bindTo(*server, local);
  check(listen(*server, 1), "equipment");
  return server;
}

inline Descriptor packetSocketOn(const std::string& interface) {
  Descriptor opened = openSocket(AF_PACKET, SOCK_RAW, 0, "equipment");
  setOption(*opened, SOL_PACKET, PACKET_IGNORE_OUTGOING, 1);
  enlargeBuffers(*opened);
  const SocketAddress address = SocketAddress::onLink(interfaceIndex(interface), ETH_P_ALL);
  check(bind(*opened, &address.any, address.length()), "equipment");
  return opened;
}

// A tun interface stands in for a WAN card in raw HDLC mode.
inline Equipment wanCard(const std::string& name) {
  Descriptor card(check(open("/dev/net/tun", O_RDWR | O_NONBLOCK), "equipment"));
  ifreq details{};
  name.copy(details.ifr_name, IFNAMSIZ - 1);
  details.ifr_flags = IFF_TUN;
  check(ioctl(*card, TUNSETIFF, &details), "equipment");
  bringUp(name);
  return {.descriptor = std::move(card), .prefix = {0, 0, 0, ETH_P_HDLC}};
}

// Returns the master of a new pty, and the name of its other end.
inline std::pair<Descriptor, std::string> openPty() {
  Descriptor master(check(posix_openpt(O_RDWR | O_NOCTTY | O_NONBLOCK), "equipment"));
  std::array<char, 64> name{};
  check(unlockpt(*master) | -ptsname_r(*master, name.data(), name.size()), "equipment");
  return {std::move(master), name.data()};
}

// Numbered frames in one direction. They go on arriving during a hand-over, as far as the kernel's buffers surely
// reach.
class Traffic {
 public:
  Traffic(std::function<void(uint32_t)> send, std::function<bool(uint32_t)> arrives)
      : sender_([this, send = std::move(send)] {
          constexpr uint32_t window = 120;
          for (; !stopping_; std::this_thread::sleep_for(std::chrono::microseconds(100))) {
            if (sent_ - arrived_ < window) send(sent_++);
          }
          stopped_ = true;
        }),
        receiver_([this, arrives = std::move(arrives)] {
          while (!failed_ && (!stopped_ || arrived_ < sent_)) {
            if (arrived_ == sent_) std::this_thread::sleep_for(std::chrono::milliseconds(1));
            else if (arrives(arrived_)) arrived_++;
            else failed_ = true;
          }
        }) {}

  Traffic(const Equipment& from, Equipment& to)
      : Traffic([&](uint32_t number) { from.send(number); }, [&](uint32_t number) { return to.receive() == number; }) {}

  ~Traffic() { stop(); }

  // Waits until a frame that has yet to be sent has arrived.
  void awaitProgress() const {
    for (const uint32_t goal = sent_ + 1; arrived_ < goal && !failed_;)
      std::this_thread::sleep_for(std::chrono::milliseconds(1));
  }

  // Returns how many frames were sent, or nothing unless each has arrived once and in order.
  std::optional<uint32_t> stop() {
    stopping_ = true;
    for (std::thread* thread : {&sender_, &receiver_}) {
      if (thread->joinable()) thread->join();
    }
    return failed_ ? std::nullopt : std::optional(sent_.load());
  }

 private:
  std::atomic<uint32_t> sent_{0};
  std::atomic<uint32_t> arrived_{0};
  std::atomic<bool> stopping_{false};
  std::atomic<bool> stopped_{false};
  std::atomic<bool> failed_{false};
  std::thread sender_;
  std::thread receiver_;
};

}  // namespace framewire
