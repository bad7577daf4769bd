// Listens to the kernel's netlink announcements of changes to links, addresses, routes, rules and neighbours.
#pragma once

#include <atomic>
#include <functional>
#include <thread>

#include "base/system.h"

namespace framewire {

// It reports only that something has changed. Whoever cares asks the kernel again, so a lost announcement is harmless.
class HostWatcher {
 public:
  // The bits that `take` returns. `routing` stands for all but the ARP table.
  static constexpr unsigned routing = 1;
  static constexpr unsigned neighbours = 2;

  // `wake` is called on the watcher's thread when there is something new to take. Throws a Fault.
  explicit HostWatcher(std::function<void()> wake);
  ~HostWatcher();

  // What has changed since the last call.
  unsigned take() { return changes_.exchange(0); }

 private:
  void run();
  unsigned readAnnouncements();

  std::function<void()> wake_;
  Descriptor kernel_;
  Descriptor stop_;
  std::atomic<unsigned> changes_{0};
  std::thread thread_;
};

}  // namespace framewire
