/** Every AVP that framewire recognises. */
import { spaced } from '../wire/text.js';
import * as values from './avp-values.js';
import { octets, text, uint16, uint32, type ValueCodec } from './avp-values.js';

export const ciscoVendor = 9;
/**
 * framewire has no enterprise number, so its own AVPs use the one that is reserved for documentation. Others may use that
 * number too, so these AVPs pass only between two ends whose Vendor Name is framewire's.
 */
export const ownVendor = 32473;

export interface AvpDefinition<T = unknown> {
  /** The IETF's Attribute Type. */
  ietf?: number;
  /** The type under vendor 9 that Cisco IOS uses for the same value. */
  cisco?: number;
  /** The type under {@link ownVendor}, for a value that no standard defines. */
  own?: number;
  codec: ValueCodec<T>;
  /** The M bit that the RFC recommends. */
  mandatory?: boolean;
  /** Hidden when hiding is on. What a peer needs in order to refuse a connection stays readable. */
  hide?: boolean;
  /** Whether a value of the right length is in range. */
  allows?(value: T): boolean;
}

const nonZero = (value: number) => value !== 0;

/** In the order of sending. */
export const avpTable = {
  // RFC 3931 5.4.1 and 5.4.2
  messageDigest: { ietf: 59, cisco: 12, codec: octets(17, 21), mandatory: true },
  randomVector: { ietf: 36, codec: octets(), mandatory: true },
  result: { ietf: 1, codec: values.result, mandatory: true },

  // L2TPv2 (RFC 2661 4.4): Cisco IOS and freeRtr send these in L2TPv3, some with the M bit.
  protocolVersion: { ietf: 2, codec: uint16 },
  framingCapabilities: { ietf: 3, codec: uint32 },
  bearerCapabilities: { ietf: 4, codec: uint32 },
  firmwareRevision: { ietf: 6, codec: uint16 },
  challenge: { ietf: 11, codec: octets() },
  challengeResponse: { ietf: 13, codec: octets(16) },
  framingType: { ietf: 19, codec: uint32 },
  connectSpeed: { ietf: 24, codec: uint32 },
  receiveConnectSpeed: { ietf: 38, codec: uint32 },
  sequencingRequired: { ietf: 39, codec: values.flag },

  // RFC 3931 5.4.3
  tieBreaker: { ietf: 5, codec: octets(8), mandatory: true },
  hostName: { ietf: 7, codec: text, mandatory: true },
  vendorName: { ietf: 8, codec: text, hide: true },
  receiveWindowSize: { ietf: 10, codec: uint16, mandatory: true, allows: nonZero },
  routerId: { ietf: 60, codec: uint32, mandatory: true },
  assignedConnectionId: { ietf: 61, cisco: 1, codec: uint32, mandatory: true, allows: nonZero },
  pseudowireCapabilities: { ietf: 62, cisco: 2, codec: values.uint16List, mandatory: true },
  preferredLanguage: { ietf: 72, codec: text },
  draftAvpVersion: { cisco: 10, codec: uint16, mandatory: true },
  nonce: { ietf: 73, cisco: 13, codec: octets(), mandatory: true },

  // RFC 3931 5.4.4
  serialNumber: { ietf: 15, codec: uint32, hide: true },
  localSessionId: { ietf: 63, cisco: 3, codec: uint32, mandatory: true, hide: true },
  remoteSessionId: { ietf: 64, cisco: 4, codec: uint32, mandatory: true, hide: true },
  assignedCookie: { ietf: 65, cisco: 5, codec: octets(0, 4, 8), mandatory: true, hide: true },
  remoteEndId: { ietf: 66, cisco: 6, codec: octets(), mandatory: true, hide: true },
  pseudowireType: { ietf: 68, cisco: 7, codec: uint16, mandatory: true, hide: true },
  sublayer: { ietf: 69, codec: uint16, mandatory: true },
  dataSequencing: { ietf: 70, codec: uint16, mandatory: true, allows: (level: number) => level <= 2 },
  txConnectSpeed: { ietf: 74, codec: octets(8) },
  rxConnectSpeed: { ietf: 75, codec: octets(8) },
  physicalChannelId: { ietf: 25, codec: uint32 },
  /** Shares the IETF's type 5 with `tieBreaker`; the message tells them apart. */
  sessionTieBreaker: { ietf: 5, cisco: 9, codec: octets(8), mandatory: true },

  // RFC 3931 5.4.5, RFC 4591 3.5 and RFC 4667 4.3
  circuitStatus: { ietf: 71, cisco: 8, codec: uint16, mandatory: true },
  circuitErrors: { ietf: 34, codec: values.circuitErrors },
  frameRelayHeaderLength: { ietf: 85, codec: uint16 },
  interfaceMtu: { ietf: 91, cisco: 14, codec: uint16 },

  // RFC 5085 6.3.1
  vccvCapability: { ietf: 96, codec: uint16 },

  /** On an IP pseudowire, in ICRQ, ICRP and SLI: the local router's address, as RFC 6575 5.2 signals it in LDP. */
  routerAddress: { own: 1, codec: values.ipv4Address, hide: true },
} satisfies Record<string, AvpDefinition>;

export type AvpName = keyof typeof avpTable;
export type Avps = {
  [Name in AvpName]?: ((typeof avpTable)[Name]['codec'] extends ValueCodec<infer T> ? T : never) | undefined;
};

export const avpDefinitions = Object.entries(avpTable) as [AvpName, AvpDefinition][];

const key = (vendor: number, type: number) => vendor * 0x10000 + type;
const names = new Map<number, AvpName>();
for (const [name, { ietf, cisco, own }] of avpDefinitions) {
  if (ietf !== undefined && !names.has(ietf)) names.set(ietf, name);
  if (cisco !== undefined) names.set(key(ciscoVendor, cisco), name);
  if (own !== undefined) names.set(key(ownVendor, own), name);
}

/** An AVP is known by its vendor and its type together. */
export function avpName(avp: { vendor: number; type: number }, inSession = false): AvpName | undefined {
  const name = names.get(key(avp.vendor, avp.type));
  return name === 'tieBreaker' && inSession ? 'sessionTieBreaker' : name;
}

export const pseudowireTypes = { 'frame-relay': 1, 'ethernet-vlan': 4, ethernet: 5, hdlc: 6, ppp: 7, ip: 11 } as const;
export type PseudowireType = keyof typeof pseudowireTypes;

/** RFC 5641 section 2. */
export const circuitStatusBits = {
  active: 0x01,
  new: 0x02,
  circuitReceiveFault: 0x04,
  circuitTransmitFault: 0x08,
  networkReceiveFault: 0x10,
  networkTransmitFault: 0x20,
  standby: 0x40,
} as const;

/** Such as `inactive, circuit receive fault`. */
export function describeCircuitStatus(status: number): string {
  const others = Object.entries(circuitStatusBits)
    .filter(([name, bit]) => name !== 'active' && status & bit)
    .map(([name]) => spaced(name));
  return [status & circuitStatusBits.active ? 'active' : 'inactive', ...others].join(', ');
}
