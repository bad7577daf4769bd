/**
 * Decides when a control connection moves to other addresses or ports, as after a NAT or a DHCP server has changed one.
 *
 * A packet that arrives by other ends makes those ends a candidate, and proves nothing: it may be forged or replayed.
 * The connection moves only if both of these happen:
 *
 * 1. The present ends stop answering probes.
 * 2. A message that the peer has not yet acknowledged is sent to the candidate, and is acknowledged from there.
 */
import type { Timers } from '../time/timers.js';
import type { Ends } from './settings.js';

export const sameEnds = (one: Ends, other: Ends): boolean =>
  one.remote.address === other.remote.address &&
  one.remote.port === other.remote.port &&
  one.local.address === other.local.address;

/** A candidate is forgotten when nothing has come from it for this long. */
const candidateLifetime = 10_000;

export class Relocation {
  private candidate: { ends: Ends; seenAt: number; challenged: boolean } | undefined;

  constructor(private readonly timers: Timers) {}

  /** Whether there is a candidate. */
  get pending(): boolean {
    if (this.candidate && this.timers.now - this.candidate.seenAt > candidateLifetime) this.candidate = undefined;
    return this.candidate !== undefined;
  }

  /** The candidate, once it has been challenged. Every message then goes there too. */
  get challenged(): Ends | undefined {
    return this.pending && this.candidate?.challenged ? this.candidate.ends : undefined;
  }

  /** Something that seems to be the peer's has arrived by these ends. */
  suggest(ends: Ends): void {
    const { candidate } = this;
    const { now } = this.timers;
    if (candidate && sameEnds(candidate.ends, ends)) candidate.seenAt = now;
    // A stream of packets from changing sources must not keep a candidate from completing its exchange.
    else if (!candidate || now - candidate.seenAt > 2000) this.candidate = { ends, seenAt: now, challenged: false };
  }

  /** The present ends do not answer. Returns whether there is a candidate, to which a message should now be sent. */
  challenge(): boolean {
    if (this.pending && this.candidate) this.candidate.challenged = true;
    return this.pending;
  }

  /** Whether a new acknowledgement that arrives by these ends completes the exchange. */
  awaitsAnswerFrom(ends: Ends): boolean {
    const { challenged } = this;
    return challenged !== undefined && sameEnds(challenged, ends);
  }

  /** The present ends have answered, or the connection has moved. */
  clear(): void {
    this.candidate = undefined;
  }
}
