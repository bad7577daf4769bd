/** Builds and checks the IP and UDP headers of the fast path's property test, without the product's own code for them. */
import { addressBytes, type Endpoint } from '../../../src/wire/address.js';
import { join, uint } from '../../../src/wire/bytes.js';

export const ownMac = '02:00:00:00:00:01';
export const neighbourMac = '02:00:00:00:00:02';
const macs = Buffer.from((ownMac + neighbourMac).replaceAll(':', ''), 'hex');
const [udp, l2tp] = [17, 115];

function sum(octets: Buffer) {
  let total = 0;
  for (let at = 0; at < octets.length; at++) total += octets[at] << (at % 2 ? 0 : 8);
  return total % 0xffff || 0xffff;
}

/** Where the IP header of an Ethernet frame ends, and whether UDP follows it. */
export function layoutOf(packet: Buffer) {
  const v6 = packet.readUInt16BE(12) === 0x86dd;
  return { v6, payloadAt: v6 ? 54 : 34, overUdp: packet[v6 ? 20 : 23] === udp };
}

function pseudoHeader(packet: Buffer) {
  const { v6, payloadAt } = layoutOf(packet);
  return join(packet.subarray(v6 ? 22 : 26, payloadAt), uint(2, udp), uint(2, packet.length - payloadAt));
}

/** `unfinished` is what a sender leaves for its network card: the sum of the pseudo-header alone. */
export type UdpChecksum = 'right' | 'absent' | 'unfinished';

/** Returns a copy whose checksums fit its other octets. */
export function withChecksums(original: Buffer, kind: UdpChecksum = 'right') {
  const packet = Buffer.from(original);
  const { v6, payloadAt, overUdp } = layoutOf(packet);
  if (!v6) packet.writeUInt16BE(0xffff - sum(packet.fill(0, 24, 26).subarray(14, 34)), 24);
  if (!overUdp || packet.length < payloadAt + 8) return packet;
  packet.writeUInt16BE(0, payloadAt + 6);
  const right = 0xffff - sum(join(pseudoHeader(packet), packet.subarray(payloadAt))) || 0xffff;
  packet.writeUInt16BE({ right, absent: 0, unfinished: sum(pseudoHeader(packet)) }[kind], payloadAt + 6);
  return packet;
}

/** A frame from the neighbour to this host. With ports of 0 it has IP protocol 115, and otherwise UDP. */
export function ipPacket(from: Endpoint, to: Endpoint, data: Buffer, checksum?: UdpChecksum) {
  const protocol = from.port ? udp : l2tp;
  const payload = from.port
    ? join(uint(2, from.port), uint(2, to.port), uint(2, 8 + data.length), uint(2, 0), data)
    : data;
  const header = from.address.includes(':')
    ? join(uint(2, 0x86dd), uint(4, 0x6000_0000), uint(2, payload.length), Buffer.of(protocol, 64))
    : join(uint(4, 0x0800_4500), uint(2, 20 + payload.length), uint(4, 0), Buffer.of(64, protocol, 0, 0));
  return withChecksums(join(macs, header, addressBytes(from.address), addressBytes(to.address), payload), checksum);
}

/** Only IPv4 may go without a UDP checksum. */
export function hasRightChecksums(packet: Buffer) {
  return (
    packet.equals(withChecksums(packet)) || (!layoutOf(packet).v6 && packet.equals(withChecksums(packet, 'absent')))
  );
}

/** Clears what each sender chooses for itself: the IPv4 identification and the IPv6 flow label, and so the checksums. */
export function withoutChoices(original: Buffer) {
  const packet = Buffer.from(original);
  if (layoutOf(packet).v6) packet.writeUInt32BE((packet.readUInt32BE(14) & 0xfff0_0000) >>> 0, 14);
  else packet.fill(0, 18, 20);
  return withChecksums(packet, 'absent');
}
