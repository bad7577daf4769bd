/** What a scenario is played on. Everything is polled, so that a test can run it on a virtual clock. */
import type { HeaderLength } from '../frame-relay/address.js';
import type { AuthenticationSettings } from '../l2tp/authentication.js';
import type { Dialect } from '../l2tp/dialects.js';
import type { EndId } from '../l2tp/end-id.js';
import type { Payload } from '../l2tp/transport.js';

export interface Clock {
  /** Milliseconds. */
  now(): number;
  /** Lets a moment pass. */
  tick(): Promise<void>;
}

/** The network toward the device. */
export interface Wire {
  send(payload: Payload): void;
  /** Takes what has come. */
  receive(): Payload[];
}

/** A router on the device's own port. */
export interface Equipment {
  dlci: number;
  send(frame: Buffer): void;
  /** Takes the data frames that have come. */
  receive(): Buffer[];
  /** Absent without LMI. */
  lmi?: { power(on: boolean): void; readonly pvcActive: boolean } | undefined;
}

export interface Stage {
  clock: Clock;
  wire: Wire;
  equipment?: Equipment | undefined;
  role: 'caller' | 'answerer';
  dialect: Dialect;
  authentication: AuthenticationSettings;
  hostName: string;
  routerId: number;
  /** A pseudowire that the device has toward us. */
  id: EndId;
  headerLength: HeaderLength;
  /** Milliseconds: for an answer, for the device to call, and the device's Hello interval. */
  timeout: number;
  callTimeout: number;
  hello?: number | undefined;
}

/** Ends a scenario. */
export class Unmet extends Error {
  constructor(
    readonly expected: string,
    readonly seen: string,
  ) {
    super(`expected ${expected}; seen: ${seen}`);
  }
}
