/**
 * The first seconds of a network side whose router may have been polling another one a moment ago, as after a start
 * of the daemon or a reset of the port. The router is presumed to be there until its next poll is overdue. After a
 * start, when the PVCs' earlier states are unknown, an answer that would call a returning PVC inactive is held back.
 */
import type { Timer } from '../time/timers.js';
import type { LmiMessage } from './lmi-codec.js';
import type { SideOwner } from './lmi-side.js';
import type { Enquiry, ResumptionState } from './lmi-state.js';

/** PVCs count as returning until none has been added or become active for this many milliseconds. */
export const returnTime = 3000;
/** The longest that an answer is held back. A router waits for it until its next poll, and T391 is at least 5 s. */
const longestHold = { link: 500, full: 4000 };
/** How often the PVCs are checked while an answer is held back. */
const checkInterval = 25;

export interface Answerer {
  allActive(): boolean;
  /** Without `news`, an enquiry that does not ask for the PVCs is not told of them. */
  answer(enquiry: Enquiry, news: boolean): void;
}

export class Resumption {
  /** Whether the router has sent a data frame. */
  heard = false;

  private readonly presumption: Timer;
  private readonly returning: Timer;
  private readonly holdLimit: Timer;
  private readonly check: Timer;
  private held: Enquiry | undefined;

  constructor(
    owner: SideOwner,
    private readonly side: Answerer,
  ) {
    const { timers } = owner;
    this.presumption = timers.create(() => owner.review(true));
    this.returning = timers.create(() => this.release());
    this.holdLimit = timers.create(() => this.release());
    this.check = timers.create(() => this.releaseOnceActive());
  }

  /** Presumes a router for this many milliseconds. With `holds`, answers wait for the PVCs to return. */
  begin(presumedFor: number, holds: boolean): void {
    this.presumption.start(presumedFor);
    if (holds) this.returning.start(returnTime);
  }

  /** The milliseconds for which the router is still presumed to be there, if it is. */
  get presumedFor(): number | undefined {
    return this.presumption.save() ?? undefined;
  }

  /** Whether an answer would wait for the PVCs to return. */
  get holds(): boolean {
    return this.returning.running;
  }

  /** Whether the router is presumed to be there although it has not polled. */
  get presumes(): boolean {
    return this.presumption.running;
  }

  endPresumption(): void {
    this.presumption.stop();
  }

  stop(): void {
    for (const timer of [this.presumption, this.returning, this.holdLimit, this.check]) timer.stop();
  }

  /** A PVC has been added or has become active, so others may be about to. */
  progress(): void {
    if (this.returning.running) this.returning.start(returnTime);
  }

  /** Answers now or a little later. */
  take({ type, report, send, receive }: LmiMessage): void {
    this.presumption.stop();
    // A router that has had no status yet knows no PVC that it could lose.
    if (receive === 0) this.returning.stop();
    // A router that polls again has given up on the enquiry that is held back, and must not lose a second one.
    if (this.held) this.returning.stop();
    this.held = { type, report, send };
    this.holdLimit.start(longestHold[report === 'link' ? 'link' : 'full']);
    this.releaseOnceActive();
  }

  save(): ResumptionState {
    return {
      heard: this.heard,
      presumption: this.presumption.save(),
      returning: this.returning.save(),
      holdLimit: this.holdLimit.save(),
      held: this.held ?? null,
    };
  }

  restore({ heard, presumption, returning, holdLimit, held }: ResumptionState): void {
    this.heard = heard;
    this.presumption.restore(presumption);
    this.returning.restore(returning);
    this.holdLimit.restore(holdLimit);
    this.held = held ?? undefined;
    this.check.restore(held ? checkInterval : null);
  }

  private releaseOnceActive(): void {
    if (this.returning.running && !this.side.allActive()) return this.check.start(checkInterval);
    this.returning.stop();
    this.release();
  }

  private release(): void {
    const { held } = this;
    this.held = undefined;
    this.holdLimit.stop();
    this.check.stop();
    if (!held) return;
    // Once the router has been told of the PVCs, waiting would only delay the news of those that return later.
    if (held.report !== 'link') this.returning.stop();
    this.side.answer(held, !this.returning.running);
  }
}
