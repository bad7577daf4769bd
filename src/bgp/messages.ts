/** BGP's header, OPEN and NOTIFICATION: RFC 4271 section 4, with the capabilities of RFC 5492. */
import { counted, join, nameOf, Reader, uint, unlessTruncated } from '../wire/bytes.js';
import { printable, spaced } from '../wire/text.js';

export const headerLength = 19;
export const messageTypes = { open: 1, update: 2, notification: 3, keepalive: 4, routeRefresh: 5 } as const;
export type MessageName = keyof typeof messageTypes;

const lengths: Record<MessageName, [least: number, most: number]> = {
  open: [29, 4096],
  update: [23, 4096],
  notification: [21, 4096],
  keepalive: [19, 19],
  routeRefresh: [23, 4096],
};

/** The code in the high octet and the subcode in the low. Those of Cease are from RFC 4486. */
const errors = {
  connectionNotSynchronized: 0x101,
  badMessageLength: 0x102,
  badMessageType: 0x103,
  malformedOpen: 0x200,
  unsupportedVersion: 0x201,
  badPeerAs: 0x202,
  badIdentifier: 0x203,
  unsupportedOptionalParameter: 0x204,
  unacceptableHoldTime: 0x206,
  unsupportedCapability: 0x207,
  malformedAttributeList: 0x301,
  optionalAttributeError: 0x309,
  holdTimerExpired: 0x400,
  unexpectedMessage: 0x500,
  cease: 0x600,
  tooManyRoutes: 0x601,
  administrativeShutdown: 0x602,
  peerRemoved: 0x603,
  administrativeReset: 0x604,
  connectionRejected: 0x605,
  configurationChange: 0x606,
  connectionCollision: 0x607,
} as const;
export type ErrorName = keyof typeof errors;

export class BgpError extends Error {
  constructor(
    readonly error: ErrorName,
    readonly data?: Buffer,
    detail = spaced(error),
  ) {
    super(detail);
  }
}

/** AFI 25 and SAFI 65, as a capability and a route refresh write them. */
export const vplsFamily = Buffer.of(0, 25, 0, 65);
/** RFC 6793. */
export const twoOctetAs = (as: number): number => (as > 0xffff ? 23456 : as);

const marker = Buffer.alloc(16, 0xff);
const capabilityCodes = { multiprotocol: 1, routeRefresh: 2, fourOctetAs: 65 } as const;
const capability = (name: keyof typeof capabilityCodes, value?: Buffer) =>
  join(uint(1, capabilityCodes[name]), counted(1, value));
export const vplsCapability = capability('multiprotocol', vplsFamily);

export function messageLength(header: Buffer): number {
  if (!header.subarray(0, 16).equals(marker)) throw new BgpError('connectionNotSynchronized');
  const name = nameOf(messageTypes, header.readUInt8(18));
  const [least, most] = name ? lengths[name] : [headerLength, 4096];
  const length = header.readUInt16BE(16);
  if (length < least || length > most) throw new BgpError('badMessageLength', header.subarray(16, 18));
  if (!name) throw new BgpError('badMessageType', header.subarray(18, 19));
  return length;
}

export const encodeMessage = (name: MessageName, body: Buffer = Buffer.alloc(0)): Buffer =>
  join(marker, uint(2, headerLength + body.length), uint(1, messageTypes[name]), body);

export interface Open {
  as: number;
  /** Seconds. */
  holdTime: number;
  id: number;
  vpls: boolean;
  fourOctetAs: boolean;
  routeRefresh: boolean;
}

export function encodeOpen({ as, holdTime, id }: Pick<Open, 'as' | 'holdTime' | 'id'>): Buffer {
  const capabilities = counted(1, vplsCapability, capability('routeRefresh'), capability('fourOctetAs', uint(4, as)));
  return join(
    uint(1, 4),
    uint(2, twoOctetAs(as)),
    uint(2, holdTime),
    uint(4, id),
    counted(1, uint(1, 2), capabilities),
  );
}

export function decodeOpen(body: Buffer): Open {
  const decoded = unlessTruncated(() => {
    const reader = new Reader(body);
    if (reader.number(1) !== 4) throw new BgpError('unsupportedVersion', uint(2, 4));
    const fixed = { as: reader.number(2), holdTime: reader.number(2), id: reader.number(4) };
    const open = { ...fixed, vpls: false, fourOctetAs: false, routeRefresh: false };
    const items = (bytes: Buffer) =>
      new Reader(bytes).all((each) => [each.number(1), each.take(each.number(1))] as const);
    for (const [type, parameter] of items(reader.take(reader.number(1)))) {
      if (type !== 2) throw new BgpError('unsupportedOptionalParameter');
      for (const [code, value] of items(parameter)) {
        const name = nameOf(capabilityCodes, code);
        if (name === 'multiprotocol') open.vpls ||= isVplsFamily(value);
        else if (name) open[name] = true;
        if (name === 'fourOctetAs') open.as = new Reader(value).number(4);
      }
    }
    return reader.left === 0 ? open : undefined;
  });
  if (!decoded) throw new BgpError('malformedOpen');
  return decoded;
}

/** The octet between AFI and SAFI is reserved. */
export const isVplsFamily = (bytes: Buffer): boolean =>
  bytes.length >= 4 && bytes.readUInt16BE() === 25 && bytes[3] === 65;

export const encodeNotification = (error: ErrorName, data?: Buffer): Buffer => join(uint(2, errors[error]), data);

export function describeNotification(body: Buffer): string {
  const code = body.readUInt16BE();
  const name = nameOf(errors, code);
  // RFC 9003: a shutdown may say why.
  const told = name === 'administrativeShutdown' || name === 'administrativeReset' ? body.toString('utf8', 3, 258) : '';
  return (name ? spaced(name) : `error ${code >> 8}, subcode ${code & 0xff}`) + (told && ` ("${printable(told)}")`);
}
