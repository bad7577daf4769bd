// Tests of the Telnet session, of the faults that follow from its status, and of recognising Telnet on a raw port.
#include <doctest/doctest.h>

#include "links/telnet_line.h"
#include "rig.h"

namespace framewire {
namespace {

// The server's end of a session.
struct TelnetServer {
  explicit TelnetServer(uint32_t speed = 0) : spec{speed, true}, session(speed) {}

  // Returns what the session has sent since the last call.
  Octets send(const std::string& text) {
    Octets stream = fromHex(text);
    const Bytes received = session.receive(stream);
    data.insert(data.end(), received.begin(), received.end());
    return session.takeCommands();
  }

  void agree() { send("fffb00 fffd00 fffb03 fffd03 fffd2c"); }

  std::string reasonAfter(int64_t seconds) const {
    return telnetFault(spec, session.status(), "It", seconds * 1'000'000'000).value_or(Fault{"up"}).reason;
  }

  TelnetSpec spec;
  telnet::Session session;
  Octets data;
};

}  // namespace

TEST_CASE("Telnet answers requests for a change, and nothing else") {
  TelnetServer server;
  CHECK(server.send("") == fromHex("fffb00 fffd00 fffb03 fffd03 fffb2c"));
  CHECK(server.send("fffb00 fffd00 fffb03 fffd03 fffd00 fffb00 fffe01 fffc18").empty());
  CHECK(server.send("fffb01 fffd18 fffb2c fffdff") == fromHex("fffe01 fffc18 fffe2c fffcff"));
  CHECK(server.send("fffc00 fffc00") == fromHex("fffe00"));
  CHECK(server.reasonAfter(0) == "telnet-mismatch");
  CHECK(server.send("fffb00 fffe2c") == fromHex("fffd00"));
  CHECK(server.reasonAfter(0) == "up");
}

TEST_CASE("a Telnet negotiation ends even if the far end answers every answer") {
  for (const char* round : {"fffb01", "fffe00 fffd00", "fffe2c fffd2c", "fffa2c64fff0"}) {
    TelnetServer server(9600);
    server.agree();
    for (int count = 0; count < telnet::Session::mostAnswers; count++) server.send(round);
    CHECK(server.send(round).empty());
  }
}

TEST_CASE("Telnet doubles 0xFF, leaves carriage returns alone, and takes commands out of the data") {
  Octets frame = fromHex("ff 0d 00 0d 0a ff ff 0d");
  telnet::escape(frame);
  CHECK(frame == fromHex("ffff 0d 00 0d 0a ffff ffff 0d"));
  TelnetServer server;
  server.send("48 69");
  server.agree();
  server.send("ffff 0d00 fff1 0d0a fff2 ff01 01 fffa18 ffff f0 fff0 02");
  CHECK(server.data == fromHex("ff 0d00 0d0a 01 02"));
}

TEST_CASE("a Telnet subnegotiation that is too long, cut short or endless changes nothing") {
  TelnetServer server;
  server.agree();
  CHECK(server.send("fffa2c65 00002580 00 fff0 fffa2c65 05 fff0 fffa2c6b fff0 fffafff0 fffa2c6b80 fffb01") ==
        fromHex("fffe01"));
  CHECK(server.session.status().speed == 0);
  CHECK_FALSE(server.session.status().dcd.has_value());
  server.send("fffa" + std::string(2 * (telnet::Session::longestSubnegotiation + 1), '1') + "7e");
  CHECK(server.data == fromHex("7e"));
}

TEST_CASE("the speed is set by RFC 2217, and a port waits briefly for the server's reports") {
  TelnetServer server(0xff00);
  server.send("");
  CHECK(server.reasonAfter(2) == "not-connected");
  CHECK(server.reasonAfter(3) == "telnet-mismatch");
  CHECK(server.send("fffb00 fffd00 fffd2c") ==
        fromHex("fffa2c01 0000ffff00 fff0 fffa2c0208fff0 fffa2c0301fff0 fffa2c0401fff0 fffa2c0bfffffff0"));
  CHECK(server.reasonAfter(0) == "not-connected");
  CHECK(server.reasonAfter(1) == "up");
  server.send("fffa2c65 00002580 fff0");
  CHECK(server.reasonAfter(0) == "speed-mismatch");
  server.send("fffa2c65 0000ffffffff fff0 fffa2c6b30fff0");
  CHECK(server.reasonAfter(0) == "no-carrier");
  server.spec.carrierDetect = false;
  CHECK(server.reasonAfter(0) == "up");
}

TEST_CASE("what a server has reported by RFC 2217 ends with the option") {
  TelnetServer server;
  server.agree();
  server.send("fffa2c6b00fff0 fffa2c6cfff0");
  CHECK(server.session.status().suspended);
  CHECK(server.send("fffe2c fffa2c6b00fff0") == fromHex("fffc2c"));
  CHECK_FALSE(server.session.status().suspended);
  CHECK(server.reasonAfter(0) == "up");
}

TEST_CASE("a Telnet session can be saved and continued at every octet") {
  const std::string stream = "fffb00fffd00fffd2c7effff0dfffb01fffa2c650000ffff00fff0fffa2c6b80fff0fffa2c6cfff07e";
  TelnetServer whole(0xff00);
  const Octets commands = whole.send(stream);
  TelnetServer cut(0xff00);
  Octets cutCommands;
  for (size_t at = 0; at < stream.size(); at += 2) {
    for (const uint8_t octet : cut.send(stream.substr(at, 2))) cutCommands.push_back(octet);
    StateWriter saved;
    cut.session.save(saved);
    StateReader state(saved.octets, {});
    cut.session = telnet::Session(0xff00, state);
  }
  CHECK(cut.data == fromHex("7eff0d7e"));
  CHECK(cutCommands == commands);
  CHECK((cut.session.status() == whole.session.status()));
}

TEST_CASE("a saved Telnet session keeps its format") {
  const Octets saved = fromHex("02 02 02 01 01 804b 01 01 00 01 fd 01 00 00 00");
  StateReader state(saved, {});
  TelnetServer server(9600);
  server.session = telnet::Session(9600, state);
  CHECK(state.finished());
  CHECK(server.reasonAfter(0) == "up");
  CHECK(server.send("ff 7e").empty());
  CHECK(server.data == fromHex("ff 7e"));
}

TEST_CASE("Telnet is recognised by how a connection opens, and raw frames are not taken for it") {
  const auto after = [](bool bitStuffed, const char* text) {
    telnet::Detector detector(bitStuffed);
    for (const uint8_t octet : fromHex(text)) detector.receive(std::array{octet});
    return detector;
  };
  CHECK(after(false, "fffd2c").found());
  CHECK(after(false, "48690d0a fffb01").found());
  CHECK(after(true, "fffb03 fffd03").found());
  CHECK_FALSE(after(false, "7e fffb03 fffd03").found());
  CHECK_FALSE(after(false, "ff03 c021").found());
  // This is an idle line, a flag and the start of a frame.
  CHECK_FALSE(after(true, "fffd00 02").found());
  // These connections begin in the middle of a frame, whose rest looks like one command.
  for (const char* rest : {"fffb21 c4 9a 7e", "41 fffd2c 4142 7e", "fffe03 ff41"})
    CHECK_FALSE(after(false, rest).found());
  CHECK(after(false, "fffd2c 48690d0a 7e c4").found());
  CHECK(after(false, "fffb01 fffb03 c4").found());

  telnet::Detector byChance = after(false, "fffb21");
  byChance.receiveFrame(fromHex("0401 41"));
  CHECK(byChance.found());
  byChance.receiveFrame(fromHex("0401 ff"));
  CHECK_FALSE(byChance.found());
}

}  // namespace framewire
