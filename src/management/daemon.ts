/** The daemon: a gateway with its configuration file, its log and its HTTP listeners. */
import { loadInThread } from '../config/load-in-thread.js';
import { formatProblem } from '../config/problems.js';
import { Gateway } from '../gateway/gateway.js';
import { SystemPlatform } from '../gateway/platform/system-platform.js';
import { CannotApply } from '../gateway/trial.js';
import { errorText } from '../wire/text.js';
import { Doctor } from './doctor/doctor.js';
import { checkSecretFiles } from './doctor/secret-checks.js';
import { Events } from './events.js';
import { diagnosisRoutes } from './http/diagnosis.js';
import { pingRoutes } from './http/ping.js';
import { Listeners } from './http/listeners.js';
import { Log } from './log.js';
import { apiRoutes, publicRoutes } from './http/routes.js';
import type { BusyTargets } from './ping/probes.js';
import { Reloader } from './reloader.js';
import type { Lifeline } from './restart/lifeline.js';
import { Restarter } from './restart/restarter.js';
import { isDenial, withFastPathRemedy } from './systemd/drop-ins.js';
import { linkToSocket } from './systemd/socket-link.js';
import { version } from './version.js';

/** A start has failed in a way that will repeat until somebody changes the file or the service's privileges. */
export class BadConfiguration extends Error {}

export class Daemon {
  readonly log = new Log(process.stdout);
  readonly platform = new SystemPlatform((error) => this.crashed(error));
  readonly gateway: Gateway;
  readonly events: Events;
  readonly doctor: Doctor;
  readonly listeners: Listeners;
  readonly reloader = new Reloader(this);
  readonly restarter = new Restarter(this);
  /** From when the first configuration is in force until shutdown begins. */
  ready = false;
  internalErrors = 0;

  private watchdog: NodeJS.Timeout | undefined;

  constructor(
    readonly file: string,
    readonly lifeline: Lifeline,
    createGateway: (platform: SystemPlatform) => Gateway,
  ) {
    const { platform } = this;
    const { gate } = this.restarter;
    this.gateway = platform.run(() => createGateway(platform));
    this.events = new Events(this.gateway, this.log);
    const open = publicRoutes(this);
    const busy: BusyTargets = new Set();
    this.doctor = platform.run(() => new Doctor(this.gateway, busy));
    const api = apiRoutes(this);
    const all = {
      ...open,
      ...api,
      ...diagnosisRoutes(this.doctor, api, () => !this.reloader.lastSucceeded),
      ...pingRoutes(this.gateway, busy),
    };
    this.listeners = new Listeners({ api: gate.guard(this.reloader.guard(all)), public: gate.guard(open) });
  }

  /** Starting is a reload from an empty configuration. It throws an error that lists whatever is wrong. */
  static async start(file: string, lifeline: Lifeline, stopWaits: () => boolean): Promise<Daemon> {
    const loaded = await loadInThread(file, undefined, { othersWait: stopWaits, acceptsOpenFile: true });
    if ('problems' in loaded) {
      const text = loaded.problems.map(formatProblem).join('\n');
      throw loaded.mayPass ? new Error(text) : new BadConfiguration(text);
    }
    const daemon = new Daemon(file, lifeline, (platform) => new Gateway(platform, loaded.config));
    daemon.log.level = loaded.config.log.level;
    await daemon.reloader.apply(loaded.config).catch(async (error: unknown) => {
      await daemon.stop();
      const isDenied = error instanceof CannotApply && error.obstacles.some(isDenial);
      throw isDenied ? new BadConfiguration(error.message) : error;
    });
    daemon.becomeReady('started');
    return daemon;
  }

  becomeReady(how: 'started' | 'restarted'): void {
    this.ready = true;
    const socket = this.gateway.config?.management.socket;
    for (const detail of this.gateway.shortages) this.log.write('warn', 'too little room for reloads', { detail });
    this.noteConfiguration();
    this.log.write('info', how, { version, pid: process.pid, config: this.file, socket });
    this.lifeline.notify('READY=1');
    this.feedWatchdog();
  }

  /** Follows each start, reload and restart. It logs the faults that do not stop them, and says where the socket is. */
  noteConfiguration(): void {
    const { config, dataplane } = this.gateway;
    const fault = dataplane.fastPathFault();
    if (fault)
      this.log.write('warn', 'the fast path cannot run, so the engine forwards', { detail: withFastPathRemedy(fault) });
    if (!config) return;
    void checkSecretFiles(this.file, config).then((findings) => {
      for (const { detail } of findings) this.log.write('warn', 'a secret file is not private', { detail });
    });
    try {
      linkToSocket(config.management.socket);
    } catch (error) {
      this.log.write('warn', 'systemctl reload may not find the management socket', { detail: errorText(error) });
    }
  }

  async stop(): Promise<void> {
    if (this.ready) this.log.write('info', 'stopping');
    this.ready = false;
    this.lifeline.notify('STOPPING=1');
    this.reloader.stop();
    await this.restarter.cancel();
    this.doctor.stop();
    this.listeners.close();
    await new Promise<void>((resolve) => this.platform.run(() => this.gateway.shutDown(resolve)));
    this.log.reportLosses();
  }

  /** After a hand-over: stops all that would keep this daemon in memory. */
  retire(): void {
    clearInterval(this.watchdog);
    this.platform.close();
    this.log.reportLosses();
  }

  crashed(error: unknown): void {
    this.internalErrors++;
    this.log.write('error', 'internal error', { stack: error instanceof Error ? error.stack : String(error) });
  }

  private feedWatchdog(): void {
    const microseconds = Number(process.env.WATCHDOG_USEC);
    if (!(microseconds > 0)) return;
    const feed = () => {
      if (this.ready && this.gateway.dataplane.healthy()) this.lifeline.notify('WATCHDOG=1');
    };
    // The daemon before this one may have been about to feed it.
    feed();
    this.watchdog = setInterval(feed, microseconds / 3000).unref();
  }
}
