// A libFuzzer target for each parser of the engine. FUZZ_TARGET names the one to run.
#include <fcntl.h>

#include <cstdlib>
#include <map>

#include "frames/offload.h"
#include "frames/routed.h"
#include "rig.h"
#include "sample_state.h"

namespace framewire {
namespace {

void require(bool holds) {
  if (!holds) std::abort();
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
  rig.tables->setBridge(0, {.macLimit = 64, .ageing = 10, .qualified = true});

  uint32_t row = 0;
  const auto add = [&](const CircuitSpec& spec, const std::optional<Contract>& contract = std::nullopt) {
    CircuitSpec withChannel = passing(spec);
    withChannel.channel = true;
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
  return rig;
}

// The input is in a buffer of just its size and the headroom, so that a step outside it is caught.
template <typename Feed>
void forward(Bytes input, Feed feed) {
  Rig& rig = sharedRig();
  Octets buffer(Inbox::headroom + input.size());
  std::copy(input.begin(), input.end(), buffer.begin() + Inbox::headroom);
  feed(rig, MutableBytes(buffer).subspan(Inbox::headroom));
  rig.forwarder->flush();
  rig.tables->upcalls.drain([&](const Upcall&, Bytes bytes) { require(bytes.size() <= input.size()); });
  for (MemoryLink& link : rig.links) {
    for (const Octets& frame : std::exchange(link.frames, {})) require(frame.size() <= 200);
  }
}

void fuzzPort(uint8_t choice, Bytes input) {
  forward(input, [&](Rig& rig, MutableBytes frame) {
    Port& port = rig.tables->ports[choice % 6];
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
          {"hdlc", fuzzHdlc}, {"routed", fuzzRouted},   {"port", fuzzPort},   {"network", fuzzNetwork},
          {"mpls", fuzzMpls}, {"offload", fuzzOffload}, {"state", fuzzState},
      }
          .at(std::getenv("FUZZ_TARGET"));
  if (size > 0) target(data[0], {data + 1, size - 1});
  return 0;
}
