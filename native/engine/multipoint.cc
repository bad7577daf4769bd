// The forwarder's stage for the packets that this host routes into a tun port: it picks the PVC or PVCs for each.
#include "engine/forwarder.h"
#include "frames/ip.h"
#include "frames/q922.h"

namespace framewire {

// `payload` is the two octets that name the protocol, and then the packet.
void Forwarder::routedPacket(MutableBytes payload) {
  Port& port = *serving_;
  const std::optional<flow::Flow> flow = flow::ofPacket(payload.subspan(2));
  const auto sendOn = [&](uint32_t dlci, MutableBytes octets) {
    fromHost(port, q922::addAddress(octets, port.settings.headerLength, dlci), flow);
  };
  if (!port.settings.multipoint) {
    if (!port.latest) return port.counters.drop(Drop::unknownDlci);
    return sendOn(port.latest->spec.dlci.value_or(0), payload);
  }

  const Bytes packet = ip::trim(payload.subspan(2));
  if (packet.empty()) return port.counters.drop(Drop::malformed);
  const uint32_t target = ip::isForGroup(packet) ? NextHops::everyPvc : port.nextHops.find(ip::destination(packet));
  if (target == NextHops::unresolved) return port.counters.drop(Drop::unresolved);
  if (target != NextHops::everyPvc) return sendOn(target, payload);
  port.circuits.forEach([&](uint32_t dlci, const Circuit& circuit) {
    if (!circuit.spec.toCarrier) return;
    const MutableBytes copy = copies_[0].take(payload.size(), [this] { flushOutputs(); });
    std::ranges::copy(payload, copy.begin());
    sendOn(dlci, copy);
  });
}

}  // namespace framewire
