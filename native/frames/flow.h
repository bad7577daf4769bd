// Reads the addresses, the protocol and the UDP ports of an IPv4 (RFC 791) or IPv6 (RFC 8200) packet.
#pragma once

#include <optional>

#include "base/address.h"
#include "frames/ethernet.h"
#include "frames/ip.h"
#include "frames/routed.h"

namespace framewire::flow {

struct Flow {
  // The ports are 0 unless the protocol is UDP.
  Endpoint source;
  Endpoint destination;
  uint8_t protocol = 0;
};

// Nothing for a packet that is malformed, or that is a fragment other than the first.
inline std::optional<Flow> ofPacket(Bytes packet) {
  using ip::ipv4Header;
  using ip::ipv6Header;
  constexpr size_t fragmentHeader = 8;
  Flow flow;
  size_t length = 0;
  if (packet.size() >= ipv4Header && packet[0] >> 4 == 4) {
    length = size_t{4} * (packet[0] & 0xfU);
    if (length < ipv4Header || (load16(&packet[6]) & 0x1fff) != 0) return std::nullopt;
    flow = {{IpAddress::of(&packet[12], false)}, {IpAddress::of(&packet[16], false)}, packet[9]};
  } else if (packet.size() >= ipv6Header && packet[0] >> 4 == 6) {
    length = ipv6Header;
    flow = {{IpAddress::of(&packet[8], true)}, {IpAddress::of(&packet[24], true)}, packet[6]};
    if (flow.protocol == IPPROTO_FRAGMENT) {
      length += fragmentHeader;
      if (packet.size() < length || load16(&packet[ipv6Header + 2]) >> 3 != 0) return std::nullopt;
      flow.protocol = packet[ipv6Header];
    }
  } else {
    return std::nullopt;
  }
  if (flow.protocol != IPPROTO_UDP) return flow;
  if (packet.size() < length + 4) return std::nullopt;
  flow.source.port = load16(&packet[length]);
  flow.destination.port = load16(&packet[length + 2]);
  return flow;
}

// The same for the packet in an Ethernet frame, which may have VLAN tags.
inline std::optional<Flow> ofFrame(Bytes frame) {
  for (size_t at = ethernet::addressesLength; at + 2 <= frame.size(); at += ethernet::tagLength) {
    const uint16_t type = load16(&frame[at]);
    if (type == routed::etherTypeIpv4 || type == routed::etherTypeIpv6) return ofPacket(frame.subspan(at + 2));
    if (!ethernet::isTag(type)) break;
  }
  return std::nullopt;
}

}  // namespace framewire::flow
