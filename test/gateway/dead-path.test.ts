/** A path that dies, in both directions or in one, with default settings on the virtual clock. */
import { describe, expect, test } from 'vitest';
import { Network, Node } from '../simulation/index.js';
import { usualConfig } from '../support/daemon.js';
import { parse } from '../support/l2tp-wire.js';
import { frame } from '../support/router.js';
import { pair } from './l2tp-pair.js';

const [first, second] = ['192.0.2.1', '192.0.2.2'];
const secret = { peer: { 'secret-file': 'old' } };

describe.each([
  ['without a secret', {}],
  ['with a secret', secret],
  ['over UDP', { peer: { transport: 'udp' } }],
  ['in the Cisco dialect', { peer: { dialect: 'cisco' } }],
])('%s', (_, settings) => {
  test.each([
    ['both ways', [first, second], ['path-down', 'path-down']],
    ['from the first end', [first], ['path-one-way', 'path-down']],
    ['from the second end', [second], ['path-down', 'path-one-way']],
  ])('a path that is dead %s shows at both ends, and tears nothing down', (_, blocked, reasons) => {
    const { network, a, b, left, right, states, peerStates, sessionIds, crosses } = pair(settings);
    const before = sessionIds();
    const unblock = blocked.map((from) => network.block({ from }));
    network.run(13);
    expect([peerStates(), states(), left.pvcs.get(102), right.pvcs.get(201)]).toEqual([
      reasons,
      ['peer-down', 'peer-down'],
      'inactive',
      'inactive',
    ]);
    network.run(45);
    expect(peerStates()).toEqual(reasons);
    for (const each of unblock) each();
    for (const node of [a, b]) node.events = [];
    expect(crosses()).toBe(true);
    network.run(1.5);
    expect([states(), sessionIds()]).toEqual([['up', 'up'], before]);
    expect([...a.events, ...b.events].filter(({ down }) => down)).toEqual([]);
  });
});

test('a pseudowire stays up while BFD shows that only control messages are lost', () => {
  const { network, states, peerStates } = pair({ pseudowire: { bfd: true } });
  network.block({ protocol: 'l2tp', kind: 'control' });
  network.run(20);
  expect([peerStates().includes('up'), states()]).toEqual([false, ['up', 'up']]);
});

test('data that still arrives shows the direction, also from a peer that does not probe', () => {
  const { network, a, right } = pair({}, { peer: { 'dead-time': 'off' } });
  network.block({ from: first });
  for (let tenth = 0; tenth < 110; tenth++, network.run(0.1)) right.send(frame(201, 'x'));
  expect(a.state('peers', 'far')).toBe('path-one-way');
});

test('a change of status that waited for the path is there as soon as the path is', () => {
  const { network, b, states } = pair();
  const unblock = network.block({ protocol: 'l2tp' });
  b.setLink(5000, { reason: 'no-carrier', detail: 'No carrier.' });
  network.run(32);
  unblock();
  network.run(1.5);
  expect(states()).toEqual(['remote-circuit-down', 'port-down']);
});

test('the connection ends when hello and retransmit say so, whether or not the path is probed', () => {
  const secondsUntilTeardown = (deadTime: unknown) => {
    const { network, a } = pair({ peer: { 'dead-time': deadTime } });
    network.block({ protocol: 'l2tp' });
    network.runUntil(() => a.state('peers', 'far') === 'timed-out', 200);
    return network.timers.now / 1000;
  };
  // A Hello after 60 s of silence, less up to a tenth of jitter, and then 71 s of retransmissions.
  for (const deadTime of [10, 'off']) expect(Math.abs(secondsUntilTeardown(deadTime) - 130)).toBeLessThan(10);
});

test('dead-time can be changed and turned off by a reload', () => {
  const { network, a } = pair();
  network.block({ protocol: 'l2tp' });
  network.run(11);
  a.reload(usualConfig(1, { peer: { 'dead-time': 'off' } }));
  network.run(10);
  network.take('Hello');
  network.run(5);
  expect([a.state('peers', 'far'), network.log.filter(({ from }) => from === first)]).toEqual(['up', []]);
  a.reload(usualConfig(1, { peer: { 'dead-time': 2 } }));
  network.run(2.2);
  expect(a.state('peers', 'far')).toBe('path-down');
});

test.each([1, 2, 3])('an hour at 5%% loss raises no alarm (seed %i)', (seed) => {
  const { network, a, b } = pair({ port: { lmi: { type: 'none' } } }, undefined, undefined, seed);
  a.events = [];
  b.events = [];
  network.loss = 0.05;
  network.run(3600);
  expect([a.events, b.events]).toEqual([[], []]);
});

test.each([1, 2, 3])('at 30%% loss the sessions stay for an hour (seed %i)', (seed) => {
  const { network, sessionIds } = pair({ port: { lmi: { type: 'none' } } }, undefined, undefined, seed);
  const before = sessionIds();
  network.loss = 0.3;
  network.run(3600);
  expect(sessionIds()).toEqual(before);
});

test('a peer that has restarted without a word, and only answers, is called again', () => {
  const passive = { peer: { initiate: false } };
  const { network, b, states } = pair({}, passive);
  b.crash();
  b.start(usualConfig(2, passive));
  network.run(12);
  expect(states()).toEqual(['up', 'up']);
});

test('a peer that answers 5 s late raises no alarm', () => {
  const { network, a } = pair({}, { peer: { 'dead-time': 'off' } });
  a.events = [];
  network.filter((packet) => {
    if (packet.source.address !== second) return packet;
    network.later(5000, () => network.deliver(packet));
    return undefined;
  });
  network.run(300);
  expect(a.events).toEqual([]);
});

test('a peer that ignores repeated Hellos is not taken for dead, and is still found when it is', () => {
  const { network, a } = pair({}, { peer: { 'dead-time': 'off' } }, (node) => {
    let highest = -1;
    node.network.filter((packet) => {
      if (packet.source.address !== first || packet.kind !== 'control') return packet;
      const { type, ns } = parse(packet.payload.subarray(4));
      if (type === 'Hello' && ns <= highest) return undefined;
      if (type !== 'ZLB') highest = ns;
      return packet;
    });
  });
  a.events = [];
  network.run(300);
  expect(a.events).toEqual([]);
  network.block({ protocol: 'l2tp' });
  network.run(11);
  expect(a.state('peers', 'far')).toBe('path-down');
});

test('a stall of the process counts as one lost probe, however long it is', () => {
  const { network, a, b } = pair();
  a.events = [];
  b.events = [];
  for (let stall = 0; stall < 5; stall++, network.run(1)) network.timers.advance(network.timers.now + 11_000);
  expect([...a.events, ...b.events].filter(({ kind }) => kind === 'peer')).toEqual([]);
});

test.each([true, false])('a peer that calls and never hears us is named so, steadily (initiate: %s)', (initiate) => {
  const network = new Network();
  network.block({ from: first });
  const a = new Node(network, first).start(usualConfig(1, { peer: { initiate } }));
  const b = new Node(network, second).start(usualConfig(2));
  network.run(4);
  const reasons = () => [a, b].map((node) => node.state('peers', 'far'));
  expect(reasons()).toEqual(['path-one-way', 'no-answer']);
  a.events = [];
  b.events = [];
  network.run(300);
  expect([a.events, b.events]).toEqual([[], []]);
  b.crash();
  network.run(200);
  expect(a.state('peers', 'far')).toBe(initiate ? 'no-answer' : 'awaiting-call');
});

describe('a ping by the control channel', () => {
  const ping = ({ network, a }: ReturnType<typeof pair>, size?: number) => {
    let result: number | string | undefined = 'no result';
    const refusal = a.entry('peers', 'far').ping(size, 1000, (roundTrip: number) => (result = roundTrip));
    network.run(2);
    return refusal ?? result;
  };

  test.each([{}, secret, { peer: { transport: 'udp' } }])('has exactly the size that is asked for: %j', (settings) => {
    const trial = pair(settings);
    trial.network.block({ longerThan: 3000 });
    expect([ping(trial), ping(trial, 3000), ping(trial, 3001)]).toEqual([
      expect.any(Number),
      expect.any(Number),
      undefined,
    ]);
  });

  test('that is lost harms nothing, however often', () => {
    const trial = pair();
    trial.network.block({ longerThan: 1500 });
    trial.a.events = [];
    const results = Array.from({ length: 100 }, () => ping(trial, 2000));
    expect([new Set(results), trial.a.events]).toEqual([new Set([undefined]), []]);
  });

  test('does not delay the verdict on a dead path', () => {
    const { network, a } = pair();
    network.block({ protocol: 'l2tp' });
    const again = () => a.entry('peers', 'far').ping(undefined, 2000, again);
    again();
    network.run(13);
    expect(a.state('peers', 'far')).toBe('path-down');
  });

  test('is lost on a dead path, and refused without a connection', () => {
    const trial = pair();
    trial.network.block({ protocol: 'l2tp' });
    trial.network.run(20);
    expect(ping(trial)).toBe(undefined);
    trial.network.run(150);
    expect(ping(trial)).toContain('has no control connection');
  });
});
