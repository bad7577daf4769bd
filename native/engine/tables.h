// The state that all workers share: the ports, paths, circuits and bridges, and the indexes by which packets find them.
#pragma once

#include <map>
#include <unordered_map>

#include "engine/taps.h"
#include "engine/upcalls.h"

namespace framewire {

struct AddressHash {
  size_t operator()(const IpAddress& address) const { return address.hash(); }
};

using PathIndex = std::unordered_multimap<IpAddress, Path*, AddressHash>;

// The methods change the tables, so they run on the first worker while the other workers are paused.
struct Tables {
  Tables(size_t workers, std::function<void()> wake) : shared(workers > 1), upcalls(workers, std::move(wake)) {}

  // For the control thread, before it names the row to a worker.
  Circuit& reserveCircuit(uint32_t row) {
    circuitDetails.reserve(row);
    return circuits.reserve(row);
  }

  void setNetwork(Network next);
  void setPath(Path& path, const PathSpec& spec, const std::optional<XdpRoute>& xdpRoute);
  void removePath(Path& path);
  void setCircuit(uint32_t row, const CircuitSpec& spec, const std::optional<Contract>& contract);
  void setInterworking(uint32_t row, const std::optional<InterworkingSpec>& spec);
  void removeCircuit(uint32_t row);
  void setHeartbeat(uint32_t row, const HeartbeatSpec& spec);
  void setBridge(uint32_t row, const BridgeSpec& spec);
  static void forgetMacs(Circuit& circuit);
  // Moves the bridges' clock on, and forgets the stations that have been silent too long.
  void ageBridges(uint32_t now);

  bool isPeer(const IpAddress& address) const { return peers_.contains(address); }
  std::pair<PathIndex::const_iterator, PathIndex::const_iterator> pathsTo(const IpAddress& address) const {
    return peers_.equal_range(address);
  }

  // Whether there is more than one worker.
  const bool shared;
  Table<Port> ports;
  Table<Path> paths;
  Table<Circuit> circuits;
  Table<CircuitDetails> circuitDetails;
  // Only the first worker uses this.
  HeartbeatSchedule heartbeats;
  std::map<uint32_t, Bridge> bridges;
  // The circuits of each flood group. A group exists while it has one.
  std::map<uint32_t, std::vector<Circuit*>> floodGroups;
  // The circuits by the session ID, and by the label, on which they receive.
  IdMap<Circuit> sessions;
  IdMap<Circuit> labels;
  // The time by which MAC addresses age, in tenths of a second.
  uint32_t bridgeClock = 0;
  Network network;
  // By interface index. The control thread may read this too, because it changes only while that thread waits.
  std::map<int, std::unique_ptr<XdpInterface>> xdp;
  Counters networkCounters;
  SharedSightings networkSightings;
  Taps taps;
  Upcalls upcalls;
  // Set by a worker when a link's fault has changed, and cleared when the control thread looks at the links.
  std::atomic<bool> linkStateChanged{false};

 private:
  void join(Circuit& circuit, Bridge* bridge);
  void attachCarrier(Circuit& circuit);
  void unindex(Circuit& circuit);
  void unindex(Path& path);

  PathIndex peers_;
};

}  // namespace framewire
