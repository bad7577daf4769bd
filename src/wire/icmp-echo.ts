/** ICMP Echo and Echo Reply, in IPv4 (RFC 792) and in IPv6 (RFC 4443 section 4). */
import { addressBytes, isIpv6 } from './address.js';
import { join, uint } from './bytes.js';
import { buildIpPacket, checksum, type IpPacket } from './ip-packet.js';

export interface Echo {
  source: string;
  destination: string;
  reply: boolean;
  identifier: number;
  sequence: number;
  data: Buffer;
}

const version4 = { protocol: 1, request: 8, reply: 0, ipHeader: 20 };
const version6 = { protocol: 58, request: 128, reply: 129, ipHeader: 40 };
const numbersFor = (address: string) => (isIpv6(address) ? version6 : version4);
const headerLength = 8;

/** The size of an IP packet that holds an Echo with no data. */
export const emptyEchoSize = (address: string): number => numbersFor(address).ipHeader + headerLength;

/** Only ICMPv6 includes a pseudo-header in its checksum. */
export function icmpChecksum(source: string, destination: string, message: Buffer): number {
  if (!isIpv6(source)) return checksum(message);
  const lengthAndProtocol = join(uint(4, message.length), uint(4, version6.protocol));
  return checksum(join(addressBytes(source), addressBytes(destination), lengthAndProtocol, message));
}

/** Returns the ICMP message without an IP header. */
export function buildEchoMessage(echo: Echo): Buffer {
  const { source, destination } = echo;
  const { request, reply } = numbersFor(source);
  const typeToChecksum = Buffer.of(echo.reply ? reply : request, 0, 0, 0);
  const payload = join(typeToChecksum, uint(2, echo.identifier), uint(2, echo.sequence), echo.data);
  payload.writeUInt16BE(icmpChecksum(source, destination, payload), 2);
  return payload;
}

/** Returns the whole IP packet. */
export function buildEcho(echo: Echo, hopLimit: number): Buffer {
  const { source, destination } = echo;
  const ends = { source: { address: source, port: 0 }, destination: { address: destination, port: 0 } };
  return buildIpPacket({ protocol: numbersFor(source).protocol, ...ends, payload: buildEchoMessage(echo) }, hopLimit);
}

/** Returns undefined for any other packet, and for an Echo whose checksum is wrong. */
export function readEcho(packet: IpPacket): Echo | undefined {
  const [source, destination, { payload }] = [packet.source.address, packet.destination.address, packet];
  const { protocol, request, reply } = numbersFor(source);
  if (packet.protocol !== protocol || payload.length < headerLength) return undefined;
  if ((payload[0] !== request && payload[0] !== reply) || icmpChecksum(source, destination, payload) !== 0)
    return undefined;
  const [identifier, sequence] = [payload.readUInt16BE(4), payload.readUInt16BE(6)];
  return {
    source,
    destination,
    reply: payload[0] === reply,
    identifier,
    sequence,
    data: payload.subarray(headerLength),
  };
}
