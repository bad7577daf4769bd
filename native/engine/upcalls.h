// The bounded queues from the workers to the control thread.
#pragma once

#include <deque>
#include <functional>

#include "engine/rows.h"

namespace framewire {

struct Upcall {
  // The numbers are part of the state of a hand-over.
  enum class Kind : uint8_t {
    control,
    portFrame,
    circuitFrame,
    channelPacket,
    heartbeatLost,
    sourceChanged,
    unreachable,
    fromEquipment,
    fromFarEnd,
    // This one is never handed over, because the next large frame raises it again.
    oversize
  } kind = Kind::control;
  // Of a channel packet.
  uint16_t channelType = 0;
  // Of a control message, a changed source or an ICMP error: how the packet travelled.
  Transport transport = Transport::l2tpIp;
  Endpoint source;
  Endpoint destination;
  // Of a control message: see ListenerSpec::takesFrom. It is not handed over, so a bound peer repeats such a message.
  int device = 0;
  // The rows that it concerns, and the generation of the first of them that its kind has. A lost heartbeat has its own.
  uint32_t port = 0;
  uint32_t path = 0;
  uint32_t circuit = 0;
  uint32_t generation = 0;
  // The count of the sender's queued octets, to which this upcall is charged until it is drained.
  std::atomic<size_t>* charged = nullptr;
};

// Known peers, strangers, ports, associated channels, address resolution and notices each have a queue, and each
// sender a share of it, so that a flood crowds out only itself.
class Upcalls {
 public:
  Upcalls(size_t workers, std::function<void()> wake) : wake_(std::move(wake)) {
    for (size_t index = 0; index < workers * queues; index++) rings_.emplace_back(size_t{2} << 20);
  }

  bool pushControl(size_t worker, Upcall upcall, Bytes message, bool knownPeer) {
    // A message for an existing connection may be one of a whole receive window.
    const bool addressed = knownPeer && load32(&message[4]) != 0;
    const size_t share = addressed ? 2 : knownPeer ? 1 : 0;
    upcall.charged = &bySource_[share][upcall.source.address.hash() % bySource_[share].size()];
    return push(worker, knownPeer ? peers : strangers, upcall, message, addressed ? 384 << 10 : 4 << 10);
  }

  bool pushFrame(size_t worker, Port& port, Bytes frame) {
    const Upcall upcall{.kind = Upcall::Kind::portFrame,
                        .port = port.row,
                        .generation = port.generation,
                        .charged = &port.upcallOctets};
    // Room for an asynchronous status of each PVC on a port with two-octet addresses.
    return push(worker, ports, upcall, frame, 96 << 10);
  }

  // ARP, Inverse ARP, Neighbor Discovery, or a sample from which addresses are learned.
  bool pushNeighbor(size_t worker, Upcall upcall, CircuitDetails& circuit, Bytes octets) {
    upcall.charged = &circuit.neighborOctets;
    return push(worker, neighbors, upcall, octets, 8 << 10);
  }

  // A channel packet, or the loss of a heartbeat. They share a queue, so that they stay in order.
  bool pushChannel(size_t worker, Upcall upcall, CircuitDetails& circuit, Bytes payload) {
    upcall.charged = &circuit.upcallOctets;
    return push(worker, channels, upcall, payload, 16 << 10);
  }

  void pushSourceChanged(size_t worker, uint32_t row, Path& path, const Endpoint& source, const Endpoint& destination,
                         int64_t now) {
    if (!path.sourceChanges.allows(now)) return;
    const Upcall upcall{.kind = Upcall::Kind::sourceChanged,
                        .source = source,
                        .destination = destination,
                        .path = row,
                        .generation = path.generation,
                        .charged = &sourceChangeOctets_};
    push(worker, notices, upcall, {}, 512 << 10);
  }

  void pushOversize(size_t worker, Path& path, int64_t now) {
    if (!path.oversizeEvents.allows(now)) return;
    const Upcall upcall{
        .kind = Upcall::Kind::oversize, .path = path.row, .generation = path.generation, .charged = &oversizeOctets_};
    push(worker, notices, upcall, {}, 512 << 10);
  }

  void pushUnreachable(size_t worker, Transport transport, const Endpoint& destination, int64_t now) {
    const uint32_t subject = destination.address.hash() + 31 * destination.port + static_cast<uint32_t>(transport);
    if (!refusals_[subject % refusals_.size()].allows(now, subject)) return;
    const Upcall upcall{.kind = Upcall::Kind::unreachable,
                        .transport = transport,
                        .destination = destination,
                        .charged = &refusalOctets_};
    push(worker, notices, upcall, {}, 128 << 10);
  }

  // Asks the control thread to call `drain`, unless it has been asked already.
  void signal() {
    if (!signalled_.exchange(true)) wake_();
  }

  // The same for a control thread that has ignored the last signal.
  void signalAgain() {
    signalled_ = false;
    signal();
  }

  // For the control thread. Takes up to `turn` from each queue, and signals again if any has more.
  void drain(const std::function<void(const Upcall&, Bytes)>& deliver, size_t turn = 256) {
    signalled_.exchange(false);
    for (auto& ring : rings_) {
      for (size_t taken = 0; const auto record = ring.front(); ring.pop()) {
        if (taken++ == turn) {
          signal();
          break;
        }
        *record->head.charged -= ByteRing<Upcall>::footprint(record->bytes.size());
        deliver(record->head, record->bytes);
      }
    }
  }

 private:
  enum Queue : uint8_t { peers, ports, channels, neighbors, notices, strangers, queues };

  bool push(size_t worker, Queue queue, const Upcall& upcall, Bytes bytes, size_t share) {
    const size_t cost = ByteRing<Upcall>::footprint(bytes.size());
    if (upcall.charged->fetch_add(cost) >= share || !rings_[worker * queues + queue].push(upcall, bytes)) {
      *upcall.charged -= cost;
      return false;
    }
    signal();
    return true;
  }

  std::function<void()> wake_;
  std::atomic<bool> signalled_{false};
  std::deque<ByteRing<Upcall>> rings_;
  std::array<std::array<std::atomic<size_t>, 4096>, 3> bySource_{};
  std::array<RateLimit, 4096> refusals_;
  std::atomic<size_t> sourceChangeOctets_{0};
  std::atomic<size_t> oversizeOctets_{0};
  std::atomic<size_t> refusalOctets_{0};
};

}  // namespace framewire
