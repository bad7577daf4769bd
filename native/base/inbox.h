// Receives a batch of datagrams, with their addresses, into buffers that one worker owns.
#pragma once

#include <sys/socket.h>

#include <array>
#include <memory>

#include "base/address.h"

namespace framewire {

// Large enough that, under load, frames for a dozen ports still leave in long runs.
constexpr size_t batchSize = 256;

// One thread's receive buffers. Each holds the largest IP packet, so nothing is truncated, and has headroom in front.
// Frames are forwarded in place, so a buffer is in use until the outputs have been flushed.
class Inbox {
 public:
  static constexpr size_t capacity = 65536 + 64;
  static constexpr size_t headroom = 64;

  Inbox() {
    for (size_t index = 0; index < batchSize; index++) {
      vectors_[index] = {buffer(index).data(), capacity};
      headers_[index].msg_hdr.msg_iov = &vectors_[index];
      headers_[index].msg_hdr.msg_iovlen = 1;
      headers_[index].msg_hdr.msg_control = controls_[index].data();
    }
  }

  MutableBytes buffer(size_t index) const { return {&memory_[index * stride + headroom], capacity}; }

  // What the kernel is to say about each datagram. Each item costs a copy.
  enum class Want : uint8_t { nothing, source, sourceAndDestination };

  // Receives up to a batch. An error is no datagram, and reading it clears it.
  size_t receive(int socket, Want want) {
    // The kernel has changed only the headers that it filled.
    const size_t stale = want == want_ ? received_ : batchSize;
    for (size_t index = 0; index < stale; index++) {
      msghdr& header = headers_[index].msg_hdr;
      header.msg_name = want == Want::nothing ? nullptr : &sources_[index];
      header.msg_namelen = want == Want::nothing ? 0 : sizeof(SocketAddress);
      header.msg_controllen = want == Want::sourceAndDestination ? sizeof(Control) : 0;
    }
    want_ = want;
    const int count = recvmmsg(socket, headers_.data(), batchSize, MSG_DONTWAIT, nullptr);
    return received_ = count > 0 ? static_cast<size_t>(count) : 0;
  }

  MutableBytes datagram(size_t index) const { return buffer(index).first(headers_[index].msg_len); }

  Endpoint source(size_t index) const { return sources_[index].endpoint(); }

  const sockaddr_ll& linkSource(size_t index) const { return sources_[index].link; }

  // The first item of control data, or zeros.
  template <typename Value>
  Value control(size_t index) const {
    Value value{};
    if (const auto* item = CMSG_FIRSTHDR(&headers_[index].msg_hdr)) std::memcpy(&value, CMSG_DATA(item), sizeof value);
    return value;
  }

  // The socket must have IP_PKTINFO or IPV6_RECVPKTINFO set, and no other option that adds control data.
  IpAddress destination(size_t index) const {
    const auto* control = CMSG_FIRSTHDR(&headers_[index].msg_hdr);
    return control ? destinationIn(*control) : IpAddress{};
  }

  // The index of the interface by which the datagram has arrived. The socket must be as for `destination`.
  int interface(size_t index) const {
    const auto* control = CMSG_FIRSTHDR(&headers_[index].msg_hdr);
    return control ? interfaceIn(*control) : 0;
  }

  static int interfaceIn(const cmsghdr& control) {
    const bool v6 = control.cmsg_level == IPPROTO_IPV6;
    int index = 0;
    std::memcpy(&index, CMSG_DATA(&control) + (v6 ? offsetof(in6_pktinfo, ipi6_ifindex) : 0), sizeof index);
    return index;
  }

  static IpAddress destinationIn(const cmsghdr& control) {
    if (control.cmsg_level != IPPROTO_IPV6)
      return IpAddress::of(CMSG_DATA(&control) + offsetof(in_pktinfo, ipi_addr), false);
    in6_pktinfo about{};
    std::memcpy(&about, CMSG_DATA(&control), sizeof about);
    return IpAddress::of(&about.ipi6_addr, true).on(about.ipi6_ifindex);
  }

 private:
  // Not a multiple of the page size, so that the buffers do not all fall into the same sets of the cache.
  static constexpr size_t stride = headroom + capacity + 1472;

  struct alignas(cmsghdr) Control : std::array<uint8_t, CMSG_SPACE(sizeof(in6_pktinfo))> {};

  std::unique_ptr<uint8_t[]> memory_{new uint8_t[batchSize * stride]};
  std::array<mmsghdr, batchSize> headers_{};
  std::array<iovec, batchSize> vectors_{};
  std::array<SocketAddress, batchSize> sources_;
  std::array<Control, batchSize> controls_{};
  Want want_ = Want::nothing;
  size_t received_ = 0;
};

}  // namespace framewire
