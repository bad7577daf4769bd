// Gathers one worker's packets toward the network, and sends them in batches.
#pragma once

#include "engine/batch.h"
#include "engine/tables.h"

namespace framewire {

class NetworkOutput {
 public:
  NetworkOutput(Tables& tables, size_t worker) : tables_(tables), worker_(worker) {}

  // The frame length of a packet of the associated channel, which holds no frame.
  static constexpr size_t noFrame = 0;

  // `packet` must stay where it is until `flush`. `tos` may differ from the path's only if that has `reflectTos`.
  void add(Circuit& circuit, MutableBytes packet, size_t frameLength, int tos) {
    const Route& route = circuit.path->route;
    Item item{&circuit, nullptr, packet, static_cast<uint32_t>(frameLength), static_cast<uint8_t>(tos)};
    if (!route.listener) return account(item, Drop::sendError);
    item.socket = &route.listener->senderOf(worker_, circuit.row);
    if (batch_.full()) flush();
    if (exceedsConfiguredMtu(route, packet)) [[unlikely]]
      return sendBeyondMtu(item);
    batch_.add(item);
  }

  void flush();
  // Sends what waits for a busy interface. Returns whether some still does, and this must be called again soon.
  bool resume();

  // Sends one packet at once, in fragments if need be.
  Drop sendControl(const Route& route, MutableBytes packet);

  // Takes a batch of errors from a socket, reports refusals, and notes signs of a lower MTU. Returns whether any came
  // by ICMP.
  bool readErrors(int socket, Transport transport);

 private:
  struct Item {
    Circuit* circuit;
    Listener::Socket* socket;
    MutableBytes packet;
    uint32_t frameLength;
    uint8_t tos;
  };

  static bool exceedsConfiguredMtu(const Route& route, Bytes packet) {
    return route.spec.mtu != 0 && packet.size() + route.overhead() > route.spec.mtu;
  }

  void send(std::span<const Item> items);
  [[gnu::cold]] void sendBeyondMtu(const Item& item);
  void sendBySocket(std::span<const Item> items);
  void sendByXdp(XdpInterface& interface, std::span<const Item> items);
  // Null if the path's packets go by a socket.
  XdpInterface* xdpOf(const Path& path) const;
  // Whether a packet that went by a socket now would pass earlier ones of this path.
  bool wouldOvertake(const Path& path) const;
  void drain(XdpQueue& queue);
  template <typename Send>
  ssize_t sendDespiteIcmp(int socket, Transport transport, Send send);
  Drop sendOne(const Route& route, Listener::Socket& socket, MutableBytes packet, const Fragmentation& fragmentation);
  Drop sendInFragments(const Route& route, Listener::Socket& socket, MutableBytes packet);
  std::optional<Drop> sendInIpv6Fragments(const Route& route, MutableBytes packet);
  void account(const Item& item, Drop drop);

  Tables& tables_;
  size_t worker_;
  Batch<Item> batch_;
  std::array<mmsghdr, batchSize> headers_{};
  std::array<iovec, batchSize> vectors_{};
  std::array<Route::Control, batchSize> controls_{};
  // For IPv4 fragments of our own making. Opened at the first need.
  std::optional<Descriptor> fragmentSocket_;
  std::optional<Descriptor> ipv6FragmentSocket_;
  // The kernel's route for the path that last needed IPv6 fragments. Its MTU is 0 if an IPsec policy applies.
  struct {
    ListenerSpec from;
    IpAddress remote;
    int64_t until = 0;
    KernelRoute route;
  } lastIpv6_;
  uint16_t fragmentId_ = static_cast<uint16_t>(monotonicTime());
};

}  // namespace framewire
