#include "frames/offload.h"

#include <netinet/in.h>

#include <algorithm>

#include "base/checksum.h"
#include "frames/ethernet.h"
#include "frames/routed.h"

namespace framewire::offload {
namespace {

constexpr size_t udpChecksumOffset = 6;
constexpr size_t sctpChecksumOffset = 8;
// Bounds the work that one packet can cause.
constexpr size_t mostSegments = 2048;

// RFC 9260 appendix A.
void finishSctp(MutableBytes packet) {
  store32(&packet[sctpChecksumOffset], 0);
  uint32_t crc = UINT32_MAX;
  for (const uint8_t octet : packet) {
    crc ^= octet;
    for (int bit = 0; bit < 8; bit++) crc = crc >> 1 ^ ((crc & 1) != 0 ? 0x82f63b78 : 0);
  }
  store32(&packet[sctpChecksumOffset], __builtin_bswap32(~crc));
}

}  // namespace

bool finishChecksum(const Header& header, MutableBytes frame) {
  if ((header.flags & Header::needsChecksum) == 0) return true;
  const bool sctp = header.checksumOffset == sctpChecksumOffset;
  if (size_t{header.checksumStart} + header.checksumOffset + (sctp ? 4 : 2) > frame.size()) return false;
  const MutableBytes covered = frame.subspan(header.checksumStart);
  // The field holds the sum of the pseudo-header already.
  if (sctp) finishSctp(covered);
  else
    store16(&covered[header.checksumOffset],
            checksumOf(sumOf(covered)) % (header.checksumOffset == udpChecksumOffset ? 0x10000 : 0xffff));
  return true;
}

Segments::Segments(const Header& header, Bytes frame)
    : frame_(frame), size_(header.segmentSize), tcp_((header.kind & ~Header::congestionBit) != Header::udp) {
  size_t type = ethernet::addressesLength;
  while (type + 2 <= frame.size() && ethernet::isTag(load16(&frame[type]))) type += ethernet::tagLength;
  network_ = type + 2;
  if (size_ == 0 || network_ + 28 > frame.size()) return;
  v6_ = load16(&frame[type]) == routed::etherTypeIpv6;
  if (!v6_ && load16(&frame[type]) != routed::etherTypeIpv4) return;
  uint8_t protocol = frame[network_ + (v6_ ? 6 : 9)];
  transport_ = network_ + (v6_ ? 40 : 4 * (frame[network_] & 0xfU));
  while (v6_ && (protocol == IPPROTO_HOPOPTS || protocol == IPPROTO_DSTOPTS) && transport_ + 2 <= frame.size()) {
    protocol = frame[transport_];
    transport_ += 8 * (size_t{frame[transport_ + 1]} + 1);
  }
  const size_t least = tcp_ ? 20 : 8;
  if (protocol != (tcp_ ? IPPROTO_TCP : IPPROTO_UDP) || transport_ < network_ + 20) return;
  if ((header.flags & Header::needsChecksum) != 0 && header.checksumStart != transport_) return;
  if (transport_ + least > frame.size()) return;
  payload_ = transport_ + (tcp_ ? 4 * (size_t{frame[transport_ + 12]} >> 4) : least);
  if (payload_ < transport_ + least || payload_ >= frame.size()) return;
  size_ = std::min(size_, frame.size() - payload_);
  const size_t count = (frame.size() - payload_ + size_ - 1) / size_;
  count_ = count <= mostSegments ? count : 0;
}

MutableBytes Segments::write(size_t index, MutableBytes into) const {
  const Bytes rest = frame_.subspan(payload_ + index * size_);
  const Bytes data = rest.first(std::min(size_, rest.size()));
  const MutableBytes frame = into.first(payload_ + data.size());
  std::ranges::copy(data, std::ranges::copy(frame_.first(payload_), frame.begin()).out);

  const MutableBytes ip = frame.subspan(network_);
  const MutableBytes transport = frame.subspan(transport_);
  if (v6_) {
    store16(&ip[4], static_cast<uint32_t>(ip.size() - 40));
  } else {
    store16(&ip[2], static_cast<uint32_t>(ip.size()));
    store16(&ip[4], static_cast<uint32_t>(load16(&ip[4]) + index));
    store16(&ip[10], 0);
    store16(&ip[10], checksumOf(sumOf(ip.first(transport_ - network_))) % 0xffff);
  }
  if (tcp_) {
    constexpr uint8_t finAndPush = 0x09;
    constexpr uint8_t windowReduced = 0x80;
    store32(&transport[4], static_cast<uint32_t>(load32(&transport[4]) + index * size_));
    transport[13] &= static_cast<uint8_t>(~((index + 1 < count_ ? finAndPush : 0) | (index > 0 ? windowReduced : 0)));
  } else {
    store16(&transport[4], static_cast<uint32_t>(transport.size()));
  }
  uint8_t* field = &transport[tcp_ ? 16 : udpChecksumOffset];
  store16(field, 0);
  const uint64_t pseudo = sumOf(v6_ ? ip.subspan(8, 32) : ip.subspan(12, 8), tcp_ ? IPPROTO_TCP : IPPROTO_UDP);
  const uint32_t checksum = checksumOf(sumOf(transport, pseudo + transport.size()));
  store16(field, tcp_ ? checksum % 0xffff : checksum);
  return frame;
}

}  // namespace framewire::offload
