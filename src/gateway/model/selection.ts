/**
 * Chooses which of a pseudowire's two legs carries its frames, and which is held in standby.
 *
 * This is the independent mode of RFC 6870 5.1: frames pass on a leg that neither end holds in standby. When the leg in
 * use stops working, frames move at once. To go back, the preferred leg is first only offered, which means taken out of
 * standby, and frames move when its far end is ready too. So a far end that will not go back costs no frame.
 */
import type { LegRole } from '../../config/config.js';
import type { SavedTimer, Timer, Timers } from '../../time/timers.js';
import type { Random } from '../../wire/random.js';

/**
 * What a leg could do for the pseudowire.
 * - `ready`: it can carry frames now.
 * - `remote-standby`: nothing is wrong, but the far end holds it in standby.
 * - `remote-inactive`: it is set up, but the far circuit is inactive. Our own standby may be the cause of that.
 * - `down`: it is not set up, or its path is dead.
 */
export type LegHealth = 'ready' | 'remote-standby' | 'remote-inactive' | 'down';

const merit: Record<LegHealth, number> = { ready: 3, 'remote-standby': 2, 'remote-inactive': 1, down: 0 };

export const otherRole = (role: LegRole): LegRole => (role === 'primary' ? 'backup' : 'primary');

/**
 * How far the return to the preferred leg has come.
 * - `starting`: at the start, and after an outage of both legs, the preferred one may still take over without the delay.
 * - `idle`: the preferred leg is in use or does not work, or frames never go back.
 * - `waiting`: the delay runs.
 * - `offered`: the delay is over, and frames move as soon as the preferred leg is ready.
 * - `ordered`: the same, because an operator has asked for it.
 */
type ReturnPhase = 'starting' | 'idle' | 'waiting' | 'offered' | 'ordered';

/** A selection as it is handed over to another process. Every later release must read this shape. */
export interface SavedSelection {
  inUse: LegRole;
  preferred: LegRole;
  open: boolean;
  carried: LegRole;
  counted?: LegRole | undefined;
  switchovers: number;
  phase: ReturnPhase;
  health: Record<LegRole, LegHealth>;
  phaseEndsIn: SavedTimer;
  holdEndsIn: SavedTimer;
  stayEndsIn: SavedTimer;
}

/** How long a far end has to take a leg out of standby. RFC 6870 6.3.1 suggests this time. */
const answerTime = 3000;
/** How long the phase `starting` lasts once frames pass. An LDP session can come up much later than an L2TP one. */
const startTime = 30_000;
/** How long a far circuit has to become active once it is offered: one cycle of LMI's full status. */
const activationTime = 60_000;

export class Selection {
  /** The leg that frames go back to. Only an operator makes it the backup. */
  preferred: LegRole = 'primary';
  /** Whether the equipment is told that the way is open. That stays so while a far end takes up a switch. */
  open = false;
  /** The leg that last carried frames. */
  carried: LegRole;
  /** The leg that `switchovers` last counted. It is undefined during the first start, whose moves are not counted. */
  counted: LegRole | undefined;
  switchovers = 0;
  phase: ReturnPhase;
  health: Record<LegRole, LegHealth> = { primary: 'down', backup: 'down' };

  /** Ends the phases `starting`, `waiting` and `offered`. */
  private readonly phaseTimer: Timer;
  /** Runs while the equipment is not told that the leg in use is not ready yet. */
  private readonly holdTimer: Timer;
  /** Runs after a move, while the far end's standby on the preferred leg may be older than the move. */
  private readonly stayTimer: Timer;

  /**
   * `carrying` says that frames pass on `inUse` already, as when a reload adds the other leg. `changed` is called when
   * a timer has expired, and must call {@link review}.
   */
  constructor(
    private readonly environment: { timers: Timers; random: Random },
    public inUse: LegRole,
    carrying: boolean,
    /** The delay before frames go back. It is Infinity for never. */
    private revert: number,
    changed: () => void,
  ) {
    const { timers } = environment;
    this.carried = inUse;
    this.counted = carrying ? inUse : undefined;
    this.phase = carrying ? 'idle' : 'starting';
    this.holdTimer = timers.create(changed);
    this.stayTimer = timers.create(changed);
    this.phaseTimer = timers.create(() => {
      this.endPhase();
      changed();
    });
  }

  /** Milliseconds until the preferred leg is offered, while that delay runs. */
  get returnsIn(): number | undefined {
    return this.phase === 'waiting' ? this.remaining : undefined;
  }

  private get remaining(): number {
    return this.phaseTimer.deadline - this.environment.timers.now;
  }

  /** Whether this leg's far end is told that the leg is in standby. */
  inStandby(role: LegRole): boolean {
    if (role === this.inUse) return false;
    // A far end that has a backup of its own follows an operator's switch only if the leg that we left is in standby.
    if (this.phase === 'ordered' && role !== this.preferred) return true;
    // While no leg is ready, every leg that is set up is offered. Otherwise two ends could wait for each other for ever.
    if (this.health[this.inUse] !== 'ready' && this.health[role] !== 'down') return false;
    if (role !== this.preferred) return true;
    // A far circuit that follows our standby can show that it works only when it is taken out of standby.
    if (this.phase === 'idle') return this.health[role] !== 'remote-inactive' || this.revert === Infinity;
    return this.phase === 'waiting';
  }

  /** Takes the present health of both legs, and chooses between them. */
  review(health: Record<LegRole, LegHealth>): void {
    const before = this.health;
    this.health = health;
    const wasReady = before[this.inUse] === 'ready';
    if (this.shouldMove()) this.move(answerTime - 4 * this.environment.random(1).readUInt8());
    this.reviewEquipment(wasReady);
    this.reviewReturn(before[this.preferred]);
  }

  /** An operator chooses a leg that is not down. Call {@link review} next. */
  order(role: LegRole): void {
    this.preferred = role;
    this.enter('ordered');
    if (role === this.inUse || this.health[role] !== 'remote-standby') return;
    // Offering the leg would not move a far end that prefers the other, so the frames move without its answer.
    this.move(answerTime);
    this.holdTimer.start(answerTime);
  }

  setRevert(revert: number): void {
    if (revert === this.revert) return;
    this.revert = revert;
    if (this.phase === 'waiting' || this.phase === 'offered') this.enter('idle');
  }

  stop(): void {
    for (const timer of [this.phaseTimer, this.holdTimer, this.stayTimer]) timer.stop();
  }

  save(): SavedSelection {
    const { inUse, preferred, open, carried, counted, switchovers, phase, health } = this;
    return {
      ...{ inUse, preferred, open, carried, counted, switchovers, phase, health },
      phaseEndsIn: this.phaseTimer.save(),
      holdEndsIn: this.holdTimer.save(),
      stayEndsIn: this.stayTimer.save(),
    };
  }

  /** Call {@link review} next. */
  restore(saved: SavedSelection): void {
    const { inUse, preferred, open, carried, counted, switchovers, phase, health } = saved;
    Object.assign(this, { inUse, preferred, open, carried, counted, switchovers, phase, health });
    this.phaseTimer.restore(saved.phaseEndsIn);
    this.holdTimer.restore(saved.holdEndsIn);
    this.stayTimer.restore(saved.stayEndsIn);
  }

  private shouldMove(): boolean {
    const { inUse, preferred, phase } = this;
    const [present, other] = [this.health[inUse], this.health[otherRole(inUse)]];
    if (present === 'ready') return other === 'ready' && inUse !== preferred && phase !== 'idle' && phase !== 'waiting';
    // Two ends that have chosen different legs would swap them for ever if each followed the other at once. So an end
    // stays on its preferred leg for a while, and that while is random in case the two prefer different legs.
    if (present === 'remote-standby' && inUse === preferred && this.stayTimer.running) return false;
    return merit[other] > merit[present];
  }

  private move(stay: number): void {
    this.inUse = otherRole(this.inUse);
    this.stayTimer.start(stay);
  }

  private reviewEquipment(wasReady: boolean): void {
    const { health, inUse, carried, counted } = this;
    if (health[inUse] === 'ready') {
      this.holdTimer.stop();
      this.open = true;
      this.carried = inUse;
      if (!counted && this.phase === 'starting') return;
      if ((counted ?? 'primary') !== inUse) this.switchovers++;
      this.counted = inUse;
      return;
    }
    if (wasReady) this.holdTimer.start(answerTime);
    this.open &&= this.holdTimer.running && health[otherRole(carried)] !== 'down';
  }

  /** `before` is the preferred leg's health at the last review. */
  private reviewReturn(before: LegHealth): void {
    const now = this.health[this.preferred];
    if (!this.open) return this.enter('starting');
    if (this.inUse === this.preferred) {
      if (now !== 'ready') return;
      // A leg that has only just come up may falter once, for example if BFD's first packets pass each other.
      if (this.phase !== 'starting') this.enter('idle');
      else if (!this.phaseTimer.running || this.remaining > answerTime) this.phaseTimer.start(answerTime);
      return;
    }
    switch (this.phase) {
      case 'starting':
        if (!this.phaseTimer.running) this.phaseTimer.start(startTime);
        return;
      case 'idle':
        if (merit[now] > merit['remote-inactive'] && this.revert < Infinity) this.enter('waiting', this.revert);
        return;
      case 'waiting':
        // A circuit that goes inactive now may only be following our standby, so the delay runs on until it returns.
        if (now === 'down') this.enter('idle');
        else if (before === 'remote-inactive' && now !== before) this.enter('waiting', this.revert);
        return;
      case 'offered':
        if (now === 'down' || (now === 'remote-inactive' && now !== before)) this.enter('idle');
        return;
      case 'ordered':
        if (now === 'down') this.enter('idle');
        return;
    }
  }

  private endPhase(): void {
    if (this.phase === 'waiting') this.enter('offered', activationTime);
    else if (this.phase === 'starting' || this.health[this.preferred] === 'remote-inactive') this.enter('idle');
  }

  private enter(phase: ReturnPhase, duration?: number): void {
    this.phase = phase;
    if (duration === undefined) this.phaseTimer.stop();
    else this.phaseTimer.start(duration);
  }
}
