/** Control messages built and read straight from the figures of RFC 3931, with nothing from src/. */
import { createHmac } from 'node:crypto';

export const u16 = (value: number) => Buffer.of(value >> 8, value);
export const u32 = (value: number) => Buffer.of(value >>> 24, value >> 16, value >> 8, value);

export const M = 0x8000;
export const H = 0x4000;

/** Attribute Types by name. Wherever a function here takes a name, it also takes the number. */
export const attributeTypes = {
  // RFC 3931 5.4.1 and 5.4.2
  messageType: 0,
  messageDigest: 59,
  nonce: 73,
  randomVector: 36,
  resultCode: 1,
  // RFC 3931 5.4.3. The Session Tie Breaker of 5.4.4 is type 5 too.
  tieBreaker: 5,
  hostName: 7,
  routerId: 60,
  vendorName: 8,
  assignedConnectionId: 61,
  receiveWindowSize: 10,
  pseudowireCapabilities: 62,
  preferredLanguage: 72,
  // RFC 3931 5.4.4
  localSessionId: 63,
  remoteSessionId: 64,
  assignedCookie: 65,
  serialNumber: 15,
  remoteEndId: 66,
  pseudowireType: 68,
  sublayer: 69,
  dataSequencing: 70,
  txConnectSpeed: 74,
  rxConnectSpeed: 75,
  physicalChannelId: 25,
  // RFC 3931 5.4.5
  circuitStatus: 71,
  circuitErrors: 34,
  // RFC 4591 3.5 and RFC 4667 4.3
  frameRelayHeaderLength: 85,
  interfaceMtu: 91,
  // RFC 5085 6.3.1
  vccvCapability: 96,
  // RFC 2661 4.4 (L2TPv2)
  protocolVersion: 2,
  framingCapabilities: 3,
  bearerCapabilities: 4,
  firmwareRevision: 6,
  assignedTunnelId: 9,
  challenge: 11,
  challengeResponse: 13,
  framingType: 19,
  v2TxConnectSpeed: 24,
  v2RxConnectSpeed: 38,
  sequencingRequired: 39,
  // No RFC assigns this type.
  unassigned: 999,
};
export type AvpName = keyof typeof attributeTypes;

const ciscoVendor = 9;

/** The Attribute Types that Cisco IOS uses under its own Vendor ID, as seen in captures. */
const ciscoTypes = {
  messageType: 0,
  assignedConnectionId: 1,
  pseudowireCapabilities: 2,
  localSessionId: 3,
  remoteSessionId: 4,
  assignedCookie: 5,
  remoteEndId: 6,
  pseudowireType: 7,
  circuitStatus: 8,
  tieBreaker: 9,
  draftAvpVersion: 10,
  messageDigest: 12,
  nonce: 13,
  interfaceMtu: 14,
};
type CiscoName = keyof typeof ciscoTypes;

/** An AVP's key is its type in decimal, with `c` in front for Cisco's. Cisco's names have `cisco.` in front. */
const keysByName = new Map<string, string>([
  ...Object.entries(attributeTypes).map(([name, type]) => [name, `${type}`] as const),
  ...Object.entries(ciscoTypes).map(([name, type]) => [`cisco.${name}`, `c${type}`] as const),
]);
const namesByKey = new Map([...keysByName].map(([name, key]) => [key, name]));

/** Tests are not type-checked, so a misspelt name must fail rather than look like an absent AVP. */
function keyOf(which: number | string) {
  const key = /^c?\d+$/.test(`${which}`) ? `${which}` : keysByName.get(`${which}`);
  if (key === undefined) throw new Error(`No AVP is named ${which}.`);
  return key;
}

export function avp(type: AvpName | number, value: Buffer | string, bits = M, vendor = 0) {
  const bytes = Buffer.from(value);
  return Buffer.concat([u16(bits | (6 + bytes.length)), u16(vendor), u16(Number(keyOf(type))), bytes]);
}

export function cisco(type: CiscoName | number, value: Buffer | string, bits = M) {
  return avp(typeof type === 'number' ? type : Number(keyOf(`cisco.${type}`).slice(1)), value, bits, ciscoVendor);
}

export const types = {
  SCCRQ: 1,
  SCCRP: 2,
  SCCCN: 3,
  StopCCN: 4,
  Hello: 6,
  OCRQ: 7,
  OCRP: 8,
  OCCN: 9,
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
  const avps: { key: string; name: string; mandatory: boolean; hidden: boolean; value: Buffer; offset: number }[] = [];
  for (let at = 12; at < bytes.length; at += bytes.readUInt16BE(at) & 0x3ff) {
    const [bits, vendor, type] = [0, 2, 4].map((offset) => bytes.readUInt16BE(at + offset));
    const value = bytes.subarray(at + 6, at + (bits & 0x3ff));
    const key = `${vendor === ciscoVendor ? 'c' : ''}${type}`;
    avps.push({
      key,
      name: namesByKey.get(key) ?? key,
      mandatory: !!(bits & M),
      hidden: !!(bits & H),
      value,
      offset: at + 6,
    });
  }
  const get = (which: number | string) => {
    const key = keyOf(which);
    return avps.find((each) => each.key === key)?.value;
  };
  const number = (which: number | string) => get(which)?.readUIntBE(0, get(which)!.length);
  const code = avps[0]?.name === 'cisco.messageType' ? types.ACK : number('messageType');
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
    /** The layout by name, such as `messageType* vendorName cisco.nonce`. */
    names: avps.map(({ name, mandatory }) => name + (mandatory ? '*' : '')).join(' '),
    /** The result code and the error code. */
    get result() {
      return [get('resultCode')!.readUInt16BE(0), get('resultCode')!.readUInt16BE(2)];
    },
  };
}

export type Parsed = ReturnType<typeof parse>;

export const sharedKey = (secret: string, purpose: number) =>
  createHmac('md5', secret).update(Buffer.of(purpose)).digest();

export const digestAvps = (message: Parsed) => message.avps.filter(({ name }) => name.endsWith('messageDigest'));

/** RFC 3931 5.4.1: the digest of a message as its sender, whose nonce comes first, computes it. */
export function digest(bytes: Buffer, secret: string, nonces: Buffer[], algorithm = 'md5') {
  const blank = Buffer.from(bytes);
  for (const { offset, value } of digestAvps(parse(bytes))) blank.fill(0, offset + 1, offset + value.length);
  return createHmac(algorithm, sharedKey(secret, 2))
    .update(Buffer.concat([...nonces, blank]))
    .digest();
}
