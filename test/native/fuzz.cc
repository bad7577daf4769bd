// A libFuzzer target for each parser of the engine. FUZZ_TARGET names the one to run.
#include <fcntl.h>

#include <cstdlib>
#include <map>

#include "frames/fragments.h"
#include "frames/mss.h"
#include "frames/offload.h"
#include "frames/routed.h"
#include "frames/telnet.h"
#include "frames/too_big.h"
#include "rig.h"
#include "sample_state.h"

namespace framewire {
namespace {

void require(bool holds) {
  if (!holds) std::abort();
}

// A buffer of just the input's size and the headroom, so that a step outside it is caught.
Octets withHeadroom(Bytes input) {
  Octets buffer(Inbox::headroom + input.size());
  std::ranges::copy(input, buffer.begin() + Inbox::headroom);
  return buffer;
}

// What the decoder accepts must come through another round of encoding unchanged.
void fuzzHdlc(uint8_t choice, Bytes stream) {
  const hdlc::Framing framing{.bitStuffed = (choice & 1) != 0, .fcsLength = (choice & 2) != 0 ? 4U : 2U};
  Octets encoded;
  hdlc::encode(stream, framing, encoded);
  Bytes again = encoded;
  require(stream.size() < 2 || std::ranges::equal(hdlc::Decoder(framing, stream.size()).next(again).frame, stream));
  for (hdlc::Decoder decoder(framing, 64); !stream.empty();) require(decoder.next(stream).frame.size() <= 64);
}

// A Telnet stream means the same wherever it is cut by a hand-over, and escaped data comes back unchanged.
void fuzzTelnet(uint8_t choice, Bytes input) {
  const auto feed = [](telnet::Session& session, Bytes part, Octets& data, Octets& commands) {
    Octets stream(part.begin(), part.end());
    std::ranges::copy(session.receive(stream), std::back_inserter(data));
    std::ranges::copy(session.takeCommands(), std::back_inserter(commands));
  };
  const Octets agreement{0xff, 0xfb, 0x00, 0xff, 0xfd, 0x2c};
  const size_t cutAt = std::min<size_t>(choice, input.size());
  std::array<Octets, 3> data;
  std::array<Octets, 3> commands;
  std::vector<telnet::Session> sessions(3, telnet::Session(choice));
  for (size_t index = 0; index < 3; index++) feed(sessions[index], agreement, data.at(index), commands.at(index));

  feed(sessions[0], input, data[0], commands[0]);
  feed(sessions[1], input.first(cutAt), data[1], commands[1]);
  StateWriter saved;
  sessions[1].save(saved);
  StateReader state(saved.octets, {});
  telnet::Session continued(choice, state);
  feed(continued, input.subspan(cutAt), data[1], commands[1]);
  require(data[0] == data[1] && commands[0] == commands[1] && continued.status() == sessions[0].status());

  Octets escaped(input.begin(), input.end());
  telnet::escape(escaped);
  feed(sessions[2], escaped, data[2], commands[2]);
  require(std::ranges::equal(data[2], input));
  telnet::Detector detector((choice & 1) != 0);
  detector.receive(escaped);
  require(!detector.found());
}

void fuzzRouted(uint8_t /*choice*/, Bytes payload) {
  const auto [kind, packet] = routed::read(payload);
  require(kind == routed::Content::Kind::other || (!packet.empty() && &packet.back() == &payload.back()));
}

void fuzzOffload(uint8_t /*choice*/, Bytes input) {
  offload::Header header{};
  if (input.size() < sizeof header) return;
  std::memcpy(&header, input.data(), sizeof header);
  Octets frame(input.begin() + sizeof header, input.end());
  const offload::Segments segments(header, frame);
  size_t carried = 0;
  for (size_t index = 0; index < segments.count(); index++) {
    Octets room(segments.longest());
    carried += segments.write(index, room).size();
  }
  require(segments.count() == 0 || carried >= frame.size());
  offload::finishChecksum(header, frame);
}

bool liesWithin(Bytes part, Bytes whole) {
  return part.empty() || (part.data() >= whole.data() && &part.back() <= &whole.back());
}

// A BPDU must come out of its Ethernet frame as it went in.
void fuzzBridged(uint8_t /*choice*/, Bytes input) {
  Octets buffer = withHeadroom(input);
  const MutableBytes payload = MutableBytes(buffer).subspan(Inbox::headroom);
  require(liesWithin(bridged::bpduIn(payload), payload));
  const auto [kind, cisco, octets] = bridged::read(payload);
  require(liesWithin(octets, payload));
  require(kind != bridged::Content::Kind::frame || octets.size() >= ethernet::headerLength);
  if (kind == bridged::Content::Kind::bpdu)
    require(std::ranges::equal(bridged::bpduIn(bridged::frameFor(octets, {})), octets));
}

// Every reader of a packet that was found stays inside it, and clamping the MSS keeps the sum of the TCP header.
void fuzzIp(uint8_t choice, Bytes input) {
  Octets frame(input.begin(), input.end());
  const inner::Found found = inner::find(frame, static_cast<inner::Form>(choice % 3));
  if (!found) return;
  const MutableBytes packet = found.packet;
  require(liesWithin(packet, frame) && liesWithin(ip::icmpIn(packet), packet));
  require(ip::destination(packet).v6 == ip::isV6(packet) && (ip::groupMac(packet)[0] & 1) != 0);
  require(ip::upperLayer(packet).value_or(ip::UpperLayer{}).at <= packet.size());
  const MutableBytes syn = mss::synIn(packet);
  const uint64_t sum = sumOf(syn) % 0xffff;
  if (!syn.empty()) mss::clamp(syn, choice);
  require(sumOf(syn) % 0xffff == sum && (syn.empty() || !mss::clamp(syn, choice)));
}

// Makes the input a frame of at least `length` octets whose packet reaches its end, which a fuzzer would seldom find.
Octets stretched(Bytes input, size_t length, inner::Form form) {
  Octets frame(input.begin(), input.end());
  frame.resize(std::max(frame.size(), length), 0x5a);
  const inner::Found found = inner::find(frame, form);
  if (!found) return frame;
  const MutableBytes packet = MutableBytes(frame).subspan(found.linkHeader.size());
  if (ip::isV6(packet)) store16(&packet[4], static_cast<uint32_t>(packet.size() - ip::ipv6Header));
  else store16(&packet[2], static_cast<uint32_t>(packet.size()));
  if (!ip::isV6(packet)) ip::setHeaderChecksum(packet);
  return frame;
}

// Fragments fit, and hold the packet's data in order. An ICMP error fits, and is never answered in its turn.
void fuzzResize(uint8_t choice, Bytes input) {
  const auto form = static_cast<inner::Form>(choice % 3);
  Octets frame = stretched(input, 1600, form);
  const inner::Found found = inner::find(frame, form);
  const size_t mtu = found ? ip::leastMtu(ip::isV6(found.packet)) + choice : 0;
  if (!found || found.packet.size() <= mtu) return;
  if (too_big::mayAnswer(found)) {
    Octets error(too_big::lengthOf(found, mtu));
    too_big::write(error, found, mtu);
    const inner::Found again = inner::find(error, form);
    require(again && again.packet.size() <= mtu && ip::headerIsIntact(again.packet) && !too_big::mayAnswer(again));
  }
  if (!Fragments::possible(found.packet)) return;
  const size_t start = load16(&found.packet[6]) & ip::fragmentOffset;
  Octets joined;
  for (Fragments fragments(found, mtu); !fragments.done();) {
    Octets room(fragments.longestFrame());
    const Bytes piece = inner::find(fragments.next(room), form).packet;
    require(!piece.empty() && ip::headerIsIntact(piece));
    require((load16(&piece[6]) & ip::fragmentOffset) == start + joined.size() / 8);
    std::ranges::copy(piece.subspan(ip::headerLength(piece)), std::back_inserter(joined));
  }
  require(std::ranges::equal(joined, found.packet.subspan(ip::headerLength(found.packet))));
}

// Ports of each kind, with circuits of each kind.
Rig& sharedRig() {
  static Rig& rig = *new Rig;
  if (rig.tables->ports.find(0)) return rig;
  rig.addPort(0, {.maxFrame = 200, .queue = 1024, .lmi = true});
  rig.addPort(1, {.headerLength = 4, .maxFrame = 200, .queue = 1024, .lmi = true});
  rig.addPort(2, {.maxFrame = 200, .queue = 1024});
  rig.addPort(3, {.maxFrame = 200, .queue = 1024});
  rig.links[3].routed = true;
  rig.addPort(4, {.maxFrame = 196, .queue = 1024, .ethernet = true, .keepalives = true});
  rig.addPort(5, {.maxFrame = 196, .queue = 1024, .ethernet = true});
  rig.addPort(6, {.maxFrame = 200, .queue = 1024, .multipoint = true}).nextHops.set({}, 1, 16);
  rig.tables->ports[6].nextHops.set(IpAddress::parse("192.0.0.0"), 8, NextHops::everyPvc);
  rig.links[6].routed = true;
  // Only this port takes frames that are too large for the path.
  rig.addPort(7, {.maxFrame = 2000, .queue = 1024});
  rig.tables->setPath(rig.tables->paths.reserve(0), {.mtu = 400, .reflectTos = true, .oversize = Oversize::avoid}, {});
  rig.tables->setBridge(0, {.macLimit = 64, .ageing = 10, .qualified = true});

  uint32_t row = 0;
  const auto add = [&](const CircuitSpec& spec, const std::optional<Contract>& contract = std::nullopt) {
    CircuitSpec withChannel = passing(spec);
    withChannel.channel = true;
    withChannel.clampMss = row % 2 == 0 ? CircuitSpec::mssThatFits : 0;
    rig.addCircuit(row, withChannel, contract);
    rig.tables->setHeartbeat(row++, {.channelType = 7, .expect = HeartbeatSpec::Expect{.payload = {1, 2}}});
  };
  const l2tp::Half sequenced{.sessionId = 2, .cookieLength = 8, .sublayer = true, .sequencing = true};
  add({.port = 0, .dlci = 16, .carrier = sessionOf({.sessionId = 1}, {.sessionId = 1})},
      Contract{.cir = 1e6, .bc = 800, .be = 800});
  add({.port = 1, .dlci = 16, .carrier = sessionOf(sequenced, sequenced)});
  add({.port = 2, .carrier = sessionOf({.sessionId = 3, .cookieLength = 4}, {.sessionId = 3})});
  add({.port = 3, .dlci = 16, .carrier = sessionOf({.sessionId = 4}, {.sessionId = 4})});
  add({.port = 0, .dlci = 17, .carrier = LocalCarrier{.circuitRow = 5}});
  add({.port = 3, .dlci = 17, .carrier = LocalCarrier{.circuitRow = 4}});

  using mpls::Format;
  const auto labelled = [](Format format, const mpls::Half& half) {
    return MplsCarrier{.format = format, .receive = half, .transmit = half, .sequenceReset = 8};
  };
  add({.port = 0, .dlci = 18, .carrier = labelled(Format::frameRelay, {.label = 16, .controlWord = true})});
  add({.port = 1,
       .dlci = 18,
       .carrier = labelled(Format::martini, {.label = 17, .controlWord = true, .sequencing = true})});
  add({.port = 5, .carrier = labelled(Format::ethernet, {.label = 18, .controlWord = true}), .vlan = 2});
  add({.carrier = labelled(Format::ethernet, {.label = 19}), .bridge = 0, .floodGroup = 0});
  add({.port = 4, .bridge = 0});
  add({.port = 5, .stripTag = true, .vlan = 5, .bridge = 0});
  // A second site, which does not learn, and shares the floods of the first.
  rig.tables->setBridge(1, {});
  add({.carrier = labelled(Format::ethernet, {.label = 30}), .bridge = 1, .floodGroup = 0});
  add({.port = 5, .stripTag = true, .vlan = 30, .bridge = 1});
  // Two circuits in standby.
  add({.dlci = 19, .carrier = sessionOf({.sessionId = 5, .sublayer = true})});
  add({.dlci = 19, .carrier = labelled(Format::frameRelay, {.label = 20, .controlWord = true})});

  add({.port = 6, .dlci = 16, .carrier = sessionOf({.sessionId = 6}, {.sessionId = 6})});
  add({.port = 6, .dlci = 17, .carrier = sessionOf({.sessionId = 7}, {.sessionId = 7})});
  add({.port = 7, .carrier = sessionOf({.sessionId = 8}, {.sessionId = 8})});
  const auto translating = [&](InterworkingSpec::Mode mode, const CircuitSpec& spec) {
    add(spec);
    rig.tables->setInterworking(
        row - 1,
        InterworkingSpec{.mode = mode, .followsRouter = true, .sampling = true, .routerMacs = {MacAddress{2}}});
  };
  using Mode = InterworkingSpec::Mode;
  translating(Mode::ip, {.port = 0, .dlci = 20, .carrier = sessionOf({.sessionId = 9}, {.sessionId = 9})});
  translating(Mode::ip, {.port = 5, .carrier = labelled(Format::hdlc, {.label = 21}), .vlan = 6});
  translating(Mode::ip, {.port = 1, .dlci = 20, .carrier = LocalCarrier{.circuitRow = row + 1}});
  translating(Mode::ip, {.port = 5, .carrier = LocalCarrier{.circuitRow = row - 1}, .vlan = 7});
  translating(Mode::ethernet, {.port = 0, .dlci = 21, .carrier = sessionOf({.sessionId = 10}, {.sessionId = 10})});
  translating(Mode::ethernet, {.port = 0, .dlci = 22, .bridge = 0});
  return rig;
}

template <typename Feed>
void forward(Bytes input, Feed feed) {
  Rig& rig = sharedRig();
  Octets buffer = withHeadroom(input);
  // A clock that moves keeps the rate limits from closing their code to the fuzzer.
  static int64_t now = 0;
  rig.forwarder->setTime(now += 10'000'000);
  feed(rig, MutableBytes(buffer).subspan(Inbox::headroom));
  rig.forwarder->flush();
  rig.tables->upcalls.drain([&](const Upcall&, Bytes bytes) { require(bytes.size() <= input.size()); });
  for (MemoryLink& link : rig.links) {
    for (const Octets& frame : std::exchange(link.frames, {}))
      require(frame.size() <= (&link == &rig.links.back() ? 2000 : 200));
  }
}

void fuzzPort(uint8_t choice, Bytes input) {
  Port& port = sharedRig().tables->ports[choice % 8];
  const inner::Form form = port.settings.multipoint ? inner::Form::ip
                           : port.settings.ethernet ? inner::Form::ethernet
                                                    : inner::Form::serial;
  forward(stretched(input, choice >= 128 ? 500 : 0, form), [&](Rig& rig, MutableBytes frame) {
    if (port.settings.multipoint) {
      rig.links[6].arriving = frame;
      return rig.forwarder->serve(port, 0, 0);
    }
    rig.forwarder->fromHost(port, frame, port.settings.ethernet ? flow::ofFrame(frame) : flow::ofPacket(frame));
  });
}

void fuzzNetwork(uint8_t choice, Bytes input) {
  forward(input, [&](Rig& rig, MutableBytes payload) {
    const Transport transport = (choice & 1) != 0 ? Transport::l2tpUdp : Transport::l2tpIp;
    rig.tables->paths[0].route.spec.from.transport = transport;
    rig.forwarder->fromL2tp(payload, transport, {.port = static_cast<uint16_t>(choice & 2)}, {});
  });
}

void fuzzMpls(uint8_t choice, Bytes input) {
  forward(input, [&](Rig& rig, MutableBytes payload) {
    const Transport transport = std::array{Transport::mplsUdp, Transport::mplsEthernet, Transport::mplsGre}[choice % 3];
    rig.tables->paths[0].route.spec.from.transport = transport;
    rig.forwarder->fromMpls(payload, transport, {});
  });
}

// Each three octets of the input change one octet of the sample, and an odd `choice` cuts it short. The checksum is
// made right, so that the fields are read. The engine is never started, and so opens nothing.
void fuzzState(uint8_t choice, Bytes changes) {
  Octets state = sample::state();
  state.resize(state.size() - checksumLength);
  for (; changes.size() >= 3; changes = changes.subspan(3)) state[load16(changes.data()) % state.size()] = changes[2];
  if ((choice & 1) != 0 && changes.size() == 2) state.resize(load16(changes.data()) % state.size());
  appendChecksum(state);
  Engine engine(
      1, [] {}, true);
  sample::fillTables(engine);
  if ((choice & 2) == 0) sample::inheritAll(engine);
  std::vector<Descriptor> descriptors(sample::descriptors);
  for (Descriptor& each : descriptors) each = Descriptor(open("/dev/null", O_RDONLY));
  try {
    engine.takeOver(std::move(descriptors), state);
  } catch (const BadState& error) {
    require(std::string_view(error.what()).starts_with("The engine's state cannot be taken over"));
  }
}

}  // namespace
}  // namespace framewire

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  using namespace framewire;
  static const auto target =
      std::map<std::string, void (*)(uint8_t, Bytes)>{
          {"hdlc", fuzzHdlc}, {"routed", fuzzRouted},   {"port", fuzzPort},     {"network", fuzzNetwork},
          {"mpls", fuzzMpls}, {"offload", fuzzOffload}, {"state", fuzzState},   {"bridged", fuzzBridged},
          {"ip", fuzzIp},     {"resize", fuzzResize},   {"telnet", fuzzTelnet},
      }
          .at(std::getenv("FUZZ_TARGET"));
  if (size > 0) target(data[0], {data + 1, size - 1});
  return 0;
}
