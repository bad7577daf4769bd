#include "engine/xdp_queue.h"

#include <sys/mman.h>

#include <algorithm>

namespace framewire {
namespace {

// The kernel takes no more in one call. When it is offered no more, EAGAIN can only mean that the interface is busy.
constexpr uint32_t packetsPerCall = 32;
// About 450 full packets may be on their way out.
constexpr int sendBuffer = 512 << 10;
// A driver may keep a few packets for any time. With this many kept for this long, it is stuck.
constexpr size_t stuckPackets = 64;
constexpr int64_t stuckTime = 1'000'000'000;

}  // namespace

void XdpQueue::Unmap::operator()(uint8_t* start) const { munmap(start, length); }

XdpQueue::Mapping XdpQueue::map(size_t length, int socket, uint64_t page) {
  const int kind = socket < 0 ? MAP_PRIVATE | MAP_ANONYMOUS : MAP_SHARED;
  void* start = mmap(nullptr, length, PROT_READ | PROT_WRITE, kind, socket, static_cast<off_t>(page));
  if (start == MAP_FAILED) throw Fault::of(errno, "Cannot map memory for AF_XDP");
  return {static_cast<uint8_t*>(start), Unmap{length}};
}

template <typename Entry>
XdpQueue::Ring<Entry>::Ring(int socket, const xdp_ring_offset& offsets, uint64_t page)
    : mapping(map(offsets.desc + slots * sizeof(Entry), socket, page)),
      producer(reinterpret_cast<std::atomic<uint32_t>*>(mapping.get() + offsets.producer)),
      consumer(reinterpret_cast<std::atomic<uint32_t>*>(mapping.get() + offsets.consumer)),
      entries(reinterpret_cast<Entry*>(mapping.get() + offsets.desc)) {}

XdpQueue::XdpQueue(const NextHop& hop, uint32_t queue)
    : memory_(map(slots * slotSize, -1, 0)), socket_(openSocket(AF_XDP, SOCK_RAW, 0, "Cannot open an AF_XDP socket")) {
  xdp_umem_reg memory;
  // A later kernel reads this one's padding as a field.
  std::memset(&memory, 0, sizeof memory);
  memory.addr = reinterpret_cast<uintptr_t>(memory_.get());
  memory.len = slots * slotSize;
  memory.chunk_size = slotSize;
  check(setOption(*socket_, SOL_XDP, XDP_UMEM_REG, memory), "Cannot lock 2 MiB for AF_XDP (see ulimit -l)");
  const std::string what = "Cannot make the rings of AF_XDP";
  for (const int ring : {XDP_UMEM_FILL_RING, XDP_UMEM_COMPLETION_RING, XDP_TX_RING})
    check(setOption(*socket_, SOL_XDP, ring, slots), what);
  xdp_mmap_offsets offsets{};
  socklen_t length = sizeof offsets;
  check(getsockopt(*socket_, SOL_XDP, XDP_MMAP_OFFSETS, &offsets, &length), what);
  transmit_ = {*socket_, offsets.tx, XDP_PGOFF_TX_RING};
  completed_ = {*socket_, offsets.cr, XDP_UMEM_PGOFF_COMPLETION_RING};
  setBuffer(*socket_, SO_SNDBUF, sendBuffer);

  const sockaddr_xdp address{AF_XDP, XDP_COPY, static_cast<uint32_t>(hop.interface), queue, 0};
  const std::string which = "Cannot use queue " + std::to_string(queue) + " of " + hop.interfaceName;
  check(bind(*socket_, reinterpret_cast<const sockaddr*>(&address), sizeof address), which);

  // A queue that can only receive is bound too, and then takes nothing without a word. One that can send skips this
  // descriptor, which is too long, and has said so by the second call. The first slot is left to it.
  transmit_.entries[0] = {0, slotSize + 1, 0};
  added_ = offered_ = 1;
  transmit_.producer->store(offered_, std::memory_order_release);
  kick();
  kick();
  if (taken() != offered_) throw Fault{"device-error", which + ": it does not transmit."};
  for (freed_ = 1; freed_ < slots; freed_++) free_[freed_] = freed_ * slotSize;
}

bool XdpQueue::kick() const { return sendto(*socket_, nullptr, 0, MSG_DONTWAIT, nullptr, 0) == 0; }

void XdpQueue::reclaim() {
  const uint32_t first = completed_.consumer->load(std::memory_order_relaxed);
  const uint32_t end = completed_.producer->load(std::memory_order_acquire);
  for (uint32_t index = first; index != end; index++) free_[freed_++ % slots] = completed_.entries[index % slots];
  completed_.consumer->store(end, std::memory_order_release);
  const int64_t now = monotonicTime();
  if (first != end || slots - (freed_ - added_) < stuckPackets) movedAt_ = now;
  else if (now - movedAt_ > stuckTime) broken_ = true;
}

MutableBytes XdpQueue::add(size_t length) {
  if (added_ == freed_) return {};
  const uint64_t offset = free_[added_ % slots];
  transmit_.entries[added_++ % slots] = {offset, static_cast<uint32_t>(length), 0};
  return {memory_.get() + offset, length};
}

size_t XdpQueue::send() {
  size_t lost = 0;
  while (waiting()) {
    if (!unfinished_) {
      offered_ += std::min(added_ - offered_, packetsPerCall);
      transmit_.producer->store(offered_, std::memory_order_release);
    }
    unfinished_ = !kick();
    if (!unfinished_) {
      if (taken() != offered_) broken_ = true;
    } else if (errno == EAGAIN) {
      reclaim();
      break;
    } else if (errno != EBUSY || ++lost > slots) {
      // EBUSY only says that the interface has dropped one packet.
      broken_ = true;
    }
  }
  return broken() ? lost + (std::exchange(added_, taken()) - taken()) : lost;
}

}  // namespace framewire
