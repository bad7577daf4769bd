/** Keeps the most telling explanation of why a peer has no control connection, from among its failures. */
import type { Timers } from '../time/timers.js';
import type { ControlDrop } from './connection.js';
import type { PeerFault } from './faults.js';

/** How long a dropped packet, such as one with a wrong digest, is a better explanation than "no answer". */
const suspicionLasts = 60_000;
/** Anybody can send a packet that is dropped, so such packets change the explanation only this often. */
const suspicionInterval = 1000;

const wrongSecret = "The peer's digests do not match. Use the same secret at both ends.";
const authenticationDetails: Partial<Record<ControlDrop, (haveSecret: boolean) => string>> = {
  'digest-missing': () => 'The peer sends no digest. Give it the secret, or remove secret-file here.',
  'nonce-missing': () => 'The peer sends a digest but no nonce, so it does not authenticate. Give it the secret.',
  'digest-wrong': (haveSecret) =>
    haveSecret ? wrongSecret : 'The peer uses a secret and none is set here. Set secret-file.',
};

export interface DiagnosisOwner {
  connected(): boolean;
  /** A failure has changed `fault`. */
  changed(): void;
}

export class Diagnosis {
  fault: PeerFault | undefined;
  private suspectedUntil = 0;

  constructor(
    private readonly timers: Timers,
    private readonly owner: DiagnosisOwner,
  ) {}

  /** Forgets every failure, because a connection has been established. */
  clear(): void {
    this.fault = undefined;
    this.suspectedUntil = 0;
  }

  /** Takes the failure of a handshake as the explanation, unless the present explanation says more. */
  noteFailure(fault: PeerFault): void {
    const vague =
      fault.reason === 'connecting' || (fault.reason === 'no-answer' && this.timers.now < this.suspectedUntil);
    if (this.owner.connected() || vague || fault.detail === this.fault?.detail) return;
    this.fault = fault;
    this.owner.changed();
  }

  /** Takes a dropped packet as the explanation, if it is one. `replySource` is given when the packet was an SCCRP. */
  noteDrop(drop: ControlDrop, haveSecret: boolean, replySource: string | undefined): void {
    const detail = authenticationDetails[drop]?.(haveSecret);
    if (detail) this.suspect({ reason: 'authentication-failed', detail });
    else if (replySource !== undefined && drop === 'wrong-source') {
      const remedy = 'Make it send from the address that is configured here.';
      this.suspect({ reason: 'no-answer', detail: `The peer answers from ${replySource}. ${remedy}` });
    }
  }

  private suspect(fault: PeerFault): void {
    if (this.suspectedUntil - this.timers.now > suspicionLasts - suspicionInterval) return;
    this.suspectedUntil = 0;
    this.noteFailure(fault);
    this.suspectedUntil = this.timers.now + suspicionLasts;
  }
}
