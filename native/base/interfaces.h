// Questions about network interfaces. They all use one socket that stays open, so they are answered even when the
// process has no descriptor to spare, and an interface is never thought missing because a socket could not be opened.
#pragma once

#include <net/if.h>
#include <sys/ioctl.h>
#include <sys/socket.h>

#include <mutex>
#include <string>

namespace framewire {

// The socket is opened at the first call. Returns -1 with errno set if that fails.
inline int interfaceSocket() {
  static std::mutex lock;
  static int handle = -1;
  const std::lock_guard held(lock);
  if (handle < 0) handle = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);
  return handle;
}

// Runs an ioctl on a network interface. Returns -1 with errno set if it fails.
inline int askInterface(const std::string& name, unsigned long request, ifreq& details) {
  const int handle = interfaceSocket();
  name.copy(details.ifr_name, IFNAMSIZ - 1);
  return handle < 0 ? -1 : ioctl(handle, request, &details);
}

// 0 if there is none of that name.
inline int interfaceIndex(const std::string& name) {
  ifreq details{};
  return name.size() < IFNAMSIZ && askInterface(name, SIOCGIFINDEX, details) == 0 ? details.ifr_ifindex : 0;
}

// 0 if there is none of that name.
inline size_t interfaceMtu(const std::string& name) {
  ifreq details{};
  return askInterface(name, SIOCGIFMTU, details) == 0 ? static_cast<size_t>(details.ifr_mtu) : 0;
}

// Empty if none has that index.
inline std::string interfaceNameOf(int index) {
  ifreq details{};
  details.ifr_ifindex = index;
  return ioctl(interfaceSocket(), SIOCGIFNAME, &details) == 0 ? details.ifr_name : "";
}

}  // namespace framewire
