/**
 * What the counters of one table of the data plane have done lately. A counter never falls, so its value cannot tell a
 * fault of today from one that was mended last week. Its growth between samples can.
 */
import type { Counters, CounterTable, DropReason } from '../../dataplane/counters.js';
import type { Context } from '../../gateway/model/context.js';
import { findingLifetime } from './finding.js';

/** Drops of one reason that have followed each other within {@link findingLifetime}. Times are those of the timers. */
export interface RecentDrops {
  reason: DropReason;
  count: number;
  lastAt: number;
}

/** Frames that were sent since one was last received. */
export interface Unanswered {
  count: number;
  firstAt: number;
  lastAt: number;
}

type Traffic = 'receivedFrames' | 'sentFrames';

/**
 * The faults that stop every frame in one direction. Frames that pass that way show that the fault is mended. Other
 * faults, such as congestion, hit only some frames.
 */
const disprovedBy: Partial<Record<DropReason, Traffic>> = {
  'bad-cookie': 'receivedFrames',
  malformed: 'receivedFrames',
  'wrong-source': 'receivedFrames',
  'send-error': 'sentFrames',
  loop: 'sentFrames',
};
/** Frames that pass this soon after a drop disprove nothing, because good and bad frames may be mixed. */
const mixedTrafficTime = 5000;

interface DropRecord extends RecentDrops {
  /** The counter's value at the last sample. */
  total: number;
}

/** One row as it was at its last sample. A row that has never counted anything has no record. */
interface RowRecord extends Record<Traffic, number> {
  /** What held the row. The row's counters begin at zero for each holder. */
  holder: object | undefined;
  dropped: number;
  receivedAt: number;
  /** The count of ICMP "too big" errors, and when it last grew. */
  tooBigSent: number;
  tooBigSentAt: number;
  drops: DropRecord[] | undefined;
  unanswered: Unanswered | undefined;
}

function setAside(record: RowRecord): void {
  for (const drops of record.drops ?? []) drops.count = 0;
  record.unanswered = undefined;
  record.receivedAt = -Infinity;
}

export class CounterHistory {
  private readonly records = new Map<number, RowRecord>();
  /** By row: until when its drops are not to be reported. */
  private readonly mutedUntil = new Map<number, number>();

  /** Only drops for `reasons` are followed. */
  constructor(
    private readonly context: Context,
    private readonly table: CounterTable,
    private readonly reasons: readonly DropReason[],
  ) {}

  get extent(): number {
    return this.table === 'network' ? 1 : this.context.rows[this.table].extent;
  }

  sample(first = 0, count = this.extent): void {
    const end = Math.min(first + count, this.extent);
    if (end <= first) return;
    const counters = this.context.dataplane.readCounters(this.table, first, end - first);
    for (let row = first; row < end; row++) this.sampleRow(row, counters);
  }

  /** Sets aside all that the row has counted so far. */
  forget(row: number): void {
    this.sample(row, 1);
    const record = this.records.get(row);
    if (record) setAside(record);
  }

  forgetAll(): void {
    this.sample();
    for (const record of this.records.values()) setAside(record);
  }

  /** Also sets aside the drops of the next {@link findingLifetime}. */
  mute(row: number): void {
    this.mutedUntil.set(row, this.context.platform.timers.now + findingLifetime);
  }

  drops(row: number): RecentDrops[] {
    const stands = ({ count, lastAt }: RecentDrops) =>
      count > 0 && this.isRecent(lastAt) && lastAt >= (this.mutedUntil.get(row) ?? 0);
    return this.records.get(row)?.drops?.filter(stands) ?? [];
  }

  unanswered(row: number): Unanswered | undefined {
    const unanswered = this.records.get(row)?.unanswered;
    return unanswered && this.isRecent(unanswered.lastAt) ? unanswered : undefined;
  }

  /** When the row last received a frame, if that was recently. */
  receivedAt(row: number): number | undefined {
    const time = this.records.get(row)?.receivedAt;
    return time !== undefined && this.isRecent(time) ? time : undefined;
  }

  /** Whether the row has recently told a sender that its packet was too large. */
  hasSentTooBig(row: number): boolean {
    return this.isRecent(this.records.get(row)?.tooBigSentAt ?? -Infinity);
  }

  private isRecent(time: number): boolean {
    return this.context.platform.timers.now - time < findingLifetime;
  }

  private sampleRow(row: number, counters: Counters): void {
    const receivedFrames = counters.get(row, 'receivedFrames');
    const sentFrames = counters.get(row, 'sentFrames');
    let dropped = 0;
    for (const reason of this.reasons) dropped += counters.get(row, reason);
    if (receivedFrames + sentFrames + dropped === 0) return void this.records.delete(row);

    const record = this.recordOf(row, receivedFrames, sentFrames, dropped);
    const { now } = this.context.platform.timers;
    const sent = sentFrames - record.sentFrames;
    if (receivedFrames > record.receivedFrames) {
      record.receivedAt = now;
      record.unanswered = undefined;
    } else if (sent > 0) {
      const { count = 0, firstAt = now } = this.unanswered(row) ?? {};
      record.unanswered = { count: count + sent, firstAt, lastAt: now };
    }
    const tooBigSent = counters.get(row, 'tooBigSent');
    if (tooBigSent > record.tooBigSent) record.tooBigSentAt = now;
    record.tooBigSent = tooBigSent;
    if (dropped > record.dropped) this.noteDrops(record, (reason) => counters.get(row, reason));
    // A port or the network has many senders, so the frames of one say nothing about another.
    for (const drops of (this.table === 'circuit' && record.drops) || []) {
      const traffic = disprovedBy[drops.reason];
      if (traffic && counters.get(row, traffic) > record[traffic] && now - drops.lastAt >= mixedTrafficTime)
        drops.count = 0;
    }
    record.receivedFrames = receivedFrames;
    record.sentFrames = sentFrames;
    record.dropped = dropped;
  }

  /** Gives a new record if the row has been made anew since its last sample. */
  private recordOf(row: number, received: number, sent: number, dropped: number): RowRecord {
    const holder = this.table === 'network' ? undefined : this.context.rows[this.table].get(row);
    const old = this.records.get(row);
    const grown = old && received >= old.receivedFrames && sent >= old.sentFrames && dropped >= old.dropped;
    if (grown && old.holder === holder) return old;
    const counts = { receivedFrames: 0, sentFrames: 0, dropped: 0, tooBigSent: 0, tooBigSentAt: -Infinity };
    const record = { holder, ...counts, receivedAt: -Infinity, drops: undefined, unanswered: undefined };
    this.records.set(row, record);
    return record;
  }

  private noteDrops(record: RowRecord, totalOf: (reason: DropReason) => number): void {
    const all = (record.drops ??= []);
    const { now } = this.context.platform.timers;
    for (const reason of this.reasons) {
      const total = totalOf(reason);
      const old = all.find((each) => each.reason === reason);
      if (total === (old?.total ?? 0)) continue;
      if (!old) all.push({ reason, total, count: total, lastAt: now });
      else {
        old.count = (this.isRecent(old.lastAt) ? old.count : 0) + total - old.total;
        old.total = total;
        old.lastAt = now;
      }
    }
  }
}
