import { createHash } from 'node:crypto';
import type { Config } from '../config/config.js';
import type { Timer } from '../time/timers.js';
import { addressBytes, isIpv6 } from '../wire/address.js';
import type { Platform } from './platform.js';

export interface RouterIdOwner {
  /** Whether something that works would end if the Router ID changed. */
  dependedOn(): boolean;
  changed(): void;
}

const addressCheck = 1000;

/** The configured Router ID, or one of our choosing, which then stays: sessions of LDP and BGP would end with it. */
export class RouterId {
  value = 0;

  private chosen = false;
  /** Runs while the value is made up and the host has no IPv4 address. */
  private readonly timer: Timer;

  constructor(
    private readonly platform: Platform,
    private readonly owner: RouterIdOwner,
  ) {
    this.timer = platform.timers.create(() => this.lookAgain());
  }

  configure({ node, peers }: Config): void {
    if (this.chosen && node.routerId === undefined) return;
    this.chosen = node.routerId === undefined;
    this.timer.stop();
    const local = [...peers.values()].map(({ localAddress }) => localAddress).find((each) => each && !isIpv6(each));
    const known = node.routerId ?? (local ? addressBytes(local).readUInt32BE() : this.hostAddress());
    // RFC 3931 5.4.3: a host without an IPv4 address may come by its Router ID in any way.
    const hash = createHash('sha256').update(node.hostname ?? this.platform.hostName);
    this.value = known ?? hash.digest().readUInt32BE();
    if (known === undefined) this.timer.start(addressCheck);
  }

  stop(): void {
    this.timer.stop();
  }

  /** Carrier plays no part, so that the choice at boot is the same as after a restart. */
  private hostAddress(): number | undefined {
    const all = this.platform.interfaces().filter(({ address }) => !address.startsWith('127.'));
    const found = all.find(({ loopback }) => !loopback) ?? all[0];
    return found && addressBytes(found.address).readUInt32BE();
  }

  /** Peers know us by our address, which may come after we have started. */
  private lookAgain(): void {
    const address = this.hostAddress();
    if (address === undefined) return this.timer.start(addressCheck);
    if (this.owner.dependedOn()) return;
    this.value = address;
    this.owner.changed();
  }
}
