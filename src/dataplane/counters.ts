/** The counters that the forwarding engine keeps, and a view for reading them by row and name. */

/** Why the engine drops a frame, in the order of `Drop` in native/base/drop.h. */
export const dropReasons = [
  'unknown-session',
  'bad-cookie',
  'out-of-sequence',
  'unknown-dlci',
  'malformed',
  'too-large',
  'circuit-down',
  'queue-full',
  'send-error',
  'wrong-source',
  'bad-fcs',
  'policed',
  'unsupported-protocol',
  'unknown-label',
  'unknown-vlan',
  'loop',
  'unresolved',
  'other-station',
] as const;
export type DropReason = (typeof dropReasons)[number];

/** What the engine does about frames that are too large: each action's column, and its name in `show` and the metrics. */
const oversizeActions = {
  tooBigSent: 'too-big-sent',
  fragmentedInside: 'fragmented-inside',
  fragmentedOutside: 'fragmented-outside',
  mssClamped: 'mss-clamped',
} as const;
type OversizeColumn = keyof typeof oversizeActions;
export const oversizeColumns = Object.keys(oversizeActions) as OversizeColumn[];

/** The count of each action that has occurred, by its name. */
export const oversizeCounts = (read: (column: OversizeColumn) => number | undefined): Record<string, number> =>
  Object.fromEntries(
    oversizeColumns
      .map((column) => [oversizeActions[column], read(column) ?? 0] as const)
      .filter(([, count]) => count > 0),
  );

/**
 * The columns of every counter table, in the engine's order.
 *
 * - A `port` row counts the frames on its link, LMI included.
 * - A `path` row counts the frames of its sessions. A frame counts as received once its session ID and cookie match.
 * - A `circuit` row counts frames delivered: received from the carrier and handed to the port, or sent to the carrier.
 * - Packets of the associated channel are not frames. A `path` row counts those that could not be sent as drops.
 * - Bytes are those of the frame alone, from its address on.
 * - The last four columns are for circuits: ICMP "too big" errors sent, frames whose IP packet was fragmented, frames
 *   sent in a fragmented packet, and SYN segments whose MSS was lowered. Errors and inner fragments are frames too.
 * - A drop is counted once: for its circuit if that is known, else for its port, else in the `network` row.
 */
export const counterColumns = [
  'receivedFrames',
  'receivedBytes',
  'sentFrames',
  'sentBytes',
  'markedDiscardEligible',
  'markedCongestion',
  ...dropReasons,
  ...oversizeColumns,
] as const;
export type CounterColumn = (typeof counterColumns)[number];

export type CounterTable = 'port' | 'path' | 'circuit' | 'network';

const columnIndex = Object.fromEntries(counterColumns.map((column, index) => [column, index])) as Record<
  CounterColumn,
  number
>;

/** Consecutive rows of one table, read at one moment. */
export class Counters {
  constructor(
    private readonly first: number,
    private readonly values: Float64Array,
  ) {}

  get(row: number, column: CounterColumn): number {
    return this.values[(row - this.first) * counterColumns.length + columnIndex[column]] ?? 0;
  }
}
