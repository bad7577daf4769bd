// Frames in a stream of octets: flags, stuffing and FCS (RFC 1662 sections 4 and 5, and appendix C).
#pragma once

#include <vector>

#include "base/bytes.h"
#include "base/drop.h"
#include "base/saved_state.h"

namespace framewire::hdlc {

struct Framing {
  // Bit stuffing, least significant bit first, rather than octet stuffing.
  bool bitStuffed = false;
  // 2 or 4 octets.
  size_t fcsLength = 2;
};

// The value that is sent, least significant octet first.
uint32_t fcs(Bytes frame, size_t fcsLength);

// The most that `encode` makes of a frame.
constexpr size_t encodedLimit(size_t frameLength) { return 2 * (frameLength + 4) + 4; }

// Replaces the content of `stream` with one frame between flags.
void encode(Bytes frame, const Framing& framing, std::vector<uint8_t>& stream);

class Decoder {
 public:
  // A frame without its FCS, valid until the next call; or why one was dropped; or, with neither, nothing yet.
  struct Result {
    Bytes frame;
    Drop drop = Drop::none;
  };

  Decoder(const Framing& framing, size_t longestFrame);

  // Takes octets from the front of `stream` until a frame ends or none are left. The stream may be split anywhere.
  Result next(Bytes& stream);

  // Waits for a flag again, as at the start.
  void reset();

  // The frame that has been read in part. Call these only when `next` has taken the whole stream.
  void save(StateWriter& state) const;
  void restore(StateReader& state);

 private:
  Result takeOctet(uint8_t octet);
  Result takeBit(bool one);
  Result finish(bool whole);
  void append(uint8_t octet);

  Framing framing_;
  std::vector<uint8_t> frame_;
  // May pass the size of `frame_`; the excess is not kept.
  size_t length_ = 0;
  bool hunting_ = true;
  bool escaped_ = false;
  unsigned ones_ = 0;
  // The bits of the frame's next octet, and how many of the stream's first octet have been taken.
  unsigned partial_ = 0;
  unsigned partialBits_ = 0;
  unsigned bitsTaken_ = 0;
};

}  // namespace framewire::hdlc
