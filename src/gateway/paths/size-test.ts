/**
 * Finds out, by pings of chosen sizes, whether a path passes IP fragments, and whether it passes whole packets up to
 * its supposed MTU. The daemon runs this test when frames outgrow a path, and `framewire doctor` runs it on request.
 */
import type { Timer, Timers } from '../../time/timers.js';
import { isIpv6 } from '../../wire/address.js';

/** One way to ping the far end of a path. */
export interface Pinger {
  readonly by: 'control-connection' | 'vccv' | 'icmp-echo';
  /**
   * `size` is that of the IP packet on the path, before it is fragmented. `done` is later given the round-trip time in
   * milliseconds, or nothing after `timeout`. If the ping cannot be sent, this returns why, and never calls `done`.
   */
  ping(size: number, timeout: number, done: (roundTrip: number | undefined) => void): string | undefined;
}

/** A path as the test needs to know it. `mtu` is the path MTU that the host and the configuration claim. */
export interface TestedPath {
  remote: string;
  mtu: number;
  /** The test uses the first of these that is answered. */
  pingers: Pinger[];
}

type Measurement =
  | { kind: 'fragments-pass' }
  | { kind: 'fragments-dropped' }
  /** Whole packets of more than `largest` octets are lost, and no ICMP message has said so. */
  | { kind: 'smaller-mtu'; largest: number };

export type Verdict = (Measurement & { by: Pinger['by'] }) | { kind: 'unknown' };

/** How much the test spends to tell a lost size from chance. Times are in milliseconds. */
export interface Effort {
  /** How often a small ping is tried before the pinger counts as unanswered, and how long each may take. */
  first: { attempts: number; timeout: number };
  /** A larger ping may take twice the last round-trip time, and at least this long. */
  leastTimeout: number;
  /** One element for each ping that must be lost before its size counts as dropped: a factor for its timeout. */
  attempts: number[];
  /** How many fragmented pings must be answered. */
  answers: number;
}

/** By how many octets the fragmented ping exceeds the path MTU. */
export const excess = 100;
/** Every path passes this size. It has padding, so a peer that ignores padded pings counts as unanswered. */
const smallSize = 256;
const largestSize = 65_000;
/** The search for the largest size has about ten steps, so it is brisker. A mistake only makes its result too low. */
const search = { leastTimeout: 100, attempts: [1, 1, 1, 2] };

/** Whether a ping can be made large enough to leave this path in fragments. */
export const canExceed = (mtu: number): boolean => mtu + excess <= largestSize;

/** Yields each ping to send, and is told its round-trip time if it was answered. */
type Pings<Result> = Generator<{ size: number; timeout: number }, Result, number | undefined>;

/** Gives nothing if the pinger is not answered, or stops being answered. */
function* measure({ remote, mtu }: TestedPath, effort: Effort): Pings<Measurement | undefined> {
  let roundTrip = 0;

  function* isAnswered(size: number, timeout: number): Pings<boolean> {
    const time = yield { size, timeout };
    roundTrip = time ?? roundTrip;
    return time !== undefined;
  }

  function* pathWorks(attempts: number): Pings<boolean> {
    for (let left = attempts; left > 0; left--) if (yield* isAnswered(smallSize, effort.first.timeout)) return true;
    return false;
  }

  /** A small ping follows each lost one, so that an outage is not blamed on the size. An outage gives nothing. */
  function* passes(size: number, { attempts, leastTimeout }: typeof search = effort): Pings<boolean | undefined> {
    for (const factor of attempts) {
      if (yield* isAnswered(size, factor * Math.max(leastTimeout, 2 * roundTrip))) return true;
      if (!(yield* pathWorks(effort.first.attempts + 1))) return undefined;
    }
    return false;
  }

  if (!(yield* pathWorks(effort.first.attempts))) return undefined;
  let fragmented: boolean | undefined = true;
  for (let left = effort.answers; fragmented && left > 0; left--) fragmented = yield* passes(mtu + excess);
  if (fragmented !== false) return fragmented && { kind: 'fragments-pass' };
  const whole = yield* passes(mtu);
  if (whole !== false) return whole && { kind: 'fragments-dropped' };

  let largest = smallSize;
  for (let lost = mtu; lost - largest > 1;) {
    const size = (largest + lost) >> 1;
    const passed = yield* passes(size, search);
    if (passed === undefined) return undefined;
    if (passed) largest = size;
    else lost = size;
  }
  // No real path is narrower than IP allows, so a lower figure is a limit on pings.
  return largest >= (isIpv6(remote) ? 1280 : 576) ? { kind: 'smaller-mtu', largest } : undefined;
}

/** One run of the test. It has one ping under way at a time, and the first leaves when the timers next run. */
export class SizeTest {
  private readonly timer: Timer;
  private readonly untried: Pinger[];
  private current: { pinger: Pinger; pings: Pings<Measurement | undefined> } | undefined;
  private roundTrip: number | undefined;
  private cancelled = false;

  constructor(
    timers: Timers,
    private readonly path: TestedPath,
    private readonly effort: Effort,
    private readonly done: (verdict: Verdict) => void,
  ) {
    this.untried = [...path.pingers];
    this.timer = timers.create(() => this.step());
    this.timer.start(0);
  }

  cancel(): void {
    this.cancelled = true;
    this.timer.stop();
  }

  private step(): void {
    const pinger = this.current?.pinger ?? this.untried.shift();
    if (!pinger) return this.done({ kind: 'unknown' });
    this.current ??= { pinger, pings: measure(this.path, this.effort) };
    const next = this.current.pings.next(this.roundTrip);
    if (next.done && next.value) return this.done({ ...next.value, by: pinger.by });
    // The next ping waits for the timer, since an answer may be reported from deep inside a connection that is closing.
    const answered = (roundTrip: number | undefined) => {
      this.roundTrip = roundTrip;
      if (!this.cancelled) this.timer.start(0);
    };
    if (!next.done && pinger.ping(next.value.size, next.value.timeout, answered) === undefined) return;
    this.current = undefined;
    this.timer.start(0);
  }
}
