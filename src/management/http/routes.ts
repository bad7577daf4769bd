/** Every HTTP route. docs/api.md describes them. */
import { legRoles, logLevels } from '../../config/config.js';
import { quoted, suggest } from '../../config/problems.js';
import { collections } from '../../gateway/model/reasons.js';
import type { Watched } from '../../gateway/model/watched.js';
import { printable } from '../../wire/text.js';
import { capturePeer, capturePort, capturePseudowire } from './capture.js';
import type { Daemon } from '../daemon.js';
import { daemonMetrics } from '../metrics/process.js';
import { changesJson } from '../reloader.js';
import { peerDetails, portDetails, pseudowireDetails } from '../views/details.js';
import { switchesOf } from '../views/vlanhello.js';
import { type RouteRequest, type Handler, Refusal, type Routes, sendJson, sendPieces } from './server.js';
import { ldpNeighbors } from '../views/ldp.js';
import { gatewayMetrics } from '../metrics/gateway.js';
import { pageRoutes } from './page.js';
import { bgpStatus, statusJson, vplsStatus } from '../views/status.js';
import { bgpDetails, macTable, vplsDetails } from '../views/vpls.js';

/** What anyone who reaches the TCP listener may ask. Nothing here changes anything. */
export function publicRoutes(daemon: Daemon): Routes {
  const { gateway } = daemon;
  const registry = daemonMetrics(daemon);
  const check =
    (holds: () => boolean): Handler =>
    (response) =>
      sendJson(response, holds() ? 200 : 503, { ok: holds() });
  return {
    ...pageRoutes(gateway),
    'GET /metrics': async (response) =>
      sendPieces(response, registry.contentType, [await registry.metrics()], gatewayMetrics(gateway)),
    'GET /healthz': check(() => gateway.dataplane.healthy()),
    'GET /readyz': check(() => daemon.ready),
  };
}

function choice<T extends string>({ query }: RouteRequest, key: string, choices: readonly T[], otherwise?: T): T {
  const chosen = choices.find((each) => each === (query.get(key) ?? otherwise));
  if (chosen === undefined) throw new Refusal(400, `"${key}" must be one of: ${choices.join(', ')}.`);
  return chosen;
}

/** The routes of one kind of entry, such as the ports. */
interface Resource<T extends Watched> {
  kind: T['kind'];
  all: Map<string, T>;
  details(one: T): object;
  reset(one: T): void;
  capture?(one: T, ...request: Parameters<Handler>): void;
}

function find<T>(kind: string, all: Map<string, T>, name: string): T {
  const found = all.get(name);
  if (found) return found;
  const remedy = all.size > 0 ? suggest(name, [...all.keys()]) : 'None is configured.';
  throw new Refusal(404, printable(`No ${kind} is named ${quoted(name)}. ${remedy}`));
}

function collectionRoutes<T extends Watched>({ gateway, log }: Daemon, collection: Resource<T>): Routes {
  const { kind, all } = collection;
  const path = `/v1/${collections[kind]}/*`;
  const act =
    (action: string, perform: (one: T) => void): Handler =>
    (response, { name }) => {
      const one = find(kind, all, name);
      log.write('info', 'operator action', { action, [kind]: name });
      gateway.platform.run(() => perform(one));
      sendJson(response, 200, collection.details(one));
    };
  return {
    [`GET ${path}`]: (response, { name }) => sendJson(response, 200, collection.details(find(kind, all, name))),
    [`GET ${path}/capture`]: (response, request) => {
      if (!collection.capture) throw new Refusal(400, 'Only a port, a peer or a pseudowire can be captured.');
      return collection.capture(find(kind, all, request.name), response, request);
    },
    [`POST ${path}/disable`]: act('disable', (one) => one.setEnabled(false)),
    [`POST ${path}/enable`]: (response, request) => {
      const { name, enabledInFile } = find(kind, all, request.name);
      if (!enabledInFile)
        throw new Refusal(409, `The ${kind} ${name} has enabled: false in the configuration. Change that, and reload.`);
      return act('enable', (one) => one.setEnabled(true))(response, request);
    },
    [`POST ${path}/reset`]: act('reset', (one) => collection.reset(one)),
  };
}

const mostMacs = 200_000;
const reloadTimeout = 600_000;

/** The management API. */
export function apiRoutes(daemon: Daemon): Routes {
  const { gateway, events, log } = daemon;
  const flag = (request: RouteRequest, key: string, otherwise?: 'false') =>
    choice(request, key, ['true', 'false'], otherwise) === 'true';
  return {
    'GET /v1/status': (response) => sendPieces(response, 'application/json', statusJson(gateway)),
    'GET /v1/events': (response) => events.monitor(response.setTimeout(0)),
    'POST /v1/reload': async (response, request) => {
      // A large reload may take longer than a client is allowed to be idle.
      response.setTimeout(reloadTimeout);
      const outcome = await daemon.reloader.reload(flag(request, 'dry-run', 'false'));
      if ('errors' in outcome) sendJson(response, 422, outcome);
      else await sendPieces(response, 'application/json', changesJson(outcome.changes));
    },
    'POST /v1/restart': async (response, request) => {
      response.setTimeout(0);
      const outcome = await daemon.restarter.restart(flag(request, 'dry-run', 'false'));
      sendJson(response, 'errors' in outcome ? 422 : 200, outcome);
    },
    'GET /v1/log': (response) => sendJson(response, 200, { level: log.level }),
    'POST /v1/log': (response, request) =>
      sendJson(response, 200, { level: (log.level = choice(request, 'level', logLevels)) }),
    'POST /v1/peers/*/trace': (response, request) => {
      const peer = find('peer', gateway.peers, request.name);
      events.setTrace(peer, flag(request, 'on'));
      sendJson(response, 200, { traced: events.isTraced(peer) });
    },
    'POST /v1/pseudowires/*/switch': (response, request) => {
      const pseudowire = find('pseudowire', gateway.pseudowires, request.name);
      const to = choice(request, 'to', legRoles);
      log.write('info', 'operator action', { action: 'switch', pseudowire: request.name, to });
      const refusal = gateway.platform.run(() => pseudowire.switchTo(to));
      if (refusal) throw new Refusal(400, refusal);
      sendJson(response, 200, pseudowireDetails(gateway, pseudowire));
    },
    'GET /v1/ldp': (response) => sendJson(response, 200, { ldp: ldpNeighbors(gateway) }),
    'GET /v1/neighbors': (response) => sendJson(response, 200, { neighbors: switchesOf(gateway) }),
    'GET /v1/bgp': (response) => sendJson(response, 200, { bgp: [...gateway.bgp.neighbors.values()].map(bgpStatus) }),
    'GET /v1/vpls': (response) =>
      sendJson(response, 200, { vpls: [...gateway.bgp.instances.values()].map(vplsStatus) }),
    'GET /v1/vpls/*/macs': (response, { name, query }) => {
      const limit = Number(query.get('limit') ?? 10_000);
      if (!Number.isInteger(limit) || limit < 0 || limit > mostMacs)
        throw new Refusal(400, `"limit" must be 0 to ${mostMacs}.`);
      sendJson(response, 200, macTable(gateway, find('vpls', gateway.bgp.instances, name), limit));
    },
    ...collectionRoutes(daemon, {
      kind: 'bgp',
      all: gateway.bgp.neighbors,
      details: bgpDetails,
      reset: (neighbor) => neighbor.reset(),
    }),
    ...collectionRoutes(daemon, {
      kind: 'vpls',
      all: gateway.bgp.instances,
      details: (vpls) => vplsDetails(gateway, vpls),
      reset: (vpls) => vpls.reset(),
    }),
    ...collectionRoutes(daemon, {
      kind: 'port',
      all: gateway.ports,
      details: (port) => portDetails(gateway, port),
      reset: (port) => gateway.resetPort(port.name),
      capture: (port, response) => capturePort(gateway, port, response),
    }),
    ...collectionRoutes(daemon, {
      kind: 'peer',
      all: gateway.peers,
      details: (peer) => ({ ...peerDetails(gateway, peer), traced: events.isTraced(peer) }),
      reset: (peer) => peer.reset(),
      capture: (peer, response) => capturePeer(gateway, peer, response),
    }),
    ...collectionRoutes(daemon, {
      kind: 'pseudowire',
      all: gateway.pseudowires,
      details: (pseudowire) => pseudowireDetails(gateway, pseudowire),
      reset: (pseudowire) => pseudowire.reset(),
      capture: (pseudowire, response, request) =>
        capturePseudowire(gateway, pseudowire, choice(request, 'side', ['port', 'network'], 'port'), response),
    }),
  };
}
