// Holds the frames of a circuit to their traffic contract.
#pragma once

#include <algorithm>
#include <cstdint>

#include "base/saved_state.h"

namespace framewire {

// `cir` in bits a second; `bc` and `be` in bits.
struct Contract {
  double cir = 0;
  double bc = 0;
  double be = 0;

  bool operator==(const Contract&) const = default;
};

// Two token buckets, which refill by Bc and by Be in each interval Tc = Bc / CIR, or each second if either is zero.
class Policer {
 public:
  enum class Verdict : uint8_t { pass, mark, drop };

  explicit Policer(const Contract& contract) : contract_(contract), committed_(contract.bc), excess_(contract.be) {}

  const Contract& contract() const { return contract_; }

  // `now` is in nanoseconds. A frame that has DE already draws on Be first, which leaves Bc to those that have not.
  Verdict judge(double bits, bool discardEligible, int64_t now) {
    const auto& [cir, bc, be] = contract_;
    const double intervals = static_cast<double>(now - last_) / 1e9 * (cir > 0 && bc > 0 ? cir / bc : 1);
    last_ = now;
    committed_ = std::min(bc, committed_ + intervals * bc);
    excess_ = std::min(be, excess_ + intervals * be);
    if (discardEligible) return take(excess_, bits) || take(committed_, bits) ? Verdict::pass : Verdict::drop;
    return take(committed_, bits) ? Verdict::pass : take(excess_, bits) ? Verdict::mark : Verdict::drop;
  }

  void save(StateWriter& state) const {
    state.real(committed_);
    state.real(excess_);
    state.time(last_);
  }

  // `judge` cuts the buckets down if the contract has become smaller.
  void restore(StateReader& state, int64_t now) {
    committed_ = state.real();
    excess_ = state.real();
    last_ = state.time(now);
    StateReader::require(committed_ >= 0 && excess_ >= 0);
  }

 private:
  static bool take(double& bucket, double bits) {
    if (bucket < bits) return false;
    bucket -= bits;
    return true;
  }

  Contract contract_;
  double committed_;
  double excess_;
  int64_t last_ = 0;
};

}  // namespace framewire
