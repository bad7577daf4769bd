// Judges a Telnet connection to a terminal server: whether its serial line can carry frames, and if not, why.
#pragma once

#include "base/system.h"
#include "frames/telnet.h"

namespace framewire {

struct TelnetSpec {
  // 0 leaves the server's speed as it is.
  uint32_t speed = 0;
  bool carrierDetect = false;
};

// `farEnd` starts a sentence, and `age` is that of the connection, in nanoseconds.
inline std::optional<Fault> telnetFault(const TelnetSpec& spec, const telnet::Status& status, const std::string& farEnd,
                                        int64_t age) {
  using enum telnet::Agreement;
  constexpr int64_t waitForBinaryMode = 3'000'000'000;
  constexpr int64_t waitForReports = 1'000'000'000;
  const Fault negotiating{"not-connected", farEnd + " has not finished the Telnet negotiation yet."};
  if (status.sendsBinary == off || status.receivesBinary == off) {
    return Fault{"telnet-mismatch", farEnd + " refuses Telnet's binary mode, which frames need. Allow binary mode " +
                                        "there, or use its raw TCP mode and remove telnet: true."};
  }
  if (!status.binary()) {
    if (age < waitForBinaryMode) return negotiating;
    return Fault{"telnet-mismatch", farEnd + " does not answer the request for Telnet's binary mode. If it is in " +
                                        "raw TCP mode, remove telnet: true."};
  }
  // A server may name the speed that its clock divider really gives. An asynchronous line tolerates about 2 %.
  const int64_t speedError = std::abs(int64_t{status.speed} - spec.speed);
  if (spec.speed != 0 && status.speed != 0 && speedError * 50 > spec.speed) {
    return Fault{"speed-mismatch", farEnd + " was asked for " + std::to_string(spec.speed) + " bit/s and uses " +
                                       std::to_string(status.speed) +
                                       " bit/s. Set a speed that it has, or remove speed."};
  }
  if (spec.carrierDetect && status.dcd == false) {
    return Fault{"no-carrier",
                 farEnd + " reports that DCD is off. If the line has no DCD signal, set carrier-detect: false."};
  }
  // The port must not come up for a moment just because a report that will take it down is still on its way.
  const bool reportDue = (spec.speed != 0 && status.speed == 0) || (spec.carrierDetect && !status.dcd);
  if (reportDue && status.comPort != off && age < waitForReports) return negotiating;
  return std::nullopt;
}

}  // namespace framewire
