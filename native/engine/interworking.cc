// The forwarder's stages for a circuit whose carrier takes another kind of frame than its port: bare IP packets (RFC
// 6575 section 3), or the Ethernet frames that a DLCI carries in bridged form (RFC 2427 4.2).
#include "engine/forwarder.h"
#include "frames/bridged.h"
#include "frames/ip.h"
#include "frames/q922.h"
#include "frames/routed.h"

namespace framewire {
namespace {

constexpr size_t sampleLength = 64;
// The identifier and sequence number of `probeMark` in src/dataplane/interworking.ts.
constexpr uint32_t probeMark = 0x46576575;
// A tun port's circuit may have no DLCI. The address is then only a part of the frame that the link removes again.
constexpr uint32_t anyDlci = 16;

// Neighbor Discovery (RFC 4861) and Inverse Neighbor Discovery (RFC 3122), which hold link-layer addresses.
bool isDiscovery(Bytes packet) {
  const Bytes message = ip::isV6(packet) ? ip::icmpIn(packet) : Bytes();
  return !message.empty() && ((message[0] >= 133 && message[0] <= 137) || message[0] == 141 || message[0] == 142);
}

bool answersProbe(Bytes packet) {
  const Bytes message = ip::isV6(packet) ? Bytes() : ip::icmpIn(packet);
  return !message.empty() && message[0] == 0 && load32(&message[4]) == probeMark;
}

MutableBytes addAddress(const Circuit& circuit, MutableBytes payload) {
  return q922::addAddress(payload, circuit.port->settings.headerLength, circuit.spec.dlci.value_or(anyDlci));
}

}  // namespace

Drop Forwarder::divert(const Circuit& circuit, Upcall::Kind kind, Bytes octets) {
  CircuitDetails& details = tables_.circuitDetails[circuit.row];
  const Upcall upcall{.kind = kind, .circuit = circuit.row, .generation = details.generation};
  return tables_.upcalls.pushNeighbor(worker_, upcall, details, octets) ? Drop::none : Drop::queueFull;
}

void Forwarder::showSample(const Circuit& circuit, Interworking::Sample sample, Bytes octets) {
  // The source address of an ICMP error of our own making says nothing about the far end.
  if (sendingError_ || !circuit.interworking->samples[sample].allows(now_)) return;
  const bool fromFarEnd = sample == Interworking::unicastOut || sample == Interworking::groupOut;
  divert(circuit, fromFarEnd ? Upcall::Kind::fromFarEnd : Upcall::Kind::fromEquipment,
         octets.first(std::min(octets.size(), sampleLength)));
}

void Forwarder::followEncapsulation(const Circuit& circuit, bool cisco, Bytes payload) {
  Interworking& state = *circuit.interworking;
  if (!state.spec.followsRouter) return;
  if (state.cisco.load(std::memory_order_relaxed) != cisco) state.cisco = cisco;
  if (cisco != state.spec.cisco) showSample(circuit, Interworking::newEncapsulation, payload);
}

Forwarder::Translated Forwarder::translateForCarrier(Circuit& circuit, MutableBytes frame) {
  const PortSettings& settings = circuit.port->settings;
  if (settings.ethernet) return ipFromEthernet(circuit, frame);
  if (frame.size() < settings.headerLength) return Drop::malformed;
  const MutableBytes payload = frame.subspan(settings.headerLength);
  const bool routes = circuit.interworking->spec.mode == InterworkingSpec::Mode::ip;
  return routes ? ipFromFrameRelay(circuit, payload) : ethernetFromFrameRelay(circuit, payload);
}

Forwarder::Translated Forwarder::ipFromEthernet(Circuit& circuit, MutableBytes frame) {
  if (frame.size() < ethernet::headerLength) return Drop::malformed;
  const uint16_t type = load16(&frame[ethernet::addressesLength]);
  if (type == routed::etherTypeArp) return divert(circuit, Upcall::Kind::fromEquipment, frame);
  const uint64_t destination = ethernet::addressAt(frame.data());
  if (!ethernet::isGroup(destination) && destination != ethernet::addressAt(circuit.interworking->spec.ownMac.data()))
    return Drop::otherStation;
  if (type != routed::etherTypeIpv4 && type != routed::etherTypeIpv6) return Drop::unsupportedProtocol;
  const MutableBytes packet = ip::trim(frame.subspan(ethernet::headerLength));
  if (packet.empty() || ip::isV6(packet) != (type == routed::etherTypeIpv6)) return Drop::malformed;
  return ipFromEquipment(circuit, frame, packet);
}

Forwarder::Translated Forwarder::ipFromFrameRelay(Circuit& circuit, MutableBytes payload) {
  const auto [kind, content] = routed::read(payload);
  if (kind == routed::Content::Kind::arp) return divert(circuit, Upcall::Kind::fromEquipment, payload);
  if (kind != routed::Content::Kind::ip) return Drop::unsupportedProtocol;
  const MutableBytes packet = ip::trim(payload.last(content.size()));
  if (packet.empty()) return Drop::malformed;
  followEncapsulation(circuit, routed::isCisco(payload), payload);
  return ipFromEquipment(circuit, payload, packet);
}

// `packet` lies within `frame`.
Forwarder::Translated Forwarder::ipFromEquipment(Circuit& circuit, Bytes frame, MutableBytes packet) {
  if (isDiscovery(packet)) return divert(circuit, Upcall::Kind::fromEquipment, frame);
  if (circuit.interworking->spec.sampling)
    showSample(circuit, ip::isForGroup(packet) ? Interworking::groupIn : Interworking::unicastIn, frame);
  return packet;
}

Forwarder::Translated Forwarder::ethernetFromFrameRelay(Circuit& circuit, MutableBytes payload) {
  using Kind = bridged::Content::Kind;
  Interworking& state = *circuit.interworking;
  auto [kind, cisco, frame] = bridged::read(payload);
  if (kind == Kind::other) return Drop::unsupportedProtocol;
  if (kind == Kind::malformed) return Drop::malformed;
  if (kind == Kind::frame) followEncapsulation(circuit, cisco, payload);
  if (kind == Kind::bpdu || !bridged::bpduIn(frame).empty()) [[unlikely]] {
    state.bpdusInFrames = kind == Kind::frame;
    if (state.bpdusInFrames != state.spec.bpdusInFrames) showSample(circuit, Interworking::groupIn, payload);
  }
  if (kind == Kind::bpdu) frame = bridged::frameFor(frame, state.spec.ownMac);
  if (frame.size() >= ethernet::shortestFrame) return frame;
  // Some routers leave the padding out, and a far end that forwards in hardware would drop the frame as a runt.
  const MutableBytes padded = spareBuffer(ethernet::shortestFrame);
  std::memmove(padded.data(), frame.data(), frame.size());
  std::ranges::fill(padded.subspan(frame.size()), 0);
  return padded;
}

Forwarder::Translated Forwarder::translateForPort(Circuit& circuit, MutableBytes octets) {
  const Interworking& state = *circuit.interworking;
  if (state.spec.mode == InterworkingSpec::Mode::ip) return ipForPort(circuit, octets);
  if (octets.size() < ethernet::headerLength) return Drop::malformed;
  // A router that is set to Cisco's encapsulation also takes RFC 2427's form of a BPDU.
  if (const MutableBytes bpdu = bridged::bpduIn(octets); !bpdu.empty() && !state.bpdusInFrames)
    return addAddress(circuit, bridged::addSnap(bpdu, bridged::pidBpdu));
  const bool cisco = state.cisco.load(std::memory_order_relaxed);
  return addAddress(circuit,
                    cisco ? push16(octets, bridged::ciscoFrame) : bridged::addSnap(octets, bridged::pidWithoutFcs));
}

Forwarder::Translated Forwarder::ipForPort(Circuit& circuit, MutableBytes octets) {
  const Interworking& state = *circuit.interworking;
  const MutableBytes packet = ip::trim(octets);
  if (packet.empty()) return Drop::malformed;
  if (isDiscovery(packet) || answersProbe(packet)) return divert(circuit, Upcall::Kind::fromFarEnd, packet);
  const bool onEthernet = circuit.port->settings.ethernet;
  const bool forGroup = ip::isForGroup(packet);
  const std::optional<MacAddress>& routerMac = state.spec.routerMacs[ip::isV6(packet) ? 1 : 0];
  const bool unresolved = onEthernet && !forGroup && !routerMac;
  if (state.spec.sampling || unresolved)
    showSample(circuit, forGroup ? Interworking::groupOut : Interworking::unicastOut, packet);
  if (unresolved) return Drop::unresolved;
  const bool byEtherType = onEthernet || state.cisco.load(std::memory_order_relaxed);
  const uint16_t protocol = routed::protocolFor(packet, byEtherType);
  if (!onEthernet) return addAddress(circuit, push16(packet, protocol));
  const MacAddress destination = forGroup ? ip::groupMac(packet) : routerMac.value_or(MacAddress{});
  return ethernet::addHeader(packet, destination, state.spec.ownMac, protocol);
}

void Forwarder::sendToEquipment(Circuit& circuit, Bytes octets) {
  if (!circuit.port || !circuit.interworking || !circuit.spec.toPort) return;
  const MutableBytes copy = freshCopy(octets);
  circuit.count(writeToPort(circuit, circuit.port->settings.ethernet ? copy : addAddress(circuit, copy)));
  flush();
}

void Forwarder::sendToFarEnd(Circuit& circuit, Bytes packet) {
  if (!circuit.interworking || !circuit.spec.toCarrier || packet.empty()) return;
  circuit.count(transmit(circuit, freshCopy(packet)));
  flush();
}

}  // namespace framewire
