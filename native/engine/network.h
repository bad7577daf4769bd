// The sockets that face the IP network.
#pragma once

#include <memory>
#include <vector>

#include "base/system.h"

namespace framewire {

struct ListenerSpec {
  bool udp = false;
  Endpoint local;
  // MPLS rather than L2TP: in UDP, on `interface`, or else in GRE.
  bool mpls = false;
  bool ethernet = false;
  int interface = 0;

  // Where one socket serves every address or interface, the spec of that socket.
  ListenerSpec widened() const { return {udp, {{{}, local.address.v6}, local.port}, mpls, ethernet}; }

  bool operator==(const ListenerSpec&) const = default;
};

// How one worker's socket treats a packet that is too large. The kernel has this for a socket, not for a packet.
struct Fragmentation {
  bool forbidden = false;
  // IPv6 only. 0 leaves it to the kernel.
  int mtu = 0;

  bool operator==(const Fragmentation&) const = default;
};

// A socket for each worker. The kernel gives each the sessions whose ID, modulo the number of workers, is its index,
// which keeps every session in order. Control messages, and all of MPLS, go to the first.
class Listener {
 public:
  struct Socket {
    Descriptor descriptor;
    Fragmentation fragmentation;
  };

  // A raw listener is always a wildcard. `overlaps`: one of ours has the UDP port already. Throws a Fault.
  Listener(const ListenerSpec& spec, size_t workers, bool overlaps);

  void setFragmentation(size_t worker, const Fragmentation& wanted);
  uint64_t overflows() const;

  const ListenerSpec spec;
  std::vector<Socket> sockets;
};

// The listeners in force. A new one replaces it as a whole.
struct Network {
  std::vector<std::shared_ptr<Listener>> listeners;
  // What is wanted of raw and packet sockets. There is one of each kind, since each more would cost a copy of every
  // packet.
  std::vector<ListenerSpec> wantedRaw;

  bool wants(const ListenerSpec& arrival) const {
    for (const ListenerSpec& wanted : wantedRaw) {
      if (wanted == arrival || wanted == arrival.widened()) return true;
    }
    return false;
  }

  // The listener from which to send as `local`.
  Listener* senderFor(const ListenerSpec& local) const;

  // Opens what `wanted` needs beyond these listeners, and shares the rest. `faults` gets an entry for each of `wanted`.
  Network changedTo(const std::vector<ListenerSpec>& wanted, size_t workers, std::vector<Fault>& faults) const;
};

}  // namespace framewire
