// The encoding of what one engine hands to the next. It does not depend on the compiler or on the layout of any type.
//
// A number is written seven bits to an octet, lowest first, and the top bit of an octet says that another follows.
// Everything else is made of numbers and octets. engine/hand_over.cc gives the order of the fields.
#pragma once

#include <algorithm>
#include <bit>
#include <stdexcept>
#include <vector>

#include "base/system.h"

namespace framewire {

struct BadState : std::runtime_error {
  explicit BadState(const std::string& why)
      : std::runtime_error("The engine's state cannot be taken over: " + why + ".") {}
};

constexpr size_t checksumLength = 4;

// FNV-1a over 32-bit words, with a rotation that lets the high bits count too. It is several times faster than a CRC
// by the octet, which matters because no frame is forwarded meanwhile.
inline uint32_t checksumOfState(Bytes octets) {
  uint32_t sum = 0x811c9dc5;
  const auto mix = [&](uint32_t word) { sum = std::rotl((sum ^ word) * 0x01000193, 13); };
  for (; octets.size() >= 4; octets = octets.subspan(4)) mix(load32(octets.data()));
  for (const uint8_t octet : octets) mix(octet);
  return sum;
}

inline void appendChecksum(std::vector<uint8_t>& state) {
  const uint32_t checksum = checksumOfState(state);
  state.resize(state.size() + checksumLength);
  store32(&state[state.size() - checksumLength], checksum);
}

// Throws BadState if the checksum is wrong.
inline Bytes withoutChecksum(Bytes state) {
  const Bytes body = state.first(state.size() - std::min(state.size(), checksumLength));
  if (body.empty() || checksumOfState(body) != load32(&state[body.size()]))
    throw BadState("it is damaged or incomplete");
  return body;
}

class StateWriter {
 public:
  void number(uint64_t value) {
    for (; value >= 0x80; value >>= 7) octets.push_back(static_cast<uint8_t>(value | 0x80));
    octets.push_back(static_cast<uint8_t>(value));
  }

  // Returns the value, so that it can decide whether more is written.
  bool flag(bool value) {
    number(value ? 1 : 0);
    return value;
  }

  void real(double value) { number(std::bit_cast<uint64_t>(value)); }
  // Nanoseconds of the monotonic clock, which all processes of the host share.
  void time(int64_t value) { number(static_cast<uint64_t>(std::max<int64_t>(value, 0))); }

  void bytes(Bytes value) {
    number(value.size());
    octets.insert(octets.end(), value.begin(), value.end());
  }

  void text(std::string_view value) { bytes({reinterpret_cast<const uint8_t*>(value.data()), value.size()}); }

  void address(const IpAddress& value) {
    bytes(Bytes(value.octets).first(value.length()));
    number(value.zone);
  }

  void endpoint(const Endpoint& value) {
    address(value.address);
    number(value.port);
  }

  // Writes its place in `descriptors`, counted from 1, or 0 if it is closed.
  void descriptor(const Descriptor& value) {
    if (value) descriptors.push_back(*value);
    number(value ? descriptors.size() : 0);
  }

  // Puts a length before all that `write` adds, so that a reader can pass over it.
  template <typename Write>
  void section(Write write) {
    std::vector<uint8_t> outer = std::exchange(octets, {});
    write();
    const std::vector<uint8_t> inner = std::exchange(octets, std::move(outer));
    bytes(inner);
  }

  std::vector<uint8_t> octets;
  std::vector<int> descriptors;
};

// Each method reads what the method of the same name wrote, or throws BadState.
class StateReader {
 public:
  StateReader(Bytes octets, std::span<Descriptor> descriptors) : rest_(octets), descriptors_(descriptors) {}

  template <typename Number = uint64_t>
  Number number(Number most = std::numeric_limits<Number>::max()) {
    uint64_t value = 0;
    for (unsigned shift = 0;; shift += 7) {
      require(shift < 64);
      const uint8_t octet = take(1)[0];
      value |= uint64_t{octet & 0x7fU} << shift;
      if (octet < 0x80) break;
    }
    require(value <= static_cast<uint64_t>(most));
    return static_cast<Number>(value);
  }

  // An enumerator, of which `last` is the highest.
  template <typename Enum>
  Enum choice(Enum last) {
    return static_cast<Enum>(number(static_cast<uint64_t>(last)));
  }

  bool flag() { return number(1) == 1; }
  double real() { return std::bit_cast<double>(number()); }
  int64_t time(int64_t latest) { return std::min(number<int64_t>(), latest); }
  Bytes bytes(size_t longest = SIZE_MAX) { return take(number(longest)); }

  std::string text() {
    const Bytes value = bytes();
    return {value.begin(), value.end()};
  }

  IpAddress address() {
    const Bytes octets = bytes();
    require(octets.size() == 4 || octets.size() == 16);
    return IpAddress::of(octets.data(), octets.size() == 16).on(number<uint32_t>());
  }

  Endpoint endpoint() { return {address(), number<uint16_t>()}; }

  // The caller owns it from now on.
  Descriptor descriptor() {
    const uint64_t place = number();
    if (place == 0) return Descriptor();
    if (place > descriptors_.size() || !descriptors_[place - 1]) throw BadState("a descriptor is missing");
    return std::move(descriptors_[place - 1]);
  }

  StateReader section() { return {bytes(), descriptors_}; }

  bool finished() const { return rest_.empty(); }

  static void require(bool holds) {
    if (!holds) throw BadState("a field is out of range");
  }

 private:
  Bytes take(size_t length) {
    if (length > rest_.size()) throw BadState("it ends too early");
    return std::exchange(rest_, rest_.subspan(length)).first(length);
  }

  Bytes rest_;
  std::span<Descriptor> descriptors_;
};

}  // namespace framewire
