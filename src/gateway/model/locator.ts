/** Keeps a peer's addresses up to date: the configured one, or those of its name. It also explains a missing route. */
import type { PeerAddress } from '../../config/schema/peer.js';
import type { Timer } from '../../time/timers.js';
import { isIpv6, isLinkLocal, zoneOf } from '../../wire/address.js';
import { explainCode } from '../../wire/error-codes.js';
import { jittered } from '../../wire/random.js';
import type { Platform, Route } from '../platform/platform.js';
import { isShortage } from '../platform/probes.js';
import type { Down } from './reasons.js';

export interface LocatorOwner {
  /** How long a name's addresses are used before it is looked up again, or Infinity while there is no need. */
  nameLifetime(): number;
  /** The addresses have changed, or the reason why there are none. */
  addressesChanged(): void;
}

/** A name is never looked up more often than this. */
const shortestLifetime = 2000;
/** Any further addresses of a name are ignored. */
const mostAddresses = 8;

export const missingInterface = (name: string): Down<'peer'> => ({
  reason: 'interface-missing',
  detail: `Waiting for this host to have the interface or VRF ${name}.`,
});

/** `device` is the interface or VRF to which the peer is bound. */
export function explainRoute(
  route: Route,
  remote: string,
  local: string | undefined,
  device?: string,
): Down<'peer'> | undefined {
  if (!('error' in route)) return undefined;
  if (device && route.error === 'ENODEV') return missingInterface(device);
  const through = device ? ` through ${device}` : '';
  if (isShortage(route.error))
    return {
      reason: 'no-route',
      detail: `The route to ${remote} could not be looked up: ${explainCode(route.error)}.`,
    };
  const zoneless = [remote, local].find((address) => address && isLinkLocal(address) && !zoneOf(address));
  if (zoneless)
    return { reason: 'no-route', detail: `A link-local address needs its interface, as in ${zoneless}%eth0.` };
  return local && route.error === 'EADDRNOTAVAIL'
    ? {
        reason: 'address-missing',
        detail: `Waiting for this host to have the address ${local}${device ? `, for use${through}` : ''}.`,
      }
    : { reason: 'no-route', detail: `Waiting for a route to ${remote}${through}: ${explainCode(route.error)}.` };
}

export class Locator {
  /** Empty for a prefix, and for a name that has not been resolved. An address keeps its place while it lasts. */
  addresses: readonly string[];

  /** Expires when the name is to be looked up again. */
  private readonly lookUpTimer: Timer;
  private resolvedAt = -Infinity;
  private resolving = false;
  private resolveError = 'no answer yet';

  constructor(
    private readonly platform: Platform,
    private readonly configured: PeerAddress,
    private readonly localAddress: string | undefined,
    private owner: LocatorOwner | undefined,
  ) {
    this.addresses = configured.kind === 'address' ? [configured.text] : [];
    this.lookUpTimer = platform.timers.create(() => this.resolve());
  }

  get down(): Down<'peer'> | undefined {
    if (this.configured.kind !== 'name' || this.addresses.length > 0) return undefined;
    return {
      reason: 'unresolved',
      detail: `The name ${this.configured.text} has no address: ${explainCode(this.resolveError)}.`,
    };
  }

  /** Sets the time of the next look-up. Call it whenever the owner's `nameLifetime` may have changed. */
  schedule(): void {
    if (this.configured.kind !== 'name' || !this.owner || this.resolving) return;
    const lifetime = this.addresses.length > 0 ? this.owner.nameLifetime() : shortestLifetime;
    const wait = this.resolvedAt + lifetime - this.platform.timers.now;
    if (lifetime === Infinity) this.lookUpTimer.stop();
    else if (wait <= 0) this.resolve();
    else this.lookUpTimer.start(jittered(this.platform.random, wait));
  }

  /** Looks the name up now, because the peer may have moved, unless that has just been done. */
  refresh(): void {
    if (this.platform.timers.now - this.resolvedAt >= shortestLifetime) this.resolve();
  }

  stop(): void {
    this.owner = undefined;
    this.lookUpTimer.stop();
  }

  private resolve(): void {
    if (this.configured.kind !== 'name' || this.resolving) return;
    this.resolving = true;
    const family = this.localAddress === undefined ? 0 : isIpv6(this.localAddress) ? 6 : 4;
    this.platform.resolve(this.configured.text, family, (resolution) => {
      this.resolving = false;
      this.resolvedAt = this.platform.timers.now;
      // If the name service fails, the addresses that are known are kept.
      if ('error' in resolution) this.resolveError = resolution.error;
      else {
        // A name server may rotate its answers, which must not move a static session from one address to another.
        const kept = this.addresses.filter((address) => resolution.addresses.includes(address));
        this.addresses = [...new Set([...kept, ...resolution.addresses])].slice(0, mostAddresses);
      }
      this.schedule();
      this.owner?.addressesChanged();
    });
  }
}
