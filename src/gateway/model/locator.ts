/** Finds out a peer's address, and whether this host has a route to it. */
import type { PeerAddress } from '../../config/schema/peer.js';
import type { Timer } from '../../time/timers.js';
import { isIpv6, wildcardLike } from '../../wire/address.js';
import { jittered } from '../../wire/random.js';
import type { Platform, Route } from '../platform/platform.js';
import type { Down } from './reasons.js';

export interface LocatorOwner {
  /** The addresses of a control connection, while there is one. Its name is not looked up again meanwhile. */
  connected(): { local: string; remote: string } | undefined;
  /** How long a resolved name is trusted while there is no connection. */
  nameLifetime(): number;
  located(): void;
}

const routeCheck = { present: 5000, missing: 1000 };

export function explainRoute(route: Route, remote: string, local: string | undefined): Down<'peer'> | undefined {
  if (!('error' in route)) return undefined;
  return local && route.error === 'EADDRNOTAVAIL'
    ? { reason: 'address-missing', detail: `Waiting for this host to have the address ${local}.` }
    : { reason: 'no-route', detail: `Waiting for a route to ${remote} (${route.error}).` };
}

export class Locator {
  /** Absent for a prefix, and for a name that has not been resolved. */
  address: string | undefined;
  route: Route | undefined;
  down: Down<'peer'> | undefined;

  private readonly timer: Timer;
  private resolvedAt = -Infinity;
  private resolving = false;
  private resolveError = 'no answer yet';

  constructor(
    private readonly platform: Platform,
    private readonly configured: PeerAddress,
    private readonly localAddress: string | undefined,
    private owner: LocatorOwner | undefined,
  ) {
    this.address = configured.kind === 'address' ? configured.text : undefined;
    this.timer = platform.timers.create(() => this.check());
  }

  /** Looks now, and from then on every few seconds. */
  check(): void {
    const { owner } = this;
    if (!owner) return;
    const connected = owner.connected();
    const stale = this.platform.timers.now - this.resolvedAt >= (this.address ? owner.nameLifetime() : 2000);
    if (this.configured.kind === 'name' && !connected && stale) this.resolve();

    const remote = connected?.remote ?? this.address;
    const local = connected?.local ?? this.localAddress;
    this.route = remote ? this.platform.route(remote, local === wildcardLike(remote) ? undefined : local) : undefined;
    this.down = this.explain(remote, local);
    this.timer.start(jittered(this.platform.random, this.down ? routeCheck.missing : routeCheck.present));
    owner.located();
  }

  stop(): void {
    this.owner = undefined;
    this.timer.stop();
  }

  private explain(remote: string | undefined, local: string | undefined): Down<'peer'> | undefined {
    if (!remote) {
      const detail = `The name ${this.configured.text} has no address: ${this.resolveError}.`;
      return this.configured.kind === 'name' ? { reason: 'unresolved', detail } : undefined;
    }
    return this.route && explainRoute(this.route, remote, local);
  }

  private resolve(): void {
    if (this.resolving) return;
    this.resolving = true;
    const family = this.localAddress === undefined ? 0 : isIpv6(this.localAddress) ? 6 : 4;
    this.platform.resolve(this.configured.text, family, (resolution) => {
      this.resolving = false;
      this.resolvedAt = this.platform.timers.now;
      // An outage of the name service must not cost an address that works.
      if ('addresses' in resolution) this.address = resolution.addresses[0];
      else this.resolveError = resolution.error;
      this.check();
    });
  }
}
