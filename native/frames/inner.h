// Finds the IP packet inside a frame of any kind that a port or a carrier has.
#pragma once

#include <optional>

#include "frames/bridged.h"
#include "frames/ip.h"
#include "frames/q922.h"
#include "frames/routed.h"

namespace framewire::inner {

// A `serial` frame is Frame Relay, Cisco HDLC or PPP. Its first octets tell which.
enum class Form : uint8_t { ip, ethernet, serial };

struct Found {
  explicit operator bool() const { return !packet.empty(); }

  // All that stands before the packet.
  MutableBytes linkHeader;
  // As ip::trim gives it. It is empty if the frame holds no IP.
  MutableBytes packet;
  // Where the Ethernet header starts, if the frame has one.
  std::optional<size_t> ethernetAt;
  bool frameRelay = false;
};

inline Found packetAt(MutableBytes frame, size_t at, bool v6) {
  const MutableBytes packet = ip::trim(frame.subspan(at));
  return packet.empty() || ip::isV6(packet) != v6 ? Found{} : Found{frame.first(at), packet};
}

// `at` is the place of the EtherType.
inline Found afterEtherType(MutableBytes frame, size_t at) {
  if (at + 2 > frame.size()) return {};
  const uint16_t type = load16(&frame[at]);
  if (type != routed::etherTypeIpv4 && type != routed::etherTypeIpv6) return {};
  return packetAt(frame, at + 2, type == routed::etherTypeIpv6);
}

inline Found inEthernet(MutableBytes frame, size_t start) {
  size_t at = start + ethernet::addressesLength;
  while (at + 2 <= frame.size() && ethernet::isTag(load16(&frame[at]))) at += ethernet::tagLength;
  Found found = afterEtherType(frame, at);
  found.ethernetAt = start;
  return found;
}

// `at` is the place of the protocol field, whose leading zero may be left out (RFC 1661 6.5).
inline Found inPpp(MutableBytes frame, size_t at) {
  constexpr uint8_t ipv4 = 0x21;
  constexpr uint8_t ipv6 = 0x57;
  if (at < frame.size() && frame[at] == 0) at++;
  if (at >= frame.size() || (frame[at] != ipv4 && frame[at] != ipv6)) return {};
  return packetAt(frame, at + 1, frame[at] == ipv6);
}

// `at` is the end of the address. A bridged frame that keeps its LAN FCS is not looked into, since a change to its
// packet would make the FCS wrong.
inline Found inFrameRelay(MutableBytes frame, size_t at) {
  constexpr std::array<uint8_t, 2> nlpidPpp{0x03, 0xcf};  // RFC 1973
  const MutableBytes payload = frame.subspan(at);
  if (const auto [kind, packet] = routed::read(payload); kind == routed::Content::Kind::ip)
    return packetAt(frame, frame.size() - packet.size(), ip::isV6(packet));
  if (bridged::startsWith(payload, nlpidPpp)) return inPpp(frame, at + nlpidPpp.size());
  const bridged::Content content = bridged::read(payload);
  if (content.kind != bridged::Content::Kind::frame || &content.octets.back() != &frame.back()) return {};
  return inEthernet(frame, frame.size() - content.octets.size());
}

inline Found inSerial(MutableBytes frame) {
  if (frame.size() < ip::ipv4Header) return {};
  if (const size_t length = q922::addressLength(frame); length != 0) {
    Found found = inFrameRelay(frame, length);
    found.frameRelay = true;
    if (found) return found;
  }
  // Cisco HDLC has the address 0f or 8f, a control octet of zero, and an EtherType.
  if ((frame[0] & 0x7f) == 0x0f && frame[1] == 0)
    return load16(&frame[2]) == bridged::ciscoFrame ? inEthernet(frame, 4) : afterEtherType(frame, 2);
  // PPP may leave out its address and control octets (RFC 1661 6.6).
  return inPpp(frame, load16(frame.data()) == 0xff03 ? 2 : 0);
}

inline Found find(MutableBytes frame, Form form) {
  switch (form) {
    case Form::ip:
      return {frame.first(0), ip::trim(frame)};
    case Form::ethernet:
      return inEthernet(frame, 0);
    case Form::serial:
      return inSerial(frame);
  }
  __builtin_unreachable();
}

}  // namespace framewire::inner
