/** Timers that run on the owner's clock, which may be real or virtual. */

/** The milliseconds that a timer has left, or null if it is stopped. */
export type SavedTimer = number | null;

/** A restartable one-shot timer. It costs nothing while it is stopped. */
export class Timer {
  deadline = Infinity;
  /** The place in the heap of {@link Timers}, or -1 while stopped. */
  position = -1;

  constructor(
    private readonly timers: Timers,
    readonly expire: () => void,
  ) {}

  get running(): boolean {
    return this.position >= 0;
  }

  /** Starts the timer, or starts it again, to expire after `delay` milliseconds. */
  start(delay: number): void {
    this.timers.schedule(this, this.timers.now + delay);
  }

  stop(): void {
    this.timers.cancel(this);
  }

  /** For a hand-over to another process, which has another clock. */
  save(): SavedTimer {
    return this.running ? Math.max(0, this.deadline - this.timers.now) : null;
  }

  restore(saved: SavedTimer): void {
    if (saved === null) this.stop();
    else this.start(saved);
  }
}

/**
 * The time as the protocol cores see it: monotonic milliseconds that move only when the owner says so.
 *
 * The owner calls {@link advance} before it hands a core any input, and again at {@link nextDeadline}.
 */
export class Timers {
  private readonly heap: Timer[] = [];

  constructor(public now = 0) {}

  get nextDeadline(): number {
    return this.heap[0]?.deadline ?? Infinity;
  }

  create(expire: () => void): Timer {
    return new Timer(this, expire);
  }

  /** Jumps to `now` and expires what is due. After a stall a periodic timer expires once, not once for each period. */
  advance(now: number): void {
    this.now = Math.max(this.now, now);
    for (let first = this.heap[0]; first && first.deadline <= this.now; first = this.heap[0]) {
      this.cancel(first);
      first.expire();
    }
  }

  /** Lets `duration` pass as a virtual clock does, stopping at every deadline on the way. */
  elapse(duration: number): void {
    const end = this.now + duration;
    while (this.nextDeadline <= end) this.advance(this.nextDeadline);
    this.now = end;
  }

  schedule(timer: Timer, deadline: number): void {
    timer.deadline = deadline;
    this.settle(timer, timer.running ? timer.position : this.heap.push(timer) - 1);
  }

  cancel(timer: Timer): void {
    if (!timer.running) return;
    const last = this.heap.pop();
    if (last && last !== timer) this.settle(last, timer.position);
    timer.position = -1;
    timer.deadline = Infinity;
  }

  /** Moves `timer` up or down from `position` until the heap is in order. */
  private settle(timer: Timer, position: number): void {
    const { heap } = this;
    const deadlineAt = (index: number) => heap[index]?.deadline ?? Infinity;
    for (;;) {
      const parent = (position - 1) >> 1;
      const left = 2 * position + 1;
      const child = deadlineAt(left + 1) < deadlineAt(left) ? left + 1 : left;
      const rises = position > 0 && deadlineAt(parent) > timer.deadline;
      const next = rises ? parent : child;
      const other = heap[next];
      if (!other || (!rises && other.deadline >= timer.deadline)) break;
      heap[position] = other;
      other.position = position;
      position = next;
    }
    heap[position] = timer;
    timer.position = position;
  }
}
