/**
 * The contract between the control plane and the forwarding engine.
 *
 * The engine holds four tables. A **port** moves frames to and from equipment. A **path** leads to one peer. A
 * **circuit** joins a DLCI or VLAN of a port, or the whole port, to a carrier. A **bridge** switches Ethernet frames
 * among its circuits, each of which has only a port or only a carrier. The caller numbers the rows of each table with
 * small integers from 0, and may use a number again once it has removed the row.
 *
 * Calls take effect in order: a table change is in force before any packet that is sent after it leaves.
 * Addresses are IP literals in canonical form, as inet_ntop writes them.
 */
import type { Endpoint } from '../wire/address.js';
import type { Counters, CounterTable } from './counters.js';
import type { Interworking, NextHopTarget } from './interworking.js';

export interface StreamFraming {
  /** `octet`: RFC 1662 section 4. `bit`: HDLC bit stuffing, least significant bit first. */
  framing: 'octet' | 'bit';
  fcs: 16 | 32;
}

/** The Telnet settings of a TCP link. A raw connection has none of them. */
export interface TelnetSettings {
  telnet?: boolean;
  /** Bits a second to set on the server's serial port by RFC 2217. Absent: the server keeps its own speed. */
  speed?: number;
  /** Whether the link has the fault `no-carrier` while the server reports that DCD is off. */
  carrierDetect?: boolean;
}

/** What the far end of a Telnet connection has said about its serial port. What it has not said is absent. */
export interface ComPortReport {
  /** Whether it has agreed to RFC 2217. */
  supported: boolean;
  speed?: number;
  dcd?: boolean;
}

/** A route through a tun or TAP interface. `to` is written `198.51.100.0/24`. */
export interface InterfaceRoute {
  to: string;
  via?: string | undefined;
  metric: number;
}

/**
 * A tun or TAP interface. The engine creates it unless the operator has, sets only what is given here, and takes that
 * back when the port is removed. It puts back addresses and routes that go missing.
 */
export interface OwnInterface {
  name: string;
  mtu?: number | undefined;
  /** Written `192.0.2.1/30`. */
  addresses: string[];
  routes: InterfaceRoute[];
}

/** How a port reaches its equipment. */
export type Link =
  | { kind: 'udp'; listen: Endpoint; remote: Endpoint }
  | { kind: 'interface' | 'ethernet'; name: string }
  /** `mac` is written `02:00:5e:00:53:01`. */
  | ({ kind: 'tap'; mac?: string | undefined } & OwnInterface)
  | ({ kind: 'serial'; device: string; speed: number; flowControl: boolean; carrierDetect: boolean } & StreamFraming)
  /** Serves one connection at a time; a new one replaces the old. With `remote`, only that address may connect. */
  | ({ kind: 'tcp-listen'; listen: Endpoint; remote?: string | undefined } & StreamFraming & TelnetSettings)
  | ({ kind: 'tcp-connect'; remote: Endpoint } & StreamFraming & TelnetSettings)
  /** Has one circuit, unless the port is `multipoint`. It sends in `encapsulation` and accepts either kind. */
  | ({ kind: 'tun'; encapsulation: 'ietf' | 'cisco' } & OwnInterface);

export interface PortSettings {
  /** Octets in the Q.922 address of data frames. LMI is recognised in both lengths. */
  headerLength: 2 | 4;
  /** The longest frame in octets, with its address but no FCS; at most 65,000. A longer one is dropped as `too-large`. */
  maxFrame: number;
  /**
   * Octets that may wait for a slow line. From half full, frames toward the line get FECN, frames from it get BECN,
   * and arriving DE frames are dropped; frames of a whole-port circuit are never marked. LMI goes ahead of this queue.
   */
  queue: number;
  /** Whether frames on DLCI 0, and on DLCI 1023 in a two-octet address, go to `portFrame`. */
  lmi: boolean;
  /** Whether the port carries Ethernet frames rather than Frame Relay or HDLC. */
  ethernet: boolean;
  /** Whether VlanHello keepalives go to `portFrame`, and so cross no pseudowire. */
  keepalives: boolean;
  /** With `keepalives`: the Ethernet header of the next frame that is not a keepalive also goes to `portFrame`, once. */
  awaitsFrame: boolean;
  /** Whether a `tun` port has many circuits, among which `setNextHop` chooses. */
  multipoint?: boolean;
}

export type LinkFault =
  | 'device-missing'
  | 'address-missing'
  | 'in-use'
  | 'permission-denied'
  | 'no-carrier'
  | 'not-connected'
  | 'telnet-mismatch'
  | 'speed-mismatch'
  | 'device-error';

/** Why a link or listener does not work. `detail` is a sentence for the operator, with the system's error in it. */
export interface Fault {
  reason: LinkFault;
  detail: string;
}

/** How packets cross the network. `ip` and `udp` carry L2TPv3, and the others carry MPLS. */
export type Transport = 'ip' | 'udp' | 'mpls-udp' | 'mpls-gre' | 'mpls-ethernet';

/** Where packets are received. `address` may be `0.0.0.0` or `::` (IPv6 only), and need not exist on the host yet. */
export interface Listener {
  transport: Transport;
  address: string;
  /** The UDP port, or 0 for a transport that does not use UDP. */
  port: number;
  /** The interface's index, for `mpls-ethernet`. */
  interface?: number;
  /** The name of the interface or VRF to which the listener is bound. It then receives only what arrives there. */
  device?: string | undefined;
}

/**
 * What becomes of a frame that holds IP and does not fit into one packet of its path.
 *
 * - `fragment`: the packet that carries the frame is sent in fragments.
 * - `advise`: the same, and the sender of a TCP segment that must not be fragmented also gets ICMP "too big".
 * - `avoid`: the IP packet inside the frame is fragmented if it allows that. Otherwise it is dropped as `too-large`, and
 *   its sender gets ICMP "too big". A frame that neither can help is still sent in fragments, where those are allowed.
 */
export type Oversize = 'fragment' | 'advise' | 'avoid';

/** How packets are sent to one peer. */
export interface Path {
  transport: Transport;
  /**
   * The source. An address of `0.0.0.0` or `::` leaves it to the routing table. Ports are 0 for `ip`. For `mpls-udp`
   * the port names the listener, and each circuit sends from a port of 49152 or above that depends on its row.
   */
  local: Endpoint;
  remote: Endpoint;
  /**
   * The name of the only interface or VRF by which the path's packets leave and its data is accepted. Except for
   * `mpls-ethernet`, there must be a listener with the same `device`.
   */
  device?: string | undefined;
  /** The whole TOS or traffic class octet. */
  tos: number;
  /** Whether a frame that holds IP gives its DSCP to the packet that carries it. Other packets have `tos`. */
  reflectTos?: boolean | undefined;
  ttl: number;
  /** Whether a packet beyond the path MTU is dropped as `too-large`, and IPv4 has DF set. Otherwise it is fragmented. */
  dontFragment: boolean;
  /** The largest IP packet to send, if that is less than the kernel's path MTU. 0 leaves the limit to the kernel. */
  mtu: number;
  /**
   * The largest IP packet that a test has found to pass. `oversize` and `clampMss` keep to it, but no outer packet is
   * fragmented for its sake, because fragments that the engine makes itself would bypass an IPsec policy.
   */
  measuredMtu?: number | undefined;
  /** The default is `fragment`. With `dontFragment`, and for `mpls-ethernet`, it is always `avoid`. */
  oversize?: Oversize | undefined;
  /** For `mpls-ethernet`: the interface's index, the next hop's MAC address, and the label toward it, if any. */
  interface?: number;
  nextHop?: Buffer;
  transportLabel?: number | undefined;
  /** For `ip`: send by AF_XDP where that can be done. The route is looked up only when the path is set. */
  xdp?: boolean;
}

/** One direction of an MPLS pseudowire. */
export interface LabelHalf {
  label: number;
  controlWord: boolean;
  sequencing: boolean;
}

/**
 * What the control word's flags and length mean. In `frame-relay` and `martini` it replaces the frame's address. `ppp` is
 * `hdlc` without the address and control octets `ff 03`, which the receiving end puts back.
 */
export type LabelFormat = 'frame-relay' | 'martini' | 'hdlc' | 'ppp' | 'ethernet';

export interface Bridge {
  /** With 0 the bridge does not learn, and so floods every frame. */
  macLimit: number;
  /** Milliseconds after which the MAC address of a silent station is forgotten. */
  ageing: number;
  /** Whether addresses are learned for each VLAN separately. */
  qualified: boolean;
}

export interface BridgeState {
  macs: number;
  flooded: number;
  moves: number;
  /** Frames whose source address could not be learned because the table was full. */
  unlearned: number;
  /** `age` is in seconds, and `vlan` is 0 unless learning is qualified. */
  entries: { address: number; vlan: number; circuit: number; age: number }[];
}

/** One direction of an L2TPv3 session. */
export interface SessionHalf {
  sessionId: number;
  /** 0, 4 or 8 octets. */
  cookie: Buffer;
  sublayer: boolean;
  sequencing: boolean;
}

/** What takes a circuit's frames to its far end. `path` and `circuit` are row numbers. */
export type CarrierEntry =
  | {
      kind: 'l2tp';
      path: number;
      /** A session without a cookie accepts packets only from the remote address of its path. */
      receive: SessionHalf;
      /** Absent until the peer has announced its session ID. */
      transmit?: SessionHalf | undefined;
      /** After this many consecutively numbered packets that look old, their numbering is adopted (RFC 3931 appendix C). */
      sequenceReset: number;
      /** The DLCI written into transmitted frames. Absent: the port's own. */
      wireDlci?: number | undefined;
      /** As the label format `ppp`: frames cross without their address and control octets. */
      ppp?: boolean;
    }
  /** The label is accepted only by the path's transport, and over IP only from its remote address. */
  | { kind: 'mpls'; path: number; format: LabelFormat; receive: LabelHalf; transmit: LabelHalf; sequenceReset: number }
  /** Another circuit of this engine, whose port has the same header length. */
  | { kind: 'local'; circuit: number };

/** The traffic contract that polices frames from the equipment: `cir` in bits a second, `bc` and `be` in bits. */
export interface Contract {
  cir: number;
  bc: number;
  be: number;
}

export interface Circuit {
  /** Absent for a pseudowire of a bridge, and for one in standby, which drops its frames as `circuit-down`. */
  port?: number;
  /** Absent: every frame of the port, LMI included, passes unread and unchanged. */
  dlci?: number | undefined;
  vlan?: number | undefined;
  /** With `vlan`: the tag is taken off and put on. Otherwise it is carried, and rewritten on the way out. */
  stripTag?: boolean | undefined;
  carrier?: CarrierEntry | undefined;
  /** The bridge's row. It forgets the addresses learned on this circuit when `toCarrier` or `toPort` becomes false. */
  bridge?: number;
  /** Whether the bridge leaves this circuit out when it floods a frame. */
  noFloods?: boolean;
  /**
   * Joins pseudowires of different bridges whose far end floods on only one of them. A frame that arrives on one is
   * bridged as if it had arrived on each, unless its destination is known on a port of the first one's bridge.
   */
  floodGroup?: number | undefined;
  /** Whether frames pass in each direction. Where they do not, they are dropped as `circuit-down`. */
  toCarrier: boolean;
  toPort: boolean;
  contract?: Contract | undefined;
  /** Translates between the port's frames and those of the carrier or bridge. A VLAN's tag is then always taken off. */
  interworking?: Interworking | undefined;
  /**
   * Lowers the MSS option of TCP SYN segments in both directions, to this figure or, with `auto`, to what fits into one
   * packet of the carrier's path and into the port. In a bridge, set it on the pseudowires and on the ports.
   */
  clampMss?: number | 'auto' | undefined;
  /**
   * Whether the associated channel is on. It needs the L2TP sublayer (RFC 5085 6.1) or the MPLS control word (RFC 4385
   * section 5). Its packets pass whatever `toCarrier` and `toPort` say, use no sequence number, and are not counted as
   * frames. They never reach the equipment: while the channel is off, they are dropped as `unsupported-protocol`.
   */
  channel?: boolean;
}

/** The steady state of BFD on a circuit's associated channel. The engine runs it, so JavaScript cannot delay it. */
export interface Heartbeat {
  channelType: number;
  /**
   * Each packet follows the one before by `interval` milliseconds times a random factor within `jitter`, such as
   * `[0.75, 1]`. The first waits as long. A new payload keeps the rhythm, and a shorter interval applies at once.
   */
  send?: { payload: Buffer; interval: number; jitter: [least: number, most: number] } | undefined;
  /**
   * Packets with this payload, apart from any Ethernet padding, cause no `channelPacket`. `heartbeatLost` follows once
   * when `timeout` milliseconds have passed since the last of them, or since `expect` last changed. While a stall of
   * the engine or an overflow of its sockets could explain the silence, it waits, for at most ten more timeouts.
   */
  expect?: { payload: Buffer; timeout: number } | undefined;
}

export type SightingTable = 'port' | 'circuit' | 'network';

/** What the engine last saw behind the drops of one row. A field is absent until there has been such a packet. */
export interface Sightings {
  /**
   * The sender of the last packet that was dropped as `wrong-source`, `bad-cookie`, `unknown-session` or
   * `unknown-label`. For a circuit, also of accepted L2TP data that did not come from its path's remote endpoint.
   */
  source?: Endpoint;
  /** For a port: behind `unknown-dlci`, and behind `unknown-vlan`, where 0 means a frame without a tag. */
  dlci?: number;
  vlan?: number;
  /** For the network: behind `unknown-session` and `unknown-label`. */
  sessionId?: number;
  label?: number;
  /** For a circuit: up to 32 octets that followed the session ID of an L2TP packet. It is renewed about once a second. */
  sample?: Buffer;
}

export interface ControlPacket {
  transport: 'ip' | 'udp';
  source: Endpoint;
  destination: Endpoint;
  /**
   * The index of the listener's `device`. Without one it is that of the receiving interface over UDP, and 0 over IP.
   * Over IP, a listener with a device and one without each report a packet that both can receive.
   */
  arrivalIndex?: number;
  /** From the T bit on: over IP, without the four zero octets. */
  message: Buffer;
}

/** Handlers run from the event loop, never from inside a call to the engine, and never for a row since removed. */
export interface DataplaneEvents {
  control(packet: ControlPacket): void;
  /** An LMI frame from the equipment, or what `keepalives` and `awaitsFrame` ask for. */
  portFrame(port: number, frame: Buffer): void;
  /** A frame for a `tun` port that is Inverse ARP rather than IP. */
  circuitFrame(circuit: number, frame: Buffer): void;
  /** What a circuit with interworking hands up from its port, and from its carrier. See interworking.ts. */
  fromEquipment?(circuit: number, frame: Buffer): void;
  fromFarEnd?(circuit: number, packet: Buffer): void;
  /** The link's fault has changed; undefined means that it works. The latest state is always delivered. */
  portState(port: number, fault: Fault | undefined): void;
  /** A packet of the associated channel that is not the expected heartbeat. Over Ethernet it may end in padding. */
  channelPacket?(circuit: number, channelType: number, payload: Buffer): void;
  /** The expected heartbeat has stopped. This never comes for an `expect` that has been replaced since. */
  heartbeatLost?(circuit: number): void;
  /**
   * A data packet of one of the path's L2TP sessions came from another address or UDP port than the path's remote. It
   * had the session's cookie, if the session has one. This comes at most twice a second, and the path is not changed.
   */
  sourceChanged?(path: number, source: Endpoint, destination: Endpoint): void;
  /** A frame did not fit into one packet of the path, whatever then became of it. At most twice a second for each. */
  oversize?(path: number): void;
  /** ICMP says that `destination` does not serve the protocol or the UDP port. At most twice a second for each. */
  unreachable?(transport: Transport, destination: Endpoint): void;
}

/** `port` taps see every frame of the port, LMI too. `path` and `circuit-carrier` taps see data packets. */
export interface TapPoint {
  kind: 'port' | 'path' | 'circuit-port' | 'circuit-carrier';
  row: number;
}

export interface TappedPacket {
  /** Microseconds since 1970. */
  time: number;
  direction: 'received' | 'sent';
  /** A frame from its address on, or the payload of an IP or UDP packet. */
  bytes: Buffer;
}

export interface Tap {
  /** Takes what has gathered in the tap's bounded buffer, and the number of packets that did not fit since last time. */
  read(): { packets: TappedPacket[]; missed: number };
  close(): void;
}

/** The tables whose rows go on through a hand-over. A bridge goes on with its circuits. */
export type InheritedTable = 'port' | 'path' | 'circuit';

/** What one engine gives the next. `state` has its own version, and holds customers' frames. */
export interface EngineHandOver {
  descriptors: number[];
  state: Buffer;
}

/** How many rows each table is to have room for, counted from row 0. */
export interface TableSizes {
  ports: number;
  paths: number;
  circuits: number;
  /** The sum of `macLimit` over the bridges that are about to be added or resized. */
  macs?: number;
}

export interface ListenerFault {
  listener: Listener;
  fault: Fault;
}

/**
 * A hand-over moves the forwarding to another engine, and no frame is lost, repeated or reordered:
 *
 *     old engine    suspend                          handOver                abandon
 *     new engine    fill the tables, and inherit                 takeOver              start
 *
 * Until the new engine starts, it can be closed and the old one can `resume`. From `handOver` until `start` or `resume`
 * frames wait in the kernel, and each engine keeps what it is asked to send. No event handler may call these methods.
 */
export interface HandingOver {
  /** Holds back events, and stops opening faulty links again. Forwarding and heartbeats go on. */
  suspend(): void;
  /** Suspends the engine, and stops its forwarding. The descriptors remain this engine's, so pass on copies. */
  handOver(): EngineHandOver;
  /** Undoes `suspend` and `handOver`. The events that were held back follow. */
  resume(): void;
  /** Like `close`, but leaves the sockets and devices as they are, for the engine that has taken them over. */
  abandon(): void;

  /** Says that `row` continues `oldRow` of the old engine. It is forgotten if `row` is removed before `takeOver`. */
  inherit(table: InheritedTable, row: number, oldRow: number): void;
  /**
   * Gives the inherited rows their counters, sightings, queued events, and whatever else still fits them: a link if it
   * is the same, and a sequence number if the session ID or label is. It does nothing to any socket or device. The
   * descriptors become this engine's, even if it throws because the state is damaged; then only `close` may follow.
   */
  takeOver(handOver: EngineHandOver): void;
  /**
   * Opens what was not inherited, closes what is no longer wanted, and forwards. A `portState` follows for every port,
   * and then the inherited events. Returns the listeners that cannot be opened.
   */
  start(): ListenerFault[];
}

/** What forwards a circuit's frames. `why` is a sentence for the operator. */
export type Forwarding = { by: 'kernel' } | { by: 'engine'; why: string };

/** The fast path is a cache of the tables, in the kernel. Nothing else in this contract depends on whether it is on. */
export interface FastPathControl {
  /** It starts off. A circuit that was set before it is turned on stays in the engine until it is set again. */
  setFastPath(on: boolean): void;
  /** Why it does not run although it is on. */
  fastPathFault(): string | undefined;
  forwardingOf(circuit: number): Forwarding;
}

export interface Dataplane extends HandingOver, FastPathControl {
  /**
   * Makes room in the tables, or throws if memory is short and changes nothing else. Without it the tables grow as rows
   * are set, and those calls may throw. A port's queue takes memory only while frames wait, so it needs no room here.
   */
  reserve(sizes: TableSizes): void;

  /**
   * Replaces the set of listeners, and returns those that cannot be opened. A listener in both sets loses no packet.
   * Wildcard and specific listeners may overlap: each packet is received once. Packets for other addresses are ignored.
   */
  setListeners(listeners: Listener[]): ListenerFault[];

  /** Returns the link's fault, if it has one now. The engine retries a faulty link twice a second until it is removed. */
  addPort(port: number, link: Link, settings: PortSettings): Fault | undefined;
  /** Changes the settings without closing the link. */
  updatePort(port: number, settings: PortSettings): void;
  /**
   * Gives a `tun` or `tap` port another link of the same kind and name, without closing it. Returns its fault, if any.
   *
   * A `udp` or `tcp-connect` link is closed and opened again instead, and keeps its circuits and counters. A remote port
   * of 0 means that the equipment's address is not known yet: UDP only binds, and TCP is `not-connected`.
   *
   * An MTU of 0 marks a trial. `addPort` with it only attaches to the interface. After `changeLink` with it, the next
   * `changeLink` takes only the steps that can be undone, and returns the kernel's refusal. The one after that completes
   * the change, or undoes it if it names the link in force.
   */
  changeLink(port: number, link: Link): Fault | undefined;
  /**
   * The link's address or device is free again when this returns. Remove the port's circuits first. With
   * `keepInterface`, a tun or TAP interface stays as it is for the `addPort` with its name that must follow.
   */
  removePort(port: number, keepInterface?: boolean): void;
  /** Sets the carrier of a `tun` port's interface, which starts without one, or of a `tap` port's, which starts with one. */
  setPortRunning(port: number, up: boolean): void;
  /**
   * Sets or removes a prefix, written `198.51.100.0/24`, in the table of a multipoint `tun` port. The longest prefix that
   * holds a packet's destination decides, and without one the packet is dropped as `unresolved`. Multicast and
   * 255.255.255.255 always go to every circuit that has `toCarrier`. The table ends with the port, and is not handed over.
   */
  setNextHop(port: number, prefix: string, target: NextHopTarget | undefined): void;

  /** Adds or changes a path. Its counters last until it is removed. If `xdp` cannot be used, returns why. */
  setPath(row: number, path: Path): Fault | undefined;
  removePath(row: number): void;

  /**
   * Adds or changes a circuit without losing a frame. Its counters last until it is removed. Each sequence number
   * starts again when the session ID or label of its direction changes, and the policer when the contract does.
   */
  setCircuit(row: number, circuit: Circuit): void;
  removeCircuit(row: number): void;

  /** Adds or changes a bridge. It keeps its stations unless the kind of learning changes. */
  setBridge(row: number, bridge: Bridge): void;
  /** Remove the bridge's circuits first. */
  removeBridge(row: number): void;
  /** Forgets the MAC addresses that the circuit's bridge has learned on it. */
  forgetMacs(circuit: number): void;
  /** Returns the bridge's counts, and at most `most` of its MAC entries. */
  readBridge(row: number, most: number): BridgeState;

  /**
   * Sends a control message, given from the T bit on. It is fragmented if need be, whatever `dontFragment` says.
   * It goes by `path`, which need not be in the table. If the kernel refuses it, path `row` counts a `send-error`,
   * or `queue-full` if the host's own queue had no room.
   */
  sendControl(row: number, path: Path, message: Buffer): void;
  /** Sends an LMI frame or a keepalive, ahead of any queued data. */
  sendToPort(port: number, frame: Buffer): void;
  /** Forwards a frame as if the circuit's port had received it. */
  sendToCarrier(circuit: number, frame: Buffer): void;
  /**
   * For a circuit with interworking. The first sends a frame on the port, and adds only the DLCI or VLAN tag. The second
   * sends a bare IP packet on the carrier. Each does nothing while frames do not pass in its direction.
   */
  sendToEquipment(circuit: number, frame: Buffer): void;
  sendToFarEnd(circuit: number, packet: Buffer): void;
  /**
   * Sends a packet on the circuit's associated channel, in the way that its frames go. It does nothing while the channel
   * is off or the carrier cannot transmit. If the packet cannot be sent, the path's row counts the drop.
   */
  sendOnChannel(circuit: number, channelType: number, payload: Buffer): void;
  /** Starts, changes or ends the circuit's heartbeat. It lasts through `setCircuit`, and ends with `removeCircuit`. */
  setHeartbeat(circuit: number, heartbeat: Heartbeat | undefined): void;

  /** Reads `count` rows from `first`. Rows that do not exist are zero. The `network` table has the one row 0. */
  readCounters(table: CounterTable, first: number, count: number): Counters;
  /** A row's sightings last until it is removed. */
  readSightings(table: SightingTable, row: number): Sightings;
  /** Returns undefined unless the port has a Telnet connection. */
  readComPort(port: number): ComPortReport | undefined;
  /** At most 8 taps are open at once; one more throws. */
  openTap(point: TapPoint): Tap;
  /** Whether every worker thread has run within the last few seconds, or is idle with nothing to do. */
  healthy(): boolean;
  /** Stops the threads and closes everything. No event follows. */
  close(): void;
}

export interface DataplaneOptions {
  /** Forwarding threads. */
  workers: number;
  /** Until `start`, nothing is opened or read and no fault is reported. Until `takeOver`, what is sent is discarded. */
  takingOver?: boolean;
}
