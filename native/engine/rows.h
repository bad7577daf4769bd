// The rows of the engine's tables. src/dataplane/dataplane.ts says what the settings mean.
#pragma once

#include <optional>

#include "base/byte_ring.h"
#include "base/id_map.h"
#include "engine/carrier.h"
#include "engine/counters.h"
#include "engine/frame_queue.h"
#include "engine/heartbeats.h"
#include "engine/interworking.h"
#include "engine/mac_table.h"
#include "engine/network.h"
#include "engine/next_hops.h"
#include "engine/path_mtu.h"
#include "engine/rate_limit.h"
#include "engine/sightings.h"
#include "engine/xdp.h"
#include "frames/inner.h"
#include "frames/policer.h"
#include "frames/sequence.h"
#include "links/link.h"

namespace framewire {

// A bit for each open tap that watches a row.
using TapMask = uint8_t;

struct PortSettings {
  size_t headerLength = 2;
  size_t maxFrame = longestFrame;
  size_t queue = 65536;
  bool lmi = false;
  bool ethernet = false;
  bool keepalives = false;
  bool awaitsFrame = false;
  bool multipoint = false;
};

// The frames that wait for a slow line. A backlog is used under the link's write lock.
struct Backlog {
  FrameQueue urgent;
  FrameQueue data;
};

struct Circuit;

struct Port {
  Link* link = nullptr;
  PortSettings settings;
  IdMap<Circuit> circuits;
  // The circuit that has the whole port, and the last one added, which is the only one on a tun port that is
  // not multipoint.
  Circuit* whole = nullptr;
  Circuit* latest = nullptr;
  std::atomic<bool> backlogged{false};
  std::atomic<bool> congested{false};
  // Longer frames are not joined by UDP_SEGMENT, because the kernel has refused that.
  std::atomic<size_t> segmentLimit{longestFrame};
  // The octets of its frames that wait for the control thread.
  std::atomic<size_t> upcallOctets{0};
  uint32_t row = 0;
  // Tells this port from an earlier one in the same row.
  uint32_t generation = 0;
  // Whether this host routes packets into the link, as it does into a tun or TAP interface.
  bool fedByHost = false;
  // Whether one of its DLCIs has joined a bridge, which only the first worker may use.
  bool feedsBridge = false;
  TapMask taps = 0;
  Counters counters;
  SharedSightings sightings;
  Backlog backlog;
  NextHops nextHops;
};

enum class Oversize : uint8_t { fragment, advise, avoid };

struct PathSpec {
  // The IPv4 header (RFC 791), without the length, identification, flags and checksum.
  std::array<uint8_t, 20> ipv4Header(const IpAddress& source) const;

  // The transport and the local end.
  ListenerSpec from;
  Endpoint remote;
  int tos = 0;
  int ttl = 64;
  bool dontFragment = false;
  size_t mtu = 0;
  // For MPLS on Ethernet.
  MacAddress nextHop{};
  std::optional<uint32_t> transportLabel;
  bool xdp = false;
  bool reflectTos = false;
  Oversize oversize = Oversize::fragment;
  // Limits frames as `mtu` does, but no outer packet is fragmented to keep to it. 0 if nothing was measured.
  size_t measuredMtu = 0;
};

// A path in the form that sendmsg takes: the socket, the destination and the ancillary data.
struct Route {
  struct alignas(cmsghdr) Control : std::array<uint8_t, CMSG_SPACE(sizeof(in6_pktinfo)) + 2 * CMSG_SPACE(sizeof(int))> {
    // For the ancillary data of a path with `reflectTos`, whose first item is always the TOS.
    void setTos(int tos) { std::memcpy(data() + CMSG_LEN(0), &tos, sizeof tos); }
  };

  Route() = default;
  Route(const PathSpec& spec, const Network& network);

  // The IP and UDP headers.
  size_t overhead() const {
    if (!overIp(spec.from.transport)) return 0;
    return (spec.remote.address.v6 ? 40U : 20U) + (overUdp(spec.from.transport) ? 8U : 0U);
  }

  PathSpec spec;
  Listener* listener = nullptr;
  SocketAddress destination;
  size_t controlLength = 0;
  Control control{};
};

struct Path {
  Route route;
  std::optional<XdpRoute> xdp;
  PathMtu mtu;
  TapMask taps = 0;
  Counters counters;
  uint32_t row = 0;
  // How often the row has been removed.
  uint32_t generation = 0;
  RateLimit sourceChanges;
  RateLimit oversizeEvents;
  // The path that has lately carried this one's packets. See nesting.h.
  std::atomic<const Path*> carriedBy{nullptr};
  std::atomic<int64_t> carriedUntil{0};
};

struct CircuitSpec {
  static constexpr uint16_t mssThatFits = UINT16_MAX;

  // Absent for a pseudowire of a bridge, and for one in standby.
  std::optional<uint32_t> port;
  std::optional<uint32_t> dlci;
  CarrierSpec carrier;
  bool toCarrier = false;
  bool toPort = false;
  bool stripTag = false;
  bool floods = true;
  // 0 for none.
  uint16_t vlan = 0;
  bool channel = false;
  std::optional<uint32_t> bridge;
  // Pseudowires of different bridges that have the same number here share the frames that any of them receives.
  std::optional<uint32_t> floodGroup;
  // The highest MSS, or `mssThatFits`. With 0 no MSS is changed.
  uint16_t clampMss = 0;
};

struct BridgeSpec {
  // With 0 the bridge does not learn.
  size_t macLimit = 0;
  // In tenths of a second.
  uint32_t ageing = 0;
  bool qualified = false;
};

// Only the first worker uses a bridge, because that worker serves all of MPLS and every port that is in a bridge.
struct Bridge {
  struct Counts {
    uint64_t flooded = 0;
    uint64_t moves = 0;
    uint64_t unlearned = 0;
  };

  BridgeSpec spec;
  MacTable macs;
  std::vector<Circuit*> members;
  Counts counts;
  uint32_t sweptAt = 0;
};

// Each direction's state is used by one worker alone: the port's toward the carrier, the session's toward the port.
struct alignas(64) Circuit {
  void count(Drop drop) {
    if (drop != Drop::none) [[unlikely]]
      counters.drop(drop);
  }

  // A circuit in standby has no port, and still reads its packets in order to follow their sequence numbers.
  size_t addressLength() const { return port ? port->settings.headerLength : 2; }

  // The form of its frames on its port, and on its carrier or in its bridge.
  inner::Form portForm() const {
    return !port || port->settings.ethernet ? inner::Form::ethernet : inner::Form::serial;
  }
  inner::Form carrierForm() const {
    if (!interworking) return portForm();
    return interworking->spec.mode == InterworkingSpec::Mode::ip ? inner::Form::ip : inner::Form::ethernet;
  }

  Port* port = nullptr;
  Bridge* bridge = nullptr;
  // The path of an L2TP or MPLS carrier.
  Path* path = nullptr;
  // The other circuit of a local carrier.
  Circuit* switchedTo = nullptr;
  std::unique_ptr<Policer> policer;
  std::unique_ptr<Interworking> interworking;
  CircuitSpec spec;
  TapMask portTaps = 0;
  TapMask carrierTaps = 0;
  // Whether its bridge may have learned an address on it.
  bool hasMacs = false;
  // The period in which its last sample was taken, as Forwarder numbers them, or 0.
  uint8_t sampledIn = 0;
  uint32_t nextSequence = 0;
  uint32_t row = 0;
  SequenceCheck sequence;
  // Keep this last: its counters of drops and other rare events are the only part of a circuit that need not be
  // prefetched.
  Counters counters;

  // How much of a circuit the forwarder prefetches.
  static constexpr size_t hotBytes = 256;
};

// Circuit has no virtual base, so GCC and Clang both know the offset.
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Winvalid-offsetof"
static_assert(offsetof(Circuit, counters) + Counters::firstDrop * sizeof(uint64_t) <= Circuit::hotBytes,
              "a circuit's settings and traffic counters must fit in the part that is prefetched");
#pragma GCC diagnostic pop

// The part of a circuit that frames seldom need. It has a table of its own, so that the circuits stay close together.
struct CircuitDetails {
  Heartbeat heartbeat;
  SharedSightings sightings;
  // The octets of its channel packets that wait for the control thread.
  std::atomic<size_t> upcallOctets{0};
  // The same for its ARP and Neighbor Discovery packets, and its samples.
  std::atomic<size_t> neighborOctets{0};
  IcmpLimit tooBigErrors;
  // How often the row has been removed.
  uint32_t generation = 0;
};

// Rows never move and are never freed, so that the control thread can read counters while workers count.
template <typename Row>
class Table {
 public:
  static constexpr size_t maxRows = size_t{1} << 20;

  // For the control thread, before it names the row to a worker.
  Row& reserve(size_t row) {
    if (row >= maxRows) throw std::out_of_range("the table has no such row");
    auto& chunk = chunks_[row / chunkSize];
    if (!chunk) chunk = std::make_unique<Row[]>(chunkSize);
    return chunk[row % chunkSize];
  }

  Row* find(size_t row) const { return row < maxRows && chunks_[row / chunkSize] ? &(*this)[row] : nullptr; }

  Row& operator[](size_t row) const { return chunks_[row / chunkSize][row % chunkSize]; }

  // Visits every row that has been reserved, and its neighbours, which are empty.
  template <typename Visit>
  void forEach(Visit visit) const {
    for (size_t first = 0; first < maxRows; first += chunkSize) {
      for (size_t row = first; chunks_[first / chunkSize] && row < first + chunkSize; row++) visit(row, (*this)[row]);
    }
  }

 private:
  static constexpr size_t chunkSize = 256;

  std::array<std::unique_ptr<Row[]>, maxRows / chunkSize> chunks_;
};

}  // namespace framewire
