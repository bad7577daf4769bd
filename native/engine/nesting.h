// Keeps packets from circling when a route leads a tunnel into a tun or TAP port of this engine.
//
// A path's packet that comes out of such a port is about to be carried by another path, which is legitimate. Each path
// remembers which path has carried its packets lately. A loop is a packet that would enter its own path, or a path that
// is itself carried by the packet's path. Only the outer header is needed, so this also works on fragmented packets.
// Fragments after the first are not recognised, but they come back once with a header of their own, which is.
#pragma once

#include "engine/tables.h"
#include "frames/flow.h"

namespace framewire::nesting {

// A change of routes that turns the nesting of two paths around costs their packets for this long.
constexpr int64_t memory = 1'000'000'000;
constexpr size_t deepest = 16;

inline bool sends(const Path& path, const flow::Flow& flow) {
  const PathSpec& spec = path.route.spec;
  const Endpoint& local = spec.from.local;
  return overIp(spec.from.transport) && flow.protocol == ipProtocolOf(spec.from.transport) &&
         flow.destination.address.octets == spec.remote.address.octets && flow.destination.port == spec.remote.port &&
         (flow.source.port == local.port || spec.from.transport == Transport::mplsUdp) &&
         (local.address.wildcard() || flow.source.address.octets == local.address.octets);
}

// Returns whether `carrier` may carry a packet of this flow, and if so remembers that it does.
inline bool admit(const Tables& tables, const Path& carrier, const flow::Flow& flow, int64_t now) {
  const Path* outer = &carrier;
  for (size_t depth = 0; outer && depth < deepest; depth++) {
    if (sends(*outer, flow)) return false;
    outer = now < outer->carriedUntil ? outer->carriedBy.load() : nullptr;
  }
  for (auto [entry, end] = tables.pathsTo(flow.destination.address); entry != end; ++entry) {
    Path& inner = *entry->second;
    if (!sends(inner, flow)) continue;
    inner.carriedBy = &carrier;
    inner.carriedUntil = now + memory;
  }
  return true;
}

}  // namespace framewire::nesting
