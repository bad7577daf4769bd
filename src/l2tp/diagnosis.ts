/** Keeps the most telling explanation of why a peer has no control connection, from among its failures. */
import { isDeepStrictEqual } from 'node:util';
import type { Timer, Timers } from '../time/timers.js';
import type { AuthenticationSettings } from './authentication.js';
import type { Avps } from './avps.js';
import type { ControlDrop } from './connection.js';
import { callsUnheard, noAnswer, noLongerAnswers, notListening, type PeerFault, secretsDiffer } from './faults.js';
import { type Result, stopResults } from './results.js';
import type { Ends } from './settings.js';

/** How long a dropped packet, such as one with a wrong digest, is a better explanation than "no answer". */
const suspicionLasts = 60_000;
/** Anybody can send a packet that is dropped, so such packets change the explanation only this often. */
const suspicionInterval = 1000;

/** A call from the peer, or an ICMP error from its host, explains silence for this long. Calls come at least every 8 s. */
const evidenceLasts = 30_000;
/** A peer that is still calling after this long has not heard our answer to its first call. */
const callingTooLong = 2000;
/** For this long after the peer has closed a working connection, its silence is not blamed on authentication. */
const authenticationTrusted = 300_000;

const wrongSecret = "The peer's digests do not match. Use the same secret at both ends.";
const authenticationDetails: Partial<Record<ControlDrop, (haveSecret: boolean) => string>> = {
  'digest-missing': () =>
    'The peer sends no digest. Give it the secret, or remove secret-file here. If it has only the CHAP-style challenge, set authentication: challenge.',
  'nonce-missing': () => 'The peer sends a digest but no nonce, so it does not authenticate. Give it the secret.',
  'digest-wrong': (haveSecret) =>
    haveSecret ? wrongSecret : 'The peer uses a secret and none is set here. Set secret-file.',
};

const onlyChallenge =
  'The peer offers only the CHAP-style challenge, which is weaker than a digest. ' +
  'Set authentication: challenge here, or turn digests on at the peer (digest secret on IOS, authentication: digest on framewire).';
const onlyDigest =
  'The peer uses digests, and only the challenge is set here. ' +
  'Set authentication: digest here, or authentication: challenge at the peer.';
const challengeUnanswered =
  'The peer sent a CHAP-style challenge, and no secret is set here. Set secret-file and authentication: challenge.';

export interface DiagnosisOwner {
  authentication(): AuthenticationSettings;
  connected(): boolean;
  /** Whether we call the peer. If so, each failed call renews the explanation. */
  calls(): boolean;
  /** A failure has changed `fault`. */
  changed(): void;
}

export class Diagnosis {
  fault: PeerFault | undefined;
  private suspectedUntil = 0;
  private unreachableUntil = 0;
  /** Until this time, a wrong Challenge Response explains silence and the peer's "not authorized". */
  private secretsDifferUntil = 0;
  /** Forgets the failure of a caller that has stopped calling. */
  private readonly expiryTimer: Timer;
  /** The peer's calls since it last showed that it hears us. */
  private calls: { first: number; last: number; from: Ends } | undefined;

  /** How the peer's last SCCRQ or SCCRP offered to authenticate, if it did. */
  private offer: { method: 'digest' | 'challenge'; until: number } | undefined;

  /** How the peer closed the last working connection. It is kept until the peer says something else. */
  private closure: { detail: string; at: number; authentication: AuthenticationSettings } | undefined;

  constructor(
    private readonly timers: Timers,
    private readonly owner: DiagnosisOwner,
  ) {
    this.expiryTimer = timers.create(() => {
      if (owner.calls() || owner.connected()) return;
      this.fault = undefined;
      owner.changed();
    });
  }

  /** Forgets every failure, because a connection has been established. */
  clear(): void {
    this.fault = undefined;
    this.suspectedUntil = this.unreachableUntil = 0;
    this.calls = this.offer = this.closure = undefined;
    this.expiryTimer.stop();
  }

  /** A working connection has ended with `fault`. */
  noteLoss(fault: PeerFault): void {
    this.fault = fault;
    const closure = { detail: fault.detail, at: this.timers.now, authentication: this.owner.authentication() };
    this.closure = fault.reason === 'closed-by-peer' ? closure : undefined;
  }

  /** Our call to `called` has had no answer. The explanation leads with the peer's StopCCN, if that was its last message. */
  noteSilence(called: Ends): void {
    const { closure } = this;
    const { now } = this.timers;
    const authentication = this.owner.authentication();
    const trusted =
      closure && now - closure.at < authenticationTrusted && isDeepStrictEqual(closure.authentication, authentication);
    const unexplained = trusted ? noLongerAnswers(called) : noAnswer(called, authentication);
    const fault = now < this.unreachableUntil ? notListening(called) : unexplained;
    this.noteFailure(closure ? { ...fault, detail: `${closure.detail} Since then, ${fault.detail}` } : fault);
  }

  noteUnreachable(): void {
    if (!this.owner.connected()) this.unreachableUntil = this.timers.now + evidenceLasts;
  }

  /** An authenticated SCCRQ has come, whether new or repeated. */
  noteCall(from: Ends): void {
    const { now } = this.timers;
    const first = this.calls && now - this.calls.last < evidenceLasts ? this.calls.first : now;
    this.calls = { first, last: now, from };
    this.unreachableUntil = 0;
    const fault = this.oneWayFault();
    if (fault) this.noteFailure(fault);
  }

  /** The peer has sent something that it could not have sent without hearing us. */
  noteAnswer(): void {
    this.calls = undefined;
    this.unreachableUntil = 0;
  }

  /** An SCCRQ or SCCRP has come, which may yet be dropped. IOS sends a challenge beside its nonce, and then needs digests. */
  noteOffer({ nonce, challenge }: Avps): void {
    const method = nonce ? 'digest' : challenge && 'challenge';
    this.offer = method && { method, until: this.timers.now + suspicionLasts };
    // Such a caller drops our answer, so nothing else would explain the failure.
    if (this.methodMismatch() === onlyDigest) this.suspect({ reason: 'authentication-failed', detail: onlyDigest });
  }

  /**
   * Takes the failure of a handshake as the explanation, unless the present explanation says more. `stop` is the result
   * in the peer's StopCCN, if it sent one.
   */
  noteFailure(failure: PeerFault, stop?: Result): void {
    if (failure.detail === secretsDiffer.detail) this.secretsDifferUntil = this.timers.now + suspicionLasts;
    if (stop || failure.reason === 'authentication-failed') this.closure = undefined;
    const silence = failure.reason === 'no-answer' || failure.reason === 'timed-out';
    const fault = this.withAuthenticationAdvice((silence ? this.oneWayFault() : undefined) ?? failure);
    const vague =
      fault.reason === 'connecting' || (fault.reason === 'no-answer' && this.timers.now < this.suspectedUntil);
    if (this.owner.connected() || vague) return;
    this.expiryTimer.start(suspicionLasts);
    if (this.outranks(fault, stop)) return;
    if (fault.reason === this.fault?.reason && fault.detail === this.fault.detail) return;
    this.fault = fault;
    this.owner.changed();
  }

  /** Takes a dropped packet as the explanation, if it is one. `replySource` is given when the packet was an SCCRP. */
  noteDrop(drop: ControlDrop, replySource: string | undefined): void {
    const detail = authenticationDetails[drop]?.(this.owner.authentication().secrets.length > 0);
    if (detail) this.suspect({ reason: 'authentication-failed', detail });
    else if (replySource !== undefined && drop === 'wrong-source') {
      const remedy = 'Make it send from the address that is configured here.';
      this.suspect({ reason: 'no-answer', detail: `The peer answers from ${replySource}. ${remedy}` });
    }
  }

  /** Whether the present explanation is the cause, and `fault` only a lost tie, a lost packet or the peer's view of it. */
  private outranks({ reason }: PeerFault, stop: Result | undefined): boolean {
    const present = this.fault;
    if (stop?.result === stopResults.alreadyExists)
      return present?.reason === 'authentication-failed' || present?.reason === 'refused';
    if (present?.detail !== secretsDiffer.detail || this.timers.now >= this.secretsDifferUntil) return false;
    if (reason === 'refused') return stop?.result === stopResults.notAuthorized && !this.methodMismatch();
    return reason === 'no-answer' || reason === 'timed-out' || reason === 'path-one-way';
  }

  /** What to change, if the peer has lately offered a kind of authentication that the settings do not allow. */
  private methodMismatch(): string | undefined {
    const { secrets, challenge } = this.owner.authentication();
    if (!this.offer || this.timers.now >= this.offer.until) return undefined;
    if (this.offer.method === 'digest') return challenge && secrets.length > 0 ? onlyDigest : undefined;
    if (secrets.length === 0) return challengeUnanswered;
    return challenge ? undefined : onlyChallenge;
  }

  /** A mismatch of methods is the cause behind any other failure. Only a refusal is kept, for the peer's own words. */
  private withAuthenticationAdvice(fault: PeerFault): PeerFault {
    const advice = fault.reason === 'connecting' ? undefined : this.methodMismatch();
    if (!advice) return fault;
    if (fault.reason === 'refused') return { ...fault, detail: `${fault.detail} ${advice}` };
    return fault.reason === 'protocol-error' ? fault : { reason: 'authentication-failed', detail: advice };
  }

  private oneWayFault(): PeerFault | undefined {
    const { calls } = this;
    const unheard = calls && calls.last - calls.first >= callingTooLong && this.timers.now - calls.last < evidenceLasts;
    return unheard ? callsUnheard(calls.from) : undefined;
  }

  private suspect(fault: PeerFault): void {
    if (this.suspectedUntil - this.timers.now > suspicionLasts - suspicionInterval) return;
    this.suspectedUntil = 0;
    this.noteFailure(fault);
    this.suspectedUntil = this.timers.now + suspicionLasts;
  }
}
