/** The headers of data packets: L2TPv3 (RFC 3931 4.1), label stacks (RFC 3032, 4023) and control words (RFC 4385, 4619). */
import type { LabelFormat, Path, SessionHalf } from '../../../src/dataplane/dataplane.js';
import { withDlci } from './frames.js';

export const sequencedBit = 0x40000000;
/** The first bits of the associated channel's header: RFC 5085 6.1 for L2TP, and RFC 4385 section 5 for MPLS. */
export const channelMarks = { l2tp: 0x80000000, mpls: 0x10000000 };
const bottomOfStack = 0x100;
const mplsEtherType = 0x8847;

function words(...values: number[]): Buffer {
  const bytes = Buffer.alloc(4 * values.length);
  values.forEach((value, index) => bytes.writeUInt32BE(value >>> 0, 4 * index));
  return bytes;
}

export function inL2tp(frame: Buffer, half: SessionHalf, overUdp: boolean, number: number): Buffer {
  const sublayer = half.sublayer ? [half.sequencing ? sequencedBit | (number & 0xffffff) : 0] : [];
  return Buffer.concat([
    words(...(overUdp ? [0x00030000] : []), half.sessionId),
    half.cookie,
    words(...sublayer),
    frame,
  ]);
}

/** The channel's header takes the place of the sublayer or the control word. */
export function onChannel(kind: keyof typeof channelMarks, channelType: number, payload: Buffer): Buffer {
  return Buffer.concat([words(channelMarks[kind] | channelType), payload]);
}

/** A control message from its T bit on, or a session ID and what follows it. Nothing if the packet is malformed. */
export function readL2tp(
  payload: Buffer,
  overUdp: boolean,
): { message: Buffer } | { sessionId: number; rest: Buffer } | undefined {
  if (payload.length < 4) return undefined;
  const first = payload.readUInt32BE();
  if (overUdp ? first >>> 31 : first === 0) {
    const message = payload.subarray(overUdp ? 0 : 4);
    return message.length < 12 ? undefined : { message };
  }
  if (!overUdp) return { sessionId: first, rest: payload.subarray(4) };
  if (payload.length < 8 || (payload[1]! & 0xf) !== 3) return undefined;
  return { sessionId: payload.readUInt32BE(4), rest: payload.subarray(8) };
}

export function underLabels(payload: Buffer, label: number, { transport, transportLabel }: Path): Buffer {
  const gre = transport === 'mpls-gre' ? [mplsEtherType] : [];
  const outer = transportLabel === undefined ? [] : [(transportLabel << 12) | 255];
  return Buffer.concat([words(...gre, ...outer, (label << 12) | bottomOfStack | 255), payload]);
}

/** Nothing unless the packet has one label, perhaps below an explicit null. */
export function readLabel(packet: Buffer, inGre: boolean): { label: number; rest: Buffer } | undefined {
  let at = 0;
  if (inGre) {
    if (packet.length < 4 || packet.readUInt16BE() & 0x4c07 || packet.readUInt16BE(2) !== mplsEtherType)
      return undefined;
    // The checksum, the key and the sequence number each add a word.
    at = 4 + 4 * [0x80, 0x20, 0x10].filter((flag) => packet[0]! & flag).length;
  }
  if (packet.length >= at + 4 && !(packet.readUInt32BE(at) & (0xfffff000 | bottomOfStack))) at += 4;
  const entry = packet.length > at + 4 ? packet.readUInt32BE(at) : 0;
  return entry & bottomOfStack && entry >>> 12 ? { label: entry >>> 12, rest: packet.subarray(at + 4) } : undefined;
}

export const isFrameRelay = (format: LabelFormat): boolean => format === 'frame-relay' || format === 'martini';

/** Martini mode has FECN and BECN the other way round, so this serves both directions. */
const ordered = (flags: number, format: LabelFormat) =>
  format === 'martini' ? (flags & 3) | ((flags & 8) >> 1) | ((flags & 4) << 1) : flags;

/** The control word takes the place of a Frame Relay address. */
export function withControlWord(frame: Buffer, format: LabelFormat, headerLength: number, number: number): Buffer {
  const flags = isFrameRelay(format) ? ordered((frame[1]! & 0x0e) | ((frame[0]! >> 1) & 1), format) : 0;
  const payload = frame.subarray(isFrameRelay(format) ? headerLength : 0);
  const length = payload.length + 4 < 64 && format !== 'ethernet' ? payload.length + 4 : 0;
  return Buffer.concat([Buffer.of(flags, length, number >> 8, number), payload]);
}

/** The frame without padding, and for Frame Relay with an address of DLCI 0. It is empty if the packet is malformed. */
export function withoutControlWord(packet: Buffer, format: LabelFormat, headerLength: number): Buffer {
  // Fragment bits make this 64 or more, and fragments are not supported.
  const length = format === 'ethernet' ? 0 : packet[1]!;
  if (length > Math.min(63, packet.length) || (length > 0 && length < 4)) return Buffer.alloc(0);
  const payload = packet.subarray(4, length || undefined);
  if (!isFrameRelay(format)) return payload;
  const flags = ordered(packet[0]! & 0xf, format);
  const address = Buffer.of((flags & 1) << 1, flags & 0x0e, 0, 0).subarray(0, headerLength);
  return withDlci(Buffer.concat([address, payload]), headerLength, 0);
}

/** A PPP pseudowire leaves out the address and control octets (RFC 4618 5.3). */
export const withoutPppHeader = (frame: Buffer): Buffer =>
  frame.length > 2 && frame.readUInt16BE() === 0xff03 ? frame.subarray(2) : frame;

export const withPppHeader = (packet: Buffer): Buffer => Buffer.concat([Buffer.of(0xff, 3), withoutPppHeader(packet)]);
