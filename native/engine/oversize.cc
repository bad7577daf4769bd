// The forwarder's stages for a frame that is too large for its path or its port, and the clamping of TCP's MSS, which
// keeps such frames from being made. docs/mtu.md describes the behaviour.
#include "engine/forwarder.h"
#include "frames/fragments.h"
#include "frames/mss.h"
#include "frames/too_big.h"

namespace framewire {
namespace {

size_t lessBy(size_t length, size_t part) { return length - std::min(length, part); }

// The longest frame that fits into a payload of `length` octets on the circuit's path, in one of the two directions.
size_t frameWithin(size_t length, const Circuit& circuit, bool transmitted) {
  const PathSpec& path = circuit.path->route.spec;
  return matchCarrier(
      circuit.spec.carrier, [&](const NoCarrier&) { return length; },
      [&](const L2tpCarrier& carrier) {
        const l2tp::Half& half = transmitted ? carrier.transmit : carrier.receive;
        return lessBy(length, (overUdp(path.from.transport) ? 8 : 4) + half.optionsLength());
      },
      [&](const MplsCarrier& carrier) {
        const bool controlWord = (transmitted ? carrier.transmit : carrier.receive).controlWord;
        const size_t words = 1U + (controlWord ? 1U : 0U) + (path.transportLabel ? 1U : 0U) +
                             (path.from.transport == Transport::mplsGre ? 1U : 0U);
        const size_t replaced = controlWord && mpls::isFrameRelay(carrier.format) ? circuit.addressLength() : 0;
        return lessBy(length + replaced, words * mpls::wordLength);
      },
      [&](const LocalCarrier&) { return length; });
}

// The longest frame that the link takes, measured before writeToPort adds a tag. Linux lets a frame exceed the MTU by
// one 802.1Q tag, which is either the one that is added or the frame's own.
size_t longestForLink(const Circuit& circuit, Bytes frame) {
  const Port& port = *circuit.port;
  if (!port.link) return Inbox::capacity;
  const bool keepsTag = port.settings.ethernet && ethernet::tagged(frame) &&
                        load16(&frame[ethernet::addressesLength]) == ethernet::customerTag &&
                        (circuit.spec.vlan == 0 || !circuit.spec.stripTag);
  return port.link->longestWrite.load(std::memory_order_relaxed) + (keepsTag ? ethernet::tagLength : 0);
}

// The longest frame in the carrier's form that can both enter and leave by the circuit's port. `frame` is one of them.
size_t longestThroughPort(const Circuit& circuit, Bytes frame) {
  const PortSettings& settings = circuit.port->settings;
  const size_t tag =
      circuit.spec.vlan != 0 && (circuit.spec.stripTag || circuit.interworking) ? ethernet::tagLength : 0;
  const size_t longest =
      std::min(lessBy(settings.maxFrame, tag), longestForLink(circuit, circuit.interworking ? Bytes() : frame));
  if (!circuit.interworking) return longest;
  if (settings.ethernet) return lessBy(longest, ethernet::headerLength);
  const bool bridges = circuit.carrierForm() == inner::Form::ethernet;
  return lessBy(longest, settings.headerLength + 2 + (bridges ? bridged::snap.size() : 0));
}

bool isTcp(Bytes packet) {
  const std::optional<ip::UpperLayer> upper = ip::upperLayer(packet);
  return upper && upper->protocol == IPPROTO_TCP;
}

// The MTU to report for a packet whose frame is longer than `longest`. Nothing if no error may be sent, or if none
// could help. An IPv6 sender is never asked to go below 1280 (RFC 2473 7.1).
std::optional<size_t> mtuToReport(const inner::Found& found, size_t longest) {
  if (!found || !ip::forbidsFragments(found.packet) || !too_big::mayAnswer(found)) return std::nullopt;
  const size_t mtu = std::max(lessBy(longest, found.linkHeader.size()), ip::leastMtu(ip::isV6(found.packet)));
  return found.packet.size() > mtu ? std::optional(mtu) : std::nullopt;
}

}  // namespace

MutableBytes Forwarder::tooBigFor(Circuit& circuit, const inner::Found& found, size_t mtu) {
  if (!tables_.circuitDetails[circuit.row].tooBigErrors.allows(now_)) return {};
  const MutableBytes error = resized_[leaving].take(too_big::lengthOf(found, mtu), [this] { flushOutputs(); });
  too_big::write(error, found, mtu);
  return error;
}

template <typename Send>
void Forwarder::sendError(Circuit& circuit, MutableBytes error, Send send) {
  if (error.empty()) return;
  const flow::Flow* flow = std::exchange(hostFlow_, nullptr);
  sendingError_ = true;
  if (send(error) == Drop::none) circuit.counters.add(Counters::tooBigSent);
  sendingError_ = false;
  hostFlow_ = flow;
}

template <typename Onward, typename Back>
std::optional<Drop> Forwarder::resize(Circuit& circuit, const inner::Found& found, size_t longest, Side side,
                                      Onward onward, Back back) {
  if (!found || sendingError_) return std::nullopt;
  if (const auto mtu = mtuToReport(found, longest)) {
    sendError(circuit, tooBigFor(circuit, found, *mtu), back);
    return Drop::tooLarge;
  }
  const size_t mtu = lessBy(longest, found.linkHeader.size());
  if (mtu < ip::leastMtu(false) || found.packet.size() <= mtu || !Fragments::possible(found.packet))
    return std::nullopt;
  circuit.counters.add(Counters::fragmentedInside);
  for (Fragments fragments(found, mtu); !fragments.done();) {
    const Drop drop = onward(fragments.next(resized_[side].take(fragments.longestFrame(), [this] { flushOutputs(); })));
    if (drop != Drop::none) return drop;
  }
  return Drop::none;
}

// The error is not bridged, because its source address is not where the bridge would learn it.
Drop Forwarder::backThroughBridge(MutableBytes error) {
  return bridgedFrom_ ? leaveBridge(*bridgedFrom_, error) : Drop::circuitDown;
}

Drop Forwarder::largeFromPort(Circuit& circuit, MutableBytes frame) {
  if (!circuit.spec.toCarrier) return Drop::tooLarge;
  const inner::Found found = inner::find(frame, circuit.portForm());
  if (found && circuit.interworking) {
    // A packet that interworking would not have carried must not be answered.
    const bool routes = circuit.carrierForm() == inner::Form::ip;
    const auto& own = circuit.interworking->spec.ownMac;
    const bool carried = circuit.port->settings.ethernet ? bridged::startsWith(frame, own) || (frame[0] & 1) != 0
                                                         : routes != found.ethernetAt.has_value();
    if (!carried) return Drop::tooLarge;
  }
  const auto onward = [&](MutableBytes fragment) { return admit(circuit, fragment); };
  const auto back = [&](MutableBytes error) {
    if (!circuit.spec.toPort) return Drop::circuitDown;
    return writeToPort(circuit, circuit.spec.vlan != 0 && circuit.spec.stripTag ? ethernet::popTag(error) : error);
  };
  return resize(circuit, found, circuit.port->settings.maxFrame, entering, onward, back).value_or(Drop::tooLarge);
}

Drop Forwarder::largeToCarrier(Circuit& circuit, MutableBytes frame) {
  if (wireIdsOf(circuit.spec.carrier).transmit == 0) return Drop::circuitDown;
  Path& path = *circuit.path;
  const size_t longest = frameWithin(path.mtu.longestPayload(path.route, now_), circuit, true);
  if (frame.size() <= longest) return sendOnCarrier(circuit, frame);
  tables_.upcalls.pushOversize(worker_, path, now_);

  const PathSpec& spec = path.route.spec;
  const bool mayFragment = !spec.dontFragment && overIp(spec.from.transport);
  const auto onward = [&](MutableBytes fitting) { return sendOnCarrier(circuit, fitting); };
  const auto back = [&](MutableBytes error) {
    return circuit.bridge ? backThroughBridge(error) : toPort(circuit, error);
  };
  MutableBytes advice;
  switch (mayFragment ? spec.oversize : Oversize::avoid) {
    case Oversize::fragment:
      break;
    case Oversize::advise: {
      const inner::Found found = inner::find(frame, circuit.carrierForm());
      const auto mtu = mtuToReport(found, longest);
      if (mtu && isTcp(found.packet)) advice = tooBigFor(circuit, found, *mtu);
      break;
    }
    case Oversize::avoid:
      if (const auto drop = resize(circuit, inner::find(frame, circuit.carrierForm()), longest, leaving, onward, back))
        return *drop;
      if (!mayFragment) return Drop::tooLarge;
  }
  if (frame.size() > frameWithin(path.mtu.longestUnfragmented(), circuit, true))
    circuit.counters.add(Counters::fragmentedOutside);
  const Drop drop = sendOnCarrier(circuit, frame);
  sendError(circuit, advice, back);
  return drop;
}

Drop Forwarder::largeToPort(Circuit& circuit, MutableBytes frame) {
  const PortSettings& settings = circuit.port->settings;
  const size_t longest = std::min(settings.maxFrame, longestForLink(circuit, frame));
  if (frame.size() <= longest) return addressForPort(circuit, frame);
  const bool addressed = !circuit.spec.dlci || q922::addressLength(frame) == settings.headerLength;
  const inner::Found found = addressed ? inner::find(frame, circuit.portForm()) : inner::Found{};

  const auto onward = [&](MutableBytes fragment) { return addressForPort(circuit, fragment); };
  const auto back = [&](MutableBytes error) {
    if (circuit.interworking) {
      const bool bare = circuit.carrierForm() == inner::Form::ip;
      error = error.subspan(bare ? found.linkHeader.size() : found.ethernetAt.value_or(0));
    } else if (const auto dlci = circuit.spec.dlci) {
      const auto* session = std::get_if<L2tpCarrier>(&circuit.spec.carrier);
      q922::setDlci(error, settings.headerLength, session ? session->wireDlci.value_or(*dlci) : *dlci);
    }
    if (!circuit.spec.toCarrier) return Drop::circuitDown;
    return circuit.bridge ? backThroughBridge(error) : transmitAgainstTheFlow(circuit, error);
  };
  if (const auto drop = resize(circuit, found, longest, leaving, onward, back)) return *drop;
  // The link's figure may be half a second old, so the kernel has the last word.
  return frame.size() > settings.maxFrame ? Drop::tooLarge : addressForPort(circuit, frame);
}

void Forwarder::clampMss(Circuit& circuit, MutableBytes frame) {
  const inner::Found found = inner::find(frame, circuit.carrierForm());
  const MutableBytes syn = found ? mss::synIn(found.packet) : MutableBytes();
  if (syn.empty()) return;
  size_t most = circuit.spec.clampMss;
  if (most == CircuitSpec::mssThatFits) {
    size_t longest = longestFrame;
    for (const Circuit* end : {&circuit, circuit.switchedTo}) {
      if (end && end->port) longest = std::min(longest, longestThroughPort(*end, frame));
    }
    if (circuit.path) {
      const size_t payload = circuit.path->mtu.longestPayload(circuit.path->route, now_);
      longest = std::min({longest, frameWithin(payload, circuit, true), frameWithin(payload, circuit, false)});
    }
    most = mss::fitting(lessBy(longest, found.linkHeader.size()), ip::isV6(found.packet));
  }
  if (mss::clamp(syn, most)) circuit.counters.add(Counters::mssClamped);
}

}  // namespace framewire
