/**
 * The PVCs that were active before their port restarted, and whose sessions have yet to return. They are still reported
 * as active for a few seconds, so that a poll can be answered at once without making the router drop its routes.
 */
import type { Timer, Timers } from '../time/timers.js';
import { returnTime } from './lmi-resumption.js';
import type { GraceState } from './lmi-state.js';

export class Grace {
  private dlcis = new Set<number>();
  private readonly timer: Timer;

  constructor(
    timers: Timers,
    private readonly deactivate: (dlci: number) => void,
  ) {
    this.timer = timers.create(() => this.end());
  }

  begin(dlcis: number[]): void {
    this.dlcis = new Set(dlcis);
    this.timer.start(returnTime);
  }

  covers(dlci: number): boolean {
    return this.dlcis.has(dlci);
  }

  /** The PVC has returned or is gone. Each PVC extends the others' time only once, so one that flaps cannot prolong it. */
  settle(dlci: number): void {
    if (this.dlcis.delete(dlci)) this.timer.start(returnTime);
  }

  /** Makes the PVCs that have not returned inactive. */
  end(): void {
    const { dlcis } = this;
    this.restore(undefined);
    for (const dlci of dlcis) this.deactivate(dlci);
  }

  save(): GraceState | undefined {
    return this.dlcis.size > 0 ? { dlcis: [...this.dlcis], timer: this.timer.save() } : undefined;
  }

  restore(state: GraceState | undefined): void {
    this.dlcis = new Set(state?.dlcis);
    this.timer.restore(state?.timer ?? null);
  }
}
