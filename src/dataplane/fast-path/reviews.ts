/**
 * Decides when the fast path compares its entries with the host again. The cost of a review grows with the number of
 * peers and ports, so a review runs in slices, and is followed by a rest in proportion to the time that it took.
 */
import type { HostChange } from '../addon.js';

/** Milliseconds. The kernel announces neither a path MTU nor an IPsec policy, so a review also runs this often. */
const interval = 1000;
/** The longest that one slice runs, in milliseconds. LMI and control messages have their turn between slices. */
const sliceTime = 10;
/** Milliseconds. A review also takes long when the host is busy, and changes must still be found then. */
const longestRest = 2000;

export type ReviewCause = HostChange | 'interval' | 'new-circuits';

/**
 * A review waits `delay` milliseconds, and until `rest` times the cost of the last one has passed since that one ended.
 * An ARP table that never stops changing thus takes a twentieth of a core, and such a routing table a fifth.
 */
const pacing: Record<ReviewCause, { delay: number; rest: number }> = {
  'new-circuits': { delay: 0, rest: 0 },
  routing: { delay: 20, rest: 4 },
  neighbours: { delay: 20, rest: 19 },
  interval: { delay: interval, rest: 19 },
};

export class Reviews {
  private timer: NodeJS.Timeout | undefined;
  private dueAt = Infinity;
  private last = { endedAt: 0, cost: 0 };
  /** The review that is under way. It may already have passed what `causes` are about, so they need another. */
  private running: { steps: Iterator<unknown>; cost: number; causes: Set<ReviewCause> } | undefined;

  /** `review` begins a review, which yields wherever it may be interrupted. */
  constructor(private readonly review: () => Iterator<unknown>) {
    this.request('interval');
  }

  request(cause: ReviewCause): void {
    if (this.running) return void this.running.causes.add(cause);
    const { delay, rest } = pacing[cause];
    const now = performance.now();
    const dueAt = Math.max(now + delay, this.last.endedAt + Math.min(rest * this.last.cost, longestRest));
    if (dueAt >= this.dueAt) return;
    this.dueAt = dueAt;
    this.runSliceIn(dueAt - now);
  }

  stop(): void {
    clearTimeout(this.timer);
  }

  private runSliceIn(milliseconds: number): void {
    clearTimeout(this.timer);
    this.timer = setTimeout(() => this.runSlice(), milliseconds).unref();
  }

  private runSlice(): void {
    const running = (this.running ??= { steps: this.review(), cost: 0, causes: new Set<ReviewCause>(['interval']) });
    const start = performance.now();
    let done = false;
    while (!done && performance.now() - start < sliceTime) done = running.steps.next().done === true;
    running.cost += performance.now() - start;
    if (!done) return this.runSliceIn(0);
    this.last = { endedAt: performance.now(), cost: running.cost };
    this.running = undefined;
    this.dueAt = Infinity;
    for (const cause of running.causes) this.request(cause);
  }
}
