/** The daemon: a gateway with its configuration file, its log and its HTTP listeners. */
import type { Config } from '../config/config.js';
import { loadInThread } from '../config/load-in-thread.js';
import { formatProblem } from '../config/problems.js';
import { notifySystemd } from '../dataplane/host.js';
import { Gateway } from '../gateway/gateway.js';
import { SystemPlatform } from '../gateway/platform/system-platform.js';
import { Doctor } from './doctor/doctor.js';
import { Events } from './events.js';
import { diagnosisRoutes } from './http/diagnosis.js';
import { pingRoutes } from './http/ping.js';
import { Listeners } from './http/listeners.js';
import { Log } from './log.js';
import { apiRoutes, publicRoutes } from './http/routes.js';
import type { BusyTargets } from './ping/probes.js';
import { Reloader } from './reloader.js';
import { version } from './version.js';

export class Daemon {
  readonly log = new Log(process.stdout);
  readonly gateway: Gateway;
  readonly events: Events;
  readonly doctor: Doctor;
  readonly listeners: Listeners;
  readonly reloader = new Reloader(this);
  /** From when the first configuration is in force until shutdown begins. */
  ready = false;
  internalErrors = 0;

  private constructor(
    readonly file: string,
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
    this.listeners = new Listeners({
      api: this.reloader.guard({
        ...open,
        ...api,
        ...diagnosisRoutes(this.doctor, api),
        ...pingRoutes(this.gateway, busy),
      }),
      public: open,
    });
  }

  /** Starting is a reload from an empty configuration. It throws an error that lists whatever is wrong. */
  static async start(file: string): Promise<Daemon> {
    const loaded = await loadInThread(file);
    if ('problems' in loaded) throw new Error(loaded.problems.map(formatProblem).join('\n'));
    const daemon = new Daemon(file, loaded.config);
    await daemon.reloader.apply(loaded.config).catch(async (error: unknown) => {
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

  async stop(): Promise<void> {
    if (this.ready) this.log.write('info', 'stopping');
    this.ready = false;
    notifySystemd('STOPPING=1');
    this.reloader.stop();
    this.doctor.stop();
    this.listeners.close();
    await new Promise<void>((resolve) => this.gateway.platform.run(() => this.gateway.shutDown(resolve)));
  }

  private feedWatchdog(): void {
    const microseconds = Number(process.env.WATCHDOG_USEC);
    if (!(microseconds > 0)) return;
    const feed = () => {
      if (this.ready && this.gateway.dataplane.healthy()) notifySystemd('WATCHDOG=1');
    };
    setInterval(feed, microseconds / 3000).unref();
  }

  crashed(error: unknown): void {
    this.internalErrors++;
    this.log.write('error', 'internal error', { stack: error instanceof Error ? error.stack : String(error) });
  }
}
