/** The parts of `show` that every kind of entry has: its counters and its last changes. */
import {
  type CounterColumn,
  type CounterTable,
  type DropReason,
  dropReasons,
  oversizeCounts,
} from '../../dataplane/counters.js';
import type { Gateway } from '../../gateway/gateway.js';
import type { Watched } from '../../gateway/model/watched.js';

/** The member `oversize` of an entry's counters. It is left out until something has been counted. */
export function oversizeOf(read: (column: CounterColumn) => number | undefined): { oversize?: Record<string, number> } {
  const oversize = oversizeCounts(read);
  return Object.keys(oversize).length > 0 ? { oversize } : {};
}

/** Traffic is added up over `rows`, and drops over `dropRows`. A reason without drops is left out. */
export function countersOf({ dataplane }: Gateway, table: CounterTable, rows: number[], dropRows = rows) {
  const read = new Map([...new Set([...rows, ...dropRows])].map((row) => [row, dataplane.readCounters(table, row, 1)]));
  const sum = (over: number[], column: CounterColumn) =>
    over.reduce((total, row) => total + (read.get(row)?.get(row, column) ?? 0), 0);
  const drops = dropReasons.map((reason) => [reason, sum(dropRows, reason)] as const);
  return {
    receivedFrames: sum(rows, 'receivedFrames'),
    receivedBytes: sum(rows, 'receivedBytes'),
    sentFrames: sum(rows, 'sentFrames'),
    sentBytes: sum(rows, 'sentBytes'),
    dropped: Object.fromEntries(drops.filter(([, count]) => count > 0)) as Partial<Record<DropReason, number>>,
    ...oversizeOf((column) => sum(dropRows, column)),
  };
}

export const changesOf = ({ history }: Watched) =>
  history.map(({ time, down }) => ({ time: new Date(time).toISOString(), state: down ? 'down' : 'up', ...down }));
