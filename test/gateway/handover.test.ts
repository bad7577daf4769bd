/** `framewire restart` on the virtual clock: what the gateway shows, and what its peers and routers see, must not change. */
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { interruptedByRestart } from '../../src/gateway/handover/handover.js';
import { stateVersion } from '../../src/gateway/handover/state.js';
import { gatewayMetrics } from '../../src/management/metrics/gateway.js';
import { peerDetails, portDetails, pseudowireDetails } from '../../src/management/views/details.js';
import { Network, Node } from '../simulation/index.js';
import { cases } from '../support/cases.js';
import { parse } from '../support/l2tp-wire.js';
import { frame } from '../support/router.js';
import { copies, type Edit, edited, lanFrame } from './trials.js';

const working = [100, 101, 102, 103, 104];

/** Gateway 1 or 2 of a pair that uses every feature whose state is handed over. */
function written(number: number) {
  const other = 3 - number;
  const toPeer = (dlci: number, settings: object) => ({ port: 'serial0', dlci, peer: 'far', ...settings });
  return {
    node: { hostname: `pe${number}`, 'router-id': `192.0.2.${number}` },
    ports: {
      serial0: { udp: { listen: '127.0.0.1:5000', remote: '127.0.0.1:5001' } },
      lan0: { ethernet: { interface: 'lan0' } },
    },
    peers: { far: { address: `192.0.2.${other}`, hello: 5 }, absent: { address: '192.0.2.77' } },
    pseudowires: {
      plain: toPeer(100, { id: 1 }),
      ordered: toPeer(101, { id: 'text', sequencing: true, bfd: true }),
      pinned: toPeer(102, {
        static: { 'local-session': number, 'remote-session': other, sequencing: true },
        bfd: true,
      }),
      guarded: toPeer(103, { id: 3, bfd: true, backup: { peer: 'far', id: 4, revert: 20 } }),
      switched: { port: 'serial0', dlci: 104, to: { port: 'serial0', dlci: 105 } },
      unmatched: toPeer(106, { id: 50 + number }),
      stranded: toPeer(107, { peer: 'absent', id: 9 }),
      lan: { port: 'lan0', peer: 'far', id: 8 },
    },
  };
}

const peer =
  (settings: object, second = settings): Edit =>
  (config, number) =>
    Object.assign(config.peers.far, number === 1 ? settings : second);

const variants: Record<string, Edit> = {
  IP: peer({}),
  'UDP with hidden AVPs': peer({ transport: 'udp', 'secret-file': 'key', hide: true }),
  'a secret that is being changed': peer(
    { 'secret-file': 'other', 'second-secret-file': 'key' },
    { 'secret-file': 'key' },
  ),
  "Cisco's dialect": peer({ dialect: 'cisco', 'secret-file': 'key' }, { 'secret-file': 'key' }),
  'the challenge': peer({ authentication: 'challenge', 'secret-file': 'key' }),
  "freeRtr's dialect": peer(
    { dialect: 'freertr', 'secret-file': 'key' },
    { dialect: 'freertr', 'secret-file': 'key', initiate: false },
  ),
  'a peer with a name': peer({ address: 'pe2.example' }, {}),
  'a peer known by its prefix': peer(
    { address: '192.0.2.0/26', match: { hostname: 'pe2' }, 'control-connection': true },
    {},
  ),
};

function start(configs: (number: number) => object, seed = 1) {
  const network = new Network(seed);
  network.names.set('pe2.example', '192.0.2.2');
  const nodes = [1, 2].map((number) => new Node(network, `192.0.2.${number}`));
  const stations = nodes.map((node) => node.station('lan0'));
  const routers = nodes.map((node, index) => node.start(configs(index + 1)).router(5000, index ? 'cisco' : 'ansi'));
  const expectFramesToCross = () => {
    for (const router of routers) for (const dlci of working) router.send(frame(dlci, 'hello'));
    expect(copies(network, stations, 0, lanFrame(1))).toEqual([0, 1]);
    for (const router of routers)
      expect(router.frames.splice(0).sort(Buffer.compare)).toEqual(
        [100, 101, 102, 103, 105].map((dlci) => frame(dlci, 'hello')),
      );
  };
  return { network, nodes, head: nodes[0], routers, expectFramesToCross };
}

function settled(edit?: Edit) {
  const trial = start((number) => edited(written(number), number, edit));
  trial.network.run(10);
  trial.expectFramesToCross();
  return trial;
}

/** All that an operator can see of a gateway. */
function shown({ gateway }: Node) {
  const each = (entries: Map<string, any>, details: any) =>
    [...entries.values()].map((entry) => details(gateway, entry));
  const view = {
    ports: each(gateway.ports, portDetails),
    peers: each(gateway.peers, peerDetails),
    pseudowires: each(gateway.pseudowires, pseudowireDetails),
    metrics: [...gatewayMetrics(gateway)].join('').split('\n'),
  };
  return JSON.parse(JSON.stringify(view));
}

/** The state changes since the last call. */
const changes = (nodes: Node[]) =>
  nodes.flatMap((node) => node.events.splice(0)).filter(({ type, name }) => type !== 'notice' && name !== 'unmatched');

describe.each(Object.keys(variants))('over %s', (variant) => {
  test('neither peer nor router can tell, and status, history and counters go on', () => {
    const { network, nodes, routers, expectFramesToCross } = settled((config, number) => {
      variants[variant](config, number);
      delete config.pseudowires.unmatched;
      delete config.pseudowires.stranded;
      delete config.peers.absent;
    });
    changes(nodes);
    network.log.length = 0;
    const told = routers.map(({ pvcs }) => [...pvcs]);
    const answers = routers.map(({ answers }) => answers);
    for (let round = 0; round < 10; round++) {
      const node = nodes[round % 2];
      const before = round < 2 && shown(node);
      node.handOver();
      if (before) expect(shown(node)).toEqual(before);
      expectFramesToCross();
      network.run(0.9);
      expect(routers.map(({ pvcs }) => [...pvcs])).toEqual(told);
    }
    expect(routers.map((router, index) => router.answers - answers[index])).toEqual([5, 5]);
    expect(changes(nodes)).toEqual([]);
    const sent = new Set(network.log.map(({ message }) => parse(message).type));
    expect([...sent].filter((type) => !['Hello', 'ACK', 'ZLB'].includes(type))).toEqual([]);
  });
});

test('a hand-over at any moment, on a bad network, changes nothing that is shown and hinders nothing', () => {
  const step = fc.record({
    end: fc.nat(1),
    before: fc.constantFrom('nothing', 'reset the peer', 'reset a pseudowire', 'stop or resume polling'),
    wait: fc.oneof(fc.nat(12), fc.nat(3000)),
  });
  const conditions = fc.record({
    seed: fc.nat(),
    variant: fc.constantFrom(...Object.keys(variants)),
    loss: fc.constantFrom(0, 0.2),
    story: fc.array(step, { minLength: 1, maxLength: 4 }),
  });
  const property = fc.property(conditions, ({ seed, variant, loss, story }) => {
    const trial = start((number) => edited(written(number), number, variants[variant]), seed);
    const { network, nodes, routers } = trial;
    Object.assign(network, { loss, duplication: loss });
    for (const { end, before, wait } of story) {
      if (before === 'reset the peer') nodes[1 - end].entry('peers', 'far').reset();
      if (before === 'reset a pseudowire') nodes[1 - end].entry('pseudowires', 'guarded').reset();
      if (before === 'stop or resume polling') routers[end].polling = !routers[end].polling;
      network.run(wait / 1000);
      const view = shown(nodes[end]);
      nodes[end].handOver();
      expect(shown(nodes[end])).toEqual(view);
    }
    Object.assign(network, { loss: 0, duplication: 0 });
    for (const router of routers) router.polling = true;
    network.run(60);
    trial.expectFramesToCross();
  });
  fc.assert(property, { numRuns: cases(10) });
});

test('what the operator has disabled stays so, and can be enabled', () => {
  const { network, head, expectFramesToCross } = settled();
  const entries = () => [
    head.entry('pseudowires', 'plain'),
    head.entry('ports', 'lan0'),
    head.entry('peers', 'absent'),
  ];
  for (const entry of entries()) entry.setEnabled(false);
  network.run(1);
  const before = shown(head);
  head.handOver();
  expect(shown(head)).toEqual(before);
  network.run(20);
  expect(entries().map(({ down }) => down.reason)).toEqual(['disabled', 'disabled', 'disabled']);
  for (const entry of entries()) entry.setEnabled(true);
  network.run(20);
  expectFramesToCross();
});

test('failures are noticed as soon as without the restarts', () => {
  const noticed = (restarting: boolean) => {
    const { network, head } = settled();
    network.block({ to: '192.0.2.1' });
    const from = network.timers.now;
    const timeOf = (isOver: () => boolean) => {
      while (!isOver() && network.timers.now - from < 200_000) {
        if (restarting) head.handOver();
        network.run(network.timers.now - from < 2000 ? 0.25 : 2);
      }
      return (network.timers.now - from) / 1000;
    };
    return [
      timeOf(() => head.state('pseudowires', 'ordered') === 'bfd-down'),
      timeOf(() => head.state('peers', 'far') !== 'up'),
      timeOf(() => !head.entry('peers', 'far').control.connection),
    ];
  };
  const [usual, restarted] = [noticed(false), noticed(true)];
  expect(usual[2]).toBeLessThan(200);
  for (const [index, seconds] of usual.entries()) expect(restarted[index]).toBeLessThanOrEqual(seconds * 1.25);
});

test('a state that cannot be used is refused with its cause, and the old gateway goes on', () => {
  const { network, nodes, head, expectFramesToCross } = settled();
  changes(nodes);
  expect(() => head.handOver((state) => ({ ...state, version: 99 }))).toThrow('has version 99');
  expect(() => head.handOver((state) => ((state.pseudowires.at(-1).name = 'ghost'), state))).toThrow('ghost');
  network.run(20);
  expectFramesToCross();
  expect(changes(nodes)).toEqual([]);
});

test('only what LDP carries is announced as interrupted, and it is back without waiting for a Hello', () => {
  const { network, nodes, head } = settled((config, number) => {
    config.peers.label = { address: `192.0.2.${3 - number}`, signalling: 'ldp' };
    config.pseudowires.labelled = { port: 'serial0', dlci: 110, peer: 'label', id: 1 };
  });
  const states = () => nodes.map((node) => node.state('pseudowires', 'labelled'));
  expect(states()).toEqual(['up', 'up']);
  expect(interruptedByRestart(head.gateway).map(({ name }) => name)).toEqual(['label', 'labelled']);
  // Other implementations do not answer a Hello while they have the adjacency.
  network.filter((packet) => (packet.protocol === 'udp' && packet.destination.port === 646 ? undefined : packet));
  // The higher address calls. If the other end is restarted, it first waits a second.
  for (const [node, seconds] of [
    [nodes[1], 0.1],
    [nodes[0], 1.1],
  ] as const) {
    changes(nodes);
    node.handOver();
    network.run(seconds);
    expect(states()).toEqual(['up', 'up']);
    const own = changes([node]);
    expect(new Set([...own, ...changes(nodes)].map(({ name }) => name))).toEqual(new Set(['label', 'labelled']));
    const announced = own.filter(({ name }) => name === 'labelled').map(({ down }) => down?.reason ?? 'up');
    expect([announced[0], announced.at(-1)]).toEqual(['peer-down', 'up']);
  }
});

describe('the samples of each version', () => {
  const folder = new URL('handover-samples/', import.meta.url);

  // A new version gets its sample by WRITE_SAMPLE=1. A sample that exists is never written again.
  if (process.env.WRITE_SAMPLE) {
    const edit = variants['UDP with hidden AVPs'];
    const { nodes } = settled(edit);
    nodes[0].entry('peers', 'absent').setEnabled(false);
    const gateways = nodes.map((node, index) => {
      const config = written(index + 1);
      edit(config, index + 1);
      const pseudowires = shown(node).pseudowires.map(({ name, state, reason, session }) => ({
        name,
        state,
        reason,
        session,
      }));
      return { config, pseudowires, state: node.handOver() };
    });
    writeFileSync(new URL(`${stateVersion}.json`, folder), `${JSON.stringify(gateways)}\n`, { flag: 'wx' });
  }

  test('include the present one', () => expect(readdirSync(folder)).toContain(`${stateVersion}.json`));

  test.each(readdirSync(folder))('%s is taken over', (name) => {
    const gateways = JSON.parse(readFileSync(new URL(name, folder), 'utf8'));
    const { network, nodes, expectFramesToCross } = start((number) => edited(gateways[number - 1].config, number));
    for (const [index, node] of nodes.entries()) {
      node.handOver(() => gateways[index].state);
      expect(shown(node).pseudowires).toMatchObject(gateways[index].pseudowires);
    }
    changes(nodes);
    expectFramesToCross();
    expect([nodes[0].state('peers', 'absent'), changes(nodes)]).toEqual(['disabled', []]);
    const connections = () => nodes.map((node) => node.entry('peers', 'far').control.connection.localId);
    network.run(100);
    expect(connections()).toEqual(gateways.map(({ state }) => state.peers[0].l2tp.control.connections[0].localId));
    expectFramesToCross();
  });
});
