/** The `Platform` of one process on a simulated host. */
import type { EchoSocket, HostInterface } from '../../src/dataplane/addon.js';
import type { DataplaneEvents, DataplaneOptions } from '../../src/dataplane/dataplane.js';
import { HostWatchers } from '../../src/gateway/platform/host-watchers.js';
import type { Capacity, Platform, Resolution, Route } from '../../src/gateway/platform/platform.js';
import type { Timers } from '../../src/time/timers.js';
import { isIpv6 } from '../../src/wire/address.js';
import type { Random } from '../../src/wire/random.js';
import { SimulatedDataplane } from './dataplane/dataplane.js';
import type { Host } from './host.js';
import { SimulatedSockets } from './sockets.js';

export class SimulatedPlatform implements Platform {
  /** The network's clock, except that no timer of the process expires once the process has ended. */
  readonly timers: Timers;
  readonly random: Random;
  readonly sockets: SimulatedSockets;
  readonly hostName = 'simulated';
  readonly dataplanes: SimulatedDataplane[] = [];
  /** A test may lower these. */
  readonly limits: Capacity = { descriptorLimit: Infinity, freeMemory: Infinity, heapLimit: Infinity, heapSize: 0 };

  private readonly hostWatchers: HostWatchers;
  private running = true;

  constructor(private readonly host: Host) {
    const { timers, random } = host.network;
    const create = (expire: () => void) => timers.create(() => this.running && expire());
    // A gateway only reads the time and creates timers. The network alone advances the clock.
    this.timers = Object.defineProperty({ create }, 'now', { get: () => timers.now }) as Timers;
    this.random = random.bytes;
    this.sockets = new SimulatedSockets(host);
    this.hostWatchers = new HostWatchers(this.timers, (changed) => {
      host.subscriptions.add(changed);
      return () => void host.subscriptions.delete(changed);
    });
  }

  /** Ends the process, and frees all that it holds. */
  exit(kernelSurvives: boolean): void {
    this.running = false;
    this.sockets.closeAll(kernelSurvives);
    for (const dataplane of this.dataplanes) dataplane.close();
  }

  run<T>(action: () => T): T {
    return action();
  }

  wallTime(): number {
    return this.timers.now;
  }

  openDataplane(options: DataplaneOptions, events: DataplaneEvents): SimulatedDataplane {
    const dataplane = new SimulatedDataplane(this.host, events, options);
    this.dataplanes.push(dataplane);
    return dataplane;
  }

  openEchoSocket(local: string): EchoSocket {
    return this.host.icmp.open(local);
  }

  capacity(): Capacity {
    return this.limits;
  }

  boundAddresses(protocol: 'udp' | 'tcp'): Map<number, string[]> {
    const byPort = new Map<number, string[]>();
    for (const { local } of protocol === 'udp' ? this.host.udp.sockets : this.host.tcp.listeners)
      byPort.set(local.port, [...(byPort.get(local.port) ?? []), local.address]);
    return byPort;
  }

  /** There are no VRFs, and an interface has only the routes that are the host's best. */
  route(remote: string, local: string | undefined, device?: string): Route {
    if (device && !this.host.devices.has(device)) return { error: 'ENODEV' };
    const route = this.host.route(remote, local);
    return device && 'interface' in route && route.interface !== device ? { error: 'ENETUNREACH' } : route;
  }

  interfaceIndex(name: string): number {
    return this.host.devices.get(name)?.index ?? 0;
  }

  holdLink(name: string, held: boolean): void {
    if (held === this.linkIsHeld(name)) return;
    this.host.devices.get(name)!.held = held;
    this.host.setCarrier(name, !held);
  }

  linkIsHeld(name: string): boolean {
    return this.host.devices.get(name)?.held ?? false;
  }

  interfaces(): HostInterface[] {
    return this.host.listAddresses();
  }

  nextHop(remote: string): ReturnType<Platform['nextHop']> {
    return this.host.nextHop(remote);
  }

  watchHost(changed: () => void, options?: { neighbours: boolean }): () => void {
    return this.hostWatchers.add(changed, options?.neighbours);
  }

  resolve(name: string, family: 0 | 4 | 6, done: (resolution: Resolution) => void): void {
    const timer = this.timers.create(() => {
      const addresses = [this.host.network.names.get(name) ?? []]
        .flat()
        .filter((address) => family === 0 || isIpv6(address) === (family === 6));
      done(addresses.length > 0 ? { addresses } : { error: 'ENOTFOUND' });
    });
    timer.start(5);
  }
}
