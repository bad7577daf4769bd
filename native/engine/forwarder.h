#pragma once

#include "base/arena.h"
#include "engine/network_output.h"
#include "engine/port_output.h"

namespace framewire {

// What one worker does with each frame and packet. It takes no lock and allocates nothing on the way.
class Forwarder final : private Receiver {
 public:
  Forwarder(Tables& tables, size_t worker)
      : networkOutput(tables, worker), portOutput(tables, worker), tables_(tables), worker_(worker) {}

  // Each reads a batch and forwards it.
  void serve(Port& port, Link::Channel channel, uint32_t events);
  void serve(const Listener& listener);

  // The payload of an IP or UDP packet, in a buffer of the inbox.
  void fromNetwork(MutableBytes payload, bool udp, const Endpoint& source, const Endpoint& destination);
  // The same for MPLS, which came as `arrival` describes.
  void fromMpls(MutableBytes payload, const ListenerSpec& arrival, const IpAddress& source);
  // A frame in a buffer of the inbox.
  void fromPort(Port& port, MutableBytes frame);
  // Forwards a copy of a frame as if the circuit's port had received it.
  void inject(Circuit& circuit, Bytes frame);
  void flush();

  MutableBytes freshBuffer() override;

  NetworkOutput networkOutput;
  PortOutput portOutput;

 private:
  Inbox& inbox() override { return inbox_; }
  MutableBytes spareBuffer(size_t length) override {
    return segments_.take(length, [this] { flushOutputs(); });
  }
  void frame(MutableBytes frame) override { fromPort(*serving_, frame); }
  void routedPacket(MutableBytes payload) override;
  void dropped(Drop reason) override { serving_->counters.drop(reason); }
  void writable() override { portOutput.drain(*serving_); }
  void stateChanged() override;

  void flushOutputs();
  void fromEthernet(Port& port, MutableBytes frame);
  Drop toCarrier(Circuit& circuit, MutableBytes frame);
  Drop transmit(Circuit& circuit, MutableBytes frame);
  Drop fromLabel(Circuit& circuit, MutableBytes rest);
  Drop fromCarrier(Circuit& circuit, MutableBytes frame);
  Drop toBridge(Circuit& from, MutableBytes frame);
  void fromBridge(Circuit& to, MutableBytes frame);
  Drop police(Circuit& circuit, MutableBytes frame);
  Drop fromSession(Circuit& circuit, MutableBytes rest, Bytes payload, const IpAddress& source);
  Drop toPort(Circuit& circuit, MutableBytes frame);

  Tables& tables_;
  size_t worker_;
  Inbox inbox_;
  size_t buffersUsed_ = 0;
  Arena segments_;
  std::array<Arena, 2> copies_;
  Port* serving_ = nullptr;
};

}  // namespace framewire
