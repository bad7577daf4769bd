/** The one interface through which L2TP, LDP and BGP each meet the gateway. */
import type { Config, PeerConfig } from '../../config/config.js';
import type { Listener } from '../../dataplane/dataplane.js';
import type { Endpoint } from '../../wire/address.js';
import type { Passes, Plan } from './collection.js';
import type { Peer } from './peer.js';

/** The sockets that a configuration needs. A reload tries them first, and is refused if one cannot be had. */
export interface SocketNeeds {
  listeners: Listener[];
  /** Only the TCP ports that the protocol does not hold yet. `setting` opens the error message. */
  tcp: { setting: string; endpoint: Endpoint }[];
}

/**
 * How much a change of the default Router ID would cost now.
 * - `unused`: the protocol has no peers.
 * - `free`: it has peers, but none knows us by the present ID yet.
 * - `relied-on`: something that works might end.
 */
export type RouterIdUse = 'unused' | 'free' | 'relied-on';

/** A reload calls `needs`, then `begin`, then the closing pass, then `beforeOpening`, then the opening pass. */
export interface Protocol {
  /** Named entries that only this protocol has, in the order in which they open. */
  readonly collections: readonly Passes[];
  readonly routerIdUse: RouterIdUse;
  /** After `stop`: whether the peers have heard all that we had to tell them. */
  readonly stopped: boolean;
  needs(config: Config): SocketNeeds;
  /** Takes the settings that all of its peers share. */
  begin(plan: Plan): void;
  /** Opens its sockets. Whatever the plan removes has given up its own by now. */
  beforeOpening(plan: Plan): void;
  /** Tells the peers that the gateway is shutting down. */
  stop(): void;
}

/** A protocol that a peer's `signalling` can name. */
export interface Signalling<P extends Peer> extends Protocol {
  createPeer(name: string, config: PeerConfig): P;
}
