// The headers of IPv4 (RFC 791) and IPv6 (RFC 8200) packets. Only `trim` checks its input, and the other functions
// take a packet that it has accepted.
#pragma once

#include <netinet/in.h>

#include <optional>

#include "base/address.h"
#include "base/checksum.h"

namespace framewire::ip {

constexpr size_t ipv4Header = 20;
constexpr size_t ipv6Header = 40;
// The parts of octets 6 and 7 of the IPv4 header.
constexpr uint16_t dontFragment = 0x4000;
constexpr uint16_t moreFragments = 0x2000;
constexpr uint16_t fragmentOffset = 0x1fff;

// Every link must carry packets of this length.
constexpr size_t leastMtu(bool v6) { return v6 ? 1280 : 68; }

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

// The TOS or traffic class octet.
inline uint8_t trafficClass(Bytes packet) {
  return isV6(packet) ? static_cast<uint8_t>(load16(packet.data()) >> 4) : packet[1];
}

// Whether only the sender may fragment the packet.
inline bool forbidsFragments(Bytes packet) { return isV6(packet) || (load16(&packet[6]) & dontFragment) != 0; }

inline bool headerIsIntact(Bytes packet) {
  return isV6(packet) || sumOf(packet.first(headerLength(packet))) % 0xffff == 0;
}

// For IPv4.
inline void setHeaderChecksum(MutableBytes packet) {
  store16(&packet[10], 0);
  store16(&packet[10], checksumOf(sumOf(packet.first(headerLength(packet)))) % 0xffff);
}

struct UpperLayer {
  uint8_t protocol = 0;
  // Where its header starts. This may be the end of the packet.
  size_t at = 0;
};

// What follows the header and IPv6's extension headers. An IPsec header counts as the upper layer. There is none in a
// fragment other than the first, or if the extension headers are cut short.
inline std::optional<UpperLayer> upperLayer(Bytes packet) {
  if (!isV6(packet)) {
    if ((load16(&packet[6]) & fragmentOffset) != 0) return std::nullopt;
    return UpperLayer{packet[9], headerLength(packet)};
  }
  for (UpperLayer upper{packet[6], ipv6Header}; upper.at <= packet.size();) {
    const uint8_t type = upper.protocol;
    const bool fragment = type == IPPROTO_FRAGMENT;
    if (!fragment && type != IPPROTO_HOPOPTS && type != IPPROTO_ROUTING && type != IPPROTO_DSTOPTS) return upper;
    const Bytes extension = packet.subspan(upper.at);
    if (extension.size() < 8 || (fragment && load16(&extension[2]) >> 3 != 0)) break;
    upper = {extension[0], upper.at + (fragment ? 8 : size_t{8} * (extension[1] + 1U))};
  }
  return std::nullopt;
}

// Visits each option of an IPv4 or TCP header, which have the same layout, up to the first that is malformed. The two
// options that have no length, End of List and No Operation, are not visited.
template <typename Visit>
void forEachOption(MutableBytes options, Visit visit) {
  while (options.size() >= 2 && options[0] != 0) {
    const bool noOperation = options[0] == 1;
    const size_t length = noOperation ? 1 : options[1];
    if (!noOperation && (length < 2 || length > options.size())) return;
    if (!noOperation) visit(options.first(length));
    options = options.subspan(length);
  }
}

}  // namespace framewire::ip
