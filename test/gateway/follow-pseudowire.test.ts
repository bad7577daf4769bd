/** `follow-pseudowire` at both ends of an Ethernet pseudowire, on the virtual clock. */
import { describe, expect, test } from 'vitest';
import { Network, Node } from '../simulation/index.js';

const noCarrier = { reason: 'no-carrier', detail: 'lan has no carrier.' } as const;
const lan = (name: string, follows = true) => ({ ethernet: { interface: name, 'follow-pseudowire': follows } });

function config(end: number, { follows = true, signalling = 'l2tp', vlans = [undefined] as unknown[] } = {}) {
  const wire = (vlan: unknown, index: number) => [`wire${index}`, { port: 'lan', peer: 'far', id: index + 1, vlan }];
  return {
    node: { 'router-id': `192.0.2.${end}` },
    ports: { lan: lan('lan', follows) },
    peers: { far: { address: `192.0.2.${3 - end}`, signalling } },
    pseudowires: Object.fromEntries(vlans.map(wire)),
  };
}

function pair(options?: Parameters<typeof config>[1]) {
  const network = new Network();
  const [a, b] = [1, 2].map((end) => {
    const node = new Node(network, `192.0.2.${end}`);
    node.station('lan');
    return node.start(config(end, options));
  });
  network.run(10);
  return { network, a, b };
}

const held = (node: Node, name = 'lan') => node.devices.get(name)!.held;
const states = (node: Node) => [node.state('ports', 'lan'), node.state('pseudowires', 'wire0'), held(node)];
const working = ['up', 'up', false];

describe.each(['l2tp', 'ldp'])('over %s', (signalling) => {
  test('the link goes down with the far link, and is not reported back as a fault', () => {
    const { network, a, b } = pair({ signalling });
    b.setLink('lan', noCarrier);
    network.run(60);
    expect(states(a)).toEqual(['following-pseudowire', 'remote-circuit-down', true]);
    expect(states(b)).toEqual(['no-carrier', 'port-down', false]);
    b.setLink('lan');
    network.run(5);
    expect([states(a), states(b)]).toEqual([working, working]);
  });

  test('both links go down with the network, and both come back', () => {
    const { network, a, b } = pair({ signalling });
    a.setCarrier('wan', false);
    network.run(200);
    expect([held(a), held(b)]).toEqual([true, true]);
    a.setCarrier('wan', true);
    network.run(120);
    expect([states(a), states(b)]).toEqual([working, working]);
  });
});

test('whatever happens to the two cables, both ends come up once both are plugged in', () => {
  const { network, a, b } = pair();
  for (let round = 0; round < 30; round++) {
    for (const octet of network.random.bytes(6)) {
      (octet & 1 ? a : b).setLink('lan', octet & 2 ? noCarrier : undefined);
      network.run([0.01, 0.6, 1.01, 2.5, 16][(octet >> 2) % 5]);
    }
    for (const node of [a, b]) node.setLink('lan');
    network.run(8);
    expect([states(a), states(b)]).toEqual([working, working]);
  }
});

describe('a link that has been released', () => {
  function released() {
    const { network, a, b } = pair();
    b.setLink('lan', noCarrier);
    network.run(5);
    a.setLink('lan', noCarrier);
    b.setLink('lan');
    network.run(1);
    b.events.length = 0;
    return { network, a, b };
  }

  test('may come and go while it negotiates, and the far end hears nothing', () => {
    const { network, a, b } = released();
    expect(states(a)).toEqual(['no-carrier', 'port-down', false]);
    for (const fault of [undefined, noCarrier, undefined, noCarrier, undefined]) {
      network.run(1.5);
      a.setLink('lan', fault);
    }
    network.run(30);
    expect([states(a), b.events]).toEqual([working, []]);
  });

  test('becomes a fault if it finds no carrier, also after a restart', () => {
    const { network, a, b } = released();
    a.handOver();
    network.run(10);
    expect(held(b)).toBe(false);
    network.run(10);
    expect([held(a), held(b)]).toEqual([false, true]);
  });
});

test('a short outage does not touch the link', () => {
  const { network, a, b } = pair();
  a.events.length = 0;
  b.setLink('lan', noCarrier);
  network.run(0.5);
  b.setLink('lan');
  network.run(5);
  expect(a.events.filter(({ kind }) => kind === 'port')).toEqual([]);
});

test('a port with VLANs goes down only with its last pseudowire', () => {
  const { network, a, b } = pair({ vlans: [10, 20] });
  b.reload(config(2, { vlans: [10] }));
  network.run(5);
  expect(held(a)).toBe(false);
  b.reload(config(2, { vlans: [] }));
  network.run(5);
  expect([held(a), held(b)]).toEqual([true, false]);
});

test('a port that serves a VPLS stays up, and is released when it joins one', () => {
  const { network, a, b } = pair({ vlans: [10] });
  const blue = { 'route-target': '65000:1', 've-id': 1, ports: [{ port: 'lan', vlan: 20 }] };
  const withVpls = (vlans: number[]) => ({ ...config(1, { vlans }), bgp: { as: 65000 }, vpls: { blue } });
  b.setLink('lan', noCarrier);
  for (const [next, expected] of [
    [config(1, { vlans: [10] }), true],
    [withVpls([10]), false],
    [config(1, { vlans: [10] }), true],
    [withVpls([]), false],
  ] as const) {
    a.reload(next);
    network.run(20);
    expect(held(a)).toBe(expected);
  }
});

test('two ports that are switched locally follow each other', () => {
  const network = new Network();
  const node = new Node(network, '192.0.2.1');
  for (const name of ['lan', 'other']) node.station(name);
  node.start({
    ports: { lan: lan('lan'), other: lan('other') },
    pseudowires: { wire0: { port: 'lan', to: { port: 'other' } } },
  });
  for (const [pulled, follower] of [
    ['lan', 'other'],
    ['other', 'lan'],
  ]) {
    node.setLink(pulled, noCarrier);
    network.run(5);
    expect([held(node, pulled), held(node, follower)]).toEqual([false, true]);
    node.setLink(pulled);
    network.run(5);
    expect([...states(node), held(node, 'other')]).toEqual([...working, false]);
  }
});

describe('a link that is held down', () => {
  function holding() {
    const { network, a, b } = pair();
    b.setLink('lan', noCarrier);
    network.run(5);
    expect(held(a)).toBe(true);
    return { network, a, b };
  }

  test.each<[string, (node: Node) => unknown]>([
    ['the setting', (node) => node.reload(config(1, { follows: false }))],
    ['its pseudowire', (node) => node.reload(config(1, { vlans: [] }))],
    ['the port', (node) => node.reload({ ...config(1, { vlans: [] }), ports: {} })],
    ['the daemon', (node) => node.gateway.shutDown(() => undefined)],
    ['the setting, after a crash', (node) => (node.kill(), node.start(config(1, { follows: false })))],
  ])('is set up again without %s', (_, remove) => {
    const { network, a } = holding();
    remove(a);
    network.run(5);
    expect(held(a)).toBe(false);
  });

  test.each<[string, (node: Node) => unknown]>([
    ['a restart', (node) => node.handOver()],
    ['a crash', (node) => (node.kill(), node.start(config(1)))],
  ])('stays down through %s, and comes back with the far link', (_, interrupt) => {
    const { network, a, b } = holding();
    const seen = new Set<boolean>();
    a.watchers.add(() => seen.add(held(a)));
    interrupt(a);
    network.run(30);
    expect([seen.has(false), a.state('ports', 'lan')]).toEqual([false, 'following-pseudowire']);
    b.setLink('lan');
    network.run(5);
    expect([states(a), states(b)]).toEqual([working, working]);
  });
});
