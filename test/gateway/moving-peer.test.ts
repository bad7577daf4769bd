/** Addresses that change under a running control connection, and packets that only claim that they have. */
import { describe, expect, test } from 'vitest';
import { Network, Node } from '../simulation/index.js';
import type { Packet } from '../simulation/packet.js';
import { usualConfig } from '../support/daemon.js';
import { frame } from '../support/router.js';
import { files, pair } from './l2tp-pair.js';

type Trial = ReturnType<typeof pair>;

/** The second gateway knows the first only by a prefix. */
const hubAndSpoke = (peer: object, spoke = {}): [object, object] => [
  { peer: { ...peer, ...spoke } },
  { peer: { address: '192.0.2.0/25', match: { hostname: 'pe1' }, ...peer } },
];

function expectRecovery({ network, crosses, states }: Trial) {
  const start = network.timers.now;
  while (!crosses() && network.timers.now - start < 10_000) network.run(0.4);
  expect(crosses()).toBe(true);
  network.run(60);
  expect([states(), crosses()]).toEqual([['up', 'up'], true]);
}

/** Translates the first gateway's address and port to whatever `outside` holds at the moment. */
function natBefore({ network }: Node, outside: { address: string; port: number }) {
  network.filter((packet) => {
    const { source, destination } = packet;
    if (source.address === '192.0.2.1') return { ...packet, source: { ...outside } };
    const mapped = destination.address === outside.address && destination.port === outside.port;
    return mapped ? { ...packet, destination: { address: '192.0.2.1', port: 1701 } } : undefined;
  });
}

describe.each([
  ['without a secret', {}],
  ['with a secret', { 'secret-file': 'old' }],
])('%s', (_, security) => {
  test.each([
    ['port', { port: 30000 }, {}],
    ['address', { address: '192.0.2.100' }, {}],
    ['address, of a spoke that does not probe', { address: '192.0.2.100' }, { 'dead-time': 'off' }],
  ])("a NAT's new %s is followed, and the session stays", (_, change, spoke) => {
    const outside = { address: '192.0.2.99', port: 20000 };
    const trial = pair(...hubAndSpoke({ transport: 'udp', ...security }, spoke), (a) => natBefore(a, outside));
    const before = trial.sessionIds();
    Object.assign(outside, change);
    expectRecovery(trial);
    expect(trial.sessionIds()).toEqual(before);
    expect(trial.b.events.findLast(({ type }) => type === 'notice').detail).toContain(
      `${outside.address}:${outside.port}`,
    );
  });

  test.each(['ip', 'udp'])("this host's new address is followed over %s, and the session stays", (transport) => {
    const trial = pair(...hubAndSpoke({ transport, ...security }));
    const before = trial.sessionIds();
    trial.a.setAddresses('wan', '192.0.2.77/24');
    expectRecovery(trial);
    expect(trial.sessionIds()).toEqual(before);
  });

  test('a new uplink is taken when the old one stops working', () => {
    const trial = pair(...hubAndSpoke(security));
    const before = trial.sessionIds();
    trial.a.addInterface('lte', 'lte', '192.0.2.65/30');
    trial.network.block({ from: '192.0.2.1' });
    trial.network.block({ to: '192.0.2.1' });
    trial.a.setRoute('192.0.2.2/32', 'lte');
    expectRecovery(trial);
    expect(trial.sessionIds()).toEqual(before);
  });

  test('a peer whose name has a new address is followed, and the session stays', () => {
    const named = { peer: { address: 'pe2.example', ...security } };
    const trial = pair(named, { peer: security }, (a) => a.network.names.set('pe2.example', '192.0.2.2'));
    const before = trial.sessionIds();
    trial.b.setAddresses('wan', '192.0.2.9/24');
    trial.network.names.set('pe2.example', '192.0.2.9');
    expectRecovery(trial);
    expect(trial.sessionIds()).toEqual(before);
  });

  test('the other address of a name takes over when one stops working', () => {
    const trial = pair(
      { peer: { address: 'pe2.example', ...security } },
      { peer: { initiate: false, ...security } },
      (a, b) => {
        a.network.names.set('pe2.example', ['192.0.2.2', '192.0.2.3']);
        b.setAddresses('wan', '192.0.2.2/24', '192.0.2.3/24');
      },
    );
    const before = trial.sessionIds();
    trial.network.block({ to: '192.0.2.2' });
    expectRecovery(trial);
    expect(trial.sessionIds()).toEqual(before);
  });

  test.each([
    ['an address that the configuration allows', { address: '192.0.2.66', port: 1701 }],
    ['an address that it does not', { address: '192.0.2.200', port: 1701 }],
  ])('copies of every packet from %s move nothing, even if they come first', (_, forger) => {
    const trial = pair(...hubAndSpoke({ transport: 'udp', hello: 3, ...security }));
    const { network, b, crosses } = trial;
    const toForger: Packet[] = [];
    network.filter((packet) => {
      if (packet.source.address === '192.0.2.1') network.deliver({ ...packet, source: forger });
      if (packet.destination.address === forger.address && packet.kind === 'data') toForger.push(packet);
      return packet;
    });
    b.events = [];
    for (let second = 0; second < 60; second++, network.run(0.9)) expect(crosses()).toBe(true);
    expect([b.events, toForger]).toEqual([[], []]);
  });

  test('a replay moves nothing while the peer is silent', () => {
    const { network, a, b, left } = pair(...hubAndSpoke({ transport: 'udp', hello: 3, ...security }));
    const recorded: Packet[] = [];
    const stop = network.filter((packet) => (packet.source.address === '192.0.2.1' && recorded.push(packet), packet));
    left.send(frame(102, 'x'));
    network.run(10);
    stop();
    a.crash();
    for (let round = 0; round < 40; round++, network.run(0.5))
      for (const packet of recorded) network.deliver({ ...packet, source: { address: '192.0.2.66', port: 9 } });
    expect([b.entry('peers', 'far').address, b.events.filter(({ type }) => type === 'notice')]).toEqual([
      '192.0.2.1',
      [],
    ]);
  });
});

test('an address that the configuration does not allow is not followed', () => {
  const { network, a, b, crosses } = pair();
  a.setAddresses('wan', '192.0.2.77/24');
  network.run(30);
  expect([crosses(), b.state('peers', 'far'), b.entry('peers', 'far').address]).toEqual([
    false,
    'path-down',
    '192.0.2.1',
  ]);
  expect(a.entry('peers', 'far').down.detail).toContain('no longer has 192.0.2.1');
  expect([...b.gateway.l2tp.lcce.strangers.keys()]).toEqual(['192.0.2.77']);
  a.setAddresses('wan', '192.0.2.1/24');
  network.run(3);
  expect([crosses(), a.state('peers', 'far')]).toEqual([true, 'up']);
});

test('a peer that does not follow our new address is called anew from it', () => {
  const trial = pair(...hubAndSpoke({}));
  // Like a router, this peer takes a connection's packets only from the address that began it.
  const { localId } = trial.b.entry('peers', 'far').control.connection;
  trial.network.filter((packet) => {
    const moved = packet.source.address === '192.0.2.77';
    const old = packet.kind === 'control' ? packet.payload.readUInt32BE(8) === localId : trial.states()[0] !== 'up';
    return moved && old ? undefined : packet;
  });
  trial.a.setAddresses('wan', '192.0.2.77/24');
  expectRecovery(trial);
});

test.each([true, false])(
  'a peer that starts again at the new address of its name is served (it calls: %s)',
  (initiate) => {
    const named = { peer: { address: 'pe2.example', initiate: !initiate } };
    const trial = pair(named, { peer: { initiate } }, (a) => a.network.names.set('pe2.example', '192.0.2.2'));
    trial.b.crash();
    trial.b.setAddresses('wan', '192.0.2.9/24');
    trial.network.names.set('pe2.example', '192.0.2.9');
    trial.b.start(usualConfig(2, { peer: { initiate } }), files);
    expectRecovery(trial);
  },
);

test.each([true, false])('every address of a name is tried, and answered (we call: %s)', (initiate) => {
  const network = new Network();
  network.names.set('pe2.example', ['2001:db8::2', '192.0.2.8', '192.0.2.9', '192.0.2.2']);
  const a = new Node(network, '192.0.2.1').start(usualConfig(1, { peer: { address: 'pe2.example', initiate } }));
  new Node(network, '192.0.2.2').start(usualConfig(2, { peer: { initiate: !initiate } }));
  network.run(8);
  expect([a.state('peers', 'far'), a.entry('peers', 'far').address]).toEqual(['up', '192.0.2.2']);
});

test('an outage of the whole path keeps the sessions of a peer with several addresses', () => {
  for (let seconds = 20; seconds < 30; seconds += 0.7) {
    const trial = pair({ peer: { address: 'pe2.example' } }, { peer: { initiate: false } }, (a, b) => {
      a.network.names.set('pe2.example', ['192.0.2.2', '192.0.2.3']);
      b.setAddresses('wan', '192.0.2.2/24', '192.0.2.3/24');
    });
    const before = trial.sessionIds();
    const unblock = trial.network.block({ protocol: 'l2tp' });
    trial.network.run(seconds);
    unblock();
    trial.network.run(3);
    expect([trial.states(), trial.sessionIds()]).toEqual([['up', 'up'], before]);
  }
});

test('a static session follows its name, and never the source of its data', () => {
  const session = {
    id: undefined,
    static: { 'local-session': 1, 'remote-session': 1, 'local-cookie': '01020304', 'remote-cookie': '01020304' },
  };
  const named = { peer: { address: 'pe2.example' }, pseudowire: session };
  const trial = pair(named, { pseudowire: session }, (a) => a.network.names.set('pe2.example', '192.0.2.2'));
  trial.b.setAddresses('wan', '192.0.2.9/24');
  for (let second = 0; second < 20; second++, trial.network.run(1)) expect(trial.crosses()).toBe(false);
  trial.network.names.set('pe2.example', '192.0.2.9');
  expectRecovery(trial);
});

describe('with a forger inside the allowed prefix', () => {
  const forger = { address: '192.0.2.66', port: 1701 };
  const settings = hubAndSpoke({ transport: 'udp', 'secret-file': 'old' });

  test("copies move nothing while the peer's own packets are lost", () => {
    const trial = pair(...settings);
    let lost = true;
    trial.network.filter((packet) => {
      if (packet.source.address !== '192.0.2.1') return packet;
      trial.network.deliver({ ...packet, source: forger });
      return lost ? undefined : packet;
    });
    trial.network.run(6);
    lost = false;
    expectRecovery(trial);
    expect(trial.b.events.filter(({ type }) => type === 'notice')).toEqual([]);
  });

  test('a stream of replays does not keep the real peer from being followed', () => {
    const outside = { address: '192.0.2.99', port: 20000 };
    const trial = pair(...settings, (a) => natBefore(a, outside));
    const { network } = trial;
    let recorded: Packet | undefined;
    network.filter((packet) => ((recorded ??= packet.source.port === 20000 ? packet : undefined), packet));
    network.run(5);
    const replay = () => (network.deliver({ ...recorded!, source: forger }), network.later(200, replay));
    replay();
    network.run(5);
    outside.address = '192.0.2.100';
    expectRecovery(trial);
  });
});

test('a long one-way outage keeps the sessions, although another address is tried meanwhile', () => {
  const trial = pair({ peer: { address: 'pe2.example' } }, { peer: { initiate: false } }, (a, b) => {
    a.network.names.set('pe2.example', ['192.0.2.2', '192.0.2.3']);
    b.setAddresses('wan', '192.0.2.2/24', '192.0.2.3/24');
  });
  const before = trial.sessionIds();
  const unblock = trial.network.block({ to: '192.0.2.1' });
  trial.network.run(100);
  unblock();
  trial.network.run(3);
  expect([trial.states(), trial.sessionIds()]).toEqual([['up', 'up'], before]);
});

test("a hub that does not follow a NAT's new address is called anew", () => {
  const outside = { address: '192.0.2.99', port: 20000 };
  const trial = pair(...hubAndSpoke({ transport: 'udp' }), (a) => natBefore(a, outside));
  const old = trial.b.entry('peers', 'far').control.connection;
  trial.network.filter((packet) => {
    const ofOld =
      packet.kind === 'control' ? packet.payload.readUInt32BE(4) === old.localId : old.state === 'established';
    return packet.source.address === '192.0.2.100' && ofOld ? undefined : packet;
  });
  outside.address = '192.0.2.100';
  expectRecovery(trial);
});

test("a refusal at one of a name's addresses stands while another is silent", () => {
  const network = new Network();
  network.names.set('pe2.example', ['192.0.2.2', '192.0.2.3']);
  const peer = { address: 'pe2.example', match: { hostname: 'other' } };
  const a = new Node(network, '192.0.2.1').start(usualConfig(1, { peer }));
  new Node(network, '192.0.2.2').start(usualConfig(2, { peer: { initiate: false } }));
  network.run(2);
  a.events = [];
  network.run(200);
  expect([a.state('peers', 'far'), a.events.filter(({ kind }) => kind === 'peer')]).toEqual(['refused', []]);
});
