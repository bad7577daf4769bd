// Moves the sessions of a listener to another number of sockets, and loses, repeats and reorders none of their packets.
#include "engine/regroup.h"

#include <linux/net_tstamp.h>

#include <set>

namespace framewire {
namespace {

// Reads a listener's L2TP packets one at a time. That is slower than a worker's batches, but gives each packet's stamp.
class SlowReader {
 public:
  SlowReader(const ListenerSpec& spec, const std::vector<ListenerSpec>& accepted, Forwarder& forwarder)
      : spec_(spec), filter_{.rawFilter = accepted}, forwarder_(forwarder) {}

  // Returns false when the socket is empty.
  bool receive(int socket) {
    const MutableBytes buffer = forwarder_.freshBuffer();
    SocketAddress from;
    iovec vector{buffer.data(), buffer.size()};
    alignas(cmsghdr) std::array<uint8_t, 256> control{};
    msghdr message{&from, sizeof from, &vector, 1, control.data(), control.size(), 0};
    ssize_t length = -1;
    // An ICMP error that is pending fails one call.
    for (int tries = 0; tries < 64 && (length = recvmsg(socket, &message, MSG_DONTWAIT)) < 0 && errno != EAGAIN;)
      tries++;
    if (length < 0) return false;
    packet_ = buffer.first(static_cast<size_t>(length));
    source_ = from.endpoint();
    arrival_ = spec_;
    stamp_ = {};
    for (cmsghdr* item = CMSG_FIRSTHDR(&message); item; item = CMSG_NXTHDR(&message, item)) {
      if (item->cmsg_level == SOL_SOCKET) {
        std::memcpy(&stamp_, CMSG_DATA(item), sizeof stamp_);
        continue;
      }
      arrival_.local.address = Inbox::destinationIn(*item);
      if (overUdp(spec_.transport) && spec_.device == 0) device_ = Inbox::interfaceIn(*item);
    }
    return true;
  }

  void forward() {
    if (spec_.deliversIpHeader()) {
      arrival_.local.address = IpAddress::of(&packet_[16], false);
      packet_ = packet_.subspan(size_t{4} * (packet_[0] & 0xfU));
    }
    if (!overUdp(spec_.transport)) source_.port = 0;
    if (filter_.accepts(arrival_)) forwarder_.fromL2tp(packet_, spec_.transport, source_, arrival_.local, device_);
    forwarder_.flush();
  }

  // Nothing more may arrive on the socket.
  void forwardAll(const Listener::Socket& socket) {
    while (receive(*socket.descriptor)) forward();
  }

  std::pair<int64_t, int64_t> stamp() const { return {stamp_.tv_sec, stamp_.tv_nsec}; }

  // The copies of one packet that the kernel gives to several raw sockets have the same identity.
  auto identity() const {
    const std::string_view octets(reinterpret_cast<const char*>(packet_.data()), packet_.size());
    return std::pair(stamp(), std::hash<std::string_view>()(octets));
  }

 private:
  ListenerSpec spec_;
  Network filter_;
  Forwarder& forwarder_;
  MutableBytes packet_;
  Endpoint source_;
  ListenerSpec arrival_;
  int device_ = spec_.device;
  timespec stamp_{};
};

// One program steers the whole group, so it changes at one instant. An extra socket holds the arrivals while the old
// sockets are emptied, because those will receive other sessions afterwards.
void regroupUdp(Listener& listener, size_t workers, const std::vector<int>& ours, SlowReader& reader) {
  const size_t before = listener.sockets.size();
  const size_t holder = std::max(before, workers);
  listener.addSockets(holder + 1, workers, ours);
  listener.steerAllTo(holder);
  for (size_t index = 0; index < before; index++) reader.forwardAll(listener.sockets[index]);
  listener.steerBySession(workers);
  reader.forwardAll(listener.sockets[holder]);
}

// Each raw socket has its own filter, and several cannot change at one instant. So new sockets start to receive before
// the old ones stop, and the packets that both have received are forwarded once.
void regroupRaw(Listener& listener, size_t workers, SlowReader& reader) {
  Listener fresh(listener.spec, workers, {});
  std::array<sock_filter, 1> refuseAll{{BPF_STMT(BPF_RET | BPF_K, 0)}};
  for (const auto& socket : listener.sockets) attachProgram(*socket.descriptor, SO_ATTACH_FILTER, refuseAll);
  timespec now{};
  clock_gettime(CLOCK_REALTIME, &now);
  const std::pair<int64_t, int64_t> overlapEnd{now.tv_sec, now.tv_nsec};
  // Unlike SO_TIMESTAMP, this only reports stamps, and does not keep the kernel stamping for as long as the socket
  // lives.
  const auto reportStamps = [](const Listener::Socket& socket, bool on) {
    setOption(*socket.descriptor, SOL_SOCKET, SO_TIMESTAMPING, on ? SOF_TIMESTAMPING_SOFTWARE : 0);
  };

  std::multiset<decltype(reader.identity())> forwarded;
  for (const auto& socket : listener.sockets) {
    for (reportStamps(socket, true); reader.receive(*socket.descriptor); reader.forward())
      forwarded.insert(reader.identity());
  }
  for (const auto& socket : fresh.sockets) {
    reportStamps(socket, true);
    // The count ends the loop under a flood, should the stamps be missing.
    for (int count = 0; count < 100'000 && reader.receive(*socket.descriptor); count++) {
      if (!forwarded.extract(reader.identity())) reader.forward();
      if (reader.stamp() > overlapEnd) break;
    }
    reportStamps(socket, false);
  }
  listener.sockets.insert(listener.sockets.begin(), std::make_move_iterator(fresh.sockets.begin()),
                          std::make_move_iterator(fresh.sockets.end()));
}

}  // namespace

Descriptor requestTimestamps() {
  Descriptor request(socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0));
  setOption(*request, SOL_SOCKET, SO_TIMESTAMP, 1);
  return request;
}

void regroup(Listener& listener, size_t workers, const std::vector<ListenerSpec>& accepted,
             const std::vector<int>& ours, Forwarder& forwarder, Counters& networkCounters) {
  SlowReader reader(listener.spec, accepted, forwarder);
  // The first socket receives all of MPLS, and the others only send.
  if (carriesMpls(listener.spec.transport)) listener.addSockets(workers, workers, ours);
  else if (overUdp(listener.spec.transport)) regroupUdp(listener, workers, ours, reader);
  else regroupRaw(listener, workers, reader);
  // The last goes first, because the kernel fills a gap in a group of UDP sockets with the last of them.
  for (; listener.sockets.size() > workers; listener.sockets.pop_back())
    networkCounters.add(Counters::columnOf(Drop::queueFull), overflowsOf(*listener.sockets.back().descriptor));
}

}  // namespace framewire
