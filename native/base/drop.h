// The reasons for which the engine drops a frame.
#pragma once

#include <cstdint>

namespace framewire {

// In the order of dropReasons in src/dataplane/counters.ts.
enum class Drop : uint8_t {
  unknownSession,
  badCookie,
  outOfSequence,
  unknownDlci,
  malformed,
  tooLarge,
  circuitDown,
  queueFull,
  sendError,
  wrongSource,
  badFcs,
  policed,
  unsupportedProtocol,
  unknownLabel,
  unknownVlan,
  loop,
  unresolved,
  otherStation,
  none,
};

}  // namespace framewire
