import type { Dataplane, DataplaneEvents, DataplaneOptions } from '../dataplane/dataplane.js';
import type { Timers } from '../time/timers.js';
import type { Prefix } from '../wire/address.js';
import type { Random } from '../wire/random.js';
import type { Sockets } from '../wire/sockets.js';

export type Route = { source: string; mtu: number } | { error: string };
export type Resolution = { address: string } | { error: string };

export type HostInterface = Prefix & { name: string; index: number };

/** All that a gateway needs from the world. Tests give it a simulated one. */
export interface Platform {
  readonly timers: Timers;
  readonly random: Random;
  readonly sockets: Sockets;
  /** Brings the timers up to date, runs `action`, and sees to any timer that it starts. Every input goes through this. */
  run<T>(action: () => T): T;
  /** Milliseconds since 1970, for people. No timer depends on it. */
  wallTime(): number;
  /** What to call ourselves where the configuration is silent. */
  identity(): { hostName: string; address: string | undefined };
  openDataplane(options: DataplaneOptions, events: DataplaneEvents): Dataplane;
  route(remote: string, local: string | undefined): Route;
  /** One for each IPv4 address. */
  interfaces(): HostInterface[];
  nextHop(remote: string): { interface: string; address: string; mac: Buffer | undefined } | undefined;
  resolve(name: string, family: 0 | 4 | 6, done: (resolution: Resolution) => void): void;
}
