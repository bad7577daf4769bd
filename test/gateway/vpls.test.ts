/**
 * A VPLS of three sites on the virtual clock, signalled by a full mesh of BGP. Gateways 1 and 2 have a site each.
 * Gateways 3 and 4 share the third site, and 3 is preferred.
 */
import { describe, expect, test } from 'vitest';
import { Network, Node, SimulatedPlatform } from '../simulation/index.js';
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

const numbers = [1, 2, 3, 4];
const siteOf = (number: number) => Math.min(number, 3);

function written(number: number) {
  const neighbors = numbers
    .filter((other) => other !== number)
    .map((other) => [`pe${other}`, { address: `192.0.2.${other}`, as: 65000 }]);
  const site = { 've-id': siteOf(number), 'route-distinguisher': `65000:${siteOf(number)}`, ports: ['lan0'] };
  return {
    node: { 'router-id': `192.0.2.${number}` },
    ports: { lan0: { ethernet: { interface: 'lan0' } }, lan1: { ethernet: { interface: 'lan1' } } },
    bgp: { as: 65000, neighbors: Object.fromEntries(neighbors) },
    vpls: { blue: { 'route-target': '65000:100', ...site, preference: number === 4 ? 50 : 100 } },
  };
}

const blue =
  (settings: object): Edit =>
  (config) =>
    Object.assign(config.vpls.blue, settings);
const neighbors =
  (settings: object): Edit =>
  (config) => {
    for (const each of Object.values<object>(config.bgp.neighbors)) Object.assign(each, settings);
  };
const onEthernet: Edit = (config) => {
  config.vpls.blue.mpls = 'ethernet';
  config.ldp = { interfaces: ['wan'] };
};

function start(variant?: Edit, seed = 1) {
  const network = new Network(seed);
  const config = (number: number, edit?: Edit) => edited(written(number), number, variant, edit);
  const nodes = numbers.map((number) => new Node(network, `192.0.2.${number}`)) as [Node, Node, Node, Node];
  const stationsOn = (device: string) =>
    nodes.map((node, index) => node.station(device, `${device} of site ${siteOf(index + 1)}`)).slice(0, 3);
  const [stations, spares] = [stationsOn('lan0'), stationsOn('lan1')];
  for (const [index, node] of nodes.entries()) node.start(config(index + 1));
  const states = (name = 'blue') => nodes.map((node) => node.state('vpls', name));
  const sessions = () => nodes.flatMap(({ gateway }) => [...gateway.bgp.neighbors.values()]);

  /** A broadcast reaches each other site once, and after that a frame for a station reaches only its site. */
  const expectFramesToCross = (lan = stations) => {
    const sites = [0, 1, 2];
    for (const from of sites)
      expect(copies(network, lan, from, lanFrame(from + 1))).toEqual(sites.map((each) => Number(each !== from)));
    for (const from of sites) {
      const to = (from + 1) % 3;
      expect(copies(network, lan, from, lanFrame(from + 1, to + 1))).toEqual(sites.map((each) => Number(each === to)));
    }
  };
  const converged = () => `${states()}` === 'up,up,up,standby' && sessions().every(({ down }) => !down);
  return { network, nodes, stations, spares, config, states, sessions, converged, expectFramesToCross };
}

function working(variant?: Edit) {
  const trial = start(variant);
  expectToWork(trial);
  return trial;
}

test('four gateways converge under loss, duplication, reordering, outages and restarts', () => {
  const variants = [
    undefined,
    blue({ mpls: 'gre', 'control-word': true }),
    onEthernet,
    neighbors({ 'secret-file': 'key', dialect: 'draft' }),
  ];
  assertConvergence(
    variants.map((variant) => (seed) => start(variant, seed)),
    8,
  );
});

test('a station that moves to another site is followed', () => {
  const { network, stations } = working();
  copies(network, stations, 2, lanFrame(2));
  expect(copies(network, stations, 0, lanFrame(1, 2))).toEqual([0, 0, 1]);
});

test('stations are forgotten after the ageing time, and by a reset', () => {
  const { network, nodes, stations, expectFramesToCross } = working();
  network.run(301);
  expect(copies(network, stations, 0, lanFrame(1, 2))).toEqual([0, 1, 1]);
  expectFramesToCross();
  for (const node of nodes) node.entry('vpls', 'blue').reset();
  expect(copies(network, stations, 0, lanFrame(1, 2))).toEqual([0, 1, 1]);
});

describe('the second gateway of a site', () => {
  type Step = (node: Node, config: object) => unknown;
  const enable =
    (enabled: boolean): Step =>
    (node) =>
      node.entry('vpls', 'blue').setEnabled(enabled);
  const restart: Step = (node, config) => node.start(config);

  test.each<[string, number, Step, Step]>([
    ['loses its port', 1, (node) => node.setCarrier('lan0', false), (node) => node.setCarrier('lan0', true)],
    ['is disabled', 1, enable(false), enable(true)],
    ['shuts down', 1, (node) => node.gateway.shutDown(() => {}), restart],
    ['is killed', 1, (node) => node.kill(), restart],
    ['reboots', 31, (node) => node.crash(), restart],
  ])('takes over when the first %s, within %i s, and gives way when it returns', (_, seconds, fail, mend) => {
    const trial = working();
    fail(trial.nodes[2], trial.config(3));
    trial.network.run(seconds);
    expect(trial.nodes[3].state('vpls', 'blue')).toBe('up');
    trial.expectFramesToCross();
    mend(trial.nodes[2], trial.config(3));
    expectToWork(trial);
  });

  test('takes over after the hold time when the first is cut off', () => {
    const { network, nodes, states, expectFramesToCross } = working();
    nodes[2].setCarrier('wan', false);
    network.run(91);
    expect(states()).toEqual(['up', 'up', 'bgp-down', 'up']);
    expectFramesToCross();
  });

  test('takes over when a reload prefers it', () => {
    const { network, nodes, config, states, expectFramesToCross } = working();
    nodes[3].reload(config(4, blue({ preference: 200 })));
    network.run(1);
    expect(states()).toEqual(['up', 'up', 'standby', 'up']);
    expectFramesToCross();
  });
});

describe('a next hop without a route', () => {
  /** Gateway 3 announces an address that the others reach only by a route of its own. */
  const farNextHop: Edit = ({ bgp }, number) => {
    if (number !== 3) return;
    bgp['next-hop'] = '198.51.100.3';
    for (const each of Object.values<any>(bgp.neighbors)) each['local-address'] = '192.0.2.3';
  };

  test('is passed over by the other sites and by the standby gateway, until the route is there', () => {
    const { network, nodes, states } = start(farNextHop);
    nodes[2].setAddresses('wan', '192.0.2.3/24', '198.51.100.3/32');
    const gatewayOfSite3 = () =>
      nodes[0].entry('vpls', 'blue').layout.wires.flatMap(({ veId, nextHop }: any) => (veId === 3 ? nextHop : []));
    network.run(10);
    expect([states(), gatewayOfSite3()]).toEqual([['up', 'up', 'up', 'standby'], ['198.51.100.3']]);

    for (const node of nodes) node.removeRoute('0.0.0.0/0');
    network.run(1);
    expect([nodes[3].state('vpls', 'blue'), gatewayOfSite3()]).toEqual(['up', ['192.0.2.4']]);
    expect(nodes[0].entry('vpls', 'blue').nextHops.unreachable).toEqual(['198.51.100.3']);

    for (const node of nodes) node.setRoute('198.51.100.3/32', 'wan', '192.0.2.3');
    network.run(1);
    expect([states(), gatewayOfSite3()]).toEqual([['up', 'up', 'up', 'standby'], ['198.51.100.3']]);
  });

  test('is not assumed when the lookup fails for lack of resources', () => {
    const { network, nodes } = working();
    nodes[3].routeError = 'EMFILE';
    network.run(1);
    expect(nodes[3].state('vpls', 'blue')).toBe('standby');
  });
});

describe('two sites on one gateway', () => {
  /** Gateway 1 has a second site. The stations are those of sites 1, 2, 3 and 9. */
  function twoSites(dialect: string, settings: object) {
    const trial = start((config, number) => {
      neighbors({ dialect })(config, number);
      if (number === 1) blue({ sites: [{ 've-id': 9, ports: ['lan1'] }], ...settings })(config, number);
    });
    trial.network.run(10);
    const send = (from: number, to?: number) =>
      copies(
        trial.network,
        [...trial.stations, trial.spares[0]!],
        from,
        lanFrame(from + 1, to === undefined ? to : to + 1),
      );
    const vpls = trial.nodes[0].entry('vpls', 'blue');
    const macs = () =>
      [...vpls.sites.values()].map(({ bridge }: any) => trial.nodes[0].gateway.dataplane.readBridge(bridge, 0).macs);
    return { ...trial, send, vpls, macs };
  }

  test.each([
    ['draft', true, false, 1],
    ['draft', true, true, 1],
    ['draft', false, false, 2],
    ['draft', false, true, 2],
    ['rfc4761', true, false, 2],
  ])(
    'in dialect %s, with flood-all-sites %s and delegate-learning %s, each get a flood once, from %i packets',
    (dialect, floods, delegates, packets) => {
      const { send, vpls } = twoSites(dialect, { 'flood-all-sites': floods, 'delegate-learning': delegates });
      expect([send(1), vpls.totals.receivedFrames]).toEqual([[1, 0, 1, 1], packets]);
      expect([send(2, 7), send(0), send(3)]).toEqual([
        [1, 1, 0, 1],
        [0, 1, 1, 1],
        [1, 1, 1, 0],
      ]);
    },
  );

  test('that share floods still get only their own unicast frames, and the floods when one of them fails', () => {
    const { send, nodes, network } = twoSites('draft', { 'flood-all-sites': true });
    for (const from of [0, 1, 2, 3]) send(from);
    expect([send(1, 0), send(1, 3), send(3, 1)]).toEqual([
      [1, 0, 0, 0],
      [0, 0, 0, 1],
      [0, 1, 0, 0],
    ]);
    nodes[0].setCarrier('lan0', false);
    network.run(1);
    expect(send(1)).toEqual([0, 0, 1, 1]);
  });

  test('may delegate learning for one of them, whose port gets just the frames sent under its labels', () => {
    const { send, macs } = twoSites('rfc4761', { sites: [{ 've-id': 9, ports: ['lan1'], 'delegate-learning': true }] });
    for (const from of [0, 1, 2, 3]) send(from);
    expect([send(1, 3), send(1, 0), send(3, 1), send(3, 0)]).toEqual([
      [0, 0, 0, 1],
      [1, 0, 0, 0],
      [0, 1, 0, 0],
      [1, 0, 0, 0],
    ]);
    expect(macs()).toEqual([4, 0]);
  });

  test('cannot delegate learning for a site with two ports', () => {
    expect(() => edited(written(1), 1, blue({ ports: ['lan0', 'lan1'], 'delegate-learning': true }))).toThrow(
      /has one port/,
    );
  });
});

test("a gateway's other site reaches the site that it shares, whichever gateway serves that", () => {
  const { network, nodes, stations, spares } = start((config, number) => {
    if (number === 4) blue({ sites: [{ 've-id': 9, ports: ['lan1'] }] })(config, number);
  });
  const lan = [...stations, spares[2]!];
  const expectFloodsToCross = () => {
    network.run(10);
    expect([2, 3].map((from) => copies(network, lan, from, lanFrame(from + 1)))).toEqual([
      [1, 1, 0, 1],
      [1, 1, 1, 0],
    ]);
  };
  expectFloodsToCross();
  nodes[2].setCarrier('lan0', false);
  expectFloodsToCross();
  nodes[2].setCarrier('lan0', true);
  nodes[3].setCarrier('lan0', false);
  expectFloodsToCross();
});

describe('unequal P flags', () => {
  const tagged = (settings: object) => {
    const trial = start((config, number) => {
      neighbors({ dialect: 'draft' })(config, number);
      if (number === 1) blue({ ports: [{ port: 'lan0', vlan: 10 }] })(config, number);
      if (number === 2) blue(settings)(config, number);
    });
    trial.network.run(10);
    return trial;
  };

  test('let frames pass between a VLAN whose tag is stripped and a whole port', () => {
    const { network, stations, states } = tagged({});
    const [withTag, without] = [lanFrame(1, undefined, '8100 000a'), lanFrame(1)];
    stations[0]!.send(withTag);
    network.run(0.1);
    expect([states(), stations[1]!.take()]).toEqual([['up', 'up', 'up', 'standby'], [without]]);
    stations[1]!.send(without);
    network.run(0.1);
    expect(stations[0]!.take()).toEqual([withTag]);
  });

  test('take down only the pseudowire on which frames would get a second tag', () => {
    const { nodes } = tagged({ ports: [{ port: 'lan0', vlan: 20 }], 'strip-tag': false });
    const links = [...nodes[1].entry('vpls', 'blue').mesh.links.values()];
    expect(Object.fromEntries(links.map(({ veId, down }: any) => [veId, down?.reason ?? 'up']))).toEqual({
      1: 'tag-mismatch',
      3: 'up',
    });
  });
});

test('a port that is reset under a VPLS joins it again, and no BGP session ends', () => {
  const trial = working();
  const before = trial.nodes.map((node) => node.holdings());
  for (const { gateway } of trial.nodes) gateway.resetPort('lan0');
  expectToWork(trial);
  expect(trial.nodes.map((node) => node.holdings())).toEqual(before);
  expect(trial.sessions().filter(({ failures }) => failures)).toEqual([]);
});

describe('reload', () => {
  test.each<[string, Edit]>([
    ['the ageing time and the MAC limit', blue({ ageing: 200, 'mac-limit': 100 })],
    ['the kind of learning', blue({ learning: 'qualified' })],
    ['the ports, by one more', blue({ ports: ['lan0', 'lan1'] })],
    ['max-routes', neighbors({ 'max-routes': 200_000 })],
  ])('a change of %s disturbs nothing', (_, edit) => {
    const trial = working();
    expectNoDisturbance(trial, () => {
      expect(new Set(reloadAll(trial, edit).map((step) => step.split(' ')[0]))).toEqual(new Set(['update']));
    });
  });

  test.each<[string, Edit, string]>([
    ['the encapsulation to GRE', blue({ mpls: 'gre' }), 'update vpls blue'],
    ['the encapsulation to Ethernet', onEthernet, 'update vpls blue'],
    ['sequencing and the MTU', blue({ sequencing: true, mtu: 1400 }), 'update vpls blue'],
    ['the route target', blue({ 'route-target': '65000:200' }), 'update vpls blue'],
    ['flood-all-sites', blue({ 'flood-all-sites': true }), 'update vpls blue'],
    ['the block size', blue({ 'block-size': 1 }), 'update vpls blue'],
    ['the VE IDs', (config) => (config.vpls.blue['ve-id'] += 20), 'update vpls blue'],
    ['the secret', neighbors({ 'secret-file': 'key' }), 'restart bgp pe2'],
    ['the hold time', (config) => (config.bgp['hold-time'] = 9), 'restart bgp pe2'],
    [
      'the TCP port',
      (config, number) => ((config.bgp.port = 1179), neighbors({ port: 1179 })(config, number)),
      'restart bgp pe2',
    ],
  ])('a change of %s is applied, and can be undone', (_, edit, step) => {
    const trial = working();
    thereAndBack(trial, edit, (plan) => {
      expect(plan).toContain(step);
      expectToWork(trial);
    });
  });

  test('delegate-learning is applied without a disturbance, and can be undone', () => {
    const trial = working();
    thereAndBack(trial, blue({ 'delegate-learning': true }), () => {
      // No gateway has a table now, so the switches get every frame.
      expect(copies(trial.network, trial.stations, 0, lanFrame(1, 2))).toEqual([0, 1, 1]);
    });
    expect(trial.nodes.slice(0, 2).map((node) => node.entry('vpls', 'blue').failures)).toEqual([0, 0]);
  });

  test('a new Router ID begins every session again', () => {
    const trial = working();
    thereAndBack(
      trial,
      (config, number) => (config.node['router-id'] = `10.9.9.${number}`),
      () => {
        expectToWork(trial);
        expect(trial.sessions().map(({ failures }) => failures > 0)).toEqual(Array(12).fill(true));
      },
    );
  });

  test('ports that exchange their interfaces restart under the VPLS', () => {
    const trial = working();
    const exchange: Edit = ({ ports }) => ([ports.lan0, ports.lan1] = [ports.lan1, ports.lan0]);
    thereAndBack(trial, exchange, (plan) => {
      expect(plan).toEqual(expect.arrayContaining(['restart port lan0', 'restart port lan1']));
      trial.network.run(1);
      trial.expectFramesToCross(trial.spares);
      expect(copies(trial.network, trial.stations, 0, lanFrame(1))).toEqual([0, 0, 0]);
    });
  });

  test('a second VPLS comes and goes, and its frames stay apart', () => {
    const trial = working();
    const red: Edit = ({ vpls }, number) => {
      vpls.red = {
        ...vpls.blue,
        'route-target': '65000:200',
        'route-distinguisher': `65001:${siteOf(number)}`,
        ports: ['lan1'],
      };
    };
    thereAndBack(trial, red, (plan) => {
      trial.network.run(1);
      expect([plan, trial.states('red')]).toEqual([['add vpls red'], ['up', 'up', 'up', 'standby']]);
      expect(copies(trial.network, [...trial.spares, ...trial.stations], 0, lanFrame(1))).toEqual([0, 1, 1, 0, 0, 0]);
    });
    expect(trial.nodes.slice(0, 2).map((node) => node.entry('vpls', 'blue').failures)).toEqual([0, 0]);
  });

  test('a second site on one gateway comes and goes', () => {
    const trial = working();
    const second: Edit = ({ vpls }, number) => number === 1 && (vpls.blue.sites = [{ 've-id': 9, ports: ['lan1'] }]);
    thereAndBack(trial, second, () => {
      const all = [...trial.stations, trial.spares[0]!];
      trial.network.run(1);
      expect([0, 1, 3].map((from) => copies(trial.network, all, from, lanFrame(from + 1)))).toEqual([
        [0, 1, 1, 1],
        [1, 0, 1, 1],
        [1, 1, 1, 0],
      ]);
    });
  });

  test('a neighbour that is removed takes only its own site away', () => {
    const trial = working();
    thereAndBack(
      trial,
      ({ bgp }, number) => number === 1 && delete bgp.neighbors.pe2,
      (plan) => {
        trial.network.run(1);
        expect([plan, copies(trial.network, trial.stations, 0, lanFrame(1))]).toEqual([['remove bgp pe2'], [0, 0, 1]]);
      },
    );
  });

  test.each([
    ['mtu-mismatch', { mtu: 1400 }],
    ['sequencing-mismatch', { sequencing: true }],
    ['no-sites', { 'route-target': '65000:200' }],
  ])('a change at one gateway alone gives %s there, and the other sites go on', (reason, settings) => {
    const { network, nodes, stations, config, states } = working();
    nodes[0].reload(config(1, blue(settings)));
    network.run(1);
    expect([states(), copies(network, stations, 1, lanFrame(2))]).toEqual([
      [reason, 'up', 'up', 'standby'],
      [0, 0, 1],
    ]);
  });

  test.each([
    ['UDP', undefined],
    ['Ethernet', onEthernet],
  ])('with %s, removing everything leaves no row and no socket', (_, variant) => {
    expectNoLeaks(working(variant));
  });

  test('a BGP port that is in use refuses the whole reload', () => {
    const trial = working();
    new SimulatedPlatform(trial.nodes[0]).sockets.listen({ address: '0.0.0.0', port: 1179 }, () => {});
    const edit: Edit = (config) => {
      config.bgp.port = 1179;
      config.ports.serial0 = { udp: { listen: '127.0.0.1:5000', remote: '127.0.0.1:5001' } };
      Object.assign(config.vpls.blue, { mpls: 'gre', ports: ['lan1'] });
    };
    expectRefusal(trial, edit, 'bgp.port: Cannot bind 0.0.0.0:1179');
  });
});

test('a new next hop is taken up when one neighbour is removed and the others restart', () => {
  const trial = working();
  const [node] = trial.nodes;
  node.setAddresses('wan', '192.0.2.1/24', '192.0.2.11/24');
  const edit: Edit = ({ bgp }) => {
    delete bgp.neighbors.pe4;
    bgp['next-hop'] = '192.0.2.11';
    for (const each of Object.values<any>(bgp.neighbors)) each['local-address'] = '192.0.2.1';
  };
  node.reload(trial.config(1, edit));
  trial.network.run(30);
  expect(node.gateway.bgp.nextHop).toBe('192.0.2.11');
});

describe('the plan names what follows from another change', () => {
  const planOf = (edit: Edit) => {
    const trial = working();
    const [node] = trial.nodes;
    const plan = node.gateway.plan(trial.config(1, edit));
    node.events = [];
    node.reload(trial.config(1, edit));
    trial.network.run(30);
    const steps = plan.map(({ action, kind, name, because, interrupts }: any) => {
      return `${action} ${kind} ${name} (${because})${interrupts ? ' interrupts' : ''}`;
    });
    return { steps, failed: node.events.filter(({ wasUp }) => wasUp).map(({ kind, name }) => `${kind} ${name}`) };
  };

  test('a port that restarts interrupts its VPLS', () => {
    expect(planOf((config) => (config.ports.lan0['header-length'] = 4)).steps).toEqual([
      'restart port lan0 (header-length) interrupts',
      'update vpls blue (port lan0) interrupts',
    ]);
  });

  test('a new Router ID restarts every neighbour', () => {
    const { steps, failed } = planOf((config) => (config.node['router-id'] = '10.0.0.1'));
    expect(steps).toEqual([
      'update settings node (router-id) interrupts',
      ...[2, 3, 4].map((number) => `restart bgp pe${number} (router-id) interrupts`),
      'update vpls blue (router-id) interrupts',
    ]);
    expect(new Set(failed)).toEqual(new Set(['bgp pe2', 'bgp pe3', 'bgp pe4', 'vpls blue']));
  });

  test('a Router ID that is no longer written, but stays the same, interrupts nothing', () => {
    expect(planOf((config) => (config.node = {}))).toEqual({ steps: ['update settings node (router-id)'], failed: [] });
  });
});
