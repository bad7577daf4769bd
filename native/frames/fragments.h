// Cuts the IPv4 packet in a frame into fragments (RFC 791 3.2), each in a frame with the same link header.
#pragma once

#include "frames/inner.h"

namespace framewire {

class Fragments {
 public:
  static bool possible(Bytes packet) {
    if (ip::forbidsFragments(packet) || !ip::headerIsIntact(packet)) return false;
    return size_t{8} * (load16(&packet[6]) & ip::fragmentOffset) + packet.size() <= UINT16_MAX;
  }

  // `possible` must hold for the packet, and `mtu` be at least ip::leastMtu.
  Fragments(const inner::Found& found, size_t mtu)
      : found_(found),
        mtu_(mtu),
        headerLength_(ip::headerLength(found.packet)),
        rest_(found.packet.subspan(headerLength_)) {
    std::copy_n(found.packet.begin(), headerLength_, header_.begin());
  }

  bool done() const { return rest_.empty(); }
  size_t longestFrame() const { return found_.linkHeader.size() + mtu_; }

  // Writes the next frame at the start of `room`, which has `longestFrame` octets, and returns it.
  MutableBytes next(MutableBytes room) {
    const bool last = headerLength_ + rest_.size() <= mtu_;
    const size_t length = last ? rest_.size() : (mtu_ - headerLength_) & ~size_t{7};
    const MutableBytes packet = room.subspan(found_.linkHeader.size(), headerLength_ + length);
    std::ranges::copy(found_.linkHeader, room.begin());
    std::copy_n(header_.begin(), headerLength_, packet.begin());
    std::copy_n(rest_.begin(), length, &packet[headerLength_]);
    // The last piece keeps the original's More Fragments flag, since the original may be a fragment itself.
    const uint32_t flagsAndOffset = load16(&header_[6]);
    store16(&packet[2], static_cast<uint32_t>(packet.size()));
    store16(&packet[6], flagsAndOffset | (last ? 0U : ip::moreFragments));
    ip::setHeaderChecksum(packet);

    rest_ = rest_.subspan(length);
    store16(&header_[6], flagsAndOffset + static_cast<uint32_t>(length / 8));
    keepCopiedOptions();
    const size_t used = found_.linkHeader.size() + packet.size();
    const size_t padded = std::max(used, found_.ethernetAt ? *found_.ethernetAt + ethernet::shortestFrame : 0);
    std::ranges::fill(room.first(padded).subspan(used), 0);
    return room.first(padded);
  }

 private:
  // Only the first fragment has the options whose "copied" flag is clear. A malformed option ends the list.
  void keepCopiedOptions() {
    constexpr uint8_t copied = 0x80;
    size_t kept = ip::ipv4Header;
    ip::forEachOption(MutableBytes(header_).first(headerLength_).subspan(kept), [&](MutableBytes option) {
      if ((option[0] & copied) == 0) return;
      std::memmove(&header_[kept], option.data(), option.size());
      kept += option.size();
    });
    while (kept % 4 != 0) header_[kept++] = 0;
    headerLength_ = kept;
    header_[0] = static_cast<uint8_t>(0x40 | kept / 4);
  }

  inner::Found found_;
  size_t mtu_;
  // The header of the next fragment, and the data that has not been written yet.
  std::array<uint8_t, 60> header_{};
  size_t headerLength_;
  Bytes rest_;
};

}  // namespace framewire
