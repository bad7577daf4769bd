/** ICMP echo on a simulated host: the kernel's answers, and the sockets by which a process pings. */
import type { EchoSocket } from '../../src/dataplane/addon.js';
import { isIpv6 } from '../../src/wire/address.js';
import type { Host } from './host.js';
import type { Packet } from './packet.js';

const typesFor = (address: string) => (isIpv6(address) ? { request: 128, reply: 129 } : { request: 8, reply: 0 });

export class Icmp {
  /** The replies that wait in each open socket. */
  readonly sockets = new Set<Packet[]>();

  constructor(private readonly host: Host) {}

  open(local: string): EchoSocket {
    const waiting: Packet[] = [];
    this.sockets.add(waiting);
    return {
      send: (payload, to) => {
        const ends = { source: { address: local, port: 0 }, destination: { address: to, port: 0 } };
        this.host.send({ protocol: 'icmp', kind: 'control', ...ends, payload });
      },
      receive: () => {
        const reply = waiting.shift();
        return reply && { message: reply.payload, source: reply.source.address };
      },
      close: () => void this.sockets.delete(waiting),
    };
  }

  /** Checksums are not modelled. */
  receive(packet: Packet): void {
    const { source, destination, payload } = packet;
    const { request, reply } = typesFor(source.address);
    if (payload[0] === reply) for (const waiting of this.sockets) waiting.push(packet);
    if (payload[0] !== request) return;
    const answer = Buffer.concat([Buffer.of(reply), payload.subarray(1)]);
    this.host.send({ ...packet, source: destination, destination: source, payload: answer });
  }
}
