/**
 * Link management on one port, without I/O.
 *
 * Call `start` while the line is up and pass in each LMI frame. Tell it with `setPvc` what to report, and read
 * `fault` and `pvcFault` when the events say that they have changed.
 */
import type { Timer, Timers } from '../time/timers.js';
import { type Random, secureRandom } from '../wire/random.js';
import { decodeLmi, encodeLmi, type LmiMessage, type LmiType } from './lmi-codec.js';
import { Grace } from './lmi-grace.js';
import { LoopDetector, type LoopOwner } from './lmi-loop.js';
import { NetworkSide, PvcTable } from './lmi-network.js';
import type { LmiSettings, SideOwner } from './lmi-side.js';
import type { LmiFault, LmiState, OptionalForm, ToleranceState } from './lmi-state.js';
import { Tolerance } from './lmi-tolerance.js';
import { UserSide } from './lmi-user.js';

export interface PvcFault {
  reason: 'pvc-unknown' | 'pvc-inactive';
  detail: string;
}

export interface LmiEvents {
  send(frame: Buffer): void;
  /** `fault` changed, or the state of any number of PVCs. */
  linkChanged(): void;
  pvcChanged(dlci: number): void;
}

/** What link management leaves to its successor when the port restarts. */
export interface LmiLegacy {
  /** Whether each PVC that the equipment knows counts as active. */
  pvcs: ReadonlyMap<number, boolean>;
  /** If the router was itself only presumed to be there, the time at which that presumption ends. */
  presumedUntil?: number | undefined;
  tolerance?: ToleranceState;
}

/** A mismatch explains silence for this many T392 after it was last heard. */
const mismatchLifetime = 5;
/** A mismatch is announced this much later, since the rest of an autosense burst may bring the right type. */
const burstLength = 250;

const down = (detail: string): LmiFault => ({ reason: 'lmi-down', detail });
const wrongRole = (detail: string): LmiFault => ({ reason: 'lmi-role-mismatch', detail });
const looped: LmiFault = {
  reason: 'lmi-looped',
  detail: 'The line is looped: our own LMI messages come back. Remove the loopback.',
};

export class Lmi implements SideOwner, LoopOwner {
  readonly counters = {
    enquiriesReceived: 0,
    enquiriesSent: 0,
    statusesReceived: 0,
    statusesSent: 0,
    timeouts: 0,
    sequenceErrors: 0,
    malformed: 0,
  };

  private readonly table = new PvcTable();
  private readonly tolerance = new Tolerance();
  private readonly loop: LoopDetector;
  private network: NetworkSide | undefined;
  private user: UserSide | undefined;
  private mismatch: LmiFault | undefined;
  private readonly mismatchTimer: Timer;
  private readonly burstTimer: Timer;
  /** Whether only one side of an NNI has ever worked. That shows a wrong role once `oneSidedTimer` has expired. */
  private oneSided = false;
  private readonly oneSidedTimer: Timer;
  private announced: string | undefined;
  /** Runs from `resume` until the link starts. A link that starts later than that waits for a poll. */
  private readonly resumeTimer: Timer;
  /** Whether the resumption is to hold answers back, because the PVCs' earlier states are unknown. */
  private resumeHolds = false;
  private readonly grace: Grace;

  constructor(
    public settings: LmiSettings,
    readonly timers: Timers,
    private readonly events: LmiEvents,
    random: Random = secureRandom,
  ) {
    this.loop = new LoopDetector(this, random);
    this.resumeTimer = timers.create(() => this.table.familiar.clear());
    this.grace = new Grace(timers, (dlci) => this.setPvc(dlci, false));
    this.burstTimer = timers.create(() => {
      const refuted = this.mismatch !== undefined && this.awaitsFirstPoll;
      if (refuted) this.network?.resumption?.endPresumption();
      this.review(refuted);
    });
    this.oneSidedTimer = timers.create(() => this.review());
    this.mismatchTimer = timers.create(() => {
      this.mismatch = undefined;
      this.review();
    });
  }

  /** The type that is set or has been sensed. */
  get type(): LmiType | undefined {
    return this.settings.type === 'auto' ? (this.user?.type ?? this.network?.type) : this.settings.type;
  }

  /** Nothing while the link is up. */
  get fault(): LmiFault | undefined {
    const [polled, answered] = [this.network?.link, this.user?.link];
    if (!polled && !answered) return down('The line is down.');
    if (this.loop.looped) return looped;
    // Until the first poll is overdue, a data frame or an answer to our own poll stands in for it.
    const vouchedFor = this.awaitsFirstPoll && (answered?.up ?? this.network?.resumption?.heard);
    if (vouchedFor || (polled?.up !== false && answered?.up !== false)) return undefined;
    if (this.mismatch) return this.mismatch;
    const lasting = this.oneSided && !this.oneSidedTimer.running;
    if (lasting && polled?.up && !answered?.everUp)
      return wrongRole('The equipment polls but does not answer. If it is a DTE, set role: dce.');
    if (answered?.up && !polled?.everUp) {
      return lasting
        ? wrongRole('The equipment answers but does not poll. If it is a DCE, set role: dte.')
        : down('The equipment answers, and its first poll has not come yet.');
    }
    if (polled?.up && !answered?.everUp) return down('The equipment polls, and has not answered a poll of ours yet.');
    if (answered?.up === false) {
      return down(
        answered.everUp
          ? 'The network has stopped answering our polls.'
          : 'No poll has been answered. Check the line and the LMI type.',
      );
    }
    if (polled?.everUp) return down('The router has stopped polling, or does not hear our answers.');
    return down(
      'No poll has come. Check the line, and that the router is a DTE with keepalives on; or set lmi type to none.',
    );
  }

  /** Whether frames are to pass in spite of `fault`, because the router has had no time to poll. */
  get presumedUp(): boolean {
    // An NNI polls at once, so it has no need to presume.
    return this.awaitsFirstPoll && !this.user && !this.network?.resumption?.heard;
  }

  private get awaitsFirstPoll(): boolean {
    return this.network?.resumption?.presumes ?? false;
  }

  /** Whether each PVC that the network lists is active. */
  get reportedPvcs(): ReadonlyMap<number, boolean> | undefined {
    return this.user?.pvcs;
  }

  /** The optional forms of a status that the router has ignored. */
  get ignoredForms(): OptionalForm[] {
    return this.tolerance.ignoredForms;
  }

  pvcFault(dlci: number): PvcFault | undefined {
    if (dlci >= (this.network?.unlistedFrom ?? Infinity)) {
      const remedy =
        this.network?.type === 'q933a'
          ? 'It cannot be continued for this router. Raise max-frame if the router takes longer frames, or use another port.'
          : 'Raise max-frame, or use q933a.';
      return { reason: 'pvc-unknown', detail: `DLCI ${dlci} does not fit into a full status. ${remedy}` };
    }
    const active = this.user ? this.user.pvcs.get(dlci) : true;
    if (active === undefined)
      return { reason: 'pvc-unknown', detail: `The attached network does not list DLCI ${dlci}.` };
    return active
      ? undefined
      : { reason: 'pvc-inactive', detail: `The attached network reports DLCI ${dlci} as inactive.` };
  }

  /**
   * The equipment may be in the middle of an exchange with an earlier port, or without `legacy` with an earlier daemon.
   * Call this after the PVCs have been listed, and before `start`.
   */
  resume(legacy?: LmiLegacy): void {
    const { table, timers } = this;
    const familiar = table.ascending.map(({ dlci }) => dlci).filter((dlci) => legacy?.pvcs.has(dlci) ?? true);
    table.familiar = new Set(familiar);
    const active = familiar.filter((dlci) => legacy?.pvcs.get(dlci));
    for (const dlci of active) table.set(dlci, true);
    this.grace.begin(active);
    this.tolerance.restore(legacy?.tolerance);
    this.resumeHolds = !legacy;
    this.resumeTimer.start(Math.min(this.settings.t392, (legacy?.presumedUntil ?? Infinity) - timers.now));
  }

  legacy(): LmiLegacy {
    const { table } = this;
    const { holds = false, presumedFor } = this.network?.resumption ?? {};
    const known = table.ascending.filter((pvc) => !pvc.new || table.familiar.has(pvc.dlci));
    return {
      // While answers are held back, the router has not been told that any PVC is inactive.
      pvcs: new Map(known.map(({ dlci, active }) => [dlci, active || holds])),
      presumedUntil: presumedFor === undefined ? undefined : this.timers.now + presumedFor,
      tolerance: this.tolerance.save(),
    };
  }

  /** Stops reporting as active the PVCs that have not returned since the port restarted. */
  endGrace(): void {
    this.grace.end();
  }

  deactivateAll(): void {
    for (const { dlci } of this.table.ascending) this.setPvc(dlci, false);
  }

  /** The equipment has sent a data frame. That matters only while `presumedUp`. */
  dataReceived(): void {
    if (this.network?.resumption) this.network.resumption.heard = true;
    this.review();
  }

  /** Fires no event, and does nothing if it has been started. */
  start(): void {
    this.startSides();
    const presumedFor = this.resumeTimer.save();
    if (presumedFor !== null) this.network?.resume().begin(presumedFor, this.resumeHolds);
    this.resumeTimer.stop();
    this.loop.start();
    this.announced = this.fault?.detail;
  }

  /** Forgets the link and keeps the PVCs. Fires no event. */
  stop(): void {
    this.stopSides();
    this.loop.stop();
  }

  /** Stops every timer. Sends nothing and fires no event. */
  close(): void {
    this.stop();
    this.resumeTimer.stop();
    this.grace.end();
  }

  /** Keeps the link up unless the role or the type in use changes; then it is stopped. Fires no event. */
  configure(settings: LmiSettings): void {
    const sameType = settings.type === 'auto' || settings.type === this.type;
    if (!sameType || settings.role !== this.settings.role || this.mismatch) this.stop();
    this.settings = settings;
  }

  save(): LmiState {
    return {
      counters: { ...this.counters },
      table: this.table.save(),
      network: this.network?.save() ?? null,
      user: this.user?.save() ?? null,
      mismatch: this.mismatch ?? null,
      mismatchTimer: this.mismatchTimer.save(),
      burstTimer: this.burstTimer.save(),
      announced: this.announced ?? null,
      resume: this.resumeTimer.running ? { timer: this.resumeTimer.save(), holds: this.resumeHolds } : undefined,
      grace: this.grace.save(),
      tolerance: this.tolerance.save(),
      loop: this.loop.save(),
      oneSided: this.oneSided ? { timer: this.oneSidedTimer.save() } : undefined,
    };
  }

  /** Replaces all state with that of an instance that had the same settings. Sends nothing and fires no event. */
  restore(state: LmiState): void {
    this.stop();
    Object.assign(this.counters, state.counters);
    this.table.restore(state.table);
    if (state.network) (this.network = new NetworkSide(this, this.table, this.tolerance)).restore(state.network);
    if (state.user) (this.user = new UserSide(this)).restore(state.user);
    this.mismatch = state.mismatch ?? undefined;
    this.mismatchTimer.restore(state.mismatchTimer);
    this.burstTimer.restore(state.burstTimer);
    this.announced = state.announced ?? undefined;
    this.resumeTimer.restore(state.resume?.timer ?? null);
    this.resumeHolds = state.resume?.holds ?? false;
    this.grace.restore(state.grace);
    this.tolerance.restore(state.tolerance);
    this.loop.restore(state.loop);
    this.oneSided = state.oneSided !== undefined;
    this.oneSidedTimer.restore(state.oneSided?.timer ?? null);
    if (state.network) this.loop.start();
  }

  setPvc(dlci: number, active: boolean): void {
    if (active) this.grace.settle(dlci);
    else if (this.grace.covers(dlci)) return;
    const changed = this.table.set(dlci, active);
    if (changed && (active || changed.new)) this.network?.resumption?.progress();
    if (changed && this.settings.asynchronous) this.network?.announce(changed, false);
  }

  /** Lists the PVC as new and inactive, without a moment in which it is reported as deleted. */
  renewPvc(dlci: number): void {
    this.grace.settle(dlci);
    this.setPvc(dlci, false);
    this.table.remove(dlci);
    this.table.set(dlci, false);
  }

  removePvc(dlci: number): void {
    this.grace.settle(dlci);
    const removed = this.table.remove(dlci);
    if (removed && this.settings.asynchronous) this.network?.announce(removed, true);
  }

  receive(frame: Buffer): void {
    const message = decodeLmi(frame);
    if ('error' in message) {
      this.counters.malformed++;
      return;
    }
    this.counters[message.kind === 'enquiry' ? 'enquiriesReceived' : 'statusesReceived']++;
    const wasLooped = this.loop.looped;
    if (this.loop.receive(frame, this.user?.mirrorsPoll(message) ?? false)) return;
    // A DTE takes an enquiry for a sign of a wrong role, which its own enquiry is not.
    if (this.network || message.kind !== 'enquiry' || !this.loop.mayBeEcho(frame)) this.dispatch(message);
    if (this.network && message.report !== 'asynchronous') this.loop.awaitSilence();
    if (wasLooped) this.review();
  }

  transmit(message: LmiMessage): void {
    this.send(encodeLmi(message), message.kind);
  }

  send(frame: Buffer, kind: LmiMessage['kind']): void {
    this.counters[kind === 'enquiry' ? 'enquiriesSent' : 'statusesSent']++;
    this.loop.sent(frame);
    this.events.send(frame);
  }

  /** Forgets what the sides took from our own frames, so that the first exchange after the loop brings the link up. */
  loopFound(): void {
    this.stopSides();
    // If the line also passes frames, an immediate poll would be answered and would find the loop again, without end.
    this.startSides(this.settings.t391);
    this.review(true);
  }

  review(everything = false): void {
    this.watchOneSided();
    const detail = this.fault?.detail;
    if (detail === this.announced && !everything) return;
    this.announced = detail;
    this.events.linkChanged();
  }

  pvcChanged(dlci: number): void {
    // While the link is down or just coming up, `linkChanged` speaks for every PVC.
    if (this.announced === undefined) this.events.pvcChanged(dlci);
  }

  /** A neighbouring NNI polls on its own schedule, so the silent side is given time for two polls, of which one may be lost. */
  private watchOneSided(): void {
    const links = [this.network?.link, this.user?.link];
    const working = links.some((link) => link?.everUp === false) ? links.find((link) => link?.up) : undefined;
    if (!working || (this.oneSidedTimer.running && !working.lastWasGood)) {
      this.oneSided = false;
      this.oneSidedTimer.stop();
    } else if (!this.oneSided && working.lastWasGood) {
      this.oneSided = true;
      this.oneSidedTimer.start(this.settings.t391 + this.settings.t392);
    }
  }

  private startSides(firstPollDelay = 0): void {
    if (this.settings.role !== 'dte') this.network ??= new NetworkSide(this, this.table, this.tolerance);
    if (this.settings.role !== 'dce') this.user ??= new UserSide(this, firstPollDelay);
  }

  private stopSides(): void {
    this.network?.stop();
    this.user?.stop();
    this.mismatchTimer.stop();
    this.burstTimer.stop();
    this.oneSidedTimer.stop();
    this.oneSided = false;
    this.network = this.user = this.mismatch = undefined;
  }

  private dispatch(message: LmiMessage): void {
    const { type } = this.settings;
    const enquiry = message.kind === 'enquiry';
    const side = enquiry ? this.network : this.user;
    // An asynchronous status is no evidence of a role or a type: Osmocom's user side sends them, and a loop probe is one.
    if (message.report === 'asynchronous') return side?.receive(message);
    if (!side) {
      const remedy = enquiry ? 'polls as we do. Set role: dce.' : 'answers as we do. Set role: dte.';
      this.suspect(wrongRole(`The equipment ${remedy}`));
    } else if (type !== 'auto' && type !== message.type) {
      const detail = `The equipment speaks ${message.type} LMI, and ${type} is set here. Set type to ${message.type} or auto.`;
      this.suspect({ reason: 'lmi-type-mismatch', detail });
    } else {
      this.mismatch = undefined;
      side.receive(message);
    }
  }

  private suspect(mismatch: LmiFault): void {
    // While the link works, the other types of an autosense burst mean nothing.
    if (!this.fault && !this.awaitsFirstPoll) return;
    this.mismatch = mismatch;
    this.mismatchTimer.start(mismatchLifetime * this.settings.t392);
    if (!this.burstTimer.running) this.burstTimer.start(burstLength);
  }
}
