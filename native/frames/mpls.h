// Pseudowires over MPLS: the label stack (RFC 3032), GRE (RFC 4023) and the control word (RFC 4385, RFC 4619).
//
//     |               Label                   | TC  |S|      TTL      |
//     |0 0 0 0| Flags |FRG|  Length   |        Sequence Number        |
#pragma once

#include "frames/q922.h"

namespace framewire::mpls {

constexpr uint16_t etherType = 0x8847;
constexpr uint32_t bottomOfStack = 0x100;
constexpr size_t wordLength = 4;

// What the flags and the length of the control word mean.
enum class Format : uint8_t { ethernet, hdlc, frameRelay, martini, ppp };

inline bool isFrameRelay(Format format) { return format == Format::frameRelay || format == Format::martini; }

// One direction of a pseudowire.
struct Half {
  uint32_t label = 0;
  bool controlWord = false;
  bool sequencing = false;
};

struct Packet {
  // The pseudowire label. It is 0 unless the stack is one label, or one label below an explicit null.
  uint32_t label = 0;
  MutableBytes rest;
};

inline Packet classify(MutableBytes payload, bool inGre) {
  if (inGre) {
    if (payload.size() < wordLength) return {};
    // Checksum, key and sequence number each add a word. No other bit, nor any version, is known.
    const uint16_t flags = load16(payload.data());
    const size_t length = wordLength * static_cast<size_t>(1 + __builtin_popcount(flags & 0xb000U));
    if ((flags & 0x4c07) != 0 || load16(&payload[2]) != etherType || payload.size() < length) return {};
    payload = payload.subspan(length);
  }
  if (payload.size() >= wordLength && load32(payload.data()) >> 12 == 0 && (payload[2] & 1) == 0)
    payload = payload.subspan(wordLength);
  if (payload.size() <= wordLength || (load32(payload.data()) & bottomOfStack) == 0) return {};
  return {load32(payload.data()) >> 12, payload.subspan(wordLength)};
}

inline MutableBytes push(MutableBytes packet, uint32_t word) {
  store32(packet.data() - wordLength, word);
  return prepend(packet, wordLength);
}

inline MutableBytes pushLabel(MutableBytes packet, uint32_t label, bool bottom) {
  return push(packet, label << 12 | (bottom ? bottomOfStack : 0) | 255);
}

// Martini mode exchanges the FECN and BECN bits. The same exchange serves for sending and for receiving.
inline uint32_t swapIfMartini(uint32_t flags, Format format) {
  return format == Format::martini ? (flags & 3) | (flags & 8) >> 1 | (flags & 4) << 1 : flags;
}

// Prepends the control word. For Frame Relay it replaces the address, which has `addressLength` octets.
inline MutableBytes addControlWord(MutableBytes frame, Format format, size_t addressLength, uint32_t sequence) {
  uint32_t flags = 0;
  if (isFrameRelay(format)) {
    flags = swapIfMartini((frame[1] & 0x0eU) | (frame[0] >> 1 & 1U), format);
    frame = frame.subspan(addressLength);
  }
  const size_t length = frame.size() + wordLength;
  const auto lengthField = static_cast<uint32_t>(length < 64 && format != Format::ethernet ? length : 0);
  return push(frame, flags << 24 | lengthField << 16 | sequence);
}

// The frame without padding, and for Frame Relay with an address that lacks its DLCI. Empty if it is malformed.
inline MutableBytes removeControlWord(MutableBytes packet, Format format, size_t addressLength) {
  const uint32_t word = load32(packet.data());
  const size_t lengthField = format == Format::ethernet ? 0 : word >> 16 & 0x3f;
  const bool fragment = format != Format::ethernet && (word >> 22 & 3) != 0;
  if (fragment || (lengthField != 0 && (lengthField < wordLength || lengthField > packet.size()))) return {};
  const MutableBytes payload = packet.first(lengthField != 0 ? lengthField : packet.size()).subspan(wordLength);
  if (!isFrameRelay(format)) return payload;
  const MutableBytes frame = prepend(payload, addressLength);
  const uint32_t flags = swapIfMartini(word >> 24 & 0xf, format);
  frame[0] = static_cast<uint8_t>((flags & 1) << 1);
  frame[1] = static_cast<uint8_t>(flags & 0x0e);
  q922::setDlci(frame, addressLength, 0);
  return frame;
}

// Numbers run from 1 to 65,535; 0 means none.
inline uint32_t nextNumber(uint32_t& last) { return last = last % 0xffff + 1; }

}  // namespace framewire::mpls
