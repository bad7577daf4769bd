/** Control messages by meaning (RFC 3931 section 6), and their translation to and from raw AVPs. */
import { uint16 } from './avp-values.js';
import {
  type AvpDefinition,
  avpDefinitions,
  type AvpName,
  avpName,
  type Avps,
  avpTable,
  ciscoVendor,
  ownVendor,
} from './avps.js';
import type { Dialect } from './dialects.js';
import { reveal } from './hiding.js';
import type { Packet, RawAvp } from './packet.js';
import { errorCodes, generalError, type Result } from './results.js';

const identity = ['hostName', 'routerId', 'assignedConnectionId', 'pseudowireCapabilities'] as const;
const sessionIds = ['localSessionId', 'remoteSessionId'] as const;
const request = [...sessionIds, 'serialNumber', 'pseudowireType', 'remoteEndId', 'circuitStatus'] as const;

/** Each message's number, what it concerns, and the AVPs that it must carry. */
export const messageTable = {
  SCCRQ: { code: 1, scope: 'connection', required: identity }, // 6.1
  SCCRP: { code: 2, scope: 'connection', required: identity }, // 6.2
  SCCCN: { code: 3, scope: 'connection', required: [] }, // 6.3
  StopCCN: { code: 4, scope: 'connection', required: ['result'] }, // 6.4
  Hello: { code: 6, scope: 'connection', required: [] }, // 6.5
  OCRQ: { code: 7, scope: 'session', required: request }, // 6.9
  OCRP: { code: 8, scope: 'session', required: [...sessionIds, 'circuitStatus'] }, // 6.10
  OCCN: { code: 9, scope: 'session', required: sessionIds }, // 6.11
  ICRQ: { code: 10, scope: 'session', required: request }, // 6.6
  ICRP: { code: 11, scope: 'session', required: [...sessionIds, 'circuitStatus'] }, // 6.7
  ICCN: { code: 12, scope: 'session', required: sessionIds }, // 6.8
  CDN: { code: 14, scope: 'session', required: ['result', ...sessionIds] }, // 6.12
  WEN: { code: 15, scope: 'session', required: [...sessionIds, 'circuitErrors'] }, // 6.13
  SLI: { code: 16, scope: 'session', required: sessionIds }, // 6.14
  ACK: { code: 20, scope: 'connection', required: [] }, // 6.15
} as const satisfies Record<string, { code: number; scope: string; required: readonly AvpName[] }>;

export type MessageType = keyof typeof messageTable;

/** Under vendor 9, the message type of IOS's explicit acknowledgement. */
const ciscoAcknowledgement = 0x66;
/** RFC 2661's AVPs end here. */
const lastVersion2Avp = 39;

const typesByCode = new Map<number, MessageType>(
  Object.entries(messageTable).map(([type, { code }]) => [code, type as MessageType]),
);

export interface Message {
  type: MessageType;
  avps: Avps;
  /** Sent as they are, after the others. */
  extra?: readonly RawAvp[] | undefined;
}

export interface ReceivedMessage {
  type: MessageType | 'ZLB' | 'unknown';
  avps: Avps;
  /** Set when the message must end its session or connection (5.2, 7.1): the result to send. */
  problem?: Result | undefined;
  /** Set when a hidden AVP could not be read with the key. */
  unreadable?: boolean;
  /** The numberings in which the Assigned Control Connection ID came, which tell the peer's dialect. */
  numbering: { ietf: boolean; cisco: boolean };
}

export const isSessionMessage = (type: ReceivedMessage['type']): boolean =>
  type !== 'ZLB' && type !== 'unknown' && messageTable[type].scope === 'session';

export function messageType({ avps: [first], broken }: Packet): ReceivedMessage['type'] {
  if (!first) return broken ? 'unknown' : 'ZLB';
  const code = first.type === 0 && !first.hidden ? uint16.decode(first.value) : undefined;
  if (first.vendor === ciscoVendor && code === ciscoAcknowledgement) return 'ACK';
  return (first.vendor === 0 && code !== undefined ? typesByCode.get(code) : undefined) ?? 'unknown';
}

const label = ({ vendor, type }: RawAvp) => (vendor === 0 ? `AVP ${type}` : `AVP ${type} of vendor ${vendor}`);

function unknownTypeProblem([first]: RawAvp[]): Result | undefined {
  const code = first?.type === 0 && !first.hidden ? uint16.decode(first.value) : undefined;
  if (!first || code === undefined) return generalError(errorCodes.outOfRange, 'the first AVP is not a Message Type');
  // 5.4.1: here the M bit says whether the whole message may be ignored.
  return first.mandatory ? generalError(errorCodes.outOfRange, `unknown message type ${code}`) : undefined;
}

/** Reads any packet. Where an AVP comes twice the first counts, but the IETF's numbering goes before Cisco's. */
export function readMessage(packet: Packet, hidingKey?: Buffer): ReceivedMessage {
  const type = messageType(packet);
  const avps: Partial<Record<AvpName, unknown>> = {};
  const message: ReceivedMessage = { type, avps: avps as Avps, numbering: { ietf: false, cisco: false } };
  if (type === 'unknown') return { ...message, problem: unknownTypeProblem(packet.avps) };

  const inSession = isSessionMessage(type);
  const fromCisco: AvpName[] = [];
  let vector: Buffer | undefined;
  // 7.1: a malformed AVP is treated as an unknown one, by its M bit.
  const reject = (avp: RawAvp, error: number, what: string) => {
    if (avp.mandatory) message.problem ??= generalError(error, `${label(avp)} ${what}`);
  };
  for (const avp of packet.avps.slice(1)) {
    const name = avpName(avp, inSession);
    if (!name) {
      const excused = packet.version === 2 && avp.vendor === 0 && avp.type <= lastVersion2Avp; // 4.7.3
      if (!excused) reject(avp, errorCodes.unknownAvp, 'is unknown');
      continue;
    }
    const bytes = avp.hidden ? hidingKey && vector && reveal(avp.value, avp.type, hidingKey, vector) : avp.value;
    if (!bytes) {
      message.unreadable = true;
      reject(avp, errorCodes.unknownAvp, 'is hidden and cannot be read');
      continue;
    }
    const definition: AvpDefinition = avpTable[name];
    const value = definition.codec.decode(bytes);
    if (value === undefined) reject(avp, errorCodes.wrongLength, `has the wrong length, ${bytes.length}`);
    else if (definition.allows?.(value) === false) reject(avp, errorCodes.outOfRange, 'is out of range');
    else if (name === 'randomVector') vector = bytes;
    else {
      const ietf = avp.vendor === 0;
      if (name === 'assignedConnectionId') message.numbering[ietf ? 'ietf' : 'cisco'] = true;
      if (avps[name] === undefined && !ietf) fromCisco.push(name);
      if (avps[name] === undefined || (ietf && fromCisco.includes(name))) avps[name] = value;
    }
  }
  if (packet.broken?.mandatory)
    message.problem ??= generalError(errorCodes.wrongLength, 'an AVP has an impossible length');
  return message;
}

/** The problem with a message that lacks an AVP which this dialect does not excuse. */
export function missingAvp({ type, avps }: ReceivedMessage, dialect: Dialect): Result | undefined {
  if (type === 'ZLB' || type === 'unknown') return undefined;
  const required: readonly AvpName[] = messageTable[type].required;
  const name = required.find((each) => avps[each] === undefined && !dialect.mayOmit.includes(each));
  if (!name) return undefined;
  const { ietf }: AvpDefinition = avpTable[name];
  return generalError(errorCodes.vendorSpecific, `${type} lacks AVP ${ietf ?? 0} (${name})`);
}

const vendors = { ietf: 0, cisco: ciscoVendor, own: ownVendor };

/** One value as a raw AVP in one numbering, if that numbering has it. */
export function rawAvp(
  name: AvpName,
  value: unknown,
  numbering: keyof typeof vendors,
  dialect: Dialect,
): RawAvp | undefined {
  const definition: AvpDefinition = avpTable[name];
  const type = definition[numbering];
  if (type === undefined) return undefined;
  return {
    mandatory: numbering !== 'own' && (dialect.mandatory?.[numbering].includes(name) ?? definition.mandatory ?? false),
    hidden: false,
    vendor: vendors[numbering],
    type,
    value: definition.codec.encode(value),
  };
}

const avpOrder = Object.fromEntries(avpDefinitions.map(([name], index) => [name, index])) as Record<AvpName, number>;

/** A message's AVPs as this dialect writes them, without digests and not yet hidden. */
export function writeMessage({ type, avps, extra = [] }: Message, dialect: Dialect): RawAvp[] {
  const vendorType = type === 'ACK' && dialect.digests === 'cisco';
  const value = uint16.encode(vendorType ? ciscoAcknowledgement : messageTable[type].code);
  const raw: RawAvp[] = [{ mandatory: true, hidden: false, vendor: vendorType ? ciscoVendor : 0, type: 0, value }];
  const all = dialect.adds[type] ? { ...dialect.adds[type], ...avps } : avps;
  for (const name of (Object.keys(all) as AvpName[]).sort((one, other) => avpOrder[one] - avpOrder[other])) {
    const definition: AvpDefinition = avpTable[name];
    if (all[name] === undefined || dialect.omits.includes(name)) continue;
    const shared = name === 'nonce' ? [dialect.digests] : dialect.numberings;
    for (const numbering of definition.cisco === undefined ? (['ietf', 'own'] as const) : shared) {
      const avp = rawAvp(name, all[name], numbering, dialect);
      if (avp) raw.push(avp);
    }
  }
  return raw.concat(extra);
}
