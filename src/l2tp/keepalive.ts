/** The keepalive of a control connection (RFC 3931 4.4): decides when the peer has been silent long enough for a Hello. */
import type { Timer, Timers } from '../time/timers.js';
import type { SavedKeepalive } from './saved.js';

export interface KeepaliveOwner {
  /** A count that grows while data arrives from the peer. */
  dataReceived(): number;
  /** Nothing has come from the peer for a whole Hello interval. */
  helloDue(): void;
}

/** Data frames never reach this code, so their counter is sampled this many times in each Hello interval. */
const samplesPerInterval = 4;

export class Keepalive {
  /** Expires when the data counter is to be sampled or a Hello is due, whichever comes first. */
  private readonly helloTimer: Timer;
  private interval = 0;
  private lastHeard = 0;
  private lastDataCount = 0;

  constructor(
    private readonly timers: Timers,
    private readonly owner: KeepaliveOwner,
  ) {
    this.helloTimer = timers.create(() => this.checkSilence());
  }

  save(): SavedKeepalive {
    return { silence: this.timers.now - this.lastHeard, dataCount: this.lastDataCount };
  }

  /** `saved` is for a connection that another process has handed over. */
  start(interval: number, saved?: SavedKeepalive): void {
    this.lastHeard = this.timers.now - (saved?.silence ?? 0);
    this.lastDataCount = saved?.dataCount ?? this.owner.dataReceived();
    this.setInterval(interval);
  }

  /** Changes the Hello interval. The silence so far still counts toward the next Hello. */
  setInterval(interval: number): void {
    this.interval = interval;
    this.helloTimer.start(interval / samplesPerInterval);
  }

  stop(): void {
    this.helloTimer.stop();
  }

  /** Notes that the peer has just shown that it is alive. */
  heard(): void {
    this.lastHeard = this.timers.now;
  }

  private checkSilence(): void {
    const dataCount = this.owner.dataReceived();
    if (dataCount !== this.lastDataCount) this.heard();
    this.lastDataCount = dataCount;
    const remaining = this.lastHeard + this.interval - this.timers.now;
    const due = remaining < 1;
    if (due) this.owner.helloDue();
    this.helloTimer.start(Math.min(due ? Infinity : remaining, this.interval / samplesPerInterval));
  }
}
