// Gathers one worker's frames toward ports, and writes them to the links or queues them for a slow line.
#pragma once

#include "engine/batch.h"
#include "engine/tables.h"

namespace framewire {

// One worker's frames toward ports.
class PortOutput {
 public:
  PortOutput(Tables& tables, size_t worker) : tables_(tables), worker_(worker) {}

  // `frame` must stay where it is until `flush`.
  void add(Circuit& circuit, MutableBytes frame) {
    Port& port = *circuit.port;
    if (!port.link) return circuit.counters.drop(Drop::circuitDown);
    if (batch_.full()) flush();
    batch_.add({&circuit, frame});
  }

  void flush();

  // Sends an LMI frame ahead of any backlog.
  void sendUrgent(Port& port, Bytes frame);

  // Writes as much of the backlog as the link takes.
  void drain(Port& port);

  // Judges the backlog by the port's present settings. Without a link, drops it.
  static void renewBacklog(Port& port);

 private:
  struct Item {
    Circuit* circuit;
    MutableBytes frame;
  };

  struct alignas(cmsghdr) SegmentControl : std::array<uint8_t, CMSG_SPACE(sizeof(uint16_t))> {};

  size_t sendDatagrams(Port& port, std::span<const Item> items);
  size_t prepareDatagrams(const Port& port, std::span<const Item> items);
  void sendRouted(Port& port, const Item& item);
  void sendOrQueue(Port& port, const Item& item);
  Drop enqueue(Port& port, const Item& item);
  Written write(Port& port, Bytes frame);
  void leftPort(Port& port, Bytes frame);
  void delivered(const Item& item, Drop drop);
  std::unique_lock<std::mutex> lock(Port& port) const;

  Tables& tables_;
  size_t worker_;
  Batch<Item> batch_;
  std::array<mmsghdr, batchSize> headers_{};
  std::array<iovec, batchSize> vectors_{};
  std::array<SegmentControl, batchSize> controls_{};
};

}  // namespace framewire
