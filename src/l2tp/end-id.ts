/** The Remote End ID, which names a pseudowire at both ends. */
import { printable } from '../wire/text.js';
import { uint32 } from './avp-values.js';

export type EndId = number | string;

export function encodeEndId(id: EndId, numeric: 'octets' | 'decimal'): Buffer {
  return typeof id === 'number' && numeric === 'octets' ? uint32.encode(id) : Buffer.from(String(id));
}

/**
 * Every configured ID that these octets would match: a number in four octets (RFC 4591 3.1), a number in decimal
 * ASCII (Cisco IOS, freeRtr), or text.
 */
export function readingsOf(bytes: Buffer): EndId[] {
  const text = bytes.toString();
  const readings: EndId[] = bytes.length === 4 ? [bytes.readUInt32BE()] : [];
  if (/^(0|[1-9]\d{0,9})$/.test(text) && Number(text) < 2 ** 32) readings.push(Number(text));
  else if (Buffer.from(text).equals(bytes)) readings.push(text);
  return readings;
}

/** The likeliest reading, for a person. */
export function describeEndId(bytes: Buffer): string {
  const text = bytes.toString();
  if (printable(text) === text && Buffer.from(text).equals(bytes)) return /^\d+$/.test(text) ? text : `"${text}"`;
  return bytes.length === 4 ? `${bytes.readUInt32BE()}` : `0x${bytes.toString('hex')}`;
}
