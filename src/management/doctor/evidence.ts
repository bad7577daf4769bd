/** What the checks of `doctor` are given to look at. */
import type { CounterTable } from '../../dataplane/counters.js';
import type { Gateway } from '../../gateway/gateway.js';
import type { CounterHistory } from './counter-history.js';

export interface Evidence {
  readonly gateway: Gateway;
  /** Each table has just been sampled. */
  readonly histories: Record<CounterTable, CounterHistory>;
}

/** Turns a time of the gateway's timers into milliseconds since 1970. */
export const wallTimeOf = ({ platform }: Gateway, time: number): number =>
  platform.wallTime() - (platform.timers.now - time);
