/**
 * Carries out the plan of a reload on the named entries of one kind, such as all the ports.
 *
 * A plan runs in two passes. The first closes everything that is removed or restarted, so that its DLCIs, IDs and
 * addresses are free. The second updates what stays, and opens what is new or restarted. Both go in
 * steps, between which the gateway answers its routers and peers.
 */
import type { CommonConfig, Config } from '../../config/config.js';
import type { Change } from '../../config/plan.js';
import { type Steps, stepThrough } from '../../time/steps.js';
import type { FanOut } from './fan-out.js';
import type { Kind } from './reasons.js';

export class Plan {
  private readonly byKind = new Map<Change['kind'], Map<string, Change>>();

  private constructor(
    /** The configuration that is in force afterwards. */
    readonly config: Config,
    readonly routerId: number,
    readonly changes: Change[],
  ) {}

  static *of(config: Config, routerId: number, changes: Change[]): Steps<Plan> {
    const plan = new Plan(config, routerId, changes);
    yield* stepThrough(changes, (change) => {
      const ofKind = plan.byKind.get(change.kind) ?? new Map<string, Change>();
      plan.byKind.set(change.kind, ofKind.set(change.name, change));
    });
    return plan;
  }

  /** Whether the first pass closes this entry. */
  closes(kind: Kind, name: string): boolean {
    const action = this.byKind.get(kind)?.get(name)?.action;
    return action === 'remove' || action === 'restart';
  }

  *changesOf(kind: Kind, ...actions: Change['action'][]): Generator<Change> {
    for (const change of this.byKind.get(kind)?.values() ?? []) if (actions.includes(change.action)) yield change;
  }
}

/** The life of one entry. A restart keeps the object, and with it the history and what the operator has disabled. */
export interface Entry<Settings> {
  /** These two are explained in watched.ts. */
  takeCommon(settings: CommonConfig): void;
  updateCommon(settings: CommonConfig, update: () => void): void;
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
  closePass(plan: Plan): Steps;
  openPass(plan: Plan, fanOut: FanOut): Steps;
}

export function named<T>(map: ReadonlyMap<string, T>, name: string): T {
  const found = map.get(name);
  if (found === undefined) throw new Error(`nothing is named ${name}`);
  return found;
}

export class Collection<Settings extends object, T extends Entry<Settings>> extends Map<string, T> implements Passes {
  constructor(
    private readonly kind: Kind,
    private readonly sectionOf: (config: Config) => ReadonlyMap<string, Settings>,
    private readonly create: (name: string, settings: Settings) => T,
  ) {
    super();
  }

  *closePass(plan: Plan): Steps {
    const section = this.sectionOf(plan.config);
    yield* stepThrough(plan.changesOf(this.kind, 'remove', 'restart', 'update'), ({ name, action }) => {
      const entry = named(this, name);
      if (action === 'update') return entry.beforeUpdate?.(named(section, name), plan);
      entry.close(action === 'remove' ? 'removed' : 'changed', section.get(name));
      if (action === 'restart' && entry.accepts?.(named(section, name)) !== false) return;
      entry.dispose?.();
      this.delete(name);
    });
  }

  *openPass(plan: Plan, fanOut: FanOut): Steps {
    const section = this.sectionOf(plan.config);
    yield* fanOut.stepThrough(plan.changesOf(this.kind, 'update'), ({ name }) => {
      const [entry, settings] = [named(this, name), named(section, name)];
      entry.updateCommon(settings, () => entry.update(settings));
    });
    yield* stepThrough(plan.changesOf(this.kind, 'add', 'restart'), ({ name }) => {
      const settings = named(section, name);
      const entry = this.get(name) ?? this.create(name, settings);
      this.set(name, entry);
      entry.takeCommon(settings);
      entry.open(settings);
    });
  }
}
