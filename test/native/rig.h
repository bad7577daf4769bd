// The rig of the native tests and fuzz targets: a forwarder without threads, whose links write frames to memory.
#pragma once

#include <vector>

#include "engine/forwarder.h"

namespace framewire {

using Octets = std::vector<uint8_t>;

// Reads hexadecimal octets, which spaces may separate.
inline Octets fromHex(std::string digits) {
  std::erase(digits, ' ');
  Octets octets;
  for (size_t at = 0; at < digits.size(); at += 2)
    octets.push_back(static_cast<uint8_t>(std::stoi(digits.substr(at, 2), nullptr, 16)));
  return octets;
}

inline Endpoint loopback(uint32_t port) { return {IpAddress::parse("127.0.0.1"), static_cast<uint16_t>(port)}; }

// The far end of a UDP port that listens on 5000 plus `row`, and sends to 6000 plus `row`.
inline Descriptor routerOf(uint32_t row) {
  Descriptor router = openSocket(AF_INET, SOCK_DGRAM, 0, "router");
  const SocketAddress to = SocketAddress::of(loopback(5000 + row));
  bindTo(*router, loopback(6000 + row));
  check(connect(*router, &to.any, to.length()), "router");
  return router;
}

class MemoryLink final : public Link {
 public:
  std::optional<Fault> fault() override { return std::nullopt; }
  void serve(Channel /*channel*/, uint32_t /*events*/, Receiver& receiver) override {
    if (!arriving.empty()) receiver.routedPacket(push16(arriving, routed::protocolFor(arriving, false)));
  }

  Written write(Bytes frame) override {
    if (blocked) return {.blocked = true};
    frames.emplace_back(frame.begin(), frame.end());
    return {};
  }

  // The IP packet that `serve` passes on, as the link of a tun port does. It needs headroom.
  MutableBytes arriving;
  bool blocked = false;
  std::vector<Octets> frames;
};

struct Rig {
  Port& addPort(uint32_t row, const PortSettings& settings) {
    Port& port = tables->ports.reserve(row);
    port.link = &links.at(row);
    port.settings = settings;
    PortOutput::renewBacklog(port);
    return port;
  }

  Circuit& addCircuit(uint32_t row, const CircuitSpec& spec, const std::optional<Contract>& contract = std::nullopt) {
    tables->reserveCircuit(row);
    tables->paths.reserve(0);
    tables->setCircuit(row, spec, contract);
    return tables->circuits[row];
  }

  // A copy in a buffer of the inbox.
  MutableBytes received(Bytes bytes) {
    const MutableBytes buffer = forwarder->freshBuffer().first(bytes.size());
    std::copy(bytes.begin(), bytes.end(), buffer.begin());
    return buffer;
  }

  std::array<MemoryLink, 8> links;
  std::unique_ptr<Tables> tables = std::make_unique<Tables>(1, [] {});
  std::unique_ptr<Forwarder> forwarder = std::make_unique<Forwarder>(*tables, 0);
};

// The same circuit, with frames passing in both directions.
inline CircuitSpec passing(CircuitSpec spec) {
  spec.toCarrier = spec.toPort = true;
  return spec;
}

// A session on path 0.
inline L2tpCarrier sessionOf(const l2tp::Half& receive, const l2tp::Half& transmit = {}) {
  return {.receive = receive, .transmit = transmit, .sequenceReset = 8};
}

}  // namespace framewire
