/** The state that ports, peers, pseudowires, BGP neighbours and VPLS instances have in common. */
import type { CommonConfig } from '../../config/config.js';
import type { Context, Transition } from './context.js';
import { disabledInFile, type Down, type Kind } from './reasons.js';

/** An entry's past as it is handed over to another process. Every later release must read this shape. */
export interface SavedHistory<K extends Kind = Kind> {
  /** Whether an operator has disabled it. `enabled: false` comes from the configuration, and is not saved. */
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
  description: string | undefined;
  /** False while the configuration has `enabled: false`. */
  enabledInFile = true;
  /** Lasts through `framewire restart` and through reloads that leave `enabled` alone, but not through a stop. */
  private enabledByOperator = true;

  constructor(
    protected readonly context: Context,
    readonly name: string,
  ) {
    this.since = context.platform.wallTime();
  }

  get enabled(): boolean {
    return this.enabledInFile && this.enabledByOperator;
  }

  /** Carries out `framewire enable` or `framewire disable`. */
  setEnabled(enabled: boolean): void {
    const before = this.enabled;
    this.enabledByOperator = enabled;
    if (this.enabled !== before) this.enabledChanged();
  }

  /** Takes `description` and `enabled` just before the entry opens. A change of `enabled` undoes `framewire disable`. */
  takeCommon({ description, enabled = true }: CommonConfig): void {
    // An empty description is the same as none.
    this.description = description === '' ? undefined : description;
    if (enabled !== this.enabledInFile) this.enabledByOperator = true;
    this.enabledInFile = enabled;
  }

  /**
   * Takes `description` and `enabled` while the entry runs, and calls `update` for its other settings. It is disabled
   * before that call and enabled after it, so it never runs with settings that were not meant to be live.
   */
  updateCommon(config: CommonConfig, update: () => void): void {
    const before = this.enabled;
    const disabling = config.enabled === false;
    if (!before && !disabling) update();
    this.takeCommon(config);
    if (this.enabled !== before) this.enabledChanged();
    if (before || disabling) update();
  }

  saveHistory(): SavedHistory<K> {
    return {
      disabled: this.enabledByOperator ? undefined : true,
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

  /** Takes the entry down or lets it come up, as {@link enabled} now says. */
  protected abstract enabledChanged(): void;

  /** Records and announces the state. Returns whether it differs from the last one. */
  protected setState(state: Down<K> | undefined): boolean {
    const down = state?.reason === 'disabled' && !this.enabledInFile ? { ...state, detail: disabledInFile } : state;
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
