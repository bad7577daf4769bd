/** Runs reloads: reads the configuration file, applies it to the gateway and the HTTP listeners, and reports the outcome. */
import type { Config } from '../config/config.js';
import { loadInThread } from '../config/load-in-thread.js';
import type { Change } from '../config/plan.js';
import { formatProblem } from '../config/problems.js';
import { CannotApply } from '../gateway/trial.js';
import type { Daemon } from './daemon.js';

export type ReloadOutcome = { changes: Change[] } | { errors: string[] };

export class Reloader {
  lastSucceeded = true;
  private queue: Promise<unknown> = Promise.resolve();

  constructor(private readonly daemon: Daemon) {}

  /** Runs `task` when every reload or restart that was asked for before it has ended. They run one at a time. */
  inTurn<T>(task: () => Promise<T>): Promise<T> {
    const result = this.queue.then(task);
    this.queue = result.catch(() => undefined);
    return result;
  }

  /** Never rejects: whatever goes wrong is in the outcome. */
  reload(dryRun: boolean): Promise<ReloadOutcome> {
    return this.inTurn(async () => {
      const outcome = await this.attempt(dryRun);
      if (!dryRun) this.announce(outcome);
      return outcome;
    });
  }

  /** Puts a loaded configuration in force, or throws and changes nothing. */
  async apply(config: Config): Promise<Change[]> {
    const { gateway, listeners, doctor, log } = this.daemon;
    const before = gateway.config;
    try {
      await listeners.prepare(config.management);
      if (before && !this.daemon.ready) throw new CannotApply(['The daemon is stopping.']);
      const changes = gateway.platform.run(() => gateway.apply(config));
      if (before) gateway.platform.run(() => doctor.reloaded(changes));
      listeners.commit();
      // A log level that was set at run time lasts until the level in the file changes.
      if (before?.log.level !== config.log.level) log.level = config.log.level;
      return changes;
    } catch (error) {
      await listeners.rollBack();
      throw error;
    }
  }

  private async attempt(dryRun: boolean): Promise<ReloadOutcome> {
    const { file, gateway } = this.daemon;
    try {
      const loaded = await loadInThread(file);
      if ('problems' in loaded) return { errors: loaded.problems.map(formatProblem) };
      return { changes: dryRun ? gateway.plan(loaded.config) : await this.apply(loaded.config) };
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
      log.write('info', 'reloaded', { changes: outcome.changes.length });
      events.publish({ event: 'reload', changes: outcome.changes.length });
    }
  }
}
