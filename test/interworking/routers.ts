/** Routers for tests of IP interworking on the virtual clock. Their frames are built here, with nothing from src/interworking. */
import { addressBytes, addressText } from '../../src/wire/address.js';
import { buildEcho, icmpChecksum, readEcho } from '../../src/wire/icmp-echo.js';
import { buildIpPacket, hopLimitOf, parseIpPacket } from '../../src/wire/ip-packet.js';
import type { Station } from '../simulation/interface.js';
import { hex } from '../support/hex.js';
import { frame, type Router } from '../support/router.js';

const octets = (address: string) => addressBytes(address).toString('hex');

/** An ICMPv6 message with a hop limit of 255. `rest` follows the checksum. */
export function icmpv6(source: string, destination: string, type: number, rest: string): Buffer {
  const payload = Buffer.concat([Buffer.of(type, 0, 0, 0), hex(rest)]);
  payload.writeUInt16BE(icmpChecksum(source, destination, payload), 2);
  const ends = { source: { address: source, port: 0 }, destination: { address: destination, port: 0 } };
  return buildIpPacket({ protocol: 58, ...ends, payload }, 255);
}

export const ospfHello = (source: string) =>
  buildIpPacket(
    {
      protocol: 89,
      source: { address: source, port: 0 },
      destination: { address: '224.0.0.5', port: 0 },
      payload: Buffer.alloc(48),
    },
    1,
  );

/** An IP stack that answers pings and counts the answers to its own. */
export abstract class Stack {
  powered = true;
  replies = 0;
  /** Every IP packet that has arrived. */
  packets: Buffer[] = [];
  /** On a hub, takes every packet that arrives, in order to pass it to another spoke. */
  forward: ((packet: Buffer) => void) | undefined;

  constructor(public addresses: string[]) {}

  ping(destination: string): void {
    const echo = { source: this.addressLike(destination), destination, reply: false, identifier: 1, sequence: 1 };
    this.output(buildEcho({ ...echo, data: Buffer.alloc(56) }, 64), destination);
  }

  abstract output(packet: Buffer, nextHop: string): void;

  protected abstract solicited(source: string, target: string, message: Buffer): void;

  protected addressLike(other: string): string {
    return this.addresses.find((each) => each.includes(':') === other.includes(':'))!;
  }

  protected input(bytes: Buffer): void {
    this.packets.push(bytes);
    this.forward?.(bytes);
    const packet = parseIpPacket(bytes)!;
    const { payload, source } = packet;
    if (packet.protocol === 58 && payload[0] === 135) {
      const target = addressText(payload.subarray(8, 24));
      if (this.addresses.includes(target)) this.solicited(source.address, target, payload);
    }
    const echo = readEcho(packet);
    if (!echo || !this.addresses.includes(echo.destination)) return;
    if (echo.reply) this.replies += Number(echo.identifier === 1);
    else
      this.output(
        buildEcho({ ...echo, source: echo.destination, destination: echo.source, reply: true }, 64),
        echo.source,
      );
  }
}

/** A router one hop beyond `hub`, so that a packet with a TTL of 1 does not reach it. */
export class SpokeBehindHub extends Stack {
  constructor(
    private readonly hub: Stack,
    addresses: string[],
  ) {
    super(addresses);
    hub.forward = (packet) => {
      if (hopLimitOf(packet) > 1 && readEcho(parseIpPacket(packet)!)) this.input(packet);
    };
  }

  output(packet: Buffer, nextHop: string): void {
    this.hub.output(packet, nextHop);
  }

  protected solicited(): void {
    throw new Error('A hub does not forward Neighbor Discovery.');
  }
}

/** Like Linux's hdlc_fr: RFC 2427, no Inverse ARP, and deaf to IPv6 multicast. */
export class LinuxFrameRelay extends Stack {
  doesDiscovery = true;
  /** The IPv4 next hops that can be reached, for a router that needs a map. */
  readonly map: Set<string> | undefined;
  /** What has arrived, after the address. */
  payloads: string[] = [];
  protected headers = ['03cc', '038e'];

  constructor(
    private readonly line: Router,
    private readonly dlci: number,
    addresses: string[],
  ) {
    super(addresses);
    // The line's own list of frames is replaced by one that hands each to this stack.
    line.frames = Object.assign([], { push: (bytes: Buffer) => (this.powered && this.receive(bytes.subarray(2)), 0) });
  }

  output(packet: Buffer, nextHop: string): void {
    if (this.map && !nextHop.includes(':') && !nextHop.startsWith('224.') && !this.map.has(nextHop)) return;
    this.send(Buffer.concat([hex(this.headers[packet[0]! >> 4 === 6 ? 1 : 0]!), packet]));
  }

  send(payload: Buffer): void {
    this.line.send(frame(this.dlci, payload));
  }

  protected receive(payload: Buffer): void {
    this.payloads.push(payload.toString('hex'));
    const toGroup = payload[2]! >> 4 === 6 && payload[26] === 0xff;
    const isArp = payload.readUInt16BE() === 0x0300;
    if (!isArp && !toGroup) this.input(payload.subarray(2));
  }

  protected solicited(source: string, target: string): void {
    if (this.doesDiscovery) this.output(icmpv6(target, source, 136, `60000000 ${octets(target)}`), source);
  }
}

/** Uses Cisco's encapsulation, and sends IPv4 only to a next hop that Inverse ARP has mapped. */
export class CiscoFrameRelay extends LinuxFrameRelay {
  override readonly map = new Set<string>();
  protected override headers = ['0800', '86dd'];

  inverseArp(operation = '0008', target = '0.0.0.0'): void {
    this.send(
      hex(`030080000000 0806 000f0800 0204 ${operation} 0000 ${octets(this.addresses[0]!)} 0000 ${octets(target)}`),
    );
  }

  protected override receive(payload: Buffer): void {
    super.receive(payload);
    if (!payload.toString('hex').startsWith('0300800000000806')) return;
    const sender = addressText(payload.subarray(18, 22));
    this.map.add(sender);
    if (payload[15] === 8) this.inverseArp('0009', sender);
  }
}

/** A host that does ARP and Neighbor Discovery, and keeps one packet while it waits. */
export class EthernetHost extends Stack {
  readonly neighbors = new Map<string, string>();
  /** Every frame on the segment, in hexadecimal. */
  frames: string[] = [];
  private readonly waiting = new Map<string, Buffer>();
  readonly mac: string;

  constructor(
    private readonly station: Station,
    addresses: string[],
  ) {
    super(addresses);
    this.mac = station.mac.toString('hex');
    station.receivers.add((bytes) => this.powered && this.receive(bytes));
  }

  output(packet: Buffer, nextHop: string): void {
    const mac = nextHop.startsWith('224.') ? '01005e000005' : this.neighbors.get(nextHop);
    if (mac) return this.send(mac, nextHop.includes(':') ? '86dd' : '0800', packet);
    this.waiting.set(nextHop, packet);
    this.resolve(nextHop);
  }

  resolve(target: string, options = ''): void {
    if (!target.includes(':')) return this.arp('0001', 'ffffffffffff', this.addressLike(target), target);
    const tail = octets(target).slice(-6);
    const group = addressText(hex(`ff0200000000000000000001ff${tail}`));
    const rest = `00000000 ${octets(target)} 0101 ${this.mac} ${options}`;
    this.send(`3333ff${tail}`, '86dd', icmpv6(this.addressLike(target), group, 135, rest));
  }

  send(to: string, type: string, payload: Buffer): void {
    this.station.send(Buffer.concat([hex(`${to} ${this.mac} ${type}`), payload]));
  }

  protected solicited(source: string, target: string, message: Buffer): void {
    this.learn(source, message.subarray(26, 32));
    this.output(icmpv6(target, source, 136, `60000000 ${octets(target)} 0201 ${this.mac}`), source);
  }

  private arp(operation: string, to: string, sender: string, target: string): void {
    this.send(to, '0806', hex(`00010800 0604 ${operation} ${this.mac} ${octets(sender)} ${to} ${octets(target)}`));
  }

  private receive(bytes: Buffer): void {
    this.frames.push(bytes.toString('hex'));
    if (!(bytes[0]! & 1) && bytes.toString('hex', 0, 6) !== this.mac) return;
    const body = bytes.subarray(14);
    if (bytes.readUInt16BE(12) !== 0x0806) {
      if (body[0]! >> 4 === 6 && body[40] === 136)
        this.learn(addressText(body.subarray(48, 64)), body.subarray(66, 72));
      return this.input(body);
    }
    const [sender, target] = [14, 24].map((at) => addressText(body.subarray(at, at + 4))) as [string, string];
    const forUs = this.addresses.includes(target);
    if (forUs || this.neighbors.has(sender) || this.waiting.has(sender)) this.learn(sender, body.subarray(8, 14));
    if (forUs && body[7] === 1) this.arp('0002', body.toString('hex', 8, 14), target, sender);
  }

  private learn(address: string, mac: Buffer): void {
    this.neighbors.set(address, mac.toString('hex'));
    const packet = this.waiting.get(address);
    this.waiting.delete(address);
    if (packet) this.output(packet, address);
  }
}
