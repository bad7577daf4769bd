// IP in Frame Relay. After the address comes 03 and an NLPID, or a SNAP header (RFC 2427), or Cisco's bare EtherType.
#pragma once

#include <algorithm>
#include <array>

#include "base/bytes.h"

namespace framewire::routed {

constexpr uint16_t nlpidIpv4 = 0x03cc;
constexpr uint16_t nlpidIpv6 = 0x038e;
constexpr uint16_t etherTypeIpv4 = 0x0800;
constexpr uint16_t etherTypeIpv6 = 0x86dd;
constexpr uint16_t etherTypeArp = 0x0806;
constexpr std::array<uint8_t, 6> snap{0x03, 0x00, 0x80, 0x00, 0x00, 0x00};

struct Content {
  enum class Kind : uint8_t { other, ip, arp } kind = Kind::other;
  Bytes packet;
};

// `payload` is what follows the address.
inline Content read(Bytes payload) {
  const bool inSnap = payload.size() >= snap.size() && std::equal(snap.begin(), snap.end(), payload.begin());
  if (inSnap) payload = payload.subspan(snap.size());
  if (payload.size() < 3) return {};
  const uint16_t protocol = load16(payload.data());
  const Bytes packet = payload.subspan(2);
  if (protocol == etherTypeArp && inSnap) return {Content::Kind::arp, packet};
  const bool v4 = protocol == etherTypeIpv4 || (protocol == nlpidIpv4 && !inSnap);
  const bool v6 = protocol == etherTypeIpv6 || (protocol == nlpidIpv6 && !inSnap);
  return (v4 || v6) && packet[0] >> 4 == (v4 ? 4 : 6) ? Content{Content::Kind::ip, packet} : Content{};
}

// Of a payload that holds IP. RFC 2427's forms all start with the control octet 03.
inline bool isCisco(Bytes payload) { return payload[0] != snap[0]; }

// The two octets that go before an IP packet.
inline uint16_t protocolFor(Bytes packet, bool cisco) {
  const bool v6 = packet[0] >> 4 == 6;
  if (cisco) return v6 ? etherTypeIpv6 : etherTypeIpv4;
  return v6 ? nlpidIpv6 : nlpidIpv4;
}

}  // namespace framewire::routed
