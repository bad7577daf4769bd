// The zone of a link-local IPv6 address is an interface: a name to people, and an index to the kernel.
#pragma once

#include <cstdint>
#include <mutex>
#include <set>
#include <string>

#include "base/interfaces.h"

namespace framewire::zones {

// Stands for an interface that does not exist. The kernel refuses it, whereas with 0 it would choose an interface.
constexpr uint32_t missing = INT32_MAX;

inline uint32_t indexOf(const char* name) {
  const auto index = static_cast<uint32_t>(interfaceIndex(name));
  return index == 0 ? missing : index;
}

// An interface that has just been deleted is written as its index.
inline std::string nameOf(uint32_t index) {
  const std::string name = interfaceNameOf(static_cast<int>(index));
  return name.empty() ? std::to_string(index) : name;
}

// Returns a copy of the name that lasts as long as the process. Each name is kept once.
inline const char* keep(const std::string& name) {
  static std::mutex lock;
  static std::set<std::string> names;
  const std::lock_guard held(lock);
  return names.insert(name).first->c_str();
}

}  // namespace framewire::zones
