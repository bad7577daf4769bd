/** A packet on the simulated network, and the filters by which a test drops or rewrites packets. */
import { type Endpoint, isIpv6 } from '../../src/wire/address.js';

/** TCP numbers whole segments here, not octets, and acknowledges each one by its number. */
export interface TcpHeader {
  flag: 'syn' | 'syn-ack' | 'data' | 'fin' | 'ack' | 'reset';
  number: number;
  /** The MD5 key stands for the signature that it would make. */
  key: Buffer | undefined;
}

export interface Packet {
  /** `l2tp` is IP protocol 115. `mpls` is MPLS on Ethernet, whose addresses serve only to let filters match it. */
  protocol: 'l2tp' | 'gre' | 'udp' | 'tcp' | 'icmp' | 'mpls';
  /** `data` carries a pseudowire's frame. `control` is everything else: L2TP control messages, LDP, BGP and ICMP. */
  kind: 'control' | 'data';
  /** Ports are 0 unless the protocol is UDP or TCP. */
  source: Endpoint;
  destination: Endpoint;
  /** What follows the IP, UDP, TCP or Ethernet header. */
  payload: Buffer;
  tcp?: TcpHeader;
  /** A packet without this may exceed the MTU. It then arrives whole, as if fragmented and reassembled. */
  dontFragment?: boolean;
}

/** Returns the packet, a changed copy of it, or nothing to drop it. */
export type Filter = (packet: Packet) => Packet | undefined;

/** Selects packets by direction and kind. A field that is absent matches every packet. */
export interface Match extends Partial<Pick<Packet, 'kind' | 'protocol'>> {
  from?: string;
  to?: string;
  /** Matches only packets of more octets than this, counted as an MTU counts them. */
  longerThan?: number;
}

/** The octets that count toward an MTU. */
export function sizeOf({ protocol, destination, payload }: Packet): number {
  if (protocol === 'mpls') return payload.length;
  const transportHeader = protocol === 'tcp' ? 20 : protocol === 'udp' ? 8 : 0;
  return (isIpv6(destination.address) ? 40 : 20) + transportHeader + payload.length;
}

export function matches(packet: Packet, { from, to, kind, protocol, longerThan }: Match): boolean {
  return (
    (!from || from === packet.source.address) &&
    (!to || to === packet.destination.address) &&
    (!kind || kind === packet.kind) &&
    (!protocol || protocol === packet.protocol) &&
    (!longerThan || sizeOf(packet) > longerThan)
  );
}
