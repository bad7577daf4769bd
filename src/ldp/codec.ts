/** LDP's PDUs, messages and TLVs: RFC 5036 section 3. */
import { counted, hexNumber, join, nameOf, Reader, uint, unlessTruncated } from '../wire/bytes.js';
import { spaced } from '../wire/text.js';

export const ldpPort = 646;
export const defaultMaxPdu = 4096;
export const unknownBit = 0x8000;

export const messageTypes = {
  notification: 0x0001,
  hello: 0x0100,
  initialization: 0x0200,
  keepAlive: 0x0201,
  capability: 0x0202,
  address: 0x0300,
  addressWithdraw: 0x0301,
  labelMapping: 0x0400,
  labelRequest: 0x0401,
  labelWithdraw: 0x0402,
  labelRelease: 0x0403,
  labelAbortRequest: 0x0404,
} as const;
export type MessageName = keyof typeof messageTypes;

export const tlvTypes = {
  fec: 0x0100,
  addressList: 0x0101,
  hopCount: 0x0103,
  pathVector: 0x0104,
  label: 0x0200,
  status: 0x0300,
  extendedStatus: 0x0301,
  returnedPdu: 0x0302,
  returnedMessage: 0x0303,
  returnedTlvs: 0x0304,
  helloParameters: 0x0400,
  transportAddress: 0x0401,
  configurationNumber: 0x0402,
  ipv6TransportAddress: 0x0403,
  sessionParameters: 0x0500,
  requestId: 0x0600,
  pwStatus: 0x096a,
} as const;
export type TlvName = keyof typeof tlvTypes;

export const statusCodes = {
  badLdpIdentifier: 0x01,
  badProtocolVersion: 0x02,
  badPduLength: 0x03,
  unknownMessageType: 0x04,
  badMessageLength: 0x05,
  unknownTlv: 0x06,
  badTlvLength: 0x07,
  malformedTlvValue: 0x08,
  holdTimerExpired: 0x09,
  shutdown: 0x0a,
  loopDetected: 0x0b,
  unknownFec: 0x0c,
  noRoute: 0x0d,
  noLabelResources: 0x0e,
  labelResourcesAvailable: 0x0f,
  noHello: 0x10,
  badAdvertisementMode: 0x11,
  badMaxPduLength: 0x12,
  badLabelRange: 0x13,
  keepAliveTimerExpired: 0x14,
  labelRequestAborted: 0x15,
  missingMessageParameters: 0x16,
  unsupportedAddressFamily: 0x17,
  badKeepAliveTime: 0x18,
  internalError: 0x19,
  illegalControlWordBit: 0x24,
  wrongControlWordBit: 0x25,
  pwStatus: 0x28,
  genericMisconfiguration: 0x2a,
  withdrawMethodNotSupported: 0x2b,
  ipAddressOfCe: 0x2c,
  unsupportedCapability: 0x2e,
  endOfLib: 0x2f,
  ipAddressTypeMismatch: 0x4a,
  wrongIpAddressType: 0x4b,
} as const;
export type StatusName = keyof typeof statusCodes;

/** Those with the E bit, in the table of RFC 5036 3.9. */
const fatalCodes = [0x01, 0x02, 0x03, 0x05, 0x07, 0x08, 0x09, 0x0a, 0x10, 0x11, 0x12, 0x13, 0x14, 0x18, 0x19];
export const isFatal = (status: StatusName): boolean => fatalCodes.includes(statusCodes[status]);

export const describeStatus = (code: number): string =>
  spaced(nameOf(statusCodes, code) ?? `status ${hexNumber(code, 8)}`).replace(/\b(ip|ce)\b/g, (word) =>
    word.toUpperCase(),
  );

/** What is wrong with something received, as the peer is to be told. */
export class LdpError extends Error {
  constructor(
    readonly status: StatusName,
    readonly returned?: Buffer,
  ) {
    super(spaced(status));
  }
}

export interface Tlv {
  type: number;
  /** The U bit. */
  ignorable: boolean;
  value: Buffer;
  whole: Buffer;
}

export interface Message {
  type: number;
  ignorable: boolean;
  id: number;
  body: Buffer;
}

export interface Pdu {
  lsrId: number;
  labelSpace: number;
  messages: Message[];
}

/** Runs `read`, and blames a field that is cut short on `status`. */
export function readOr<T>(status: StatusName, bytes: Buffer, read: (reader: Reader) => T): T {
  const result = unlessTruncated(() => ({ value: read(new Reader(bytes)) }));
  if (!result) throw new LdpError(status);
  return result.value;
}

/** From the first four octets. */
export function pduLength(header: Buffer, max = defaultMaxPdu): number {
  if (header.readUInt16BE() !== 1) throw new LdpError('badProtocolVersion');
  const length = header.readUInt16BE(2);
  if (length < 14 || length > max) throw new LdpError('badPduLength');
  return 4 + length;
}

export function decodePdu(bytes: Buffer): Pdu {
  if (bytes.length < 4 || pduLength(bytes, 0xffff) !== bytes.length) throw new LdpError('badPduLength');
  const messages = readOr('badMessageLength', bytes.subarray(10), (all) =>
    all.all((reader) => {
      const type = reader.number(2);
      const rest = new Reader(reader.take(reader.number(2)));
      return { type: type & 0x7fff, ignorable: type >= unknownBit, id: rest.number(4), body: rest.take() };
    }),
  );
  return { lsrId: bytes.readUInt32BE(4), labelSpace: bytes.readUInt16BE(8), messages };
}

export function decodeTlvs(body: Buffer): Tlv[] {
  return readOr('badTlvLength', body, (all) =>
    all.all((reader) => {
      const start = body.length - reader.left;
      const type = reader.number(2);
      const value = reader.take(reader.number(2));
      const whole = body.subarray(start, start + 4 + value.length);
      return { type: type & 0x3fff, ignorable: type >= unknownBit, value, whole };
    }),
  );
}

/** The TLVs of one message. */
export class Parameters {
  readonly tlvs: Tlv[];

  constructor(body: Buffer) {
    this.tlvs = decodeTlvs(body);
  }

  get unknown(): Tlv[] {
    return this.tlvs.filter(({ type }) => !nameOf(tlvTypes, type));
  }

  optional<T>(name: TlvName, read: (reader: Reader) => T): T | undefined {
    const found = this.tlvs.find(({ type }) => type === tlvTypes[name]);
    return found && readOr('malformedTlvValue', found.value, read);
  }

  required<T>(name: TlvName, read: (reader: Reader) => T): T {
    const value = this.optional(name, read);
    if (value === undefined) throw new LdpError('missingMessageParameters');
    return value;
  }

  word(name: TlvName): number | undefined {
    return this.optional(name, (reader) => reader.number(4));
  }
}

export const tlv = (type: TlvName | number, ...value: (Buffer | false | undefined)[]): Buffer =>
  join(uint(2, typeof type === 'number' ? type : tlvTypes[type]), counted(2, ...value));

export function statusTlv(status: StatusName, about?: Message): Buffer {
  const code = statusCodes[status] + (isFatal(status) ? 2 ** 31 : 0);
  return tlv('status', uint(4, code), uint(4, about?.id ?? 0), uint(2, about?.type ?? 0));
}

export function readStatus(reader: Reader): { code: number; fatal: boolean } {
  const word = reader.number(4);
  return { code: word & 0x3fffffff, fatal: word >= 2 ** 31 };
}

/** A PDU of one message, for the platform-wide label space. */
export const encodePdu = (lsrId: number, name: MessageName, id: number, body: Buffer): Buffer =>
  join(uint(2, 1), counted(2, uint(4, lsrId), uint(2, 0), uint(2, messageTypes[name]), counted(2, uint(4, id), body)));
