// Reads the error queue of a socket that has IP_RECVERR or IPV6_RECVERR set. See ip(7) and ipv6(7).
#pragma once

#include <linux/errqueue.h>
#include <netinet/icmp6.h>
#include <netinet/ip_icmp.h>

#include <optional>

#include "base/system.h"

namespace framewire {

struct SocketError {
  // Otherwise this host has raised it, as for a packet that is too large.
  bool byIcmp = false;
  // Whether ICMP has said that the destination does not serve the packet's protocol or UDP port.
  bool refused = false;
  // Whether the packet was too large, for this host or for a router on the way.
  bool tooLarge = false;
  // The destination of the packet that caused the error.
  Endpoint destination;
};

inline bool isRefusal(const sock_extended_err& error) {
  if (error.ee_origin == SO_EE_ORIGIN_ICMP)
    return error.ee_type == ICMP_DEST_UNREACH &&
           (error.ee_code == ICMP_PROT_UNREACH || error.ee_code == ICMP_PORT_UNREACH);
  // IPv6 reports an unknown protocol as a parameter problem.
  return error.ee_origin == SO_EE_ORIGIN_ICMP6 &&
         ((error.ee_type == ICMP6_DST_UNREACH && error.ee_code == ICMP6_DST_UNREACH_NOPORT) ||
          (error.ee_type == ICMP6_PARAM_PROB && error.ee_code == ICMP6_PARAMPROB_NEXTHEADER));
}

// Takes the oldest error, if there is one.
inline std::optional<SocketError> takeError(int socket) {
  SocketAddress destination;
  alignas(cmsghdr) std::array<uint8_t, 256> control{};
  msghdr message{&destination, sizeof destination, nullptr, 0, control.data(), control.size(), 0};
  if (recvmsg(socket, &message, MSG_ERRQUEUE | MSG_DONTWAIT) < 0) return std::nullopt;
  sock_extended_err error{};
  for (cmsghdr* item = CMSG_FIRSTHDR(&message); item; item = CMSG_NXTHDR(&message, item)) {
    if (item->cmsg_type == (item->cmsg_level == IPPROTO_IPV6 ? IPV6_RECVERR : IP_RECVERR))
      std::memcpy(&error, CMSG_DATA(item), sizeof error);
  }
  return SocketError{error.ee_origin != SO_EE_ORIGIN_LOCAL, isRefusal(error), error.ee_errno == EMSGSIZE,
                     destination.endpoint()};
}

}  // namespace framewire
