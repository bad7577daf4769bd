// The sockets that face the IP network.
#pragma once

#include <memory>
#include <vector>

#include "base/saved_state.h"
#include "engine/transport.h"

namespace framewire {

struct ListenerSpec {
  Transport transport = Transport::l2tpIp;
  Endpoint local;
  // The index of the interface, for MPLS on Ethernet.
  int interface = 0;
  // The index of the interface or VRF to which the sockets are bound, or 0.
  int device = 0;

  // The same listener for every address of its family. For MPLS on Ethernet, one listener serves every interface.
  ListenerSpec wildcard() const {
    return {transport, {{{}, local.address.v6}, local.port}, 0, overIp(transport) ? device : 0};
  }

  // Whether a path that leaves from here may take a packet that has arrived by the interface or VRF `arrival`.
  //
  // A UDP or Ethernet packet is received once. A raw packet is copied to the listener of its device, and also to the
  // listener without a device, for which `arrival` is 0. A path takes only the copy from its own listener.
  bool takesFrom(int arrival) const {
    if (device == 0) return arrival == 0 || socketKindOf(transport) != SocketKind::rawIp;
    return arrival == (overIp(transport) ? device : interface);
  }

  // Whether the socket delivers each packet with its IP header, as only a raw IPv4 socket does.
  bool deliversIpHeader() const { return socketKindOf(transport) == SocketKind::rawIp && !local.address.v6; }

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
    // The UDP port of a socket that only sends. It is 0 in a socket that also receives.
    uint16_t sourcePort = 0;

    void setFragmentation(const Fragmentation& wanted, bool v6);
  };

  // MPLS in UDP leaves from this many source ports, so that routers can spread pseudowires over equal paths.
  static constexpr size_t sourcePorts = 16;

  // A raw listener is always a wildcard. `ours` are this engine's sockets that overlap it. Throws a Fault.
  Listener(const ListenerSpec& spec, size_t workers, const std::vector<int>& ours);
  // Continues a listener of another engine, which may have had another number of workers. See regroup.h.
  explicit Listener(StateReader& state);
  void save(StateWriter& state) const;

  // Opens sockets until there are `count`. Raw ones are filtered for `workers`. Throws a Fault.
  void addSockets(size_t count, size_t workers, std::vector<int> ours);
  // Each tells the kernel which of the UDP sockets is to receive a packet.
  void steerBySession(size_t workers) const;
  void steerAllTo(size_t index) const;
  // Adds the descriptors that have its address to `list`.
  void listSockets(std::vector<int>& list) const;

  // Opens the sockets from which MPLS in UDP leaves, unless they are open. Throws a Fault.
  void openSourcePorts(size_t workers);
  // The socket by which a worker sends the packets of the circuit in this row.
  Socket& senderOf(size_t worker, uint32_t circuitRow) {
    return senders_.empty() ? sockets[worker] : senders_[circuitRow % sourcePorts * sockets.size() + worker];
  }

  uint64_t overflows() const;

  // It does not change after construction.
  ListenerSpec spec;
  std::vector<Socket> sockets;

 private:
  void bindFirst(size_t workers, const std::vector<int>& ours) const;

  // See base/udp_group.h.
  Descriptor guard_;
  // For each source port, a socket for each worker. They hold no packets, so they take no part in a hand-over.
  std::vector<Socket> senders_;
};

// The listeners in force. A change builds a new Network, which replaces the old one as a whole.
struct Network {
  std::vector<std::shared_ptr<Listener>> listeners;
  // The addresses and interfaces on which raw and packet sockets accept packets. The engine filters them itself and
  // opens one wildcard listener for each transport, family and device, because the kernel copies every packet to each
  // socket.
  std::vector<ListenerSpec> rawFilter;

  bool accepts(const ListenerSpec& arrival) const {
    for (const ListenerSpec& wanted : rawFilter) {
      if (wanted == arrival || wanted == arrival.wildcard()) return true;
    }
    return false;
  }

  uint64_t overflows() const;

  // The sockets of the other listeners that have the same UDP port, and the same address or a wildcard on either side.
  std::vector<int> socketsOverlapping(const ListenerSpec& spec) const;

  // The listener from which to send as `local`.
  Listener* senderFor(const ListenerSpec& local) const;

  // Opens what `wanted` needs beyond these listeners, and shares the rest. `faults` gets an entry for each of `wanted`.
  Network changedTo(const std::vector<ListenerSpec>& wanted, size_t workers, std::vector<Fault>& faults) const;
};

}  // namespace framewire
