// The forwarding engine as the control thread sees it. src/dataplane/dataplane.ts gives the contract. The engine knows
// nothing of Node, so it can be tested and fuzzed without it.
#pragma once

#include <map>

#include "engine/saved_rows.h"
#include "engine/workers.h"

namespace framewire {

struct TableSizes {
  size_t ports = 0;
  size_t paths = 0;
  size_t circuits = 0;
  size_t macs = 0;
};

class Engine {
 public:
  enum class CounterTable : uint8_t { port, path, circuit, network };
  enum class SightingTable : uint8_t { port, circuit, network };
  enum class TapPoint : uint8_t { port, path, circuitPort, circuitCarrier };
  enum class InheritedTable : uint8_t { port, path, circuit };
  using PortStateHandler = std::function<void(uint32_t row, const std::optional<Fault>&)>;

  // A worker calls `wake` when there is something for `drain`.
  Engine(size_t workers, std::function<void()> wake, bool takingOver = false);

  // Throws std::bad_alloc if memory is short.
  void reserve(const TableSizes& sizes);

  struct HandOver {
    std::vector<int> descriptors;
    std::vector<uint8_t> state;
  };

  // These are in hand_over.cc. Only the destructor may follow `abandon`, or a `takeOver` that has thrown.
  void suspend();
  HandOver handOver();
  void resume();
  void abandon();
  void inherit(InheritedTable table, uint32_t row, uint32_t oldRow);
  void takeOver(std::vector<Descriptor> descriptors, Bytes state);
  // Returns what `setListeners` would have, for the listeners that were set last.
  std::vector<Fault> start();

  // Returns a Fault for each listener, with no reason if it is open.
  std::vector<Fault> setListeners(const std::vector<ListenerSpec>& wanted);

  std::optional<Fault> addPort(uint32_t row, const LinkSpec& link, const PortSettings& settings);
  void updatePort(uint32_t row, const PortSettings& settings);
  std::optional<Fault> changeLink(uint32_t row, const LinkSpec& link);
  void removePort(uint32_t row, bool keepInterface = false);
  void setPortRunning(uint32_t row, bool up);
  void filterPort(uint32_t row, int program);
  void setNextHop(uint32_t row, const InterfaceAddress& prefix, std::optional<uint32_t> target);
  // Reports the ports whose state has changed. With `retry`, opens again the links that are missing or broken, and
  // ages the bridges.
  void reviewPorts(bool retry, const PortStateHandler& onPortState);

  // Returns why the path does not use AF_XDP, if it asks to.
  std::optional<Fault> setPath(uint32_t row, const PathSpec& spec);
  void removePath(uint32_t row);
  void setCircuit(uint32_t row, const CircuitSpec& spec, const std::optional<Contract>& contract,
                  const std::optional<InterworkingSpec>& interworking = std::nullopt);
  void removeCircuit(uint32_t row);

  struct BridgeState {
    Bridge::Counts counts;
    size_t macs = 0;
    uint32_t now = 0;
    std::vector<MacTable::Entry> entries;
  };

  void setBridge(uint32_t row, const BridgeSpec& spec);
  void removeBridge(uint32_t row);
  void forgetMacs(uint32_t circuit);
  // Returns the bridge's counts, and at most `most` of its MAC entries.
  BridgeState readBridge(uint32_t row, size_t most);

  void sendControl(uint32_t pathRow, PathSpec spec, Bytes message);
  void sendToPort(uint32_t row, Bytes frame);
  void sendToCarrier(uint32_t row, Bytes frame);
  void sendToEquipment(uint32_t row, Bytes octets);
  void sendToFarEnd(uint32_t row, Bytes packet);
  void sendOnChannel(uint32_t row, uint16_t channelType, Bytes payload);
  void setHeartbeat(uint32_t row, const HeartbeatSpec& spec);

  // Gives what the workers have queued, and then reports the ports whose state has changed.
  void drain(const std::function<void(const Upcall&, Bytes)>& deliver, const PortStateHandler& onPortState);

  // `values` has Counters::columns for each row from `first` on.
  void readCounters(CounterTable table, uint32_t first, std::span<double> values);
  // Adds what the fast path has counted, so that a hand-over takes it along.
  void addCounters(CounterTable table, uint32_t row, std::span<const double> values);
  Sightings readSightings(SightingTable table, uint32_t row) const;
  std::optional<telnet::Status> telnetStatus(uint32_t row) const;

  size_t openTap(TapPoint point, uint32_t row);
  Tap& tap(size_t index) { return *taps_.at(index).value().tap; }
  void closeTap(size_t index);

  void hold(bool held) { workers_.hold(held); }
  bool healthy() const { return workers_.healthy(); }

 private:
  // What the control thread keeps for a port: the link, which it owns and opens again after a fault, and the last
  // fault that it reported. The workers see only the Port row.
  struct ManagedPort {
    LinkSpec spec;
    std::unique_ptr<Link> link;
    std::optional<Fault> fault;
    uint32_t generation = 0;
    // Whether the link is to show a carrier signal, as setPortRunning last said.
    bool running = false;
    // What `identityOf` gave when the link was opened.
    std::vector<uint8_t> identity;
  };

  // A new engine goes from `filling` by `takenOver` to `running`, and an old one on by `suspended` to `handedOver`.
  enum class Phase : uint8_t { filling, takenOver, failed, running, suspended, handedOver };

  struct HeldEvent {
    Upcall upcall;
    std::vector<uint8_t> bytes;
  };

  struct OpenTap {
    std::unique_ptr<Tap> tap;
    TapMask* mask = nullptr;
  };

  std::optional<Fault> open(uint32_t row, ManagedPort& managed);
  // Returns the link, which no worker uses any more. It closes when the caller lets go of it.
  std::unique_ptr<Link> close(uint32_t row, ManagedPort& managed);
  TapMask& tapMaskOf(TapPoint point, uint32_t row);
  // Null if the row has never been used.
  Counters* countersOf(CounterTable table, uint32_t row);
  // Throws a Fault.
  void openXdp(const NextHop& hop);
  // Closes the AF_XDP interfaces that are broken, or that no path uses.
  void closeIdleXdp();

  // Gives the indexes room for this many circuits, so that no worker has to enlarge them.
  void reserveIndexes(size_t circuits);
  // Posts a command that sends something, or during a hand-over keeps or discards it.
  void send(Workers::Command command);

  bool started() const { return phase_ >= Phase::running; }
  void requirePhase(const char* call, std::initializer_list<Phase> allowed) const;
  void proceed();
  void regroupListeners();
  std::vector<std::optional<uint32_t>>& oldRowsOf(InheritedTable table) {
    return oldRows_.at(static_cast<size_t>(table));
  }
  void disinherit(InheritedTable table, uint32_t row);
  // These run as commands, while the control thread waits.
  void save(StateWriter& state);
  void restore(StateReader& state);
  static void savePort(StateWriter& state, const Port& port, const ManagedPort& managed);
  void restorePort(StateReader& state, const CounterColumns& columns, Port& port, ManagedPort* managed);
  // The generation that the event must have to be delivered. Nothing if its subject has gone.
  std::optional<uint32_t> generationFor(const Upcall& upcall) const;

  Tables tables_;
  std::map<uint32_t, ManagedPort> managedPorts_;
  // The tun and TAP links of removed ports, by interface name, each waiting for the port that is about to take it.
  std::map<std::string, std::unique_ptr<Link>> keptLinks_;
  // A copy of the workers' listeners. It holds the last reference to each, so sockets are closed on this thread.
  Network network_;
  // The interface of each path that uses AF_XDP.
  std::map<uint32_t, int> xdpPaths_;
  // The last failure to open AF_XDP. For one second it answers further tries on the same interface, so that a
  // thousand paths do not each repeat the attempt.
  struct {
    int interface = 0;
    uint32_t at = 0;
    Fault fault;
  } lastXdpFailure_;
  std::array<std::optional<OpenTap>, Taps::count> taps_;
  uint32_t generation_ = 0;
  bool bridging_ = false;
  TableSizes reserved_;
  size_t indexedCircuits_ = 0;

  Phase phase_;
  // For each InheritedTable: the old row that each of our rows continues.
  std::array<std::vector<std::optional<uint32_t>>, 3> oldRows_;
  // The listeners that `start` is to open.
  std::vector<ListenerSpec> wantedListeners_;
  // Events that were inherited, or taken from the queues to be handed over. They come before those in the queues.
  std::vector<HeldEvent> heldEvents_;
  std::vector<Workers::Command> unsent_;
  bool portsUnreported_ = false;
  Descriptor timestampRequest_;
  // Last, so that the threads have ended before anything that they use does.
  Workers workers_;
};

}  // namespace framewire
