/** Serves the status page: its files, and the JSON that it draws. */
import { readFileSync } from 'node:fs';
import type { Gateway } from '../../gateway/gateway.js';
import type { AnyPseudowire } from '../../gateway/kinds.js';
import { named } from '../../gateway/model/collection.js';
import type { Watched } from '../../gateway/model/watched.js';
import { countersOf } from '../views/counters.js';
import { switchesOf } from '../views/vlanhello.js';
import { type Handler, type Routes, sendJson } from './server.js';
import { bgpStatus, peerStatus, portStatus, pseudowireStatus, vplsStatus } from '../views/status.js';

const maxCircuits = 100;

/** What is down comes first, and then what is up but `degraded`. */
function worstFirst<T extends Watched>(all: T[], degraded: (each: T) => boolean = () => false): T[] {
  const up = all.filter(({ down }) => !down);
  return [...all.filter(({ down }) => down), ...up.filter(degraded), ...up.filter((each) => !degraded(each))].slice(
    0,
    maxCircuits,
  );
}

const lacksALeg = ({ selection }: AnyPseudowire) =>
  selection !== undefined && (selection.inUse === 'backup' || selection.health.backup === 'down');

function asset(name: string, type: string): Handler {
  const content = readFileSync(new URL(`../../../web/${name}`, import.meta.url));
  const headers = {
    'content-type': `${type}; charset=utf-8`,
    'content-security-policy': "default-src 'self'; img-src data:; frame-ancestors 'none'",
    'x-content-type-options': 'nosniff',
  };
  return (response) => void response.writeHead(200, headers).end(content);
}

function circuit(gateway: Gateway, pseudowire: AnyPseudowire) {
  const carrier = pseudowire.inUse?.carrier;
  const spare = pseudowire.legs.find((leg) => leg !== pseudowire.inUse)?.carrier;
  const port = (name: string) => portStatus(named(gateway.ports, name));
  return {
    pseudowire: pseudowireStatus(pseudowire),
    port: port(pseudowire.config.port),
    far: carrier?.kind === 'local' ? port(carrier.far.port.name) : carrier && peerStatus(carrier.peer),
    spareFar: spare?.peer && peerStatus(spare.peer),
    counters: countersOf(gateway, 'circuit', pseudowire.trafficRows, pseudowire.dropRows),
  };
}

/** The first circuits whose name, description, port or peer holds `filter`, those that are down first. */
function circuits(gateway: Gateway, filter: string) {
  const all = [...gateway.pseudowires.values()];
  const matching = all.filter(({ name, description, config, legs }) =>
    [name, description, config.port, ...legs.map(({ carrier }) => carrier.peer?.name)].some((text) =>
      text?.includes(filter),
    ),
  );
  const shown = worstFirst(matching, lacksALeg);
  return {
    hostname: gateway.identity.hostname,
    time: performance.now(),
    total: all.length,
    up: all.filter(({ down }) => !down).length,
    matching: matching.length,
    circuits: shown.map((each) => circuit(gateway, each)),
    vpls: worstFirst([...gateway.bgp.instances.values()].filter(({ name }) => name.includes(filter))).map(vplsStatus),
    bgp: worstFirst([...gateway.bgp.neighbors.values()]).map(bgpStatus),
    switches: switchesOf(gateway).slice(0, maxCircuits),
  };
}

export function pageRoutes(gateway: Gateway): Routes {
  return {
    'GET /': asset('index.html', 'text/html'),
    'GET /page.css': asset('page.css', 'text/css'),
    'GET /page.js': asset('page.js', 'text/javascript'),
    'GET /tables.js': asset('tables.js', 'text/javascript'),
    'GET /page.json': (response, { query }) => sendJson(response, 200, circuits(gateway, query.get('filter') ?? '')),
  };
}
