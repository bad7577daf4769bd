/** The messages of IPv6 Neighbor Discovery (RFC 4861) and Inverse Neighbor Discovery (RFC 3122). */
import { addressBytes, addressText } from '../wire/address.js';
import { join, nameOf } from '../wire/bytes.js';
import { icmpChecksum } from '../wire/icmp-echo.js';
import { buildIpPacket, hopLimitOf, parseIpPacket } from '../wire/ip-packet.js';

const types = {
  routerSolicitation: 133,
  routerAdvertisement: 134,
  solicitation: 135,
  advertisement: 136,
  redirect: 137,
  inverseSolicitation: 141,
  inverseAdvertisement: 142,
} as const;
export type DiscoveryKind = keyof typeof types;

/** The octets between the checksum and the options. */
const bodyLengths: Record<DiscoveryKind, number> = {
  routerSolicitation: 4,
  routerAdvertisement: 12,
  solicitation: 20,
  advertisement: 20,
  redirect: 36,
  inverseSolicitation: 4,
  inverseAdvertisement: 4,
};

export const optionTypes = { sourceLink: 1, targetLink: 2, sourceAddresses: 9, targetAddresses: 10 } as const;
/** CGA, RSA Signature, Timestamp and Nonce (RFC 3971 section 5). */
const secureOptions = [11, 12, 13, 14];
const icmpv6 = 58;
/** A message with a lower hop limit has passed a router, and is not valid. */
const hopLimit = 255;

export const unspecified = '::';
export const allNodes = 'ff02::1';
export const allRouters = 'ff02::2';

export interface Discovery {
  kind: DiscoveryKind;
  source: string;
  destination: string;
  body: Buffer;
  /** Each with its type and length. */
  options: Buffer[];
}

/** Whether a packet, which may be cut short, claims to be one of these messages. */
export const isDiscovery = (packet: Buffer): boolean =>
  packet.length > 40 &&
  packet.readUInt8() >> 4 === 6 &&
  packet[6] === icmpv6 &&
  nameOf(types, packet.readUInt8(40)) !== undefined;

/** Gives nothing for a message that fails the checks of RFC 4861 6.1 and 7.1, or has no source and is not a solicitation. */
export function decodeDiscovery(bytes: Buffer): Discovery | undefined {
  const packet = isDiscovery(bytes) ? parseIpPacket(bytes) : undefined;
  if (!packet || hopLimitOf(bytes) !== hopLimit) return undefined;
  const [source, destination, { payload }] = [packet.source.address, packet.destination.address, packet];
  const kind = nameOf(types, payload[0] ?? 0);
  if (!kind || payload[1] !== 0 || icmpChecksum(source, destination, payload) !== 0) return undefined;
  if (source === unspecified && kind !== 'solicitation' && kind !== 'routerSolicitation') return undefined;
  const bodyEnd = 4 + bodyLengths[kind];
  const options: Buffer[] = [];
  let at = bodyEnd;
  while (at < payload.length) {
    const length = 8 * (payload[at + 1] ?? 0);
    if (length === 0) return undefined;
    options.push(payload.subarray(at, (at += length)));
  }
  return at === payload.length ? { kind, source, destination, body: payload.subarray(4, bodyEnd), options } : undefined;
}

export function encodeDiscovery({ kind, source, destination, body, options }: Discovery): Buffer {
  const payload = join(Buffer.of(types[kind], 0, 0, 0), body, ...options);
  payload.writeUInt16BE(icmpChecksum(source, destination, payload), 2);
  const ends = { source: { address: source, port: 0 }, destination: { address: destination, port: 0 } };
  return buildIpPacket({ protocol: icmpv6, ...ends, payload }, hopLimit);
}

/** The address that a Neighbor Solicitation asks for, or that a Neighbor Advertisement is about. */
export const targetOf = ({ body }: Discovery): string => addressText(body.subarray(4, 20));

/** The addresses that a message shows its sender to have. */
export function senderAddresses(message: Discovery): string[] {
  const addresses = [message.source];
  if (message.kind === 'advertisement') addresses.push(targetOf(message));
  if (message.kind !== 'inverseSolicitation' && message.kind !== 'inverseAdvertisement') return addresses;
  for (const option of message.options) {
    if (option[0] !== optionTypes.sourceAddresses && option[0] !== optionTypes.targetAddresses) continue;
    for (let at = 8; at + 16 <= option.length; at += 16) addresses.push(addressText(option.subarray(at, at + 16)));
  }
  return addresses;
}

/** RFC 6575 8.1: a signature cannot survive mediation, so the options of Secure Neighbor Discovery are removed. */
export const withoutSecureOptions = (message: Discovery): Discovery => ({
  ...message,
  options: message.options.filter((option) => !secureOptions.includes(option.readUInt8())),
});

/** Removes the link-layer addresses of the link that a message came from, and puts in `mac` if there is one. */
export function withLinkAddress(message: Discovery, mac?: Buffer): Discovery {
  const { kind, source } = message;
  const options = message.options.filter(
    ([type]) => type !== optionTypes.sourceLink && type !== optionTypes.targetLink,
  );
  const type = kind === 'advertisement' ? optionTypes.targetLink : optionTypes.sourceLink;
  if (mac && source !== unspecified && kind !== 'redirect') options.push(join(Buffer.of(type, 1), mac));
  return { ...message, options };
}

export function solicitation(source: string, target: string): Discovery {
  const body = join(Buffer.alloc(4), addressBytes(target));
  return { kind: 'solicitation', source, destination: solicitedNode(target), body, options: [] };
}

/** It has the Router and Override flags, and the Solicited flag unless it goes to all nodes. */
export function advertisement(target: string, destination: string): Discovery {
  const body = join(Buffer.of(destination === allNodes ? 0xa0 : 0xe0, 0, 0, 0), addressBytes(target));
  return { kind: 'advertisement', source: target, destination, body, options: [] };
}

/** RFC 6575 4.3.5: the answer for a link that has no Inverse Neighbor Discovery. `addresses` must not be empty. */
export function inverseAdvertisement({ source, options }: Discovery, addresses: string[]): Discovery {
  const listHeader = Buffer.of(optionTypes.targetAddresses, 1 + 2 * addresses.length, 0, 0, 0, 0, 0, 0);
  const links = options.filter(([type]) => type === optionTypes.sourceLink || type === optionTypes.targetLink);
  return {
    kind: 'inverseAdvertisement',
    source: addresses[0] ?? unspecified,
    destination: source,
    body: Buffer.alloc(4),
    options: [...links, join(listHeader, ...addresses.map(addressBytes))],
  };
}

/** RFC 4291 2.7.1. */
export const solicitedNode = (address: string): string =>
  addressText(join(addressBytes('ff02::1:ff00:0').subarray(0, 13), addressBytes(address).subarray(13)));

/** RFC 2464 section 7. */
export const groupMac = (group: string): Buffer => join(Buffer.of(0x33, 0x33), addressBytes(group).subarray(12));

/** RFC 2464 sections 4 and 5. */
export function linkLocalOf(mac: Buffer): string {
  const identifier = join(Buffer.of(mac.readUInt8() ^ 2), mac.subarray(1, 3), Buffer.of(0xff, 0xfe), mac.subarray(3));
  return addressText(join(addressBytes('fe80::').subarray(0, 8), identifier));
}
