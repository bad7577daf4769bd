/** The platform of the running daemon: the real clock, the real network and the addon. */
import { lookup } from 'node:dns';
import { hostname } from 'node:os';
import type { Dataplane, DataplaneEvents, DataplaneOptions } from '../../dataplane/dataplane.js';
import { hostInterfaces, nextHopTo, routeTo, subscribeToHost } from '../../dataplane/host.js';
import { openDataplane } from '../../dataplane/native.js';
import { Timers } from '../../time/timers.js';
import { canonicalAddress } from '../../wire/address.js';
import { secureRandom } from '../../wire/random.js';
import { HostWatchers } from './host-watchers.js';
import type { Platform, Resolution } from './platform.js';
import { SystemSockets } from './system-sockets.js';
import { followingZones } from './zones.js';

export class SystemPlatform implements Platform {
  readonly timers = new Timers(performance.now());
  readonly random = secureRandom;
  readonly sockets = new SystemSockets((action) => this.input(action));
  readonly hostName = hostname();
  readonly route = routeTo;
  readonly interfaces = hostInterfaces;
  readonly nextHop = nextHopTo;
  readonly wallTime = Date.now;

  private readonly hostWatchers = new HostWatchers(
    this.timers,
    (changed) => subscribeToHost((change) => this.input(() => changed(change))),
    (changed) => this.contain(changed),
  );
  private wakeUp: NodeJS.Timeout | undefined;
  private wakeUpAt = Infinity;
  private running = false;

  /** `crashed` is told of an exception from one input or timer. The daemon goes on with the others. */
  constructor(private readonly crashed: (error: unknown) => void) {}

  run<T>(action: () => T): T {
    if (this.running) return action();
    this.running = true;
    try {
      this.contain(() => this.timers.advance(performance.now()));
      return action();
    } finally {
      this.running = false;
      this.arm();
    }
  }

  openDataplane(options: DataplaneOptions, events: DataplaneEvents): Dataplane {
    const guarded = Object.entries(events).map(([name, handler]: [string, unknown]) => [
      name,
      typeof handler === 'function'
        ? (...values: unknown[]) => this.input(() => void handler.apply(events, values))
        : handler,
    ]);
    return followingZones(openDataplane(options, Object.fromEntries(guarded) as DataplaneEvents), this);
  }

  watchHost(changed: () => void, options?: { neighbours: boolean }): () => void {
    return this.hostWatchers.add(changed, options?.neighbours);
  }

  resolve(name: string, family: 0 | 4 | 6, done: (resolution: Resolution) => void): void {
    lookup(name, { family, all: true }, (error, found) => {
      const addresses = error ? [] : [...new Set(found.flatMap(({ address }) => canonicalAddress(address) ?? []))];
      this.input(() => done(addresses.length > 0 ? { addresses } : { error: error?.code ?? 'EINVAL' }));
    });
  }

  private input(action: () => void): void {
    this.run(() => this.contain(action));
  }

  private contain(action: () => void): void {
    try {
      action();
    } catch (error) {
      this.crashed(error);
    }
  }

  private arm(): void {
    const deadline = this.timers.nextDeadline;
    if (deadline >= this.wakeUpAt) return;
    clearTimeout(this.wakeUp);
    this.wakeUpAt = deadline;
    const wake = () => this.run(() => (this.wakeUpAt = Infinity));
    this.wakeUp = setTimeout(wake, Math.max(0, Math.ceil(deadline - performance.now()))).unref();
  }
}
