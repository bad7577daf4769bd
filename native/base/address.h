// IP addresses and endpoints, and the form in which the kernel takes and gives them.
#pragma once

#include <arpa/inet.h>
#include <linux/if_packet.h>
#include <netinet/in.h>

#include <array>
#include <cstring>
#include <stdexcept>
#include <string>

#include "base/bytes.h"
#include "base/zones.h"

namespace framewire {

using MacAddress = std::array<uint8_t, 6>;

struct IpAddress {
  std::array<uint8_t, 16> octets{};
  bool v6 = false;
  // The index of the interface, for a link-local IPv6 address (RFC 4007). It is 0 for any other address.
  uint32_t zone = 0;
  // The zone as it was written, if the address was parsed. It is never freed, so that an address is plain data.
  const char* zoneName = nullptr;

  static IpAddress of(const void* octets, bool v6) {
    IpAddress address{{}, v6};
    if (v6) std::memcpy(address.octets.data(), octets, 16);
    else std::memcpy(address.octets.data(), octets, 4);
    return address;
  }

  // Reads `192.0.2.1`, `2001:db8::1` or `fe80::1%eth0`. The interface need not exist.
  static IpAddress parse(const std::string& text) {
    const size_t percent = text.find('%');
    IpAddress address{{}, text.find(':') != std::string::npos};
    const bool valid = inet_pton(address.family(), text.substr(0, percent).c_str(), address.octets.data()) == 1;
    if (!valid || (percent != std::string::npos && !address.linkLocal()))
      throw std::invalid_argument("not an IP address: " + text);
    if (percent != std::string::npos) address.zoneName = zones::keep(text.substr(percent + 1));
    return address.current();
  }

  std::string text() const {
    std::array<char, INET6_ADDRSTRLEN> buffer{};
    const std::string plain = inet_ntop(family(), octets.data(), buffer.data(), buffer.size());
    return zone == 0 ? plain : plain + "%" + (zoneName ? zoneName : zones::nameOf(zone));
  }

  // The same address in the interface that has the zone's name now, which may have been created since it was parsed.
  IpAddress current() const { return zoneName ? IpAddress{octets, v6, zones::indexOf(zoneName), zoneName} : *this; }

  bool linkLocal() const { return v6 && octets[0] == 0xfe && (octets[1] & 0xc0) == 0x80; }

  // This address as seen on an interface. Only a link-local address differs from one interface to the next.
  IpAddress on(uint32_t interface) const { return {octets, v6, linkLocal() ? interface : 0}; }

  // Whether `sender` is this address. Without a zone, a link-local address stands for that address on any interface.
  bool admits(const IpAddress& sender) const {
    return octets == sender.octets && v6 == sender.v6 && (zone == 0 || zone == sender.zone);
  }

  int family() const { return v6 ? AF_INET6 : AF_INET; }

  size_t length() const { return v6 ? 16 : 4; }

  bool wildcard() const { return *this == IpAddress{{}, v6}; }

  uint32_t hash() const {
    uint64_t mixed = 0;
    for (size_t at = 0; at < octets.size(); at += 4) mixed = (mixed ^ load32(&octets[at])) * 0x9e3779b97f4a7c15ULL;
    return static_cast<uint32_t>(mixed >> 32);
  }

  bool operator==(const IpAddress& other) const {
    return octets == other.octets && v6 == other.v6 && zone == other.zone;
  }
};

struct Endpoint {
  IpAddress address;
  uint16_t port = 0;

  std::string text() const {
    return (address.v6 ? "[" + address.text() + "]" : address.text()) + ":" + std::to_string(port);
  }

  Endpoint current() const { return {address.current(), port}; }

  bool operator==(const Endpoint&) const = default;
};

// An endpoint as the kernel takes and gives it.
union SocketAddress {
  sockaddr_in6 v6{};
  sockaddr_in v4;
  sockaddr_ll link;
  sockaddr any;

  static SocketAddress onLink(int interface, uint16_t protocol, const MacAddress& station = {}) {
    SocketAddress result;
    result.link = {AF_PACKET, htons(protocol), interface, 0, 0, 6, {}};
    std::memcpy(result.link.sll_addr, station.data(), station.size());
    return result;
  }

  static SocketAddress of(const Endpoint& endpoint) {
    SocketAddress result;
    result.any.sa_family = static_cast<sa_family_t>(endpoint.address.family());
    result.v4.sin_port = htons(endpoint.port);  // At the same place in both families.
    void* octets = endpoint.address.v6 ? static_cast<void*>(&result.v6.sin6_addr) : &result.v4.sin_addr;
    std::memcpy(octets, endpoint.address.octets.data(), endpoint.address.length());
    if (endpoint.address.v6) result.v6.sin6_scope_id = endpoint.address.zone;
    return result;
  }

  socklen_t length() const {
    return any.sa_family == AF_INET6 ? sizeof v6 : any.sa_family == AF_PACKET ? sizeof link : sizeof v4;
  }

  Endpoint endpoint() const {
    return {any.sa_family == AF_INET6 ? IpAddress::of(&v6.sin6_addr, true).on(v6.sin6_scope_id)
                                      : IpAddress::of(&v4.sin_addr, false),
            ntohs(v4.sin_port)};
  }
};

}  // namespace framewire
