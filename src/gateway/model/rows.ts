/** The data plane's tables are indexed by small numbers. This file hands those numbers out. */
import type { Endpoint } from '../../wire/address.js';
import type { FragmentWatch } from '../paths/fragment-watch.js';
import type { Attachment } from './attachment.js';
import type { Port } from './port.js';

/** The rows of one table, with the holder of each, so that an event from the data plane finds its object. */
export class RowTable<T> {
  private readonly holders: (T | undefined)[] = [];
  private readonly free: number[] = [];

  /** One more than the highest row ever taken. */
  get extent(): number {
    return this.holders.length;
  }

  take(holder: T): number {
    const row = this.free.pop() ?? this.holders.length;
    this.holders[row] = holder;
    return row;
  }

  release(row: number): void {
    this.holders[row] = undefined;
    this.free.push(row);
  }

  get(row: number): T | undefined {
    return this.holders[row];
  }
}

/** A peer, or a tunnel of a VPLS. */
interface PathHolder {
  /** Data for this path has come from another address or port than the path's. */
  sourceChanged?(source: Endpoint, destination: Endpoint): void;
  readonly fragments: FragmentWatch;
}

/** An attachment circuit, or a pseudowire of a VPLS, which takes no events. */
type CircuitHolder = Partial<Pick<Attachment, 'receive' | 'owner' | 'translation'>>;

export class Rows {
  readonly port = new RowTable<Port>();
  /** The ports whose interface we have created, by its name. */
  readonly portsByInterface = new Map<string, Port>();
  readonly path = new RowTable<PathHolder>();
  readonly bridge = new RowTable<object>();
  readonly circuit = new RowTable<CircuitHolder>();
}
