// Makes the ICMP error for a packet that is too large: Fragmentation Needed (RFC 1191 section 4) for IPv4, and Packet
// Too Big (RFC 4443 3.2) for IPv6.
//
// The gateway has no address on the customer's network, so the error comes from the packet's own destination.
#pragma once

#include "frames/inner.h"

namespace framewire::too_big {

constexpr size_t icmpHeader = 8;

inline bool isIcmpError(bool v6, Bytes message) {
  if (message.empty()) return true;
  const uint8_t type = message[0];
  constexpr uint8_t redirectV6 = 137;
  return v6 ? type < 128 || type == redirectV6 : (type >= 3 && type <= 5) || type == 11 || type == 12;
}

// Whether an address in the header can be the source of a packet.
inline bool namesOneHost(bool v6, const uint8_t* address) {
  if (!v6) return address[0] != 0 && address[0] != 127 && address[0] < 224;
  return address[0] != 0xff && std::any_of(address, address + 15, [](uint8_t octet) { return octet != 0; });
}

// RFC 1812 4.3.2.7 and RFC 4443 2.4 (e). The latter allows an error about a multicast packet, but the error would have
// no source address here.
inline bool mayAnswer(const inner::Found& found) {
  const Bytes packet = found.packet;
  const bool v6 = ip::isV6(packet);
  if (found.ethernetAt && ((found.linkHeader[*found.ethernetAt] | found.linkHeader[*found.ethernetAt + 6]) & 1) != 0)
    return false;
  if (!namesOneHost(v6, &packet[v6 ? 8 : 12]) || !namesOneHost(v6, &packet[v6 ? 24 : 16])) return false;
  const std::optional<ip::UpperLayer> upper = ip::upperLayer(packet);
  if (!upper || !ip::headerIsIntact(packet)) return false;
  return upper->protocol != (v6 ? int{IPPROTO_ICMPV6} : int{IPPROTO_ICMP}) ||
         !isIcmpError(v6, packet.subspan(upper->at));
}

// The length of the frame that holds the error. It quotes as much as RFC 1812 4.3.2.3 and RFC 4443 3.2 allow, but is
// itself within `mtu`, which is at least ip::leastMtu and less than the packet's length.
inline size_t lengthOf(const inner::Found& found, size_t mtu) {
  return found.linkHeader.size() + std::min<size_t>(mtu, ip::isV6(found.packet) ? 1280 : 576);
}

// Writes the frame, with the link header of the original turned around. `frame` has the length that `lengthOf` gives.
inline void write(MutableBytes frame, const inner::Found& found, size_t mtu) {
  constexpr uint8_t hopLimit = 64;
  constexpr uint8_t internetworkControl = 0xc0;
  std::ranges::copy(found.linkHeader, frame.begin());
  if (found.frameRelay) frame[1] &= static_cast<uint8_t>(~(q922::fecn | q922::becn | q922::discardEligible));
  if (const auto at = found.ethernetAt) std::swap_ranges(&frame[*at], &frame[*at + 6], &frame[*at + 6]);

  const Bytes original = found.packet;
  const bool v6 = ip::isV6(original);
  const MutableBytes packet = frame.subspan(found.linkHeader.size());
  const MutableBytes header = packet.first(v6 ? ip::ipv6Header : ip::ipv4Header);
  const MutableBytes message = packet.subspan(header.size());
  std::ranges::fill(packet.first(header.size() + icmpHeader), 0);
  std::copy_n(original.begin(), message.size() - icmpHeader, &message[icmpHeader]);
  // In both versions the fixed header ends with the source and the destination.
  const size_t addressLength = v6 ? 16 : 4;
  const MutableBytes addresses = header.last(2 * addressLength);
  const Bytes originalAddresses = original.first(header.size()).last(addresses.size());
  std::ranges::rotate_copy(originalAddresses, originalAddresses.begin() + std::ssize(addresses) / 2, addresses.begin());

  store16(message.data(), v6 ? 0x0200 : 0x0304);
  store32(&message[4], static_cast<uint32_t>(mtu));
  const uint64_t pseudoHeader = v6 ? sumOf(addresses, message.size() + IPPROTO_ICMPV6) : 0;
  store16(&message[2], checksumOf(sumOf(message, pseudoHeader)) % 0xffff);
  if (v6) {
    header[0] = 0x60;
    store16(&header[4], static_cast<uint32_t>(message.size()));
    header[6] = IPPROTO_ICMPV6;
    header[7] = hopLimit;
    return;
  }
  header[0] = 0x45;
  header[1] = internetworkControl;
  store16(&header[2], static_cast<uint32_t>(packet.size()));
  // With DF set, the identification may be zero (RFC 6864 4.1).
  store16(&header[6], ip::dontFragment);
  header[8] = hopLimit;
  header[9] = IPPROTO_ICMP;
  ip::setHeaderChecksum(header);
}

}  // namespace framewire::too_big
