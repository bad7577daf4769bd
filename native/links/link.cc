// The checks of an interface that several kinds of link share.
#include "links/link.h"

#include <sys/ioctl.h>

namespace framewire {

std::optional<Fault> Link::interfaceFault(const std::string& name, int index, size_t headerLength) {
  if (interfaceIndex(name) != index) {
    broken_ = true;
    return Fault::of(ENODEV, "Cannot open interface " + name);
  }
  if (const size_t mtu = interfaceMtu(name); mtu != 0) longestWrite = mtu + headerLength;
  ifreq details{};
  if (askInterface(name, SIOCGIFFLAGS, details) < 0) return Fault::of(errno, "Cannot open interface " + name);
  if ((details.ifr_flags & IFF_UP) == 0)
    return Fault{"no-carrier", name + " is down. Run: ip link set " + name + " up"};
  if ((details.ifr_flags & IFF_RUNNING) == 0) return Fault{"no-carrier", name + " has no carrier."};
  return std::nullopt;
}

std::optional<Fault> Link::zoneFault(const IpAddress& address) {
  if (address.current() == address) return std::nullopt;
  broken_ = true;
  return Fault::of(ENODEV, "Cannot find the interface of " + address.text());
}

}  // namespace framewire
