/** How a gateway learns that its host has changed, and link-local peers, on the virtual clock. */
import { describe, expect, test, vi } from 'vitest';
import { Network, Node, SimulatedPlatform } from '../simulation/index.js';
import { load } from '../support/configs.js';
import { usualConfig } from '../support/daemon.js';

function watchedHost() {
  const network = new Network();
  const host = new Node(network, '192.0.2.1');
  return { network, host, platform: new SimulatedPlatform(host), changed: vi.fn() };
}

describe('watching the host', () => {
  test('all watchers share one subscription, which ends with the last of them', () => {
    const { network, host, platform, changed } = watchedHost();
    const stops = [platform.watchHost(changed), platform.watchHost(changed)];
    expect(host.subscriptions.size).toBe(1);
    host.changed();
    stops[0]();
    network.run(1);
    expect(changed).toHaveBeenCalledTimes(1);
    stops[1]();
    expect(host.subscriptions.size).toBe(0);
  });

  test('a busy routing table costs one call a second, and its last change is not lost', () => {
    const { network, host, platform, changed } = watchedHost();
    platform.watchHost(changed);
    for (let count = 0; count < 3000; count++) {
      network.run(0.01);
      host.changed();
    }
    expect(changed.mock.calls.length).toBeLessThan(36);
    changed.mockClear();
    network.run(3);
    expect(changed).toHaveBeenCalledTimes(1);
    host.changed();
    network.run(0.02);
    expect(changed).toHaveBeenCalledTimes(2);
  });

  test('a change of neighbours reaches only those who asked for it', () => {
    const { network, platform, changed } = watchedHost();
    const ofNeighbours = vi.fn();
    platform.watchHost(changed);
    platform.watchHost(ofNeighbours, { neighbours: true });
    new Node(network, '192.0.2.2');
    network.run(1);
    expect([changed.mock.calls.length, ofNeighbours.mock.calls.length]).toEqual([0, 1]);
  });
});

test('the Router ID and an MPLS tunnel look at routes only when the host has changed', () => {
  const network = new Network();
  const node = new Node(network, '192.0.2.1');
  node.start({ ...usualConfig(1, { peer: { signalling: 'ldp' } }), node: {} });
  network.run(3);
  const route = vi.spyOn(node, 'route');
  const send = vi.spyOn(node, 'send');
  network.run(30);
  // Each packet that the host sends takes one look-up.
  expect(route).toHaveBeenCalledTimes(send.mock.calls.length);
  node.routeError = 'ENETUNREACH';
  network.run(0.1);
  expect(node.state('peers', 'far')).toBe('no-route');
});

describe('link-local peers', () => {
  test.each([
    [{ address: 'fe80::2%a', 'local-address': 'fe80::1%b' }, /only reach link-local addresses on b/],
    [{ address: '2001:db8::2', 'local-address': 'fe80::1%b' }, /only reach link-local addresses on b/],
    [{ address: '2001:db8::2%a' }, /Give an IPv4 or IPv6 address/],
  ])('%j is refused', (peer, problem) =>
    expect(load(usualConfig(1, { peer })).problems).toEqual([expect.stringMatching(problem)]),
  );

  test.each(['ip', 'udp'])('come up over %s once the interface exists', (transport) => {
    const network = new Network();
    const nodes = ([1, 2] as const).map((end) => {
      const peer = { address: `fe80::${3 - end}%psn${end}`, transport };
      return new Node(network, `192.0.2.${end}`).start(usualConfig(end, { peer }));
    });
    for (const node of nodes) node.router();
    network.run(3);
    expect(nodes[0].state('peers', 'far')).toBe('no-route');
    nodes.forEach((node, index) => node.addInterface(`psn${index + 1}`, 'psn', `fe80::${index + 1}/64`));
    network.run(15);
    expect(nodes.map((node) => node.state('pseudowires', 'pvc'))).toEqual(['up', 'up']);
  });
});

test.each([{ address: 'fe80::2' }, { address: '2001:db8::2', 'local-address': 'fe80::1' }])(
  'a link-local address without a zone still loads, and the status says what to add: %j',
  (peer) => {
    const node = new Node(new Network(), '2001:db8::1').start(usualConfig(1, { peer }));
    expect(node.entry('peers', 'far').down.detail).toMatch(/needs its interface, as in fe80::\d%eth0/);
  },
);
