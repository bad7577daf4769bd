// The netlink subscription, and the thread that reads it.
#include "base/host_watcher.h"

#include <linux/rtnetlink.h>
#include <poll.h>
#include <sys/eventfd.h>

#include <optional>

namespace framewire {

HostWatcher::HostWatcher(std::function<void()> wake) : wake_(std::move(wake)) {
  const std::string what = "Cannot subscribe to changes of the host's routes";
  kernel_ = openSocket(AF_NETLINK, SOCK_RAW, NETLINK_ROUTE, what);
  stop_ = Descriptor(check(eventfd(0, EFD_CLOEXEC), what));
  const sockaddr_nl own{.nl_family = AF_NETLINK};
  check(bind(*kernel_, reinterpret_cast<const sockaddr*>(&own), sizeof own), what);
  // An older kernel refuses a group that it does not have, and then has no such changes either.
  for (const int group : {RTNLGRP_LINK, RTNLGRP_NEIGH, RTNLGRP_NEXTHOP, RTNLGRP_IPV4_IFADDR, RTNLGRP_IPV4_ROUTE,
                          RTNLGRP_IPV4_RULE, RTNLGRP_IPV6_IFADDR, RTNLGRP_IPV6_ROUTE, RTNLGRP_IPV6_RULE})
    setOption(*kernel_, SOL_NETLINK, NETLINK_ADD_MEMBERSHIP, group);
  thread_ = std::thread([this] { run(); });
}

HostWatcher::~HostWatcher() {
  eventfd_write(*stop_, 1);
  thread_.join();
}

void HostWatcher::run() {
  // Milliseconds. The rest after each reading bounds the work that a busy routing table causes.
  constexpr int restTime = 20;
  // The kernel announces that a link or an address has gone before it removes their IPv4 routes, and does not announce
  // those. A change of routing is therefore reported once more when this time has passed without another.
  constexpr int settleTime = 500;
  std::array<pollfd, 2> watched{{{*stop_, POLLIN, 0}, {*kernel_, POLLIN, 0}}};
  std::optional<int64_t> repeatAt;
  while (watched[0].revents == 0) {
    poll(watched.data(), watched.size(), repeatAt ? restTime : -1);
    unsigned changes = readAnnouncements();
    if ((changes & routing) != 0) {
      repeatAt = monotonicTime() + settleTime * int64_t{1'000'000};
    } else if (repeatAt && monotonicTime() >= *repeatAt) {
      repeatAt.reset();
      changes |= routing;
    }
    if (changes != 0 && changes_.fetch_or(changes) == 0) wake_();
    poll(watched.data(), 1, restTime);
  }
}

unsigned HostWatcher::readAnnouncements() {
  // More than the socket's buffer holds by default. The kernel announces nothing more until an overflow is read out.
  constexpr int mostAtOnce = 1024;
  unsigned changes = 0;
  for (int count = 0; count < mostAtOnce; count++) {
    struct {
      nlmsghdr header;
      rtgenmsg body;
    } start{};
    if (recv(*kernel_, &start, sizeof start, 0) < 0) {
      if (errno != ENOBUFS) break;
      // Announcements were lost, and they may have been of any kind.
      changes |= routing;
      continue;
    }
    const auto type = start.header.nlmsg_type;
    const bool neighbour = type == RTM_NEWNEIGH || type == RTM_DELNEIGH || type == RTM_GETNEIGH;
    // The group of neighbours also carries IPv6 neighbours and the MAC tables of bridges, which nothing here uses.
    if (!neighbour) changes |= routing;
    else if (start.body.rtgen_family == AF_INET) changes |= neighbours;
  }
  return changes;
}

}  // namespace framewire
