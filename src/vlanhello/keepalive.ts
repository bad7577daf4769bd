/** The Interswitch Keepalive, in its ISMP frame: RFC 2641 sections 3 and 4. */
import { addressBytes, addressText } from '../wire/address.js';
import { counted, join, Reader, uint, unlessTruncated } from '../wire/bytes.js';

export const ismpEtherType = 0x81fd;
export const helloVersion = 4;
/** The one assigned neighbour state that the RFC defines. */
export const networkState = 3;
const ismpGroup = 0x01001d000000;
const [ismpVersion, keepaliveType, leastFrame] = [3, 2, 60];
const llcHeader = Buffer.of(0x42, 0x42, 0x03);

export const optionBits = {
  'vlan-switch': 2,
  'link-state': 4,
  'loop-free-flood-path': 8,
  resolve: 16,
  'tag-based-flood': 64,
  tap: 128,
  'message-connection': 256,
  'redundant-access': 512,
  isolated: 1024,
  uplink: 4096,
  'uplink-to-core': 8192,
  'uplink-port': 16384,
  'uplink-flood-port': 32768,
} as const;

export const optionNames = (mask: number): string[] =>
  Object.entries(optionBits).flatMap(([name, bit]) => (mask & bit ? [name] : []));

/** MAC addresses are numbers. */
export interface Keepalive {
  sequence: number;
  authentication: Buffer;
  version: number;
  ip: string;
  mac: number;
  port: number;
  chassisMac: number;
  chassisIp: string;
  switchType: number;
  level: number;
  options: number;
  neighbors: { mac: number; state: number }[];
}

export function encodeKeepalive(message: Keepalive): Buffer {
  const frame = join(
    ...[uint(6, ismpGroup), uint(6, message.mac), uint(2, ismpEtherType)],
    ...[uint(2, ismpVersion), uint(2, keepaliveType), uint(2, message.sequence), counted(1, message.authentication)],
    ...[uint(2, message.version), addressBytes(message.ip), uint(6, message.mac), uint(4, message.port)],
    ...[uint(6, message.chassisMac), addressBytes(message.chassisIp), uint(2, message.switchType)],
    ...[uint(4, message.level), uint(4, message.options), uint(2, message.neighbors.length)],
    ...message.neighbors.flatMap(({ mac, state }) => [uint(6, mac), uint(4, state)]),
    // Readers that know of trailing tuples take this as a count of none.
    uint(2, 0),
  );
  return Buffer.concat([frame], Math.max(leastFrame, frame.length));
}

/** A frame whose layout is unknown from its version number on, so that only its sender can be read. */
export interface UnknownVersion {
  protocol: 'ISMP' | 'VlanHello';
  version: number;
  source: number;
}

/** Padding and trailing tuples are ignored. */
export function decodeKeepalive(frame: Buffer): Keepalive | UnknownVersion | undefined {
  return unlessTruncated(() => {
    const reader = new Reader(frame);
    const [, source, etherType] = [reader.take(6), reader.number(6), reader.number(2)];
    if (frame.subarray(14, 17).equals(llcHeader)) reader.take(3);
    if (etherType !== ismpEtherType) return undefined;
    const [headerVersion, type, sequence] = [reader.number(2), reader.number(2), reader.number(2)];
    if (type !== keepaliveType) return undefined;
    if (headerVersion !== ismpVersion) return { protocol: 'ISMP', version: headerVersion, source } as const;
    const [authentication, version] = [reader.take(reader.number(1)), reader.number(2)];
    if (version !== helloVersion) return { protocol: 'VlanHello', version, source } as const;
    const fields = {
      ...{ sequence, authentication, version },
      ip: addressText(reader.take(4)),
      mac: reader.number(6),
      port: reader.number(4),
      chassisMac: reader.number(6),
      chassisIp: addressText(reader.take(4)),
      switchType: reader.number(2),
      level: reader.number(4),
      options: reader.number(4),
    };
    const list = new Reader(reader.take(10 * reader.number(2)));
    return { ...fields, neighbors: list.all((entry) => ({ mac: entry.number(6), state: entry.number(4) })) };
  });
}
