// Tests of what the contract cases cannot see of large frames: the clock, the kernel's MTU, a second worker, and the
// TOS on the wire.
#include <doctest/doctest.h>
#include <poll.h>

#include "base/interfaces.h"
#include "rig.h"

namespace framewire {
namespace {

constexpr int64_t oneSecond = 1'000'000'000;

// A Frame Relay frame on DLCI 100 that holds an IPv4 packet with DF set.
Octets frameWithPacket(size_t length, uint8_t tos = 0) {
  Octets frame{0x18, 0x41, 0x03, 0xcc, 0x45, tos, 0, 0, 0, 0, 0x40, 0, 64, IPPROTO_UDP, 0, 0, 10, 0, 0, 1, 10, 0, 0, 2};
  frame.resize(4 + length);
  store16(&frame[6], static_cast<uint32_t>(length));
  ip::setHeaderChecksum(MutableBytes(frame).subspan(4));
  return frame;
}

// One DLCI whose sequenced session leads, in UDP, to a socket of the test.
struct SessionRig : Rig {
  explicit SessionRig(PathSpec spec, const char* address = "127.0.0.1", size_t workers = 1) {
    tables = std::make_unique<Tables>(workers, [] {});
    forwarder = std::make_unique<Forwarder>(*tables, 0);
    const IpAddress host = IpAddress::parse(address);
    spec.from = {Transport::l2tpUdp, {host, 7100}};
    spec.remote = {host, 7101};
    peer = openSocket(host.family(), SOCK_DGRAM, 0, "peer");
    bindTo(*peer, spec.remote);
    setOption(*peer, host.v6 ? IPPROTO_IPV6 : IPPROTO_IP, host.v6 ? IPV6_RECVTCLASS : IP_RECVTOS, 1);
    std::vector<Fault> faults;
    tables->setNetwork(Network().changedTo({spec.from}, 1, faults));
    tables->setPath(tables->paths.reserve(0), spec, {});
    addPort(0, {.maxFrame = 2000});
    const l2tp::Half numbered{.sessionId = 2, .sublayer = true, .sequencing = true};
    addCircuit(0, passing({.port = 0, .dlci = 100, .carrier = sessionOf({.sessionId = 1}, numbered)}));
  }

  void send(const Octets& frame, int64_t now = oneSecond) {
    forwarder->setTime(now);
    forwarder->inject(tables->circuits[0], frame);
  }

  // The next packet at the peer, in `arrived`. Returns its TOS.
  int receive() {
    pollfd waiting{*peer, POLLIN, 0};
    REQUIRE(poll(&waiting, 1, 10'000) == 1);
    REQUIRE(arrived->receive(*peer, Inbox::Want::sourceAndDestination) == 1);
    return arrived->source(0).address.v6 ? arrived->control<int>(0) : arrived->control<uint8_t>(0);
  }

  Descriptor peer;
  std::unique_ptr<Inbox> arrived = std::make_unique<Inbox>();
};

// Sets the MTU of the loopback interface for as long as it lives.
struct LoopbackMtu {
  static void set(size_t mtu) {
    ifreq details{};
    details.ifr_mtu = static_cast<int>(mtu);
    askInterface("lo", SIOCSIFMTU, details);
  }

  ~LoopbackMtu() { set(former); }

  size_t former = interfaceMtu("lo");
};

}  // namespace

TEST_CASE("ICMP errors come in a burst of 20, and then 100 a second") {
  SessionRig rig({.dontFragment = true, .mtu = 1400});
  for (int count = 0; count < 50; count++) rig.send(frameWithPacket(1500));
  CHECK(rig.links[0].frames.size() == 20);
  for (int count = 1; count <= 1000; count++) rig.send(frameWithPacket(1500), oneSecond + count * (oneSecond / 1000));
  CHECK(rig.links[0].frames.size() == 120);
  CHECK(rig.tables->circuits[0].counters[Counters::columnOf(Drop::tooLarge)] == 1050);
}

TEST_CASE("a configured MTU causes outer fragments, and a measured one does not") {
  const auto arrivesInFragments = [](const PathSpec& spec) {
    SessionRig rig(spec);
    // With these options, only a reassembled packet has ancillary data.
    setOption(*rig.peer, IPPROTO_IP, IP_RECVTOS, 0);
    setOption(*rig.peer, IPPROTO_IP, IP_RECVFRAGSIZE, 1);
    rig.send(frameWithPacket(1500));
    pollfd waiting{*rig.peer, POLLIN, 0};
    REQUIRE(poll(&waiting, 1, 10'000) == 1);
    std::array<cmsghdr, 4> control{};
    msghdr message{nullptr, 0, nullptr, 0, control.data(), sizeof control, 0};
    REQUIRE(recvmsg(*rig.peer, &message, 0) == 0);
    return message.msg_controllen > 0;
  };
  CHECK(arrivesInFragments({.mtu = 1400}));
  CHECK_FALSE(arrivesInFragments({.oversize = Oversize::advise, .measuredMtu = 1400}));
}

TEST_CASE("the limit follows the kernel: soon after a refusal, and otherwise within a second") {
  const LoopbackMtu restorer;
  SessionRig rig({.dontFragment = true});
  const auto reportedAt = [&](int64_t now) {
    rig.send(frameWithPacket(1500), now);
    const std::vector<Octets> errors = std::exchange(rig.links[0].frames, {});
    return errors.empty() ? 0 : load16(&errors[0][4 + 26]);
  };
  constexpr int headers = 20 + 8 + 12 + 4;
  CHECK(reportedAt(oneSecond) == 0);
  LoopbackMtu::set(1400);
  CHECK(reportedAt(oneSecond + 1) == 0);
  CHECK(reportedAt(oneSecond + oneSecond / 100) == 1400 - headers);
  LoopbackMtu::set(1450);
  CHECK(reportedAt(3 * oneSecond) == 1450 - headers);
}

TEST_CASE("an error that goes back through the carrier has a sequence number only if there is one worker") {
  for (const size_t workers : {1U, 2U}) {
    SessionRig rig({}, "127.0.0.1", workers);
    rig.tables->ports[0].settings.maxFrame = 1000;
    Octets packet{0, 3, 0, 0, 0, 0, 0, 1};
    std::ranges::copy(frameWithPacket(1500), std::back_inserter(packet));
    rig.forwarder->fromL2tp(rig.received(packet), Transport::l2tpUdp, loopback(7101), {});
    rig.forwarder->flush();
    rig.receive();
    CHECK(load32(&rig.arrived->datagram(0)[8]) == (workers == 1 ? l2tp::sequencedBit : 0));
    CHECK(rig.tables->circuits[0].nextSequence == (workers == 1 ? 1 : 0));
  }
}

TEST_CASE("the DSCP of the inner packet is reflected, without its ECN bits, also into fragments") {
  for (const char* address : {"127.0.0.1", "::1"}) {
    CAPTURE(address);
    SessionRig rig({.tos = 0x20, .mtu = 1400, .reflectTos = true}, address);
    const auto outerTos = [&](const Octets& frame) {
      rig.send(frame);
      return rig.receive();
    };
    CHECK(outerTos(frameWithPacket(100, 0xb9)) == 0xb8);
    CHECK(outerTos(frameWithPacket(100, 0)) == 0);
    CHECK(outerTos(frameWithPacket(1500, 0x48)) == 0x48);
    CHECK(outerTos({0x18, 0x41, 0xaa}) == 0x20);
    Octets withIpv6{0x18, 0x41, 0x03, 0x8e, 0x62, 0xb0};
    withIpv6.resize(44);
    CHECK(outerTos(withIpv6) == 0x28);
  }
}

}  // namespace framewire
