// Applies changes to the shared tables, and keeps their indexes in step.
#include "engine/tables.h"

namespace framewire {

std::array<uint8_t, 20> PathSpec::ipv4Header(const IpAddress& source) const {
  std::array<uint8_t, 20> header{0x45, static_cast<uint8_t>(tos)};
  header[8] = static_cast<uint8_t>(ttl);
  header[9] = ipProtocolOf(from.transport);
  std::memcpy(&header[12], source.octets.data(), 4);
  std::memcpy(&header[16], remote.address.octets.data(), 4);
  return header;
}

Route::Route(const PathSpec& spec, const Network& network)
    : spec(spec), listener(network.senderFor(spec.from)), destination(SocketAddress::of(spec.remote)) {
  if (!overIp(spec.from.transport)) {
    destination = SocketAddress::onLink(spec.from.interface, mpls::etherType, spec.nextHop);
    return;
  }
  const IpAddress& source = spec.from.local.address;
  const auto add = [&](int v4Type, int v6Type, const auto& value) {
    const cmsghdr header{CMSG_LEN(sizeof value), source.v6 ? IPPROTO_IPV6 : IPPROTO_IP, source.v6 ? v6Type : v4Type};
    std::memcpy(&control[controlLength], &header, sizeof header);
    std::memcpy(&control[controlLength + CMSG_LEN(0)], &value, sizeof value);
    controlLength += CMSG_SPACE(sizeof value);
  };
  // Only what differs from the socket's own settings is passed with each packet.
  if (spec.tos != 0 || spec.reflectTos) add(IP_TOS, IPV6_TCLASS, spec.tos);
  if (spec.ttl != PathSpec{}.ttl) add(IP_TTL, IPV6_HOPLIMIT, spec.ttl);
  if (!listener || listener->spec.local.address == source) return;
  const SocketAddress from = SocketAddress::of(spec.from.local);
  if (source.v6) add(0, IPV6_PKTINFO, in6_pktinfo{from.v6.sin6_addr, 0});
  else add(IP_PKTINFO, 0, in_pktinfo{0, from.v4.sin_addr, {}});
}

void Tables::setNetwork(Network next) {
  network = std::move(next);
  for (const auto& [address, path] : peers_) path->route = Route(path->route.spec, network);
}

void Tables::setPath(Path& path, const PathSpec& spec, const std::optional<XdpRoute>& xdpRoute) {
  unindex(path);
  path.route = Route(spec, network);
  path.xdp = xdpRoute;
  path.mtu.reset();
  peers_.emplace(spec.remote.address, &path);
}

void Tables::removePath(Path& path) {
  unindex(path);
  path.route = {};
  path.xdp.reset();
  path.taps = 0;
  path.generation++;
  path.sourceChanges.reset();
  path.oversizeEvents.reset();
  path.carriedUntil = 0;
  path.counters.clear();
}

void Tables::unindex(Path& path) {
  for (auto [entry, end] = peers_.equal_range(path.route.spec.remote.address); entry != end; ++entry) {
    if (entry->second != &path) continue;
    peers_.erase(entry);
    return;
  }
}

void Tables::setCircuit(uint32_t row, const CircuitSpec& spec, const std::optional<Contract>& contract) {
  Circuit& circuit = circuits[row];
  unindex(circuit);
  const WireIds before = wireIdsOf(circuit.spec.carrier);
  const WireIds after = wireIdsOf(spec.carrier);
  if (after.receive != before.receive) {
    circuit.sequence = {};
    circuit.sampledIn = 0;
  }
  if (after.transmit != before.transmit) circuit.nextSequence = 0;
  if (!contract) circuit.policer.reset();
  else if (!circuit.policer || circuit.policer->contract() != *contract)
    circuit.policer = std::make_unique<Policer>(*contract);

  circuit.row = row;
  circuit.spec = spec;
  circuit.port = spec.port ? &ports[*spec.port] : nullptr;
  join(circuit, spec.bridge ? &bridges[*spec.bridge] : nullptr);
  if (spec.floodGroup) floodGroups[*spec.floodGroup].push_back(&circuit);
  attachCarrier(circuit);
  if (!circuit.port) return;
  circuit.port->latest = &circuit;
  if (spec.dlci || spec.vlan != 0) circuit.port->circuits.set(spec.dlci.value_or(spec.vlan), &circuit);
  else circuit.port->whole = &circuit;
}

void Tables::setInterworking(uint32_t row, const std::optional<InterworkingSpec>& spec) {
  std::unique_ptr<Interworking>& state = circuits[row].interworking;
  if (!spec) state.reset();
  else if (state) state->change(*spec);
  else state = std::make_unique<Interworking>(*spec);
}

// Points the circuit at its carrier's row, and enters it under the session ID or label on which it receives.
void Tables::attachCarrier(Circuit& circuit) {
  circuit.path = nullptr;
  circuit.switchedTo = nullptr;
  matchCarrier(
      circuit.spec.carrier, [](const NoCarrier&) {},
      [&](const L2tpCarrier& carrier) {
        circuit.path = &paths[carrier.pathRow];
        sessions.set(carrier.receive.sessionId, &circuit);
      },
      [&](const MplsCarrier& carrier) {
        circuit.path = &paths[carrier.pathRow];
        labels.set(carrier.receive.label, &circuit);
      },
      [&](const LocalCarrier& carrier) { circuit.switchedTo = &circuits[carrier.circuitRow]; });
}

void Tables::join(Circuit& circuit, Bridge* bridge) {
  if (bridge != circuit.bridge || !circuit.spec.toCarrier || !circuit.spec.toPort) forgetMacs(circuit);
  if (bridge == circuit.bridge) return;
  if (circuit.bridge) std::erase(circuit.bridge->members, &circuit);
  if (bridge) bridge->members.push_back(&circuit);
  circuit.bridge = bridge;
}

void Tables::forgetMacs(Circuit& circuit) {
  if (std::exchange(circuit.hasMacs, false))
    circuit.bridge->macs.eraseIf([&](const MacTable::Entry& entry) { return entry.circuit == circuit.row; });
}

void Tables::setBridge(uint32_t row, const BridgeSpec& spec) {
  Bridge& bridge = bridges[row];
  if (std::exchange(bridge.spec, spec).qualified != spec.qualified) bridge.macs = {};
  bridge.macs.resize(spec.macLimit);
}

void Tables::ageBridges(uint32_t now) {
  bridgeClock = now;
  for (auto& [row, bridge] : bridges) {
    const uint32_t ageing = bridge.spec.ageing;
    // A long ageing time needs few sweeps.
    if (now - bridge.sweptAt < ageing / 32) continue;
    bridge.sweptAt = now;
    bridge.macs.eraseIf([&](const MacTable::Entry& entry) { return now - entry.seen > ageing; });
  }
}

void Tables::setHeartbeat(uint32_t row, const HeartbeatSpec& spec) {
  Heartbeat& heartbeat = circuitDetails[row].heartbeat;
  heartbeat.circuitRow = row;
  heartbeats.set(heartbeat, spec, monotonicTime());
}

void Tables::removeCircuit(uint32_t row) {
  setHeartbeat(row, {});
  circuitDetails[row].sightings.clear();
  circuitDetails[row].tooBigErrors.reset();
  circuitDetails[row].generation++;
  Circuit& circuit = circuits[row];
  unindex(circuit);
  join(circuit, nullptr);
  circuit.port = nullptr;
  circuit.path = nullptr;
  circuit.switchedTo = nullptr;
  circuit.policer.reset();
  circuit.interworking.reset();
  circuit.spec = {};
  circuit.portTaps = circuit.carrierTaps = 0;
  circuit.counters.clear();
}

void Tables::unindex(Circuit& circuit) {
  if (const auto group = circuit.spec.floodGroup) {
    std::erase(floodGroups[*group], &circuit);
    if (floodGroups[*group].empty()) floodGroups.erase(*group);
  }
  matchCarrier(
      circuit.spec.carrier, [](const NoCarrier&) {},
      [&](const L2tpCarrier& carrier) { sessions.erase(carrier.receive.sessionId, &circuit); },
      [&](const MplsCarrier& carrier) { labels.erase(carrier.receive.label, &circuit); }, [](const LocalCarrier&) {});
  if (!circuit.port) return;
  Port& port = *circuit.port;
  if (port.latest == &circuit) port.latest = nullptr;
  if (port.whole == &circuit) port.whole = nullptr;
  port.circuits.erase(circuit.spec.dlci.value_or(circuit.spec.vlan), &circuit);
}

}  // namespace framewire
