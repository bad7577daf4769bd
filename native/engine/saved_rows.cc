// The fields of each row in the state of a hand-over. hand_over.cc says how the format may change.
#include "engine/saved_rows.h"

#include "engine/port_output.h"

namespace framewire {
namespace {

// As counterColumns in src/dataplane/counters.ts.
constexpr auto columnNames = std::to_array<std::string_view>({"receivedFrames",
                                                              "receivedBytes",
                                                              "sentFrames",
                                                              "sentBytes",
                                                              "markedDiscardEligible",
                                                              "markedCongestion",
                                                              "unknown-session",
                                                              "bad-cookie",
                                                              "out-of-sequence",
                                                              "unknown-dlci",
                                                              "malformed",
                                                              "too-large",
                                                              "circuit-down",
                                                              "queue-full",
                                                              "send-error",
                                                              "wrong-source",
                                                              "bad-fcs",
                                                              "policed",
                                                              "unsupported-protocol",
                                                              "unknown-label",
                                                              "unknown-vlan",
                                                              "loop",
                                                              "unresolved",
                                                              "other-station",
                                                              "tooBigSent",
                                                              "fragmentedInside",
                                                              "fragmentedOutside",
                                                              "mssClamped"});
static_assert(columnNames.size() == Counters::columns, "give the new column a name here");

constexpr std::array sightedNumbers{&Sightings::dlci, &Sightings::vlan, &Sightings::sessionId, &Sightings::label};

void describe(StateWriter& identity, const hdlc::Framing& framing) {
  identity.flag(framing.bitStuffed);
  identity.number(framing.fcsLength);
}

void describe(StateWriter& identity, const UdpSpec& spec) {
  identity.text("udp");
  identity.endpoint(spec.listen.current());
  identity.endpoint(spec.remote.current());
}

void describe(StateWriter& identity, const InterfaceSpec& spec) { identity.text("interface " + spec.name); }

void describe(StateWriter& identity, const EthernetSpec& spec) { identity.text("ethernet " + spec.name); }

void describe(StateWriter& identity, const TunSpec& spec) { identity.text((spec.tap ? "tap " : "tun ") + spec.name); }

void describe(StateWriter& identity, const SerialSpec& spec) {
  identity.text("serial " + spec.device);
  identity.number(spec.speed);
  identity.flag(spec.flowControl);
  describe(identity, spec.framing);
}

void describe(StateWriter& identity, const TcpSpec& spec) {
  identity.text(spec.listens ? "tcp-listen" : "tcp-connect");
  identity.endpoint(spec.endpoint.current());
  if (identity.flag(spec.allowed.has_value()) && spec.allowed) identity.address(spec.allowed->current());
  describe(identity, spec.framing);
  if (!spec.telnet) return;
  identity.text("telnet");
  identity.number(spec.telnet->speed);
}

}  // namespace

void CounterColumns::saveNames(StateWriter& state) {
  state.number(columnNames.size());
  for (const std::string_view name : columnNames) state.text(name);
}

// Each counter that is not zero is its column, counted from 1, and its value. A zero ends the row.
void CounterColumns::save(StateWriter& state, const Counters& counters) {
  for (size_t column = 0; column < Counters::columns; column++) {
    if (counters[column] == 0) continue;
    state.number(column + 1);
    state.number(counters[column]);
  }
  state.number(0);
}

CounterColumns::CounterColumns(StateReader& state) {
  for (uint64_t left = state.number(); left > 0; left--)
    ours_.push_back(static_cast<size_t>(std::ranges::find(columnNames, state.text()) - columnNames.begin()));
}

void CounterColumns::restore(StateReader& state, Counters& counters) const {
  while (const size_t place = state.number(ours_.size())) {
    const uint64_t value = state.number();
    if (ours_[place - 1] < Counters::columns) counters.add(ours_[place - 1], value);
  }
}

void saveSightings(StateWriter& state, const SharedSightings& sightings) {
  const Sightings seen = sightings.read();
  if (!state.flag(seen != Sightings{})) return;
  if (state.flag(seen.source.has_value())) state.endpoint(seen.source.value_or(Endpoint{}));
  for (const auto field : sightedNumbers) {
    if (state.flag((seen.*field).has_value())) state.number((seen.*field).value_or(0));
  }
  state.bytes({seen.sample.data(), seen.sampleLength});
}

void restoreSightings(StateReader& state, SharedSightings& sightings) {
  if (!state.flag()) return;
  Sightings seen;
  if (state.flag()) seen.source = state.endpoint();
  for (const auto field : sightedNumbers) {
    if (state.flag()) seen.*field = state.number<uint32_t>();
  }
  const Bytes sample = state.bytes(seen.sample.size());
  std::ranges::copy(sample, seen.sample.begin());
  seen.sampleLength = static_cast<uint8_t>(sample.size());
  sightings.update([&](Sightings& ours) { ours = seen; });
}

void saveBacklog(StateWriter& state, const Port& port) {
  state.flag(port.backlogged);
  for (const FrameQueue* queue : {&port.backlog.urgent, &port.backlog.data}) {
    state.number(queue->frames());
    queue->forEach([&](Bytes frame) { state.bytes(frame); });
  }
}

void restoreBacklog(StateReader& state, Port& port) {
  port.backlogged = state.flag();
  for (FrameQueue* queue : {&port.backlog.urgent, &port.backlog.data}) {
    for (uint64_t left = state.number(); left > 0; left--) {
      if (!queue->push(state.bytes(Inbox::capacity))) throw std::bad_alloc();
    }
  }
  PortOutput::renewBacklog(port);
  if (port.link && port.backlogged) port.link->watchWritable(true);
}

void saveCircuit(StateWriter& state, const Circuit& circuit, const CircuitDetails& details) {
  CounterColumns::save(state, circuit.counters);
  saveSightings(state, details.sightings);
  const WireIds ids = wireIdsOf(circuit.spec.carrier);
  state.number(ids.receive);
  circuit.sequence.save(state);
  state.number(ids.transmit);
  state.number(circuit.nextSequence);
  if (state.flag(circuit.policer != nullptr)) circuit.policer->save(state);
  details.heartbeat.save(state);
}

void restoreCircuit(StateReader& state, const CounterColumns& columns, Circuit& circuit, CircuitDetails& details,
                    HeartbeatSchedule& schedule, int64_t now) {
  columns.restore(state, circuit.counters);
  restoreSightings(state, details.sightings);
  const WireIds ids = wireIdsOf(circuit.spec.carrier);
  const bool receivesAlike = state.number() == ids.receive;
  const SequenceCheck sequence = SequenceCheck::read(state);
  if (receivesAlike) circuit.sequence = sequence;
  const bool transmitsAlike = state.number() == ids.transmit;
  const auto nextSequence = state.number<uint32_t>();
  if (transmitsAlike) circuit.nextSequence = nextSequence;
  if (state.flag()) {
    Policer unused({});
    (circuit.policer ? *circuit.policer : unused).restore(state, now);
  }
  schedule.restore(state, details.heartbeat, now);
}

std::vector<uint8_t> identityOf(const LinkSpec& spec) {
  StateWriter identity;
  std::visit([&](const auto& each) { describe(identity, each); }, spec);
  return std::move(identity.octets);
}

}  // namespace framewire
