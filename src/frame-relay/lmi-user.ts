/** The user side (DTE): polls the network and learns its PVCs. */
import type { Timer } from '../time/timers.js';
import { type LmiMessage, type LmiType, lmiTypes, type PvcStatus } from './lmi-codec.js';
import { LinkMonitor, nextSequence, type SideOwner } from './lmi-side.js';
import type { UserSideState } from './lmi-state.js';

/** The most PVCs that are remembered from the network. */
const maxPvcs = 131_072;

export class UserSide {
  readonly link = new LinkMonitor();
  /** The type of the last good answer. */
  type: LmiType | undefined;
  /** Whether each PVC of the last full status is active. */
  pvcs = new Map<number, boolean>();

  private readonly t391: Timer;
  private sent = 0;
  private received = 0;
  private pollsUntilFull = 0;
  /** The last enquiry, and whether it has had its answer. */
  private poll: { report: LmiMessage['report']; types: readonly LmiType[]; answered: boolean } | undefined;
  /** The segments so far of a full status. */
  private gathered = new Map<number, boolean>();

  constructor(
    private readonly owner: SideOwner,
    firstPollDelay = 0,
  ) {
    this.t391 = owner.timers.create(() => {
      if (this.poll?.answered === false) {
        owner.counters.timeouts++;
        this.link.record(true, owner.settings);
      }
      this.enquire(this.pollsUntilFull-- <= 0 || !this.link.up || this.awaitsActivation ? 'full' : 'link');
      owner.review();
    });
    this.t391.start(firstPollDelay);
  }

  /** A network calls its PVCs inactive until it regards the link as up, and a strict one says no more until it is asked. */
  private get awaitsActivation(): boolean {
    return !this.link.settled(this.owner.settings) && [...this.pvcs.values()].includes(false);
  }

  /** Whether a message could be our own unanswered enquiry. */
  mirrorsPoll({ kind, send }: LmiMessage): boolean {
    return kind === 'enquiry' && send === this.sent && this.poll?.answered === false;
  }

  stop(): void {
    this.t391.stop();
  }

  save(): UserSideState {
    const { poll } = this;
    return {
      link: this.link.save(),
      type: this.type ?? null,
      t391: this.t391.save(),
      sent: this.sent,
      received: this.received,
      pollsUntilFull: this.pollsUntilFull,
      poll: poll ? { ...poll, types: [...poll.types] } : null,
      pvcs: [...this.pvcs],
      gathered: [...this.gathered],
    };
  }

  restore(state: UserSideState): void {
    this.link.restore(state.link);
    this.type = state.type ?? undefined;
    this.t391.restore(state.t391);
    this.sent = state.sent;
    this.received = state.received;
    this.pollsUntilFull = state.pollsUntilFull;
    this.poll = state.poll ? { ...state.poll } : undefined;
    this.pvcs = new Map(state.pvcs);
    this.gathered = new Map(state.gathered);
  }

  receive(status: LmiMessage): void {
    const { poll, owner } = this;
    if (status.report === 'asynchronous') return this.update(status);
    // While sensing, a network that speaks several types answers each, and goes on in the last.
    if (!poll?.types.includes(status.type) || (poll.answered && status.type === this.type)) return;
    this.received = status.send;
    if (status.receive !== this.sent) {
      owner.counters.sequenceErrors++;
      return;
    }
    if (status.report === 'link' && poll.report !== 'link') return;
    if (!poll.answered) this.link.record(false, owner.settings);
    poll.answered = true;
    this.type = status.type;
    if (status.report !== 'link') this.gather(status, poll.report === 'continued');
    // Osmocom's network side lists a PVC that it has added in a link integrity status.
    else if (status.pvcs.length > 0) this.pollsUntilFull = 0;
    owner.review();
  }

  private enquire(report: LmiMessage['report']): void {
    const { type, headerLength, t391 } = this.owner.settings;
    const known = type !== 'auto' ? type : this.link.up || report === 'continued' ? this.type : undefined;
    this.poll = { report, types: known ? [known] : lmiTypes, answered: false };
    this.sent = nextSequence(this.sent);
    this.t391.start(t391);
    for (const each of this.poll.types) {
      this.owner.transmit({
        type: each,
        headerLength,
        kind: 'enquiry',
        report,
        send: this.sent,
        receive: this.received,
        pvcs: [],
      });
    }
  }

  private gather({ report, pvcs }: LmiMessage, continues: boolean): void {
    if (!continues) this.gathered = new Map();
    const before = this.gathered.size;
    for (const { dlci, active } of pvcs) if (this.gathered.size < maxPvcs) this.gathered.set(dlci, active);
    if (report === 'continued') {
      // A segment that adds nothing is not followed up, or the two ends could chase each other for ever.
      if (this.gathered.size > before) this.enquire('continued');
      return;
    }
    const old = this.pvcs;
    this.pvcs = this.gathered;
    this.gathered = new Map();
    // A network may activate a new PVC only once we have acknowledged it, so the next poll asks again.
    this.pollsUntilFull = pvcs.some((pvc) => pvc.new && !pvc.active) ? 0 : this.owner.settings.n391 - 1;
    for (const dlci of old.keys()) if (!this.pvcs.has(dlci)) this.owner.pvcChanged(dlci);
    for (const [dlci, active] of this.pvcs) if (old.get(dlci) !== active) this.owner.pvcChanged(dlci);
  }

  private update({ type, pvcs }: { type: LmiType; pvcs: PvcStatus[] }): void {
    if (type !== this.type) return;
    for (const { dlci, active, deleted } of pvcs) {
      if (!deleted && !this.pvcs.has(dlci)) this.pollsUntilFull = 0;
      // A segment that has come already is older than this.
      for (const table of [this.pvcs, this.gathered]) {
        if (deleted) table.delete(dlci);
        else if (table.has(dlci)) table.set(dlci, active);
      }
      this.owner.pvcChanged(dlci);
    }
  }
}
