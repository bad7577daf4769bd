/** The state that ports, peers, pseudowires, BGP neighbours and VPLS instances have in common. */
import type { Context, Transition } from './context.js';
import type { Down, Kind } from './reasons.js';

/** An entry's past as it is handed over to another process. Every later release must read this shape. */
export interface SavedHistory<K extends Kind = Kind> {
  disabled?: true | undefined;
  since: number;
  failures: number;
  /** Each change as its time, and its reason unless it came up. The last is the present state. */
  changes: readonly Transition<K>[];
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
  /** Lasts through reloads and `framewire restart`, but not through a stop of the daemon. */
  enabled = true;

  constructor(
    protected readonly context: Context,
    readonly name: string,
  ) {
    this.since = context.platform.wallTime();
  }

  abstract setEnabled(enabled: boolean): void;

  saveHistory(): SavedHistory<K> {
    return {
      disabled: this.enabled ? undefined : true,
      since: this.since,
      failures: this.failures,
      changes: this.history,
    };
  }

  /** Takes the past of another process's entry. If the state is not the same here, that counts as its latest change. */
  restoreHistory({ since, failures, changes }: SavedHistory<K>): void {
    const { down } = this;
    this.since = since;
    this.failures = failures;
    this.history = changes;
    this.down = changes.at(-1)?.down;
    this.setState(down);
  }

  /** Records and announces the state. Returns whether it differs from the last one. */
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
    const { kind, name, context } = this;
    context.emit({ type: 'notice', kind, name, time: context.platform.wallTime(), detail });
  }
}
