/**
 * Chooses the Router ID: the configured one, or else the address by which peers know us. At boot that address may
 * appear after the daemon has started, so the default follows the host until something relies on it.
 */
import { createHash } from 'node:crypto';
import type { Config } from '../config/config.js';
import type { Timer } from '../time/timers.js';
import { addressNumber, isIpv4Loopback, isIpv6 } from '../wire/address.js';
import type { Platform } from './platform/platform.js';

export interface RouterIdOwner {
  /** Whether something that works might end if the Router ID changed. */
  reliedOn(): boolean;
  /** The default has changed. The owner makes a plan for that, and calls `adopt`. */
  changed(): void;
}

export interface RouterIdChoice {
  value: number;
  /** A default is `following` the host until something relies on it, and is `settled` from then on. */
  state: 'configured' | 'following' | 'settled';
  /** The last address that the configuration or a route has named. It is kept when that route goes. */
  peerFacing?: string | undefined;
}

/** Milliseconds between asking the owner whether it relies on the default. The host is asked only after a change. */
const checkInterval = 1000;

const usable = (address: string) => !isIpv6(address) && !isIpv4Loopback(address);
/** RFC 3931 5.4.3: a host without an IPv4 address may come by its Router ID in any way. */
const hashOf = (hostName: string) => createHash('sha256').update(hostName).digest().readUInt32BE();

export class RouterId {
  choice: RouterIdChoice = { value: 0, state: 'configured' };
  private config: Config | undefined;
  private readonly timer: Timer;
  private unwatch: (() => void) | undefined;
  /** Set from a change of the host until a choice has been adopted. */
  private stale = false;

  constructor(
    private readonly platform: Platform,
    private readonly owner: RouterIdOwner,
  ) {
    this.timer = platform.timers.create(() => this.check());
  }

  get value(): number {
    return this.choice.value;
  }

  /** What the Router ID would be under `config`. This changes nothing, so a dry run can ask it. */
  choose(config: Config): RouterIdChoice {
    const { choice } = this;
    if (config.node.routerId !== undefined) return { value: config.node.routerId, state: 'configured' };
    if (choice.state === 'settled' || (choice.state === 'following' && this.owner.reliedOn()))
      return { ...choice, state: 'settled' };
    const peerFacing = this.addressForPeers(config) ?? choice.peerFacing;
    const address = peerFacing ?? this.firstAddress();
    const value = address ? addressNumber(address) : hashOf(config.node.hostname ?? this.platform.hostName);
    return { value, state: 'following', peerFacing };
  }

  adopt(config: Config, choice: RouterIdChoice): void {
    this.config = config;
    this.choice = choice;
    this.stale = false;
    if (choice.state !== 'following') return this.stop();
    this.timer.start(checkInterval);
    if (this.unwatch) return;
    // The host may have changed between the choice and the subscription.
    this.stale = true;
    this.unwatch = this.platform.watchHost(() => {
      this.stale = true;
      this.check();
    });
  }

  stop(): void {
    this.timer.stop();
    this.unwatch?.();
    this.unwatch = undefined;
  }

  private check(): void {
    // First, so that a check that throws is made again.
    this.timer.start(checkInterval);
    if (!this.config || !(this.stale || this.owner.reliedOn())) return;
    const next = this.choose(this.config);
    if (next.value === this.value) this.adopt(this.config, next);
    else this.owner.changed();
  }

  /** The address toward an LDP or BGP peer is preferred, since those protocols also use the Router ID as their source. */
  private addressForPeers({ peers, neighbors }: Config): string | undefined {
    const all = [...peers.values()];
    const local = all.find(({ localAddress }) => localAddress && !isIpv6(localAddress))?.localAddress;
    if (local) return local;
    const addressesOf = (kind: string) =>
      all.flatMap(({ signalling, address }) => (signalling === kind && address.kind === 'address' ? address.text : []));
    const bgp = Array.from(neighbors.values(), ({ address }) => address);
    const labelled = [...addressesOf('ldp'), ...bgp].filter(usable);
    for (const remote of labelled.length > 0 ? labelled : addressesOf('l2tp').filter(usable)) {
      const route = this.platform.route(remote, undefined);
      if ('source' in route) return route.source;
    }
    return undefined;
  }

  /** Interfaces whose link is down count too, so that a cable that is plugged in or out changes nothing. */
  private firstAddress(): string | undefined {
    const all = this.platform.interfaces().filter(({ address }) => usable(address));
    return (all.find(({ loopback }) => !loopback) ?? all[0])?.address;
  }
}
