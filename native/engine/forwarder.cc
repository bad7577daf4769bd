// The stages of the data path, which forwarder.h lists in order. Those of bridges, interworking and
// multipoint ports have files of their own.
#include "engine/forwarder.h"

#include "engine/nesting.h"
#include "frames/channel.h"
#include "frames/ethernet.h"
#include "frames/q922.h"

namespace framewire {
namespace {

// Loads the circuit's settings and traffic counters into the cache.
void prefetch(const Circuit* circuit) {
  for (size_t offset = 0; circuit && offset < Circuit::hotBytes; offset += 64)
    __builtin_prefetch(reinterpret_cast<const char*>(circuit) + offset);
}

// Whether a GRE header stands before the label stack. The kernel adds and removes the headers of other transports.
constexpr bool hasGreHeader(Transport transport) {
  switch (transport) {
    case Transport::mplsGre:
      return true;
    case Transport::l2tpIp:
    case Transport::l2tpUdp:
    case Transport::mplsUdp:
    case Transport::mplsEthernet:
      return false;
  }
  __builtin_unreachable();
}

MutableBytes encapsulate(Circuit& circuit, const L2tpCarrier& carrier, MutableBytes frame) {
  const bool udp = circuit.path->route.spec.from.transport == Transport::l2tpUdp;
  if (carrier.ppp) frame = ppp::withoutHeader(frame);
  return l2tp::encapsulate(frame, carrier.transmit, udp, circuit.nextSequence);
}

MutableBytes addLabels(const PathSpec& path, uint32_t label, MutableBytes packet) {
  packet = mpls::pushLabel(packet, label, true);
  if (path.transportLabel) packet = mpls::pushLabel(packet, *path.transportLabel, false);
  // A GRE header without options is one word: zero flags, and the EtherType.
  return hasGreHeader(path.from.transport) ? mpls::push(packet, mpls::etherType) : packet;
}

MutableBytes encapsulate(Circuit& circuit, const MplsCarrier& carrier, MutableBytes frame) {
  const mpls::Half& half = carrier.transmit;
  if (carrier.format == mpls::Format::ppp) frame = ppp::withoutHeader(frame);
  if (half.controlWord) {
    const uint32_t number = half.sequencing ? mpls::nextNumber(circuit.nextSequence) : 0;
    frame = mpls::addControlWord(frame, carrier.format, circuit.addressLength(), number);
  }
  return addLabels(circuit.path->route.spec, half.label, frame);
}

// The TOS of the packet that carries a frame. Only the DSCP is reflected: a congestion mark on the outer packet would
// be lost at the far end, so that packet must not claim to take ECN (RFC 6040).
int tosFor(const Circuit& circuit, MutableBytes frame) {
  constexpr int dscp = 0xfc;
  const PathSpec& path = circuit.path->route.spec;
  if (!path.reflectTos || !overIp(path.from.transport)) [[likely]]
    return path.tos;
  const inner::Found found = inner::find(frame, circuit.carrierForm());
  return found ? ip::trafficClass(found.packet) & dscp : path.tos;
}

// Returns an empty packet if the circuit's carrier cannot send on an associated channel.
MutableBytes encapsulateOnChannel(Circuit& circuit, uint16_t channelType, MutableBytes payload) {
  return matchCarrier(
      circuit.spec.carrier, [](const NoCarrier&) { return MutableBytes(); },
      [&](L2tpCarrier carrier) {
        if (!std::exchange(carrier.transmit.sublayer, false)) return MutableBytes();
        return encapsulate(circuit, carrier, channel::addHeader(payload, channel::l2tpMark, channelType));
      },
      [&](const MplsCarrier& carrier) {
        if (carrier.transmit.label == 0 || !carrier.transmit.controlWord) return MutableBytes();
        return addLabels(circuit.path->route.spec, carrier.transmit.label,
                         channel::addHeader(payload, channel::mplsMark, channelType));
      },
      [](const LocalCarrier&) { return MutableBytes(); });
}

// A raw packet is not counted, because the listener of the circuit's own path may have had a copy of it.
void countWrongDevice(Circuit& circuit, Transport transport) {
  if (socketKindOf(transport) != SocketKind::rawIp) circuit.count(Drop::wrongSource);
}

}  // namespace

void Forwarder::setTime(int64_t now) {
  now_ = now;
  samplePeriod_ = static_cast<uint8_t>(1 + (now >> 30) % 255);
}

void Forwarder::serve(Port& port, Link::Channel channel, uint32_t events) {
  serving_ = &port;
  datagramsRead_ = 0;
  port.link->serve(channel, events, *this);
  flush();
}

size_t Forwarder::serve(const Listener& listener, uint32_t events) {
  const ListenerSpec& spec = listener.spec;
  const Transport transport = spec.transport;
  const bool udp = overUdp(transport);
  const bool onEthernet = !overIp(transport);
  // The IP header has both addresses, and the kernel has checked it.
  const bool withHeader = spec.deliversIpHeader();
  const auto want = withHeader ? Inbox::Want::nothing : Inbox::Want::sourceAndDestination;
  const int socket = *listener.sockets[worker_].descriptor;
  const bool hasErrors = (events & EPOLLERR) != 0;
  if (hasErrors) networkOutput.readErrors(socket, transport);
  size_t received = inbox_.receive(socket, want);
  // An error that is still pending fails one call. A flood of ICMP must not keep the socket from being read.
  if (hasErrors && received == 0) received = inbox_.receive(socket, want);
  const auto payloadOf = [&](MutableBytes datagram) {
    return datagram.subspan(withHeader ? size_t{4} * (datagram[0] & 0xfU) : 0);
  };
  // With many sessions, few circuits are in the cache. Prefetching those of the whole batch lets the misses overlap.
  for (size_t index = 0; index < received && !carriesMpls(transport); index++) {
    prefetch(tables_.sessions.find(l2tp::classify(payloadOf(inbox_.datagram(index)), udp).sessionId));
  }
  for (size_t index = 0; index < received; index++) {
    const MutableBytes datagram = inbox_.datagram(index);
    ListenerSpec arrival = spec;
    Endpoint source;
    if (onEthernet) {
      if (inbox_.linkSource(index).sll_pkttype != PACKET_HOST) continue;
      arrival.interface = inbox_.linkSource(index).sll_ifindex;
    } else {
      source = withHeader ? Endpoint{IpAddress::of(&datagram[12], false)} : inbox_.source(index);
      arrival.local.address = withHeader ? IpAddress::of(&datagram[16], false) : inbox_.destination(index);
    }
    if (!udp && !tables_.network.accepts(arrival)) {
      if (onEthernet) tables_.networkCounters.drop(Drop::wrongSource);
      continue;
    }
    // The kernel may give a datagram to a listener without a device although its interface has a listener too.
    const int device = onEthernet ? arrival.interface : udp && spec.device == 0 ? inbox_.interface(index) : spec.device;
    switch (transport) {
      case Transport::l2tpIp:
      case Transport::l2tpUdp:
        fromL2tp(payloadOf(datagram), transport, source, arrival.local, device);
        break;
      case Transport::mplsUdp:
      case Transport::mplsGre:
      case Transport::mplsEthernet:
        fromMpls(payloadOf(datagram), transport, source, device);
        break;
    }
  }
  flush();
  return received;
}

void Forwarder::catchUp() {
  constexpr int mostBatches = 96;
  for (const auto& listener : tables_.network.listeners) {
    // An ICMP error can cut one batch short, so only a second short batch shows that the socket is empty.
    for (int batches = 0, shortBatches = 0; batches < mostBatches && shortBatches < 2; batches++)
      shortBatches += serve(*listener, EPOLLERR) < batchSize ? 1 : 0;
  }
}

void Forwarder::flushOutputs() {
  networkOutput.flush();
  portOutput.flush();
}

void Forwarder::flush() {
  flushOutputs();
  buffersUsed_ = 0;
  for (Arena* arena : {&segments_, &copies_.front(), &copies_.back(), &resized_[entering], &resized_[leaving]})
    arena->clear();
}

MutableBytes Forwarder::freshBuffer() {
  if (buffersUsed_ == batchSize) flush();
  return inbox_.buffer(buffersUsed_++);
}

MutableBytes Forwarder::freshCopy(Bytes octets) {
  const MutableBytes copy = freshBuffer().first(octets.size());
  std::ranges::copy(octets, copy.begin());
  return copy;
}

void Forwarder::stateChanged() {
  tables_.linkStateChanged = true;
  tables_.upcalls.signal();
}

void Forwarder::frame(MutableBytes frame) {
  datagramsRead_++;
  if (serving_->fedByHost) fromHost(*serving_, frame, flow::ofFrame(frame));
  else fromPort(*serving_, frame);
}

void Forwarder::dropped(Drop reason) {
  // A UDP link goes through the inbox in order, so the datagram that it drops is the next one there.
  if (reason == Drop::wrongSource && serving_->link->remote)
    serving_->sightings.update([&](Sightings& seen) { seen.source = inbox_.source(datagramsRead_); });
  datagramsRead_++;
  serving_->counters.drop(reason);
}

void Forwarder::fromHost(Port& port, MutableBytes frame, const std::optional<flow::Flow>& flow) {
  hostFlow_ = flow ? &*flow : nullptr;
  fromPort(port, frame);
  hostFlow_ = nullptr;
}

void Forwarder::sendOnChannel(Circuit& circuit, uint16_t channelType, Bytes payload) {
  if (!circuit.spec.channel) return;
  const MutableBytes packet = encapsulateOnChannel(circuit, channelType, freshCopy(payload));
  if (!packet.empty()) networkOutput.add(circuit, packet, NetworkOutput::noFrame, circuit.path->route.spec.tos);
}

void Forwarder::inject(Circuit& circuit, Bytes frame) {
  if (!circuit.port || frame.size() > longestFrame) return;
  fromPort(*circuit.port, freshCopy(frame));
  flush();
}

void Forwarder::fromPort(Port& port, MutableBytes frame) {
  port.counters.received(frame.size(), tables_.shared);
  tables_.taps.record(port.taps, worker_, false, frame);
  if (port.settings.ethernet) return fromEthernet(port, frame);
  if (port.whole)
    return frame.empty() ? port.counters.drop(Drop::malformed) : port.whole->count(toCarrier(*port.whole, frame));

  const size_t length = q922::addressLength(frame);
  if (length == 0) return port.counters.drop(Drop::malformed);
  const uint32_t dlci = q922::dlciOf(frame, length);
  if (q922::isLmi(dlci, length) && port.settings.lmi) {
    if (frame.size() > port.settings.maxFrame) port.counters.drop(Drop::tooLarge);
    else if (!tables_.upcalls.pushFrame(worker_, port, frame)) port.counters.drop(Drop::queueFull);
    return;
  }
  if (length != port.settings.headerLength) return port.counters.drop(Drop::malformed);
  Circuit* circuit = port.circuits.find(dlci);
  if (circuit) [[likely]]
    return circuit->count(toCarrier(*circuit, frame));
  port.sightings.update([&](Sightings& seen) { seen.dlci = dlci; });
  port.counters.drop(Drop::unknownDlci);
}

void Forwarder::fromEthernet(Port& port, MutableBytes frame) {
  if (frame.size() < ethernet::headerLength) return port.counters.drop(Drop::malformed);
  // RFC 4448 4.4.5: PAUSE concerns this link alone.
  if (load16(&frame[ethernet::addressesLength]) == ethernet::macControl)
    return port.counters.drop(Drop::unsupportedProtocol);
  if (port.settings.keepalives) [[unlikely]] {
    if (ethernet::isKeepalive(frame)) {
      if (!tables_.upcalls.pushFrame(worker_, port, frame)) port.counters.drop(Drop::queueFull);
      return;
    }
    if (port.settings.awaitsFrame)
      port.settings.awaitsFrame = !tables_.upcalls.pushFrame(worker_, port, frame.first(ethernet::headerLength));
  }
  Circuit* circuit = port.whole ? port.whole : port.circuits.find(ethernet::vlanOf(frame));
  if (circuit) [[likely]]
    return circuit->count(toCarrier(*circuit, frame));
  port.sightings.update([&](Sightings& seen) { seen.vlan = ethernet::vlanOf(frame); });
  port.counters.drop(Drop::unknownVlan);
}

Drop Forwarder::toCarrier(Circuit& circuit, MutableBytes frame) {
  tables_.taps.record(circuit.portTaps, worker_, false, frame);
  if (frame.size() > circuit.port->settings.maxFrame) [[unlikely]]
    return largeFromPort(circuit, frame);
  return admit(circuit, frame);
}

Drop Forwarder::admit(Circuit& circuit, MutableBytes frame) {
  const CircuitSpec& spec = circuit.spec;
  const Port& port = *circuit.port;
  if (!spec.toCarrier) return Drop::circuitDown;
  if (spec.dlci) {
    if (circuit.policer && police(circuit, frame) != Drop::none) return Drop::policed;
    // The far equipment is told to slow down, since it is its frames that wait for this line.
    if (port.congested.load(std::memory_order_relaxed)) [[unlikely]] {
      frame[1] |= q922::becn;
      circuit.counters.add(Counters::markedCongestion);
    }
    const auto* session = std::get_if<L2tpCarrier>(&spec.carrier);
    if (session && session->wireDlci) q922::setDlci(frame, port.settings.headerLength, *session->wireDlci);
  }
  if (spec.vlan != 0 && (spec.stripTag || circuit.interworking)) frame = ethernet::popTag(frame);
  if (circuit.interworking) {
    const Translated translated = translateForCarrier(circuit, frame);
    if (translated.frame.empty()) return translated.drop;
    frame = translated.frame;
  }
  if (spec.clampMss != 0) [[unlikely]]
    clampMss(circuit, frame);
  return circuit.bridge ? toBridge(circuit, frame) : transmit(circuit, frame);
}

bool Forwarder::wouldCircle(const Circuit& circuit) const {
  return circuit.path && !nesting::admit(tables_, *circuit.path, *hostFlow_, now_);
}

Drop Forwarder::transmit(Circuit& circuit, MutableBytes frame) {
  if (hostFlow_ && wouldCircle(circuit)) [[unlikely]]
    return Drop::loop;
  // No MPLS header is longer than the longest of L2TP.
  if (frame.size() > PathMtu::smallFrame && circuit.path &&
      !circuit.path->mtu.admits(frame.size() + l2tp::longestHeader, now_))
    return largeToCarrier(circuit, frame);
  return sendOnCarrier(circuit, frame);
}

// Transmits from the worker that serves the circuit's other direction. If that can be another worker than the port's,
// the sequence number is not this one's to use, and the frame goes without (RFC 3931 4.6, RFC 4385 4.2).
Drop Forwarder::transmitAgainstTheFlow(Circuit& circuit, MutableBytes frame) {
  if (!tables_.shared || wireIdsOf(circuit.spec.carrier).transmit == 0) return transmit(circuit, frame);
  const int tos = tosFor(circuit, frame);
  const auto unnumbered = [&](auto carrier) {
    carrier.transmit.sequencing = false;
    return encapsulate(circuit, carrier, frame);
  };
  const auto* session = std::get_if<L2tpCarrier>(&circuit.spec.carrier);
  const MutableBytes packet = session ? unnumbered(*session) : unnumbered(std::get<MplsCarrier>(circuit.spec.carrier));
  networkOutput.add(circuit, packet, frame.size(), tos);
  return Drop::none;
}

Drop Forwarder::sendOnCarrier(Circuit& circuit, MutableBytes frame) {
  return matchCarrier(
      circuit.spec.carrier, [](const NoCarrier&) { return Drop::circuitDown; },
      [&](const L2tpCarrier& carrier) {
        if (carrier.transmit.sessionId == 0) return Drop::circuitDown;
        const int tos = tosFor(circuit, frame);
        networkOutput.add(circuit, encapsulate(circuit, carrier, frame), frame.size(), tos);
        return Drop::none;
      },
      [&](const MplsCarrier& carrier) {
        if (carrier.transmit.label == 0) return Drop::circuitDown;
        const int tos = tosFor(circuit, frame);
        networkOutput.add(circuit, encapsulate(circuit, carrier, frame), frame.size(), tos);
        return Drop::none;
      },
      [&](const LocalCarrier&) {
        circuit.counters.sent(frame.size(), tables_.shared);
        circuit.switchedTo->count(fromCarrier(*circuit.switchedTo, frame));
        return Drop::none;
      });
}

Drop Forwarder::police(Circuit& circuit, MutableBytes frame) {
  const auto bits = static_cast<double>(8 * (frame.size() - circuit.port->settings.headerLength));
  const auto verdict = circuit.policer->judge(bits, (frame[1] & q922::discardEligible) != 0, monotonicTime());
  if (verdict == Policer::Verdict::mark) {
    frame[1] |= q922::discardEligible;
    circuit.counters.add(Counters::markedDiscardEligible);
  }
  return verdict == Policer::Verdict::drop ? Drop::policed : Drop::none;
}

void Forwarder::fromL2tp(MutableBytes payload, Transport transport, const Endpoint& source, const Endpoint& destination,
                         int device) {
  const l2tp::Packet packet = l2tp::classify(payload, transport == Transport::l2tpUdp);
  if (packet.kind == l2tp::Packet::Kind::data) [[likely]] {
    Circuit* circuit = tables_.sessions.find(packet.sessionId);
    if (circuit && circuit->path->route.spec.from.transport == transport) {
      if (!circuit->path->route.spec.from.takesFrom(device)) [[unlikely]]
        return countWrongDevice(*circuit, transport);
      return circuit->count(fromSession(*circuit, packet.rest, payload, source, destination));
    }
    tables_.networkSightings.update([&](Sightings& seen) {
      seen.source = source;
      seen.sessionId = packet.sessionId;
    });
    tables_.networkCounters.drop(Drop::unknownSession);
  } else if (packet.kind == l2tp::Packet::Kind::malformed) {
    tables_.networkCounters.drop(Drop::malformed);
  } else {
    Upcall upcall{.kind = Upcall::Kind::control, .transport = transport, .source = source, .destination = destination};
    upcall.device = device;
    const bool queued = tables_.upcalls.pushControl(worker_, upcall, packet.rest, tables_.isPeer(source.address));
    if (!queued) tables_.networkCounters.drop(Drop::queueFull);
  }
}

void Forwarder::sample(Circuit& circuit, Bytes rest) {
  if (rest.empty()) return;
  circuit.sampledIn = samplePeriod_;
  tables_.circuitDetails[circuit.row].sightings.update([&](Sightings& seen) {
    seen.sampleLength = static_cast<uint8_t>(std::min(rest.size(), seen.sample.size()));
    std::copy_n(rest.begin(), seen.sampleLength, seen.sample.begin());
  });
}

void Forwarder::noteSource(const Circuit& circuit, const Endpoint& source) {
  tables_.circuitDetails[circuit.row].sightings.update([&](Sightings& seen) { seen.source = source; });
}

Drop Forwarder::fromSession(Circuit& circuit, MutableBytes rest, Bytes payload, const Endpoint& source,
                            const Endpoint& destination) {
  const auto& carrier = std::get<L2tpCarrier>(circuit.spec.carrier);
  const l2tp::Half& half = carrier.receive;
  Path& path = *circuit.path;
  tables_.taps.record(circuit.carrierTaps | path.taps, worker_, false, payload);
  if (circuit.sampledIn != samplePeriod_) sample(circuit, rest);
  if (rest.size() < half.cookieLength || !half.cookieMatches(rest.data())) {
    noteSource(circuit, source);
    return Drop::badCookie;
  }
  if (const Endpoint& remote = path.route.spec.remote; source != remote) [[unlikely]] {
    noteSource(circuit, source);
    tables_.upcalls.pushSourceChanged(worker_, carrier.pathRow, path, source, destination, now_);
    if (half.cookieLength == 0 && source.address != remote.address) return Drop::wrongSource;
  }
  if (rest.size() <= half.optionsLength()) return Drop::malformed;
  const MutableBytes frame = rest.subspan(half.optionsLength());
  const uint32_t sublayer = half.sublayer ? load32(frame.data() - 4) : 0;
  if ((sublayer & channel::l2tpMark) != 0) [[unlikely]]
    return fromChannel(circuit, rest.subspan(half.cookieLength));
  path.counters.received(frame.size(), tables_.shared);
  const bool numbered = half.sequencing && (sublayer & l2tp::sequencedBit) != 0;
  if (numbered &&
      !circuit.sequence.accept<l2tp::sequenceMask + 1>(sublayer & l2tp::sequenceMask, carrier.sequenceReset))
    return Drop::outOfSequence;
  return fromCarrier(circuit, carrier.ppp ? ppp::withHeader(frame) : frame);
}

void Forwarder::fromMpls(MutableBytes payload, Transport transport, const Endpoint& source, int device) {
  const mpls::Packet packet = mpls::classify(payload, hasGreHeader(transport));
  if (packet.label == 0) return tables_.networkCounters.drop(Drop::malformed);
  Circuit* circuit = tables_.labels.find(packet.label);
  if (!circuit) [[unlikely]] {
    tables_.networkSightings.update([&](Sightings& seen) {
      if (overIp(transport)) seen.source = source;
      seen.label = packet.label;
    });
    return tables_.networkCounters.drop(Drop::unknownLabel);
  }
  const PathSpec& path = circuit->path->route.spec;
  if (path.from.transport != transport || (overIp(transport) && source.address != path.remote.address)) {
    if (overIp(transport)) noteSource(*circuit, source);
    return circuit->count(Drop::wrongSource);
  }
  if (!path.from.takesFrom(device)) [[unlikely]]
    return countWrongDevice(*circuit, transport);
  tables_.taps.record(circuit->carrierTaps | circuit->path->taps, worker_, false, payload);
  circuit->count(fromLabel(*circuit, packet.rest));
}

Drop Forwarder::fromLabel(Circuit& circuit, MutableBytes rest) {
  const auto& carrier = std::get<MplsCarrier>(circuit.spec.carrier);
  uint32_t number = 0;
  if (carrier.receive.controlWord) {
    if (rest.size() < mpls::wordLength) return Drop::malformed;
    // A first nibble other than 0 is not pseudowire data.
    if (rest[0] >> 4 != 0) [[unlikely]]
      return rest[0] >> 4 == channel::mplsMark >> 28 ? fromChannel(circuit, rest) : Drop::unsupportedProtocol;
    number = carrier.receive.sequencing ? load16(&rest[2]) : 0;
    rest = mpls::removeControlWord(rest, carrier.format, circuit.addressLength());
    if (rest.empty()) return Drop::malformed;
  }
  circuit.path->counters.received(rest.size(), tables_.shared);
  if (number != 0 && !circuit.sequence.accept<0xffff>(number - 1, carrier.sequenceReset)) return Drop::outOfSequence;
  return fromCarrier(circuit, carrier.format == mpls::Format::ppp ? ppp::withHeader(rest) : rest);
}

// `packet` starts with the channel's header.
Drop Forwarder::fromChannel(const Circuit& circuit, Bytes packet) {
  const auto [version, type, payload] = channel::read(packet);
  if (payload.empty()) return Drop::malformed;
  if (!circuit.spec.channel || version != 0) return Drop::unsupportedProtocol;
  CircuitDetails& details = tables_.circuitDetails[circuit.row];
  const bool padded = !overIp(circuit.path->route.spec.from.transport) && payload.size() <= channel::longestPadded;
  if (details.heartbeat.hears(type, payload, padded)) return Drop::none;
  const Upcall upcall{.kind = Upcall::Kind::channelPacket,
                      .channelType = type,
                      .circuit = circuit.row,
                      .generation = details.generation};
  return tables_.upcalls.pushChannel(worker_, upcall, details, payload) ? Drop::none : Drop::queueFull;
}

Drop Forwarder::fromCarrier(Circuit& circuit, MutableBytes frame) {
  if (circuit.spec.clampMss != 0 && circuit.spec.toPort && (circuit.port || circuit.bridge)) [[unlikely]]
    clampMss(circuit, frame);
  if (circuit.port) [[likely]]
    return toPort(circuit, frame);
  return circuit.bridge && circuit.spec.toPort ? toBridge(circuit, frame) : Drop::circuitDown;
}

Drop Forwarder::toPort(Circuit& circuit, MutableBytes frame) {
  if (!circuit.spec.toPort) return Drop::circuitDown;
  if (!circuit.interworking) return writeToPort(circuit, frame);
  const Translated translated = translateForPort(circuit, frame);
  return translated.frame.empty() ? translated.drop : writeToPort(circuit, translated.frame);
}

Drop Forwarder::writeToPort(Circuit& circuit, MutableBytes frame) {
  const Port& port = *circuit.port;
  if (frame.size() > port.settings.maxFrame ||
      (port.link && frame.size() > port.link->longestWrite.load(std::memory_order_relaxed))) [[unlikely]]
    return largeToPort(circuit, frame);
  return addressForPort(circuit, frame);
}

Drop Forwarder::addressForPort(Circuit& circuit, MutableBytes frame) {
  const PortSettings& settings = circuit.port->settings;
  if (circuit.spec.dlci) {
    if (q922::addressLength(frame) != settings.headerLength) return Drop::malformed;
    q922::setDlci(frame, settings.headerLength, *circuit.spec.dlci);
  } else if (settings.ethernet) {
    if (frame.size() < ethernet::headerLength) return Drop::malformed;
    const uint32_t vlan = circuit.spec.vlan;
    if (vlan == 0 && settings.keepalives && ethernet::isKeepalive(frame)) return Drop::unsupportedProtocol;
    if (vlan != 0 && ethernet::tagged(frame) && !circuit.spec.stripTag) ethernet::setVlan(frame, vlan);
    else if (vlan != 0) frame = ethernet::pushTag(frame, ethernet::customerTag, vlan);
  }
  portOutput.add(circuit, frame);
  return Drop::none;
}

}  // namespace framewire
