/** Which gateway speaks for each VE ID: RFC 4761 3.5. */
import type { Route } from '../bgp/update.js';
import { compareAddresses } from '../wire/address.js';

/** The label blocks that one gateway announces for one VE ID. `route` is any of them, for what they share. */
export interface Claim {
  route: Route;
  blocks: Route[];
}

/** RFC 4271 9.1.2.2, less the steps that differ from one gateway to the next. Below 0 if `one` is better. */
const compareRoutes = (one: Route, other: Route): number =>
  other.preference - one.preference ||
  one.asPath.length - other.asPath.length ||
  one.origin - other.origin ||
  (one.asPath[0]?.[0] === other.asPath[0]?.[0] ? one.metric - other.metric : 0) ||
  compareAddresses(one.nextHop, other.nextHop);

/** For one VE ID. The worse ones are ignored. */
const maxClaims = 8;

/** By VE ID, the best first. */
export function claimsOf(routes: Route[]): Map<number, Claim[]> {
  const all = new Map<number, Claim[]>();
  for (const route of routes.toSorted(compareRoutes)) {
    const claims = all.get(route.veId) ?? [];
    all.set(route.veId, claims);
    const same = claims.find(
      (each) => each.route.nextHop === route.nextHop && each.route.distinguisher === route.distinguisher,
    );
    if (same) same.blocks.push(route);
    else if (claims.length < maxClaims) claims.push({ route, blocks: [route] });
  }
  return all;
}

/**
 * Whether another gateway of the same site beats us. Both must come to the same answer, so the AS path is left out,
 * which is always shortest for oneself, and so is a preference that has not crossed from another AS.
 */
export function beatsUs(rival: Route, preference: number, nextHop: string): boolean {
  const lead = rival.asPath.length === 0 ? rival.preference - preference : 0;
  return (lead || compareAddresses(nextHop, rival.nextHop)) > 0;
}
