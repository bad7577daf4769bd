// The forwarder as a learning bridge: RFC 4761 4.2.
#include "engine/forwarder.h"
#include "frames/ethernet.h"

namespace framewire {

Drop Forwarder::toBridge(Circuit& from, MutableBytes frame) {
  if (frame.size() < ethernet::headerLength) return Drop::malformed;
  Bridge& bridge = *from.bridge;
  const uint64_t destination = ethernet::addressAt(frame.data());
  const uint64_t source = ethernet::addressAt(&frame[6]);
  if (source == 0 || ethernet::isGroup(source)) return Drop::malformed;
  const uint64_t vlan = bridge.spec.qualified ? uint64_t{ethernet::vlanOf(frame)} << 48 : 0;
  if (from.port) from.counters.sent(frame.size(), tables_.shared);
  else from.counters.received(frame.size(), tables_.shared);

  const auto learned = bridge.macs.learn({vlan | source, from.row, tables_.bridgeClock});
  if (learned != MacTable::Learned::known) [[unlikely]] {
    from.hasMacs = true;
    bridge.counts.moves += learned == MacTable::Learned::moved ? 1 : 0;
    bridge.counts.unlearned += learned == MacTable::Learned::refused ? 1 : 0;
  }

  // Split horizon: a frame that came from a pseudowire is never sent to another pseudowire.
  const auto mayReach = [&](const Circuit& to) { return &to != &from && (from.port || to.port); };
  if (const auto* entry = ethernet::isGroup(destination) ? nullptr : bridge.macs.find(vlan | destination)) {
    Circuit& to = tables_.circuits[entry->circuit];
    if (mayReach(to)) fromBridge(to, frame);
    return Drop::none;
  }
  bridge.counts.flooded++;
  // A copy for another bridge of this engine may be flooded there in turn, so that has an arena of its own.
  Arena& arena = copies_[from.port ? 0 : 1];
  for (Circuit* to : bridge.members) {
    if (!mayReach(*to) || !to->spec.floods || !(to->port ? to->spec.toPort : to->spec.toCarrier)) continue;
    const MutableBytes copy = arena.take(frame.size(), [this] { flushOutputs(); });
    std::ranges::copy(frame, copy.begin());
    fromBridge(*to, copy);
  }
  return Drop::none;
}

void Forwarder::fromBridge(Circuit& to, MutableBytes frame) {
  to.count(to.port ? toPort(to, frame) : to.spec.toCarrier ? transmit(to, frame) : Drop::circuitDown);
}

}  // namespace framewire
