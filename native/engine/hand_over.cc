// The engine's part in a restart. HandingOver in src/dataplane/dataplane.ts gives the order of the calls.
//
// The state, in the encoding of base/saved_state.h:
//
//     version, names of the counter columns, network row, listeners, ports, paths, circuits, bridges, events, checksum
//
// Each list has a flag before every entry, and a cleared flag at its end. Every later release must read this version,
// and test/native/sample_state.h holds a sample of it. So a change to any field, also to the numbers of Transport
// and Upcall::Kind, needs a new version and a reader for both.
#include <fcntl.h>

#include "engine/engine.h"
#include "engine/regroup.h"
#include "engine/saved_rows.h"

namespace framewire {
namespace {

constexpr uint64_t stateVersion = 1;

// Our row for each old row.
class Heirs {
 public:
  explicit Heirs(const std::vector<std::optional<uint32_t>>& oldRows) {
    for (uint32_t row = 0; row < oldRows.size(); row++) {
      const std::optional<uint32_t> oldRow = oldRows[row];
      if (!oldRow) continue;
      if (*oldRow >= rows_.size()) rows_.resize(*oldRow + 1);
      rows_[*oldRow] = row;
    }
  }

  // Reads the number of an old row.
  std::optional<uint32_t> read(StateReader& state) const {
    const uint64_t oldRow = state.number();
    return oldRow < rows_.size() ? rows_[oldRow] : std::nullopt;
  }

 private:
  std::vector<std::optional<uint32_t>> rows_;
};

// The table of the row that an event concerns, if any, and the field that holds the row.
struct Subject {
  std::optional<Engine::InheritedTable> table;
  uint32_t Upcall::*row = &Upcall::port;
};

Subject subjectOf(Upcall::Kind kind) {
  switch (kind) {
    case Upcall::Kind::control:
    case Upcall::Kind::unreachable:
      return {};
    case Upcall::Kind::portFrame:
      return {Engine::InheritedTable::port, &Upcall::port};
    case Upcall::Kind::sourceChanged:
    case Upcall::Kind::oversize:
      return {Engine::InheritedTable::path, &Upcall::path};
    case Upcall::Kind::circuitFrame:
    case Upcall::Kind::channelPacket:
    case Upcall::Kind::heartbeatLost:
    case Upcall::Kind::fromEquipment:
    case Upcall::Kind::fromFarEnd:
      return {Engine::InheritedTable::circuit, &Upcall::circuit};
  }
  __builtin_unreachable();
}

void saveBridge(StateWriter& state, const Bridge& bridge) {
  for (const uint64_t count : {bridge.counts.flooded, bridge.counts.moves, bridge.counts.unlearned})
    state.number(count);
  state.number(bridge.members.size());
  for (const Circuit* member : bridge.members) state.number(member->row);
  state.number(bridge.macs.size());
  for (const MacTable::Entry& entry : bridge.macs.slots()) {
    if (entry.key == 0) continue;
    for (const uint64_t field : {entry.key, uint64_t{entry.circuit}, uint64_t{entry.seen}}) state.number(field);
  }
}

// A bridge is continued by the one that its circuits now belong to.
void restoreBridge(StateReader& state, const Heirs& circuits, Tables& tables) {
  const Bridge::Counts counts{state.number(), state.number(), state.number()};
  for (uint64_t left = state.number(); left > 0; left--) {
    const auto row = circuits.read(state);
    if (row && tables.circuits[*row].bridge) tables.circuits[*row].bridge->counts = counts;
  }
  for (uint64_t left = state.number(); left > 0; left--) {
    const uint64_t key = state.number();
    const auto row = circuits.read(state);
    const auto seen = state.number<uint32_t>();
    if (key == 0 || !row || !tables.circuits[*row].bridge) continue;
    Circuit& circuit = tables.circuits[*row];
    circuit.bridge->macs.learn({key, *row, seen});
    circuit.hasMacs = true;
  }
}

}  // namespace

void Engine::requirePhase(const char* call, std::initializer_list<Phase> allowed) const {
  if (std::ranges::find(allowed, phase_) == allowed.end())
    throw std::logic_error(std::string(call) + " is out of turn");
}

void Engine::suspend() {
  requirePhase("suspend", {Phase::running, Phase::suspended});
  phase_ = Phase::suspended;
}

Engine::HandOver Engine::handOver() {
  suspend();
  phase_ = Phase::handedOver;
  StateWriter state;
  workers_.call([&](Forwarder&) {
    workers_.halt();
    tables_.upcalls.drain(
        [&](const Upcall& upcall, Bytes bytes) {
          heldEvents_.push_back({upcall, {bytes.begin(), bytes.end()}});
        },
        SIZE_MAX);
    save(state);
  });
  appendChecksum(state.octets);
  return {std::move(state.descriptors), std::move(state.octets)};
}

void Engine::resume() {
  requirePhase("resume", {Phase::running, Phase::suspended, Phase::handedOver});
  proceed();
}

void Engine::proceed() {
  phase_ = Phase::running;
  for (Workers::Command& command : std::exchange(unsent_, {})) workers_.post(std::move(command));
  workers_.call([&](Forwarder&) { workers_.proceed(); });
  tables_.upcalls.signalAgain();
}

void Engine::abandon() {
  workers_.call([&](Forwarder&) { workers_.halt(); });
  for (auto& [row, managed] : managedPorts_) {
    if (managed.link) managed.link->sharedWithAnotherEngine = true;
  }
}

void Engine::inherit(InheritedTable table, uint32_t row, uint32_t oldRow) {
  requirePhase("inherit", {Phase::filling});
  if (oldRow >= Table<Circuit>::maxRows) throw std::out_of_range("the table has no such row");
  switch (table) {
    case InheritedTable::port:
      tables_.ports.reserve(row);
      break;
    case InheritedTable::path:
      tables_.paths.reserve(row);
      break;
    case InheritedTable::circuit:
      tables_.reserveCircuit(row);
      break;
  }
  auto& oldRows = oldRowsOf(table);
  if (row >= oldRows.size()) oldRows.resize(row + 1);
  oldRows[row] = oldRow;
}

void Engine::disinherit(InheritedTable table, uint32_t row) {
  if (row < oldRowsOf(table).size()) oldRowsOf(table)[row].reset();
}

void Engine::takeOver(std::vector<Descriptor> descriptors, Bytes state) {
  requirePhase("takeOver", {Phase::filling});
  phase_ = Phase::failed;
  StateReader reader(withoutChecksum(state), descriptors);
  if (const uint64_t version = reader.number(); version != stateVersion)
    throw BadState("it has version " + std::to_string(version) + ", which this release does not know");
  for (const Descriptor& each : descriptors) {
    if (fcntl(*each, F_SETFD, FD_CLOEXEC) < 0) throw BadState("a descriptor is missing");
  }
  workers_.call([&](Forwarder&) { restore(reader); });
  oldRows_ = {};
  phase_ = Phase::takenOver;
}

std::vector<Fault> Engine::start() {
  requirePhase("start", {Phase::filling, Phase::takenOver});
  phase_ = Phase::suspended;
  for (auto& [row, managed] : managedPorts_) {
    if (!managed.link) {
      managed.fault = open(row, managed);
      continue;
    }
    managed.link->sharedWithAnotherEngine = false;
    managed.link->setCarrier(managed.running);
  }
  regroupListeners();
  std::vector<Fault> faults = setListeners(wantedListeners_);
  proceed();
  timestampRequest_ = Descriptor();
  reviewPorts(false, [](uint32_t, const std::optional<Fault>&) {});
  portsUnreported_ = true;
  return faults;
}

// A listener that cannot be regrouped is closed. `setListeners` then opens it anew, or reports why it cannot.
void Engine::regroupListeners() {
  for (auto next = network_.listeners.begin(); next != network_.listeners.end();) {
    Listener& listener = **next;
    try {
      if (listener.sockets.size() != workers_.count()) {
        workers_.call([&](Forwarder& forwarder) {
          forwarder.setTime(monotonicTime());
          regroup(listener, workers_.count(), wantedListeners_, network_.socketsOverlapping(listener.spec), forwarder,
                  tables_.networkCounters);
        });
      }
      ++next;
    } catch (const Fault&) {
      next = network_.listeners.erase(next);
    }
  }
}

void Engine::save(StateWriter& state) {
  // The flag that starts an entry, and the number of its row.
  const auto entry = [&](size_t row) {
    state.flag(true);
    state.number(row);
  };
  state.number(stateVersion);
  CounterColumns::saveNames(state);
  CounterColumns::save(state, tables_.networkCounters);
  saveSightings(state, tables_.networkSightings);
  for (const auto& listener : network_.listeners) {
    state.flag(true);
    listener->save(state);
  }
  state.flag(false);
  for (const auto& [row, managed] : managedPorts_) {
    entry(row);
    savePort(state, tables_.ports[row], managed);
  }
  state.flag(false);
  tables_.paths.forEach([&](size_t row, const Path& path) {
    if (path.counters.empty()) return;
    entry(row);
    CounterColumns::save(state, path.counters);
  });
  state.flag(false);
  tables_.circuits.forEach([&](size_t row, const Circuit& circuit) {
    if (!circuit.port && !circuit.path && !circuit.switchedTo && !circuit.bridge && circuit.counters.empty()) return;
    entry(row);
    saveCircuit(state, circuit, tables_.circuitDetails[row]);
  });
  state.flag(false);
  for (const auto& [row, bridge] : tables_.bridges) {
    state.flag(true);
    saveBridge(state, bridge);
  }
  state.flag(false);
  for (const auto& [upcall, bytes] : heldEvents_) {
    if (generationFor(upcall) != upcall.generation) continue;
    state.flag(true);
    state.number(static_cast<uint64_t>(upcall.kind));
    state.number(upcall.*subjectOf(upcall.kind).row);
    state.number(upcall.channelType);
    state.number(static_cast<uint64_t>(upcall.transport));
    state.endpoint(upcall.source);
    state.endpoint(upcall.destination);
    state.bytes(bytes);
  }
  state.flag(false);
}

void Engine::restore(StateReader& state) {
  const int64_t now = monotonicTime();
  const std::array heirs{Heirs(oldRows_[0]), Heirs(oldRows_[1]), Heirs(oldRows_[2])};
  const auto heirsIn = [&](InheritedTable table) -> const Heirs& { return heirs.at(static_cast<size_t>(table)); };
  const CounterColumns columns(state);
  columns.restore(state, tables_.networkCounters);
  restoreSightings(state, tables_.networkSightings);
  while (state.flag()) network_.listeners.push_back(std::make_shared<Listener>(state));

  // A row that nothing continues is read into a spare one.
  while (state.flag()) {
    const auto row = heirsIn(InheritedTable::port).read(state);
    const auto managed = row ? managedPorts_.find(*row) : managedPorts_.end();
    Port spare;
    if (managed == managedPorts_.end()) restorePort(state, columns, spare, nullptr);
    else restorePort(state, columns, tables_.ports[managed->first], &managed->second);
  }
  for (Counters spare; state.flag();) {
    const auto row = heirsIn(InheritedTable::path).read(state);
    columns.restore(state, row ? tables_.paths[*row].counters : spare);
  }
  Circuit spareCircuit;
  CircuitDetails spareDetails;
  while (state.flag()) {
    const auto row = heirsIn(InheritedTable::circuit).read(state);
    restoreCircuit(state, columns, row ? tables_.circuits[*row] : spareCircuit,
                   row ? tables_.circuitDetails[*row] : spareDetails, tables_.heartbeats, now);
  }
  while (state.flag()) restoreBridge(state, heirsIn(InheritedTable::circuit), tables_);

  while (state.flag()) {
    Upcall upcall{.kind = state.choice(Upcall::Kind::fromFarEnd)};
    const Subject subject = subjectOf(upcall.kind);
    const auto row = subject.table ? heirsIn(*subject.table).read(state) : state.number<uint32_t>(0);
    upcall.channelType = state.number<uint16_t>();
    upcall.transport = state.choice(Transport::mplsEthernet);
    upcall.source = state.endpoint();
    upcall.destination = state.endpoint();
    const Bytes bytes = state.bytes();
    if (!row) continue;
    upcall.*subject.row = *row;
    if (upcall.kind == Upcall::Kind::circuitFrame) upcall.port = tables_.circuits[*row].spec.port.value_or(UINT32_MAX);
    const auto generation = generationFor(upcall);
    upcall.generation = generation.value_or(0);
    if (generation) heldEvents_.push_back({upcall, {bytes.begin(), bytes.end()}});
  }
  StateReader::require(state.finished());
}

// The kernel's count of overflows stays with a socket, so it is added to the counters only if the link is not taken.
void Engine::savePort(StateWriter& state, const Port& port, const ManagedPort& managed) {
  CounterColumns::save(state, port.counters);
  saveSightings(state, port.sightings);
  state.flag(port.settings.awaitsFrame);
  state.number(managed.link ? managed.link->overflows() : 0);
  if (state.flag(managed.link && !managed.link->broken())) {
    state.bytes(managed.identity);
    state.section([&] { managed.link->save(state); });
  }
  saveBacklog(state, port);
}

void Engine::restorePort(StateReader& state, const CounterColumns& columns, Port& port, ManagedPort* managed) {
  columns.restore(state, port.counters);
  restoreSightings(state, port.sightings);
  port.settings.awaitsFrame &= state.flag();
  const uint64_t overflows = state.number();
  if (state.flag()) {
    const Bytes identity = state.bytes();
    StateReader saved = state.section();
    if (managed && !managed->link && std::ranges::equal(identity, identityOf(managed->spec))) {
      managed->identity.assign(identity.begin(), identity.end());
      managed->link = std::visit([&](const auto& spec) { return adoptLink(spec, saved); }, managed->spec);
      port.link = managed->link.get();
      workers_.attach(port);
    }
  }
  if (!port.link) port.counters.add(Counters::columnOf(Drop::queueFull), overflows);
  restoreBacklog(state, port);
}

std::optional<uint32_t> Engine::generationFor(const Upcall& upcall) const {
  switch (upcall.kind) {
    case Upcall::Kind::control:
    case Upcall::Kind::unreachable:
      return 0;
    case Upcall::Kind::portFrame:
    case Upcall::Kind::circuitFrame: {
      const auto managed = managedPorts_.find(upcall.port);
      return managed == managedPorts_.end() ? std::nullopt : std::optional(managed->second.generation);
    }
    case Upcall::Kind::sourceChanged:
      return tables_.paths[upcall.path].generation;
    case Upcall::Kind::oversize:
      return std::nullopt;
    case Upcall::Kind::channelPacket:
    case Upcall::Kind::fromEquipment:
    case Upcall::Kind::fromFarEnd:
      return tables_.circuitDetails[upcall.circuit].generation;
    case Upcall::Kind::heartbeatLost: {
      const HeartbeatSpec& spec = tables_.circuitDetails[upcall.circuit].heartbeat.spec;
      return spec.expect ? std::optional(spec.generation) : std::nullopt;
    }
  }
  __builtin_unreachable();
}

}  // namespace framewire
