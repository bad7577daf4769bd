// Questions to the host that send nothing over any network.
#pragma once

#include <optional>

#include "base/system.h"

namespace framewire {

struct HostRoute {
  // An errno, or 0.
  int error = 0;
  IpAddress source;
  int mtu = 0;
};

HostRoute routeTo(const IpAddress& remote, const std::optional<IpAddress>& local);

// Sends one datagram of the sd_notify protocol to a Unix socket, whose name begins with @ if it is abstract.
void notifySocket(const std::string& name, const std::string& message);

}  // namespace framewire
