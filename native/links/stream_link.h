// What the links over a tty and over TCP have in common: they frame an octet stream.
#pragma once

#include <algorithm>

#include "links/link.h"

namespace framewire {

// A link whose main descriptor is a stream of framed octets.
class StreamLink : public Link {
 public:
  Written write(Bytes frame) override {
    if (!connected_ || broken()) return {false, Drop::circuitDown};
    if (!flush()) return {true};
    hdlc::encode(frame, framing_, encoded_);
    escape(encoded_);
    written_ = 0;
    return {};
  }

  bool flush() override {
    if (written_ == encoded_.size()) return true;
    if (paused()) return false;
    const ssize_t count = put(Bytes(encoded_).subspan(written_));
    // After an error the frame is lost, and reading will find out why.
    if (count < 0 && errno != EAGAIN) written_ = encoded_.size();
    if (count > 0) written_ += static_cast<size_t>(count);
    return written_ == encoded_.size();
  }

  void save(StateWriter& state) const override {
    Link::save(state);
    state.flag(connected_);
    decoder_.save(state);
    state.bytes(Bytes(encoded_).subspan(written_));
  }

 protected:
  explicit StreamLink(const hdlc::Framing& framing) : framing_(framing), decoder_(framing, longestFrame) {
    encoded_.reserve(hdlc::encodedLimit(longestFrame));
  }

  StreamLink(const hdlc::Framing& framing, StateReader& state)
      : Link(state), connected_(state.flag()), framing_(framing), decoder_(framing, longestFrame) {
    decoder_.restore(state);
    encoded_.reserve(hdlc::encodedLimit(longestFrame));
    const Bytes unwritten = state.bytes();
    encoded_.assign(unwritten.begin(), unwritten.end());
  }

  virtual ssize_t put(Bytes octets) = 0;

  // For a protocol between the framing and the descriptor. `escape` changes a frame before it is written.
  // `unescape` takes what was read, and returns the framed octets that it holds. `noteFrame` sees each good frame.
  virtual void escape(std::vector<uint8_t>& /*framed*/) const {}
  virtual Bytes unescape(MutableBytes octets, Receiver& /*receiver*/) { return octets; }
  virtual void noteFrame(Bytes /*frame*/, Receiver& /*receiver*/) {}

  // Has `flush` write these octets as they are, after the present frame and before the next. Needs `writeLock`.
  void append(Bytes octets) {
    encoded_.erase(encoded_.begin(), encoded_.begin() + static_cast<ptrdiff_t>(std::exchange(written_, 0)));
    encoded_.insert(encoded_.end(), octets.begin(), octets.end());
  }

  // Returns nothing while the stream goes on, and otherwise the error that ended it, or 0.
  std::optional<int> transfer(uint32_t events, Receiver& receiver) {
    if ((events & EPOLLOUT) != 0) receiver.writable();
    const ssize_t count = read(descriptor(), chunk_.data(), chunk_.size());
    if (count < 0 && errno == EAGAIN) return std::nullopt;
    if (count <= 0) return count < 0 ? errno : 0;
    for (Bytes stream = unescape(MutableBytes(chunk_).first(static_cast<size_t>(count)), receiver); !stream.empty();) {
      const auto [frame, drop] = decoder_.next(stream);
      if (drop != Drop::none) receiver.dropped(drop);
      if (frame.empty()) continue;
      noteFrame(frame, receiver);
      const MutableBytes copy = receiver.freshBuffer().first(frame.size());
      std::copy(frame.begin(), frame.end(), copy.begin());
      receiver.frame(copy);
    }
    return std::nullopt;
  }

  // A new stream carries on nothing of the old one's.
  void restart() {
    decoder_.reset();
    written_ = encoded_.size();
  }

  std::atomic<bool> connected_{false};

 private:
  hdlc::Framing framing_;
  hdlc::Decoder decoder_;
  std::array<uint8_t, 16384> chunk_{};
  std::vector<uint8_t> encoded_;
  size_t written_ = 0;
};

}  // namespace framewire
