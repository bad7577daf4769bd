// Binds several UDP sockets of ours to one address, without opening that address to other programs.
//
// The kernel spreads datagrams only over sockets that have SO_REUSEPORT, and that option also lets any program of the
// same user bind the address. But the kernel judges a bind by the first conflicting socket that it finds. A guard is a
// socket without the option that comes first in that search. It is tied to an interface that does not exist, so it
// receives nothing.
#pragma once

#include <vector>

#include "base/system.h"

namespace framewire {

// Sets SO_REUSEADDR or SO_REUSEPORT on sockets for as long as it lives, so that they can bind beside each other.
class Sharing {
 public:
  Sharing(int option, const std::vector<int>& sockets) : option_(option) {
    for (const int socket : sockets) add(socket);
  }
  ~Sharing() {
    for (const int socket : changed_) setOption(socket, SOL_SOCKET, option_, 0);
  }

  void add(int socket) {
    int on = 0;
    socklen_t length = sizeof on;
    getsockopt(socket, SOL_SOCKET, option_, &on, &length);
    if (on == 0) setOption(changed_.emplace_back(socket), SOL_SOCKET, option_, 1);
  }

 private:
  int option_;
  std::vector<int> changed_;
};

// Binds `socket` although the sockets in `ours` have the address or overlap it. With SO_REUSEPORT it joins a group, or
// starts one. With SO_REUSEADDR it does so only if it has SO_REUSEPORT already. The address need not exist on the host.
// Throws a Fault.
inline void bindBeside(int socket, const Endpoint& local, const std::vector<int>& ours, int option) {
  Sharing sharing(option, ours);
  if (!ours.empty()) sharing.add(socket);
  setOption(socket, IPPROTO_IP, IP_FREEBIND, 1);
  bindTo(socket, local);
  setOption(socket, IPPROTO_IP, IP_FREEBIND, 0);
}

// Call it when the group is complete. Later IPv4 sockets come before the guard, and so need a new one; IPv6 ones do
// not. There is no guard for a link-local address, or before Linux 5.7 without CAP_NET_RAW. Throws a Fault.
inline Descriptor guardGroup(const Endpoint& local, const std::vector<int>& ours) {
  if (local.address.linkLocal()) return Descriptor();
  Descriptor guard = openSocket(local.address.family(), SOCK_DGRAM, 0, "Cannot open a UDP socket");
  const auto tieToNoInterface = [&] { return setOption(*guard, SOL_SOCKET, SO_BINDTOIFINDEX, zones::missing) == 0; };
  // IPv6 binds a specific address only if the socket's interface exists.
  const bool bindsFirst = local.address.v6 && !local.address.wildcard();
  if (!bindsFirst && !tieToNoInterface()) return Descriptor();
  bindBeside(*guard, local, ours, SO_REUSEADDR);
  return !bindsFirst || tieToNoInterface() ? std::move(guard) : Descriptor();
}

}  // namespace framewire
