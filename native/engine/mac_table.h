// The MAC addresses that a bridge has learned.
#pragma once

#include <bit>
#include <cstdint>
#include <random>
#include <utility>
#include <vector>

namespace framewire {

// Where each station is. Its size is set beforehand, so that learning allocates nothing.
class MacTable {
 public:
  struct Entry {
    // The VLAN above the 48 bits of the address. 0 marks a free slot.
    uint64_t key = 0;
    uint32_t circuit = 0;
    // In tenths of a second.
    uint32_t seen = 0;
  };

  enum class Learned : uint8_t { known, added, moved, refused };

  // Keeps as many entries as fit. If memory is short, it throws and changes nothing.
  void resize(size_t limit) {
    if (limit_ == limit) return;
    const std::vector<Entry> old = std::exchange(slots_, std::vector<Entry>(std::bit_ceil(2 * limit + 1)));
    limit_ = limit;
    count_ = 0;
    for (const Entry& entry : old) {
      if (entry.key != 0) learn(entry);
    }
  }

  const Entry* find(uint64_t key) const {
    const Entry& slot = slots_[slotOf(key)];
    return slot.key != 0 ? &slot : nullptr;
  }

  Learned learn(const Entry& entry) {
    Entry& slot = slots_[slotOf(entry.key)];
    if (slot.key == 0 && count_ >= limit_) return Learned::refused;
    const Entry old = std::exchange(slot, entry);
    if (old.key != 0) return old.circuit == entry.circuit ? Learned::known : Learned::moved;
    count_++;
    return Learned::added;
  }

  template <typename Condition>
  void eraseIf(Condition condition) {
    for (size_t index = 0; count_ > 0 && index < slots_.size(); index++) {
      while (slots_[index].key != 0 && condition(slots_[index])) erase(index);
    }
  }

  size_t size() const { return count_; }
  const std::vector<Entry>& slots() const { return slots_; }

 private:
  size_t wrap(size_t index) const { return index & (slots_.size() - 1); }

  size_t home(uint64_t key) const {
    const uint64_t mixed = key * secret_;
    return wrap(((mixed ^ mixed >> 32) * 0x9e3779b97f4a7c15ULL) >> 32);
  }

  size_t slotOf(uint64_t key) const {
    size_t index = home(key);
    while (slots_[index].key != 0 && slots_[index].key != key) index = wrap(index + 1);
    return index;
  }

  // As in IdMap.
  void erase(size_t hole) {
    count_--;
    for (size_t next = wrap(hole + 1); slots_[next].key != 0; next = wrap(next + 1)) {
      if (wrap(next - home(slots_[next].key)) >= wrap(next - hole)) slots_[std::exchange(hole, next)] = slots_[next];
    }
    slots_[hole] = {};
  }

  // Stations choose their own addresses, and must not be able to choose ones that collide.
  static uint64_t drawSecret() {
    static const uint64_t secret = uint64_t{std::random_device()()} << 32 | std::random_device()() | 1;
    return secret;
  }

  uint64_t secret_ = drawSecret();
  std::vector<Entry> slots_ = std::vector<Entry>(1);
  size_t limit_ = 0;
  size_t count_ = 0;
};

}  // namespace framewire
