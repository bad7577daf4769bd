/**
 * The IP packet inside a frame, and what the simulated data plane makes of it: fragments, an ICMP error, or a lower MSS.
 * This follows inner.h, fragments.h, too_big.h and mss.h in native/frames.
 */
import { hex } from '../../support/hex.js';
import { addressLength } from './frames.js';
import { after, headerLength, isV6, trimmed } from './interworking.js';

export type Form = 'ip' | 'ethernet' | 'serial';

export interface InnerPacket {
  linkHeader: Buffer;
  packet: Buffer;
  /** Where the Ethernet header starts, if the frame has one. */
  ethernetAt?: number;
  frameRelay?: boolean;
}

/** The Internet checksum. It is 0 over octets that hold a right one. */
export function checksumOf(...parts: Buffer[]): number {
  const sum = Buffer.concat(parts).reduce((total, octet, at) => total + (at % 2 ? octet : octet << 8), 0);
  return (0xffff - (sum % 0xffff)) % 0xffff;
}

function withHeaderChecksum(packet: Buffer): Buffer {
  packet.writeUInt16BE(0, 10);
  packet.writeUInt16BE(checksumOf(packet.subarray(0, headerLength(packet))), 10);
  return packet;
}

/** The packet that follows one of these headers at `at`. */
function packetAfter(frame: Buffer, at: number, ipv4: string[], ipv6: string[]): InnerPacket | undefined {
  const [v4, v6] = [ipv4, ipv6].map((headers) => after(frame.subarray(at), ...headers));
  const rest = v4 ?? v6;
  const packet = rest && trimmed(rest);
  return packet && isV6(packet) === !v4 ? { linkHeader: frame.subarray(0, -rest.length), packet } : undefined;
}

function inEthernet(frame: Buffer, ethernetAt: number): InnerPacket | undefined {
  let at = ethernetAt + 12;
  while (after(frame.subarray(at), '8100', '88a8')) at += 4;
  const found = packetAfter(frame, at, ['0800'], ['86dd']);
  return found && { ...found, ethernetAt };
}

function inBridged(frame: Buffer, at: number, ...headers: string[]): InnerPacket | undefined {
  const rest = after(frame.subarray(at), ...headers);
  return rest && inEthernet(frame, frame.length - rest.length);
}

function inFrameRelay(frame: Buffer): InnerPacket | undefined {
  const at = addressLength(frame);
  if (at === 0) return undefined;
  const ipv4 = ['03cc', '0800', '0300800000000800', '03cf0021', '03cf21'];
  const ipv6 = ['038e', '86dd', '03008000000086dd', '03cf0057', '03cf57'];
  const found = packetAfter(frame, at, ipv4, ipv6) ?? inBridged(frame, at, '6558', '0300800080c20007');
  return found && { ...found, frameRelay: true };
}

export function findPacket(frame: Buffer, form: Form): InnerPacket | undefined {
  if (form === 'ip') return packetAfter(frame, 0, frame[0]! >> 4 === 4 ? [''] : [], ['']);
  if (form === 'ethernet') return inEthernet(frame, 0);
  const serial = (etherType: string, ppp: string) => [
    ...[`0f00${etherType}`, `8f00${etherType}`],
    ...[`ff0300${ppp}`, `ff03${ppp}`, `00${ppp}`, ppp],
  ];
  return (
    inFrameRelay(frame) ??
    packetAfter(frame, 0, serial('0800', '21'), serial('86dd', '57')) ??
    inBridged(frame, 0, '0f006558', '8f006558')
  );
}

/** What follows the IP header and its extensions. There is nothing in a fragment other than the first. */
export function upperLayer(packet: Buffer): { protocol: number; octets: Buffer } | undefined {
  let [protocol, at] = [packet[isV6(packet) ? 6 : 9]!, headerLength(packet)];
  if (!isV6(packet) && packet.readUInt16BE(6) & 0x1fff) return undefined;
  while (isV6(packet) && [0, 43, 44, 60].includes(protocol)) {
    if (at + 8 > packet.length || (protocol === 44 && packet.readUInt16BE(at + 2) >> 3)) return undefined;
    [protocol, at] = [packet[at]!, at + (protocol === 44 ? 8 : 8 * (packet[at + 1]! + 1))];
  }
  return at <= packet.length ? { protocol, octets: packet.subarray(at) } : undefined;
}

const forbidsFragments = (packet: Buffer) => isV6(packet) || (packet[6]! & 0x40) !== 0;
const intact = (packet: Buffer) => isV6(packet) || checksumOf(packet.subarray(0, headerLength(packet))) === 0;
const addressesOf = (packet: Buffer): [Buffer, Buffer] =>
  isV6(packet) ? [packet.subarray(8, 24), packet.subarray(24, 40)] : [packet.subarray(12, 16), packet.subarray(16, 20)];

/** The options of an IPv4 or TCP header that have a length. */
function* optionsIn(rest: Buffer): Generator<Buffer> {
  while (rest.length >= 2 && rest[0] !== 0) {
    const length = rest[0] === 1 ? 1 : rest[1]!;
    if (rest[0] !== 1 && (length < 2 || length > rest.length)) return;
    if (rest[0] !== 1) yield rest.subarray(0, length);
    rest = rest.subarray(length);
  }
}

function mayAnswer({ linkHeader, packet, ethernetAt }: InnerPacket): boolean {
  const namesOneHost = (address: Buffer) =>
    isV6(packet)
      ? address[0] !== 0xff && address.subarray(0, 15).some(Boolean)
      : address[0] !== 0 && address[0] !== 127 && address[0]! < 224;
  if (ethernetAt !== undefined && (linkHeader[ethernetAt]! | linkHeader[ethernetAt + 6]!) & 1) return false;
  const upper = upperLayer(packet);
  if (!upper || !intact(packet) || !addressesOf(packet).every(namesOneHost)) return false;
  if (upper.protocol !== (isV6(packet) ? 58 : 1)) return true;
  const type = upper.octets[0] ?? 3;
  return isV6(packet) ? type >= 128 && type !== 137 : ![3, 4, 5, 11, 12].includes(type);
}

/** The frame with the ICMP error for a frame that is longer than `longest`, if one may be sent and could help. */
export function tooBig(found: InnerPacket, longest: number): Buffer | undefined {
  const { packet, ethernetAt } = found;
  const v6 = isV6(packet);
  const mtu = Math.max(longest - found.linkHeader.length, v6 ? 1280 : 68);
  if (packet.length <= mtu || !forbidsFragments(packet) || !mayAnswer(found)) return undefined;
  const linkHeader = Buffer.from(found.linkHeader);
  if (found.frameRelay) linkHeader[1]! &= ~0x0e;
  if (ethernetAt !== undefined) {
    found.linkHeader.copy(linkHeader, ethernetAt, ethernetAt + 6, ethernetAt + 12);
    found.linkHeader.copy(linkHeader, ethernetAt + 6, ethernetAt, ethernetAt + 6);
  }
  const addresses = Buffer.concat(addressesOf(packet).reverse());
  const header = Buffer.concat([hex(v6 ? '60000000 0000 3a40' : '45c0 0000 00004000 4001 0000'), addresses]);
  const quoted = packet.subarray(0, Math.min(mtu, v6 ? 1280 : 576) - header.length - 8);
  const message = Buffer.concat([hex(v6 ? '0200 0000 00000000' : '0304 0000 00000000'), quoted]);
  message.writeUInt32BE(mtu, 4);
  header.writeUInt16BE(message.length + (v6 ? 0 : 20), v6 ? 4 : 2);
  message.writeUInt16BE(checksumOf(...(v6 ? [addresses, header.subarray(4, 6), hex('003a')] : []), message), 2);
  return Buffer.concat([linkHeader, v6 ? header : withHeaderChecksum(header), message]);
}

/** The frames, of at most `longest` octets, that hold the fragments of an IPv4 packet, if it may be cut up. */
export function fragmentsOf({ linkHeader, packet, ethernetAt }: InnerPacket, longest: number): Buffer[] | undefined {
  const mtu = longest - linkHeader.length;
  const flagsAndOffset = packet.readUInt16BE(6);
  if (mtu < 68 || packet.length <= mtu || forbidsFragments(packet) || !intact(packet)) return undefined;
  if (8 * (flagsAndOffset & 0x1fff) + packet.length > 0xffff) return undefined;
  const [first, data] = [packet.subarray(0, headerLength(packet)), packet.subarray(headerLength(packet))];
  const copied = Buffer.concat([...optionsIn(first.subarray(20))].filter((option) => option[0]! & 0x80));
  const later = Buffer.concat([first.subarray(0, 20), copied], 20 + 4 * Math.ceil(copied.length / 4));
  const frames: Buffer[] = [];
  for (let at = 0; at < data.length;) {
    const header = at === 0 ? first : later;
    const last = header.length + data.length - at <= mtu;
    const piece = data.subarray(at, last ? undefined : at + ((mtu - header.length) & ~7));
    const fragment = Buffer.concat([header, piece]);
    fragment[0] = 0x40 | (header.length / 4);
    fragment.writeUInt16BE(fragment.length, 2);
    fragment.writeUInt16BE((flagsAndOffset + at / 8) | (last ? 0 : 0x2000), 6);
    const length = Math.max(linkHeader.length + fragment.length, ethernetAt === undefined ? 0 : ethernetAt + 60);
    frames.push(Buffer.concat([linkHeader, withHeaderChecksum(fragment)], length));
    at += piece.length;
  }
  return frames;
}

/** Lowers the MSS of a TCP SYN segment in place, and returns whether it has done so. */
export function lowerMss(packet: Buffer, most: number): boolean {
  const { protocol, octets: segment } = upperLayer(packet) ?? {};
  if (protocol !== 6 || !segment || segment.length < 20 || !(segment[13]! & 2)) return false;
  const length = 4 * (segment[12]! >> 4);
  const list = segment.subarray(20, length <= segment.length ? length : 0);
  const options = [...optionsIn(list)];
  const high = options.filter((option) => option[0] === 2 && option.length === 4 && option.readUInt16BE(2) > most);
  if (high.length === 0 || options.some((option) => option[0] === 29)) return false;
  const before = checksumOf(list);
  for (const option of high) option.writeUInt16BE(most, 2);
  segment.writeUInt16BE((segment.readUInt16BE(16) + checksumOf(list) - before + 0xffff) % 0xffff, 16);
  return true;
}
