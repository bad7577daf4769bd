// Sending L2TP data past the kernel's IP stack, for the paths that ask for it.
#pragma once

#include <deque>

#include "engine/xdp_queue.h"
#include "frames/ethernet.h"

namespace framewire {

struct PathSpec;

struct XdpInterface {
  // Throws a Fault.
  XdpInterface(const NextHop& hop, size_t workers);

  bool broken() const;

  // One for each worker.
  std::deque<XdpQueue> queues;
  // The next IP identification.
  std::atomic<uint32_t> identification{static_cast<uint32_t>(monotonicTime())};
};

// What the kernel would put before a path's packets. It goes stale, so the control thread makes it anew now and then.
struct XdpRoute {
  // Ethernet and IPv4.
  static constexpr size_t headerLength = ethernet::headerLength + 20;

  // Throws a Fault that says why the path has none.
  explicit XdpRoute(const PathSpec& path);

  // `into` is longer than `payload` by the headers.
  void write(MutableBytes into, Bytes payload, uint32_t identification, uint8_t tos) const;

  NextHop hop;
  // Anything longer is left to the kernel, which can fragment it.
  size_t longestPayload = 0;

 private:
  std::array<uint8_t, headerLength> header_{};
  // Of the IP header, without its TOS, length and identification.
  uint64_t sum_ = 0;
};

}  // namespace framewire
