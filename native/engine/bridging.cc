// The forwarder as a learning bridge: RFC 4761 4.2.
#include "engine/forwarder.h"
#include "frames/ethernet.h"

namespace framewire {

namespace {

// The key under which the bridge files one of the frame's two addresses.
uint64_t keyOf(const Bridge& bridge, Bytes frame, uint64_t address) {
  return (bridge.spec.qualified ? uint64_t{ethernet::vlanOf(frame)} << 48 : 0) | address;
}

const MacTable::Entry* destinationOf(const Bridge& bridge, Bytes frame) {
  const uint64_t address = ethernet::addressAt(frame.data());
  return ethernet::isGroup(address) ? nullptr : bridge.macs.find(keyOf(bridge, frame, address));
}

}  // namespace

Drop Forwarder::toBridge(Circuit& from, MutableBytes frame) {
  if (frame.size() < ethernet::headerLength) return Drop::malformed;
  const uint64_t source = ethernet::addressAt(&frame[6]);
  if (source == 0 || ethernet::isGroup(source)) return Drop::malformed;
  if (from.port) from.counters.sent(frame.size(), tables_.shared);
  else from.counters.received(frame.size(), tables_.shared);

  // The far end sends one copy of a flood for all our sites (draft-ietf-l2vpn-vpls-bgp-00 4.2.2). Nothing marks that
  // copy, so every frame is offered to the other sites unless its destination is known to be in this one.
  if (from.spec.floodGroup && !from.port) [[unlikely]] {
    const auto* entry = destinationOf(*from.bridge, frame);
    if (!entry || !tables_.circuits[entry->circuit].port) {
      for (Circuit* other : tables_.floodGroups.at(*from.spec.floodGroup)) {
        if (other != &from && other->bridge && !other->port && other->spec.toPort) switchFrame(*other, frame, true);
      }
    }
  }
  switchFrame(from, frame, false);
  return Drop::none;
}

// Learns the frame's source and sends the frame on. A `shared` frame is needed again, so only copies of it are sent.
void Forwarder::switchFrame(Circuit& from, MutableBytes frame, bool shared) {
  Bridge& bridge = *from.bridge;
  const uint64_t source = keyOf(bridge, frame, ethernet::addressAt(&frame[6]));
  const auto learned =
      bridge.spec.macLimit == 0 ? MacTable::Learned::known : bridge.macs.learn({source, from.row, tables_.bridgeClock});
  if (learned != MacTable::Learned::known) [[unlikely]] {
    from.hasMacs = true;
    bridge.counts.moves += learned == MacTable::Learned::moved ? 1 : 0;
    bridge.counts.unlearned += learned == MacTable::Learned::refused ? 1 : 0;
  }

  // Split horizon: a frame that came from a pseudowire is never sent to another pseudowire.
  const auto mayReach = [&](const Circuit& to) { return &to != &from && (from.port || to.port); };
  const auto copy = [&] {
    // A copy for another bridge of this engine may be flooded there in turn, so that has an arena of its own.
    const MutableBytes room = copies_[from.port ? 0 : 1].take(frame.size(), [this] { flushOutputs(); });
    std::ranges::copy(frame, room.begin());
    return room;
  };
  if (const auto* entry = destinationOf(bridge, frame)) {
    Circuit& to = tables_.circuits[entry->circuit];
    if (mayReach(to)) fromBridge(from, to, shared ? copy() : frame);
    return;
  }
  bridge.counts.flooded++;
  for (Circuit* to : bridge.members) {
    if (mayReach(*to) && to->spec.floods && (to->port ? to->spec.toPort : to->spec.toCarrier))
      fromBridge(from, *to, copy());
  }
}

void Forwarder::fromBridge(Circuit& from, Circuit& to, MutableBytes frame) {
  if (to.spec.clampMss != 0) [[unlikely]]
    clampMss(to, frame);
  Circuit* const earlier = std::exchange(bridgedFrom_, &from);
  to.count(leaveBridge(to, frame));
  bridgedFrom_ = earlier;
}

Drop Forwarder::leaveBridge(Circuit& to, MutableBytes frame) {
  return to.port ? toPort(to, frame) : to.spec.toCarrier ? transmit(to, frame) : Drop::circuitDown;
}

}  // namespace framewire
