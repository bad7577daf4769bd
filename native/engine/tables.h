#pragma once

#include <map>
#include <unordered_map>

#include "engine/taps.h"
#include "engine/upcalls.h"

namespace framewire {

// All that the workers share. The methods change it, so they run on the first worker while the others stand still.
struct Tables {
  Tables(size_t workers, std::function<void()> wake) : shared(workers > 1), upcalls(workers, std::move(wake)) {}

  void setNetwork(Network next);
  void setPath(Path& path, const PathSpec& spec, const std::optional<XdpRoute>& xdpRoute);
  void removePath(Path& path);
  void setCircuit(uint32_t row, const CircuitSpec& spec, const std::optional<Contract>& contract);
  void removeCircuit(Circuit& circuit);
  void setBridge(uint32_t row, const BridgeSpec& spec);
  static void forgetMacs(Circuit& circuit);
  // Moves the bridges' clock on, and forgets the stations that have been silent too long.
  void age(uint32_t now);

  bool isPeer(const IpAddress& address) const { return peers_.contains(address); }

  // Whether there is more than one worker.
  const bool shared;
  Table<Port> ports;
  Table<Path> paths;
  Table<Circuit> circuits;
  std::map<uint32_t, Bridge> bridges;
  IdMap<Circuit> sessions;
  IdMap<Circuit> labels;
  uint32_t tenths = 0;
  Network network;
  // By index. The control thread reads this too: it changes only while that waits.
  std::map<int, std::unique_ptr<XdpInterface>> xdp;
  Counters networkCounters;
  Taps taps;
  Upcalls upcalls;
  // Whether a link has something new to say to the control thread.
  std::atomic<bool> linkNews{false};

 private:
  struct AddressHash {
    size_t operator()(const IpAddress& address) const { return address.hash(); }
  };

  IdMap<Circuit>& indexOf(const Circuit& circuit) {
    return circuit.spec.carrier == CircuitSpec::Carrier::mpls ? labels : sessions;
  }
  void join(Circuit& circuit, Bridge* bridge);
  void unindex(Circuit& circuit);
  void unindex(Path& path);

  std::unordered_multimap<IpAddress, Path*, AddressHash> peers_;
};

}  // namespace framewire
