/** The sockets by which the simulated data plane receives packets from peers and sends packets to them. */
import type { DropReason } from '../../../src/dataplane/counters.js';
import type { Listener, ListenerFault, Path, Transport } from '../../../src/dataplane/dataplane.js';
import { type Endpoint, endpointText, isIpv6, wildcardLike } from '../../../src/wire/address.js';
import type { Host } from '../host.js';
import type { Interface } from '../interface.js';
import { type Packet, sizeOf } from '../packet.js';
import { addressInUse, covers, type UdpSocket } from '../udp.js';
import { SharedSocket } from './descriptors.js';
import { dropFor } from './links.js';
import { RateLimit } from './rate-limit.js';
import type { CounterRow } from './tables.js';

const protocols: Record<Transport, Packet['protocol']> = {
  ip: 'l2tp',
  udp: 'udp',
  'mpls-udp': 'udp',
  'mpls-gre': 'gre',
  'mpls-ethernet': 'mpls',
};

interface Receiver {
  packet(transport: Transport, packet: Packet & { arrivalIndex?: number }): void;
  unreachable(transport: Transport, destination: Endpoint): void;
}

/** One socket stands for all the raw and packet sockets of a data plane. `wanted` says which those would be. */
type RawSocket = SharedSocket<[Packet, Interface]> & { wanted: Listener[] };
type BoundSocket = SharedSocket<Packet> & { transport: Transport };

/** The data planes' raw sockets, by their entry in the host. A raw socket of a test takes every protocol. */
const rawSocketsByEntry = new WeakMap<object, RawSocket>();

function openRawSocket(host: Host): RawSocket {
  const socket: RawSocket = Object.assign(new SharedSocket<[Packet, Interface]>(), { wanted: [] });
  const entry = (packet: Packet, arrival: Interface) => socket.receive([packet, arrival]);
  host.rawSockets.add(entry);
  rawSocketsByEntry.set(entry, socket);
  socket.onClose = () => host.rawSockets.delete(entry);
  return socket;
}

/** Whether the destination's host has no socket for the packet, and so answers it with ICMP. */
function isRefused({ network }: Host, { protocol, destination }: Packet): boolean {
  const owner = network.interfaces.find((each) => each.has(destination.address));
  if (!owner?.carrier || !owner.host) return false;
  const { udp, rawSockets } = owner.host;
  if (protocol === 'udp') return ![...udp.sockets].some(({ local }) => covers(local, destination));
  return ![...rawSockets].some(
    (socket) =>
      rawSocketsByEntry.get(socket)?.wanted.some(({ transport }) => protocols[transport] === protocol) ?? true,
  );
}

export class Listeners {
  wanted: Listener[] = [];

  private raw: RawSocket | undefined;
  private reading = false;
  private readonly sockets = new Map<string, BoundSocket>();
  private readonly refusals = new RateLimit<string>();

  constructor(
    private readonly host: Host,
    private readonly networkCounters: CounterRow,
    private readonly receiver: Receiver,
  ) {}

  /** As in the addon, new sockets are opened before the old ones are closed. */
  set(listeners: Listener[]): ListenerFault[] {
    const failed: ListenerFault[] = [];
    const unused = new Map(this.sockets);
    this.raw ??= openRawSocket(this.host);
    for (const listener of listeners.filter(({ transport }) => protocols[transport] === 'udp')) {
      const key = `${listener.transport} ${listener.address} ${listener.port}`;
      unused.delete(key);
      if (this.sockets.has(key)) continue;
      const shared = Object.assign(new SharedSocket<Packet>(), { transport: listener.transport });
      const socket: UdpSocket = { local: listener, sharesWith: this.raw, receive: shared.receive };
      shared.onClose = () => this.host.udp.sockets.delete(socket);
      if (this.host.udp.bind(socket)) this.sockets.set(key, shared);
      else failed.push({ listener, fault: { reason: 'in-use', detail: addressInUse(listener) } });
    }
    for (const [key, socket] of unused) if (this.sockets.delete(key)) socket.close();
    this.raw.wanted = this.wanted = listeners.filter((each) => !failed.some(({ listener }) => listener === each));
    if (this.reading) this.read(true);
    return failed;
  }

  /** Starts or stops reading. What arrives meanwhile waits in the sockets. */
  read(reading: boolean): void {
    this.reading = reading;
    this.raw?.read(reading ? (item) => this.receiveRaw(...item) : undefined);
    for (const socket of this.sockets.values())
      socket.read(reading ? (packet) => this.deliver(socket.transport, packet) : undefined);
  }

  save(indexOf: (socket: SharedSocket<any>) => number) {
    return {
      raw: this.raw && indexOf(this.raw),
      bound: Array.from(this.sockets, ([key, socket]) => ({ key, index: indexOf(socket) })),
    };
  }

  restore(saved: ReturnType<Listeners['save']>, socketAt: <Socket extends SharedSocket<any>>(index: number) => Socket) {
    if (saved.raw !== undefined) this.raw = socketAt<RawSocket>(saved.raw);
    for (const { key, index } of saved.bound) this.sockets.set(key, socketAt<BoundSocket>(index));
  }

  close(): void {
    for (const socket of [this.raw, ...this.sockets.values()]) socket?.close();
    this.sockets.clear();
    this.wanted = [];
  }

  /** The longest payload of one IP, UDP or Ethernet packet of the path. */
  longestPayload({ transport, local, remote, mtu, measuredMtu, interface: index }: Path): number {
    const route =
      transport === 'mpls-ethernet'
        ? [...this.host.devices.values()].find((each) => each.index === index)
        : this.host.route(remote.address, local.address === wildcardLike(remote.address) ? undefined : local.address);
    const empty = { source: local, destination: remote, payload: Buffer.alloc(0) };
    const overhead = sizeOf({ protocol: protocols[transport], kind: 'data', ...empty });
    return Math.min(route && 'mtu' in route ? route.mtu : 0xffff, mtu || Infinity, measuredMtu || Infinity) - overhead;
  }

  /** A packet leaves by the socket of a listener, so without a listener nothing can be sent. */
  send(path: Path, kind: Packet['kind'], payload: Buffer, circuit = 0): DropReason | undefined {
    const { transport, local, remote: destination } = path;
    const source = transport === 'mpls-udp' ? { ...local, port: 63744 + (circuit % 16) } : local;
    const protocol = protocols[transport];
    const serves = (each: Listener) =>
      protocol === 'udp' ? covers(each, local) : isIpv6(each.address) === isIpv6(source.address);
    if (!this.wanted.some((each) => each.transport === transport && serves(each))) return 'send-error';
    const dontFragment = path.dontFragment && kind === 'data';
    const packet = { protocol, kind, source, destination, payload, dontFragment };
    if (dontFragment && path.mtu > 0 && sizeOf(packet) > path.mtu) return 'too-large';
    if (protocol === 'mpls') return dropFor(this.host.sendOnLink(packet, path.interface, path.nextHop));
    return dropFor(isRefused(this.host, packet) ? this.sendRefused(transport, packet) : this.host.send(packet));
  }

  /** ICMP comes back if the packet passes the network's filters. The ICMP message itself is never lost. */
  private sendRefused(transport: Transport, packet: Packet): string | undefined {
    const { network } = this.host;
    const { destination } = packet;
    let passed = this.host.has(destination.address) ? packet : undefined;
    const stopWatching = network.filter((each) => (passed = each));
    const error = this.host.send(packet);
    stopWatching();
    if (error || !passed || !isRefused(this.host, passed)) return error;
    network.later(2, () => {
      const listening = this.wanted.some((each) => each.transport === transport);
      if (listening && this.refusals.allows(`${transport} ${endpointText(destination)}`, network.timers.now))
        this.receiver.unreachable(transport, destination);
    });
    return undefined;
  }

  /** A packet is taken to arrive by the interface that has its destination. Only control messages are told apart by it. */
  private deliver(transport: Transport, packet: Packet): void {
    const devices = this.wanted.flatMap(({ device }) => (device && this.host.devices.get(device)) || []);
    const arrival = devices.find((each) => each.has(packet.destination.address));
    this.receiver.packet(transport, arrival ? Object.assign({ arrivalIndex: arrival.index }, packet) : packet);
  }

  private receiveRaw(packet: Packet, arrival: Interface): void {
    const ofProtocol = this.wanted.filter(({ transport }) => protocols[transport] === packet.protocol);
    const onEthernet = packet.protocol === 'mpls';
    const listener = ofProtocol.find((each) =>
      onEthernet ? each.interface === arrival.index : covers(each, packet.destination),
    );
    if (listener) this.deliver(listener.transport, packet);
    else if (onEthernet && ofProtocol.length > 0) this.networkCounters.add('wrong-source');
  }
}
