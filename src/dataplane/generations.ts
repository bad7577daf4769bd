/** Numbers the successive holders of each row, so that an event which waited in a queue does not reach a later one. */
import { isDeepStrictEqual } from 'node:util';
import type { Heartbeat } from './dataplane.js';

/** The generation of a row, which goes up by one each time that the row is removed. */
export class Generations {
  private readonly ofRow = new Map<number, number>();

  of(row: number): number {
    return this.ofRow.get(row) ?? 0;
  }

  advance(row: number): void {
    this.ofRow.set(row, this.of(row) + 1);
  }
}

/** The generation of a circuit's heartbeat, which goes up each time that another packet or timeout is expected. */
export class HeartbeatGenerations extends Generations {
  private readonly expected = new Map<number, object | undefined>();

  /** Returns the generation of this heartbeat. */
  update(row: number, heartbeat: Heartbeat | undefined): number {
    const expected = heartbeat?.expect && { channelType: heartbeat.channelType, ...heartbeat.expect };
    if (!isDeepStrictEqual(expected, this.expected.get(row))) {
      this.expected.set(row, expected);
      this.advance(row);
    }
    return this.of(row);
  }
}
