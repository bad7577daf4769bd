/** Two whole gateways on the virtual clock, with Frame Relay and Ethernet pseudowires that LDP signals. */
import { describe, expect, test } from 'vitest';
import { LabelRouter, Network, Node, SimulatedPlatform } from '../simulation/index.js';
import { frame } from '../support/router.js';
import {
  assertConvergence,
  copies,
  type Edit,
  edited,
  expectNoDisturbance,
  expectNoLeaks,
  expectRefusal,
  expectToWork,
  lanFrame,
  reloadAll,
  thereAndBack,
} from './trials.js';

const written = (number: number) => ({
  node: { 'router-id': `10.0.0.${number}` },
  ports: {
    serial0: { udp: { listen: '127.0.0.1:5000', remote: '127.0.0.1:5001' } },
    lan0: { ethernet: { interface: 'lan0' } },
  },
  peers: { far: { address: `10.0.0.${3 - number}`, signalling: 'ldp' } },
  pseudowires: {
    pvc: { port: 'serial0', dlci: 100 * number, peer: 'far', id: 7 },
    lan: { port: 'lan0', peer: 'far', id: 8 },
  },
});

const peer =
  (settings: object): Edit =>
  (config) =>
    Object.assign(config.peers.far, settings);
const pvc =
  (settings: object): Edit =>
  (config) =>
    Object.assign(config.pseudowires.pvc, settings);
const onEthernet: Edit = (config) => {
  config.peers.far.mpls = 'ethernet';
  config.ldp = { interfaces: ['wan'] };
};
const byL2tp: Edit = (config, number) =>
  Object.assign(config.peers.far, { signalling: 'l2tp', 'local-address': `10.0.0.${number}` });

const variants = {
  UDP: undefined,
  'GRE with a secret': peer({ mpls: 'gre', 'secret-file': 'key' }),
  Ethernet: onEthernet,
  'Ethernet through a core router': onEthernet,
};
type Variant = keyof typeof variants;
const variantNames = Object.keys(variants) as Variant[];

/** Each gateway has its Router ID on its loopback interface, and a route to the other's. */
function start(variant: Variant, seed = 1) {
  const network = new Network(seed);
  const core = variant === 'Ethernet through a core router' ? new LabelRouter(network, '10.0.0.9') : undefined;
  const config = (number: number, edit?: Edit) => edited(written(number), number, variants[variant], edit);
  const nodes = [1, 2].map((number) => {
    const subnet = core && number === 2 ? '198.51.100' : '192.0.2';
    const node = new Node(network, `${subnet}.${number}`, subnet);
    node.setAddresses('lo', `10.0.0.${number}/32`);
    node.setRoute(`10.0.0.${3 - number}/32`, 'wan', `${subnet}.${core ? 9 : 3 - number}`);
    core?.addInterface(`to${number}`, subnet, `${subnet}.9/24`);
    core?.setRoute(`10.0.0.${number}/32`, `to${number}`, node.address);
    return node;
  }) as [Node, Node];
  core?.start(['10.0.0.1', '10.0.0.2']);
  const stations = nodes.map((node) => node.station('lan0'));
  const routers = nodes.map((node, index) => node.start(config(index + 1)).router());
  const states = (name: string) => nodes.map((node) => node.state('pseudowires', name));

  const expectFramesToCross = () => {
    for (const [index, router] of routers.entries()) router.send(frame(100 * (index + 1), `from ${index}`));
    expect([0, 1].map((from) => copies(network, stations, from, lanFrame(from + 1)))).toEqual([
      [0, 1],
      [1, 0],
    ]);
    expect(routers.map((router) => router.frames.splice(0))).toEqual([[frame(100, 'from 1')], [frame(200, 'from 0')]]);
    expect([routers[0]!.pvcs.get(100), routers[1]!.pvcs.get(200)]).toEqual(['active', 'active']);
  };
  const converged = () => [...states('pvc'), ...states('lan')].every((state) => state === 'up');
  return { network, nodes, core, routers, stations, config, states, converged, expectFramesToCross };
}

function working(variant: Variant = 'UDP') {
  const trial = start(variant);
  expectToWork(trial);
  return trial;
}

test('two gateways converge under loss, duplication, reordering, outages and restarts', () => {
  assertConvergence(
    variantNames.map((variant) => (seed) => start(variant, seed)),
    12,
  );
});

test.each([
  ['UDP', 'udp'],
  ['GRE with a secret', 'gre'],
  ['Ethernet', 'mpls'],
] as const)('with %s, frames travel as %s', (variant, protocol) => {
  const { network, expectFramesToCross } = working(variant);
  const seen: string[] = [];
  network.filter((packet) => (packet.kind === 'data' && seen.push(packet.protocol), packet));
  expectFramesToCross();
  expect(seen).toEqual(Array(4).fill(protocol));
});

test('MPLS on Ethernet goes under the label of the next hop, and follows the route', () => {
  const trial = working('Ethernet through a core router');
  const { network, nodes, core, states } = trial;
  expect(core!.switched).toBe(4);
  nodes[0].addInterface('spare', 'spare', '203.0.113.1/24');
  nodes[0].setRoute('10.0.0.2/32', 'spare');
  network.run(2);
  expect([nodes[0].state('peers', 'far'), states('pvc')]).toEqual([
    'no-transport-label',
    ['peer-down', 'remote-circuit-down'],
  ]);
  nodes[0].setRoute('10.0.0.2/32', 'wan', '192.0.2.9');
  expectToWork(trial);
});

test('a circuit that fails shows at the far end and in its LMI', () => {
  const trial = working();
  const { network, nodes, routers, states } = trial;
  nodes[1].setLink(5000, { reason: 'no-carrier', detail: 'No carrier.' });
  network.run(3);
  expect([states('pvc'), states('lan'), routers[0]!.pvcs.get(100)]).toEqual([
    ['remote-circuit-down', 'port-down'],
    ['up', 'up'],
    'inactive',
  ]);
  nodes[1].setLink(5000);
  expectToWork(trial);
});

test('a path that loses one direction ends the session at both ends, until it returns', () => {
  const trial = working();
  const unblock = trial.network.block({ from: '10.0.0.1' });
  trial.network.run(70);
  expect(trial.states('pvc')).toEqual(['peer-down', 'peer-down']);
  unblock();
  expectToWork(trial);
});

test('gateways with different secrets get no session', () => {
  const { network, nodes, config, states } = working('GRE with a secret');
  nodes[0].reload(config(1, peer({ 'secret-file': 'other' })));
  network.run(200);
  expect(states('pvc')).toEqual(['peer-down', 'peer-down']);
});

test('a peer can be disabled and enabled', () => {
  const trial = working();
  trial.nodes[0].entry('peers', 'far').setEnabled(false);
  trial.network.run(60);
  expect([trial.nodes[0].state('peers', 'far'), trial.states('lan')]).toEqual(['disabled', ['peer-down', 'peer-down']]);
  trial.nodes[0].entry('peers', 'far').setEnabled(true);
  expectToWork(trial);
});

describe('reload', () => {
  test.each<[string, Edit]>([
    ['marking and the path MTU', peer({ dscp: 46, ttl: 9, 'path-mtu': 1400 })],
    ['a capability', peer({ ldp: { capabilities: { 'typed-wildcard': false } } })],
    ['a contract', pvc({ police: { cir: '64k' } })],
    ['the LDP timers', (config) => (config.ldp = { keepalive: 9, 'hello-hold': 30 })],
    ["a port's queue", (config) => (config.ports.serial0.queue = 9000)],
  ])('a change of %s disturbs nothing', (_, edit) => {
    const trial = working();
    expectNoDisturbance(trial, () => expect(reloadAll(trial, edit)).toEqual([expect.stringMatching(/^update /)]));
  });

  test.each<[string, Edit, string]>([
    ['the encapsulation to GRE', peer({ mpls: 'gre' }), 'update peer far'],
    ['the encapsulation to Ethernet', onEthernet, 'update peer far'],
    ['the secret', peer({ 'secret-file': 'key' }), 'restart peer far'],
    ['the dialect', peer({ ldp: { dialect: 'draft' } }), 'restart peer far'],
    ['the signalling to L2TP', byL2tp, 'restart peer far'],
    ['the PW ID', pvc({ id: 70 }), 'restart pseudowire pvc'],
    ['the type and sequencing', pvc({ type: 'frame-relay-martini', sequencing: true }), 'restart pseudowire pvc'],
    ["a port's link", (config) => (config.ports.serial0.udp.remote = '127.0.0.1:9'), 'restart port serial0'],
  ])('a change of %s is applied, and can be undone', (_, edit, step) => {
    const trial = working();
    thereAndBack(trial, edit, (plan) => {
      expect(plan).toContain(step);
      expectToWork(trial);
    });
  });

  test('a pseudowire comes and goes without disturbing the others', () => {
    const trial = working();
    const { network, nodes, config, states } = trial;
    const extra: Edit = (each) => (each.pseudowires.extra = { port: 'serial0', dlci: 300, peer: 'far', id: 9 });
    thereAndBack(trial, extra, (plan) => {
      network.run(1);
      expect([plan, states('extra')]).toEqual([['add pseudowire extra'], ['up', 'up']]);
      nodes[1].reload(config(2));
      network.run(1);
      expect(nodes[0].state('pseudowires', 'extra')).toBe('not-provisioned');
    });
    expect(nodes.flatMap((node) => ['pvc', 'lan'].map((name) => node.entry('pseudowires', name).failures))).toEqual([
      0, 0, 0, 0,
    ]);
  });

  test('the control word follows every change at either end, and at both at once', () => {
    const settings = { off: { 'control-word': false }, preferred: {}, required: { sequencing: true } };
    const names = Object.keys(settings) as (keyof typeof settings)[];
    const pairings = names.flatMap((one) => names.map((other) => [one, other]));
    const trial = working();
    const { network, nodes, config, states } = trial;
    for (const pairing of pairings.flatMap((from, index) =>
      pairings.slice(index + 1).flatMap((to) => [from, to, from]),
    )) {
      for (const [index, name] of pairing.entries())
        nodes[index]!.reload(config(index + 1, (each) => Object.assign(each.pseudowires.lan, settings[name])));
      network.run(0.2);
      const inUse = [...nodes[0].gateway.mpls.peers.values()][0]!.target.pseudowires.get(8)!.advertised?.controlWord;
      const impossible = pairing.includes('off') && pairing.includes('required');
      expect([pairing, states('lan')]).toEqual([pairing, Array(2).fill(impossible ? 'control-word-mismatch' : 'up')]);
      if (!impossible) expect([pairing, inUse]).toEqual([pairing, !pairing.includes('off')]);
    }
  });

  test("in the draft's dialect, Dynamic Announcement is disabled in the running session", () => {
    const trial = working();
    const draft = (dynamic: boolean) => peer({ ldp: { dialect: 'draft', capabilities: { dynamic } } });
    reloadAll(trial, draft(true));
    expectToWork(trial);
    expectNoDisturbance(trial, () => trial.nodes[0].reload(trial.config(1, draft(false))));
    const [neighbor] = trial.nodes[1].gateway.mpls.lsr.neighbors.values();
    expect([...neighbor!.session!.capabilities.remote]).toEqual(['typedWildcard', 'unrecognizedNotification']);
  });

  test('an MTU that differs takes that pseudowire down at both ends', () => {
    const { network, nodes, config, states } = working();
    nodes[0].reload(config(1, pvc({ mtu: 1400 })));
    network.run(5);
    expect([states('pvc'), states('lan')]).toEqual([
      ['mtu-mismatch', 'mtu-mismatch'],
      ['up', 'up'],
    ]);
  });

  test.each(['UDP', 'Ethernet'] as const)('with %s, a new Router ID begins the session again', (variant) => {
    const trial = working(variant);
    const renamed: Edit = (config, number) => {
      config.node['router-id'] = `10.9.9.${number}`;
      config.ldp = { ...config.ldp, 'transport-address': `10.0.0.${number}` };
    };
    thereAndBack(trial, renamed, () => {
      expectToWork(trial);
      expect(trial.nodes.map((node) => node.entry('peers', 'far').failures)).toEqual([1, 1]);
    });
  });

  test.each(variantNames)('with %s, removing everything leaves no row and no socket', (variant) => {
    expectNoLeaks(working(variant));
  });

  test('a port that is in use refuses the whole reload', () => {
    const trial = working();
    new SimulatedPlatform(trial.nodes[0]).sockets.bind({ address: '127.0.0.1', port: 7000 }, () => {});
    const edit: Edit = (config) => {
      Object.assign(config.peers.far, { mpls: 'gre', 'secret-file': 'key' });
      config.ports.taken = { udp: { listen: '127.0.0.1:7000', remote: '127.0.0.1:9' } };
    };
    expectRefusal(trial, edit, 'ports.taken: Cannot bind 127.0.0.1:7000');
  });

  test('another program on the UDP port of MPLS refuses the change to it', () => {
    const trial = working('GRE with a secret');
    new SimulatedPlatform(trial.nodes[0]).sockets.bind({ address: '0.0.0.0', port: 6635 }, () => {});
    expectRefusal(trial, peer({ mpls: 'udp' }), 'Cannot listen on UDP 0.0.0.0:6635');
  });

  test('another LDP daemon refuses the first LDP peer', () => {
    const node = new Node(new Network(), '192.0.2.1').start({ node: { hostname: 'empty' } });
    new SimulatedPlatform(node).sockets.listen({ address: '0.0.0.0', port: 646 }, () => {});
    const before = node.holdings();
    expect(() => node.reload(written(1))).toThrow('LDP: Cannot bind 0.0.0.0:646');
    expect(node.holdings()).toEqual(before);
  });
});
