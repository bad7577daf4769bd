/**
 * Reads a configuration file into a {@link Config}, or into a list of every problem in the file.
 *
 * There are three steps. yaml/ turns the text into plain values. schema/ checks each setting by itself and supplies the
 * defaults. resolve/ checks the settings against each other, such as that a pseudowire's port exists.
 */
import { dirname, resolve } from 'node:path';
import { z } from 'zod';
import { wildcardLike } from '../wire/address.js';
import { Circuits } from './resolve/circuits.js';
import type { Config, PeerConfig } from './config.js';
import { YamlFile } from './yaml/document.js';
import { Claims, socketClaim } from './claims.js';
import { carriersOf } from './legs.js';
import { resolvePeer } from './resolve/peers.js';
import { resolvePort } from './resolve/ports.js';
import type { Problem, Report } from './problems.js';
import { PseudowireResolver } from './resolve/pseudowires.js';
import { configSchema, entrySchemas, sectionSchemas } from './schema/file.js';
import { resolveNeighbors, resolveVpls } from './resolve/vpls.js';
import { recording, type Sources } from './sources.js';
import { readBounded, type ReadFile } from './yaml/text-file.js';

/** `mayPass` says that time or memory ran out, so that the same files may load at another attempt. */
export type Loaded = { config: Config } | { problems: Problem[]; mayPass?: boolean };

const maxProblems = 1000;
/** The longest path that fits in the kernel's `sockaddr_un`. */
const longestSocketPath = 107;
const anyMap = z.record(z.string(), z.unknown());
const validName = /^[\p{L}\p{N}][\p{L}\p{M}\p{N}_.:/@+-]{0,63}$/u;

function checkName(name: string, report: Report): void {
  if (!validName.test(name))
    report([], 'this is not a valid name', 'Use at most 64 letters, digits and _.:/@+-, first a letter or digit.');
}

export function loadConfig(path: string, read: ReadFile = readBounded): Loaded {
  const sources: Sources = {};
  const file = new YamlFile(path, recording(read, sources));
  const content = file.read(configSchema);
  const root = content === undefined ? undefined : file.validate(anyMap, content);
  if (root && file.problems.length === 0 && Object.keys(root).length === 0) {
    // A reload may read the file while an editor has just emptied it. That must not take every circuit down.
    file.report([], 'the file has no settings', 'Add ports, peers and pseudowires.');
  }
  const config = root && resolveConfig(file, root, dirname(resolve(path)), sources);
  const problems = file.problems.sort((one, other) => (one.line ?? 0) - (other.line ?? 0)).slice(0, maxProblems);
  return config && problems.length === 0 ? { config } : { problems };
}

function resolveConfig(
  file: YamlFile,
  root: Record<string, unknown>,
  folder: string,
  sources: Sources,
): Config | undefined {
  const read: ReadFile = (path, limit) => file.readFile(resolve(folder, path), limit);
  /**
   * Checks and resolves each entry of a section such as `ports`. An entry with errors keeps its name, without a value,
   * so that a reference to it is not reported as a second error.
   */
  function resolveEntries<In, Out>(
    key: string,
    schema: z.ZodType<In>,
    make: (name: string, entry: In, report: Report) => Out,
  ) {
    const results = new Map<string, Out | undefined>();
    const entries = root[key] ?? {};
    if (!file.validate(anyMap, entries, [key])) return results;
    for (const [name, value] of Object.entries(entries)) {
      if (file.problems.length > maxProblems) break;
      const report: Report = (path, message, remedy) => file.report([key, name, ...path], message, remedy);
      checkName(name, report);
      const entry = file.validate(schema, value, [key, name]);
      results.set(name, entry === undefined ? undefined : make(name, entry, report));
    }
    return results;
  }

  const node = file.validate(sectionSchemas.node, root.node, ['node']);
  const log = file.validate(sectionSchemas.log, root.log, ['log']);
  const limits = file.validate(sectionSchemas.limits, root.limits, ['limits']);
  const management = file.validate(sectionSchemas.management, root.management, ['management']);
  const ldp = file.validate(sectionSchemas.ldp, root.ldp, ['ldp']);
  const bgp = file.validate(sectionSchemas.bgp, root.bgp, ['bgp']);
  const neighbors = resolveNeighbors(bgp, { read, folder }, (path, ...problem) =>
    file.report(['bgp', ...path], ...problem),
  );
  for (const name of neighbors.keys())
    checkName(name, (_, ...problem) => file.report(['bgp', 'neighbors', name], ...problem));
  const context = { folder, read, claims: new Claims(), identities: new Map<string, string>() };
  if (management) {
    management.socket = resolve(folder, management.socket);
    if (Buffer.byteLength(management.socket) > longestSocketPath) {
      file.report(['management', 'socket'], `the full path is over ${longestSocketPath} octets`, 'Use a shorter one.');
    }
    if (management.metrics) context.claims.add(socketClaim('tcp', management.metrics), 'management.metrics');
  }

  const peers = resolveEntries('peers', entrySchemas.peers, (name, entry, report) =>
    resolvePeer(name, entry, context, report),
  );
  const checkMplsInterfaces = (encapsulation: string, report: Report) => {
    if (encapsulation === 'ethernet' && ldp?.interfaces.length === 0)
      report(['mpls'], 'MPLS on Ethernet needs an interface toward the network', 'Add ldp: { interfaces: [eth0] }.');
  };
  for (const [name, peer] of withoutErrors(peers)) {
    switch (peer.signalling) {
      case 'l2tp':
        break;
      case 'ldp':
        peer.localAddress ??= ldp?.transportAddress;
        checkMplsInterfaces(peer.mpls, (path, ...problem) => file.report(['peers', name, ...path], ...problem));
        break;
    }
    const address = peer.localAddress ?? wildcardLike(peer.address.text);
    if (peer.transport === 'udp')
      context.claims.add(socketClaim('udp', { address, port: peer.localPort }), `peer ${name}`);
  }
  const ports = resolveEntries('ports', entrySchemas.ports, (name, entry, report) =>
    resolvePort(name, entry, context, report),
  );
  const circuits = new Circuits(ports);
  const resolver = new PseudowireResolver(circuits, peers);
  resolveEntries('pseudowires', entrySchemas.pseudowires, (name, entry, report) => resolver.add(name, entry, report));
  const taken = { circuits, targets: new Map<string, string>(), distinguishers: new Map<string, string>() };
  const vpls = resolveEntries('vpls', entrySchemas.vpls, (name, entry, report) => {
    if (root.bgp === undefined) report([], 'VPLS finds the other gateways by BGP', 'Add bgp, with as and neighbors.');
    checkMplsInterfaces(entry.mpls, report);
    return resolveVpls(name, entry, taken, report);
  });
  if (!node || !log || !limits || !management || !ldp) return undefined;

  const { pseudowires } = resolver;
  const sections = { node, log, limits, management, ldp, bgp: bgp && { port: bgp.port } };
  const config = {
    ...sections,
    ports: withoutErrors(ports),
    peers: withoutErrors(peers),
    pseudowires,
    neighbors,
    vpls: withoutErrors(vpls),
    sources,
  };
  // A port that is carried whole passes LMI through to the far end, so the gateway does not run LMI on it.
  for (const [name, port] of config.ports)
    if (circuits.users.get(name)?.has(undefined)) port.lmi = { ...port.lmi, type: 'none' };
  markStaticPeers(config.peers, pseudowires);
  return config;
}

function withoutErrors<T>(map: Map<string, T | undefined>): Map<string, T> {
  return new Map([...map].filter((entry): entry is [string, T] => entry[1] !== undefined));
}

/** A peer that has only static pseudowires gets no control connection, unless the file asks for one. */
function markStaticPeers(peers: Map<string, PeerConfig>, pseudowires: Config['pseudowires']): void {
  const using = { l2tp: new Set<string>(), static: new Set<string>() };
  for (const pseudowire of pseudowires.values()) {
    for (const carrier of carriersOf(pseudowire))
      if (carrier.kind === 'l2tp' || carrier.kind === 'static') using[carrier.kind].add(carrier.peer);
  }
  for (const [name, peer] of peers) {
    peer.signalled = peer.controlConnection || using.l2tp.has(name) || !using.static.has(name);
  }
}
