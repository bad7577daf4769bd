// Parses a Telnet stream, negotiates its options, and reads and writes the messages of the COM port option.
#include "frames/telnet.h"

#include <algorithm>

namespace framewire::telnet {
namespace {

// RFC 854, "TELNET command structure".
constexpr uint8_t endSubnegotiation = 240;
constexpr uint8_t beginSubnegotiation = 250;
constexpr uint8_t verbWill = 251;
constexpr uint8_t verbWont = 252;
constexpr uint8_t verbDo = 253;
constexpr uint8_t verbDont = 254;
constexpr uint8_t interpretAsCommand = 255;

constexpr uint8_t binaryOption = 0;
constexpr uint8_t suppressGoAheadOption = 3;
constexpr uint8_t comPortOption = 44;
// The options with which servers open a connection have low numbers.
constexpr uint8_t highestUsualOption = 49;
constexpr uint8_t hdlcFlag = 0x7e;

// RFC 2217. These are the client's codes, and the server's are higher by `fromServer`.
constexpr uint8_t signature = 0;
constexpr uint8_t setBaudRate = 1;
constexpr uint8_t setDataSize = 2;
constexpr uint8_t setParity = 3;
constexpr uint8_t setStopSize = 4;
constexpr uint8_t notifyModemState = 7;
constexpr uint8_t flowControlSuspend = 8;
constexpr uint8_t flowControlResume = 9;
constexpr uint8_t setModemStateMask = 11;
constexpr uint8_t fromServer = 100;

constexpr uint8_t noParity = 1;
constexpr uint8_t carrierDetectBit = 0x80;

bool isVerb(uint8_t octet) { return octet >= verbWill && octet <= verbDont; }

}  // namespace

void escape(std::vector<uint8_t>& data) {
  size_t from = data.size();
  data.resize(from + static_cast<size_t>(std::ranges::count(data, interpretAsCommand)));
  for (size_t to = data.size(); to > from;) {
    const uint8_t octet = data[--to] = data[--from];
    if (octet == interpretAsCommand) data[--to] = octet;
  }
}

Session::Session(uint32_t speed) : speed_(speed) {
  for (const uint8_t option : {binaryOption, suppressGoAheadOption})
    commands_.insert(commands_.end(), {interpretAsCommand, verbWill, option, interpretAsCommand, verbDo, option});
  commands_.insert(commands_.end(), {interpretAsCommand, verbWill, comPortOption});
}

Session::Session(uint32_t speed, StateReader& state) : speed_(speed) {
  for (Agreement* each :
       {&status_.sendsBinary, &status_.receivesBinary, &status_.comPort, &weSuppressGoAhead_, &theySuppressGoAhead_})
    *each = state.choice(Agreement::on);
  status_.speed = state.number<uint32_t>();
  if (state.flag()) status_.dcd = state.flag();
  status_.suspended = state.flag();
  expecting_ = state.choice(Expecting::commandInSubnegotiation);
  verb_ = state.number<uint8_t>();
  parameterCount_ = state.number(longestSubnegotiation);
  std::ranges::copy(state.bytes(parameters_.size()), parameters_.begin());
  std::ranges::copy(state.bytes(answers_.size()), answers_.begin());
}

void Session::save(StateWriter& state) const {
  for (const Agreement each :
       {status_.sendsBinary, status_.receivesBinary, status_.comPort, weSuppressGoAhead_, theySuppressGoAhead_})
    state.number(static_cast<uint64_t>(each));
  state.number(status_.speed);
  if (state.flag(status_.dcd.has_value())) state.flag(status_.dcd == true);
  state.flag(status_.suspended);
  state.number(static_cast<uint64_t>(expecting_));
  state.number(verb_);
  state.number(parameterCount_);
  state.bytes(parameters_);
  state.bytes(answers_);
}

Bytes Session::receive(MutableBytes stream) {
  size_t length = 0;
  for (const uint8_t octet : stream) {
    if (take(octet) && status_.receivesBinary == Agreement::on) stream[length++] = octet;
  }
  return stream.first(length);
}

bool Session::take(uint8_t octet) {
  switch (expecting_) {
    case Expecting::data:
      if (octet != interpretAsCommand) return true;
      expecting_ = Expecting::command;
      break;
    case Expecting::command:
      return takeCommand(octet);
    case Expecting::option:
      expecting_ = Expecting::data;
      negotiate(octet);
      break;
    case Expecting::parameter:
      if (octet == interpretAsCommand) expecting_ = Expecting::commandInSubnegotiation;
      else takeParameter(octet);
      break;
    case Expecting::commandInSubnegotiation:
      if (octet == interpretAsCommand) {
        takeParameter(octet);
        break;
      }
      if (octet == endSubnegotiation && parameterCount_ >= 2 && parameterCount_ <= parameters_.size() &&
          parameters_[0] == comPortOption)
        takeComPortMessage(parameters_[1], Bytes(parameters_).first(parameterCount_).subspan(2));
      // Any other command also ends the subnegotiation, which is then ignored.
      return takeCommand(octet);
  }
  return false;
}

// RFC 856 section 5: an unknown command means nothing. Nor do the commands for terminals mean anything to us.
bool Session::takeCommand(uint8_t command) {
  expecting_ = Expecting::data;
  if (isVerb(command)) {
    verb_ = command;
    expecting_ = Expecting::option;
  } else if (command == beginSubnegotiation) {
    parameterCount_ = 0;
    expecting_ = Expecting::parameter;
  }
  return command == interpretAsCommand;
}

void Session::takeParameter(uint8_t octet) {
  if (parameterCount_ < parameters_.size()) parameters_[parameterCount_] = octet;
  const bool fits = parameterCount_ < longestSubnegotiation;
  if (fits) parameterCount_++;
  expecting_ = fits ? Expecting::parameter : Expecting::data;
}

// RFC 854, "General considerations": a request for the mode in force gets no answer, and neither does an answer.
void Session::negotiate(uint8_t option) {
  const bool ours = verb_ == verbDo || verb_ == verbDont;
  const bool wanted = verb_ == verbDo || verb_ == verbWill;
  const auto answer = [&](bool yes) {
    const uint8_t verb = ours ? (yes ? verbWill : verbWont) : (yes ? verbDo : verbDont);
    if (mayAnswer(option)) commands_.insert(commands_.end(), {interpretAsCommand, verb, option});
  };
  Agreement* agreement = agreementOn(option, ours);
  if (!agreement) {
    if (wanted) answer(false);
    return;
  }
  const Agreement before = std::exchange(*agreement, wanted ? Agreement::on : Agreement::off);
  if (before == *agreement) return;
  if (before != Agreement::requested) answer(wanted);
  if (option != comPortOption) return;
  status_.speed = 0;
  status_.dcd.reset();
  status_.suspended = false;
  if (wanted && mayAnswer(option)) configureComPort();
}

// Returns null for an option that we refuse. Among those are echo, and being the server of the COM port option.
Agreement* Session::agreementOn(uint8_t option, bool ours) {
  if (option == binaryOption) return ours ? &status_.sendsBinary : &status_.receivesBinary;
  if (option == suppressGoAheadOption) return ours ? &weSuppressGoAhead_ : &theySuppressGoAhead_;
  return option == comPortOption && ours ? &status_.comPort : nullptr;
}

bool Session::mayAnswer(uint8_t option) {
  if (answers_[option] >= mostAnswers) return false;
  answers_[option]++;
  return true;
}

// The order is that of RFC 2217 section 2.
void Session::configureComPort() {
  if (speed_ != 0) {
    std::array<uint8_t, 4> speed{};
    store32(speed.data(), speed_);
    sendComPortMessage(setBaudRate, speed);
    sendComPortMessage(setDataSize, std::array<uint8_t, 1>{8});
    sendComPortMessage(setParity, std::array{noParity});
    sendComPortMessage(setStopSize, std::array<uint8_t, 1>{1});
  }
  // A server reports nothing while all the signals in the mask are off, so a mask of DCD alone could hide its loss.
  sendComPortMessage(setModemStateMask, std::array<uint8_t, 1>{0xff});
}

void Session::takeComPortMessage(uint8_t code, Bytes value) {
  if (status_.comPort != Agreement::on) return;
  constexpr auto ourName = std::to_array<uint8_t>({'f', 'r', 'a', 'm', 'e', 'w', 'i', 'r', 'e'});
  switch (code) {
    case fromServer + signature:
      if (value.empty() && mayAnswer(comPortOption)) sendComPortMessage(signature, ourName);
      break;
    case fromServer + setBaudRate:
      if (value.size() == 4) status_.speed = load32(value.data());
      break;
    case fromServer + notifyModemState:
      if (value.size() == 1) status_.dcd = (value[0] & carrierDetectBit) != 0;
      break;
    case fromServer + flowControlSuspend:
    case fromServer + flowControlResume:
      status_.suspended = code == fromServer + flowControlSuspend;
      break;
    default:
      break;
  }
}

void Session::sendComPortMessage(uint8_t code, Bytes value) {
  std::vector<uint8_t> escaped(value.begin(), value.end());
  escape(escaped);
  commands_.insert(commands_.end(), {interpretAsCommand, beginSubnegotiation, comPortOption, code});
  commands_.insert(commands_.end(), escaped.begin(), escaped.end());
  commands_.insert(commands_.end(), {interpretAsCommand, endSubnegotiation});
}

void Detector::receive(Bytes stream) {
  for (; !stream.empty() && state_ != State::found && state_ != State::raw; stream = stream.subspan(1))
    state_ = after(stream[0]);
}

Detector::State Detector::after(uint8_t octet) {
  if (state_ == State::verb) return isVerb(octet) ? State::option : State::raw;
  if (state_ == State::option) {
    if (octet > highestUsualOption) return State::raw;
    return std::exchange(sawCommand_, true) ? State::found : State::start;
  }
  if (octet == interpretAsCommand) return State::verb;
  // The first flag follows a server's command or its banner's last line. Anything else was the rest of a frame.
  if (octet == hdlcFlag && found() && !inLine_) return State::found;
  inLine_ = octet != '\r' && octet != '\n';
  // A banner may come first. The escape and the flag of HDLC, which are '}' and '~', do not count as text.
  const bool text = (octet >= ' ' && octet < '}') || octet == '\r' || octet == '\n';
  return text ? State::start : State::raw;
}

// A raw connection that began in the middle of a frame can look like Telnet by chance. Telnet would have doubled a 0xFF
// and so spoilt the FCS. Bit stuffing leaves no 0xFF inside a frame, so there a frame proves nothing.
void Detector::receiveFrame(Bytes frame) {
  if (found() && !bitStuffed_ && std::ranges::find(frame, interpretAsCommand) != frame.end()) state_ = State::raw;
}

}  // namespace framewire::telnet
