// A libFuzzer target for each parser of the engine. FUZZ_TARGET names the one to run.
#include <cstdlib>
#include <map>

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
  forward(input, [&](Rig& rig, MutableBytes frame) { rig.forwarder->fromPort(rig.tables->ports[choice % 4], frame); });
}

void fuzzNetwork(uint8_t choice, Bytes input) {
  forward(input, [&](Rig& rig, MutableBytes payload) {
    const bool udp = rig.tables->paths[0].route.spec.from.udp = (choice & 1) != 0;
    rig.forwarder->fromNetwork(payload, udp, {}, {});
  });
}

}  // namespace
}  // namespace framewire

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  using namespace framewire;
  static const auto target =
      std::map<std::string, void (*)(uint8_t, Bytes)>{
          {"hdlc", fuzzHdlc},
          {"routed", fuzzRouted},
          {"port", fuzzPort},
          {"network", fuzzNetwork},
      }
          .at(std::getenv("FUZZ_TARGET"));
  if (size > 0) target(data[0], {data + 1, size - 1});
  return 0;
}
