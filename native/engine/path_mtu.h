// The size limit of one path: the least of its configured MTU, its measured MTU and the kernel's, which follows the
// route, the interface and ICMP from the network.
//
// The kernel announces no change of a path MTU. A worker therefore asks it again when it has a large frame for the path
// and the last answer is a second old, so a path without large frames costs nothing.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>

#include "base/address.h"

namespace framewire {

struct Route;

struct KernelRoute {
  // 0 if there is no route.
  size_t mtu = 0;
  IpAddress source;
};

// The route that a packet of this IP protocol would take to the path's peer. Its MTU allows for an IPsec policy.
KernelRoute kernelRouteOf(const Route& route, int protocol);

class PathMtu {
 public:
  // Frames up to this length are not checked. With its headers such a frame is within the least path MTU that Linux
  // learns from ICMP, which is 552.
  static constexpr size_t smallFrame = 256;

  // Whether a UDP or IP payload of this length is known to fit, without asking the kernel.
  bool admits(size_t length, int64_t now) const {
    return length <= longestPayload_.load(std::memory_order_relaxed) && now < askAt_.load(std::memory_order_relaxed);
  }

  // The longest payload of one IP, UDP or Ethernet packet.
  size_t longestPayload(const Route& route, int64_t now);

  // The longest payload that leaves this host in one packet, as of the last call of `longestPayload`. It is the
  // greater of the two if the path has a measured MTU.
  size_t longestUnfragmented() const { return longestUnfragmented_.load(std::memory_order_relaxed); }

  // Notes a sign that the kernel's figure has changed. A flood of such signs causes 100 questions a second at most.
  void doubt() { askAt_ = askedAt_ + shortestLife; }

  void reset() { askAt_ = askedAt_ = 0; }

 private:
  static constexpr int64_t life = 1'000'000'000;
  static constexpr int64_t shortestLife = life / 100;

  std::atomic<size_t> longestPayload_{0};
  std::atomic<size_t> longestUnfragmented_{0};
  std::atomic<int64_t> askAt_{0};
  std::atomic<int64_t> askedAt_{0};
};

}  // namespace framewire
