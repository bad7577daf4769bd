/** IPv4, IPv6 and UDP headers, as captures and VCCV need them. */
import { addressBytes, addressText, type Endpoint, isIpv6 } from './address.js';

export const ipProtocols = { tcp: 6, udp: 17, gre: 47, l2tp: 115 } as const;

export interface IpPacket {
  protocol: number;
  /** Ports are 0 unless the protocol is UDP. */
  source: Endpoint;
  destination: Endpoint;
  /** After the UDP header, if there is one. */
  payload: Buffer;
}

const uint16s = (...values: number[]) => Buffer.from(values.flatMap((value) => [value >> 8, value]));

/** RFC 1071. */
export function checksum(bytes: Buffer): number {
  let sum = 0;
  for (let at = 0; at < bytes.length; at += 2) sum += ((bytes[at] ?? 0) << 8) | (bytes[at + 1] ?? 0);
  return 0xffff - (sum % 0xffff || 0xffff);
}

export function buildIpPacket({ protocol, source, destination, payload }: IpPacket, hopLimit = 64): Buffer {
  const addresses = Buffer.concat([addressBytes(source.address), addressBytes(destination.address)]);
  let body = payload;
  if (protocol === ipProtocols.udp) {
    const length = 8 + payload.length;
    body = Buffer.concat([uint16s(source.port, destination.port, length, 0), payload]);
    body.writeUInt16BE(checksum(Buffer.concat([addresses, uint16s(protocol, length), body])) || 0xffff, 6);
  }
  if (isIpv6(source.address))
    return Buffer.concat([uint16s(0x6000, 0, body.length, (protocol << 8) | hopLimit), addresses, body]);
  const header = Buffer.concat([uint16s(0x4500, 20 + body.length, 0, 0, (hopLimit << 8) | protocol, 0), addresses]);
  header.writeUInt16BE(checksum(header), 10);
  return Buffer.concat([header, body]);
}

/** The TTL or Hop Limit of a packet that `parseIpPacket` accepts. */
export const hopLimitOf = (bytes: Buffer): number => bytes.readUInt8(bytes.readUInt8() >> 4 === 6 ? 7 : 8);

/** Nothing if this is not an IP packet. Of a fragmented one, only the first fragment has a payload. */
export function parseIpPacket(bytes: Buffer): (IpPacket & { fragment: boolean }) | undefined {
  const version = (bytes[0] ?? 0) >> 4;
  const v6 = version === 6;
  let start = v6 ? 40 : 4 * ((bytes[0] ?? 0) & 0xf);
  if ((version !== 4 && !v6) || start < 20 || bytes.length < start) return undefined;
  const [size, at] = v6 ? [16, 8] : [4, 12];
  const [from = '', to = ''] = [at, at + size].map((offset) => addressText(bytes.subarray(offset, offset + size)));
  let protocol = bytes.readUInt8(v6 ? 6 : 9);
  let [offset, more] = v6 ? [0, 0] : [bytes.readUInt16BE(6) & 0x1fff, bytes.readUInt16BE(6) & 0x2000];
  if (v6 && protocol === 44 && bytes.length >= 48) {
    [protocol, offset, more, start] = [
      bytes.readUInt8(40),
      bytes.readUInt16BE(42) >> 3,
      bytes.readUInt16BE(42) & 1,
      48,
    ];
  }
  const body =
    offset > 0 ? Buffer.alloc(0) : bytes.subarray(start, v6 ? 40 + bytes.readUInt16BE(4) : bytes.readUInt16BE(2));
  const udp = protocol === ipProtocols.udp && body.length >= 8;
  return {
    protocol,
    source: { address: from, port: udp ? body.readUInt16BE(0) : 0 },
    destination: { address: to, port: udp ? body.readUInt16BE(2) : 0 },
    payload: body.subarray(udp ? 8 : 0),
    fragment: offset > 0 || more !== 0,
  };
}
