// Telnet (RFC 854) in binary mode (RFC 856), with the client's part of the COM port option (RFC 2217). No I/O.
#pragma once

#include <array>
#include <optional>
#include <vector>

#include "base/bytes.h"
#include "base/saved_state.h"

namespace framewire::telnet {

// Doubles each 0xFF. Binary mode changes no other octet, so a carriage return stays as it is.
void escape(std::vector<uint8_t>& data);

// How far the two ends have agreed on an option for one direction.
enum class Agreement : uint8_t { off, requested, on };

// What the far end has agreed to and reported.
struct Status {
  bool binary() const { return sendsBinary == Agreement::on && receivesBinary == Agreement::on; }
  bool operator==(const Status&) const = default;

  Agreement sendsBinary = Agreement::requested;
  Agreement receivesBinary = Agreement::requested;
  Agreement comPort = Agreement::requested;
  // The speed that the server says it uses, or 0 if it has named none.
  uint32_t speed = 0;
  std::optional<bool> dcd;
  // The server has asked us to send nothing for now (RFC 2217 section 5).
  bool suspended = false;
};

// One connection. It behaves alike whichever end has called. Send what `takeCommands` returns after construction and
// after each `receive`.
class Session {
 public:
  // With a speed of 0 the server's line settings are left alone.
  explicit Session(uint32_t speed);
  // Continues a session whose commands had all been taken when it was saved.
  Session(uint32_t speed, StateReader& state);
  void save(StateWriter& state) const;

  // Acts on the commands in `stream`, moves its data to the front, and returns that data. The stream may be split
  // anywhere. Data from before the far end has agreed to send in binary mode, such as a banner, is discarded.
  Bytes receive(MutableBytes stream);

  std::vector<uint8_t> takeCommands() { return std::exchange(commands_, {}); }
  const Status& status() const { return status_; }

  // A far end that answers our answers would keep a negotiation going for ever, so it gets only this many for each
  // option. That also bounds the commands that can wait for a far end that does not read.
  static constexpr uint8_t mostAnswers = 16;
  // A subnegotiation that has not ended after this many octets is given up, so that it cannot swallow all later frames.
  static constexpr size_t longestSubnegotiation = 512;

 private:
  // What the next octet is. The numbers are part of the saved state.
  enum class Expecting : uint8_t { data, command, option, parameter, commandInSubnegotiation };

  // Returns whether the octet is data.
  bool take(uint8_t octet);
  bool takeCommand(uint8_t command);
  void takeParameter(uint8_t octet);
  void negotiate(uint8_t option);
  Agreement* agreementOn(uint8_t option, bool ours);
  bool mayAnswer(uint8_t option);
  void configureComPort();
  void takeComPortMessage(uint8_t code, Bytes value);
  void sendComPortMessage(uint8_t code, Bytes value);

  uint32_t speed_;
  Status status_;
  Agreement weSuppressGoAhead_ = Agreement::requested;
  Agreement theySuppressGoAhead_ = Agreement::requested;
  Expecting expecting_ = Expecting::data;
  // The WILL, WON'T, DO or DON'T whose option comes next.
  uint8_t verb_ = 0;
  // The start of the present subnegotiation, which is all of any that we act on, and its whole length so far.
  std::array<uint8_t, 6> parameters_{};
  size_t parameterCount_ = 0;
  std::array<uint8_t, 256> answers_{};
  std::vector<uint8_t> commands_;
};

// Recognises Telnet on a connection that should be raw, by the option negotiation with which it opens.
class Detector {
 public:
  explicit Detector(bool bitStuffed) : bitStuffed_(bitStuffed) {}

  void receive(Bytes stream);
  // Takes a frame with a good FCS, which may prove that the connection is raw after all.
  void receiveFrame(Bytes frame);
  // Ends the search with a result that is known from elsewhere.
  void conclude(bool found) { state_ = found ? State::found : State::raw; }
  // Two commands decide it. With octet stuffing, one command counts until what follows it proves to be part of a frame.
  // With bit stuffing, an idle line and a flag can look like one command, but never like two.
  bool found() const { return state_ == State::found || (state_ != State::raw && sawCommand_ && !bitStuffed_); }

 private:
  enum class State : uint8_t { start, verb, option, found, raw };

  State after(uint8_t octet);

  bool bitStuffed_;
  bool sawCommand_ = false;
  // Whether a line of text has begun and not ended.
  bool inLine_ = false;
  State state_ = State::start;
};

}  // namespace framewire::telnet
