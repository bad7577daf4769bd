#pragma once

#include <map>

#include "engine/workers.h"

namespace framewire {

// The engine as the control thread sees it. src/dataplane/dataplane.ts gives the contract. It knows nothing of Node.
class Engine {
 public:
  enum class TableName : uint8_t { port, path, circuit, network };
  enum class TapPoint : uint8_t { port, path, circuitPort, circuitCarrier };
  using PortNews = std::function<void(uint32_t row, const std::optional<Fault>&)>;

  // A worker calls `wake` when there is something for `drain`.
  Engine(size_t workers, std::function<void()> wake) : tables_(workers, std::move(wake)), workers_(tables_, workers) {}

  // Returns a Fault for each listener, with no reason if it is open.
  std::vector<Fault> setListeners(const std::vector<ListenerSpec>& wanted);

  std::optional<Fault> addPort(uint32_t row, const LinkSpec& link, const PortSettings& settings);
  void updatePort(uint32_t row, const PortSettings& settings);
  void removePort(uint32_t row);
  void setPortRunning(uint32_t row, bool up);
  // Reports the ports whose state has changed. With `retry`, opens again the links that are missing or broken, and
  // ages the bridges.
  void reviewPorts(bool retry, const PortNews& news);

  // Returns why the path does not use AF_XDP, if it asks to.
  std::optional<Fault> setPath(uint32_t row, const PathSpec& spec);
  void removePath(uint32_t row);
  void setCircuit(uint32_t row, const CircuitSpec& spec, const std::optional<Contract>& contract);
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
  // With at most `most` of its entries.
  BridgeState readBridge(uint32_t row, size_t most);

  void sendControl(uint32_t pathRow, PathSpec spec, Bytes message);
  void sendToPort(uint32_t row, Bytes frame);
  void sendToCarrier(uint32_t row, Bytes frame);

  // Gives control messages and frames, and then any news of ports.
  void drain(const std::function<void(const Upcall&, Bytes)>& deliver, const PortNews& news);

  // `values` has Counters::columns for each row from `first` on.
  void readCounters(TableName table, uint32_t first, std::span<double> values);

  size_t openTap(TapPoint point, uint32_t row);
  Tap& tap(size_t index) { return *taps_.at(index).value().tap; }
  void closeTap(size_t index);

  void hold(bool held) { workers_.hold(held); }
  bool healthy() const { return workers_.healthy(); }

 private:
  // The control thread's side of a port.
  struct Keeper {
    LinkSpec spec;
    std::unique_ptr<Link> link;
    std::optional<Fault> fault;
    uint32_t generation = 0;
    bool carrier = false;
  };

  struct OpenTap {
    std::unique_ptr<Tap> tap;
    TapMask* mask = nullptr;
  };

  std::optional<Fault> open(uint32_t row, Keeper& keeper);
  void close(uint32_t row, Keeper& keeper);
  // Throws a Fault.
  void openXdp(const NextHop& hop);
  // Those that are broken, or that no path uses.
  void closeXdp();

  Tables tables_;
  std::map<uint32_t, Keeper> keepers_;
  // A copy of the workers' listeners, which also sees to it that they are closed on this thread.
  Network network_;
  // The interface of each path that uses AF_XDP.
  std::map<uint32_t, int> xdpPaths_;
  // It stands for a second, so that a thousand paths do not each try again.
  struct {
    int interface = 0;
    uint32_t at = 0;
    Fault fault;
  } xdpFailure_;
  std::array<std::optional<OpenTap>, Taps::count> taps_;
  uint32_t generation_ = 0;
  bool bridging_ = false;
  // Last, so that the threads have ended before anything that they use does.
  Workers workers_;
};

}  // namespace framewire
