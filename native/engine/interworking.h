// The settings and state of a circuit whose frames are translated. Interworking in src/dataplane/interworking.ts
// explains the settings, and interworking.cc has the stages.
#pragma once

#include <array>
#include <atomic>
#include <optional>

#include "base/address.h"
#include "engine/rate_limit.h"

namespace framewire {

struct InterworkingSpec {
  enum class Mode : uint8_t { ip, ethernet } mode = Mode::ip;
  bool cisco = false;
  bool followsRouter = false;
  bool bpdusInFrames = false;
  bool sampling = false;
  MacAddress ownMac{};
  // For IPv4 and for IPv6.
  std::array<std::optional<MacAddress>, 2> routerMacs;
};

struct Interworking {
  // Each kind of sample has a rate of its own, so that a busy circuit does not hide the rare ones.
  enum Sample : uint8_t { unicastIn, groupIn, unicastOut, groupOut, newEncapsulation, sampleKinds };

  explicit Interworking(const InterworkingSpec& first)
      : spec(first), cisco(first.cisco), bpdusInFrames(first.bpdusInFrames) {}

  // What the router has shown stays, unless the new settings say something else than the old ones did.
  void change(const InterworkingSpec& next) {
    if (!next.followsRouter || next.cisco != spec.cisco) cisco = next.cisco;
    if (next.bpdusInFrames != spec.bpdusInFrames) bpdusInFrames = next.bpdusInFrames;
    spec = next;
  }

  InterworkingSpec spec;
  // How frames are sent to the router. The port's worker writes these, and the carrier's worker reads them.
  std::atomic<bool> cisco;
  std::atomic<bool> bpdusInFrames;
  std::array<RateLimit, sampleKinds> samples;
};

}  // namespace framewire
