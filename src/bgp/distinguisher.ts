/** Route distinguishers (RFC 4364 4.2) and route targets (RFC 4360 section 4). Both are kept as 16 hexadecimal digits. */
import { addressBytes, addressText, canonicalAddress } from '../wire/address.js';
import { join, uint } from '../wire/bytes.js';

/** The type and the six octets of `65000:100` or `192.0.2.1:100`. */
function parse(text: string): [type: number, value: Buffer] | undefined {
  const [, first = '', second] = /^([\d.]+):(\d+)$/.exec(text) ?? [];
  const [as, number] = [/^\d+$/.test(first) ? Number(first) : NaN, Number(second)];
  if (as <= 0xffff && number < 2 ** 32) return [0, join(uint(2, as), uint(4, number))];
  if (!(number <= 0xffff)) return undefined;
  if (as < 2 ** 32) return [2, join(uint(4, as), uint(2, number))];
  return canonicalAddress(first) ? [1, join(addressBytes(first), uint(2, number))] : undefined;
}

export function parseDistinguisher(text: string): string | undefined {
  const parsed = parse(text);
  return parsed && join(uint(2, parsed[0]), parsed[1]).toString('hex');
}

export function parseTarget(text: string): string | undefined {
  const parsed = parse(text);
  return parsed && join(Buffer.of(parsed[0], 2), parsed[1]).toString('hex');
}

export const isTarget = (community: Buffer): boolean => community.readUInt8() <= 2 && community[1] === 2;

function text(type: number, bytes: Buffer): string {
  if (type === 0) return `${bytes.readUInt16BE(2)}:${bytes.readUInt32BE(4)}`;
  if (type > 2) return bytes.toString('hex');
  return `${type === 1 ? addressText(bytes.subarray(2, 6)) : bytes.readUInt32BE(2)}:${bytes.readUInt16BE(6)}`;
}

export const distinguisherText = (hex: string): string => text(parseInt(hex.slice(0, 4), 16), Buffer.from(hex, 'hex'));

export const targetText = (hex: string): string => text(parseInt(hex.slice(0, 2), 16), Buffer.from(hex, 'hex'));
