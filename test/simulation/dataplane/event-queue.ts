/** Holds back the events of a simulated data plane while it is suspended or has not started. */
import type { DataplaneEvents, InheritedTable } from '../../../src/dataplane/dataplane.js';

export type QueuedEvent = [kind: keyof DataplaneEvents, ...values: unknown[]];

/** The table whose row is the first argument of each event. */
export const tableOfEvent: Record<keyof DataplaneEvents, InheritedTable | undefined> = {
  control: undefined,
  unreachable: undefined,
  portFrame: 'port',
  portState: 'port',
  sourceChanged: 'path',
  oversize: 'path',
  circuitFrame: 'circuit',
  fromEquipment: 'circuit',
  fromFarEnd: 'circuit',
  channelPacket: 'circuit',
  heartbeatLost: 'circuit',
};

export class EventQueue {
  /** Each calls the caller's handler at once, unless the queue is held. */
  readonly handlers = Object.fromEntries(
    Object.keys(tableOfEvent).map((kind) => [
      kind,
      (...values: unknown[]) => {
        const event = [kind, ...values] as QueuedEvent;
        if (this.held) this.waiting.push(event);
        else this.deliver(event);
      },
    ]),
  ) as unknown as Required<DataplaneEvents>;

  held = false;
  waiting: QueuedEvent[] = [];

  constructor(private readonly events: DataplaneEvents) {}

  release(): void {
    this.held = false;
    while (!this.held && this.waiting.length > 0) this.deliver(this.waiting.shift()!);
  }

  /** Drops the events of one row, or only those of one kind. */
  forget(table: InheritedTable, row: number, only?: keyof DataplaneEvents): void {
    this.waiting = this.waiting.filter(
      ([kind, first]) => tableOfEvent[kind] !== table || first !== row || kind !== (only ?? kind),
    );
  }

  private deliver([kind, ...values]: QueuedEvent): void {
    (this.events[kind] as ((...values: unknown[]) => void) | undefined)?.(...values);
  }
}
