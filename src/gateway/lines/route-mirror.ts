/**
 * Keeps the engine's next-hop table of a multipoint port in step with the kernel's routes and the address map.
 *
 * A tun device passes a packet without the next hop that the kernel chose, so the engine must repeat the choice. Its
 * table has each route through the interface with the DLCI of the route's gateway, and a host entry for each mapped
 * address that the kernel takes to be on the link. Only differences are written, a slice at a time.
 */
import type { NextHopTarget } from '../../dataplane/interworking.js';
import type { AddressMap } from '../../frame-relay/address-map.js';
import type { Steps } from '../../time/steps.js';
import type { Timer, Timers } from '../../time/timers.js';
import { addressBytes, addressText, isIpv6 } from '../../wire/address.js';
import type { InterfaceRoutes, RouteTarget } from '../platform/platform.js';

/** How many prefixes are worked out before the event loop has its turn again. */
const prefixesPerSlice = 500;

const hostPrefix = (address: string) => `${address}/${isIpv6(address) ? 128 : 32}`;
const lengthOf = (prefix: string) => Number(prefix.slice(prefix.indexOf('/') + 1));
const gatewaysOf = (target: RouteTarget | undefined) => (typeof target === 'object' ? target : []);

function prefixAround(address: Buffer, length: number): string {
  const network = Buffer.from(address);
  for (const [index, octet] of address.entries())
    network[index] = octet & (0xff00 >> Math.min(8, Math.max(0, length - 8 * index)));
  return `${addressText(network)}/${length}`;
}

/** Gives each prefix a number that stays the same, by which the prefixes are shared among equal gateways. */
function hashOf(prefix: string): number {
  let hash = 0;
  for (let index = 0; index < prefix.length; index++) hash = Math.imul(hash ^ prefix.charCodeAt(index), 0x9e3779b1);
  return hash >>> 16;
}

export class RouteMirror {
  private readonly routes = new Map<string, RouteTarget>();
  /** The prefix lengths that the routes have, longest first. */
  private lengths: number[] = [];
  private readonly prefixesByGateway = new Map<string, Set<string>>();
  private readonly installed = new Map<string, NextHopTarget>();
  /** A listing waits until the one before has taken full effect, so that endless changes cannot starve any route. */
  private nextListing: InterfaceRoutes['routes'] | undefined;
  /** The comparison with a listing, while it is under way. */
  private comparison: Steps | undefined;
  /** What has to be worked out again. */
  private readonly stalePrefixes = new Set<string>();
  private readonly staleGateways = new Set<string>();
  private readonly sliceTimer: Timer;

  constructor(
    timers: Timers,
    private readonly map: AddressMap,
    private readonly setNextHop: (prefix: string, target: NextHopTarget | undefined) => void,
  ) {
    this.sliceTimer = timers.create(() => this.work(prefixesPerSlice));
  }

  /** The gateways that are not in the map, each with the number of routes that lead through it. */
  get unmappedGateways(): { address: string; routes: number }[] {
    return [...this.prefixesByGateway].flatMap(([address, { size }]) =>
      this.map.dlciOf(address) === undefined ? { address, routes: size } : [],
    );
  }

  setRoutes(routes: InterfaceRoutes['routes']): void {
    this.nextListing = routes;
    this.workSoon();
  }

  /** The address itself is reachable when this returns, and the routes through it follow. */
  addressChanged(address: string): void {
    this.install(hostPrefix(address));
    if (!this.prefixesByGateway.has(address)) return;
    this.staleGateways.add(address);
    this.workSoon();
  }

  /** Does all the outstanding work now. */
  flush(): void {
    this.work(Infinity);
  }

  /** Empties the engine's table. */
  close(): void {
    this.sliceTimer.stop();
    for (const prefix of this.installed.keys()) this.setNextHop(prefix, undefined);
  }

  /** Takes one step for each route. */
  private *compareWith(routes: InterfaceRoutes['routes']): Steps {
    const listed = new Set<string>();
    const lengths = new Set<number>();
    // New routes go in before old ones go out, so that a destination that moves to another prefix is never without one.
    for (const [prefix, target] of routes) {
      listed.add(prefix);
      lengths.add(lengthOf(prefix));
      if (this.routes.get(prefix)?.toString() !== target.toString()) this.setRoute(prefix, target);
      yield;
    }
    for (const prefix of this.routes.keys()) {
      if (!listed.has(prefix)) this.setRoute(prefix, undefined);
      yield;
    }
    this.lengths = [...lengths].sort((one, other) => other - one);
    for (const { address } of this.map.entries()) this.stalePrefixes.add(hostPrefix(address));
  }

  private setRoute(prefix: string, target: RouteTarget | undefined): void {
    const { prefixesByGateway, routes } = this;
    const old = routes.get(prefix);
    if (target) routes.set(prefix, target);
    else routes.delete(prefix);
    for (const gateway of gatewaysOf(old)) {
      const prefixes = prefixesByGateway.get(gateway);
      if (prefixes?.delete(prefix) && prefixes.size === 0) prefixesByGateway.delete(gateway);
    }
    for (const gateway of gatewaysOf(target))
      prefixesByGateway.set(gateway, (prefixesByGateway.get(gateway) ?? new Set<string>()).add(prefix));
    // What a prefix without a gateway leads to depends on the other routes, so it waits until they are all known.
    if (gatewaysOf(target).length > 0) this.install(prefix);
    else this.stalePrefixes.add(prefix);
  }

  private workSoon(): void {
    if (!this.sliceTimer.running) this.sliceTimer.start(1);
  }

  private work(most: number): void {
    const { stalePrefixes, staleGateways } = this;
    for (const gateway of staleGateways)
      for (const prefix of this.prefixesByGateway.get(gateway) ?? []) stalePrefixes.add(prefix);
    staleGateways.clear();
    let left = most;
    while (this.comparison) {
      if (left-- === 0) return this.workSoon();
      if (this.comparison.next().done) this.comparison = undefined;
    }
    for (const prefix of stalePrefixes) {
      if (left-- === 0) return this.workSoon();
      stalePrefixes.delete(prefix);
      this.install(prefix);
    }
    if (!this.nextListing) return;
    this.comparison = this.compareWith(this.nextListing);
    this.nextListing = undefined;
    this.work(left);
  }

  private install(prefix: string): void {
    const target = this.targetOf(prefix);
    if (target === this.installed.get(prefix)) return;
    if (target === undefined) this.installed.delete(prefix);
    else this.installed.set(prefix, target);
    this.setNextHop(prefix, target);
  }

  private targetOf(prefix: string): NextHopTarget | undefined {
    const route = this.routes.get(prefix);
    if (route === 'broadcast') return 'every-pvc';
    if (route?.length) return this.chooseDlci(prefix, route);
    const address = prefix.slice(0, prefix.indexOf('/'));
    const dlci = prefix === hostPrefix(address) ? this.map.dlciOf(address) : undefined;
    if (dlci !== undefined && this.isOnLink(address)) return dlci;
    // A route without a gateway has an entry too, so that its unknown stations do not fall to a shorter prefix.
    return route && 'unresolved';
  }

  /** If no gateway's PVC is active, an inactive one is chosen, and its pseudowire counts the drops. */
  private chooseDlci(prefix: string, gateways: readonly string[]): NextHopTarget {
    const dlcis = gateways.flatMap((gateway) => this.map.dlciOf(gateway) ?? []);
    const active = dlcis.filter((dlci) => this.map.isActive(dlci));
    return active[hashOf(prefix) % active.length] ?? dlcis[0] ?? 'unresolved';
  }

  /** Whether the longest route that holds the address, if there is one, has no gateway. */
  private isOnLink(address: string): boolean {
    const octets = addressBytes(address);
    for (const length of this.lengths) {
      const route = length <= 8 * octets.length ? this.routes.get(prefixAround(octets, length)) : undefined;
      if (route) return gatewaysOf(route).length === 0;
    }
    return true;
  }
}
