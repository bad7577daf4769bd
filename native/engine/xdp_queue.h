#pragma once

#include <linux/if_xdp.h>

#include <atomic>
#include <memory>

#include "base/next_hop.h"

namespace framewire {

// One transmit queue of an interface, reached by AF_XDP. The kernel copies, so this works with every driver, and needs
// no BPF program. One worker uses it.
class XdpQueue {
 public:
  static constexpr size_t slotSize = 2048;

  // Throws a Fault.
  XdpQueue(const NextHop& hop, uint32_t queue);

  // Takes back the slots of the packets that have left. Call it before a run of `add`.
  void reclaim();
  // Room for the next packet, or none if all is taken.
  MutableBytes add(size_t length);
  // Gives the interface as much as it takes. Returns how many packets were lost.
  size_t send();

  // Whether `send` has more to do.
  bool waiting() const { return !broken() && (unfinished_ || offered_ != added_); }
  // It will never send again. Any thread may ask.
  bool broken() const { return broken_.load(std::memory_order_relaxed); }

 private:
  static constexpr uint32_t slots = 1024;

  struct Unmap {
    size_t length;
    void operator()(uint8_t* start) const;
  };
  using Mapping = std::unique_ptr<uint8_t, Unmap>;

  // Shared with the kernel.
  template <typename Entry>
  struct Ring {
    Ring() = default;
    Ring(int socket, const xdp_ring_offset& offsets, uint64_t page);

    Mapping mapping;
    std::atomic<uint32_t>* producer = nullptr;
    std::atomic<uint32_t>* consumer = nullptr;
    Entry* entries = nullptr;
  };

  // Of a socket, or with -1 of fresh memory.
  static Mapping map(size_t length, int socket, uint64_t page);

  bool kick() const;
  uint32_t taken() const { return transmit_.consumer->load(std::memory_order_relaxed); }

  Mapping memory_;
  Descriptor socket_;
  Ring<xdp_desc> transmit_;
  Ring<uint64_t> completed_;
  // A ring, so that a slot rests as long as it can: virtio may report one as done before the host has read it.
  std::array<uint64_t, slots> free_{};
  uint32_t freed_ = 0;
  uint32_t added_ = 0;
  // How far the kernel has been told, and whether it has yet to take some of that.
  uint32_t offered_ = 0;
  bool unfinished_ = false;
  int64_t movedAt_ = 0;
  std::atomic<bool> broken_{false};
};

}  // namespace framewire
