// The control thread's work: it opens links and sockets, which may block, and posts each table change to the workers.
#include "engine/engine.h"

#include <sys/mman.h>

#include "engine/regroup.h"

namespace framewire {
namespace {

const size_t queueFullColumn = Counters::columnOf(Drop::queueFull);

uint32_t tenthsNow() { return static_cast<uint32_t>(monotonicTime() / 100'000'000); }

// Throws unless the process could get this much more memory. It keeps none.
void requireMemory(size_t octets) {
  if (octets == 0) return;
  void* trial = mmap(nullptr, octets, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (trial == MAP_FAILED) throw std::bad_alloc();
  munmap(trial, octets);
}

}  // namespace

Engine::Engine(size_t workers, std::function<void()> wake, bool takingOver)
    : tables_(workers, std::move(wake)),
      phase_(takingOver ? Phase::filling : Phase::running),
      timestampRequest_(takingOver ? requestTimestamps() : Descriptor()),
      workers_(tables_, workers, takingOver) {}

// The trial comes first, so that a failure does not leave the process without memory. It also covers what a worker
// allocates for a row later: its index entries, its policer and its heartbeat.
void Engine::reserve(const TableSizes& sizes) {
  if (std::max({sizes.ports, sizes.paths, sizes.circuits}) > Table<Circuit>::maxRows)
    throw std::out_of_range("the table has no such row");
  constexpr size_t allocatedLater = 512;
  const auto costOf = [&](size_t TableSizes::*table, size_t rowSize) {
    return (sizes.*table - std::min(sizes.*table, reserved_.*table)) * (rowSize + allocatedLater);
  };
  requireMemory(costOf(&TableSizes::ports, sizeof(Port)) + costOf(&TableSizes::paths, sizeof(Path)) +
                costOf(&TableSizes::circuits, sizeof(Circuit) + sizeof(CircuitDetails)) +
                4 * sizes.macs * sizeof(MacTable::Entry));
  for (; reserved_.ports < sizes.ports; reserved_.ports++) tables_.ports.reserve(reserved_.ports);
  for (; reserved_.paths < sizes.paths; reserved_.paths++) tables_.paths.reserve(reserved_.paths);
  for (; reserved_.circuits < sizes.circuits; reserved_.circuits++)
    tables_.reserveCircuit(static_cast<uint32_t>(reserved_.circuits));
  reserveIndexes(sizes.circuits);
}

void Engine::reserveIndexes(size_t circuits) {
  if (circuits <= indexedCircuits_) return;
  const size_t room = std::max<size_t>(std::bit_ceil(circuits + 1), 64) - 1;
  workers_.call([&](Forwarder&) {
    tables_.sessions.reserve(room);
    tables_.labels.reserve(room);
  });
  indexedCircuits_ = room;
}

void Engine::send(Workers::Command command) {
  if (phase_ == Phase::running || phase_ == Phase::suspended) workers_.post(std::move(command));
  else if (phase_ != Phase::filling) unsent_.push_back(std::move(command));
}

std::vector<Fault> Engine::setListeners(const std::vector<ListenerSpec>& wanted) {
  if (!started()) {
    wantedListeners_ = wanted;
    return std::vector<Fault>(wanted.size());
  }
  std::vector<Fault> faults;
  Network next = network_.changedTo(wanted, workers_.count(), faults);
  workers_.call([&](Forwarder&) {
    workers_.watchListeners(EPOLL_CTL_DEL);
    tables_.setNetwork(next);
    workers_.watchListeners(EPOLL_CTL_ADD);
  });
  for (const auto& old : std::exchange(network_, std::move(next)).listeners) {
    if (old.use_count() == 1) tables_.networkCounters.add(queueFullColumn, old->overflows());
  }
  return faults;
}

std::optional<Fault> Engine::addPort(uint32_t row, const LinkSpec& link, const PortSettings& settings) {
  Port& port = tables_.ports.reserve(row);
  if (managedPorts_.contains(row)) throw std::invalid_argument("the port exists already");
  ManagedPort& managed = managedPorts_[row] = {.spec = link, .generation = ++generation_};
  if (const auto* own = std::get_if<TunSpec>(&link)) managed.running = own->tap;
  workers_.post(
      [&port, row, generation = managed.generation, fedByHost = std::holds_alternative<TunSpec>(link)](Forwarder&) {
        port.fedByHost = fedByHost;
        port.row = row;
        port.generation = generation;
      });
  updatePort(row, settings);
  return started() ? managed.fault = open(row, managed) : std::nullopt;
}

void Engine::updatePort(uint32_t row, const PortSettings& settings) {
  if (settings.maxFrame > longestFrame) throw std::invalid_argument("maxFrame is too large");
  workers_.post([&port = tables_.ports.reserve(row), settings](Forwarder&) {
    port.settings = settings;
    PortOutput::renewBacklog(port);
  });
}

std::optional<Fault> Engine::changeLink(uint32_t row, const LinkSpec& link) {
  ManagedPort& managed = managedPorts_.at(row);
  if (std::holds_alternative<UdpSpec>(link) || std::holds_alternative<TcpSpec>(link)) {
    if (link.index() != managed.spec.index()) throw std::invalid_argument("the link cannot change its kind");
    close(row, managed);
    managed.spec = link;
    return started() ? managed.fault = open(row, managed) : std::nullopt;
  }
  if (managed.link && !managed.link->change(link)) throw std::invalid_argument("the link cannot change in place");
  managed.spec = link;
  if (managed.link) managed.fault = managed.link->fault();
  return managed.fault;
}

void Engine::removePort(uint32_t row, bool keepInterface) {
  ManagedPort& managed = managedPorts_.at(row);
  std::unique_ptr<Link> link = close(row, managed);
  if (keepInterface && link && !link->broken()) keptLinks_[std::get<TunSpec>(managed.spec).name] = std::move(link);
  managedPorts_.erase(row);
  disinherit(InheritedTable::port, row);
  workers_.call([&port = tables_.ports[row]](Forwarder&) {
    port.taps = 0;
    port.counters.clear();
    port.sightings.clear();
    port.nextHops = {};
    port.feedsBridge = false;
  });
}

void Engine::setPortRunning(uint32_t row, bool up) {
  ManagedPort& managed = managedPorts_.at(row);
  if (std::exchange(managed.running, up) != up && managed.link && started()) managed.link->setCarrier(up);
}

void Engine::filterPort(uint32_t row, int program) {
  if (const auto& link = managedPorts_.at(row).link) link->setFilter(program);
}

void Engine::setNextHop(uint32_t row, const InterfaceAddress& prefix, std::optional<uint32_t> target) {
  if (!managedPorts_.contains(row)) throw std::invalid_argument("the port does not exist");
  if (prefix.second > (prefix.first.v6 ? 128 : 32)) throw std::invalid_argument("the prefix is too long");
  workers_.post([&port = tables_.ports[row], prefix, target](Forwarder&) {
    port.nextHops.set(prefix.first, prefix.second, target);
  });
}

std::optional<Fault> Engine::open(uint32_t row, ManagedPort& managed) {
  if (const auto* tun = std::get_if<TunSpec>(&managed.spec)) {
    const auto kept = keptLinks_.extract(tun->name);
    if (kept && kept.mapped()->change(managed.spec)) managed.link = std::move(kept.mapped());
  }
  try {
    managed.identity = identityOf(managed.spec);
    if (const auto* tcp = std::get_if<TcpSpec>(&managed.spec); tcp && !tcp->listens && tcp->endpoint.port == 0)
      return Fault{"not-connected", "The address to connect to is not known yet."};
    if (!managed.link) managed.link = std::visit([](const auto& spec) { return openLink(spec); }, managed.spec);
  } catch (const Fault& fault) {
    return fault;
  } catch (const std::bad_alloc&) {
    return Fault::of(ENOMEM, "Cannot open the link");
  }
  managed.link->setCarrier(managed.running);
  workers_.post([this, &port = tables_.ports[row], link = managed.link.get()](Forwarder&) {
    port.link = link;
    port.segmentLimit = longestFrame;
    workers_.attach(port);
  });
  return managed.link->fault();
}

std::unique_ptr<Link> Engine::close(uint32_t row, ManagedPort& managed) {
  if (!managed.link) return nullptr;
  Port& port = tables_.ports[row];
  workers_.call([&](Forwarder&) {
    std::exchange(port.link, nullptr)->detach();
    PortOutput::renewBacklog(port);
  });
  port.counters.add(queueFullColumn, managed.link->overflows());
  return std::move(managed.link);
}

void Engine::reviewPorts(bool retry, const PortStateHandler& onPortState) {
  if (phase_ != Phase::running) return;
  if (retry && bridging_) workers_.post([this](Forwarder&) { tables_.ageBridges(tenthsNow()); });
  for (auto& [row, managed] : managedPorts_) {
    if (!managed.link && !retry) continue;
    // If the link breaks between these two, it is closed next time, with the right fault.
    const bool broken = managed.link && managed.link->broken();
    const std::optional<Fault> fault = managed.link ? managed.link->fault() : open(row, managed);
    if (broken) close(row, managed);
    // While a TCP connection is being tried again, keep reporting why the last attempt failed. That tells the
    // operator more than that the new attempt has not finished.
    const bool stillTrying = fault && managed.fault && managed.link && fault->reason == "not-connected" &&
                             managed.fault->reason == fault->reason;
    if (fault != managed.fault && !stillTrying) onPortState(row, managed.fault = fault);
  }
}

std::optional<Fault> Engine::setPath(uint32_t row, const PathSpec& spec) {
  std::optional<XdpRoute> xdp;
  std::optional<Fault> fault;
  xdpPaths_.erase(row);
  try {
    if (spec.xdp && started()) {
      XdpRoute route(spec);
      openXdp(route.hop);
      xdpPaths_[row] = route.hop.interface;
      xdp = std::move(route);
    }
  } catch (const Fault& why) {
    fault = why;
  }
  workers_.post([this, &path = tables_.paths.reserve(row), row, spec, xdp](Forwarder&) {
    path.row = row;
    tables_.setPath(path, spec, xdp);
  });
  closeIdleXdp();
  return fault;
}

void Engine::openXdp(const NextHop& hop) {
  if (const auto found = tables_.xdp.find(hop.interface); found != tables_.xdp.end()) {
    if (!found->second->broken()) return;
    // The kernel frees a queue some time after it is closed, so it is opened again at the next try.
    throw Fault{"device-error", hop.interfaceName + " has stopped taking packets by AF_XDP."};
  }
  if (lastXdpFailure_.interface == hop.interface && tenthsNow() - lastXdpFailure_.at < 10)
    throw Fault(lastXdpFailure_.fault);
  try {
    auto opened = std::make_unique<XdpInterface>(hop, workers_.count());
    workers_.call([&](Forwarder&) { tables_.xdp.emplace(hop.interface, std::move(opened)); });
  } catch (const Fault& fault) {
    lastXdpFailure_ = {hop.interface, tenthsNow(), fault};
    throw;
  }
}

void Engine::closeIdleXdp() {
  for (auto next = tables_.xdp.begin(); next != tables_.xdp.end();) {
    const auto entry = next++;
    const bool used = std::ranges::any_of(xdpPaths_, [&](const auto& path) { return path.second == entry->first; });
    if (used && !entry->second->broken()) continue;
    decltype(tables_.xdp)::node_type closedHere;
    workers_.call([&](Forwarder&) { closedHere = tables_.xdp.extract(entry); });
  }
}

// A row's counters are cleared here too, so that its next holder does not read the old ones before the command has run.
void Engine::removePath(uint32_t row) {
  Path& path = tables_.paths.reserve(row);
  workers_.post([this, &path](Forwarder&) { tables_.removePath(path); });
  if (xdpPaths_.erase(row) > 0) closeIdleXdp();
  path.counters.clear();
  disinherit(InheritedTable::path, row);
}

void Engine::setCircuit(uint32_t row, const CircuitSpec& spec, const std::optional<Contract>& contract,
                        const std::optional<InterworkingSpec>& interworking) {
  if (spec.port && !managedPorts_.contains(*spec.port))
    throw std::invalid_argument("the circuit's port does not exist");
  tables_.reserveCircuit(row);
  reserveIndexes(size_t{row} + 1);
  matchCarrier(
      spec.carrier, [](const NoCarrier&) {},
      [&](const L2tpCarrier& carrier) { tables_.paths.reserve(carrier.pathRow); },
      [&](const MplsCarrier& carrier) { tables_.paths.reserve(carrier.pathRow); },
      [&](const LocalCarrier& carrier) { tables_.reserveCircuit(carrier.circuitRow); });
  workers_.post([this, row, spec, contract, interworking](Forwarder&) {
    tables_.setCircuit(row, spec, contract);
    tables_.setInterworking(row, interworking);
    if (spec.bridge && spec.port) workers_.moveToFirst(tables_.ports[*spec.port]);
  });
}

void Engine::removeCircuit(uint32_t row) {
  Circuit& circuit = tables_.reserveCircuit(row);
  workers_.post([this, row](Forwarder&) { tables_.removeCircuit(row); });
  circuit.counters.clear();
  tables_.circuitDetails[row].sightings.clear();
  disinherit(InheritedTable::circuit, row);
}

void Engine::setBridge(uint32_t row, const BridgeSpec& spec) {
  bridging_ = true;
  // The caller waits, and so learns if there is no memory for the MAC table.
  workers_.call([&](Forwarder&) {
    tables_.setBridge(row, spec);
    tables_.ageBridges(tenthsNow());
  });
}

void Engine::removeBridge(uint32_t row) {
  workers_.post([this, row](Forwarder&) {
    if (tables_.bridges[row].members.empty()) tables_.bridges.erase(row);
  });
}

void Engine::forgetMacs(uint32_t circuit) {
  workers_.post([&found = tables_.circuits.reserve(circuit)](Forwarder&) { Tables::forgetMacs(found); });
}

Engine::BridgeState Engine::readBridge(uint32_t row, size_t most) {
  BridgeState state;
  workers_.call([&](Forwarder&) {
    const auto found = tables_.bridges.find(row);
    if (found == tables_.bridges.end()) return;
    const MacTable& macs = found->second.macs;
    state = {found->second.counts, macs.size(), tables_.bridgeClock, {}};
    for (auto slot = macs.slots().begin(); state.entries.size() < std::min(most, macs.size()); ++slot) {
      if (slot->key != 0) state.entries.push_back(*slot);
    }
  });
  return state;
}

void Engine::sendControl(uint32_t pathRow, PathSpec spec, Bytes message) {
  // RFC 3931 4.1.1.2: over IP a session ID of zero comes first.
  std::vector<uint8_t> packet((overUdp(spec.from.transport) ? 0 : 4) + message.size());
  std::copy_backward(message.begin(), message.end(), packet.end());
  send([this, &path = tables_.paths.reserve(pathRow), spec, packet = std::move(packet)](Forwarder& forwarder) mutable {
    const Drop drop = forwarder.networkOutput.sendControl(Route(spec, tables_.network), packet);
    if (drop != Drop::none) path.counters.drop(drop == Drop::queueFull ? drop : Drop::sendError);
  });
}

void Engine::sendToPort(uint32_t row, Bytes frame) {
  if (frame.size() > longestFrame) throw std::invalid_argument("the frame is too long");
  send([&port = tables_.ports.reserve(row), copy = std::vector(frame.begin(), frame.end())](Forwarder& forwarder) {
    forwarder.portOutput.sendUrgent(port, copy);
  });
}

void Engine::sendToCarrier(uint32_t row, Bytes frame) {
  send([&circuit = tables_.circuits.reserve(row),
        copy = std::vector(frame.begin(), frame.end())](Forwarder& forwarder) { forwarder.inject(circuit, copy); });
}

void Engine::sendToEquipment(uint32_t row, Bytes octets) {
  if (octets.size() > longestFrame) throw std::invalid_argument("the frame is too long");
  send([&circuit = tables_.reserveCircuit(row), copy = std::vector(octets.begin(), octets.end())](
           Forwarder& forwarder) { forwarder.sendToEquipment(circuit, copy); });
}

void Engine::sendToFarEnd(uint32_t row, Bytes packet) {
  if (packet.size() > longestFrame) throw std::invalid_argument("the packet is too long");
  send([&circuit = tables_.reserveCircuit(row), copy = std::vector(packet.begin(), packet.end())](
           Forwarder& forwarder) { forwarder.sendToFarEnd(circuit, copy); });
}

void Engine::sendOnChannel(uint32_t row, uint16_t channelType, Bytes payload) {
  if (payload.size() > longestFrame) throw std::invalid_argument("the payload is too long");
  send([&circuit = tables_.reserveCircuit(row), channelType,
        copy = std::vector(payload.begin(), payload.end())](Forwarder& forwarder) {
    forwarder.sendOnChannel(circuit, channelType, copy);
    forwarder.flush();
  });
}

void Engine::setHeartbeat(uint32_t row, const HeartbeatSpec& spec) {
  if (spec.send && spec.send->payload.size() > longestFrame) throw std::invalid_argument("the payload is too long");
  if (spec.send && (spec.send->shortestGap < millisecond || spec.send->longestGap < spec.send->shortestGap))
    throw std::invalid_argument("heartbeats must be at least 1 ms apart");
  if (spec.expect && spec.expect->timeout < millisecond)
    throw std::invalid_argument("the timeout of a heartbeat must be at least 1 ms");
  tables_.reserveCircuit(row);
  workers_.post([this, row, spec](Forwarder&) { tables_.setHeartbeat(row, spec); });
}

void Engine::drain(const std::function<void(const Upcall&, Bytes)>& deliver, const PortStateHandler& onPortState) {
  if (phase_ != Phase::running) return;
  if (std::exchange(portsUnreported_, false)) {
    for (const auto& [row, managed] : managedPorts_) onPortState(row, managed.fault);
  }
  const auto deliverIfCurrent = [&](const Upcall& upcall, Bytes bytes) {
    const auto managed = managedPorts_.find(upcall.port);
    const bool current = managed != managedPorts_.end() && managed->second.generation == upcall.generation;
    const bool ofPort = upcall.kind == Upcall::Kind::portFrame || upcall.kind == Upcall::Kind::circuitFrame;
    if (current || !ofPort) deliver(upcall, bytes);
  };
  for (const auto& [upcall, bytes] : std::exchange(heldEvents_, {})) deliverIfCurrent(upcall, bytes);
  tables_.upcalls.drain(deliverIfCurrent);
  if (tables_.linkStateChanged.exchange(false)) reviewPorts(false, onPortState);
}

Counters* Engine::countersOf(CounterTable table, uint32_t row) {
  const auto of = [](auto* found) { return found ? &found->counters : nullptr; };
  switch (table) {
    case CounterTable::port:
      return of(tables_.ports.find(row));
    case CounterTable::path:
      return of(tables_.paths.find(row));
    case CounterTable::circuit:
      return of(tables_.circuits.find(row));
    case CounterTable::network:
      return &tables_.networkCounters;
  }
  __builtin_unreachable();
}

void Engine::readCounters(CounterTable table, uint32_t first, std::span<double> values) {
  for (uint32_t row = first; values.size() >= Counters::columns; row++, values = values.subspan(Counters::columns)) {
    const Counters* counters = countersOf(table, row);
    for (size_t column = 0; column < Counters::columns; column++)
      values[column] = counters ? static_cast<double>((*counters)[column]) : 0;

    // What the kernel dropped for want of room in a socket's buffer.
    const auto managed = table == CounterTable::port ? managedPorts_.find(row) : managedPorts_.end();
    uint64_t overflows = managed != managedPorts_.end() && managed->second.link ? managed->second.link->overflows() : 0;
    if (table == CounterTable::network) overflows += network_.overflows();
    values[queueFullColumn] += static_cast<double>(overflows);
  }
}

// A lone worker counts traffic without a locked instruction, so only a worker may add to those counters.
void Engine::addCounters(CounterTable table, uint32_t row, std::span<const double> values) {
  Counters* counters = countersOf(table, row);
  if (!counters || values.size() != Counters::columns) throw std::invalid_argument("there is no such row of counters");
  workers_.post([counters, copy = std::vector(values.begin(), values.end())](Forwarder&) {
    for (size_t column = 0; column < copy.size(); column++) counters->add(column, static_cast<uint64_t>(copy[column]));
  });
}

Sightings Engine::readSightings(SightingTable table, uint32_t row) const {
  const auto of = [](const auto* found) { return found ? found->sightings.read() : Sightings{}; };
  switch (table) {
    case SightingTable::port:
      return of(tables_.ports.find(row));
    case SightingTable::circuit:
      return of(tables_.circuitDetails.find(row));
    case SightingTable::network:
      return tables_.networkSightings.read();
  }
  __builtin_unreachable();
}

std::optional<telnet::Status> Engine::telnetStatus(uint32_t row) const {
  const auto managed = managedPorts_.find(row);
  return managed != managedPorts_.end() && managed->second.link ? managed->second.link->telnetStatus() : std::nullopt;
}

TapMask& Engine::tapMaskOf(TapPoint point, uint32_t row) {
  switch (point) {
    case TapPoint::port:
      return tables_.ports.reserve(row).taps;
    case TapPoint::path:
      return tables_.paths.reserve(row).taps;
    case TapPoint::circuitPort:
      return tables_.circuits.reserve(row).portTaps;
    case TapPoint::circuitCarrier:
      return tables_.circuits.reserve(row).carrierTaps;
  }
  __builtin_unreachable();
}

size_t Engine::openTap(TapPoint point, uint32_t row) {
  const auto index =
      static_cast<size_t>(std::ranges::find_if(taps_, [](const auto& each) { return !each; }) - taps_.begin());
  if (index == taps_.size()) throw std::length_error("At most 8 captures can run at once.");
  TapMask* mask = &tapMaskOf(point, row);
  Tap* opened = taps_[index].emplace(OpenTap{std::make_unique<Tap>(workers_.count()), mask}).tap.get();
  workers_.call([&](Forwarder&) {
    tables_.taps.open[index] = opened;
    *mask |= static_cast<TapMask>(1U << index);
  });
  return index;
}

void Engine::closeTap(size_t index) {
  workers_.call([&, mask = taps_.at(index).value().mask](Forwarder&) {
    tables_.taps.open[index] = nullptr;
    *mask &= static_cast<TapMask>(~(1U << index));
  });
  taps_[index].reset();
}

}  // namespace framewire
