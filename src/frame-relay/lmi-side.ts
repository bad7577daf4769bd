/** What the network side and the user side of LMI have in common. */
import type { Timers } from '../time/timers.js';
import type { HeaderLength } from './address.js';
import type { LmiMessage, LmiType } from './lmi-codec.js';
import type { LinkMonitorState } from './lmi-state.js';

/** Times are milliseconds. */
export interface LmiSettings {
  type: 'auto' | LmiType;
  role: 'dce' | 'dte' | 'nni';
  headerLength: HeaderLength;
  t391: number;
  t392: number;
  n391: number;
  n392: number;
  n393: number;
  asynchronous: boolean;
  /** Whether every status has the report type that was asked for. */
  strict: boolean;
  /** The longest message of a full status that can be continued in another. */
  segment: number;
  /** The longest frame that the port carries. */
  maxFrame: number;
}

export interface SideOwner {
  readonly settings: LmiSettings;
  readonly timers: Timers;
  readonly counters: { timeouts: number; sequenceErrors: number };
  transmit(message: LmiMessage): void;
  /** The side's link state or type may have changed, or with `everything` the state of any PVC. */
  review(everything?: boolean): void;
  pvcChanged(dlci: number): void;
}

/** Sequence numbers run from 1 to 255. Zero means that none has been seen. */
export const nextSequence = (number: number): number => (number % 255) + 1;

/** A link is up from its first good event, and from then on while fewer than N392 of the last N393 are errors. */
export class LinkMonitor {
  /** Whether each recent event was an error. Empty until the first good one. */
  private events: boolean[] = [];
  up = false;

  get everUp(): boolean {
    return this.events.length > 0;
  }

  get lastWasGood(): boolean {
    return this.events.at(-1) === false;
  }

  /** Whether the last N393 events were all good, so that the other end must regard the link as up too. */
  settled({ n393 }: LmiSettings): boolean {
    return this.events.length >= n393 && !this.events.includes(true);
  }

  record(error: boolean, { n392, n393 }: LmiSettings): void {
    if (error && !this.everUp) return;
    this.events = [...this.events, error].slice(-n393);
    this.up = this.events.filter(Boolean).length < n392;
  }

  save(): LinkMonitorState {
    return { up: this.up, errors: [...this.events] };
  }

  restore({ up, errors }: LinkMonitorState): void {
    this.up = up;
    this.events = [...errors];
  }
}
