/** The daemon: a gateway with its configuration file, its log and its HTTP listeners. Reloads are run from here. */
import type { Server } from 'node:http';
import { isDeepStrictEqual } from 'node:util';
import type { Config } from '../config/config.js';
import { loadInThread } from '../config/load-in-thread.js';
import type { Change } from '../config/plan.js';
import { formatProblem } from '../config/problems.js';
import { notifySystemd } from '../dataplane/host.js';
import { Gateway } from '../gateway/gateway.js';
import { SystemPlatform } from '../gateway/platform/system-platform.js';
import { CannotApply } from '../gateway/trial.js';
import { Doctor } from './doctor/doctor.js';
import { Events } from './events.js';
import { diagnosisRoutes } from './http/diagnosis.js';
import { pingRoutes } from './http/ping.js';
import { createHttpServer, type Routes } from './http/server.js';
import { listenOnSocket, listenOnTcp } from './http/listen.js';
import { Log } from './log.js';
import { apiRoutes, publicRoutes } from './http/routes.js';
import type { BusyTargets } from './ping/probes.js';
import { version } from './version.js';

export type ReloadOutcome = { changes: Change[] } | { errors: string[] };

interface Servers {
  api?: Server | undefined;
  public?: Server | undefined;
}

/** Requests that are under way, such as the reload that moved the socket, are still answered. */
function closeUnshared(servers: Servers, kept: Servers): void {
  for (const key of ['api', 'public'] as const) if (servers[key] !== kept[key]) servers[key]?.close();
}

export class Daemon {
  readonly log = new Log(process.stdout);
  readonly gateway: Gateway;
  readonly events: Events;
  /** From when the first configuration is in force until shutdown begins. */
  ready = false;
  lastReloadSucceeded = true;
  internalErrors = 0;

  private readonly doctor: Doctor;
  private readonly routes: { api: Routes; public: Routes };
  private servers: Servers = {};
  /** Reloads run one at a time. */
  private reloading: Promise<unknown> = Promise.resolve();

  private constructor(
    private readonly file: string,
    initial: Config,
  ) {
    const platform = new SystemPlatform((error) => this.crashed(error));
    this.gateway = platform.run(() => new Gateway(platform, initial));
    this.events = new Events(this.gateway, this.log);
    this.log.level = initial.log.level;
    const open = publicRoutes(this);
    const busy: BusyTargets = new Set();
    this.doctor = platform.run(() => new Doctor(this.gateway, busy));
    const api = apiRoutes(this);
    this.routes = {
      api: { ...open, ...api, ...diagnosisRoutes(this.doctor, api), ...pingRoutes(this.gateway, busy) },
      public: open,
    };
  }

  /** Starting is a reload from an empty configuration. It throws an error that lists whatever is wrong. */
  static async start(file: string): Promise<Daemon> {
    const loaded = await loadInThread(file);
    if ('problems' in loaded) throw new Error(loaded.problems.map(formatProblem).join('\n'));
    const daemon = new Daemon(file, loaded.config);
    await daemon.apply(loaded.config).catch(async (error: unknown) => {
      await daemon.stop();
      throw error;
    });
    daemon.ready = true;
    daemon.log.write('info', 'started', {
      version,
      pid: process.pid,
      config: file,
      socket: loaded.config.management.socket,
    });
    notifySystemd('READY=1');
    daemon.feedWatchdog();
    return daemon;
  }

  /** Never rejects: whatever goes wrong is in the outcome. */
  reload(dryRun: boolean): Promise<ReloadOutcome> {
    const outcome = this.reloading.then(async () => {
      const result = await this.attempt(dryRun);
      if (!dryRun) this.announce(result);
      return result;
    });
    this.reloading = outcome;
    return outcome;
  }

  async stop(): Promise<void> {
    if (this.ready) this.log.write('info', 'stopping');
    this.ready = false;
    notifySystemd('STOPPING=1');
    this.doctor.stop();
    for (const server of [this.servers.api, this.servers.public]) server?.close().closeAllConnections();
    await new Promise<void>((resolve) => this.gateway.platform.run(() => this.gateway.shutDown(resolve)));
  }

  private async attempt(dryRun: boolean): Promise<ReloadOutcome> {
    try {
      const loaded = await loadInThread(this.file);
      if ('problems' in loaded) return { errors: loaded.problems.map(formatProblem) };
      return { changes: dryRun ? this.gateway.plan(loaded.config) : await this.apply(loaded.config) };
    } catch (error) {
      if (error instanceof CannotApply) return { errors: error.obstacles };
      this.crashed(error);
      return { errors: ['An internal error stopped the reload. The log has the details.'] };
    }
  }

  private announce(outcome: ReloadOutcome): void {
    this.lastReloadSucceeded = 'changes' in outcome;
    if ('errors' in outcome) {
      this.log.write('error', 'reload refused', outcome);
      this.events.publish({ event: 'reload-refused', ...outcome });
    } else {
      this.log.write('info', 'reloaded', { changes: outcome.changes.length });
      this.events.publish({ event: 'reload', changes: outcome.changes.length });
    }
  }

  private async apply(config: Config): Promise<Change[]> {
    const { gateway } = this;
    const before = gateway.config;
    const { socket, metrics } = config.management;
    const next = { ...this.servers };
    try {
      if (before?.management.socket !== socket)
        next.api = await listenOnSocket(createHttpServer(this.routes.api), socket);
      if (!isDeepStrictEqual(before?.management.metrics, metrics)) {
        next.public = metrics ? await this.listenForMetrics(metrics) : undefined;
      }
      if (before && !this.ready) throw new CannotApply(['The daemon is stopping.']);
      const changes = gateway.platform.run(() => gateway.apply(config));
      if (before) gateway.platform.run(() => this.doctor.reloaded(changes));
      closeUnshared(this.servers, next);
      this.servers = next;
      // A log level that was set at run time lasts until the level in the file changes.
      if (before?.log.level !== config.log.level) this.log.level = config.log.level;
      return changes;
    } catch (error) {
      closeUnshared(next, this.servers);
      const old = before?.management.metrics;
      if (old && this.ready && !this.servers.public?.listening) this.servers.public = await this.listenForMetrics(old);
      throw error;
    }
  }

  private listenForMetrics(endpoint: { address: string; port: number }): Promise<Server> {
    const old = this.gateway.config?.management.metrics;
    // Our own listener would stand in the way of a wider or narrower one on the same port.
    if (old && old.port === endpoint.port) this.servers.public?.close().closeAllConnections();
    return listenOnTcp(createHttpServer(this.routes.public), endpoint);
  }

  private feedWatchdog(): void {
    const microseconds = Number(process.env.WATCHDOG_USEC);
    if (!(microseconds > 0)) return;
    const feed = () => {
      if (this.ready && this.gateway.dataplane.healthy()) notifySystemd('WATCHDOG=1');
    };
    setInterval(feed, microseconds / 3000).unref();
  }

  private crashed(error: unknown): void {
    this.internalErrors++;
    this.log.write('error', 'internal error', { stack: error instanceof Error ? error.stack : String(error) });
  }
}
