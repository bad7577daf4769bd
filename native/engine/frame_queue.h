// A queue of frames that takes memory only as it fills, so that a port with a large queue costs nothing while it is
// idle.
#pragma once

#include <algorithm>
#include <list>
#include <new>
#include <utility>
#include <vector>

#include "base/bytes.h"

namespace framewire {

class FrameQueue {
 public:
  // Returns false if memory is short.
  bool push(Bytes frame) {
    const size_t size = lengthField + frame.size();
    if ((blocks_.empty() || blocks_.back().capacity() - blocks_.back().size() < size) && !addBlock(size)) return false;
    Block& block = blocks_.back();
    block.resize(block.size() + lengthField);
    store32(&block[block.size() - lengthField], static_cast<uint32_t>(frame.size()));
    block.insert(block.end(), frame.begin(), frame.end());
    frames_++;
    octets_ += frame.size();
    return true;
  }

  // The oldest frame, which stays valid until `pop`. The queue must not be empty.
  Bytes front() const { return frameAt(blocks_.front(), read_); }

  // The last block is kept, so a line that is only a little slow causes no allocation.
  void pop() {
    const size_t length = front().size();
    frames_--;
    octets_ -= length;
    read_ += lengthField + length;
    if (read_ < blocks_.front().size()) return;
    read_ = 0;
    if (blocks_.size() > 1) blocks_.pop_front();
    else blocks_.front().clear();
  }

  template <typename Visit>
  void forEach(Visit visit) const {
    size_t start = read_;
    for (const Block& block : blocks_) {
      for (size_t at = std::exchange(start, 0); at < block.size(); at += lengthField + frameAt(block, at).size())
        visit(frameAt(block, at));
    }
  }

  size_t frames() const { return frames_; }
  size_t octets() const { return octets_; }

 private:
  using Block = std::vector<uint8_t>;

  static constexpr size_t lengthField = 4;
  static constexpr size_t blockSize = 32 << 10;

  static Bytes frameAt(const Block& block, size_t at) {
    return Bytes(block).subspan(at + lengthField, load32(&block[at]));
  }

  bool addBlock(size_t least) {
    try {
      Block block;
      block.reserve(std::max(blockSize, least));
      if (frames_ == 0) blocks_.clear();
      blocks_.push_back(std::move(block));
      return true;
    } catch (const std::bad_alloc&) {
      return false;
    }
  }

  std::list<Block> blocks_;
  // Where the oldest frame starts in the first block.
  size_t read_ = 0;
  size_t frames_ = 0;
  size_t octets_ = 0;
};

}  // namespace framewire
