// Opens, binds and tunes sockets, and turns system errors into faults.
#include "base/system.h"

#include <linux/sock_diag.h>
#include <sys/ioctl.h>

#include <ctime>
#include <system_error>

namespace framewire {

Fault Fault::of(int error, const std::string& what) {
  const char* reason = "device-error";
  if (error == ENOENT || error == ENODEV || error == ENXIO) reason = "device-missing";
  if (error == EADDRINUSE || error == EBUSY) reason = "in-use";
  if (error == EACCES || error == EPERM) reason = "permission-denied";
  if (error == EADDRNOTAVAIL) reason = "address-missing";
  return {reason, what + ": " + std::generic_category().message(error) + "."};
}

int check(int result, const std::string& what) {
  if (result < 0) throw Fault::of(errno, what);
  return result;
}

Descriptor openSocket(int family, int type, int protocol, const std::string& what) {
  Descriptor opened(check(socket(family, type | SOCK_NONBLOCK | SOCK_CLOEXEC, protocol), what));
  if (family == AF_INET6 && type != SOCK_RAW) setOption(*opened, IPPROTO_IPV6, IPV6_V6ONLY, 1);
  return opened;
}

void requireZone(const IpAddress& address) {
  if (address.zone == zones::missing) throw Fault::of(ENODEV, "Cannot find the interface of " + address.text());
  if (!address.linkLocal() || address.zone != 0) return;
  throw Fault{"address-missing", "A link-local address needs its interface, as in " + address.text() + "%eth0."};
}

void bindTo(int socket, const Endpoint& endpoint) {
  requireZone(endpoint.address);
  const SocketAddress address = SocketAddress::of(endpoint);
  const std::string what = "Cannot bind " + endpoint.text();
  check(bind(socket, &address.any, address.length()), what);
}

void bindToDevice(int socket, int device) {
  if (device == 0) return;
  // The kernel takes any index, and the socket would then be silent.
  if (device == static_cast<int>(zones::missing)) throw Fault::of(ENODEV, "Cannot bind a socket to the interface");
  check(setOption(socket, SOL_SOCKET, SO_BINDTOIFINDEX, device), "Cannot bind a socket to the interface");
}

int deviceOf(int socket) {
  int device = 0;
  socklen_t length = sizeof device;
  getsockopt(socket, SOL_SOCKET, SO_BINDTOIFINDEX, &device, &length);
  return device;
}

void setBuffer(int socket, int option, int size) {
  const int forced = option == SO_RCVBUF ? SO_RCVBUFFORCE : SO_SNDBUFFORCE;
  if (setOption(socket, SOL_SOCKET, forced, size) < 0) setOption(socket, SOL_SOCKET, option, size);
}

int enlargeBuffers(int socket) {
  for (const int option : {SO_RCVBUF, SO_SNDBUF}) setBuffer(socket, option, wantedBuffer);
  int doubled = 0;
  socklen_t length = sizeof doubled;
  getsockopt(socket, SOL_SOCKET, SO_RCVBUF, &doubled, &length);
  return doubled / 2;
}

uint64_t overflowsOf(int socket) {
  std::array<uint32_t, SK_MEMINFO_VARS> values{};
  socklen_t length = sizeof values;
  getsockopt(socket, SOL_SOCKET, SO_MEMINFO, values.data(), &length);
  return values[SK_MEMINFO_DROPS];
}

void attachProgram(int socket, int option, std::span<sock_filter> program) {
  const sock_fprog whole{static_cast<unsigned short>(program.size()), program.data()};
  const std::string what = "Cannot attach a socket filter";
  check(setOption(socket, SOL_SOCKET, option, whole), what);
}

void bringUp(const std::string& interface) {
  const std::string what = "Cannot bring up " + interface;
  ifreq details{};
  check(askInterface(interface, SIOCGIFFLAGS, details), what);
  details.ifr_flags |= IFF_UP;
  check(askInterface(interface, SIOCSIFFLAGS, details), what);
}

int64_t monotonicTime() {
  timespec now{};
  clock_gettime(CLOCK_MONOTONIC, &now);
  return now.tv_sec * 1'000'000'000 + now.tv_nsec;
}

}  // namespace framewire
