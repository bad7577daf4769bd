/** The sockets by which the simulated data plane receives packets from peers and sends packets to them. */
import type { DropReason } from '../../../src/dataplane/counters.js';
import type { Fault, Listener, Path, Transport } from '../../../src/dataplane/dataplane.js';
import { isIpv6 } from '../../../src/wire/address.js';
import type { Host } from '../host.js';
import type { Interface } from '../interface.js';
import { type Packet, sizeOf } from '../packet.js';
import { addressInUse, covers, type UdpSocket } from '../udp.js';
import { dropFor } from './links.js';
import type { CounterRow } from './tables.js';

const protocols: Record<Transport, Packet['protocol']> = {
  ip: 'l2tp',
  udp: 'udp',
  'mpls-udp': 'udp',
  'mpls-gre': 'gre',
  'mpls-ethernet': 'mpls',
};

export class Listeners {
  wanted: Listener[] = [];

  private readonly sockets = new Map<string, UdpSocket>();

  constructor(
    private readonly host: Host,
    private readonly networkCounters: CounterRow,
    private readonly receive: (transport: Transport, packet: Packet) => void,
  ) {
    host.rawSockets.add(this.receiveRaw);
  }

  /** As in the addon, new sockets are opened before the old ones are closed. */
  set(listeners: Listener[]): { listener: Listener; fault: Fault }[] {
    const failed: { listener: Listener; fault: Fault }[] = [];
    const unused = new Map(this.sockets);
    for (const listener of listeners.filter(({ transport }) => protocols[transport] === 'udp')) {
      const key = `${listener.transport} ${listener.address} ${listener.port}`;
      unused.delete(key);
      if (this.sockets.has(key)) continue;
      const receive = (packet: Packet) => this.receive(listener.transport, packet);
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
    return dropFor(
      protocol === 'mpls' ? this.host.sendOnLink(packet, path.interface, path.nextHop) : this.host.send(packet),
    );
  }

  private readonly receiveRaw = (packet: Packet, arrival: Interface): void => {
    const ofProtocol = this.wanted.filter(({ transport }) => protocols[transport] === packet.protocol);
    const onEthernet = packet.protocol === 'mpls';
    const listener = ofProtocol.find((each) =>
      onEthernet ? each.interface === arrival.index : covers(each, packet.destination),
    );
    if (listener) this.receive(listener.transport, packet);
    else if (onEthernet && ofProtocol.length > 0) this.networkCounters.add('wrong-source');
  };
}
