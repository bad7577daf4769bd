/**
 * Decides when a control connection moves to other addresses or ports, as after a NAT or a DHCP server has changed one.
 *
 * A packet that arrives by other ends makes those ends a candidate, and proves nothing: it may be forged or copied.
 * The connection moves only if both of these happen:
 *
 * 1. The present ends stop answering probes.
 * 2. A new Hello, the challenge, is sent to one candidate and nowhere else, and is acknowledged from there.
 *
 * A challenge has a sequence number, so it cannot be withdrawn. If its candidate does not answer, it becomes an
 * ordinary message that proves nothing, and the next challenge waits until it has been acknowledged.
 */
import type { Timers } from '../time/timers.js';
import type { Message } from './message.js';
import type { Ends } from './settings.js';

export const sameEnds = (one: Ends, other: Ends): boolean =>
  one.remote.address === other.remote.address &&
  one.remote.port === other.remote.port &&
  one.local.address === other.local.address;

/** A candidate is forgotten when nothing has come from it for this long. */
const candidateLifetime = 10_000;
const mostCandidates = 4;
/** A challenge is reserved for its candidate during this many probe intervals. */
const triesOfChallenge = 4;

interface Candidate {
  ends: Ends;
  seenAt: number;
  /** How often it has been written to without an answer. */
  tries: number;
}

export class Relocation {
  private candidates: Candidate[] = [];
  /** The candidate that gets a copy of every message now. */
  private tried: Candidate | undefined;
  /** `reservedFor` is absent once the Hello may go to other ends too. */
  private challenge: { hello: Message; reservedFor: Candidate | undefined } | undefined;

  constructor(private readonly timers: Timers) {}

  /** Whether a candidate has not had its full chance yet. */
  get promising(): boolean {
    return this.candidates.some(({ tries }) => tries < triesOfChallenge);
  }

  get triedEnds(): Ends | undefined {
    return this.tried?.ends;
  }

  /** The challenge and the only ends that may see it, while it still can prove something. */
  get reserved(): { hello: Message; ends: Ends } | undefined {
    const { challenge } = this;
    return challenge?.reservedFor && { hello: challenge.hello, ends: challenge.reservedFor.ends };
  }

  /** Something that seems to be the peer's has arrived by these ends. */
  suggest(ends: Ends): void {
    const known = this.candidates.find((each) => sameEnds(each.ends, ends));
    if (known) known.seenAt = this.timers.now;
    else {
      // A newcomer displaces the candidate that has failed most often, so that replays cannot keep the peer out.
      const kept = this.candidates.toSorted((one, other) => one.tries - other.tries).slice(0, mostCandidates - 1);
      this.candidates = [...kept, { ends, seenAt: this.timers.now, tries: 0 }];
    }
  }

  /**
   * The present ends have missed another probe, so a candidate is chosen for the next interval. Returns a new challenge
   * to send, if there is one. `pending` says whether a message still awaits its acknowledgement.
   */
  tryNext(pending: (message: Message) => boolean): Message | undefined {
    this.candidates = this.candidates.filter(({ seenAt }) => this.timers.now - seenAt < candidateLifetime);
    if (this.challenge && !pending(this.challenge.hello)) this.challenge = undefined;
    const { challenge } = this;
    if (challenge?.reservedFor && challenge.reservedFor.tries % triesOfChallenge === 0)
      challenge.reservedFor = undefined;
    this.tried = challenge?.reservedFor ?? this.candidates.toSorted((one, other) => one.tries - other.tries)[0];
    if (!this.tried) return undefined;
    this.tried.tries++;
    if (challenge) return undefined;
    // The count starts a round of its own, so that every challenge gets all its tries.
    this.tried.tries = Math.ceil((this.tried.tries - 1) / triesOfChallenge) * triesOfChallenge + 1;
    this.challenge = { hello: { type: 'Hello', avps: {} }, reservedFor: this.tried };
    return this.challenge.hello;
  }

  /** The present ends have answered, or the connection has moved. */
  clear(): void {
    this.candidates = [];
    this.tried = this.challenge = undefined;
  }
}
