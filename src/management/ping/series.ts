/** One run of `framewire ping`: which probes are sent and when, and what their answers add up to. */
import type { Timer, Timers } from '../../time/timers.js';

/**
 * Sends one probe, and later reports its round-trip time in milliseconds, or nothing if no answer came in time.
 * If the probe cannot be sent, it returns a sentence that says why, and never calls `done`.
 */
export type Probe = (
  size: number | undefined,
  timeout: number,
  done: (roundTrip: number | undefined) => void,
) => string | undefined;

/** Times are in milliseconds, and sizes are those of IP packets. */
export interface PingRequest {
  /** Probes of each size. In a range, a size is tried only until it is answered. */
  count: number;
  /** An empty list means the smallest probe. A range is searched for the largest size that is answered. */
  sizes: number[] | { from: number; to: number };
  interval: number;
  timeout: number;
}

export interface ProbeResult {
  sequence: number;
  size?: number | undefined;
  /** Absent if the probe was lost. */
  roundTripMs?: number | undefined;
}

export interface PingSummary {
  sent: number;
  received: number;
  lossPercent: number;
  roundTripMs?: { min: number; average: number; max: number } | undefined;
  /** The largest size that was answered, if sizes were given. */
  largest?: number | undefined;
  /** Why the run ended early. */
  error?: string | undefined;
}

export interface PingObserver {
  probed(result: ProbeResult): void;
  ended(summary: PingSummary): void;
}

/** Yields the size of each probe, and is told whether that probe was answered. */
type Sizes<Result = void> = Generator<number | undefined, Result, boolean>;

function* everySize(sizes: number[], count: number): Sizes {
  for (const size of sizes.length > 0 ? sizes : [undefined]) for (let sent = 0; sent < count; sent++) yield size;
}

/** Whether one of `attempts` probes of this size is answered. */
function* passes(size: number, attempts: number): Sizes<boolean> {
  for (let attempt = 0; attempt < attempts; attempt++) if (yield size) return true;
  return false;
}

function* bisect(from: number, to: number, attempts: number): Sizes {
  if (!(yield* passes(from, attempts)) || from === to || (yield* passes(to, attempts))) return;
  for (let [answered, lost] = [from, to]; lost - answered > 1;) {
    const middle = (answered + lost) >> 1;
    if (yield* passes(middle, attempts)) answered = middle;
    else lost = middle;
  }
}

const rounded = (value: number) => Math.round(1000 * value) / 1000;

export function summarize(results: readonly ProbeResult[]): PingSummary {
  const times = results.flatMap(({ roundTripMs }) => roundTripMs ?? []);
  const sizes = results.flatMap(({ size, roundTripMs }) => (roundTripMs === undefined ? [] : (size ?? [])));
  const average = rounded(times.reduce((sum, time) => sum + time, 0) / times.length);
  return {
    sent: results.length,
    received: times.length,
    lossPercent: results.length > 0 ? rounded(100 * (1 - times.length / results.length)) : 0,
    roundTripMs: times.length > 0 ? { min: Math.min(...times), average, max: Math.max(...times) } : undefined,
    largest: sizes.length > 0 ? Math.max(...sizes) : undefined,
  };
}

/** Has one probe under way at a time. The first leaves when the timers next run. */
export class PingSeries {
  private readonly results: ProbeResult[] = [];
  private readonly sizes: Sizes;
  private readonly timer: Timer;
  private next: ReturnType<Sizes['next']>;
  private cancelled = false;

  constructor(
    private readonly timers: Timers,
    private readonly probe: Probe,
    private readonly request: PingRequest,
    private readonly observer: PingObserver,
  ) {
    const { sizes, count } = request;
    this.sizes = Array.isArray(sizes) ? everySize(sizes, count) : bisect(sizes.from, sizes.to, count);
    this.next = this.sizes.next();
    this.timer = timers.create(() => this.send());
    this.timer.start(0);
  }

  /** Sends no more probes. The run ends as soon as no probe is under way. */
  cancel(): void {
    this.cancelled = true;
    if (this.timer.running) this.timer.start(0);
  }

  private send(): void {
    const { next, request, results, timers } = this;
    if (next.done || this.cancelled) return this.observer.ended(summarize(results));
    const due = timers.now + request.interval;
    const error = this.probe(next.value, request.timeout, (roundTrip) => {
      const roundTripMs = roundTrip === undefined ? undefined : rounded(roundTrip);
      const result = { sequence: results.length + 1, size: next.value, roundTripMs };
      results.push(result);
      this.observer.probed(result);
      this.next = this.sizes.next(roundTrip !== undefined);
      this.timer.start(this.next.done || this.cancelled ? 0 : Math.max(0, due - timers.now));
    });
    if (error !== undefined) this.observer.ended({ ...summarize(results), error });
  }
}
