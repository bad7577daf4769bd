/** Control messages built and read straight from the figures of RFC 3931, with nothing from src/. */
import { createHmac } from 'node:crypto';

export const u16 = (value: number) => Buffer.of(value >> 8, value);
export const u32 = (value: number) => Buffer.of(value >>> 24, value >> 16, value >> 8, value);

export const M = 0x8000;
export const H = 0x4000;

export function avp(type: number, value: Buffer | string, bits = M, vendor = 0) {
  const bytes = Buffer.from(value);
  return Buffer.concat([u16(bits | (6 + bytes.length)), u16(vendor), u16(type), bytes]);
}

export const cisco = (type: number, value: Buffer | string, bits = M) => avp(type, value, bits, 9);

export const types = {
  SCCRQ: 1,
  SCCRP: 2,
  SCCCN: 3,
  StopCCN: 4,
  Hello: 6,
  OCRQ: 7,
  ICRQ: 10,
  ICRP: 11,
  ICCN: 12,
  CDN: 14,
  WEN: 15,
  SLI: 16,
  ACK: 20,
};
export type TypeName = keyof typeof types;

export function control(connectionId: number, ns: number, nr: number, avps: Buffer[]) {
  const body = Buffer.concat(avps);
  return Buffer.concat([u16(0xc803), u16(12 + body.length), u32(connectionId), u16(ns), u16(nr), body]);
}

export function parse(bytes: Buffer) {
  const avps: { key: string; mandatory: boolean; hidden: boolean; value: Buffer; offset: number }[] = [];
  for (let at = 12; at < bytes.length; at += bytes.readUInt16BE(at) & 0x3ff) {
    const [bits, vendor, type] = [0, 2, 4].map((offset) => bytes.readUInt16BE(at + offset));
    const value = bytes.subarray(at + 6, at + (bits & 0x3ff));
    avps.push({
      key: `${vendor === 9 ? 'c' : ''}${type}`,
      mandatory: !!(bits & M),
      hidden: !!(bits & H),
      value,
      offset: at + 6,
    });
  }
  const get = (key: number | string) => avps.find((each) => each.key === `${key}`)?.value;
  const number = (key: number | string) => get(key)?.readUIntBE(0, get(key)!.length);
  const code = avps[0]?.key === 'c0' ? types.ACK : number(0);
  return {
    bytes,
    connectionId: bytes.readUInt32BE(4),
    ns: bytes.readUInt16BE(8),
    nr: bytes.readUInt16BE(10),
    type: Object.entries(types).find(([, each]) => each === code)?.[0] ?? 'ZLB',
    avps,
    get,
    number,
    /** Such as `0* 7* 8 c1*`, where * marks the M bit. */
    layout: avps.map(({ key, mandatory }) => key + (mandatory ? '*' : '')).join(' '),
    /** The result code and the error code. */
    get result() {
      return [get(1)!.readUInt16BE(0), get(1)!.readUInt16BE(2)];
    },
  };
}

export type Parsed = ReturnType<typeof parse>;

export const sharedKey = (secret: string, purpose: number) =>
  createHmac('md5', secret).update(Buffer.of(purpose)).digest();

export const digestAvps = (message: Parsed) => message.avps.filter(({ key }) => key === '59' || key === 'c12');

/** RFC 3931 5.4.1: the digest of a message as its sender, whose nonce comes first, computes it. */
export function digest(bytes: Buffer, secret: string, nonces: Buffer[], algorithm = 'md5') {
  const blank = Buffer.from(bytes);
  for (const { offset, value } of digestAvps(parse(bytes))) blank.fill(0, offset + 1, offset + value.length);
  return createHmac(algorithm, sharedKey(secret, 2))
    .update(Buffer.concat([...nonces, blank]))
    .digest();
}
