// The headers of IPv4 (RFC 791) and IPv6 (RFC 8200) packets. Only `trim` checks its input, and the other functions
// take a packet that it has accepted.
#pragma once

#include <netinet/in.h>

#include "base/address.h"

namespace framewire::ip {

constexpr size_t ipv4Header = 20;
constexpr size_t ipv6Header = 40;

inline bool isV6(Bytes packet) { return packet[0] >> 4 == 6; }

inline size_t headerLength(Bytes packet) { return isV6(packet) ? ipv6Header : size_t{4} * (packet[0] & 0xfU); }

// The packet without any padding that follows it. It is empty unless the version and the lengths are right.
inline MutableBytes trim(MutableBytes octets) {
  if (octets.size() < ipv4Header || (octets[0] >> 4 != 4 && !isV6(octets))) return {};
  const size_t length = isV6(octets) ? ipv6Header + load16(&octets[4]) : load16(&octets[2]);
  const size_t header = headerLength(octets);
  return header >= ipv4Header && length >= header && length <= octets.size() ? octets.first(length) : MutableBytes();
}

inline IpAddress destination(Bytes packet) { return IpAddress::of(&packet[isV6(packet) ? 24 : 16], isV6(packet)); }

// Whether the packet is for a multicast group, or for 255.255.255.255.
inline bool isForGroup(Bytes packet) {
  return isV6(packet) ? packet[24] == 0xff : packet[16] >> 4 == 0xe || load32(&packet[16]) == UINT32_MAX;
}

// The Ethernet address of such a packet's destination (RFC 1112 6.4, RFC 2464 section 7).
inline MacAddress groupMac(Bytes packet) {
  if (isV6(packet)) return {0x33, 0x33, packet[36], packet[37], packet[38], packet[39]};
  if (packet[16] == 0xff) return {0xff, 0xff, 0xff, 0xff, 0xff, 0xff};
  return {0x01, 0x00, 0x5e, static_cast<uint8_t>(packet[17] & 0x7f), packet[18], packet[19]};
}

// The ICMP or ICMPv6 message that directly follows the header. It is empty in any other packet, and in a fragment.
inline Bytes icmpIn(Bytes packet) {
  constexpr size_t icmpHeader = 8;
  const bool icmp =
      isV6(packet) ? packet[6] == IPPROTO_ICMPV6 : packet[9] == IPPROTO_ICMP && (load16(&packet[6]) & 0x3fff) == 0;
  const Bytes message = packet.subspan(headerLength(packet));
  return icmp && message.size() >= icmpHeader ? message : Bytes();
}

}  // namespace framewire::ip
