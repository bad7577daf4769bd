// Lowers the Maximum Segment Size option of a TCP SYN segment (RFC 9293 3.2).
#pragma once

#include "frames/ip.h"

namespace framewire::mss {

constexpr size_t tcpHeader = 20;

// The TCP header with its options, if the packet is a SYN segment. Otherwise it is empty.
inline MutableBytes synIn(MutableBytes packet) {
  constexpr uint8_t syn = 0x02;
  const std::optional<ip::UpperLayer> upper = ip::upperLayer(packet);
  if (!upper || upper->protocol != IPPROTO_TCP) return {};
  const MutableBytes segment = packet.subspan(upper->at);
  if (segment.size() < tcpHeader || (segment[13] & syn) == 0) return {};
  const size_t length = size_t{4} * (segment[12] >> 4);
  return length >= tcpHeader && length <= segment.size() ? segment.first(length) : MutableBytes();
}

// The MSS for packets of at most `mtu` octets. Options are the sender's to subtract (RFC 9293 3.7.1).
inline size_t fitting(size_t mtu, bool v6) {
  constexpr size_t least = 88;
  const size_t headers = (v6 ? ip::ipv6Header : ip::ipv4Header) + tcpHeader;
  return std::max(mtu, headers + least) - headers;
}

// Takes what `synIn` gives, and returns whether it has changed it. A segment with the TCP Authentication Option stays
// as it is, because that option may cover the MSS (RFC 5925).
inline bool clamp(MutableBytes header, size_t most) {
  constexpr uint8_t maximumSegmentSize = 2;
  constexpr uint8_t authentication = 29;
  const MutableBytes options = header.subspan(tcpHeader);
  bool authenticated = false;
  ip::forEachOption(options, [&](Bytes option) { authenticated |= option[0] == authentication; });
  if (authenticated) return false;

  const uint64_t before = sumOf(options);
  bool changed = false;
  ip::forEachOption(options, [&](MutableBytes option) {
    if (option[0] != maximumSegmentSize || option.size() != 4 || load16(&option[2]) <= most) return;
    store16(&option[2], static_cast<uint32_t>(most));
    changed = true;
  });
  // The checksum is adjusted (RFC 1624), so that one that was wrong stays wrong.
  const uint64_t sum = 0xffffU - load16(&header[16]) + checksumOf(before) + sumOf(options);
  if (changed) store16(&header[16], checksumOf(sum) % 0xffff);
  return changed;
}

}  // namespace framewire::mss
