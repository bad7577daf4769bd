/** The network side (DCE): answers polls and reports PVCs. */
import type { Timer } from '../time/timers.js';
import { type LmiMessage, type LmiType, pvcsThatFit } from './lmi-codec.js';
import { Resumption } from './lmi-resumption.js';
import { LinkMonitor, nextSequence, type SideOwner } from './lmi-side.js';
import type { Enquiry, NetworkSideState, OptionalForm, PvcTableState } from './lmi-state.js';
import type { Tolerance } from './lmi-tolerance.js';

export interface Pvc {
  readonly dlci: number;
  active: boolean;
  new: boolean;
}

/** The PVCs that we report. They outlast the link. */
export class PvcTable {
  /** Counts changes, so that a side can tell whether the user has heard the latest. */
  revision = 0;
  /** Until the first poll: the DLCIs that the router may know from an earlier daemon or port. */
  familiar = new Set<number>();
  private pvcs = new Map<number, Pvc>();
  private ordered: Pvc[] | undefined;

  get ascending(): readonly Pvc[] {
    return (this.ordered ??= [...this.pvcs.values()].sort((one, other) => one.dlci - other.dlci));
  }

  /** Returns the PVC if that changed it. */
  set(dlci: number, active: boolean): Pvc | undefined {
    const known = this.pvcs.get(dlci);
    if (known?.active === active) return undefined;
    const pvc = known ?? { dlci, active, new: true };
    if (!known) this.ordered = undefined;
    pvc.active = active;
    this.pvcs.set(dlci, pvc);
    this.revision++;
    return pvc;
  }

  remove(dlci: number): Pvc | undefined {
    const pvc = this.pvcs.get(dlci);
    if (pvc) pvc.active = false;
    this.pvcs.delete(dlci);
    this.familiar.delete(dlci);
    this.ordered = undefined;
    this.revision++;
    return pvc;
  }

  get(dlci: number): Pvc | undefined {
    return this.pvcs.get(dlci);
  }

  save(): PvcTableState {
    const familiar = this.familiar.size > 0 ? [...this.familiar] : undefined;
    return { revision: this.revision, pvcs: this.ascending.map((pvc) => ({ ...pvc })), familiar };
  }

  restore({ revision, pvcs, familiar }: PvcTableState): void {
    this.familiar = new Set(familiar);
    this.revision = revision;
    this.pvcs = new Map(pvcs.map((pvc) => [pvc.dlci, { ...pvc }]));
    this.ordered = undefined;
  }
}

interface Answer {
  report: LmiMessage['report'];
  listed: readonly Pvc[];
  /** The revision of the table, if this status completes a full report. */
  revision?: number;
  form?: OptionalForm | undefined;
}

/** Cisco's PVC element has 16 bits for the DLCI. */
const largestCiscoDlci = 0xffff;

export class NetworkSide {
  readonly link = new LinkMonitor();
  /** The type of the last enquiry, in which we answer. */
  type: LmiType | undefined;
  /** PVCs from this DLCI on did not fit into the last full status, and that status could not be continued. */
  unlistedFrom = Infinity;
  /** Present after {@link resume}. */
  resumption: Resumption | undefined;

  private readonly t392: Timer;
  private sent = 0;
  /** The revision of the table that the user is known to have. */
  private delivered = -1;
  /** What the user will have learnt once it acknowledges our last status. */
  private unconfirmed: { listed: readonly Pvc[]; revision: number | undefined } | undefined;
  /** A full status that is being sent in segments. */
  private continuing: { all: readonly Pvc[]; next: number; revision: number } | undefined;

  constructor(
    private readonly owner: SideOwner,
    private readonly table: PvcTable,
    private readonly tolerance: Tolerance,
  ) {
    this.t392 = owner.timers.create(() => {
      owner.counters.timeouts++;
      this.record(true);
      this.t392.start(owner.settings.t392);
      owner.review();
    });
  }

  stop(): void {
    this.t392.stop();
    this.resumption?.stop();
  }

  /** Expects a router that has been polling already. */
  resume(): Resumption {
    return (this.resumption = new Resumption(this.owner, {
      allActive: () => this.table.ascending.every(({ active }) => active),
      answer: (enquiry, news) => this.answer(enquiry, news),
    }));
  }

  save(): NetworkSideState {
    const { unconfirmed, continuing, table } = this;
    const dlcis = (pvcs: readonly Pvc[]) => pvcs.map(({ dlci }) => dlci);
    // A PVC that was removed and added again since our last status is another one, which the user has not heard of.
    const stillNew = (pvc: Pvc) => pvc.new && table.get(pvc.dlci) === pvc;
    return {
      link: this.link.save(),
      type: this.type ?? null,
      t392: this.t392.save(),
      sent: this.sent,
      unlistedFrom: this.unlistedFrom === Infinity ? null : this.unlistedFrom,
      deliveredRevision: this.delivered,
      unconfirmed: unconfirmed
        ? { newDlcis: dlcis(unconfirmed.listed.filter(stillNew)), revision: unconfirmed.revision ?? null }
        : null,
      continuing: continuing
        ? { dlcis: dlcis(continuing.all.slice(continuing.next)), revision: continuing.revision }
        : null,
      resumption: this.resumption?.save(),
    };
  }

  /** The table must have been restored first. */
  restore({ unconfirmed, continuing, ...state }: NetworkSideState): void {
    const pvcs = (dlcis: number[]) => dlcis.map((dlci) => this.table.get(dlci) ?? { dlci, active: false, new: false });
    this.link.restore(state.link);
    this.type = state.type ?? undefined;
    this.t392.restore(state.t392);
    this.sent = state.sent;
    this.unlistedFrom = state.unlistedFrom ?? Infinity;
    this.delivered = state.deliveredRevision;
    this.unconfirmed = unconfirmed
      ? { listed: pvcs(unconfirmed.newDlcis), revision: unconfirmed.revision ?? undefined }
      : undefined;
    this.continuing = continuing ? { all: pvcs(continuing.dlcis), next: 0, revision: continuing.revision } : undefined;
    if (state.resumption) this.resume().restore(state.resumption);
  }

  receive(enquiry: LmiMessage): void {
    const { type } = enquiry;
    // A first enquiry has nothing of ours to acknowledge. Nor has one in another type, as in a router's autosense burst.
    const first = !this.type;
    const switched = type !== this.type;
    const acknowledged = !switched && enquiry.receive === this.sent;
    if (switched) this.tolerance.interrupt();
    // A router that discards a status because of its optional form has made no error.
    const excused = this.tolerance.observe(enquiry, acknowledged);
    if (first || (!switched && !excused)) this.record(!first && !acknowledged);
    if (!switched && !acknowledged && !excused) this.owner.counters.sequenceErrors++;
    if (acknowledged && this.unconfirmed) {
      for (const pvc of this.unconfirmed.listed) pvc.new = false;
      this.delivered = this.unconfirmed.revision ?? this.delivered;
    }
    if (!acknowledged) this.delivered = -1;
    if (!acknowledged || enquiry.report !== 'continued') this.continuing = undefined;
    this.type = type;
    // A router that is deaf to us goes on trying each type, which must not count as polling.
    if (first || !switched) this.t392.start(this.owner.settings.t392);

    if (this.resumption && first && enquiry.receive !== 0) {
      // The router goes on from an earlier exchange, so we do too. It would take a New bit to mean that the PVC it
      // knows has been deleted and made again.
      this.sent = enquiry.receive;
      for (const pvc of this.table.ascending) if (this.table.familiar.has(pvc.dlci)) pvc.new = false;
    }
    this.table.familiar.clear();
    if (!this.resumption) return this.answer(enquiry, true);
    this.resumption.take(enquiry);
    this.owner.review();
  }

  /** Reports one change without waiting for a poll. A PVC that the user has not been told of waits for a full status. */
  announce(pvc: Pvc, deleted: boolean): void {
    if (!this.type || !this.link.up || pvc.new) return;
    const pvcs = [{ ...pvc, deleted }];
    this.owner.transmit({
      ...this.dialect(this.type),
      kind: 'status',
      report: 'asynchronous',
      send: 0,
      receive: 0,
      pvcs,
    });
  }

  private answer(enquiry: Enquiry, withNews: boolean): void {
    const { type } = enquiry;
    const unlistedBefore = this.unlistedFrom;
    const { report, listed, revision, form } = this.compose(enquiry, withNews);
    this.tolerance.sent(form, listed.length);
    this.unconfirmed = { listed, revision };
    this.sent = nextSequence(this.sent);
    const pvcs = listed.map((pvc) => ({
      dlci: pvc.dlci,
      active: pvc.active && this.link.up,
      new: pvc.new,
      deleted: false,
    }));
    this.owner.transmit({
      ...this.dialect(type),
      kind: 'status',
      report,
      send: this.sent,
      receive: enquiry.send,
      pvcs,
    });
    this.owner.review(this.unlistedFrom !== unlistedBefore);
  }

  private dialect(type: LmiType): Pick<LmiMessage, 'type' | 'headerLength'> {
    return { type, headerLength: this.owner.settings.headerLength };
  }

  private record(error: boolean): void {
    const before = this.link.up;
    this.link.record(error, this.owner.settings);
    if (this.link.up !== before) this.table.revision++;
    if (before && !this.link.up) this.tolerance.forgetLength();
  }

  private allows(form: OptionalForm): boolean {
    const { strict, n393 } = this.owner.settings;
    return (!strict || form === 'oversize') && this.tolerance.allows(form, n393);
  }

  private compose({ type, report }: Enquiry, withNews: boolean): Answer {
    const { headerLength, segment, maxFrame } = this.owner.settings;
    const { all, next, revision } = this.continuing ?? {
      all: this.table.ascending,
      next: 0,
      revision: this.table.revision,
    };
    const perFrame = pvcsThatFit(type, headerLength, maxFrame);
    const perSegment = Math.min(perFrame, pvcsThatFit(type, headerLength, segment));
    const long = type === 'q933a' && all.length > perSegment;
    // News goes out with the next answer, unless it would take a long report that the user did not ask for.
    const news = withNews && this.delivered !== this.table.revision && !long && this.allows('unasked');
    if (report === 'link' && !news) return { report, listed: [] };

    // A long report goes in segments, or else in one frame. If the router takes neither, it is cut off at `segment`,
    // or at the longest status that the router has taken.
    const segmented = this.continuing !== undefined || (long && this.allows('continued'));
    const safe = segmented ? perSegment : Math.min(perFrame, Math.max(perSegment, this.tolerance.mostTaken));
    const oversize = long && !segmented && Math.min(all.length, perFrame) > safe && this.allows('oversize');
    const room = long && !oversize ? safe : perFrame;
    const listed = all.slice(next, next + room).filter(({ dlci }) => type !== 'cisco' || dlci <= largestCiscoDlci);
    const left = all[next + listed.length];
    const continues = segmented && left !== undefined;
    this.unlistedFrom = left && !continues ? left.dlci : Infinity;
    this.continuing = continues ? { all, next: next + listed.length, revision } : undefined;
    if (continues) return { report: 'continued', listed, form: 'continued' };
    return {
      report: 'full',
      listed,
      revision,
      form: report === 'link' ? 'unasked' : oversize ? 'oversize' : undefined,
    };
  }
}
