// The ICMP socket by which the control plane finds out whether a path passes fragments.
#pragma once

#include <netinet/icmp6.h>
#include <netinet/ip_icmp.h>

#include <memory>

#include "base/system.h"
#include "binding/define.h"

namespace framewire::binding {

class EchoSocket {
 public:
  // A ping socket needs no privilege where net.ipv4.ping_group_range allows it. A raw one needs CAP_NET_RAW.
  EchoSocket(const IpAddress& local, int device) : v6_(local.v6) {
    const int protocol = v6_ ? int{IPPROTO_ICMPV6} : int{IPPROTO_ICMP};
    socket_ = Descriptor(socket(local.family(), SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, protocol));
    if (!socket_) {
      socket_ = openSocket(local.family(), SOCK_RAW, protocol, "Cannot open an ICMP socket");
      hasIpHeader_ = !v6_;
      admitOnlyReplies();
    }
    // Like a data packet, an echo has no DF bit.
    if (!v6_) setOption(*socket_, IPPROTO_IP, IP_MTU_DISCOVER, IP_PMTUDISC_DONT);
    enlargeBuffers(*socket_);
    bindToDevice(*socket_, device);
    bindTo(*socket_, {local, 0});
  }

  // A request that the kernel refuses is simply never answered.
  void send(Bytes message, const IpAddress& remote) const {
    const SocketAddress to = SocketAddress::of({remote, 0});
    sendto(*socket_, message.data(), message.size(), 0, &to.any, to.length());
  }

  // Gives nothing if no packet waits, and an empty message for a packet that is not an Echo Reply.
  std::optional<Bytes> receive(SocketAddress& from) {
    socklen_t fromLength = sizeof from;
    const ssize_t length = recvfrom(*socket_, buffer_.data(), buffer_.size(), 0, &from.any, &fromLength);
    if (length < 0) return std::nullopt;
    const Bytes packet(buffer_.data(), static_cast<size_t>(length));
    const size_t start = hasIpHeader_ ? 4 * size_t{buffer_[0] & 0xfU} : 0;
    const bool isReply = start < packet.size() && packet[start] == (v6_ ? ICMP6_ECHO_REPLY : ICMP_ECHOREPLY);
    return isReply ? packet.subspan(start) : Bytes();
  }

  void close() { socket_ = Descriptor(); }

 private:
  void admitOnlyReplies() const {
    // <linux/icmp.h> names this option ICMP_FILTER, but that header conflicts with those of the C library.
    constexpr int icmpFilter = 1;
    icmp6_filter filter;
    ICMP6_FILTER_SETBLOCKALL(&filter);
    ICMP6_FILTER_SETPASS(ICMP6_ECHO_REPLY, &filter);
    if (v6_) setOption(*socket_, IPPROTO_ICMPV6, ICMP6_FILTER, filter);
    else setOption(*socket_, SOL_RAW, icmpFilter, ~(uint32_t{1} << ICMP_ECHOREPLY));
  }

  Descriptor socket_;
  bool v6_;
  bool hasIpHeader_ = false;
  std::array<uint8_t, 65536> buffer_{};
};

inline Napi::Value openEchoSocket(Call opening) {
  const auto echo = std::make_shared<EchoSocket>(Reader(opening[0]).address(), Reader(opening[1]).device());
  Napi::Object object = Napi::Object::New(opening.Env());
  define(object, "send", [echo](Call call) { echo->send(Reader(call[0]).bytes(), Reader(call[1]).address()); });
  define(object, "receive", [echo](Call call) -> Napi::Value {
    const Napi::Env env = call.Env();
    SocketAddress from;
    const std::optional<Bytes> message = echo->receive(from);
    if (!message) return env.Undefined();
    return objectOf(env,
                    {{"message", valueOf(env, *message)}, {"source", valueOf(env, from.endpoint().address.text())}});
  });
  define(object, "close", [echo](Call) { echo->close(); });
  return object;
}

}  // namespace framewire::binding
