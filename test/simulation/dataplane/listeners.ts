/** The sockets by which the simulated data plane receives packets from peers and sends packets to them. */
import type { DropReason } from '../../../src/dataplane/counters.js';
import type { Fault, Listener, Path, Transport } from '../../../src/dataplane/dataplane.js';
import { type Endpoint, endpointText, isIpv6 } from '../../../src/wire/address.js';
import type { Host } from '../host.js';
import type { Interface } from '../interface.js';
import { type Packet, sizeOf } from '../packet.js';
import { addressInUse, covers, type UdpSocket } from '../udp.js';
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
  packet(transport: Transport, packet: Packet): void;
  unreachable(transport: Transport, destination: Endpoint): void;
}

/** The data plane that owns each raw socket. A raw socket of a test has no entry, and takes every protocol. */
const rawSocketOwners = new WeakMap<object, Listeners>();

/** Whether the destination's host has no socket for the packet, and so answers it with ICMP. */
function isRefused({ network }: Host, { protocol, destination }: Packet): boolean {
  const owner = network.interfaces.find((each) => each.has(destination.address));
  if (!owner?.carrier || !owner.host) return false;
  const { udp, rawSockets } = owner.host;
  if (protocol === 'udp') return ![...udp.sockets].some(({ local }) => covers(local, destination));
  return ![...rawSockets].some(
    (socket) => rawSocketOwners.get(socket)?.wanted.some(({ transport }) => protocols[transport] === protocol) ?? true,
  );
}

export class Listeners {
  wanted: Listener[] = [];

  private readonly sockets = new Map<string, UdpSocket>();
  private readonly refusals = new RateLimit<string>();

  constructor(
    private readonly host: Host,
    private readonly networkCounters: CounterRow,
    private readonly receiver: Receiver,
  ) {
    host.rawSockets.add(this.receiveRaw);
    rawSocketOwners.set(this.receiveRaw, this);
  }

  /** As in the addon, new sockets are opened before the old ones are closed. */
  set(listeners: Listener[]): { listener: Listener; fault: Fault }[] {
    const failed: { listener: Listener; fault: Fault }[] = [];
    const unused = new Map(this.sockets);
    for (const listener of listeners.filter(({ transport }) => protocols[transport] === 'udp')) {
      const key = `${listener.transport} ${listener.address} ${listener.port}`;
      unused.delete(key);
      if (this.sockets.has(key)) continue;
      const receive = (packet: Packet) => this.receiver.packet(listener.transport, packet);
      const socket = { local: listener, sharesWith: this, receive };
      if (this.host.udp.bind(socket)) this.sockets.set(key, socket);
      else failed.push({ listener, fault: { reason: 'in-use', detail: addressInUse(listener) } });
    }
    for (const [key, socket] of unused) if (this.sockets.delete(key)) this.host.udp.sockets.delete(socket);
    this.wanted = listeners.filter((each) => !failed.some(({ listener }) => listener === each));
    return failed;
  }

  close(): void {
    this.set([]);
    this.host.rawSockets.delete(this.receiveRaw);
  }

  /** A packet leaves by the socket of a listener, so without a listener nothing can be sent. */
  send(path: Path, kind: Packet['kind'], payload: Buffer): DropReason | undefined {
    const { transport, local: source, remote: destination } = path;
    const protocol = protocols[transport];
    const serves = (each: Listener) =>
      protocol === 'udp' ? covers(each, source) : isIpv6(each.address) === isIpv6(source.address);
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

  private readonly receiveRaw = (packet: Packet, arrival: Interface): void => {
    const ofProtocol = this.wanted.filter(({ transport }) => protocols[transport] === packet.protocol);
    const onEthernet = packet.protocol === 'mpls';
    const listener = ofProtocol.find((each) =>
      onEthernet ? each.interface === arrival.index : covers(each, packet.destination),
    );
    if (listener) this.receiver.packet(listener.transport, packet);
    else if (onEthernet && ofProtocol.length > 0) this.networkCounters.add('wrong-source');
  };
}
