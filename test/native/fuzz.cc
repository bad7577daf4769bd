// A libFuzzer target for each parser of the engine. FUZZ_TARGET names the one to run.
#include <cstdlib>
#include <map>

#include "frames/offload.h"
#include "frames/routed.h"
#include "rig.h"

namespace framewire {
namespace {

void require(bool holds) {
  if (!holds) std::abort();
}

// What the decoder accepts must come through another round of encoding unchanged.
void fuzzHdlc(uint8_t choice, Bytes stream) {
  const hdlc::Framing framing{(choice & 1) != 0, (choice & 2) != 0 ? 4U : 2U};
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
  for (uint32_t row = 0; row < 4; row++) rig.addPort(row, {row == 1 ? 4U : 2U, 200, 1024, row < 2});
  rig.links[3].routed = true;
  using Carrier = CircuitSpec::Carrier;
  rig.addCircuit(0, circuitOf(0, 16, Carrier::l2tp, 0, {1}, {1}), Contract{1e6, 800, 800});
  rig.addCircuit(1, circuitOf(1, 16, Carrier::l2tp, 0, {2, {}, 8, true, true}, {2, {}, 8, true, true}));
  rig.addCircuit(2, circuitOf(2, std::nullopt, Carrier::l2tp, 0, {3, {}, 4}, {3}));
  rig.addCircuit(3, circuitOf(3, 16, Carrier::l2tp, 0, {4}, {4}));
  rig.addCircuit(4, circuitOf(0, 17, Carrier::local, 5));
  rig.addCircuit(5, circuitOf(3, 17, Carrier::local, 4));
  for (uint32_t row = 4; row < 6; row++) rig.addPort(row, {2, 196, 1024, false, true, row == 4});
  rig.tables->setBridge(0, {64, 10, true});
  // Labels 16 to 21: Frame Relay of both lengths, a VLAN, and a pseudowire and two ports of a bridge.
  for (uint32_t row = 0; row < 6; row++) {
    const l2tp::Half half{16 + row, {}, 0, row != 3, row == 1};
    CircuitSpec spec = circuitOf(row, row < 2 ? std::optional(18U) : std::nullopt,
                                 row < 4 ? Carrier::mpls : Carrier::none, 0, half, half);
    spec.format = row == 0 ? mpls::Format::frameRelay : row == 1 ? mpls::Format::martini : mpls::Format::ethernet;
    if (row >= 2) spec.port = row == 3 ? std::nullopt : std::optional(std::min(row + 3, 5U) - (row == 4 ? 1 : 0));
    if (row >= 3) spec.bridge = 0;
    spec.vlan = static_cast<uint16_t>(row == 2 || row == 5 ? row : 0);
    spec.stripTag = row == 5;
    rig.addCircuit(6 + row, spec);
  }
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
  forward(input, [&](Rig& rig, MutableBytes frame) { rig.forwarder->fromPort(rig.tables->ports[choice % 6], frame); });
}

void fuzzNetwork(uint8_t choice, Bytes input) {
  forward(input, [&](Rig& rig, MutableBytes payload) {
    const bool udp = rig.tables->paths[0].route.spec.from.udp = (choice & 1) != 0;
    rig.forwarder->fromNetwork(payload, udp, {}, {});
  });
}

void fuzzMpls(uint8_t choice, Bytes input) {
  forward(input, [&](Rig& rig, MutableBytes payload) {
    ListenerSpec& way = rig.tables->paths[0].route.spec.from;
    way = {choice % 3 == 0, {}, true, choice % 3 == 1};
    rig.forwarder->fromMpls(payload, way, {});
  });
}

}  // namespace
}  // namespace framewire

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  using namespace framewire;
  static const auto target =
      std::map<std::string, void (*)(uint8_t, Bytes)>{
          {"hdlc", fuzzHdlc},       {"routed", fuzzRouted}, {"port", fuzzPort},
          {"network", fuzzNetwork}, {"mpls", fuzzMpls},     {"offload", fuzzOffload},
      }
          .at(std::getenv("FUZZ_TARGET"));
  if (size > 0) target(data[0], {data + 1, size - 1});
  return 0;
}
