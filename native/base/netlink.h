// Requests to the kernel's routing netlink, by which interfaces, addresses and routes are read and changed.
#pragma once

#include <linux/rtnetlink.h>

#include <optional>
#include <vector>

#include "base/system.h"

namespace framewire {

// One message without its netlink header: a `Body` such as rtmsg, and then attributes.
template <typename Body>
struct NetlinkMessage {
  Body body{};
  std::vector<uint8_t> attributes;

  void add(uint16_t type, const void* value, size_t length) {
    const rtattr header{static_cast<uint16_t>(RTA_LENGTH(length)), type};
    const size_t at = attributes.size();
    attributes.resize(at + RTA_SPACE(length));
    std::memcpy(&attributes[at], &header, sizeof header);
    std::memcpy(&attributes[at + sizeof header], value, length);
  }

  void add(uint16_t type, uint32_t value) { add(type, &value, sizeof value); }
  void add(uint16_t type, const IpAddress& address) { add(type, address.octets.data(), address.length()); }

  // Empty if the message has no such attribute.
  Bytes find(uint16_t type) const {
    for (size_t at = 0; at + sizeof(rtattr) <= attributes.size();) {
      rtattr header{};
      std::memcpy(&header, &attributes[at], sizeof header);
      if (header.rta_len < sizeof header || at + header.rta_len > attributes.size()) break;
      if ((header.rta_type & NLA_TYPE_MASK) == type)
        return Bytes(attributes).subspan(at + sizeof header, header.rta_len - sizeof header);
      at += RTA_ALIGN(header.rta_len);
    }
    return {};
  }

  // 0 if the message has no such attribute.
  uint32_t number(uint16_t type) const {
    const Bytes value = find(type);
    uint32_t result = 0;
    if (value.size() == sizeof result) std::memcpy(&result, value.data(), sizeof result);
    return result;
  }

  std::optional<IpAddress> address(uint16_t type) const {
    const Bytes value = find(type);
    if (value.size() != 4 && value.size() != 16) return std::nullopt;
    return IpAddress::of(value.data(), value.size() == 16);
  }
};

// The kernel answers within the call that sends a request, so nothing here waits. If the kernel cannot be asked at all,
// each method throws a Fault whose sentence begins with `what`.
class Netlink {
 public:
  explicit Netlink(std::string what, int family = NETLINK_ROUTE)
      : what_(std::move(what)), socket_(openSocket(AF_NETLINK, SOCK_RAW, family, what_)) {
    // From Linux 4.20 this makes a listing keep to the interface that its request names.
    setOption(*socket_, SOL_NETLINK, NETLINK_GET_STRICT_CHK, 1);
  }

  // Returns the kernel's errno, or 0.
  template <typename Body>
  int change(uint16_t type, int flags, const NetlinkMessage<Body>& message) {
    request(type, flags | NLM_F_ACK, message);
    return readReplies([](Bytes) {});
  }

  // Returns the one entry that `message` names, unless the kernel has none.
  template <typename Body>
  std::optional<NetlinkMessage<Body>> get(uint16_t type, const NetlinkMessage<Body>& message) {
    request(type, NLM_F_ACK, message);
    std::optional<NetlinkMessage<Body>> found;
    readReplies([&](Bytes payload) { found = parse<Body>(payload); });
    return found;
  }

  // Returns the entries that `wanted` accepts. An older kernel ignores `filter`, so `wanted` must repeat it.
  template <typename Body, typename Wanted>
  std::vector<NetlinkMessage<Body>> list(uint16_t type, const NetlinkMessage<Body>& filter, Wanted wanted) {
    request(type, NLM_F_DUMP, filter);
    std::vector<NetlinkMessage<Body>> found;
    const int error = readReplies([&](Bytes payload) {
      if (auto entry = parse<Body>(payload); entry && wanted(*entry)) found.push_back(std::move(*entry));
    });
    if (error != 0) throw Fault::of(error, what_);
    return found;
  }

 private:
  template <typename Body>
  static std::optional<NetlinkMessage<Body>> parse(Bytes payload) {
    if (payload.size() < sizeof(Body)) return std::nullopt;
    NetlinkMessage<Body> entry{{}, {payload.begin() + sizeof(Body), payload.end()}};
    std::memcpy(&entry.body, payload.data(), sizeof(Body));
    return entry;
  }

  template <typename Body>
  void request(uint16_t type, int flags, const NetlinkMessage<Body>& message) {
    std::vector<uint8_t> bytes(NLMSG_LENGTH(sizeof(Body)) + message.attributes.size());
    const nlmsghdr header{static_cast<uint32_t>(bytes.size()), type, static_cast<uint16_t>(flags | NLM_F_REQUEST), 0,
                          0};
    std::memcpy(bytes.data(), &header, sizeof header);
    std::memcpy(&bytes[sizeof header], &message.body, sizeof(Body));
    std::copy_backward(message.attributes.begin(), message.attributes.end(), bytes.end());
    check(static_cast<int>(send(*socket_, bytes.data(), bytes.size(), 0)), what_);
  }

  // Gives `take` each entry of the answer, and returns the errno with which the answer ends, or 0.
  template <typename Take>
  int readReplies(Take take) {
    // The kernel puts at most 32 KiB of a listing into one datagram.
    std::vector<uint8_t> buffer(32768);
    for (;;) {
      const int length = check(static_cast<int>(recv(*socket_, buffer.data(), buffer.size(), 0)), what_);
      for (Bytes rest(buffer.data(), static_cast<size_t>(length)); rest.size() >= sizeof(nlmsghdr);) {
        nlmsghdr header{};
        std::memcpy(&header, rest.data(), sizeof header);
        if (header.nlmsg_len < sizeof header || header.nlmsg_len > rest.size()) throw Fault::of(EMSGSIZE, what_);
        const Bytes payload = rest.subspan(sizeof header, header.nlmsg_len - sizeof header);
        if (header.nlmsg_type == NLMSG_ERROR || header.nlmsg_type == NLMSG_DONE) {
          int result = 0;
          if (payload.size() >= sizeof result) std::memcpy(&result, payload.data(), sizeof result);
          return -result;
        }
        take(payload);
        rest = rest.subspan(std::min<size_t>(NLMSG_ALIGN(header.nlmsg_len), rest.size()));
      }
    }
  }

  std::string what_;
  Descriptor socket_;
};

}  // namespace framewire
