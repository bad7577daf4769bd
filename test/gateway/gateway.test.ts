import { describe, expect, test } from 'vitest';
import { usualConfig } from '../support/daemon.js';
import { frame } from '../support/router.js';
import { Network, Node } from '../simulation/index.js';
import { files, pair } from './l2tp-pair.js';

const pinned = { pseudowire: { id: undefined, static: { 'local-session': 1, 'remote-session': 1 } } };

test('a failure at one end shows in the LMI at the other, and so does its end', () => {
  const { network, a, b, left, right, states, crosses } = pair();
  expect([states(), left.pvcs.get(102), right.pvcs.get(201), crosses()]).toEqual([
    ['up', 'up'],
    'active',
    'active',
    true,
  ]);
  right.polling = false;
  network.run(50);
  expect([states(), b.state('ports', 'serial0'), left.pvcs.get(102), crosses()]).toEqual([
    ['remote-circuit-down', 'port-down'],
    'lmi-down',
    'inactive',
    false,
  ]);
  right.polling = true;
  network.run(15);
  expect([states(), left.pvcs.get(102), crosses(), a.gateway.pseudowires.get('pvc').failures]).toEqual([
    ['up', 'up'],
    'active',
    true,
    1,
  ]);
});

test('a link that fails is signalled with the fault bits of RFC 5641', () => {
  const { network, a, b } = pair();
  network.take('SLI');
  b.setLink(5000, { reason: 'no-carrier', detail: 'No carrier.' });
  network.run(1);
  expect(network.take('SLI').map((each) => each.number(71))).toEqual([0x0c]);
  expect(a.gateway.pseudowires.get('pvc').down.detail).toContain('circuit receive fault');
});

test('a dead peer is found by Hello, and a returning one is served at once', () => {
  const { network, a, b, left, states } = pair();
  b.crash();
  network.run(145);
  expect([a.state('pseudowires', 'pvc'), left.pvcs.get(102)]).toEqual(['peer-down', 'inactive']);
  b.start(usualConfig(2));
  network.run(3);
  expect(states()).toEqual(['up', 'up']);
});

test('a shutdown tells the peer', () => {
  const { network, a, b } = pair();
  let done = false;
  b.gateway.shutDown(() => (done = true));
  network.run(0.1);
  expect([done, a.gateway.peers.get('far').down.detail]).toEqual([true, 'The peer sent StopCCN 6: shutting down.']);
});

test('with lmi type none the circuit is up while the port is', () => {
  const { network, left, right, states, crosses } = pair({ port: { lmi: { type: 'none' } } });
  left.polling = right.polling = false;
  network.run(100);
  expect([states(), left.answers, crosses()]).toEqual([['up', 'up'], 0, true]);
});

test.each([
  ['not-provisioned', { pseudowire: { id: 8 } }],
  ['header-length-mismatch', { port: { 'header-length': 4, lmi: { type: 'none' } } }],
  ['type-mismatch', { pseudowire: { dlci: undefined } }],
  ['mtu-mismatch', { pseudowire: { mtu: 1400, 'mtu-mismatch': 'refuse' } }],
])('both ends say %s', (reason, other) => {
  expect(pair({ pseudowire: { mtu: 1500 } }, other).states()).toEqual([reason, reason]);
});

test('a different MTU is reported and takes nothing down', () => {
  const { a, states } = pair({ pseudowire: { mtu: 1500 } }, { pseudowire: { mtu: 1400 } });
  expect([states(), a.events.filter(({ type }) => type === 'notice').map(({ detail }) => detail)]).toEqual([
    ['up', 'up'],
    ["The peer's interface MTU is 1400, ours is 1500."],
  ]);
});

test('a whole port is an HDLC pseudowire that carries LMI too', () => {
  const { network, left, right, states } = pair({ pseudowire: { dlci: undefined } });
  expect(new Set(network.take('ICRQ').map((each) => each.number(68)))).toEqual(new Set([6]));
  left.send(frame(500, 'any'));
  network.run(1);
  expect([states(), right.frames, right.answers > 0]).toEqual([['up', 'up'], [frame(500, 'any')], true]);
});

test('local switching relays frames and status', () => {
  const network = new Network();
  const udp = (port: number) => ({ udp: { listen: `127.0.0.1:${port}`, remote: `127.0.0.1:${port + 1}` } });
  const node = new Node(network, '192.0.2.1').start({
    ports: { one: udp(5000), two: udp(6000) },
    pseudowires: { across: { port: 'one', dlci: 100, to: { port: 'two', dlci: 200 } } },
  });
  const left = node.router(5000);
  // For T392, a router is presumed to be on the other port.
  network.run(17);
  expect([left.pvcs.get(100), node.state('pseudowires', 'across'), node.listeners]).toEqual([
    'inactive',
    'port-down',
    [],
  ]);
  const right = node.router(6000);
  network.run(5);
  right.send(frame(200, 'x'));
  network.run(1);
  expect([left.pvcs.get(100), right.pvcs.get(200), left.frames]).toEqual(['active', 'active', [frame(100, 'x')]]);
  left.polling = false;
  network.run(50);
  expect(right.pvcs.get(200)).toBe('inactive');
});

describe('static sessions', () => {
  test('need no control connection', () => {
    const { network, states, crosses } = pair(pinned);
    expect([states(), crosses(), network.log]).toEqual([['up', 'up'], true, []]);
  });

  test('do not hide that the peer has lost its control connection', () => {
    const settings = (initiate: boolean) => ({ ...pinned, peer: { 'control-connection': true, initiate } });
    const { network, a, b, right } = pair(settings(true), settings(false));
    const before = a.gateway.peers.get('far').control.connection;
    b.crash();
    b.start(usualConfig(2, pinned));
    for (let second = 0; second < 150; second++, network.run(1)) right.send(frame(201, 'x'));
    expect(before.state).toBe('closed');
  });

  test('follow the control connection when one is asked for', () => {
    const { network, a, b, crosses } = pair({ ...pinned, peer: { 'control-connection': true } });
    expect([crosses(), network.take('ICRQ')]).toEqual([true, []]);
    b.crash();
    network.run(160);
    expect(a.state('pseudowires', 'pvc')).toBe('peer-down');
  });
});

test.each([
  ['ENETUNREACH', 'no-route'],
  ['EADDRNOTAVAIL', 'address-missing'],
])('a gateway that starts with %s says what it awaits, and comes up when that arrives', (error, reason) => {
  const network = new Network();
  const a = Object.assign(new Node(network, '192.0.2.1'), { routeError: error as string | undefined });
  a.start(usualConfig(1, { peer: { 'local-address': '192.0.2.1' } }));
  new Node(network, '192.0.2.2').start(usualConfig(2, { peer: { initiate: false } }));
  network.run(100);
  expect(a.state('peers', 'far')).toBe(reason);
  a.routeError = undefined;
  network.run(1.2);
  expect(a.state('peers', 'far')).toBe('up');
});

test('a name is resolved again on reconnect', () => {
  const { network, a, b } = pair({ peer: { address: 'pe2.example' } }, { peer: { initiate: false } });
  expect(a.state('peers', 'far')).toBe('unresolved');
  network.names.set('pe2.example', '192.0.2.2');
  network.run(5);
  network.names.set('pe2.example', '192.0.2.3');
  new Node(network, '192.0.2.3').start(usualConfig(2, { peer: { initiate: false } }));
  network.run(60);
  expect([a.state('peers', 'far'), a.gateway.peers.get('far').ends.remote.address]).toEqual(['up', '192.0.2.2']);
  b.gateway.shutDown(() => {});
  network.run(1);
  expect([a.state('peers', 'far'), a.gateway.peers.get('far').ends.remote.address]).toEqual(['up', '192.0.2.3']);
});

test.each([
  ['ports', 'serial0', 'port-down', 'remote-circuit-down'],
  ['peers', 'far', 'peer-down', 'peer-down'],
  ['pseudowires', 'pvc', 'disabled', 'closed-by-peer'],
] as const)('one of the %s can be disabled, through a reload, and enabled', (kind, name, near, far) => {
  const { network, a, right, states, crosses } = pair();
  a.gateway[kind].get(name).setEnabled(false);
  a.reload(usualConfig(1, { peer: { 'local-address': '192.0.2.1' } }));
  network.run(30);
  expect([a.state(kind, name), states(), right.pvcs.get(201), crosses()]).toEqual([
    'disabled',
    [near, far],
    'inactive',
    false,
  ]);
  a.gateway[kind].get(name).setEnabled(true);
  network.run(5);
  expect([states(), crosses()]).toEqual([['up', 'up'], true]);
});

describe('reload', () => {
  test.each([
    [
      'timers and marking',
      { peer: { hello: 5, dscp: 46, ttl: 9, 'path-mtu': 1400 }, port: { lmi: { t392: 20 }, queue: 9000 } },
    ],
    ['a contract and retries', { pseudowire: { police: { cir: '64k' }, retry: { period: 1 } } }],
    ['a digest', { peer: { digest: 'sha1' } }],
    ['the LMI type that was sensed', { port: { lmi: { type: 'ansi' } } }],
  ])('%s change in place', (_, change) => {
    const { network, a, b, crosses } = pair();
    a.events = [];
    b.events = [];
    expect(new Set(a.reload(usualConfig(1, change)).map(({ action }: any) => action))).toEqual(new Set(['update']));
    network.run(200);
    expect([a.events, b.events, crosses()]).toEqual([[], [], true]);
  });

  test('secrets roll over without a drop', () => {
    const keyed = (first: string, second?: string) => ({
      peer: { hello: 2, hide: true, 'secret-file': first, 'second-secret-file': second },
    });
    const { network, a, b, crosses } = pair(keyed('old'));
    a.events = [];
    for (const [node, end, secrets] of [
      [a, 1, keyed('old', 'new')],
      [b, 2, keyed('new')],
      [a, 1, keyed('new')],
    ] as const) {
      expect(node.reload(usualConfig(end, secrets), files)).toMatchObject([
        { kind: 'peer', action: 'update', interrupts: false },
      ]);
      network.run(100);
    }
    expect([a.events, crosses()]).toEqual([[], true]);
  });

  test.each([
    ['new', false],
    ['old', true],
  ])('right after the peer has added the secret "%s", a change to "new" interrupts: %s', (second, interrupts) => {
    const { network, a, b } = pair({ peer: { 'secret-file': 'old' } });
    a.reload(usualConfig(1, { peer: { 'secret-file': 'old', 'second-secret-file': second } }), files);
    network.run(0.1);
    expect(b.reload(usualConfig(2, { peer: { 'secret-file': 'new' } }), files)).toMatchObject([{ interrupts }]);
  });

  test.each([
    ['a cookie', { pseudowire: { cookie: 4, sequencing: true } }, ['pseudowire']],
    ['a local address', { peer: { 'local-address': '192.0.2.1' } }, ['peer', 'pseudowire']],
    [
      'a link that keeps its address',
      { port: { udp: { listen: '127.0.0.1:5000', remote: '127.0.0.1:9' } } },
      ['port', 'pseudowire'],
    ],
  ])('%s restarts what depends on it', (_, change, kinds) => {
    const { network, a, crosses } = pair();
    expect(a.reload(usualConfig(1, change))).toMatchObject(
      kinds.map((kind) => ({ kind, action: 'restart', interrupts: true })),
    );
    network.run(5);
    expect(crosses()).toBe(true);
  });

  test('a removed pseudowire is CDN 17 to the peer and gone from the LMI', () => {
    const { network, a, b, left } = pair();
    network.take('CDN');
    a.reload({ ...usualConfig(1), pseudowires: {} });
    network.run(3);
    expect([network.take('CDN').map((each) => each.result), b.state('pseudowires', 'pvc'), left.pvcs.size]).toEqual([
      [[17, 0]],
      'not-provisioned',
      0,
    ]);
  });

  test('a port that is in use changes nothing', () => {
    const { network, a, crosses } = pair();
    a.faults.set(7000, { reason: 'in-use', detail: 'Taken.' });
    const config = usualConfig(1, { peer: { transport: 'udp' }, pseudowire: { dlci: 500 } });
    for (const port of [6000, 7000])
      config.ports[`p${port}`] = { udp: { listen: `127.0.0.1:${port}`, remote: '127.0.0.1:9' } };
    const before = [new Map(a.ports), [...a.listeners], a.events.length];
    expect(() => a.reload(config)).toThrow('ports.p7000: Taken.');
    network.run(5);
    expect([[a.ports, a.listeners, a.events.length], crosses()]).toEqual([before, true]);
  });

  test('both ends may remove most of their pseudowires at once', () => {
    const many = (dlci: string) => ({ port: { 'header-length': 4, lmi: { type: 'none' } }, pseudowire: { dlci } });
    const { network, a, b } = pair(many('100-2099'));
    a.reload(usualConfig(1, many('100-199')));
    b.reload(usualConfig(2, many('100-199')));
    a.events = [];
    network.run(200);
    expect([a.state('pseudowires', 'pvc.100'), a.events]).toEqual(['up', []]);
  });

  test('removing everything leaves the tables empty', () => {
    const { network, a } = pair();
    a.reload({ node: { hostname: 'empty' } });
    network.run(100);
    expect([a.ports.size, a.paths.size, a.circuits.size, a.listeners, a.gateway.l2tp.lcce.connections.size]).toEqual([
      0,
      0,
      0,
      [],
      0,
    ]);
  });

  test('a port can be reset', () => {
    const { network, a, crosses } = pair();
    a.gateway.resetPort('serial0');
    expect(crosses()).toBe(false);
    network.run(5);
    expect(crosses()).toBe(true);
  });
});

describe('the default Router ID', () => {
  const config = (peer = {}) => ({ ...usualConfig(1, { peer }), node: {} });
  const idOf = (node: Node) => node.gateway.l2tp.lcce.settings.routerId;
  const host = (network: Network, state: object) => Object.assign(new Node(network, '192.0.2.1'), state);
  const loopback = ['127.0.0.1', '10.0.0.9'].map((address) => ({ address, loopback: true, carrier: true }));

  test('follows the host as it boots, and outlasts its route', () => {
    const network = new Network();
    const node = host(network, { interfaces: [], routeError: 'ENETUNREACH' }).start(config());
    const after = (state: object) => (Object.assign(node, state), network.run(2), idOf(node));
    // The first octets of the SHA-256 of "simulated".
    expect(after({})).toBe(0xdaeb30e0);
    expect(after({ interfaces: loopback })).toBe(0x0a000009);
    expect(after({ interfaces: [...loopback, { address: '172.17.0.1' }] })).toBe(0xac110001);
    expect(after({ routeError: undefined })).toBe(0xc0000201);
    expect(after({ routeError: 'ENETUNREACH' })).toBe(0xc0000201);
  });

  test('is still looked for after the addresses could not be listed', () => {
    const network = new Network();
    const node = host(network, { interfaces: [], routeError: 'ENETUNREACH' }).start(config());
    node.interfaces = undefined as any;
    expect(() => network.run(1.5)).toThrow();
    node.routeError = undefined;
    network.run(2);
    expect(idOf(node)).toBe(0xc0000201);
  });

  test('lasts through reloads once a peer is up, until one is configured', () => {
    const network = new Network();
    const node = host(network, {}).start(config());
    new Node(network, '192.0.2.2').start(usualConfig(2));
    network.run(8);
    node.reload(config({ 'local-address': '192.0.2.7' }));
    network.run(8);
    expect(idOf(node)).toBe(0xc0000201);
    node.reload({ ...config(), node: { 'router-id': '192.0.2.8' } });
    expect(idOf(node)).toBe(0xc0000208);
  });
});
