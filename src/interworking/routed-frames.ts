/** IP packets on a DLCI, from the Q.922 address on: with an NLPID or SNAP header (RFC 2427), or with Cisco's EtherType. */
import { isUnicast } from '../wire/address.js';
import { join } from '../wire/bytes.js';
import { type Discovery, encodeDiscovery, targetOf, unspecified, withLinkAddress } from './discovery.js';

export type Encapsulation = 'ietf' | 'cisco';

const snap = Buffer.from('030080000000', 'hex');
const ipv6Headers = { ietf: Buffer.of(0x03, 0x8e), cisco: Buffer.of(0x86, 0xdd) };

/** RFC 2427's forms all start with the control octet 03. */
export const encapsulationOf = (payload: Buffer): Encapsulation => (payload[0] === 0x03 ? 'ietf' : 'cisco');

const hasSnap = (payload: Buffer) => payload.subarray(0, snap.length).equals(snap);

export const holdsArp = (payload: Buffer): boolean => hasSnap(payload) && payload[6] === 0x08 && payload[7] === 0x06;

export const packetIn = (payload: Buffer): Buffer => payload.subarray(hasSnap(payload) ? snap.length + 2 : 2);

/** The frame that takes a message of Neighbor Discovery to a router on a point-to-point link. */
export function discoveryFrame(message: Discovery, encapsulation: Encapsulation): Buffer {
  const inverse = message.kind === 'inverseSolicitation' || message.kind === 'inverseAdvertisement';
  const adapted = inverse ? message : withLinkAddress(message);
  // Linux does not join the solicited-node groups on such a link, but answers a solicitation that is sent to its address.
  const target = message.kind === 'solicitation' && message.source !== unspecified ? targetOf(message) : undefined;
  const destination = target && isUnicast(target) ? target : message.destination;
  return join(ipv6Headers[encapsulation], encodeDiscovery({ ...adapted, destination }));
}
