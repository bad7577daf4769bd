/**
 * The L2TP core's state as it is handed over to another process. It is JSON, with octets in hexadecimal.
 *
 * Every later release must read these shapes. A field may be added if its absence has a meaning, but none may be
 * renamed or change its meaning. Times are milliseconds.
 */
import type { SavedTimer } from '../time/timers.js';
import type { CircuitErrors } from './avp-values.js';
import type { Avps } from './avps.js';
import type { PeerFault, SessionFault } from './faults.js';
import type { Message, MessageType } from './message.js';
import type { Direction } from './negotiation.js';
import type { Result } from './results.js';
import type { Ends } from './settings.js';

/** By the names of `avpTable`. A value of octets is written `{ hex }`. */
export type SavedAvps = Record<string, unknown>;

export interface SavedMessage {
  type: MessageType;
  avps: SavedAvps;
}

export interface SavedChannel<Out> {
  /** The Ns of the oldest unacknowledged message, and the Ns that we expect next. */
  firstNs: number;
  nr: number;
  outstanding: Out[];
  unsent: Out[];
  attempts: number;
  onlyOptional: boolean;
  peerWindow: number;
  congestionWindow: number;
  retransmitIn: SavedTimer;
  acknowledgeIn: SavedTimer;
}

export interface SavedAuthenticator {
  localNonce: string;
  remoteNonce: string;
  localChallenge?: string | undefined;
  /** The Digest Type that the peer uses. */
  peerDigest?: number | undefined;
  /** Which of the configured secrets the peer has shown that it has, from 0. */
  provenSecret?: number | undefined;
}

export interface SavedPath {
  state: 'working' | 'silent' | 'one-way';
  unanswered: number;
  answersProbes: 'unknown' | 'yes' | 'no';
  probeIn: SavedTimer;
}

export interface SavedKeepalive {
  /** How long the peer has been silent, as far as Hellos are concerned. */
  silence: number;
  /** The count of the peer's data packets at the last look. */
  dataCount: number;
}

export interface SavedConnection extends SavedKeepalive {
  state: 'wait-ctl-conn' | 'established';
  localId: number;
  remoteId: number;
  ends: Ends;
  dialect: string;
  /** The AVPs of the peer's SCCRQ or SCCRP. */
  remote: SavedAvps;
  /** Present if we called. */
  tieBreaker?: string | undefined;
  authenticator: SavedAuthenticator;
  channel: SavedChannel<SavedMessage>;
  path: SavedPath;
}

export interface SavedRemoteLcce {
  connections: SavedConnection[];
  /** Set while the peer may still refuse the handshake of the established connection. */
  unconfirmed?: true | undefined;
  fault?: PeerFault | undefined;
  lastResult?: Result | undefined;
  /** Remote End IDs that the peer has asked for lately, and that no pseudowire has. */
  unknownIds: string[];
}

export type SavedDirection = Omit<Direction, 'cookie'> & { cookie: string };

export interface SavedCall {
  state: 'wait-reply' | 'wait-connect' | 'established';
  receive: SavedDirection;
  transmit?: SavedDirection | undefined;
  tieBreaker?: string | undefined;
  offersVccv: boolean;
  remoteVccv?: number | undefined;
  sentStatus?: number | undefined;
  remoteStatus: number;
  remoteMtu?: number | undefined;
  remoteErrors?: CircuitErrors | undefined;
  sentRouter?: string | undefined;
  remoteRouter?: string | undefined;
  localErrors?: (CircuitErrors & { unsent: boolean }) | undefined;
}

/** What is false, zero or stopped is left out, since there can be 500,000 of these. */
export interface SavedSession {
  call?: SavedCall | undefined;
  /** Set while the peer may still refuse the handshake of the established session. */
  unconfirmed?: true | undefined;
  neverEstablished?: true | undefined;
  failures?: number | undefined;
  fault?: SessionFault | undefined;
  lastResult?: Result | undefined;
  inactiveTooLong?: true | undefined;
  vccvRefused?: true | undefined;
  /** The local router's address on an IP pseudowire. */
  router?: string | undefined;
  setupEndsIn?: number | undefined;
  retryIn?: number | undefined;
  inactivityEndsIn?: number | undefined;
}

export const toHex = (bytes: Buffer | undefined): string | undefined => bytes?.toString('hex');
export const fromHex = (hex: string | undefined): Buffer | undefined =>
  hex === undefined ? undefined : Buffer.from(hex, 'hex');

const mapValues = (values: object, convert: (value: unknown) => unknown) =>
  Object.fromEntries(Object.entries(values).map(([name, value]) => [name, convert(value)]));

const isOctets = (value: unknown): value is { hex: string } =>
  typeof value === 'object' && value !== null && 'hex' in value;

export const saveAvps = (avps: Avps): SavedAvps =>
  mapValues(avps, (value) => (Buffer.isBuffer(value) ? { hex: toHex(value) } : value));
export const restoreAvps = (saved: SavedAvps): Avps =>
  mapValues(saved, (value) => (isOctets(value) ? fromHex(value.hex) : value));

export const saveMessage = ({ type, avps }: Message): SavedMessage => ({ type, avps: saveAvps(avps) });
export const restoreMessage = ({ type, avps }: SavedMessage): Message => ({ type, avps: restoreAvps(avps) });

export const saveDirection = ({ sessionId, cookie, sublayer, sequencing }: Direction): SavedDirection => ({
  sessionId,
  cookie: cookie.toString('hex'),
  sublayer,
  sequencing,
});
export const restoreDirection = ({ sessionId, cookie, sublayer, sequencing }: SavedDirection): Direction => ({
  sessionId,
  cookie: Buffer.from(cookie, 'hex'),
  sublayer,
  sequencing,
});
