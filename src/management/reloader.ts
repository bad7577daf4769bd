/** Runs reloads: reads the configuration file, applies it to the gateway and the HTTP listeners, and reports the outcome. */
import type { Config } from '../config/config.js';
import { loadInThread } from '../config/load-in-thread.js';
import type { Loaded } from '../config/load.js';
import type { Change } from '../config/plan.js';
import { formatProblem } from '../config/problems.js';
import type { Size } from '../config/size.js';
import { loaderHeap } from '../gateway/budget.js';
import { CannotApply } from '../gateway/trial.js';
import { runInSlices, type Steps } from '../time/steps.js';
import type { Daemon } from './daemon.js';
import type { Handler, Routes } from './http/server.js';
import { remediesForDenials } from './systemd/drop-ins.js';
import { filesWereReplaced } from './version.js';

export type ReloadOutcome = { changes: Change[] } | { errors: string[] };

/** The doctor is told of this many changes at a time. */
const changesPerBatch = 500;

/** The answer to a reload as pieces of JSON, since it may list 500,000 changes. */
export function* changesJson(changes: Change[]): Generator<string> {
  yield '{"changes":[';
  for (const [index, change] of changes.entries()) yield (index > 0 ? ',' : '') + JSON.stringify(change);
  yield ']}\n';
}

export class Reloader {
  lastSucceeded = true;
  private queue: Promise<unknown> = Promise.resolve();
  /** How many tasks have not begun. */
  private waiting = 0;
  /** The reload and the dry run that have not begun. Whoever asks meanwhile would read the same file, and joins them. */
  private readonly next = new Map<boolean, Promise<ReloadOutcome>>();
  /** Present while the gateway is between two configurations. It never rejects. */
  private applying: Promise<unknown> | undefined;
  private readonly stopping = new AbortController();

  constructor(private readonly daemon: Daemon) {}

  /** Runs `task` when every reload or restart that was asked for before it has ended. They run one at a time. */
  inTurn<T>(task: () => Promise<T>): Promise<T> {
    this.waiting++;
    const result = this.queue.then(() => {
      this.waiting--;
      return task();
    });
    this.queue = result.catch(() => undefined);
    return result;
  }

  /** Never rejects: whatever goes wrong is in the outcome. */
  reload(dryRun: boolean): Promise<ReloadOutcome> {
    const result =
      this.next.get(dryRun) ??
      this.inTurn(async () => {
        this.next.delete(dryRun);
        const outcome = await this.attempt(dryRun);
        if (!dryRun) this.announce(outcome);
        return outcome;
      });
    this.next.set(dryRun, result);
    return result;
  }

  /** Ends the loading of a file, for a shutdown. */
  stop(): void {
    this.stopping.abort();
  }

  /**
   * Makes the routes that concern one entry, and the doctor's, wait while a reload is being applied, since the entry may
   * be closed just then. Status, metrics and the health checks answer at once.
   */
  guard(routes: Routes): Routes {
    const waiting =
      (handler: Handler): Handler =>
      async (response, request) => {
        while (this.applying) await this.applying;
        if (!response.destroyed) await handler(response, request);
      };
    const mustWait = (route: string) => route.includes('*') || route.endsWith('/diagnosis');
    return Object.fromEntries(
      Object.entries(routes).map(([route, handler]) => [
        route,
        handler && mustWait(route) ? waiting(handler) : handler,
      ]),
    );
  }

  /** Puts a loaded configuration in force, or throws and changes nothing. */
  async apply(config: Config): Promise<Change[]> {
    const { gateway, listeners, log } = this.daemon;
    const before = gateway.config;
    try {
      await listeners.prepare(config.management);
      if (before && !this.daemon.ready) throw new CannotApply(['The daemon is stopping.']);
      // At start nothing runs that would need answers, and routers and peers should see the whole configuration or none.
      const changes = before ? await this.applyInSlices(config) : gateway.platform.run(() => gateway.apply(config));
      listeners.commit();
      // A log level that was set at run time lasts until the level in the file changes.
      if (before?.log.level !== config.log.level) log.level = config.log.level;
      return changes;
    } catch (error) {
      await listeners.rollBack();
      if (error instanceof CannotApply)
        throw new CannotApply([...error.obstacles, ...remediesForDenials(error.obstacles, config)]);
      throw error;
    }
  }

  private inSlices<T>(steps: Steps<T>): Promise<T> {
    return runInSlices(steps, (slice) => this.daemon.gateway.platform.run(slice));
  }

  private applyInSlices(config: Config): Promise<Change[]> {
    const { gateway, doctor } = this.daemon;
    function* steps(): Steps<Change[]> {
      const changes = yield* gateway.applyInSteps(config);
      const batches = Array.from({ length: Math.ceil(changes.length / changesPerBatch) }, (_, index) =>
        changes.slice(index * changesPerBatch, (index + 1) * changesPerBatch),
      );
      yield* gateway.fanOut.stepThrough(batches, (batch) => doctor.reloaded(batch));
      return changes;
    }
    const applied = this.inSlices(steps()).finally(() => (this.applying = undefined));
    this.applying = applied.catch(() => undefined);
    return applied;
  }

  private load(): Promise<Loaded> {
    const { file, gateway } = this.daemon;
    const { signal } = this.stopping;
    if (signal.aborted) throw new CannotApply(['The daemon is stopping.']);
    // The thread that loads the file reads its code from the disk, and another version's result may have another shape.
    if (filesWereReplaced())
      throw new CannotApply([
        'Another version has been installed. Run "framewire restart", which also applies the file.',
      ]);
    const heapLimit = loaderHeap(gateway.platform.capacity());
    if (heapLimit === undefined)
      throw new CannotApply(['Too little memory is free to load the file. Raise the memory limit of the service.']);
    const admit = (size: Size) => gateway.admit(size);
    return loadInThread(file, undefined, { signal, heapLimit, admit, othersWait: () => this.waiting > 0 });
  }

  private async attempt(dryRun: boolean): Promise<ReloadOutcome> {
    const { gateway } = this.daemon;
    try {
      const loaded = await this.load();
      if ('problems' in loaded) return { errors: loaded.problems.map(formatProblem) };
      return {
        changes: await (dryRun ? this.inSlices(gateway.planInSteps(loaded.config)) : this.apply(loaded.config)),
      };
    } catch (error) {
      if (error instanceof CannotApply) return { errors: error.obstacles };
      this.daemon.crashed(error);
      return { errors: ['An internal error stopped the reload. The log has the details.'] };
    }
  }

  private announce(outcome: ReloadOutcome): void {
    const { log, events } = this.daemon;
    this.lastSucceeded = 'changes' in outcome;
    if ('errors' in outcome) {
      log.write('error', 'reload refused', outcome);
      events.publish({ event: 'reload-refused', ...outcome });
    } else {
      this.daemon.noteConfiguration();
      log.write('info', 'reloaded', { changes: outcome.changes.length });
      events.publish({ event: 'reload', changes: outcome.changes.length });
    }
  }
}
