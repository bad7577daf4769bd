/** Shares one subscription to the host's changes among all who watch them, and turns a burst of changes into few calls. */
import type { HostChange } from '../../dataplane/addon.js';
import type { Timer, Timers } from '../../time/timers.js';

/** Milliseconds from a change to the call. The delay doubles while changes keep coming, as from a full BGP feed. */
const delays = { shortest: 20, longest: 1000 };

/** The watchers of one kind of change. Each kind has its own delay, so that a busy ARP table delays no new route. */
class Audience {
  readonly watchers = new Set<{ changed: () => void }>();
  readonly timer: Timer;

  private delay = delays.shortest;
  private calledAt = -Infinity;

  constructor(
    private readonly timers: Timers,
    call: (changed: () => void) => void,
  ) {
    this.timer = timers.create(() => {
      this.calledAt = timers.now;
      for (const watcher of [...this.watchers]) if (this.watchers.has(watcher)) call(watcher.changed);
    });
  }

  callSoon(): void {
    if (this.watchers.size === 0 || this.timer.deadline !== Infinity) return;
    const busy = this.timers.now - this.calledAt < Math.max(this.delay, 100);
    this.delay = busy ? Math.min(2 * this.delay, delays.longest) : delays.shortest;
    this.timer.start(this.delay);
  }
}

export class HostWatchers {
  private readonly ofRouting: Audience;
  private readonly ofEverything: Audience;
  private readonly retryTimer: Timer;
  private unsubscribe: (() => void) | undefined;

  /** The subscription is open while anyone watches. `call` runs one watcher, so that an exception spares the others. */
  constructor(
    timers: Timers,
    private readonly subscribe: (changed: (change: HostChange) => void) => () => void,
    call: (changed: () => void) => void = (changed) => changed(),
  ) {
    this.ofRouting = new Audience(timers, call);
    this.ofEverything = new Audience(timers, call);
    this.retryTimer = timers.create(() => {
      if (this.watched) this.openSubscription();
      this.announce('routing');
    });
  }

  private get watched(): boolean {
    return this.ofRouting.watchers.size + this.ofEverything.watchers.size > 0;
  }

  /** Something about the host could not be found out, so every watcher is to look again in a while. */
  retryLater(): void {
    if (!this.retryTimer.running) this.retryTimer.start(delays.longest);
  }

  add(changed: () => void, neighbours = false): () => void {
    this.openSubscription();
    const { watchers, timer } = neighbours ? this.ofEverything : this.ofRouting;
    const watcher = { changed };
    watchers.add(watcher);
    return () => {
      watchers.delete(watcher);
      if (watchers.size === 0) timer.stop();
      if (this.watched) return;
      this.unsubscribe?.();
      this.unsubscribe = undefined;
    };
  }

  private openSubscription(): void {
    try {
      this.unsubscribe ??= this.subscribe((change) => this.announce(change));
    } catch {
      // Descriptors or memory are short. Until they are not, the retries stand in for the kernel's announcements.
      this.retryLater();
    }
  }

  private announce(change: HostChange): void {
    if (change === 'routing') this.ofRouting.callSoon();
    this.ofEverything.callSoon();
  }
}
