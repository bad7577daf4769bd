/** The JSON of `status`: one short object for each port, peer, pseudowire, BGP neighbour and VPLS. */
import { targetText } from '../../bgp/distinguisher.js';
import { carrierOf } from '../../config/legs.js';
import type { Gateway } from '../../gateway/gateway.js';
import { type AnyPeer, type AnyPort, helloOf, lmiOf } from '../../gateway/kinds.js';
import type { Pseudowire } from '../../gateway/model/pseudowire.js';
import type { Watched } from '../../gateway/model/watched.js';
import type { BgpNeighbor } from '../../gateway/vpls/neighbor.js';
import type { Vpls } from '../../gateway/vpls/vpls.js';
import { backupStatus, farEndOf } from './legs.js';
import { helloStatus } from './vlanhello.js';

function stateOf({ name, description, down, since }: Watched) {
  const state = down ? ('down' as const) : ('up' as const);
  return { name, description, state, reason: down?.reason, detail: down?.detail, since: new Date(since).toISOString() };
}

export function portStatus(port: AnyPort) {
  const hello = helloOf(port);
  const { traits, lmi } = port.config;
  return {
    ...stateOf(port),
    warning: port.telnetWarning,
    link: traits.description,
    lmi: { type: lmiOf(port)?.type ?? lmi.type, role: lmi.role },
    vlanhello: hello && helloStatus(hello),
  };
}

function signallingStatus(peer: AnyPeer) {
  const { transport, mpls, ldp } = peer.config;
  switch (peer.signalling) {
    case 'l2tp': {
      const connection = peer.control?.connection;
      const signalling = peer.control ? ('l2tp' as const) : ('static' as const);
      return { signalling, transport, dialect: connection?.dialect.name, hostname: connection?.remote.hostName };
    }
    case 'ldp':
      return { signalling: peer.signalling, transport: `mpls-${mpls}`, dialect: ldp.dialect, hostname: undefined };
  }
}

export function peerStatus(peer: AnyPeer) {
  const address = peer.address ?? peer.config.address.text;
  return { ...stateOf(peer), warning: peer.fragments.warning, address, ...signallingStatus(peer) };
}

export function vplsStatus(vpls: Vpls) {
  const { config, sites, reach } = vpls;
  const warning = vpls.warning ?? vpls.nextHops.warning;
  return { ...stateOf(vpls), warning, routeTarget: targetText(config.routeTarget), veIds: [...sites.keys()], reach };
}

export function bgpStatus(neighbor: BgpNeighbor) {
  const { config, core } = neighbor;
  const routes = { receivedRoutes: core.routes.size, sentRoutes: core.announced.size };
  return { ...stateOf(neighbor), address: config.address, as: config.remoteAs, ...routes };
}

/** A pseudowire that a large reload has closed and has yet to open again. */
const beingRestarted = { state: 'down', reason: 'signalling', detail: 'A reload is setting it up anew.' } as const;

/** `carrier`, `peer`, `id` and `bfd` are those of the leg in use. */
export function pseudowireStatus(pseudowire: Pseudowire) {
  const { port, dlci, vlan } = pseudowire.config;
  const carrier = carrierOf(pseudowire.config, pseudowire.inUse?.role ?? 'primary');
  return {
    ...stateOf(pseudowire),
    ...(pseudowire.attachment ? undefined : beingRestarted),
    warning: pseudowire.warning,
    port,
    dlci,
    vlan,
    ...farEndOf(carrier),
    to: carrier.kind === 'local' ? carrier.to : undefined,
    bfd: pseudowire.inUse?.monitor?.details.state,
    ...backupStatus(pseudowire),
  };
}

export interface Status {
  node: { hostname: string; routerId: string };
  ports: ReturnType<typeof portStatus>[];
  peers: ReturnType<typeof peerStatus>[];
  pseudowires: ReturnType<typeof pseudowireStatus>[];
  bgp: ReturnType<typeof bgpStatus>[];
  vpls: ReturnType<typeof vplsStatus>[];
}

function* list<T>(key: keyof Status, all: Map<string, T>, view: (each: T) => unknown): Generator<string> {
  yield `,"${key}":[`;
  let separator = '';
  for (const each of [...all.values()]) {
    yield separator + JSON.stringify(view(each));
    separator = ',';
  }
  yield ']';
}

/** A {@link Status} as pieces of JSON, so that a large one is never in memory whole. */
export function* statusJson(gateway: Gateway): Generator<string> {
  yield `{"node":${JSON.stringify(gateway.identity)}`;
  yield* list('ports', gateway.ports, portStatus);
  yield* list('peers', gateway.peers, peerStatus);
  yield* list('pseudowires', gateway.pseudowires, pseudowireStatus);
  yield* list('bgp', gateway.bgp.neighbors, bgpStatus);
  yield* list('vpls', gateway.bgp.instances, vplsStatus);
  yield '}\n';
}
