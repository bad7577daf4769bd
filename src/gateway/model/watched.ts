import type { Dataplane } from '../../dataplane/dataplane.js';
import type { TopologyEvent } from '../../vlanhello/events.js';
import type { Agent } from '../../vlanhello/port.js';
import type { Platform } from '../platform/platform.js';
import type { Down, Kind } from './reasons.js';
import type { Rows } from './rows.js';

export interface Transition<K extends Kind = Kind> {
  /** Milliseconds since 1970. */
  time: number;
  /** Absent: it came up. */
  down: Down<K> | undefined;
}

export type GatewayEvent = { kind: Kind; name: string } & (
  | ({ type: 'state'; wasUp: boolean } & Transition)
  /** Something that the operator should know, which takes nothing down. */
  | { type: 'notice'; time: number; detail: string }
  | { type: 'topology'; event: TopologyEvent }
);

/** What the parts of a gateway share. */
export interface Context {
  readonly platform: Platform;
  readonly dataplane: Dataplane;
  readonly rows: Rows;
  readonly helloAgent: Agent;
  emit(event: GatewayEvent): void;
}

const historyLength = 10;

/** Something with a name that is up, or down for a reason, and that an operator can act on. */
export abstract class Watched<K extends Kind = Kind> {
  abstract readonly kind: K;
  /** Why it is down; nothing while it is up. */
  down: Down<K> | undefined;
  /** When it last came up or went down. */
  since: number;
  /** How often it has gone from up to down. */
  failures = 0;
  /** The latest changes, oldest first. */
  history: readonly Transition<K>[] = [];
  /** Lasts through reloads, but not through a restart of the daemon. */
  enabled = true;

  constructor(
    protected readonly context: Context,
    readonly name: string,
  ) {
    this.since = context.platform.wallTime();
  }

  abstract setEnabled(enabled: boolean): void;

  /** Returns whether that was news. */
  protected setState(down: Down<K> | undefined): boolean {
    const known = this.history.length > 0;
    if (known && down?.reason === this.down?.reason && down?.detail === this.down?.detail) return false;
    const wasUp = known && !this.down;
    const time = this.context.platform.wallTime();
    if (wasUp || !down) this.since = time;
    if (wasUp) this.failures++;
    this.down = down;
    this.history = this.history.slice(1 - historyLength).concat({ time, down });
    this.context.emit({ type: 'state', kind: this.kind, name: this.name, time, down, wasUp });
    return true;
  }

  protected notice(detail: string): void {
    this.context.emit({
      type: 'notice',
      kind: this.kind,
      name: this.name,
      time: this.context.platform.wallTime(),
      detail,
    });
  }
}
