// The data path: what one worker thread does with each frame and packet.
//
// A worker reads a batch from one port or listener (`serve`), takes each item through the stages below, and then sends
// the results together (`flush`). A frame stays in the buffer that received it, and its headers are changed in place.
// No stage takes a lock or allocates memory for a frame.
//
// From a port toward the network:
//   1. fromPort       finds the circuit by DLCI, or by VLAN in fromEthernet. LMI and keepalives go to the control
//                     thread instead.
//   2. toCarrier      checks the frame's size and that the circuit is up, polices, sets BECN, and rewrites the DLCI
//                     or removes the VLAN tag.
//   3. transmit       checks the size against the path's MTU. sendOnCarrier adds the L2TP or MPLS header, or takes a
//                     locally switched frame to step 6 of the other circuit.
//      NetworkOutput  gathers the packets and sends them, by a socket or by AF_XDP.
//
// From the network toward a port:
//   4. fromL2tp       finds the circuit by session ID, as fromMpls does by label. An L2TP control message goes to the
//                     control thread instead.
//   5. fromSession    checks the cookie or source and the sequence number, and removes the header. fromLabel checks
//                     and removes the MPLS control word.
//   6. fromCarrier    passes the frame to the circuit's port, or to its bridge if it has no port.
//   7. toPort         checks that the circuit is up. writeToPort checks the size, and addressForPort writes the local
//                     DLCI or VLAN tag.
//      PortOutput     gathers the frames and writes them to the link, or queues them for a slow line.
//
// A circuit that belongs to a bridge goes from step 2 or 6 to toBridge, which learns the source address and picks the
// circuits to send on. fromBridge then continues at step 7 for a port, and at step 3 for a pseudowire.
//
// With interworking, step 2 ends with translateForCarrier and step 7 begins with translateForPort. Between the two the
// frame is a bare IP packet or an Ethernet frame. A packet from a tun port gets its DLCI in routedPacket, before
// step 1.
//
// A frame that fails the size check of step 2, 3 or 7 goes to largeFromPort, largeToCarrier or largeToPort. Those pass
// on fragments of its IP packet in its place, or send an ICMP error back the way that it came.
//
// A packet of the associated channel leaves step 5 for fromChannel, which notes an expected heartbeat and passes any
// other packet to the control thread. sendOnChannel joins the frames at NetworkOutput.
//
// A stage that returns a Drop leaves the counting to its caller. Drop::none means that the frame went on.
#pragma once

#include "base/arena.h"
#include "engine/network_output.h"
#include "engine/port_output.h"
#include "frames/flow.h"

namespace framewire {

class Forwarder final : private Receiver {
 public:
  Forwarder(Tables& tables, size_t worker)
      : networkOutput(tables, worker), portOutput(tables, worker), tables_(tables), worker_(worker) {}

  // Gives the monotonic time of the batches that follow, so that no packet has to read the clock.
  void setTime(int64_t now);

  // Each reads a batch and forwards it. The second returns the size of the batch.
  void serve(Port& port, Link::Channel channel, uint32_t events);
  size_t serve(const Listener& listener, uint32_t events);
  // Forwards all that waits in this worker's sockets toward the network. Under a flood it ends after a full buffer.
  void catchUp();

  // Takes the payload of an IP or UDP packet that holds L2TP, in a buffer of the inbox.
  // `device` is the interface or VRF by which the packet has arrived, as ListenerSpec::takesFrom describes it.
  void fromL2tp(MutableBytes payload, Transport transport, const Endpoint& source, const Endpoint& destination,
                int device = 0);
  // Takes the payload of an IP, UDP or Ethernet packet that holds MPLS, in a buffer of the inbox.
  void fromMpls(MutableBytes payload, Transport transport, const Endpoint& source, int device = 0);
  // Takes a frame that a port has received, in a buffer of the inbox.
  void fromPort(Port& port, MutableBytes frame);
  // The same for a port that this host routes packets into. `flow` is that of the packet in the frame.
  void fromHost(Port& port, MutableBytes frame, const std::optional<flow::Flow>& flow);
  // Forwards a copy of a frame as if the circuit's port had received it.
  void inject(Circuit& circuit, Bytes frame);
  // Sends a copy of a payload on the circuit's associated channel, at the next flush.
  void sendOnChannel(Circuit& circuit, uint16_t channelType, Bytes payload);
  // Each sends a copy at once on a circuit with interworking, and does not translate it.
  void sendToEquipment(Circuit& circuit, Bytes octets);
  void sendToFarEnd(Circuit& circuit, Bytes packet);
  // Sends what the outputs have gathered, which frees the buffers of the inbox.
  void flush();

  MutableBytes freshBuffer() override;

  NetworkOutput networkOutput;
  PortOutput portOutput;

 private:
  Inbox& inbox() override { return inbox_; }
  MutableBytes spareBuffer(size_t length) override {
    return segments_.take(length, [this] { flushOutputs(); });
  }
  void frame(MutableBytes frame) override;
  void routedPacket(MutableBytes payload) override;
  void dropped(Drop reason) override;
  void writable() override { portOutput.drain(*serving_); }
  void stateChanged() override;

  void flushOutputs();
  MutableBytes freshCopy(Bytes octets);

  // From a port toward the carrier.
  void fromEthernet(Port& port, MutableBytes frame);
  Drop toCarrier(Circuit& circuit, MutableBytes frame);
  Drop admit(Circuit& circuit, MutableBytes frame);
  Drop police(Circuit& circuit, MutableBytes frame);
  Drop transmit(Circuit& circuit, MutableBytes frame);
  Drop sendOnCarrier(Circuit& circuit, MutableBytes frame);
  Drop transmitAgainstTheFlow(Circuit& circuit, MutableBytes frame);
  bool wouldCircle(const Circuit& circuit) const;

  // From the carrier toward a port. `rest` is what follows the session ID or the label.
  Drop fromSession(Circuit& circuit, MutableBytes rest, Bytes payload, const Endpoint& source,
                   const Endpoint& destination);
  Drop fromLabel(Circuit& circuit, MutableBytes rest);
  Drop fromChannel(const Circuit& circuit, Bytes packet);
  Drop fromCarrier(Circuit& circuit, MutableBytes frame);
  Drop toPort(Circuit& circuit, MutableBytes frame);
  Drop writeToPort(Circuit& circuit, MutableBytes frame);
  Drop addressForPort(Circuit& circuit, MutableBytes frame);

  // Frames that may be too large, and TCP's MSS. These are in oversize.cc.
  enum Side : uint8_t { entering, leaving };
  [[gnu::noinline]] Drop largeFromPort(Circuit& circuit, MutableBytes frame);
  [[gnu::noinline]] Drop largeToCarrier(Circuit& circuit, MutableBytes frame);
  [[gnu::noinline]] Drop largeToPort(Circuit& circuit, MutableBytes frame);
  // Gives `onward` the fragments of a frame that is longer than `longest`, or gives `back` the ICMP error for it.
  // Returns nothing if the frame allows neither.
  template <typename Onward, typename Back>
  std::optional<Drop> resize(Circuit& circuit, const inner::Found& found, size_t longest, Side side, Onward onward,
                             Back back);
  // The frame that holds the error. It is empty if the circuit has reached its rate limit.
  MutableBytes tooBigFor(Circuit& circuit, const inner::Found& found, size_t mtu);
  template <typename Send>
  void sendError(Circuit& circuit, MutableBytes error, Send send);
  Drop backThroughBridge(MutableBytes error);
  // `frame` is in the carrier's form.
  [[gnu::noinline]] void clampMss(Circuit& circuit, MutableBytes frame);

  // A frame in its new form. If it is empty, the frame has been dropped or has gone to the control thread.
  struct Translated {
    Translated(MutableBytes frame) : frame(frame) {}
    Translated(Drop drop) : drop(drop) {}

    MutableBytes frame;
    Drop drop = Drop::none;
  };

  // Interworking. These are in interworking.cc, and `payload` is what follows the Q.922 address.
  Translated translateForCarrier(Circuit& circuit, MutableBytes frame);
  Translated ipFromEthernet(Circuit& circuit, MutableBytes frame);
  Translated ipFromFrameRelay(Circuit& circuit, MutableBytes payload);
  Translated ipFromEquipment(Circuit& circuit, Bytes frame, MutableBytes packet);
  Translated ethernetFromFrameRelay(Circuit& circuit, MutableBytes payload);
  Translated translateForPort(Circuit& circuit, MutableBytes octets);
  Translated ipForPort(Circuit& circuit, MutableBytes octets);
  void followEncapsulation(const Circuit& circuit, bool cisco, Bytes payload);
  void showSample(const Circuit& circuit, Interworking::Sample sample, Bytes octets);
  Drop divert(const Circuit& circuit, Upcall::Kind kind, Bytes octets);

  // Each keeps something for `readSightings`. They are out of line, to keep the stages short.
  [[gnu::cold]] void sample(Circuit& circuit, Bytes rest);
  [[gnu::cold]] void noteSource(const Circuit& circuit, const Endpoint& source);

  // Through a bridge. These are in bridging.cc.
  Drop toBridge(Circuit& from, MutableBytes frame);
  void switchFrame(Circuit& from, MutableBytes frame, bool shared);
  void fromBridge(Circuit& from, Circuit& to, MutableBytes frame);
  Drop leaveBridge(Circuit& to, MutableBytes frame);

  Tables& tables_;
  size_t worker_;
  Inbox inbox_;
  size_t buffersUsed_ = 0;
  // Room for the segments of a frame that the kernel has left to be cut up.
  Arena segments_;
  // Room for the copies of a flooded frame: one arena for frames from ports, and one for frames from pseudowires.
  std::array<Arena, 2> copies_;
  // Room for fragments and ICMP errors. A fragment made on entering may be cut again on leaving, so each side has one.
  std::array<Arena, 2> resized_;
  // While a frame leaves a bridge: the circuit by which it entered.
  Circuit* bridgedFrom_ = nullptr;
  // Whether the frame being forwarded is an ICMP error of our own making.
  bool sendingError_ = false;
  // The port whose link is being read.
  Port* serving_ = nullptr;
  // How many datagrams of the inbox that link has passed on or dropped.
  size_t datagramsRead_ = 0;
  // While a frame from this host is forwarded: the flow of its packet, which may be one of our own tunnels.
  const flow::Flow* hostFlow_ = nullptr;
  int64_t now_ = 0;
  // Changes about once a second, and is never 0. Each session has its first packet of a period sampled.
  uint8_t samplePeriod_ = 1;
};

}  // namespace framewire
