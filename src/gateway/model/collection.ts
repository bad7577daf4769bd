/**
 * Carries out the plan of a reload on the named entries of one kind, such as all the ports.
 *
 * A plan runs in two passes. The first closes everything that is removed or restarted, so that its DLCIs, IDs and
 * addresses are free. The second updates what stays, and opens what is new or restarted.
 */
import type { Config } from '../../config/config.js';
import type { Change } from '../../config/plan.js';
import type { Kind } from './reasons.js';

export class Plan {
  private readonly closing: ReadonlySet<string>;

  constructor(
    /** The configuration that is in force afterwards. */
    readonly config: Config,
    readonly routerId: number,
    readonly changes: Change[],
  ) {
    const closing = changes.filter(({ action }) => action === 'remove' || action === 'restart');
    this.closing = new Set(closing.map(({ kind, name }) => `${kind} ${name}`));
  }

  /** Whether the first pass closes this entry. */
  closes(kind: Kind, name: string): boolean {
    return this.closing.has(`${kind} ${name}`);
  }

  stepsFor(kind: Kind, ...actions: Change['action'][]): Change[] {
    return this.changes.filter((change) => change.kind === kind && actions.includes(change.action));
  }
}

/** The life of one entry. A restart keeps the object, and with it the history and what the operator has disabled. */
export interface Entry<Settings> {
  open(settings: Settings): void;
  /** Takes settings that need no restart. */
  update(settings: Settings): void;
  /** With `changed`, `next` has the settings with which it will open again. */
  close(why: 'removed' | 'changed', next?: Settings): void;
  /** Runs in the first pass before an update, to let go of what the update or the rest of the plan takes away. */
  beforeUpdate?(settings: Settings, plan: Plan): void;
  /** Whether this object can open with these settings. If it cannot, a restart makes a new one. */
  accepts?(settings: Settings): boolean;
  /** Runs after `close` when the object is not opened again. */
  dispose?(): void;
}

/** A {@link Collection} as the gateway sees it. */
export interface Passes {
  closePass(plan: Plan): void;
  openPass(plan: Plan): void;
}

export function named<T>(map: ReadonlyMap<string, T>, name: string): T {
  const found = map.get(name);
  if (found === undefined) throw new Error(`nothing is named ${name}`);
  return found;
}

export class Collection<Settings, T extends Entry<Settings>> extends Map<string, T> implements Passes {
  constructor(
    private readonly kind: Kind,
    private readonly sectionOf: (config: Config) => ReadonlyMap<string, Settings>,
    private readonly create: (name: string, settings: Settings) => T,
  ) {
    super();
  }

  closePass(plan: Plan): void {
    const section = this.sectionOf(plan.config);
    for (const { name, action } of plan.stepsFor(this.kind, 'remove', 'restart', 'update')) {
      const entry = named(this, name);
      if (action === 'update') {
        entry.beforeUpdate?.(named(section, name), plan);
        continue;
      }
      entry.close(action === 'remove' ? 'removed' : 'changed', section.get(name));
      if (action === 'restart' && entry.accepts?.(named(section, name)) !== false) continue;
      entry.dispose?.();
      this.delete(name);
    }
  }

  openPass(plan: Plan): void {
    const section = this.sectionOf(plan.config);
    for (const { name } of plan.stepsFor(this.kind, 'update')) named(this, name).update(named(section, name));
    for (const { name } of plan.stepsFor(this.kind, 'add', 'restart')) {
      const settings = named(section, name);
      const entry = this.get(name) ?? this.create(name, settings);
      this.set(name, entry);
      entry.open(settings);
    }
  }
}
