/**
 * LMI messages of Q.933 Annex A, ANSI T1.617 Annex D and Cisco. docs/lmi.md has the layouts.
 *
 *     address, 03, protocol discriminator, 00, message type, [95], information elements
 */
import { decodeAddress, encodeAddress, type HeaderLength } from './address.js';

export const lmiTypes = ['cisco', 'ansi', 'q933a'] as const;
export type LmiType = (typeof lmiTypes)[number];

const layouts = {
  q933a: { dlci: 0, discriminator: 0x08, shift: [], report: 0x51, integrity: 0x53, pvc: 0x57 },
  ansi: { dlci: 0, discriminator: 0x08, shift: [0x95], report: 0x01, integrity: 0x03, pvc: 0x07 },
  cisco: { dlci: 1023, discriminator: 0x09, shift: [], report: 0x01, integrity: 0x03, pvc: 0x07 },
};
/** ANSI's identifier of the link integrity element in 1991. */
const earlyIntegrity = 0x19;
/** Q.931's user-user element, whose first octet is 0 when the rest is the sender's own business. */
const userUser = 0x7e;
const messageTypes = { enquiry: 0x75, status: 0x7d, ciscoUpdate: 0x7b };
const reports = ['full', 'link', 'asynchronous', undefined, 'continued'] as const;
const statusBits = { new: 0x08, deleted: 0x04, active: 0x02 };

export interface PvcStatus {
  dlci: number;
  active: boolean;
  new: boolean;
  deleted: boolean;
}

export interface LmiMessage {
  type: LmiType;
  headerLength: HeaderLength;
  kind: 'enquiry' | 'status';
  report: NonNullable<(typeof reports)[number]>;
  /** Both are 0 in an asynchronous status, which has no link integrity element. */
  send: number;
  receive: number;
  pvcs: PvcStatus[];
}

export interface LmiError {
  error: 'not-lmi' | 'unknown-message' | 'truncated' | 'bad-element' | 'missing-element';
}

function decodePvc(type: LmiType, element: Buffer): PvcStatus | undefined {
  const [a = 0, b = 0, c = 0, d = 0, e = 0] = element;
  const short = ((a & 0x3f) << 4) | ((b >> 3) & 0xf);
  const read = (dlci: number, bits: number) => ({
    dlci,
    active: (bits & statusBits.active) !== 0,
    new: (bits & statusBits.new) !== 0,
    deleted: (bits & statusBits.deleted) !== 0,
  });
  if (type === 'cisco') return element.length >= 3 ? read((a << 8) | b, c) : undefined;
  if (element.length === 3) return read(short, c);
  if (element.length === 4) return read((short << 6) | ((c >> 1) & 0x3f), d);
  return element.length === 5 ? read((short << 13) | ((c & 0x7f) << 6) | ((d >> 1) & 0x3f), e) : undefined;
}

function encodePvc({ type, headerLength }: LmiMessage, { dlci, ...flags }: PvcStatus): number[] {
  const bits =
    (flags.new ? statusBits.new : 0) |
    (flags.deleted ? statusBits.deleted : 0) |
    (flags.active ? statusBits.active : 0);
  const { pvc } = layouts[type];
  if (type === 'cisco') return [pvc, 6, dlci >> 8, dlci, bits, 0, 0, 0];
  if (headerLength === 2) return [pvc, 3, dlci >> 4, 0x80 | ((dlci & 0xf) << 3), 0x80 | bits];
  return [pvc, 5, dlci >> 17, ((dlci >> 13) & 0xf) << 3, (dlci >> 6) & 0x7f, 0x80 | ((dlci & 0x3f) << 1), 0x80 | bits];
}

export function decodeLmi(frame: Buffer): LmiMessage | LmiError {
  const address = decodeAddress(frame);
  if (!address) return { error: 'not-lmi' };
  const [control, discriminator, reference, code, shift] = frame.subarray(address.length);
  const type = address.dlci !== 0 ? 'cisco' : shift === 0x95 ? 'ansi' : 'q933a';
  const layout = layouts[type];
  const framed = control === 0x03 && discriminator === layout.discriminator && reference === 0;
  if (address.dlci !== layout.dlci || !framed) return { error: 'not-lmi' };
  const update = type === 'cisco' && code === messageTypes.ciscoUpdate;
  if (code !== messageTypes.enquiry && code !== messageTypes.status && !update) return { error: 'unknown-message' };

  let report: LmiMessage['report'] | undefined;
  let integrity: Buffer | undefined;
  const pvcs: PvcStatus[] = [];
  for (let rest = frame.subarray(address.length + 4 + layout.shift.length); rest.length > 0;) {
    const [identifier = 0, length = Infinity] = rest;
    // Q.931: an identifier with its top bit set is a whole element. Zeros at the end are padding.
    if (identifier & 0x80) {
      rest = rest.subarray(1);
      continue;
    }
    if (identifier === 0 && rest.every((octet) => octet === 0)) break;
    if (2 + length > rest.length) return { error: 'truncated' };
    const element = rest.subarray(2, 2 + length);
    rest = rest.subarray(2 + length);
    if (identifier === layout.report) report ??= reports[element[0] ?? -1];
    else if (identifier === layout.integrity || (type === 'ansi' && identifier === earlyIntegrity))
      integrity ??= element;
    else if (identifier === layout.pvc) {
      const pvc = decodePvc(type, element);
      if (!pvc) return { error: 'bad-element' };
      pvcs.push(pvc);
    }
  }

  const kind = code === messageTypes.enquiry ? 'enquiry' : 'status';
  const common = { type, headerLength: address.length, kind, pvcs } as const;
  if (update || report === 'asynchronous') {
    return kind === 'status' ? { ...common, report: 'asynchronous', send: 0, receive: 0 } : { error: 'bad-element' };
  }
  const [send, receive] = integrity ?? [];
  return report && send !== undefined && receive !== undefined
    ? { ...common, report, send, receive }
    : { error: 'missing-element' };
}

export function encodeLmi(message: LmiMessage): Buffer {
  const { type, report } = message;
  const layout = layouts[type];
  const update = type === 'cisco' && report === 'asynchronous';
  const octets = [
    ...encodeAddress(layout.dlci, type === 'cisco' ? 2 : message.headerLength),
    ...[
      0x03,
      layout.discriminator,
      0x00,
      update ? messageTypes.ciscoUpdate : messageTypes[message.kind],
      ...layout.shift,
    ],
    ...(update ? [] : [layout.report, 1, reports.indexOf(report)]),
    ...(report === 'asynchronous' ? [] : [layout.integrity, 2, message.send, message.receive]),
  ];
  for (const pvc of message.pvcs) octets.push(...encodePvc(message, pvc));
  return Buffer.from(octets);
}

/** A loop probe: an asynchronous status that lists no PVC and has no sequence numbers, so it changes nothing at a receiver. */
export function encodeProbe(type: LmiType, headerLength: HeaderLength, nonce: Buffer): Buffer {
  const status = encodeLmi({
    type,
    headerLength,
    kind: 'status',
    report: 'asynchronous',
    send: 0,
    receive: 0,
    pvcs: [],
  });
  return Buffer.concat([status, Buffer.of(userUser, 1 + nonce.length, 0), nonce]);
}

/** How many PVCs a status message of at most `octets` can list. */
export function pvcsThatFit(type: LmiType, headerLength: HeaderLength, octets: number): number {
  const each = type === 'cisco' ? 8 : 3 + headerLength;
  return Math.floor((octets - headerLength - 11 - layouts[type].shift.length) / each);
}
