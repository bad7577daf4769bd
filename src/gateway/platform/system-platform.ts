/** The platform of the running daemon: the real clock, the real network and the addon. */
import { hostname } from 'node:os';
import { addon } from '../../dataplane/addon.js';
import type { Dataplane, DataplaneEvents, DataplaneOptions } from '../../dataplane/dataplane.js';
import {
  hostInterfaces,
  interfaceIndex,
  nextHopTo,
  openEchoSocket,
  routeTo,
  subscribeToHost,
} from '../../dataplane/host.js';
import { openDataplane } from '../../dataplane/native.js';
import { Timers } from '../../time/timers.js';
import { secureRandom } from '../../wire/random.js';
import { boundAddresses } from './bound-addresses.js';
import { descriptorLimit, descriptorReserve, systemCapacity } from './capacity.js';
import { HostWatchers } from './host-watchers.js';
import type { InterfaceRoutes, Platform, Resolution } from './platform.js';
import { keepingLastAnswers } from './probes.js';
import { Resolver, systemLookUp } from './resolver.js';
import { followRoutes, type ListRoutes, mostRoutes } from './route-watcher.js';
import { SystemSockets } from './system-sockets.js';
import { followingZones } from './zones.js';

export class SystemPlatform implements Platform {
  readonly timers = new Timers(performance.now());
  readonly random = secureRandom;
  readonly sockets = new SystemSockets((action) => this.input(action));
  readonly hostName = hostname();
  private readonly probes = keepingLastAnswers(
    {
      route: routeTo,
      interfaces: hostInterfaces,
      addressesOf: (name) => addon().addressesOf(name),
      nextHop: nextHopTo,
    },
    () => this.hostWatchers.retryLater(),
  );
  readonly route = this.probes.route;
  readonly interfaces = this.probes.interfaces;
  readonly addressesOf = this.probes.addressesOf;
  readonly nextHop = this.probes.nextHop;
  readonly openEchoSocket = openEchoSocket;
  readonly interfaceIndex = interfaceIndex;
  readonly capacity = systemCapacity;
  readonly boundAddresses = boundAddresses;
  readonly wallTime = Date.now;

  private readonly resolver = new Resolver(systemLookUp, descriptorReserve(descriptorLimit()).lookUps, () =>
    performance.now(),
  );
  private readonly hostWatchers: HostWatchers = new HostWatchers(
    this.timers,
    (changed) => (this.unsubscribe = subscribeToHost((change) => this.input(() => changed(change)))),
    (changed) => this.contain(changed),
  );
  private wakeUp: NodeJS.Timeout | undefined;
  private wakeUpAt = Infinity;
  private running = false;
  private unsubscribe: (() => void) | undefined;
  /** While suspended: the inputs that have come meanwhile. */
  private postponed: (() => void)[] | undefined;
  /** Milliseconds for which the timers' clock has stood still. */
  private timeSuspended = 0;
  private closed = false;

  /** `crashed` is told of an exception from one input or timer. The daemon goes on with the others. */
  constructor(private readonly crashed: (error: unknown) => void) {}

  run<T>(action: () => T): T {
    if (this.running) return action();
    this.running = true;
    try {
      if (!this.postponed) this.contain(() => this.timers.advance(this.now));
      return action();
    } finally {
      this.running = false;
      this.arm();
    }
  }

  /** Stops the clock and postpones every input, so that the gateway's state stays as it is during a hand-over. */
  suspend(): void {
    // The timers are brought up to date first, so that each is saved with the time that it really has left.
    this.run(() => (this.postponed ??= []));
    clearTimeout(this.wakeUp);
    this.wakeUpAt = Infinity;
  }

  /**
   * The clock goes on from where it stopped, so that no timer expires for want of a message that is still waiting.
   * The postponed inputs follow once the caller has returned.
   */
  resume(): void {
    const inputs = this.postponed ?? [];
    this.postponed = undefined;
    this.timeSuspended = performance.now() - this.timers.now;
    this.arm();
    queueMicrotask(() => {
      for (const action of inputs) this.input(action);
    });
  }

  /** After a hand-over: no timer or input runs again, and nothing outside refers to the gateway. */
  close(): void {
    this.suspend();
    this.closed = true;
    this.postponed = [];
    this.unsubscribe?.();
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

  holdLink(name: string, held: boolean): void {
    if (held) addon().holdLink(name);
    else addon().releaseLink(name);
  }

  linkIsHeld(name: string): boolean {
    return addon().linkIsHeld(name);
  }

  watchHost(changed: () => void, options?: { neighbours: boolean }): () => void {
    return this.hostWatchers.add(changed, options?.neighbours);
  }

  watchRoutes(interfaceName: string, changed: (routes: InterfaceRoutes) => void): () => void {
    const list: ListRoutes = (done) => {
      try {
        addon().routesThrough(interfaceName, mostRoutes, (listing) => this.input(() => done(listing)));
      } catch {
        // No thread could be started.
        done(undefined);
      }
    };
    return followRoutes(this, list, changed);
  }

  resolve(name: string, family: 0 | 4 | 6, done: (resolution: Resolution) => void): void {
    this.resolver.resolve(name, family, (resolution) => this.input(() => done(resolution)));
  }

  private get now(): number {
    return performance.now() - this.timeSuspended;
  }

  private input(action: () => void): void {
    if (!this.postponed) this.run(() => this.contain(action));
    else if (!this.closed) this.postponed.push(action);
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
    if (this.postponed || deadline >= this.wakeUpAt) return;
    clearTimeout(this.wakeUp);
    this.wakeUpAt = deadline;
    const wake = () => this.run(() => (this.wakeUpAt = Infinity));
    this.wakeUp = setTimeout(wake, Math.max(0, Math.ceil(deadline - this.now))).unref();
  }
}
