// The index by which a frame or a packet finds its circuit.
#pragma once

#include <cstdint>
#include <utility>
#include <vector>

namespace framewire {

// Maps 32-bit identifiers to rows by open addressing, so that a lookup is one cache line and allocates nothing.
template <typename Row>
class IdMap {
 public:
  Row* find(uint32_t id) const { return slots_[slotOf(id)].row; }

  void set(uint32_t id, Row* row) {
    if (2 * (count_ + 1) > slots_.size()) grow();
    Slot& slot = slots_[slotOf(id)];
    if (!slot.row) count_++;
    slot = {id, row};
  }

  // Afterwards `set` allocates nothing until there are more than `count` entries.
  void reserve(size_t count) {
    while (2 * (count + 1) > slots_.size()) grow();
  }

  // Does nothing if `id` has been given to another row since.
  void erase(uint32_t id, const Row* row) {
    size_t hole = slotOf(id);
    if (slots_[hole].row != row) return;
    count_--;
    // Later entries of the run move back, so that no lookup stops early at the hole.
    for (size_t next = wrap(hole + 1); slots_[next].row; next = wrap(next + 1)) {
      if (wrap(next - home(slots_[next].id)) < wrap(next - hole)) continue;
      slots_[hole] = slots_[next];
      hole = next;
    }
    slots_[hole] = {};
  }

  template <typename Visit>
  void forEach(Visit visit) const {
    for (const Slot& slot : slots_) {
      if (slot.row) visit(slot.id, *slot.row);
    }
  }

 private:
  struct Slot {
    uint32_t id = 0;
    Row* row = nullptr;
  };

  size_t wrap(size_t index) const { return index & (slots_.size() - 1); }

  size_t home(uint32_t id) const { return wrap((id * 0x9e3779b97f4a7c15ULL) >> 32); }

  size_t slotOf(uint32_t id) const {
    size_t index = home(id);
    while (slots_[index].row && slots_[index].id != id) index = wrap(index + 1);
    return index;
  }

  void grow() {
    for (const Slot& slot : std::exchange(slots_, std::vector<Slot>(2 * slots_.size()))) {
      if (slot.row) slots_[slotOf(slot.id)] = slot;
    }
  }

  std::vector<Slot> slots_ = std::vector<Slot>(4);
  size_t count_ = 0;
};

}  // namespace framewire
