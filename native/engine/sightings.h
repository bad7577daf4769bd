// What the workers last saw behind a row's drops. Sightings in src/dataplane/dataplane.ts explains the fields.
#pragma once

#include <atomic>
#include <bit>
#include <optional>
#include <thread>

#include "base/address.h"

namespace framewire {

struct alignas(uint64_t) Sightings {
  std::optional<Endpoint> source;
  std::optional<uint32_t> dlci;
  std::optional<uint32_t> vlan;
  std::optional<uint32_t> sessionId;
  std::optional<uint32_t> label;
  uint8_t sampleLength = 0;
  std::array<uint8_t, 32> sample{};

  bool operator==(const Sightings&) const = default;
};

// Sightings that any thread may change or read. A writer never waits, and a reader tries again if it met a writer.
class SharedSightings {
 public:
  SharedSightings() { clear(); }

  // Does nothing while another thread changes them, since that thread's sighting is just as recent.
  template <typename Change>
  void update(Change change) {
    if ((version_.fetch_or(1) & 1) != 0) return;
    Sightings sightings = load();
    change(sightings);
    const auto words = std::bit_cast<Words>(sightings);
    for (size_t index = 0; index < words.size(); index++) words_[index].store(words[index], std::memory_order_release);
    version_++;
  }

  void clear() {
    update([](Sightings& sightings) { sightings = {}; });
  }

  Sightings read() const {
    for (;; std::this_thread::yield()) {
      const uint32_t before = version_;
      const Sightings sightings = load();
      if ((before & 1) == 0 && version_ == before) return sightings;
    }
  }

 private:
  using Words = std::array<uint64_t, sizeof(Sightings) / sizeof(uint64_t)>;

  Sightings load() const {
    Words words{};
    for (size_t index = 0; index < words.size(); index++) words[index] = words_[index].load(std::memory_order_acquire);
    return std::bit_cast<Sightings>(words);
  }

  // Odd while a thread is writing.
  std::atomic<uint32_t> version_{0};
  std::array<std::atomic<uint64_t>, std::tuple_size_v<Words>> words_{};
};

}  // namespace framewire
