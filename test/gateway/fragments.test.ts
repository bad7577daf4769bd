/** The daemon's own test of a path that large frames take, on the virtual clock. */
import { describe, expect, test } from 'vitest';
import { Doctor } from '../../src/management/doctor/doctor.js';
import { peerDetails } from '../../src/management/views/details.js';
import { vplsDetails } from '../../src/management/views/vpls.js';
import { clinic, pinned } from '../management/clinic.js';
import { Network, Node } from '../simulation/index.js';
import { frame } from '../support/router.js';
import { vplsConfig } from '../support/vpls.js';

const ldp = { peer: { signalling: 'ldp' } };
const carriers = [
  ['a control connection', 'control-connection', {}],
  ['a static session with BFD', 'vccv', { pseudowire: { ...pinned().pseudowire, bfd: true } }],
  ['a static session', 'icmp-echo', pinned()],
  ['LDP with BFD', 'vccv', { ...ldp, pseudowire: { bfd: true } }],
  ['LDP', 'icmp-echo', ldp],
] as const;

const noticesOf = ({ events }: Node) => events.filter(({ type }) => type === 'notice').map(({ detail }) => detail);

function start(settings: object = {}) {
  const pair = clinic(settings);
  const { network, a, left } = pair;
  pair.doctor.stop();
  network.runUntil(() => a.state('pseudowires', 'pvc') === 'up', 30);
  const shown = () => peerDetails(a.gateway, a.entry('peers', 'far'));
  /** The first router sends a frame of this size each second. */
  const send = (seconds: number, size = 1600) => {
    for (let second = 0; second < seconds; second++) {
      left.send(frame(102, Buffer.alloc(size)));
      network.run(1);
    }
  };
  /** Counts the large control packets, which are the pings, that the first gateway sends from now on. */
  const countPings = () => {
    const count = { pings: 0 };
    network.filter((packet) => {
      if (packet.kind === 'control' && packet.source.address === a.address && packet.payload.length > 200)
        count.pings++;
      return packet;
    });
    return count;
  };
  const inEngine = () => {
    const { oversize = 'fragment', mtu } = a.paths.get(a.entry('peers', 'far').row)!;
    return [oversize, mtu];
  };
  return { ...pair, shown, send, countPings, inEngine };
}

describe.each(carriers)('with %s', (_, testedBy, settings) => {
  test('dropped fragments are found within seconds, and so is the repair', () => {
    const { network, a, shown, send, inEngine } = start(settings);
    const mend = network.block({ longerThan: 1500 });
    send(2);
    expect(shown()).toMatchObject({
      warning: expect.stringMatching(/drops IP fragments/),
      fragments: { found: 'fragments-dropped', testedBy, handling: 'avoid' },
    });
    expect(inEngine()).toEqual(['avoid', 0]);
    mend();
    send(62);
    expect([shown().warning, ...inEngine()]).toEqual([undefined, 'fragment', 0]);
    expect(noticesOf(a)).toEqual([expect.stringMatching(/drops IP/), expect.stringMatching(/passes IP/)]);
    expect([a.entry('peers', 'far').failures, a.entry('pseudowires', 'pvc').failures]).toEqual([0, 0]);
  });

  test('a path that is narrower than it claims gets the size that passes, until it is mended', () => {
    const { network, a, shown, send, inEngine } = start(settings);
    const mend = network.block({ longerThan: 1492 });
    send(130);
    expect(shown()).toMatchObject({ pathMtu: 1492, warning: expect.stringMatching(/path-mtu: 1492/) });
    // The engine makes its own fragments to keep to `mtu`, and IPsec does not see those, so `mtu` must stay unset.
    expect(inEngine()).toEqual([testedBy === 'icmp-echo' ? 'advise' : 'avoid', 0]);
    const measured = () => a.paths.get(a.entry('peers', 'far').row)!.measuredMtu;
    expect(measured()).toBe(1492);
    expect(noticesOf(a)).toHaveLength(1);
    mend();
    send(130);
    expect([shown().pathMtu, measured(), ...inEngine()]).toEqual([1500, undefined, 'fragment', 0]);
  });
});

test('a size that VCCV has measured is given up after the repair, although ICMP is blocked', () => {
  const { network, shown, send } = start(carriers[1][2]);
  network.block({ protocol: 'icmp' });
  const mend = network.block({ longerThan: 1492 });
  send(20);
  expect(shown().pathMtu).toBe(1492);
  mend();
  send(130);
  expect(shown().pathMtu).toBe(1500);
});

test('dropped fragments that doctor finds are avoided before the first large frame', () => {
  const { network, a, inEngine } = start();
  network.block({ longerThan: 1500 });
  new Doctor(a.gateway, new Set()).examine(true, () => {});
  network.run(10);
  expect(inEngine()).toEqual(['avoid', 0]);
});

test('a path is pinged only while large frames occur, and a good one is not worth a notice', () => {
  const { network, a, shown, send, countPings } = start(pinned());
  const count = countPings();
  send(30, 1000);
  expect([count.pings, shown().fragments]).toEqual([0, undefined]);
  send(10);
  network.run(120);
  expect([count.pings, shown().fragments?.found, noticesOf(a)]).toEqual([3, 'fragments-pass', []]);
  expect(a.icmp.sockets.size).toBe(0);
});

test('a path with dont-fragment is not pinged', () => {
  const { send, countPings } = start({ peer: { 'dont-fragment': true } });
  const count = countPings();
  send(5);
  expect(count.pings).toBe(0);
});

test.each([
  ['passes', Infinity, []],
  ['drops', 1500, [expect.stringMatching(/drops IP fragments/)]],
])('one packet in ten lost never changes the verdict on a path that %s fragments', (_, longerThan, notices) => {
  const { network, a, send } = start(pinned());
  network.block({ longerThan });
  // A packet in two fragments is lost if either is.
  network.filter((packet) =>
    network.random.next() < (packet.payload.length > 1480 ? 0.19 : 0.1) ? undefined : packet,
  );
  send(600);
  expect(noticesOf(a)).toEqual(notices);
});

test('an outage during a test is not taken for dropped fragments', () => {
  const { network, a, send, inEngine } = start();
  send(2);
  let mend: () => void = () => undefined;
  const stop = network.filter((packet) => {
    if (packet.kind !== 'control' || packet.payload.length < 1500) return packet;
    stop();
    mend = network.block({});
    network.later(3000, mend);
    return undefined;
  });
  send(40);
  expect([noticesOf(a), inEngine()]).toEqual([[], ['fragment', 0]]);
});

test('where no ping is answered, TCP senders are advised, and the pings slow down', () => {
  const { network, shown, send, countPings, inEngine } = start(pinned());
  const count = countPings();
  const mend = network.block({ protocol: 'icmp' });
  send(200);
  expect([shown().fragments?.found, shown().warning, ...inEngine()]).toEqual(['unknown', undefined, 'advise', 0]);
  expect(count.pings).toBeLessThanOrEqual(21);
  mend();
  send(65);
  expect(inEngine()).toEqual(['fragment', 0]);
});

test('ICMP echo is not trusted where path-mtu is below the route’s MTU', () => {
  const { send, inEngine } = start({ ...pinned(), peer: { 'path-mtu': 1400 } });
  send(2);
  expect(inEngine()).toEqual(['advise', 1400]);
});

test('the operator’s ping takes turns with the test', () => {
  const { network, left, ping, inEngine } = start();
  network.block({ longerThan: 1500 });
  left.send(frame(102, Buffer.alloc(1600)));
  network.run(0.05);
  expect(ping('peers', { count: 10 })).toMatchObject({ sent: 10, received: 10 });
  expect(inEngine()).toEqual(['avoid', 0]);
});

describe.each([
  ['L2TP', {}],
  ['LDP', ldp],
])('the verdict on a path of %s', (_, settings: any) => {
  function found() {
    const pair = start(settings);
    const mend = pair.network.block({ longerThan: 1500 });
    pair.send(2);
    mend();
    return pair;
  }

  test('lasts through a reload and a restart', () => {
    const { network, a, reload, shown, inEngine } = found();
    const before = shown().fragments;
    reload({ peer: { ...settings.peer, tos: 'reflect' } });
    expect(a.paths.get(0)).toMatchObject({ oversize: 'avoid', reflectTos: true });
    a.handOver();
    network.run(20);
    expect([shown().fragments, inEngine()]).toEqual([before, ['avoid', 0]]);
  });

  test('rests on the MTU that the kernel has learned without announcing it', () => {
    const { network, a, shown, send } = start(settings);
    a.devices.get('wan')!.mtu = 1400;
    network.block({ longerThan: 1400 });
    send(5);
    expect(shown()).toMatchObject({ pathMtu: 1400, fragments: { found: 'fragments-dropped' } });
  });

  test('ends with a reset of the peer', () => {
    const { a, shown, inEngine } = found();
    a.entry('peers', 'far').reset();
    expect([shown().fragments, inEngine()]).toEqual([undefined, ['fragment', 0]]);
  });

  test('ends with the route that was tested', () => {
    const { network, a, shown, send, inEngine } = found();
    a.devices.get('wan')!.mtu = 1550;
    a.changed();
    network.run(1);
    expect([shown().fragments, inEngine()]).toEqual([undefined, ['fragment', 0]]);
    send(1);
    expect(shown().fragments?.found).toBe('fragments-pass');
  });
});

test('a VPLS tests the path to each gateway, keeps the verdict through a restart, and doctor names it', () => {
  const network = new Network();
  const nodes = [1, 2, 3].map((number) => new Node(network, `192.0.2.${number}`));
  const stations = nodes.map((node) => node.station('lan0'));
  for (const [index, node] of nodes.entries()) {
    const blue = { 'route-target': '65000:100', 've-id': index + 1, ports: ['lan0'], 'clamp-mss': true };
    node.start(vplsConfig(index + 1, 3, ['lan0'], { blue }));
  }
  const a = nodes[0]!;
  const shown = () => vplsDetails(a.gateway, a.entry('vpls', 'blue'));
  network.runUntil(() => shown().reach.up === 2, 30);
  expect(Array.from(a.circuits.values(), ({ clampMss }) => clampMss)).toEqual(['auto', 'auto', 'auto']);
  network.block({ to: '192.0.2.3', longerThan: 1500 });
  stations[0]!.send(Buffer.concat([Buffer.from('ffffffffffff02000000000188b5', 'hex'), Buffer.alloc(1500)]));
  network.run(3);
  const verdicts = () => Object.fromEntries(shown().fragments.map(({ gateway, handling }) => [gateway, handling]));
  expect(verdicts()).toEqual({ '192.0.2.2': 'fragment', '192.0.2.3': 'avoid' });
  expect(shown().warning).toMatch(/^Toward 192.0.2.3: The path drops IP fragments/);

  a.handOver();
  network.runUntil(() => shown().reach.up === 2, 60);
  expect(verdicts()).toEqual({ '192.0.2.2': 'fragment', '192.0.2.3': 'avoid' });
  expect(Array.from(a.paths.values(), ({ oversize }) => oversize).sort()).toEqual(['avoid', undefined]);

  const doctor = new Doctor(a.gateway, new Set());
  for (const pings of [true, false]) {
    const warnings: unknown[] = [];
    doctor.examine(pings, (all) => warnings.push(...all.filter(({ result }) => result === 'warning')));
    network.run(3);
    expect(warnings).toMatchObject([{ check: 'fragments', subject: 'VPLS instance blue, gateway 192.0.2.3' }]);
  }
});

test('clamp-mss reaches the engine by reload, and interrupts nothing', () => {
  const { a, reload } = start();
  for (const [written, clampMss] of [
    [true, 'auto'],
    [1300, 1300],
    [undefined, undefined],
  ]) {
    reload({ pseudowire: { 'clamp-mss': written } });
    expect([a.circuits.get(0)!.clampMss, a.state('pseudowires', 'pvc')]).toEqual([clampMss, 'up']);
  }
});
