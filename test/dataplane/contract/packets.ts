/**
 * IP packets for the contract cases, in hexadecimal. They go from 10.0.0.1 to 10.0.0.2, or from 2001:db8::1 to
 * 2001:db8::2. Nothing here is shared with either data plane, so that it can judge both.
 */
import { hex } from '../../support/hex.js';

const lengthOf = (text: string) => hex(text).length;
const word = (value: number) => value.toString(16).padStart(4, '0');

function checksum(text: string): string {
  const octets = Buffer.concat([hex(text), Buffer.alloc(lengthOf(text) % 2)]);
  let sum = 0;
  for (let at = 0; at < octets.length; at += 2) sum += octets.readUInt16BE(at);
  while (sum > 0xffff) sum = (sum & 0xffff) + (sum >>> 16);
  return word(~sum & 0xffff);
}

const v4 = ['0a000001', '0a000002'] as const;
const v6 = [`20010db8${'00'.repeat(11)}01`, `20010db8${'00'.repeat(11)}02`] as const;

/** Octets `from` to `to` of a pattern in which a misplaced piece shows. */
export const data = (to: number, from = 0) =>
  Buffer.from(Array.from({ length: to - from }, (_, at) => (from + at) % 251)).toString('hex');

/** `flags` includes the fragment offset. By default DF is set and the protocol is UDP. */
export function ipv4(body: string, fields: Record<string, string> = {}): string {
  const { tos = '00', id = '1234', flags = '4000', protocol = '11', from = v4[0], to = v4[1], options = '' } = fields;
  const length = 20 + lengthOf(options);
  const start = `4${(length / 4).toString(16)}${tos} ${word(length + lengthOf(body))} ${id} ${flags} 40${protocol}`;
  const end = `${from} ${to} ${options}`;
  return `${start} ${checksum(`${start} ${end}`)} ${end} ${body}`;
}

export const ipv6 = (body: string, { next = '11', from = v6[0], to = v6[1] }: Record<string, string> = {}) =>
  `60000000 ${word(lengthOf(body))} ${next}40 ${from} ${to} ${body}`;

/** The ICMP or ICMPv6 error that tells the sender of `packet` the MTU. */
export function tooBig(packet: string, mtu: number): string {
  const quote = (most: number) => hex(packet).subarray(0, Math.min(most, mtu) - (packet.startsWith('6') ? 48 : 28));
  if (packet.startsWith('4')) {
    const rest = `0000 ${word(mtu)} ${quote(576).toString('hex')}`;
    const fields = { tos: 'c0', id: '0000', protocol: '01', from: v4[1], to: v4[0] };
    return ipv4(`0304 ${checksum(`0304 ${rest}`)} ${rest}`, fields);
  }
  const rest = `0000 ${word(mtu)} ${quote(1280).toString('hex')}`;
  const sum = checksum(`${v6.join('')} ${word(4 + lengthOf(rest))} 003a 0200 ${rest}`);
  return ipv6(`0200 ${sum} ${rest}`, { next: '3a', from: v6[1], to: v6[0] });
}

/** A TCP segment without data, by default a SYN. */
export function tcp(version: 4 | 6, options: string, flags = '02'): string {
  const length = 20 + lengthOf(options);
  const start = `04d2 0050 00000001 00000000 ${(length / 4).toString(16)}0${flags} ffff`;
  const sum = checksum(`${(version === 4 ? v4 : v6).join('')} 0006 ${word(length)} ${start} ${options}`);
  const segment = `${start} ${sum} 0000 ${options}`;
  return version === 4 ? ipv4(segment, { protocol: '06' }) : ipv6(segment, { next: '06' });
}

export const mss = (value: number) => `0204 ${word(value)}`;
