/** The JSON of `status`. Its names are promised. */
import { describeLink } from '../config/links.js';
import type { Gateway } from '../gateway/gateway.js';
import type { L2tpPeer } from '../gateway/l2tp-peer.js';
import type { Port } from '../gateway/port.js';
import type { Pseudowire } from '../gateway/pseudowire.js';
import type { Watched } from '../gateway/watched.js';
import { dotted } from '../wire/address.js';

function stateOf({ name, down, since }: Watched) {
  const state = down ? ('down' as const) : ('up' as const);
  return { name, state, reason: down?.reason, detail: down?.detail, since: new Date(since).toISOString() };
}

export function portStatus(port: Port) {
  const { link, lmi } = port.config;
  return { ...stateOf(port), link: describeLink(link), lmi: { type: port.lmi?.type ?? lmi.type, role: lmi.role } };
}

export function peerStatus(peer: L2tpPeer) {
  const connection = peer.control?.connection;
  return {
    ...stateOf(peer),
    address: peer.ends?.remote.address ?? peer.config.address.text,
    signalling: peer.control ? peer.config.signalling : ('static' as const),
    transport: peer.config.transport,
    dialect: connection?.dialect.name,
    hostname: connection?.remote.hostName,
  };
}

export function pseudowireStatus(pseudowire: Pseudowire) {
  const { port, dlci, carrier } = pseudowire.config;
  return {
    ...stateOf(pseudowire),
    warning: pseudowire.warning,
    port,
    dlci,
    carrier: carrier.kind,
    peer: carrier.kind === 'local' ? undefined : carrier.peer,
    id: carrier.kind === 'l2tp' ? carrier.terms.id : undefined,
    to: carrier.kind === 'local' ? carrier.to : undefined,
  };
}

export interface Status {
  node: { hostname: string; routerId: string };
  ports: ReturnType<typeof portStatus>[];
  peers: ReturnType<typeof peerStatus>[];
  pseudowires: ReturnType<typeof pseudowireStatus>[];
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
  yield '}\n';
}
