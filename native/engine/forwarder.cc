#include "engine/forwarder.h"

#include "frames/ethernet.h"
#include "frames/q922.h"

namespace framewire {
namespace {

// The settings and the traffic counters. The drop counters lie beyond.
void prefetch(const Circuit* circuit) {
  for (size_t offset = 0; circuit && offset < 256; offset += 64)
    __builtin_prefetch(reinterpret_cast<const char*>(circuit) + offset);
}

MutableBytes encapsulateInMpls(Circuit& circuit, MutableBytes frame) {
  const l2tp::Half& half = circuit.spec.transmit;
  const PathSpec& path = circuit.path->route.spec;
  if (half.sublayer) {
    const uint32_t number = half.sequencing ? mpls::nextNumber(circuit.nextSequence) : 0;
    frame = mpls::addControlWord(frame, circuit.spec.format, circuit.addressLength(), number);
  }
  frame = mpls::pushLabel(frame, half.sessionId, true);
  if (path.transportLabel) frame = mpls::pushLabel(frame, *path.transportLabel, false);
  return path.from.udp || path.from.ethernet ? frame : mpls::push(frame, mpls::etherType);
}

}  // namespace

void Forwarder::serve(Port& port, Link::Channel channel, uint32_t events) {
  serving_ = &port;
  port.link->serve(channel, events, *this);
  flush();
}

void Forwarder::serve(const Listener& listener) {
  const ListenerSpec& spec = listener.spec;
  // An IPv4 raw socket gives the IP header, which has both addresses. The kernel has checked it.
  const bool withHeader = !spec.udp && !spec.ethernet && !spec.local.address.v6;
  const auto want = withHeader ? Inbox::Want::nothing : Inbox::Want::sourceAndDestination;
  const size_t received = inbox_.receive(*listener.sockets[worker_].descriptor, want);
  const auto payloadOf = [&](MutableBytes datagram) {
    return datagram.subspan(withHeader ? size_t{4} * (datagram[0] & 0xfU) : 0);
  };
  // With many sessions each is out of the cache. Asking for all of them first lets the waits overlap.
  for (size_t index = 0; index < received && !spec.mpls; index++) {
    prefetch(tables_.sessions.find(l2tp::classify(payloadOf(inbox_.datagram(index)), spec.udp).sessionId));
  }
  for (size_t index = 0; index < received; index++) {
    const MutableBytes datagram = inbox_.datagram(index);
    ListenerSpec arrival = spec;
    Endpoint source;
    if (spec.ethernet) {
      if (inbox_.linkSource(index).sll_pkttype != PACKET_HOST) continue;
      arrival.interface = inbox_.linkSource(index).sll_ifindex;
    } else {
      source = withHeader ? Endpoint{IpAddress::of(&datagram[12], false)} : inbox_.source(index);
      arrival.local.address = withHeader ? IpAddress::of(&datagram[16], false) : inbox_.destination(index);
    }
    if (!spec.udp && !tables_.network.wants(arrival)) {
      if (spec.ethernet) tables_.networkCounters.drop(Drop::wrongSource);
    } else if (spec.mpls) {
      fromMpls(payloadOf(datagram), arrival, source.address);
    } else {
      fromNetwork(payloadOf(datagram), spec.udp, source, arrival.local);
    }
  }
  flush();
}

void Forwarder::flushOutputs() {
  networkOutput.flush();
  portOutput.flush();
}

void Forwarder::flush() {
  flushOutputs();
  buffersUsed_ = 0;
  for (Arena* arena : {&segments_, &copies_.front(), &copies_.back()}) arena->clear();
}

MutableBytes Forwarder::freshBuffer() {
  if (buffersUsed_ == batchSize) flush();
  return inbox_.buffer(buffersUsed_++);
}

void Forwarder::stateChanged() {
  tables_.linkNews = true;
  tables_.upcalls.signal();
}

void Forwarder::routedPacket(MutableBytes payload) {
  const Circuit* circuit = serving_->latest;
  if (!circuit || !circuit->spec.dlci) return serving_->counters.drop(Drop::unknownDlci);
  const size_t length = serving_->settings.headerLength;
  const MutableBytes frame = prepend(payload, length);
  frame[0] = frame[1] = 0;
  q922::setDlci(frame, length, *circuit->spec.dlci);
  fromPort(*serving_, frame);
}

void Forwarder::inject(Circuit& circuit, Bytes frame) {
  if (!circuit.port || frame.size() > longestFrame) return;
  const MutableBytes copy = freshBuffer().first(frame.size());
  std::copy(frame.begin(), frame.end(), copy.begin());
  fromPort(*circuit.port, copy);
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
    else if (!tables_.upcalls.pushFrame(worker_, port, nullptr, frame)) port.counters.drop(Drop::queueFull);
    return;
  }
  if (length != port.settings.headerLength) return port.counters.drop(Drop::malformed);
  Circuit* circuit = port.circuits.find(dlci);
  if (circuit) circuit->count(toCarrier(*circuit, frame));
  else port.counters.drop(Drop::unknownDlci);
}

void Forwarder::fromEthernet(Port& port, MutableBytes frame) {
  if (frame.size() < ethernet::headerLength) return port.counters.drop(Drop::malformed);
  // RFC 4448 4.4.5: PAUSE concerns this link alone.
  if (load16(&frame[ethernet::addressesLength]) == ethernet::macControl)
    return port.counters.drop(Drop::unsupportedProtocol);
  if (port.settings.keepalives) [[unlikely]] {
    if (ethernet::isKeepalive(frame)) {
      if (!tables_.upcalls.pushFrame(worker_, port, nullptr, frame)) port.counters.drop(Drop::queueFull);
      return;
    }
    if (port.settings.awaitsFrame)
      port.settings.awaitsFrame =
          !tables_.upcalls.pushFrame(worker_, port, nullptr, frame.first(ethernet::headerLength));
  }
  Circuit* circuit = port.whole ? port.whole : port.circuits.find(ethernet::vlanOf(frame));
  if (circuit) circuit->count(toCarrier(*circuit, frame));
  else port.counters.drop(Drop::unknownVlan);
}

Drop Forwarder::toCarrier(Circuit& circuit, MutableBytes frame) {
  const CircuitSpec& spec = circuit.spec;
  const Port& port = *circuit.port;
  tables_.taps.record(circuit.portTaps, worker_, false, frame);
  if (frame.size() > port.settings.maxFrame) return Drop::tooLarge;
  if (!spec.toCarrier) return Drop::circuitDown;
  if (spec.dlci) {
    if (circuit.policer && police(circuit, frame) != Drop::none) return Drop::policed;
    // The far equipment is told to slow down, since it is its frames that wait for this line.
    if (port.congested.load(std::memory_order_relaxed)) [[unlikely]] {
      frame[1] |= q922::becn;
      circuit.counters.add(Counters::markedCongestion);
    }
    if (spec.wireDlci) q922::setDlci(frame, port.settings.headerLength, *spec.wireDlci);
  }
  if (spec.vlan != 0 && spec.stripTag) frame = ethernet::popTag(frame);
  return circuit.bridge ? toBridge(circuit, frame) : transmit(circuit, frame);
}

Drop Forwarder::transmit(Circuit& circuit, MutableBytes frame) {
  const CircuitSpec& spec = circuit.spec;
  if (circuit.other) {
    circuit.counters.sent(frame.size(), tables_.shared);
    circuit.other->count(fromCarrier(*circuit.other, frame));
  } else if (spec.transmit.sessionId == 0) {
    return Drop::circuitDown;
  } else if (spec.carrier == CircuitSpec::Carrier::mpls) {
    networkOutput.add(circuit, encapsulateInMpls(circuit, frame), frame.size());
  } else {
    const bool udp = circuit.path->route.spec.from.udp;
    networkOutput.add(circuit, l2tp::encapsulate(frame, spec.transmit, udp, circuit.nextSequence), frame.size());
  }
  return Drop::none;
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

void Forwarder::fromNetwork(MutableBytes payload, bool udp, const Endpoint& source, const Endpoint& destination) {
  const l2tp::Packet packet = l2tp::classify(payload, udp);
  if (packet.kind == l2tp::Packet::Kind::data) [[likely]] {
    Circuit* circuit = tables_.sessions.find(packet.sessionId);
    if (circuit && circuit->path->route.spec.from.udp == udp)
      circuit->count(fromSession(*circuit, packet.rest, payload, source.address));
    else tables_.networkCounters.drop(Drop::unknownSession);
  } else if (packet.kind == l2tp::Packet::Kind::malformed) {
    tables_.networkCounters.drop(Drop::malformed);
  } else {
    const Upcall upcall{Upcall::Kind::control, udp, source, destination};
    const bool queued = tables_.upcalls.pushControl(worker_, upcall, packet.rest, tables_.isPeer(source.address));
    if (!queued) tables_.networkCounters.drop(Drop::queueFull);
  }
}

Drop Forwarder::fromSession(Circuit& circuit, MutableBytes rest, Bytes payload, const IpAddress& source) {
  const l2tp::Half& half = circuit.spec.receive;
  Path& path = *circuit.path;
  tables_.taps.record(circuit.carrierTaps | path.taps, worker_, false, payload);
  if (rest.size() < half.cookieLength || !half.cookieMatches(rest.data())) return Drop::badCookie;
  if (half.cookieLength == 0 && source != path.route.spec.remote.address) return Drop::wrongSource;
  if (rest.size() <= half.optionsLength()) return Drop::malformed;
  const MutableBytes frame = rest.subspan(half.optionsLength());
  path.counters.received(frame.size(), tables_.shared);
  if (half.sequencing && half.sublayer) {
    const uint32_t sublayer = load32(frame.data() - 4);
    const bool numbered = (sublayer & l2tp::sequencedBit) != 0;
    if (numbered &&
        !circuit.sequence.accept<l2tp::sequenceMask + 1>(sublayer & l2tp::sequenceMask, circuit.spec.sequenceReset))
      return Drop::outOfSequence;
  }
  return fromCarrier(circuit, frame);
}

void Forwarder::fromMpls(MutableBytes payload, const ListenerSpec& arrival, const IpAddress& source) {
  const mpls::Packet packet = mpls::classify(payload, !arrival.udp && !arrival.ethernet);
  Circuit* circuit = packet.label != 0 ? tables_.labels.find(packet.label) : nullptr;
  if (!circuit) return tables_.networkCounters.drop(packet.label != 0 ? Drop::unknownLabel : Drop::malformed);
  const PathSpec& path = circuit->path->route.spec;
  const bool sameWay = path.from.udp == arrival.udp && path.from.ethernet == arrival.ethernet;
  if (!sameWay || (!arrival.ethernet && source != path.remote.address)) return circuit->count(Drop::wrongSource);
  tables_.taps.record(circuit->carrierTaps | circuit->path->taps, worker_, false, payload);
  circuit->count(fromLabel(*circuit, packet.rest));
}

Drop Forwarder::fromLabel(Circuit& circuit, MutableBytes rest) {
  const CircuitSpec& spec = circuit.spec;
  uint32_t number = 0;
  if (spec.receive.sublayer) {
    if (rest.size() < mpls::wordLength) return Drop::malformed;
    // Such as the associated channel of RFC 4385 section 5.
    if (rest[0] >> 4 != 0) return Drop::unsupportedProtocol;
    number = spec.receive.sequencing ? load16(&rest[2]) : 0;
    rest = mpls::removeControlWord(rest, spec.format, circuit.addressLength());
    if (rest.empty()) return Drop::malformed;
  }
  circuit.path->counters.received(rest.size(), tables_.shared);
  if (number != 0 && !circuit.sequence.accept<0xffff>(number - 1, spec.sequenceReset)) return Drop::outOfSequence;
  return fromCarrier(circuit, rest);
}

Drop Forwarder::fromCarrier(Circuit& circuit, MutableBytes frame) {
  if (circuit.port) [[likely]]
    return toPort(circuit, frame);
  return circuit.bridge && circuit.spec.toPort ? toBridge(circuit, frame) : Drop::circuitDown;
}

Drop Forwarder::toPort(Circuit& circuit, MutableBytes frame) {
  if (!circuit.spec.toPort) return Drop::circuitDown;
  const PortSettings& settings = circuit.port->settings;
  if (frame.size() > settings.maxFrame) return Drop::tooLarge;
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
