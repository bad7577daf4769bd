// Encodes and decodes frames in a stream of octets, with octet stuffing or bit stuffing.
#include "frames/hdlc.h"

#include <array>
#include <utility>

namespace framewire::hdlc {
namespace {

constexpr uint8_t flag = 0x7e;
constexpr uint8_t escape = 0x7d;
constexpr uint8_t escapeBit = 0x20;

constexpr std::array<uint32_t, 256> tableFor(uint32_t reflectedPolynomial) {
  std::array<uint32_t, 256> table{};
  for (uint32_t octet = 0; octet < table.size(); octet++) {
    uint32_t value = octet;
    for (int bit = 0; bit < 8; bit++) value = (value & 1) != 0 ? (value >> 1) ^ reflectedPolynomial : value >> 1;
    table[octet] = value;
  }
  return table;
}

constexpr auto table16 = tableFor(0x8408);
constexpr auto table32 = tableFor(0xedb88320);

class BitWriter {
 public:
  explicit BitWriter(std::vector<uint8_t>& stream) : stream_(stream) {}

  void plain(uint8_t octet) {
    for (int bit = 0; bit < 8; bit++) put((octet >> bit & 1) != 0);
  }

  void stuffed(uint8_t octet) {
    for (int bit = 0; bit < 8; bit++) {
      const bool one = (octet >> bit & 1) != 0;
      put(one);
      ones_ = one ? ones_ + 1 : 0;
      if (ones_ < 5) continue;
      put(false);
      ones_ = 0;
    }
  }

  // Fills up with ones, and with enough of them that they are an idle line rather than a tiny frame.
  void finish() {
    if (used_ == 0) return;
    while (used_ != 0) put(true);
    plain(0xff);
  }

 private:
  void put(bool one) {
    if (used_ == 0) stream_.push_back(0);
    if (one) stream_.back() |= static_cast<uint8_t>(1U << used_);
    used_ = (used_ + 1) % 8;
  }

  std::vector<uint8_t>& stream_;
  unsigned used_ = 0;
  unsigned ones_ = 0;
};

}  // namespace

uint32_t fcs(Bytes frame, size_t fcsLength) {
  const auto& table = fcsLength == 2 ? table16 : table32;
  const uint32_t ones = fcsLength == 2 ? 0xffff : 0xffffffff;
  uint32_t value = ones;
  for (const uint8_t octet : frame) value = (value >> 8) ^ table[(value ^ octet) & 0xff];
  return value ^ ones;
}

void encode(Bytes frame, const Framing& framing, std::vector<uint8_t>& stream) {
  stream.clear();
  BitWriter bits(stream);
  const auto put = [&](uint8_t octet) {
    if (framing.bitStuffed) return bits.stuffed(octet);
    // RFC 1662 7.1: until it is told otherwise, a receiver may discard every control character that is not escaped.
    const bool special = octet == flag || octet == escape || octet < 0x20;
    if (special) stream.push_back(escape);
    stream.push_back(special ? octet ^ escapeBit : octet);
  };
  bits.plain(flag);
  for (const uint8_t octet : frame) put(octet);
  const uint32_t sum = fcs(frame, framing.fcsLength);
  for (size_t index = 0; index < framing.fcsLength; index++) put(static_cast<uint8_t>(sum >> (8 * index)));
  bits.plain(flag);
  bits.finish();
}

Decoder::Decoder(const Framing& framing, size_t longestFrame)
    : framing_(framing), frame_(longestFrame + framing.fcsLength) {}

void Decoder::reset() {
  length_ = ones_ = partial_ = partialBits_ = bitsTaken_ = 0;
  hunting_ = true;
  escaped_ = false;
}

void Decoder::save(StateWriter& state) const {
  state.bytes(Bytes(frame_).first(std::min(length_, frame_.size())));
  state.flag(length_ > frame_.size());
  state.flag(hunting_);
  state.flag(escaped_);
  for (const unsigned field : {ones_, partial_, partialBits_}) state.number(field);
}

void Decoder::restore(StateReader& state) {
  const Bytes begun = state.bytes(frame_.size());
  std::ranges::copy(begun, frame_.begin());
  length_ = state.flag() ? frame_.size() + 1 : begun.size();
  hunting_ = state.flag();
  escaped_ = state.flag();
  ones_ = state.number(8U);
  partial_ = state.number(0xffU);
  partialBits_ = state.number(7U);
}

Decoder::Result Decoder::next(Bytes& stream) {
  while (!stream.empty()) {
    const uint8_t octet = stream.front();
    const Result result = framing_.bitStuffed ? takeBit((octet >> bitsTaken_ & 1) != 0) : takeOctet(octet);
    if (framing_.bitStuffed) bitsTaken_ = (bitsTaken_ + 1) % 8;
    if (bitsTaken_ == 0) stream = stream.subspan(1);
    if (!result.frame.empty() || result.drop != Drop::none) return result;
  }
  return {};
}

Decoder::Result Decoder::takeOctet(uint8_t octet) {
  // An escape before a flag aborts the frame.
  if (octet == flag) return finish(!std::exchange(escaped_, false));
  if (std::exchange(escaped_, false)) append(octet ^ escapeBit);
  else if (octet == escape) escaped_ = true;
  else append(octet);
  return {};
}

Decoder::Result Decoder::takeBit(bool one) {
  const unsigned onesBefore = std::exchange(ones_, one ? std::min(ones_ + 1, 8U) : 0);
  if (ones_ == 7) {
    // An abort, or an idle line. Idling begins with up to one octet of what looks like a frame.
    if (length_ <= 1) length_ = 0;
    const Result result = finish(false);
    hunting_ = true;
    return result;
  }
  // The flag's first six bits have been taken for data, so a frame of whole octets leaves exactly those.
  if (!one && onesBefore == 6) {
    // Less than an octet between two flags is padding.
    if (length_ == 1 && partialBits_ < 6) length_ = 0;
    return finish(partialBits_ == 6);
  }
  if (onesBefore >= 5) return {};
  partial_ |= (one ? 1U : 0U) << partialBits_;
  if (++partialBits_ < 8) return {};
  append(static_cast<uint8_t>(partial_));
  partial_ = partialBits_ = 0;
  return {};
}

void Decoder::append(uint8_t octet) {
  if (length_ < frame_.size()) frame_[length_] = octet;
  length_++;
}

Decoder::Result Decoder::finish(bool whole) {
  const size_t length = std::exchange(length_, 0);
  partial_ = partialBits_ = 0;
  if (std::exchange(hunting_, false) || length == 0) return {};
  if (length > frame_.size()) return {{}, Drop::tooLarge};
  if (!whole || length < 2 + framing_.fcsLength) return {{}, Drop::malformed};
  const Bytes frame(frame_.data(), length - framing_.fcsLength);
  uint32_t received = 0;
  for (size_t at = length; at > frame.size(); at--) received = received << 8 | frame_[at - 1];
  return received == fcs(frame, framing_.fcsLength) ? Result{frame} : Result{{}, Drop::badFcs};
}

}  // namespace framewire::hdlc
