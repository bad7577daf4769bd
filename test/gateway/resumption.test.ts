/** What the routers see when a gateway starts, or a port restarts, while they are in the middle of polling. */
import { describe, expect, test } from 'vitest';
import { decodeLmi } from '../../src/frame-relay/lmi-codec.js';
import { Network, Node } from '../simulation/index.js';
import { usualConfig } from '../support/daemon.js';
import { hex } from '../support/hex.js';
import { frame, type Router } from '../support/router.js';
import { pair } from './l2tp-pair.js';

/** Collects each LMI status that a router gets from now on, in words. */
function statusesOf(router: Router) {
  const statuses: string[] = [];
  const receive = router.receive.bind(router);
  router.receive = (bytes) => {
    const message = decodeLmi(bytes);
    if (!('error' in message)) {
      const pvcs = message.pvcs.map(({ dlci, ...bits }) => [dlci, ...Object.keys(bits).filter((bit) => bits[bit])]);
      statuses.push([message.report, ...pvcs.flat()].join(' '));
    }
    receive(bytes);
  };
  return statuses;
}

/** The usual pair, whose left router polls only when a test tells it to. Packets keep their order. */
function quietPair(settings: object = {}) {
  const ends = pair(settings);
  const { network, a, left } = ends;
  left.polling = false;
  network.delay = 0;
  const poll = () => {
    left.polling = true;
    left.poll();
    left.polling = false;
  };
  const start = () => a.start(usualConfig(1, settings));
  const restarts = {
    'a crash': () => (a.kill(), start()),
    'a stop and start': () => (a.gateway.shutDown(() => {}), network.run(3), start()),
    'a reset': () => a.gateway.resetPort('serial0'),
  };
  return { ...ends, poll, restarts, statuses: statusesOf(left) };
}

describe.each(['a crash', 'a stop and start', 'a reset'] as const)('after %s', (restart) => {
  test('frames cross within a second, and the port is up once the router has sent one', () => {
    const { network, a, left, right, restarts, states, crosses } = quietPair();
    restarts[restart]();
    network.run(0.8);
    right.send(frame(201, 'first'));
    network.run(0.2);
    expect([left.frames, a.state('ports', 'serial0'), states()[0]]).toEqual([
      [frame(102, 'first')],
      'lmi-down',
      'port-down',
    ]);
    expect(crosses()).toBe(true);
    network.run(0.2);
    expect([a.state('ports', 'serial0'), states()]).toEqual(['up', ['up', 'up']]);
  });

  test('a router that polls at once hears only that its PVC is active', () => {
    const { network, a, poll, restarts, statuses } = quietPair({ port: { lmi: { asynchronous: true } } });
    restarts[restart]();
    // A gateway that stops does say that its PVCs are inactive.
    if (restart === 'a stop and start') statuses.length = 0;
    for (let polls = 0; polls < 2; polls++, network.run(1)) poll();
    expect(statuses.filter((each) => each !== 'asynchronous 102 active')).toEqual([
      'full 102 active',
      'full 102 active',
    ]);
    expect(a.entry('ports', 'serial0').line.lmi.counters.sequenceErrors).toBe(0);
  });
});

test('the far router is told after T392 that no router is there, and a reset does not raise its hopes again', () => {
  const { network, a, right, restarts, crosses } = quietPair();
  restarts['a crash']();
  network.run(18);
  const port = a.entry('ports', 'serial0');
  expect([right.pvcs.get(201), crosses(), port.history.length]).toEqual(['inactive', false, 1]);
  const statuses = statusesOf(right);
  restarts['a reset']();
  network.run(10);
  expect(new Set(statuses)).toEqual(new Set(['full 201']));
});

test('data frames do not stand in for polls for longer than T392', () => {
  const { network, a, left, restarts } = quietPair();
  restarts['a crash']();
  const states = Array.from(
    { length: 4 },
    () => (left.send(frame(102, 'x')), network.run(4), a.state('ports', 'serial0')),
  );
  expect(states).toEqual(['up', 'up', 'up', 'lmi-down']);
});

test('a poll of the wrong type ends the presumption, and is no evidence of a working router', () => {
  const { network, a, poll, states } = quietPair();
  a.kill();
  a.start(usualConfig(1, { port: { lmi: { type: 'cisco' } } }));
  poll();
  network.run(1);
  expect([a.state('ports', 'serial0'), states()[1]]).toEqual(['lmi-type-mismatch', 'remote-circuit-down']);
  expect(a.entry('ports', 'serial0').failures).toBe(0);
});

test('a PVC that does not return is reported as inactive before the router gives up on its poll', () => {
  const { network, b, left, poll, restarts, statuses } = quietPair();
  b.crash();
  restarts['a crash']();
  left.send(hex('0001 03 08 00 75 95 010101 0302 0404'));
  network.run(1);
  expect(statuses).toEqual(['link']);
  poll();
  network.run(2.5);
  expect(statuses).toEqual(['link', 'full 102']);
});

test('a second poll ends the hold, however long PVCs keep returning', () => {
  const range = (last: number) => ({ pseudowire: { dlci: `300-${last}`, id: 300 } });
  const { network, b, left, poll, restarts } = quietPair(range(309));
  b.reload(usualConfig(2, range(301)));
  restarts['a crash']();
  const answers = [302, 303, 304].map((last) => {
    const before = left.answers;
    poll();
    b.reload(usualConfig(2, range(last)));
    network.run(1.9);
    return left.answers - before;
  });
  expect(answers).toEqual([0, 1, 1]);
});

test('after a reset, a PVC that does not return is reported as active for 3 s, also across a hand-over', () => {
  const { network, a, b, poll, restarts, statuses } = quietPair();
  b.crash();
  restarts['a reset']();
  for (const pause of [0, 2.5, 1]) {
    network.run(pause);
    poll();
    network.run(0.01);
    a.handOver();
  }
  expect(statuses).toEqual(['full 102 active', 'full 102 active', 'full 102']);
});

describe('a router is presumed', () => {
  const renamed = () => {
    const config = usualConfig(1);
    config.ports = { other: config.ports.serial0 };
    config.pseudowires.pvc.port = 'other';
    return config;
  };

  test.each([
    [5, 'up'],
    [20, 'remote-circuit-down'],
  ])('only within T392 of the start: with a carrier after %i s, the far end is %s', (seconds, state) => {
    const { network, a, restarts, states } = quietPair();
    a.setLink(5000, { reason: 'no-carrier', detail: 'No carrier.' });
    restarts['a crash']();
    network.run(seconds);
    a.handOver();
    a.setLink(5000);
    network.run(1);
    expect(states()[1]).toBe(state);
    network.run(10);
    expect(states()[1]).toBe('remote-circuit-down');
  });

  test('no longer because the port is reset meanwhile', () => {
    const { network, restarts, states } = quietPair();
    restarts['a crash']();
    network.run(10);
    restarts['a reset']();
    network.run(2);
    expect(states()[1]).toBe('up');
    network.run(4);
    expect(states()[1]).toBe('remote-circuit-down');
  });

  test('not on a port that a reload adds', () => {
    const { network, a, states } = quietPair();
    a.kill();
    a.start({ ...usualConfig(1), ports: {}, pseudowires: {} });
    a.reload(usualConfig(1));
    network.run(5);
    expect(states()[1]).toBe('remote-circuit-down');
  });

  test.each([
    ['up', 0, 'up'],
    ['lmi-down', 60, 'remote-circuit-down'],
  ])('on a renamed port only if it was up: %s', (before, silence, after) => {
    const { network, a, states } = quietPair();
    network.run(silence);
    expect(a.state('ports', 'serial0')).toBe(before);
    a.reload(renamed());
    network.run(2);
    expect(states()[1]).toBe(after);
  });
});

test.each(['a reload that restarts the port', 'a reload just after a start'])(
  'only the PVC that is added by %s is new',
  (how) => {
    const { network, a, poll, restarts, statuses } = quietPair();
    const config = usualConfig(1);
    config.pseudowires.added = { ...config.pseudowires.pvc, dlci: 103, id: 103 };
    if (how === 'a reload just after a start') restarts['a crash']();
    else config.ports.serial0.udp.remote = '127.0.0.1:5003';
    a.reload(config);
    a.handOver();
    poll();
    network.run(4);
    expect(statuses).toEqual(['full 102 active 103 new']);
  },
);

test.each([1, 2, 3, 4, 5, 6])(
  'after a long crash, frames cross within a second when both ends call (seed %i)',
  (seed) => {
    const { network, a, crosses } = pair({}, {}, undefined, seed);
    // Packets keep their order. An ICRQ that overtook the SCCCN would have to wait for its retransmission.
    network.delay = 0;
    a.kill();
    network.run(6);
    a.start(usualConfig(1));
    network.run(0.9);
    expect(crosses()).toBe(true);
  },
);

test('a router that has had no status yet is answered at once, and told that the PVC is new', () => {
  const { network, left, restarts, statuses } = quietPair();
  restarts['a crash']();
  left.send(hex('0001 03 08 00 75 95 010100 0302 0100'));
  network.run(0.01);
  expect(statuses).toEqual(['full 102 new']);
});

test('a hand-over keeps the presumption, and the answer that is held back', () => {
  const { network, a, poll, restarts, statuses, states } = quietPair();
  restarts['a crash']();
  a.handOver();
  network.run(1);
  expect(states()).toEqual(['port-down', 'up']);
  restarts['a crash']();
  poll();
  network.run(0.003);
  expect(statuses).toEqual([]);
  a.handOver();
  network.run(1);
  expect(statuses).toEqual(['full 102 active']);
});

test.each([
  ['dte', 'dce'],
  ['nni', 'nni'],
])('as %s, the port is up within a second on the answer to its own poll, and stays up', (role, otherRole) => {
  const network = new Network();
  const [a, b] = [new Node(network, '192.0.2.1'), new Node(network, '192.0.2.2')];
  const config = (ours: number, lmi: object) => ({
    ports: {
      trunk: { udp: { listen: `192.0.2.${ours}:6000`, remote: `192.0.2.${3 - ours}:6000` }, lmi },
      access: { udp: { listen: '127.0.0.1:5000', remote: '127.0.0.1:5001' }, lmi: { type: 'none' } },
    },
    pseudowires: { pvc: { port: 'trunk', dlci: 100, to: { port: 'access', dlci: 16 } } },
  });
  b.start(config(2, { role: otherRole }));
  a.start(config(1, { role }));
  network.run(32);
  a.kill();
  a.start(config(1, { role }));
  network.run(0.5);
  expect(a.state('pseudowires', 'pvc')).toBe('up');
  network.run(60);
  expect([a, b].map((node) => node.entry('pseudowires', 'pvc').failures)).toEqual([0, 0]);
});
