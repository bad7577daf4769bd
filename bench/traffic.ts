/** Numbered frames from one router to another, and an account of how they arrived. */
import { setTimeout as sleep } from 'node:timers/promises';
import { frame, type Router } from '../test/support/router.js';

export class Traffic {
  sent = 0;
  arrived = 0;
  /** Frames that came twice, or after a later frame of the same DLCI. */
  disordered = 0;

  private longestGap = 0;
  private lastArrival: number | undefined;
  private readonly lastByDlci: number[] = [];
  private readonly timer: NodeJS.Timeout;

  /** Sends `rate` frames a second, on each of `dlcis` in turn. */
  constructor(from: Router, to: Router, dlcis: number[], rate: number) {
    to.onFrame = (bytes) => this.receive(Number(bytes.subarray(2)), dlcis.length);
    const start = performance.now();
    this.timer = setInterval(() => {
      for (const due = ((performance.now() - start) * rate) / 1000; this.sent < due; this.sent++)
        from.send(frame(dlcis[this.sent % dlcis.length], `${this.sent}`));
    }, 1000 / rate);
  }

  /** The longest time between two arrivals since the last call, in milliseconds. */
  takeLongestGap(): number {
    const gap = this.longestGap;
    this.longestGap = 0;
    return gap;
  }

  async stop(): Promise<void> {
    clearInterval(this.timer);
    await sleep(500);
  }

  private receive(number: number, dlciCount: number): void {
    const now = performance.now();
    this.longestGap = Math.max(this.longestGap, now - (this.lastArrival ?? now));
    this.lastArrival = now;
    if (number <= (this.lastByDlci[number % dlciCount] ?? -1)) return void this.disordered++;
    this.lastByDlci[number % dlciCount] = number;
    this.arrived++;
  }
}
