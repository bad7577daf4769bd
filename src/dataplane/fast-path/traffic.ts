/** The frames that the BPF program has forwarded, by row, to be added to the engine's own counters. */
import { counterColumns, type CounterTable } from '../counters.js';
import type { SlotCounts } from './slots.js';

/** The rows that a circuit's frames are counted in. `tagOctets` is how much longer each frame is on the port. */
export interface CountedRows {
  circuit: number;
  port: number;
  path: number;
  tagOctets: number;
}

type RowTable = Exclude<CounterTable, 'network'>;

const columns = ['receivedFrames', 'receivedBytes', 'sentFrames', 'sentBytes', 'send-error'] as const;
const engineColumns = columns.map((column) => counterColumns.indexOf(column));
/** Where each count, or each pair of frames and bytes, stands in a row. */
const place = { received: 0, sent: 2, failed: 4 };

export class Traffic {
  /** Each table is one array with `columns` for every row, because an array for each row would burden the collector. */
  private readonly tables: Record<RowTable, Float64Array> = {
    port: new Float64Array(),
    path: new Float64Array(),
    circuit: new Float64Array(),
  };

  /** Counts as the engine does; see `counterColumns`. */
  count(rows: CountedRows, toCarrier: SlotCounts | undefined, toPort: SlotCounts | undefined): void {
    const add = (table: RowTable, direction: 'received' | 'sent', { frames, bytes }: SlotCounts, tagOctets = 0) => {
      this.add(table, rows[table], place[direction], frames);
      this.add(table, rows[table], place[direction] + 1, bytes + frames * tagOctets);
    };
    if (toCarrier) {
      add('port', 'received', toCarrier, rows.tagOctets);
      add('circuit', 'sent', toCarrier);
      add('path', 'sent', toCarrier);
    }
    if (toPort) {
      add('path', 'received', toPort);
      add('circuit', 'received', toPort, rows.tagOctets);
      add('port', 'sent', toPort, rows.tagOctets);
    }
    const failed = (toCarrier?.failed ?? 0) + (toPort?.failed ?? 0);
    if (failed > 0) this.add('circuit', rows.circuit, place.failed, failed);
  }

  /** `values` holds the engine's counters of consecutive rows, from `first` on. */
  addTo(values: Float64Array, table: RowTable, first: number): void {
    const [counts, width] = [this.tables[table], counterColumns.length];
    const end = Math.min(first + values.length / width, counts.length / columns.length);
    for (let row = first; row < end; row++) {
      engineColumns.forEach((column, index) => {
        const at = (row - first) * width + column;
        values[at] = (values[at] ?? 0) + (counts[row * columns.length + index] ?? 0);
      });
    }
  }

  forget(table: RowTable, row: number): void {
    this.tables[table].fill(0, row * columns.length, (row + 1) * columns.length);
  }

  /** Gives every row's counts away, in the engine's columns. */
  drain(take: (table: RowTable, row: number, values: Float64Array) => void): void {
    const values = new Float64Array(counterColumns.length);
    for (const table of ['port', 'path', 'circuit'] as const) {
      for (let row = 0; row < this.tables[table].length / columns.length; row++) {
        this.addTo(values.fill(0), table, row);
        if (values.some(Boolean)) take(table, row, values);
      }
      this.tables[table] = new Float64Array();
    }
  }

  private add(table: RowTable, row: number, column: number, amount: number): void {
    const at = row * columns.length + column;
    if (at >= this.tables[table].length) {
      const larger = new Float64Array(2 * (row + 1) * columns.length);
      larger.set(this.tables[table]);
      this.tables[table] = larger;
    }
    this.tables[table][at] = (this.tables[table][at] ?? 0) + amount;
  }
}
