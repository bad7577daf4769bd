/** The frames that the BPF program has forwarded, by row, to be added to the engine's own counters. */
import { type CounterColumn, counterColumns, type CounterTable } from '../counters.js';
import type { SlotCounts } from './slots.js';

/** The rows that a circuit's frames are counted in. `tagOctets` is how much longer each frame is on the port. */
export interface CountedRows {
  circuit: number;
  port: number;
  path: number;
  tagOctets: number;
}

type RowTable = Exclude<CounterTable, 'network'>;

export class Traffic {
  /** Each row has the columns of the engine's counters. */
  private readonly rows: Record<RowTable, Map<number, Float64Array>> = {
    port: new Map(),
    path: new Map(),
    circuit: new Map(),
  };

  /** Counts as the engine does; see `counterColumns`. */
  count(rows: CountedRows, toCarrier: SlotCounts | undefined, toPort: SlotCounts | undefined): void {
    const add = (table: RowTable, direction: 'received' | 'sent', { frames, bytes }: SlotCounts, tagOctets = 0) => {
      this.add(table, rows[table], `${direction}Frames`, frames);
      this.add(table, rows[table], `${direction}Bytes`, bytes + frames * tagOctets);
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
    if (failed > 0) this.add('circuit', rows.circuit, 'send-error', failed);
  }

  /** `values` holds the engine's counters of consecutive rows, from `first` on. */
  addTo(values: Float64Array, table: RowTable, first: number): void {
    const width = counterColumns.length;
    for (let at = 0; at < values.length && this.rows[table].size > 0; at += width) {
      this.rows[table].get(first + at / width)?.forEach((count, column) => {
        values[at + column] = (values[at + column] ?? 0) + count;
      });
    }
  }

  forget(table: RowTable, row: number): void {
    this.rows[table].delete(row);
  }

  /** Gives every row's counts away. */
  drain(take: (table: RowTable, row: number, values: Float64Array) => void): void {
    for (const table of ['port', 'path', 'circuit'] as const) {
      for (const [row, values] of this.rows[table]) take(table, row, values);
      this.rows[table].clear();
    }
  }

  private add(table: RowTable, row: number, column: CounterColumn, amount: number): void {
    let values = this.rows[table].get(row);
    if (!values) this.rows[table].set(row, (values = new Float64Array(counterColumns.length)));
    const index = counterColumns.indexOf(column);
    values[index] = (values[index] ?? 0) + amount;
  }
}
