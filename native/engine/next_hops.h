// The table by which a multipoint tun port picks the PVC for a packet: the longest prefix that holds its destination.
#pragma once

#include <map>
#include <optional>
#include <unordered_map>

#include "base/address.h"

namespace framewire {

class NextHops {
 public:
  // A target is a DLCI, or one of these.
  static constexpr uint32_t everyPvc = UINT32_MAX;
  static constexpr uint32_t unresolved = UINT32_MAX - 1;

  // Without a target, removes the prefix. `length` must suit the address.
  void set(const IpAddress& address, unsigned length, std::optional<uint32_t> target) {
    auto& tables = byLength_[address.v6 ? 1 : 0];
    if (target) tables[length][keyOf(address, length)] = *target;
    else if (tables[length].erase(keyOf(address, length)); tables[length].empty()) tables.erase(length);
  }

  // Makes one look-up for each prefix length that is in use, from the longest down.
  uint32_t find(const IpAddress& destination) const {
    for (const auto& [length, table] : byLength_[destination.v6 ? 1 : 0]) {
      if (const auto found = table.find(keyOf(destination, length)); found != table.end()) return found->second;
    }
    return unresolved;
  }

 private:
  using Key = std::pair<uint64_t, uint64_t>;

  struct KeyHash {
    size_t operator()(const Key& key) const {
      return (key.first ^ key.first >> 32) * 0x9e3779b97f4a7c15ULL + key.second;
    }
  };

  static Key keyOf(const IpAddress& address, unsigned length) {
    const auto half = [&](size_t at, unsigned bits) {
      const uint64_t value = uint64_t{load32(&address.octets[at])} << 32 | load32(&address.octets[at + 4]);
      return bits == 0 ? 0 : value >> (64 - std::min(bits, 64U));
    };
    return {half(0, length), half(8, length > 64 ? length - 64 : 0)};
  }

  std::array<std::map<unsigned, std::unordered_map<Key, uint32_t, KeyHash>, std::greater<>>, 2> byLength_;
};

}  // namespace framewire
