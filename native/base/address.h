#pragma once

#include <arpa/inet.h>
#include <linux/if_packet.h>
#include <netinet/in.h>

#include <array>
#include <cstring>
#include <stdexcept>
#include <string>

#include "base/bytes.h"

namespace framewire {

using MacAddress = std::array<uint8_t, 6>;

struct IpAddress {
  std::array<uint8_t, 16> octets{};
  bool v6 = false;

  static IpAddress of(const void* octets, bool v6) {
    IpAddress address{{}, v6};
    if (v6) std::memcpy(address.octets.data(), octets, 16);
    else std::memcpy(address.octets.data(), octets, 4);
    return address;
  }

  static IpAddress parse(const std::string& text) {
    IpAddress address{{}, text.find(':') != std::string::npos};
    if (inet_pton(address.family(), text.c_str(), address.octets.data()) == 1) return address;
    throw std::invalid_argument("not an IP address: " + text);
  }

  std::string text() const {
    std::array<char, INET6_ADDRSTRLEN> buffer{};
    return inet_ntop(family(), octets.data(), buffer.data(), buffer.size());
  }

  int family() const { return v6 ? AF_INET6 : AF_INET; }

  size_t length() const { return v6 ? 16 : 4; }

  bool wildcard() const { return *this == IpAddress{{}, v6}; }

  uint32_t hash() const {
    uint64_t mixed = 0;
    for (size_t at = 0; at < octets.size(); at += 4) mixed = (mixed ^ load32(&octets[at])) * 0x9e3779b97f4a7c15ULL;
    return static_cast<uint32_t>(mixed >> 32);
  }

  bool operator==(const IpAddress&) const = default;
};

struct Endpoint {
  IpAddress address;
  uint16_t port = 0;

  std::string text() const {
    return (address.v6 ? "[" + address.text() + "]" : address.text()) + ":" + std::to_string(port);
  }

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
    return result;
  }

  socklen_t length() const {
    return any.sa_family == AF_INET6 ? sizeof v6 : any.sa_family == AF_PACKET ? sizeof link : sizeof v4;
  }

  Endpoint endpoint() const {
    return {any.sa_family == AF_INET6 ? IpAddress::of(&v6.sin6_addr, true) : IpAddress::of(&v4.sin_addr, false),
            ntohs(v4.sin_port)};
  }
};

}  // namespace framewire
