/** Serves the status page: its files, and the JSON that it draws. */
import { readFileSync } from 'node:fs';
import type { Gateway } from '../../gateway/gateway.js';
import type { AnyPseudowire } from '../../gateway/kinds.js';
import { named } from '../../gateway/model/collection.js';
import type { Watched } from '../../gateway/model/watched.js';
import { changesOf, countersOf } from '../views/counters.js';
import { causeJson, causesOf, peerProblem, portProblem, pseudowireProblem } from '../views/page-causes.js';
import { matching, peerTerms, pseudowireTerms } from '../views/page-filter.js';
import { switchesOf } from '../views/vlanhello.js';
import { type Handler, type Routes, sendJson } from './server.js';
import { bgpStatus, peerStatus, portStatus, pseudowireStatus, vplsStatus } from '../views/status.js';

const scripts = ['page.js', 'circuit.js', 'elements.js', 'summary.js', 'tables.js'];
const maxCircuits = 100;
/** With `fold`, a cause that has more pseudowires than this is represented by its row among the causes alone. */
const maxUnfolded = 10;

/** What is down comes first, and then what is up but `degraded`. */
function worstFirst<T extends Watched>(all: T[], degraded: (each: T) => boolean = () => false): T[] {
  const up = all.filter(({ down }) => !down);
  return [...all.filter(({ down }) => down), ...up.filter(degraded), ...up.filter((each) => !degraded(each))].slice(
    0,
    maxCircuits,
  );
}

function asset(name: string, type: string): Handler {
  const content = readFileSync(new URL(`../../../web/${name}`, import.meta.url));
  const headers = {
    'content-type': `${type}; charset=utf-8`,
    'content-security-policy': "default-src 'self'; img-src data:; frame-ancestors 'none'",
    'x-content-type-options': 'nosniff',
  };
  return (response) => void response.writeHead(200, headers).end(content);
}

function circuit(gateway: Gateway, pseudowire: AnyPseudowire, isOpen: boolean) {
  const carrier = pseudowire.inUse?.carrier;
  const spare = pseudowire.legs.find((leg) => leg !== pseudowire.inUse)?.carrier;
  const port = (name: string) => portStatus(named(gateway.ports, name));
  return {
    pseudowire: pseudowireStatus(pseudowire),
    port: port(pseudowire.config.port),
    far: carrier?.kind === 'local' ? port(carrier.far.port.name) : carrier && peerStatus(carrier.peer),
    spareFar: spare?.peer && peerStatus(spare.peer),
    counters: countersOf(gateway, 'circuit', pseudowire.trafficRows, pseudowire.dropRows),
    changes: isOpen ? changesOf(pseudowire) : undefined,
  };
}

function tally(all: Map<string, Watched>) {
  let up = 0;
  for (const { down } of all.values()) if (!down) up++;
  return { up, total: all.size };
}

/**
 * What the page draws. In the query, `filter` has the reader's words, `cause` chooses the pseudowires of one cause, `fold`
 * leaves out those of large causes, and each `open` names a circuit whose last changes are wanted.
 */
function pageJson(gateway: Gateway, query: URLSearchParams) {
  const { ports, peers, pseudowires, bgp } = gateway;
  const filter = query.get('filter') ?? '';
  const open = new Set(query.getAll('open'));
  const found = matching(pseudowires.values(), filter, pseudowireTerms);
  const causes = causesOf(found, pseudowireProblem);
  const chosen = query.get('cause');
  const candidates = chosen ? (causes.find(({ key }) => key === chosen)?.members ?? []) : found;
  const large = query.has('fold') && !chosen ? causes.filter(({ members }) => members.length > maxUnfolded) : [];
  // A circuit that the reader has opened stays on the page when it fails along with many others.
  const folded = new Set(large.flatMap(({ members }) => members).filter(({ name }) => !open.has(name)));
  const shown = worstFirst(
    candidates.filter((each) => !folded.has(each)),
    (each) => pseudowireProblem(each) !== undefined,
  );
  return {
    hostname: gateway.identity.hostname,
    time: performance.now(),
    ...tally(pseudowires),
    tallies: { ports: tally(ports), peers: tally(peers), vpls: tally(bgp.instances), bgp: tally(bgp.neighbors) },
    causes: [
      ...causesOf(matching(ports.values(), filter), portProblem),
      ...causesOf(matching(peers.values(), filter, peerTerms), peerProblem),
      ...causes,
    ].map(causeJson),
    matching: candidates.length,
    folded: folded.size,
    circuits: shown.map((each) => circuit(gateway, each, open.has(each.name))),
    vpls: worstFirst(matching(bgp.instances.values(), filter)).map(vplsStatus),
    bgp: worstFirst([...bgp.neighbors.values()]).map(bgpStatus),
    switches: switchesOf(gateway).slice(0, maxCircuits),
  };
}

export function pageRoutes(gateway: Gateway): Routes {
  return {
    'GET /': asset('index.html', 'text/html'),
    'GET /page.css': asset('page.css', 'text/css'),
    ...Object.fromEntries(scripts.map((name) => [`GET /${name}`, asset(name, 'text/javascript')])),
    'GET /page.json': (response, { query }) => sendJson(response, 200, pageJson(gateway, query)),
  };
}
