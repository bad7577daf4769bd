import { createHash } from 'node:crypto';
import type { Config } from '../config/config.js';
import type { Timer } from '../time/timers.js';
import { addressNumber, isIpv4Loopback, isIpv6 } from '../wire/address.js';
import type { Platform } from './platform/platform.js';

export interface RouterIdOwner {
  /** Whether something that works might end if the Router ID changed. */
  dependedOn(): boolean;
  changed(): void;
}

const checkInterval = 1000;

const usable = (address: string) => !isIpv6(address) && !isIpv4Loopback(address);
/** RFC 3931 5.4.3: a host without an IPv4 address may come by its Router ID in any way. */
const hashOf = (hostName: string) => createHash('sha256').update(hostName).digest().readUInt32BE();

/**
 * The configured Router ID, or else the address by which peers know us. At boot that may come after we have started,
 * so the choice follows the host until something depends on it, and stays from then on.
 */
export class RouterId {
  value = 0;

  private config: Config | undefined;
  private settled = false;
  /** The last address that the configuration or a route has named. It outlasts the route. */
  private named: string | undefined;
  private readonly timer: Timer;

  constructor(
    private readonly platform: Platform,
    private readonly owner: RouterIdOwner,
  ) {
    this.timer = platform.timers.create(() => {
      const before = this.value;
      if (this.config) this.choose(this.config);
      if (this.value !== before) owner.changed();
    });
  }

  configure(config: Config): void {
    const wasChosen = this.config !== undefined && this.config.node.routerId === undefined;
    this.config = config;
    if (config.node.routerId !== undefined) {
      this.timer.stop();
      this.value = config.node.routerId;
    } else if (wasChosen) this.choose(config);
    else {
      this.settled = false;
      this.named = undefined;
      this.follow(config);
    }
  }

  stop(): void {
    this.timer.stop();
  }

  private choose(config: Config): void {
    this.settled ||= this.owner.dependedOn();
    if (!this.settled) this.follow(config);
  }

  private follow(config: Config): void {
    this.timer.start(checkInterval);
    this.named = this.addressForPeers(config) ?? this.named;
    const address = this.named ?? this.firstAddress();
    this.value = address ? addressNumber(address) : hashOf(config.node.hostname ?? this.platform.hostName);
  }

  /** LDP and BGP go first, since the Router ID is their source address too. */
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

  /** Carrier plays no part, so that a link that comes or goes changes nothing. */
  private firstAddress(): string | undefined {
    const all = this.platform.interfaces().filter(({ address }) => usable(address));
    return (all.find(({ loopback }) => !loopback) ?? all[0])?.address;
  }
}
