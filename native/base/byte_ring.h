#pragma once

#include <algorithm>
#include <atomic>
#include <cstring>
#include <memory>
#include <optional>

#include "base/bytes.h"

namespace framewire {

// A bounded queue of records, each a `Head` and some octets, for one writer and one reader, without a lock.
// A record of up to half the capacity always fits into an empty ring.
template <typename Head>
class ByteRing {
 public:
  struct Record {
    Head head;
    MutableBytes bytes;
  };

  // The memory is not touched, and so not resident, before it is used.
  explicit ByteRing(size_t capacity) : capacity_(padded(capacity)), memory_(new uint8_t[capacity_]) {}

  static size_t footprint(size_t length) { return padded(sizeof(uint32_t) + sizeof(Head) + length); }

  bool push(const Head& head, Bytes bytes) {
    size_t position = written_.load(std::memory_order_relaxed);
    const size_t size = footprint(bytes.size());
    const size_t toEnd = capacity_ - position % capacity_;
    const size_t skipped = size > toEnd ? toEnd : 0;
    if (position + skipped + size - read_.load(std::memory_order_acquire) > capacity_) return false;
    if (skipped > 0) std::memcpy(at(position), &wrapMark, sizeof wrapMark);
    position += skipped;
    const auto length = static_cast<uint32_t>(bytes.size());
    std::memcpy(at(position), &length, sizeof length);
    std::memcpy(at(position) + sizeof length, &head, sizeof head);
    std::copy(bytes.begin(), bytes.end(), at(position) + sizeof length + sizeof head);
    written_.store(position + size, std::memory_order_release);
    return true;
  }

  // The oldest record, which stays valid until `pop`.
  std::optional<Record> front() {
    size_t position = read_.load(std::memory_order_relaxed);
    if (position == written_.load(std::memory_order_acquire)) return std::nullopt;
    if (lengthAt(position) == wrapMark) position += capacity_ - position % capacity_;
    Record record{{}, {at(position) + sizeof(uint32_t) + sizeof(Head), lengthAt(position)}};
    std::memcpy(&record.head, at(position) + sizeof(uint32_t), sizeof(Head));
    afterFront_ = position + footprint(record.bytes.size());
    return record;
  }

  void pop() { read_.store(afterFront_, std::memory_order_release); }

 private:
  static constexpr uint32_t wrapMark = UINT32_MAX;

  static size_t padded(size_t size) { return (size + 7) & ~size_t{7}; }

  uint8_t* at(size_t position) const { return &memory_[position % capacity_]; }

  uint32_t lengthAt(size_t position) const {
    uint32_t length = 0;
    std::memcpy(&length, at(position), sizeof length);
    return length;
  }

  size_t capacity_;
  std::unique_ptr<uint8_t[]> memory_;
  std::atomic<size_t> written_{0};
  std::atomic<size_t> read_{0};
  size_t afterFront_ = 0;
};

}  // namespace framewire
