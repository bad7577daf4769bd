// Tests of the MPLS headers, checksum offload, the MAC table and flooding. They need no sockets or threads.
#include <doctest/doctest.h>

#include <map>
#include <random>

#include "frames/offload.h"
#include "rig.h"

namespace framewire {
namespace {

Octets copyOf(Bytes bytes) { return {bytes.begin(), bytes.end()}; }

}  // namespace

TEST_CASE("the control word has the bits and the length of RFC 4619, and padding is removed") {
  Rig rig;
  // DLCI 102 with C/R and FECN.
  const Octets frame = fromHex("1a69 03cc");
  CHECK(copyOf(mpls::addControlWord(rig.received(frame), mpls::Format::frameRelay, 2, 7)) == fromHex("09060007 03cc"));
  CHECK(copyOf(mpls::addControlWord(rig.received(frame), mpls::Format::martini, 2, 7)) == fromHex("05060007 03cc"));
  CHECK(copyOf(mpls::addControlWord(rig.received(frame), mpls::Format::hdlc, 2, 0)) == fromHex("00080000 1a6903cc"));
  CHECK(mpls::addControlWord(rig.received(Octets(61)), mpls::Format::frameRelay, 2, 0)[1] == 63);
  CHECK(mpls::addControlWord(rig.received(Octets(62)), mpls::Format::frameRelay, 2, 0)[1] == 0);
  CHECK(copyOf(mpls::removeControlWord(rig.received(fromHex("0a060000 03cc 0000")), mpls::Format::martini, 4)) ==
        fromHex("00060001 03cc"));
}

TEST_CASE("MPLS sequence numbers pass over 0") {
  uint32_t last = 65534;
  SequenceCheck check;
  for (const uint32_t expected : {65535U, 1U, 2U}) {
    CHECK(mpls::nextNumber(last) == expected);
    CHECK(check.accept<0xffff>(expected - 1, 8));
  }
  CHECK_FALSE(check.accept<0xffff>(65534, 8));
}

TEST_CASE("a label is found below GRE's options and an explicit null, and nowhere deeper") {
  Rig rig;
  const auto labelOf = [&](const char* digits, bool gre) {
    return mpls::classify(rig.received(fromHex(digits)), gre).label;
  };
  CHECK(labelOf("20008847 00000001 000000ff 000101ff 00", true) == 16);
  CHECK(labelOf("00000800 000101ff 00", true) == 0);
  CHECK(labelOf("000110ff 000101ff 00", false) == 0);
}

TEST_CASE("SCTP gets its CRC-32c, with the check value of RFC 3720 B.4") {
  Octets packet(32);
  CHECK(offload::finishChecksum({.flags = offload::Header::needsChecksum, .checksumOffset = 8}, packet));
  CHECK(load32(&packet[8]) == 0xaa36918a);
}

TEST_CASE("the MAC table agrees with a map through learning, moves, sweeps and a new size") {
  std::mt19937 random(4761);
  MacTable table;
  std::map<uint64_t, uint32_t> model;
  table.resize(100);
  for (int step = 0; step < 20000; step++) {
    const uint64_t key = 1 + random() % 300;
    const auto circuit = static_cast<uint32_t>(random() % 4);
    const bool fits = model.contains(key) || model.size() < 100;
    REQUIRE((table.learn({.key = key, .circuit = circuit}) != MacTable::Learned::refused) == fits);
    if (fits) model[key] = circuit;
    if (step % 97 != 0) continue;
    table.eraseIf([&](const MacTable::Entry& entry) { return entry.circuit == circuit; });
    std::erase_if(model, [&](const auto& entry) { return entry.second == circuit; });
    for (const size_t limit : {1000U, 100U}) table.resize(limit);
    REQUIRE(table.size() == model.size());
    for (const auto& [each, at] : model) REQUIRE(table.find(each)->circuit == at);
  }
}

TEST_CASE("a flood larger than the arenas reaches each port whole, and no second pseudowire") {
  Rig rig;
  // Bridge 0 has ports 0 and 1, and a pseudowire to bridge 1. Bridge 1 has two VLANs of port 2, and a pseudowire to
  // bridge 2, which has port 3.
  for (uint32_t row = 0; row < 4; row++) rig.addPort(row, {.ethernet = true});
  for (uint32_t row = 0; row < 3; row++) rig.tables->setBridge(row, {.macLimit = 16, .ageing = 10});
  rig.addCircuit(0, passing({.port = 0, .bridge = 0}));
  rig.addCircuit(1, passing({.port = 1, .bridge = 0}));
  rig.addCircuit(2, passing({.port = 2, .vlan = 10, .bridge = 1}));
  rig.addCircuit(3, passing({.port = 2, .vlan = 11, .bridge = 1}));
  rig.addCircuit(4, passing({.port = 3, .bridge = 2}));
  rig.addCircuit(5, passing({.carrier = LocalCarrier{.circuitRow = 6}, .bridge = 0}));
  rig.addCircuit(6, passing({.carrier = LocalCarrier{.circuitRow = 5}, .bridge = 1}));
  rig.addCircuit(7, passing({.carrier = LocalCarrier{.circuitRow = 8}, .bridge = 1}));
  rig.addCircuit(8, passing({.carrier = LocalCarrier{.circuitRow = 7}, .bridge = 2}));
  Octets frame = fromHex("ffffffffffff 020000000001 88b5");
  frame.resize(60000, 0x5a);
  for (int count = 0; count < 10; count++) rig.forwarder->fromPort(rig.tables->ports[0], rig.received(frame));
  rig.forwarder->flush();
  CHECK(rig.links[1].frames == std::vector(10, frame));
  frame.insert(frame.begin() + 12, {0x81, 0, 0, 11});
  CHECK(std::ranges::count(rig.links[2].frames, frame) == 10);
  CHECK(rig.links[0].frames.size() + rig.links[3].frames.size() == 0);
}

}  // namespace framewire
