// Finishes what Linux leaves to a network card: checksums, and the cutting of one long TCP or UDP packet into frames.
#pragma once

#include "base/bytes.h"

namespace framewire::offload {

// struct virtio_net_hdr, which a packet socket puts before each frame. Its own header file is not valid C++.
struct Header {
  enum Flags : uint8_t { needsChecksum = 1 };
  enum Kind : uint8_t { whole = 0, tcp4 = 1, tcp6 = 4, udp = 5, congestionBit = 0x80 };

  uint8_t flags;
  uint8_t kind;
  uint16_t headersLength;
  uint16_t segmentSize;
  uint16_t checksumStart;
  uint16_t checksumOffset;
};

// For a frame that needs no cutting. Returns whether the header makes sense.
bool finishChecksum(const Header& header, MutableBytes frame);

class Segments {
 public:
  Segments(const Header& header, Bytes frame);

  // 0 if the packet is not plain TCP or UDP, as inside a tunnel.
  size_t count() const { return count_; }
  size_t longest() const { return payload_ + size_; }

  // `into` has room for the longest.
  MutableBytes write(size_t index, MutableBytes into) const;

 private:
  Bytes frame_;
  size_t size_;
  bool tcp_;
  bool v6_ = false;
  size_t network_ = 0;
  size_t transport_ = 0;
  size_t payload_ = 0;
  size_t count_ = 0;
};

}  // namespace framewire::offload
