#pragma once

#include <algorithm>
#include <array>
#include <span>

#include "base/inbox.h"

namespace framewire {

// What one batch of input has made for the outputs.
template <typename Item>
class Batch {
 public:
  bool full() const { return count_ == items_.size(); }

  void add(const Item& item) { items_[count_++] = item; }

  // Empties the batch, giving `send` each group of items that are `together`, in the order in which they were added.
  template <typename Together, typename Send>
  void flush(Together together, Send send) {
    while (count_ > 0) {
      const Item first = items_[0];
      size_t grouped = 0;
      size_t left = 0;
      for (size_t index = 0; index < count_; index++) {
        (together(first, items_[index]) ? group_[grouped++] : items_[left++]) = items_[index];
      }
      count_ = left;
      send(std::span<const Item>(group_.data(), grouped));
    }
  }

 private:
  std::array<Item, batchSize> items_{};
  std::array<Item, batchSize> group_{};
  size_t count_ = 0;
};

}  // namespace framewire
