// Writes frames to the links: in batches where they are datagrams, and through a backlog where the line is slow.
#include "engine/port_output.h"

#include <netinet/udp.h>

#include "frames/q922.h"
#include "frames/routed.h"

namespace framewire {
namespace {

constexpr size_t maxSegments = 64;
constexpr size_t mostUrgentOctets = 2 * longestFrame;

void awaitLink(Port& port) {
  if (!port.backlogged.exchange(true)) port.link->watchWritable(true);
}

void noteCongestion(Port& port) {
  port.congested.store(2 * port.backlog.data.octets() >= port.settings.queue, std::memory_order_relaxed);
}

}  // namespace

void PortOutput::flush() {
  const auto samePort = [](const Item& one, const Item& other) { return one.circuit->port == other.circuit->port; };
  batch_.flush(samePort, [this](std::span<const Item> items) {
    Port& port = *items[0].circuit->port;
    Link& link = *port.link;
    if (link.batched && !port.backlogged.load(std::memory_order_acquire))
      items = items.subspan(sendDatagrams(port, items));
    if (items.empty()) return;
    const auto held = lock(port);
    for (const Item& item : items) link.routed ? sendRouted(port, item) : sendOrQueue(port, item);
  });
}

// Frames of one length in a row go down the stack as one message, which the kernel cuts up at the last moment.
size_t PortOutput::prepareDatagrams(const Port& port, std::span<const Item> items) {
  SocketAddress* remote = port.link->remote ? &*port.link->remote : nullptr;
  const size_t segmentLimit = remote ? port.segmentLimit.load(std::memory_order_relaxed) : 0;
  size_t messages = 0;
  for (size_t first = 0, next = 0; first < items.size(); first = next, messages++) {
    const size_t length = items[first].frame.size();
    const size_t most = length <= segmentLimit ? std::min(maxSegments, longestFrame / length) : 1;
    for (; next < items.size() && next - first < most && items[next].frame.size() == length; next++) {
      vectors_[next] = {items[next].frame.data(), length};
    }
    msghdr& header = headers_[messages].msg_hdr;
    header = {remote, remote ? remote->length() : 0, &vectors_[first], next - first, nullptr, 0, 0};
    if (next - first == 1) continue;
    header.msg_control = controls_[messages].data();
    header.msg_controllen = controls_[messages].size();
    const cmsghdr control{CMSG_LEN(sizeof(uint16_t)), SOL_UDP, UDP_SEGMENT};
    const auto segment = static_cast<uint16_t>(length);
    std::memcpy(controls_[messages].data(), &control, sizeof control);
    std::memcpy(&controls_[messages][CMSG_LEN(0)], &segment, sizeof segment);
  }
  return messages;
}

// Returns how many were sent. The rest are then tried one by one, which finds out what is wrong with each.
size_t PortOutput::sendDatagrams(Port& port, std::span<const Item> items) {
  const size_t messages = prepareDatagrams(port, items);
  size_t done = 0;
  for (size_t message = 0; message < messages;) {
    const int sent =
        sendmmsg(port.link->descriptor(), &headers_[message], static_cast<unsigned>(messages - message), 0);
    if (sent < 0) {
      // The segments exceed the MTU, or the route cannot carry such a message.
      const bool refused = errno == EINVAL || errno == EMSGSIZE || errno == EIO;
      if (refused && headers_[message].msg_hdr.msg_iovlen > 1)
        port.segmentLimit = errno == EIO ? 0 : items[done].frame.size() - 1;
      break;
    }
    for (const size_t end = message + static_cast<size_t>(sent); message < end; message++) {
      for (size_t count = 0; count < headers_[message].msg_hdr.msg_iovlen; count++, done++) {
        leftPort(port, items[done].frame);
        delivered(items[done], Drop::none);
      }
    }
  }
  return done;
}

void PortOutput::sendRouted(Port& port, const Item& item) {
  const auto [kind, packet] = routed::read(item.frame.subspan(port.settings.headerLength));
  Drop drop = Drop::unsupportedProtocol;
  if (kind == routed::Content::Kind::arp) {
    const uint32_t row = item.circuit->row;
    const Upcall upcall{
        .kind = Upcall::Kind::circuitFrame, .port = port.row, .circuit = row, .generation = port.generation};
    drop = tables_.upcalls.pushNeighbor(worker_, upcall, tables_.circuitDetails[row], item.frame) ? Drop::none
                                                                                                  : Drop::queueFull;
  } else if (kind == routed::Content::Kind::ip) {
    const Written written = port.link->write(packet);
    drop = written.blocked ? Drop::queueFull : written.drop;
  }
  if (drop == Drop::none) leftPort(port, item.frame);
  delivered(item, drop);
}

void PortOutput::sendOrQueue(Port& port, const Item& item) {
  const Written written = port.backlogged ? Written{true} : write(port, item.frame);
  delivered(item, written.blocked ? enqueue(port, item) : written.drop);
}

Drop PortOutput::enqueue(Port& port, const Item& item) {
  const size_t octets = port.backlog.data.octets();
  if (octets > 0 && octets + item.frame.size() > port.settings.queue) return Drop::queueFull;
  if (port.congested && item.circuit->spec.dlci) {
    if ((item.frame[1] & q922::discardEligible) != 0) return Drop::queueFull;
    item.frame[1] |= q922::fecn;
    item.circuit->counters.add(Counters::markedCongestion);
  }
  if (!port.backlog.data.push(item.frame)) return Drop::queueFull;
  noteCongestion(port);
  return Drop::none;
}

void PortOutput::sendUrgent(Port& port, Bytes frame) {
  if (!port.link) return port.counters.drop(Drop::circuitDown);
  const auto held = lock(port);
  Written written = port.backlogged ? Written{true} : write(port, frame);
  FrameQueue& urgent = port.backlog.urgent;
  if (written.blocked && (urgent.octets() + frame.size() > mostUrgentOctets || !urgent.push(frame)))
    written.drop = Drop::queueFull;
  if (written.drop != Drop::none) port.counters.drop(written.drop);
}

void PortOutput::drain(Port& port) {
  const auto held = lock(port);
  for (FrameQueue* queue : {&port.backlog.urgent, &port.backlog.data}) {
    while (queue->frames() > 0) {
      const Written written = write(port, queue->front());
      if (written.blocked) return;
      if (written.drop != Drop::none) port.counters.drop(written.drop);
      queue->pop();
      noteCongestion(port);
    }
  }
  if (!port.link->flush()) return;
  port.backlogged = false;
  port.link->watchWritable(false);
}

void PortOutput::renewBacklog(Port& port) {
  if (!port.link) {
    const Backlog lost = std::exchange(port.backlog, {});
    port.counters.add(Counters::columnOf(Drop::circuitDown), lost.urgent.frames() + lost.data.frames());
    port.backlogged = false;
  }
  noteCongestion(port);
}

Written PortOutput::write(Port& port, Bytes frame) {
  const Written written = port.link->write(frame);
  if (written.blocked || !port.link->flush()) awaitLink(port);
  if (!written.blocked && written.drop == Drop::none) leftPort(port, frame);
  return written;
}

void PortOutput::leftPort(Port& port, Bytes frame) {
  port.counters.sent(frame.size(), tables_.shared);
  tables_.taps.record(port.taps, worker_, true, frame);
}

void PortOutput::delivered(const Item& item, Drop drop) {
  if (drop != Drop::none) return item.circuit->counters.drop(drop);
  item.circuit->counters.received(item.frame.size(), tables_.shared);
  tables_.taps.record(item.circuit->portTaps, worker_, true, item.frame);
}

std::unique_lock<std::mutex> PortOutput::lock(Port& port) const {
  return tables_.shared ? std::unique_lock(port.link->writeLock) : std::unique_lock<std::mutex>();
}

}  // namespace framewire
