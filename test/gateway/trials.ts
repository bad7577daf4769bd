/** What the tests of LDP and VPLS do to simulated gateways: mishaps, reloads there and back, and probe frames. */
import fc from 'fast-check';
import { expect } from 'vitest';
import type { Network, Node, Station } from '../simulation/index.js';
import { cases } from '../support/cases.js';
import { valid } from '../support/configs.js';
import { hex } from '../support/hex.js';

const loadedConfigs = new Map<string, object>();

/** Loads each distinct configuration once, since loading costs more than a simulated minute. */
export function loadOnce(written: object): object {
  const key = JSON.stringify(written);
  if (!loadedConfigs.has(key)) loadedConfigs.set(key, valid(written, { key: 'key', other: 'other' }));
  return loadedConfigs.get(key)!;
}

/** Changes the written configuration of the gateway with this number, which counts from 1. */
export type Edit = (config: any, number: number) => unknown;

export function edited(config: object, number: number, ...edits: (Edit | undefined)[]): object {
  for (const edit of edits) edit?.(config, number);
  return loadOnce(config);
}

/** Gateways that work together, and the way to tell that they do. */
export interface Trial {
  network: Network;
  nodes: Node[];
  /** The configuration of the gateway with this number. */
  config(number: number, edit?: Edit): object;
  converged(): boolean;
  expectFramesToCross(): void;
}

/** A frame from station `from` to station `to`, or without `to` a broadcast. */
export const lanFrame = (from: number, to?: number, tag = '') =>
  hex(`${to ? `02000000000${to}` : 'ff'.repeat(6)} 02000000000${from} ${tag} 88b5 ${'00'.repeat(46)}`);

/** Sends a frame from one station, and returns how many copies of it each station receives. */
export function copies(network: Network, stations: Station[], from: number, frame: Buffer): number[] {
  for (const station of stations) station.take();
  stations[from]!.send(frame);
  network.run(0.1);
  return stations.map((station) => station.take().filter((each) => each.equals(frame)).length);
}

const mishaps = {
  crash: (node, config) => (node.crash(), node.start(config)),
  kill: (node, config) => (node.kill(), node.start(config)),
  restart(node, config) {
    node.gateway.shutDown(() => {});
    node.network.run(2.1);
    node.start(config);
  },
  handOver: (node) => node.handOver(),
  resetSessions({ gateway }) {
    for (const each of [...gateway.peers.values(), ...gateway.bgp.neighbors.values()]) each.reset();
  },
  resetServices({ gateway }) {
    for (const each of [...gateway.pseudowires.values(), ...gateway.bgp.instances.values()]) each.reset();
  },
  resetPort: (node) => node.gateway.resetPort('lan0'),
  lanOutage: (node) => outage(node, 'lan0', 2),
  shortWanOutage: (node) => outage(node, 'wan', 8),
  longWanOutage: (node) => outage(node, 'wan', 100),
} satisfies Record<string, (node: Node, config: object) => unknown>;

function outage(node: Node, device: string, seconds: number) {
  node.setCarrier(device, false);
  node.network.run(seconds);
  node.setCarrier(device, true);
}

/**
 * Checks that gateways converge after any mishaps on a network that loses, repeats and reorders. Once the network is
 * whole they must be quiet, carry frames, and hold just what undisturbed gateways hold.
 */
export function assertConvergence(variants: ((seed: number) => Trial)[], runs: number): void {
  const undisturbed = variants.map((start) => {
    const { network, nodes } = start(1);
    network.run(60);
    return nodes.map((node) => node.holdings());
  });
  const mishap = fc.record({
    node: fc.nat(3),
    what: fc.constantFrom(...(Object.keys(mishaps) as (keyof typeof mishaps)[])),
    tenthsBefore: fc.nat(200),
  });
  const conditions = fc.record({
    seed: fc.nat(),
    variant: fc.nat(variants.length - 1),
    loss: fc.constantFrom(0, 0.05, 0.2),
    delay: fc.constantFrom(2, 300),
    story: fc.array(mishap, { maxLength: 5 }),
  });
  const property = fc.property(conditions, ({ seed, variant, loss, delay, story }) => {
    const trial = variants[variant]!(seed);
    const { network, nodes } = trial;
    Object.assign(network, { loss, delay, duplication: 0.1 });
    for (const { node, what, tenthsBefore } of story) {
      const index = node % nodes.length;
      network.run(tenthsBefore / 10);
      mishaps[what](nodes[index]!, trial.config(index + 1));
    }
    expect(network.runUntil(trial.converged, 900)).toBe(true);

    // A session with a host that has crashed looks alive until its hold time is over.
    Object.assign(network, { loss: 0, delay: 2, duplication: 0 });
    network.run(130);
    for (const node of nodes) node.events = [];
    network.run(50);
    expect([trial.converged(), nodes.flatMap((node) => node.events)]).toEqual([true, []]);
    trial.expectFramesToCross();
    expect(nodes.map((node) => node.holdings())).toEqual(undisturbed[variant]);
  });
  fc.assert(property, { numRuns: cases(runs) });
}

/** Waits for convergence, and then for the routers' next poll and the last labels, and sends frames. */
export function expectToWork(trial: Trial): void {
  trial.network.run(1);
  expect(trial.network.runUntil(trial.converged, 60)).toBe(true);
  trial.network.run(5);
  trial.expectFramesToCross();
}

/** Reloads every gateway with `edit`, or without one back to its first configuration. Returns the first one's plan. */
export function reloadAll({ nodes, config }: Trial, edit?: Edit): string[] {
  const plans = nodes.map((node, index) => {
    const planned = node.gateway.plan(config(index + 1, edit));
    expect(node.reload(config(index + 1, edit))).toEqual(planned);
    return planned.map(({ action, kind, name }: any) => `${action} ${kind} ${name}`);
  });
  return plans[0];
}

/** Reloads with `edit`, runs `check`, and reloads back. The gateways must then work and hold what they held before. */
export function thereAndBack(trial: Trial, edit: Edit, check: (plan: string[]) => void): void {
  const before = trial.nodes.map((node) => node.holdings());
  check(reloadAll(trial, edit));
  reloadAll(trial);
  expectToWork(trial);
  expect(trial.nodes.map((node) => node.holdings())).toEqual(before);
}

/** Runs `action` and then 50 s, in which nothing may go up or down. */
export function expectNoDisturbance(trial: Trial, action: () => void): void {
  for (const node of trial.nodes) node.events = [];
  action();
  trial.network.run(50);
  expect(trial.nodes.flatMap((node) => node.events)).toEqual([]);
  trial.expectFramesToCross();
}

/** Removes everything from the first gateway and adds it again, several times. Nothing may be left, and no row lost. */
export function expectNoLeaks(trial: Trial): void {
  const [node] = trial.nodes as [Node];
  const { ports, paths, circuits, bridges } = node.dataplane.tables;
  const rows = () => [ports, paths, circuits, bridges].map((table) => [...table.keys()].sort());
  const before = rows();
  for (let round = 0; round < 3; round++) {
    node.reload(loadOnce({ node: { hostname: 'empty' } }));
    trial.network.run(2);
    expect(node.holdings()).toEqual({ ports: 0, paths: 0, circuits: 0, bridges: 0, listeners: [], sockets: [] });
    node.reload(trial.config(1));
    expectToWork(trial);
  }
  expect(rows()).toEqual(before);
}

/** The first gateway must refuse a reload with `edit`, and nothing may change. */
export function expectRefusal(trial: Trial, edit: Edit, obstacle: string): void {
  const [node] = trial.nodes as [Node];
  const held = () => [node.holdings(), node.circuits, new Map(node.paths)];
  const before = held();
  expectNoDisturbance(trial, () => expect(() => node.reload(trial.config(1, edit))).toThrow(obstacle));
  expect([held(), node.gateway.plan(trial.config(1))]).toEqual([before, []]);
}
