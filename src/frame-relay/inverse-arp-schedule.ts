/** Decides when a multipoint interface sends an Inverse ARP request on each PVC, and spreads the requests out in time. */
import type { Timer, Timers } from '../time/timers.js';

/** Milliseconds between requests on one PVC. The delay doubles from `first` to `longest` while there is no answer. */
const delays = { first: 1000, longest: 60_000, answered: 300_000 };
/** At most `pvcs` are asked every `interval` milliseconds, so that a trunk of 1,000 PVCs is not flooded when it comes up. */
const pace = { pvcs: 20, interval: 50 };

interface Inquiry {
  readonly timer: Timer;
  /** The wait after the next request, or `delays.answered` while the neighbour is known. */
  delay: number;
}

export class InverseArpSchedule {
  private readonly inquiries = new Map<number, Inquiry>();
  /** The DLCIs whose time has come, in order. */
  private readonly due = new Set<number>();
  private readonly paceTimer: Timer;

  constructor(
    private readonly timers: Timers,
    private readonly ask: (dlci: number) => void,
  ) {
    this.paceTimer = timers.create(() => this.askSome());
  }

  /** Asks on the PVC soon, and again until it is `answered`. */
  start(dlci: number): void {
    this.stop(dlci);
    this.inquiries.set(dlci, { timer: this.timers.create(() => this.enqueue(dlci)), delay: delays.first });
    this.enqueue(dlci);
  }

  /** The neighbour is known. It is asked again after a long time, in case it has been replaced. */
  answered(dlci: number): void {
    const inquiry = this.inquiries.get(dlci);
    if (!inquiry) return;
    this.due.delete(dlci);
    inquiry.delay = delays.answered;
    inquiry.timer.start(delays.answered);
  }

  /** The neighbour has said something that cannot be accepted. Requests begin again, unless they are going on. */
  doubt(dlci: number): void {
    if (this.inquiries.get(dlci)?.delay === delays.answered) this.start(dlci);
  }

  stop(dlci: number): void {
    this.inquiries.get(dlci)?.timer.stop();
    this.inquiries.delete(dlci);
    this.due.delete(dlci);
  }

  close(): void {
    for (const dlci of this.inquiries.keys()) this.stop(dlci);
    this.paceTimer.stop();
  }

  private enqueue(dlci: number): void {
    this.due.add(dlci);
    if (!this.paceTimer.running) this.paceTimer.start(pace.interval);
  }

  private askSome(): void {
    let left = pace.pvcs;
    for (const dlci of this.due) {
      if (left-- === 0) return this.paceTimer.start(pace.interval);
      this.due.delete(dlci);
      const inquiry = this.inquiries.get(dlci);
      if (!inquiry) continue;
      const delay = inquiry.delay === delays.answered ? delays.first : inquiry.delay;
      inquiry.timer.start(delay);
      inquiry.delay = Math.min(2 * delay, delays.longest);
      this.ask(dlci);
    }
  }
}
