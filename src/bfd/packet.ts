/**
 * The BFD Control packet (RFC 5880 4.1).
 *
 *     | Vers (3) | Diag (5) | Sta (2) | P | F | C | A | D | M | Detect Mult (8) | Length (8) |
 *     | My Discriminator | Your Discriminator | Desired Min TX | Required Min RX | Required Min Echo RX |  (32 each)
 */
import { nameOf } from '../wire/bytes.js';

/** In the order of their codes. */
const states = ['admin-down', 'down', 'init', 'up'] as const;
export type BfdState = (typeof states)[number];

export const diagnostics = {
  'no diagnostic': 0,
  'control detection time expired': 1,
  'echo function failed': 2,
  'neighbor signaled session down': 3,
  'forwarding plane reset': 4,
  'path down': 5,
  'concatenated path down': 6,
  'administratively down': 7,
  'reverse concatenated path down': 8,
} as const;

/** The UDP port to which Control packets go (RFC 5881 section 4). */
export const bfdPort = 3784;

/** Intervals are milliseconds here, and microseconds on the wire. */
export interface ControlPacket {
  diagnostic: number;
  state: BfdState;
  poll: boolean;
  final: boolean;
  demand: boolean;
  multiplier: number;
  myDiscriminator: number;
  yourDiscriminator: number;
  desiredMinTx: number;
  requiredMinRx: number;
}

export type PacketError =
  | 'wrong version'
  | 'wrong length'
  | 'zero multiplier'
  | 'multipoint'
  | 'zero discriminator'
  | 'no discriminator of ours'
  | 'authentication';

const version = 1;
const packetLength = 24;
const bits = { poll: 0x20, final: 0x10, authentication: 0x04, demand: 0x02, multipoint: 0x01 };

/** The Required Min Echo RX Interval is zero, since framewire does not loop Echo packets back. */
export function encodeControl(packet: ControlPacket): Buffer {
  const bytes = Buffer.alloc(packetLength);
  const flags = (packet.poll ? bits.poll : 0) | (packet.final ? bits.final : 0) | (packet.demand ? bits.demand : 0);
  bytes.writeUInt8((version << 5) | packet.diagnostic, 0);
  bytes.writeUInt8((states.indexOf(packet.state) << 6) | flags, 1);
  bytes.writeUInt8(packet.multiplier, 2);
  bytes.writeUInt8(packetLength, 3);
  bytes.writeUInt32BE(packet.myDiscriminator, 4);
  bytes.writeUInt32BE(packet.yourDiscriminator, 8);
  bytes.writeUInt32BE(Math.round(packet.desiredMinTx * 1000), 12);
  bytes.writeUInt32BE(Math.round(packet.requiredMinRx * 1000), 16);
  return bytes;
}

/** Makes the checks of RFC 5880 6.8.6 that need no session. Authentication is never in use. */
export function decodeControl(bytes: Buffer): ControlPacket | { error: PacketError } {
  const [first = 0, flags = 0, multiplier = 0, length = 0] = bytes;
  if (first >> 5 !== version) return { error: 'wrong version' };
  if (length < packetLength || length > bytes.length) return { error: 'wrong length' };
  if (multiplier === 0) return { error: 'zero multiplier' };
  if (flags & bits.multipoint) return { error: 'multipoint' };
  const state = states[(flags >> 6) as 0 | 1 | 2 | 3];
  const [myDiscriminator, yourDiscriminator] = [bytes.readUInt32BE(4), bytes.readUInt32BE(8)];
  if (myDiscriminator === 0) return { error: 'zero discriminator' };
  if (yourDiscriminator === 0 && (state === 'init' || state === 'up')) return { error: 'no discriminator of ours' };
  if (flags & bits.authentication) return { error: 'authentication' };
  return {
    diagnostic: first & 0x1f,
    state,
    poll: (flags & bits.poll) !== 0,
    final: (flags & bits.final) !== 0,
    demand: (flags & bits.demand) !== 0,
    multiplier,
    myDiscriminator,
    yourDiscriminator,
    desiredMinTx: bytes.readUInt32BE(12) / 1000,
    requiredMinRx: bytes.readUInt32BE(16) / 1000,
  };
}

export const describeDiagnostic = (code: number): string => nameOf(diagnostics, code) ?? `diagnostic ${code}`;
