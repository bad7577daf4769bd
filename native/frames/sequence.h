// Checks the sequence numbers of one direction of a pseudowire.
#pragma once

#include <cstdint>

#include "base/saved_state.h"

namespace framewire {

// Tells new packets from old ones, as RFC 3931 appendix C and RFC 4385 4.2 describe.
class SequenceCheck {
 public:
  // Numbers run from 0 to below `Modulus`. After `resetAfter` old packets in a row that follow each other, their
  // numbering is adopted.
  template <uint32_t Modulus>
  bool accept(uint32_t number, uint32_t resetAfter) {
    const uint32_t following = (number + 1) % Modulus;
    const bool old = started_ && (number + Modulus - expected_) % Modulus >= (Modulus + 1) / 2;
    started_ = true;
    oldRun_ = !old ? 0 : number == expectedOld_ ? oldRun_ + 1 : 1;
    expectedOld_ = following;
    if (!old || oldRun_ >= resetAfter) {
      expected_ = following;
      oldRun_ = 0;
    }
    return !old;
  }

  void save(StateWriter& state) const {
    if (!state.flag(started_)) return;
    for (const uint32_t field : {expected_, expectedOld_, oldRun_}) state.number(field);
  }

  static SequenceCheck read(StateReader& state) {
    SequenceCheck check;
    check.started_ = state.flag();
    if (!check.started_) return check;
    for (uint32_t* field : {&check.expected_, &check.expectedOld_, &check.oldRun_}) *field = state.number<uint32_t>();
    return check;
  }

 private:
  uint32_t expected_ = 0;
  uint32_t expectedOld_ = 0;
  uint32_t oldRun_ = 0;
  // A static peer may have been sending long before we listened.
  bool started_ = false;
};

}  // namespace framewire
