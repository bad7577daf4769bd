/** The ways by which this host can reach an L2TP peer: each of the peer's addresses, with the route that leads there. */
import type { PeerConfig } from '../../config/config.js';
import { sameEnds } from '../../l2tp/relocation.js';
import type { Ends } from '../../l2tp/settings.js';
import { wildcardLike } from '../../wire/address.js';
import { explainRoute } from '../model/locator.js';
import type { Down } from '../model/reasons.js';
import type { Platform, Route } from '../platform/platform.js';
import { configuredEnds } from './settings.js';

export interface Way {
  ends: Ends;
  route: Route;
  /** Why nothing can be sent this way. */
  down: Down<'peer'> | undefined;
}

/** A wildcard as the local address leaves the source to the routing table. */
export function wayOf(platform: Platform, config: PeerConfig, ends: Ends): Way {
  const remote = ends.remote.address;
  const local = ends.local.address === wildcardLike(remote) ? undefined : ends.local.address;
  const route = platform.route(remote, local, config.interface);
  return { ends, route, down: explainRoute(route, remote, local, config.interface) };
}

/** The source address that a new connection to this address would have, if there is a route. */
export function routedSource(platform: Platform, config: PeerConfig, remote: string): string | undefined {
  const route = platform.route(remote, config.localAddress, config.interface);
  return 'source' in route ? route.source : undefined;
}

/**
 * The ends to try when a connection's own do not answer.
 *
 * `sourceAtConnect` is the source that routing picked when the connection was made. The connection may have another,
 * because the peer called that one. Our own address is therefore given up only if it is gone, or routing has changed.
 */
export function otherWays(
  platform: Platform,
  config: PeerConfig,
  addresses: readonly string[],
  present: Ends,
  sourceAtConnect: string | undefined,
): Ends[] {
  const remotes = config.address.kind === 'prefix' ? [present.remote.address] : addresses;
  return remotes.flatMap((address) => {
    const source = routedSource(platform, config, address);
    const samePeer = address === present.remote.address;
    if (!source || (samePeer && source === sourceAtConnect && !wayOf(platform, config, present).down)) return [];
    const { local, remote, transport } = configuredEnds(config, address);
    const ends = { transport, local: { ...local, address: source }, remote: samePeer ? present.remote : remote };
    return sameEnds(ends, present) ? [] : [ends];
  });
}
