// The kinds of carrier: what takes a circuit's frames to its far end. CarrierEntry in src/dataplane/dataplane.ts
// explains the settings.
#pragma once

#include <optional>
#include <variant>

#include "frames/l2tp.h"
#include "frames/mpls.h"
#include "frames/ppp.h"

namespace framewire {

// The circuit has no carrier yet, or it is a port of a bridge.
struct NoCarrier {};

struct L2tpCarrier {
  uint32_t pathRow = 0;
  l2tp::Half receive;
  // Its session ID is 0 until the peer has announced one.
  l2tp::Half transmit;
  uint32_t sequenceReset = 1;
  std::optional<uint32_t> wireDlci;
  bool ppp = false;
};

struct MplsCarrier {
  uint32_t pathRow = 0;
  mpls::Format format = mpls::Format::ethernet;
  mpls::Half receive;
  // Its label is 0 until the peer has announced one.
  mpls::Half transmit;
  uint32_t sequenceReset = 1;
};

// Another circuit of this engine.
struct LocalCarrier {
  uint32_t circuitRow = 0;
};

using CarrierSpec = std::variant<NoCarrier, L2tpCarrier, MplsCarrier, LocalCarrier>;

template <typename... Cases>
struct CarrierCases : Cases... {
  using Cases::operator()...;
};

// A switch on the kind of carrier: calls the one of `cases` that takes this kind. It does not compile unless every
// kind has a case, so name the type in each case rather than write `auto`.
template <typename... Cases>
[[gnu::always_inline]] inline auto matchCarrier(const CarrierSpec& carrier, Cases... cases) {
  return std::visit(CarrierCases<Cases...>{cases...}, carrier);
}

// The session ID or label of each direction, or 0 where there is none. Sequence numbers start again when it changes.
struct WireIds {
  uint32_t receive = 0;
  uint32_t transmit = 0;
};

inline WireIds wireIdsOf(const CarrierSpec& spec) {
  return matchCarrier(
      spec, [](const NoCarrier&) { return WireIds{}; },
      [](const L2tpCarrier& carrier) {
        return WireIds{carrier.receive.sessionId, carrier.transmit.sessionId};
      },
      [](const MplsCarrier& carrier) {
        return WireIds{carrier.receive.label, carrier.transmit.label};
      },
      [](const LocalCarrier&) { return WireIds{}; });
}

}  // namespace framewire
