/** The JSON of `status`. Its names are promised. */
import { targetText } from '../../bgp/distinguisher.js';
import type { BgpNeighbor } from '../../gateway/vpls/protocol.js';
import type { Gateway } from '../../gateway/gateway.js';
import { L2tpPeer } from '../../gateway/l2tp/peer.js';
import type { Peer } from '../../gateway/model/peer.js';
import type { Port } from '../../gateway/model/port.js';
import type { Pseudowire } from '../../gateway/model/pseudowire.js';
import type { Vpls } from '../../gateway/vpls/vpls.js';
import type { Watched } from '../../gateway/model/watched.js';
import { dotted } from '../../wire/address.js';
import { helloStatus } from './vlanhello.js';

function stateOf({ name, down, since }: Watched) {
  const state = down ? ('down' as const) : ('up' as const);
  return { name, state, reason: down?.reason, detail: down?.detail, since: new Date(since).toISOString() };
}

export function portStatus(port: Port) {
  const { traits, lmi } = port.config;
  return {
    ...stateOf(port),
    link: traits.description,
    lmi: { type: port.lmi?.type ?? lmi.type, role: lmi.role },
    vlanhello: port.hello && helloStatus(port.hello),
  };
}

export function peerStatus(peer: Peer) {
  const { address, signalling, transport, mpls, ldp } = peer.config;
  const l2tp = peer instanceof L2tpPeer ? peer : undefined;
  const connection = l2tp?.control?.connection;
  return {
    ...stateOf(peer),
    address: peer.address ?? address.text,
    signalling: l2tp && !l2tp.control ? ('static' as const) : signalling,
    transport: l2tp ? transport : `mpls-${mpls}`,
    dialect: l2tp ? connection?.dialect.name : ldp.dialect,
    hostname: connection?.remote.hostName,
  };
}

export function vplsStatus(vpls: Vpls) {
  const { warning, config, sites, reach } = vpls;
  return { ...stateOf(vpls), warning, routeTarget: targetText(config.routeTarget), veIds: [...sites.keys()], reach };
}

export function bgpStatus(neighbor: BgpNeighbor) {
  const { config, core } = neighbor;
  const routes = { receivedRoutes: core.routes.size, sentRoutes: core.announced.size };
  return { ...stateOf(neighbor), address: config.address, as: config.remoteAs, ...routes };
}

export function pseudowireStatus(pseudowire: Pseudowire) {
  const { port, dlci, vlan, carrier } = pseudowire.config;
  return {
    ...stateOf(pseudowire),
    warning: pseudowire.warning,
    port,
    dlci,
    vlan,
    carrier: carrier.kind,
    peer: carrier.kind === 'local' ? undefined : carrier.peer,
    id: 'terms' in carrier ? carrier.terms.id : undefined,
    to: carrier.kind === 'local' ? carrier.to : undefined,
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
  const { hostName, routerId } = gateway.lcce.settings;
  yield `{"node":${JSON.stringify({ hostname: hostName, routerId: dotted(routerId) })}`;
  yield* list('ports', gateway.ports, portStatus);
  yield* list('peers', gateway.peers, peerStatus);
  yield* list('pseudowires', gateway.pseudowires, pseudowireStatus);
  yield* list('bgp', gateway.bgp.neighbors, bgpStatus);
  yield* list('vpls', gateway.bgp.instances, vplsStatus);
  yield '}\n';
}
