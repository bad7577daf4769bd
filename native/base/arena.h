#pragma once

#include "base/inbox.h"

namespace framewire {

// Room for frames that a worker makes itself, each with an inbox's headroom.
class Arena {
 public:
  // When it is full, `flush` must send on all that it has handed out.
  template <typename Flush>
  MutableBytes take(size_t length, Flush flush) {
    if (used_ + Inbox::headroom + length > capacity) {
      flush();
      used_ = 0;
    }
    used_ += Inbox::headroom + length;
    return {&memory_[used_ - length], length};
  }

  void clear() { used_ = 0; }

 private:
  static constexpr size_t capacity = 4 * Inbox::capacity;

  std::unique_ptr<uint8_t[]> memory_{new uint8_t[capacity]};
  size_t used_ = 0;
};

}  // namespace framewire
