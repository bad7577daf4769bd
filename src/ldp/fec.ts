/** FEC elements: RFC 5036 3.4.1, RFC 5918 and RFC 8077 6.1. */
import { addressText } from '../wire/address.js';
import { counted, hexNumber, join, nameOf, Reader, uint } from '../wire/bytes.js';
import { describeVccv } from '../wire/vccv.js';
import { LdpError, tlv } from './codec.js';

/** RFC 4446. */
export const pwTypes = {
  'frame-relay-martini': 0x01,
  'ethernet-vlan': 0x04,
  ethernet: 0x05,
  hdlc: 0x06,
  ppp: 0x07,
  ip: 0x0b,
  'frame-relay-port': 0x0f,
  'frame-relay': 0x19,
} as const;
export type PwType = keyof typeof pwTypes;

export const pwTypeText = (type: number): string => nameOf(pwTypes, type) ?? hexNumber(type);

const elementTypes = { wildcard: 1, prefix: 2, typedWildcard: 5, pseudowire: 0x80 } as const;
const parameterTypes = { mtu: 1, headerLength: 8, vccv: 0x0c, stack: 0x16 } as const;
/** The only bit that the Stack Capability has (RFC 6575 section 6). */
export const ipv6Stack = 0x0001;
/** RFC 6667. */
const anyPwType = 0x7fff;

export interface PwFec {
  kind: 'pseudowire';
  controlWord: boolean;
  type: number;
  group: number;
  /** Absent: all of the group. */
  id: number | undefined;
  mtu?: number | undefined;
  headerLength?: number | undefined;
  /** The CC Types and CV Types (RFC 5085 5.3.1). */
  vccv?: number | undefined;
  /** The Stack Capability of an IP pseudowire. */
  stack?: number | undefined;
}

export type Fec =
  | PwFec
  | { kind: 'wildcard' }
  | { kind: 'prefix'; family: number; text: string }
  | { kind: 'all-prefixes'; family: number }
  /** Without a type, those of every type. */
  | { kind: 'all-pseudowires'; type: number | undefined };

function readPseudowire(reader: Reader): PwFec {
  const [word, length, group] = [reader.number(2), reader.number(1), reader.number(4)];
  const information = new Reader(reader.take(length));
  const id = length > 0 ? information.number(4) : undefined;
  const fec: PwFec = { kind: 'pseudowire', controlWord: word >= 0x8000, type: word & 0x7fff, group, id };
  // Some routers pad the list with zeros.
  for (let type; information.left >= 2 && (type = information.number(1)) !== 0;) {
    const value = information.take(information.number(1) - 2);
    const name = nameOf(parameterTypes, type);
    if (name) fec[name] = new Reader(value).number(2);
  }
  return fec;
}

function readElement(reader: Reader): Fec {
  const type = nameOf(elementTypes, reader.number(1));
  if (type === 'wildcard') return { kind: 'wildcard' };
  if (type === 'pseudowire') return readPseudowire(reader);
  if (type === 'prefix') {
    const [family, bits] = [reader.number(2), reader.number(1)];
    if (family !== 1 && family !== 2) throw new LdpError('unsupportedAddressFamily');
    const address = Buffer.alloc(family === 1 ? 4 : 16);
    if (bits > 8 * address.length) throw new LdpError('malformedTlvValue');
    reader.take(Math.ceil(bits / 8)).copy(address);
    return { kind: 'prefix', family, text: `${addressText(address)}/${bits}` };
  }
  if (!type) throw new LdpError('unknownFec');
  const [of, detail] = [reader.number(1), new Reader(reader.take(reader.number(1)))];
  reader.take();
  if (of === elementTypes.prefix) return { kind: 'all-prefixes', family: detail.number(2) };
  if (of !== elementTypes.pseudowire) throw new LdpError('unknownFec');
  const pwType = detail.left > 0 ? detail.number(2) & anyPwType : anyPwType;
  return { kind: 'all-pseudowires', type: pwType === anyPwType ? undefined : pwType };
}

export const isTypedWildcard = ({ kind }: Fec): boolean => kind === 'all-prefixes' || kind === 'all-pseudowires';

export function readFecs(reader: Reader): Fec[] {
  const fecs = reader.all(readElement);
  if (fecs.length === 0) throw new LdpError('malformedTlvValue');
  // RFC 5918 section 4: it stands alone.
  if (fecs.some(isTypedWildcard)) return fecs.slice(-1);
  // Only prefixes come in lists, so one message never walks a table more than once.
  if (fecs.length > 1 && fecs.some(({ kind }) => kind !== 'prefix')) throw new LdpError('unknownFec');
  return fecs;
}

/** Interface parameters belong in a mapping alone. */
export function pwFecTlv(fec: PwFec, withParameters = false): Buffer {
  const parameter = (name: keyof typeof parameterTypes) =>
    withParameters && fec[name] !== undefined && join(Buffer.of(parameterTypes[name], 4), uint(2, fec[name]));
  const parameters = [parameter('mtu'), parameter('headerLength'), parameter('vccv'), parameter('stack')];
  const information = join(fec.id !== undefined && uint(4, fec.id), ...parameters);
  const head = join(Buffer.of(elementTypes.pseudowire), uint(2, fec.type + (fec.controlWord ? 0x8000 : 0)));
  return tlv('fec', head, uint(1, information.length), uint(4, fec.group), information);
}

export const typedWildcardTlv = (of: 'prefix' | 'pseudowire'): Buffer =>
  tlv(
    'fec',
    Buffer.of(elementTypes.typedWildcard, elementTypes[of]),
    counted(1, uint(2, of === 'prefix' ? 1 : anyPwType)),
  );

export function describeFec(fec: Fec): string {
  if (fec.kind === 'prefix') return fec.text;
  if (fec.kind !== 'pseudowire') return fec.kind.replace('-', ' ');
  return [
    fec.id === undefined ? `PW group ${fec.group}` : `PW ID ${fec.id}`,
    pwTypeText(fec.type),
    fec.controlWord && 'control word',
    fec.mtu !== undefined && `MTU ${fec.mtu}`,
    fec.headerLength !== undefined && `header length ${fec.headerLength}`,
    fec.vccv !== undefined && `VCCV ${describeVccv(fec.vccv)}`,
    fec.stack !== undefined && `stack capability ${fec.stack === ipv6Stack ? 'IPv6' : hexNumber(fec.stack)}`,
  ]
    .filter(Boolean)
    .join(', ');
}

/** RFC 4446 3.5, and RFC 6870. */
export const pwStatusBits = {
  'not forwarding': 0x01,
  'circuit receive fault': 0x02,
  'circuit transmit fault': 0x04,
  'network receive fault': 0x08,
  'network transmit fault': 0x10,
  standby: 0x20,
} as const;

export function describePwStatus(status: number): string {
  const set = Object.entries(pwStatusBits).flatMap(([name, bit]) => (status & bit ? [name] : []));
  return status === 0 ? 'active' : set.join(', ') || hexNumber(status, 8);
}
