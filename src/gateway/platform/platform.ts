/**
 * All that a gateway needs from the world: the clock, sockets, routes and the engine. Tests give it a simulated one.
 */
import type { AssignedAddress, EchoSocket, HostInterface } from '../../dataplane/addon.js';
import type { Dataplane, DataplaneEvents, DataplaneOptions } from '../../dataplane/dataplane.js';
import type { Route } from '../../dataplane/host.js';
import type { Timers } from '../../time/timers.js';
import type { Random } from '../../wire/random.js';
import type { Sockets } from '../../wire/sockets.js';

export type { Route };
/** `addresses` has at least one, in the order that the resolver prefers. */
export type Resolution = { addresses: string[] } | { error: string };

/** The limits of the process. Sizes are in octets, and a limit that is unknown is Infinity. */
export interface Capacity {
  descriptorLimit: number;
  /** How much more memory it can take before it meets a limit, or the host has none left. */
  freeMemory: number;
  heapLimit: number;
  /** The memory that the heap has now, including garbage. */
  heapSize: number;
}

/** The gateways of a route that are on one interface. There are none if the destination is on the link. */
export type RouteTarget = readonly string[] | 'broadcast';

/** The kernel's preferred route to each prefix through one interface, and how many routes were beyond the limit. */
export interface InterfaceRoutes {
  routes: [prefix: string, target: RouteTarget][];
  omitted: number;
}

export interface Platform {
  readonly timers: Timers;
  readonly random: Random;
  readonly sockets: Sockets;
  readonly hostName: string;
  /** Brings the timers up to date, runs `action`, and schedules the next wake-up. Every input goes through this. */
  run<T>(action: () => T): T;
  /** Milliseconds since 1970, for people. No timer depends on it. */
  wallTime(): number;
  openDataplane(options: DataplaneOptions, events: DataplaneEvents): Dataplane;
  /** Throws if the process may open neither a ping socket nor a raw one. */
  openEchoSocket(local: string, device?: string): EchoSocket;
  capacity(): Capacity;
  /** By port number, the addresses at which any program of this host receives UDP or accepts TCP. It may throw. */
  boundAddresses(protocol: 'udp' | 'tcp'): Map<number, string[]>;
  /** With `device`, here and in `nextHop`, only the routes of that interface or VRF count. */
  route(remote: string, local: string | undefined, device?: string): Route;
  /** 0 if no interface has that name. */
  interfaceIndex(name: string): number;
  /** Sets an interface down and marks it as held, or sets a marked one up again. It throws if the kernel refuses. */
  holdLink(name: string, held: boolean): void;
  /** Whether an interface has that mark, which outlasts the process. It may throw. */
  linkIsHeld(name: string): boolean;
  /** One for each IPv4 address of an interface that is set up, in the kernel's order. */
  interfaces(): HostInterface[];
  /** The IPv4 and IPv6 addresses of one interface, also while it is down. There are none if it does not exist. */
  addressesOf(interfaceName: string): AssignedAddress[];
  /** Calls `changed` soon, and again after the routes have changed, until the returned function is called. */
  watchRoutes(interfaceName: string, changed: (routes: InterfaceRoutes) => void): () => void;
  nextHop(remote: string, device?: string): { interface: string; address: string; mac: Buffer | undefined } | undefined;
  /**
   * Calls `changed` soon after a link, an address, a route or a routing rule has changed, until the returned function
   * is called. A burst of changes makes few calls. With `neighbours`, a change to the ARP table counts too.
   */
  watchHost(changed: () => void, options?: { neighbours: boolean }): () => void;
  resolve(name: string, family: 0 | 4 | 6, done: (resolution: Resolution) => void): void;
}
