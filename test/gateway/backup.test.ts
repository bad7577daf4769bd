/** Pseudowires with a backup, between whole gateways on the virtual clock. */
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { gatewayMetrics } from '../../src/management/metrics/gateway.js';
import { pseudowireDetails } from '../../src/management/views/details.js';
import { pseudowireStatus } from '../../src/management/views/status.js';
import { Network, Node } from '../simulation/index.js';
import { cases } from '../support/cases.js';
import { load } from '../support/configs.js';
import { frame, type Router } from '../support/router.js';
import { type Edit, edited } from './trials.js';

const address = (number: number) => `192.0.2.${number}`;
const signalled = { id: 7 };
const pinned = (local: number, remote: number) => ({ static: { 'local-session': local, 'remote-session': remote } });
const base = (number: number) => ({
  node: { 'router-id': address(number) },
  ports: { serial0: { udp: { listen: '127.0.0.1:5000', remote: '127.0.0.1:5001' } } },
});
const pvc = (settings: object) => ({ pvc: { port: 'serial0', dlci: 100, bfd: true, ...settings } });

/** Gateway 1 has its primary to gateway 2 and its backup to gateway 3. */
function fanOut(number: number, kinds: readonly string[]): object {
  const peer = (far: number, kind: string) => ({ address: address(far), signalling: kind === 'ldp' ? 'ldp' : 'l2tp' });
  const session = (far: number, kind: string) => (kind === 'static' ? pinned(far, number) : signalled);
  if (number > 1) {
    const kind = kinds[number - 2];
    return { ...base(number), peers: { pe1: peer(1, kind) }, pseudowires: pvc({ peer: 'pe1', ...session(1, kind) }) };
  }
  return {
    ...base(1),
    peers: { pe2: peer(2, kinds[0]), pe3: peer(3, kinds[1]) },
    pseudowires: pvc({ peer: 'pe2', ...session(2, kinds[0]), backup: { peer: 'pe3', ...session(3, kinds[1]) } }),
  };
}

/** Gateways 1 and 2 are joined by the pseudowires 7 and 8, and each has the second as the backup of the first. */
const parallel = (number: number, [kind]: readonly string[]) => ({
  ...base(number),
  peers: { far: { address: address(3 - number), signalling: kind } },
  pseudowires: pvc({ peer: 'far', id: 7, backup: { peer: 'far', id: 8 } }),
});

interface Options {
  kinds?: readonly string[];
  edit?: Edit;
  seed?: number;
  /** Runs before the gateways start. */
  prepare?: (network: Network) => void;
}

function start(layout: typeof fanOut, { kinds = ['l2tp', 'l2tp'], edit, seed, prepare }: Options = {}) {
  const network = new Network(seed);
  prepare?.(network);
  const config = (number: number, more?: Edit) => edited(layout(number, kinds), number, edit, more);
  const nodes = (layout === parallel ? [1, 2] : [1, 2, 3]).map((number) => new Node(network, address(number)));
  nodes.forEach((node, index) => node.start(config(index + 1)));
  const routers = nodes.map((node) => node.router());
  network.run(8);
  const [head] = nodes;
  const pseudowire = (node = head) => node.entry('pseudowires', 'pvc');
  /** Has one router send a frame, and gives the numbers of the routers that receive it. */
  const receivers = (from = 1) => {
    for (const router of routers) router.frames = [];
    routers[from - 1].send(frame(100, 'probe'));
    network.run(0.02);
    return routers.flatMap(({ frames }: Router, index) => frames.map(() => index + 1));
  };
  /** What has happened to a gateway's pseudowire since the last call. */
  const history = (node = head) =>
    node.events
      .splice(0)
      .filter(({ kind, type }) => kind === 'pseudowire' && type !== 'notice')
      .map(({ to, down }) => to ?? down?.reason ?? 'up');
  const cut = (number: number, kind?: 'data') => {
    const ends = [network.block({ to: address(number), kind }), network.block({ from: address(number), kind })];
    return () => ends.forEach((end) => end());
  };
  const startUp = history();
  for (const node of nodes) node.events = [];
  const inUse = (node = head) => pseudowire(node).inUse.role;
  return { network, nodes, head, routers, config, pseudowire, receivers, history, cut, startUp, inUse };
}

const atHead =
  (change: (pseudowire: any, config: any) => unknown): Edit =>
  (config, number) =>
    number === 1 && change(config.pseudowires.pvc, config);
const withoutBfd: Edit = (config) => delete config.pseudowires.pvc.bfd;

describe.each([
  ['l2tp', 'l2tp'],
  ['ldp', 'l2tp'],
  ['static', 'ldp'],
  ['l2tp', 'static'],
])('a primary by %s and a backup by %s', (...kinds) => {
  test('frames move within 1.5 s, unseen by the router, and go back after the delay', () => {
    const { network, nodes, routers, receivers, history, cut, startUp } = start(fanOut, { kinds });
    expect([startUp.at(-1), startUp.includes('backup'), receivers(), receivers(2), receivers(3)]).toEqual([
      'up',
      false,
      [2],
      [1],
      [],
    ]);
    // A static far end cannot be told of the standby.
    const [held, told] = kinds[1] === 'static' ? ['up', 'active'] : ['remote-standby', 'inactive'];
    expect([nodes[2].state('pseudowires', 'pvc'), routers[2].pvcs.get(100)]).toEqual([held, told]);

    const mend = cut(2, 'data');
    network.run(1.4);
    expect([receivers(), receivers(3), history()]).toEqual([[3], [1], ['backup']]);
    mend();
    network.run(29);
    expect([receivers(), receivers(2)]).toEqual([[3], []]);
    network.run(5);
    expect([receivers(), receivers(3), history(), routers[0].pvcs.get(100)]).toEqual([[2], [], ['primary'], 'active']);
  });
});

describe('the choice of a leg', () => {
  test('does not wait for the delay when the backup merely came up first', () => {
    const { receivers, startUp, pseudowire } = start(fanOut, {
      edit: atHead((each) => (each.backup.revert = 'never')),
      prepare: (network) => network.later(1500, network.block({ to: address(2) })),
    });
    expect([receivers(), startUp.slice(startUp.indexOf('up')), pseudowire().selection.switchovers]).toEqual([
      [2],
      ['up'],
      0,
    ]);
  });

  test('stays on the backup while the primary flaps, by its path or by its far circuit', () => {
    const { network, nodes, history, cut } = start(fanOut);
    for (const fail of [
      () => cut(2, 'data'),
      () => (
        nodes[1].entry('ports', 'serial0').setEnabled(false),
        () => nodes[1].entry('ports', 'serial0').setEnabled(true)
      ),
    ]) {
      for (let round = 0; round < 3; round++) {
        const mend = fail();
        network.run(3);
        mend();
        network.run(20);
      }
    }
    expect(history()).toEqual(['backup']);
    network.run(20);
    expect(history()).toEqual(['primary']);
  });

  test('waits for the delay after a long outage of the far circuit', () => {
    const { network, nodes, inUse } = start(fanOut);
    nodes[1].entry('ports', 'serial0').setEnabled(false);
    network.run(45);
    nodes[1].entry('ports', 'serial0').setEnabled(true);
    network.run(25);
    expect(inUse()).toBe('backup');
    network.run(15);
    expect(inUse()).toBe('primary');
  });

  test('with revert: never, leaves a working backup only when an operator says so', () => {
    const { network, pseudowire, receivers, history, cut } = start(fanOut, {
      edit: atHead((each) => (each.backup.revert = 'never')),
    });
    network.later(3000, cut(2, 'data'));
    network.run(45);
    expect(receivers()).toEqual([3]);
    pseudowire().switchTo('primary');
    network.run(0.1);
    expect([receivers(), history()]).toEqual([[2], ['backup', 'primary']]);
  });

  test("keeps an operator's backup through a reload, leaves it when it fails, and refuses it while it is down", () => {
    const { network, head, config, pseudowire, receivers, history, cut } = start(fanOut);
    expect(pseudowire().switchTo('backup')).toBeUndefined();
    head.reload(
      config(
        1,
        atHead((each) => (each.backup.revert = 5)),
      ),
    );
    network.run(40);
    expect(receivers()).toEqual([3]);
    const mend = cut(3, 'data');
    network.run(2);
    expect([receivers(), pseudowire().switchTo('backup')]).toEqual([
      [2],
      expect.stringMatching(/^The backup is down. No BFD/),
    ]);
    mend();
    network.run(10);
    expect(history()).toEqual(['backup', 'primary', 'backup']);
  });

  test('tells the router at once when both legs are down, and takes whichever returns', () => {
    const { network, routers, receivers, history, cut } = start(fanOut);
    const [, mendBackup] = [cut(2, 'data'), cut(3, 'data')];
    network.run(1);
    expect(history().at(-1)).toBe('bfd-down');
    network.run(3);
    expect(routers[0].pvcs.get(100)).toBe('inactive');
    mendBackup();
    network.run(5);
    expect([receivers(), routers[0].pvcs.get(100)]).toEqual([[3], 'active']);
  });

  test('without BFD, follows the state of the peer', () => {
    const { network, head, receivers, history, cut } = start(fanOut, { edit: withoutBfd });
    cut(2);
    network.run(15);
    expect([head.state('peers', 'pe2'), receivers(), history()]).toEqual(['path-down', [3], ['backup']]);
  });

  test('does not take a static primary that has never answered BFD from a backup that has', () => {
    const { network, receivers } = start(fanOut, {
      kinds: ['static', 'static'],
      prepare: (each) => void each.block({ from: address(2) }),
    });
    network.run(60);
    expect(receivers()).toEqual([3]);
  });

  test('moves at once when a static peer shuts down', () => {
    const { network, nodes, receivers } = start(fanOut, { kinds: ['static', 'static'] });
    nodes[1].gateway.shutDown(() => {});
    network.run(0.1);
    expect(receivers()).toEqual([3]);
  });

  test.each(['l2tp', 'ldp'])('uses far circuits that answer a standby by going inactive, over %s', (kind) => {
    const { network, nodes, receivers, history, cut, pseudowire } = start(fanOut, { kinds: [kind, kind] });
    // Each far equipment reports back, half a second later, the status that it was told.
    for (const node of nodes.slice(1)) {
      const { line } = node.entry('ports', 'serial0');
      let [told, reported] = [true, true];
      line.circuitFault = () => (reported ? undefined : { reason: 'pvc-inactive', detail: 'It echoes.' });
      line.reportFarEnd = (_: unknown, active: boolean) => {
        if (active !== told) network.later(500, () => ((reported = active), pseudowire(node).refresh()));
        told = active;
      };
      pseudowire(node).refresh();
    }
    network.run(2);
    expect([pseudowireStatus(pseudowire()).legs![1].state, nodes[2].state('pseudowires', 'pvc')]).toEqual([
      'inactive',
      'remote-standby',
    ]);
    const mend = cut(2, 'data');
    network.run(2);
    expect(receivers()).toEqual([3]);
    mend();
    network.run(25);
    expect(receivers()).toEqual([3]);
    network.run(15);
    expect([receivers(), history()]).toEqual([[2], ['backup', 'primary']]);
  });

  test('tells a dialect without the standby bit that the circuit is inactive', () => {
    const cisco: Edit = ({ peers }) => Object.values<any>(peers).forEach((peer) => (peer.dialect = 'cisco'));
    const { network, nodes, routers, receivers } = start(fanOut, {
      edit: (...all) => (cisco(...all), withoutBfd(...all)),
    });
    expect(routers.map(({ pvcs }) => pvcs.get(100))).toEqual(['active', 'active', 'inactive']);
    nodes[1].gateway.shutDown(() => {});
    network.run(3);
    expect([receivers(), routers[2].pvcs.get(100)]).toEqual([[3], 'active']);
  });
});

describe.each(['l2tp', 'ldp'])('two ends that both have a backup, over %s', (kind) => {
  const kinds = [kind];

  test('move together when a leg fails and when it returns, unseen by either router', () => {
    const { network, nodes, pseudowire, receivers, history } = start(parallel, { kinds });
    const { carrier } = pseudowire().inUse;
    const lost = carrier.session?.call.transmit.sessionId ?? carrier.signalled.remote.label;
    const idOf = (payload: Buffer) => (kind === 'ldp' ? payload.readUInt32BE() >>> 12 : payload.readUInt32BE());
    const mend = network.filter((packet) =>
      packet.kind === 'data' && packet.source.address === address(1) && idOf(packet.payload) === lost
        ? undefined
        : packet,
    );
    network.run(1.4);
    expect([receivers(1), receivers(2)]).toEqual([[2], [1]]);
    mend();
    network.run(40);
    expect([receivers(1), receivers(2), ...nodes.map((node) => history(node))]).toEqual([
      [2],
      [1],
      ['backup', 'primary'],
      ['backup', 'primary'],
    ]);
  });

  test('follow an operator at one end, and stay there', () => {
    const { network, nodes, pseudowire, receivers, history } = start(parallel, { kinds });
    for (const role of ['backup', 'primary']) {
      pseudowire().switchTo(role);
      network.run(0.1);
      expect([receivers(1), receivers(2)]).toEqual([[2], [1]]);
      network.run(role === 'backup' ? 40 : 5);
      expect(nodes.map((node) => history(node))).toEqual([[role], [role]]);
    }
  });

  test('settle on one leg, whatever each prefers and whatever the operators do', () => {
    const crossed: Edit = ({ pseudowires }, number) =>
      number === 2 && Object.assign(pseudowires.pvc, { id: 8, backup: { peer: 'far', id: 7 } });
    const step = fc.record({
      node: fc.nat(1),
      what: fc.constantFrom('primary', 'backup', 'reset'),
      wait: fc.constantFrom(0, 0.01, 1, 4),
    });
    const conditions = fc.record({
      seed: fc.nat(),
      cross: fc.boolean(),
      delay: fc.constantFrom(2, 200),
      story: fc.array(step, { maxLength: 4 }),
    });
    const property = fc.property(conditions, ({ seed, cross, delay, story }) => {
      const edit: Edit = (...all) => (withoutBfd(...all), cross && crossed(...all));
      const { network, nodes, pseudowire, receivers, history } = start(parallel, {
        kinds,
        seed,
        edit,
        prepare: (each) => (each.delay = delay),
      });
      for (const { node, what, wait } of story) {
        if (what === 'reset') pseudowire(nodes[node]).reset();
        else pseudowire(nodes[node]).switchTo(what);
        network.run(wait);
      }
      network.run(60);
      network.delay = 2;
      nodes.forEach((node) => history(node));
      network.run(40);
      expect([receivers(1), receivers(2), ...nodes.map((node) => history(node))]).toEqual([[2], [1], [], []]);
    });
    fc.assert(property, { numRuns: cases(3) });
  });
});

describe('a reload', () => {
  const words = (changes: any[]) =>
    changes.map(
      ({ action, kind, name, because, interrupts }) =>
        `${action} ${kind} ${name} (${because.join(', ')})${interrupts ? '!' : ''}`,
    );
  const restartPeer = (name: string) => atHead((_, { peers }) => (peers[name]['local-address'] = address(1)));
  const noBackup = atHead((each, { peers }) => (delete each.backup, delete peers.pe3));

  test.each<[string, Edit, string[]]>([
    ['removes the backup and its peer', noBackup, ['remove peer pe3 ()', 'update pseudowire pvc (backup)']],
    ['changes the backup', atHead((each) => (each.backup.id = 9)), ['update pseudowire pvc (backup)']],
    [
      "restarts the backup's peer",
      restartPeer('pe3'),
      ['restart peer pe3 (local-address)', 'update pseudowire pvc (peer pe3)'],
    ],
    ['slows BFD down', atHead((each) => (each.bfd = { interval: 1 })), ['update pseudowire pvc (bfd)']],
  ])('that %s, and the one that undoes it, leave the primary alone', (_, edit, plan) => {
    const { network, head, config, pseudowire, receivers, history, cut } = start(fanOut);
    const { call } = pseudowire().inUse.carrier.session;
    const before = head.holdings();
    expect(words(head.reload(config(1, edit)))).toEqual(plan);
    expect(receivers()).toEqual([2]);
    network.run(5);
    expect(words(head.reload(config(1))).join()).not.toContain('!');
    expect(receivers()).toEqual([2]);
    network.run(15);
    expect([history(), pseudowire().inUse.carrier.session.call === call, head.holdings()]).toEqual([[], true, before]);
    cut(2);
    network.run(1.4);
    expect(receivers()).toEqual([3]);
  });

  test("that restarts the primary's peer moves the frames to the backup, and its plan knows the leg in use", () => {
    const { network, head, config, receivers, history } = start(fanOut);
    expect(words(head.reload(config(1, restartPeer('pe2'))))).toEqual([
      'restart peer pe2 (local-address)!',
      'update pseudowire pvc (peer pe2, frames move to the backup)!',
    ]);
    network.run(0.05);
    expect(receivers()).toEqual([3]);
    expect(words(head.reload(config(1)))).toEqual([
      'restart peer pe2 (local-address)',
      'update pseudowire pvc (peer pe2)',
    ]);
    network.run(45);
    expect([receivers(), history()]).toEqual([[2], ['backup', 'primary']]);
  });

  test('can make the backup in use the primary, and no counter falls or counts twice', () => {
    const { network, head, config, pseudowire, receivers, history, routers } = start(fanOut, {
      kinds: ['static', 'l2tp'],
    });
    receivers();
    pseudowire().switchTo('backup');
    network.run(1);
    routers[1].send(frame(100, 'into the standby leg'));
    receivers();
    const promote = atHead(
      (each) => (delete each.backup, delete each.static, Object.assign(each, { peer: 'pe3', id: 7 })),
    );
    expect(words(head.reload(config(1, promote))).at(-1)).toBe('update pseudowire pvc (carrier, backup)');
    expect(receivers()).toEqual([3]);
    head.reload(config(1));
    expect(receivers()).toEqual([3]);
    const metrics = [...gatewayMetrics(head.gateway)].join('');
    expect(metrics).toContain('framewire_pseudowire_sent_frames_total{pseudowire="pvc"} 4\n');
    expect(metrics).toContain('framewire_peer_dropped_frames_total{peer="pe2",reason="circuit-down"} 1\n');
    network.run(40);
    expect([receivers(), history()]).toEqual([[2], ['backup', 'primary']]);
  });

  test('restarts a pseudowire that keeps neither leg', () => {
    const { head, config } = start(fanOut);
    expect(words(head.reload(config(1, withoutBfd)))).toEqual(['restart pseudowire pvc (carrier, backup, bfd)!']);
    head.reload(config(1, (each) => delete each.pseudowires));
    expect([head.holdings().circuits, head.gateway.peers.get('pe3').circuits.size]).toEqual([0, 0]);
  });
});

test('status, show, metrics and events say which leg is in use', () => {
  const { network, head, pseudowire, cut } = start(fanOut);
  const mend = cut(2, 'data');
  network.run(2);
  expect(head.events.find(({ type }) => type === 'switchover')).toMatchObject({
    to: 'backup',
    peer: 'pe3',
    detail: expect.stringContaining('The primary is down: bfd-down.'),
  });
  expect(pseudowireDetails(head.gateway, pseudowire())).toMatchObject({
    state: 'up',
    peer: 'pe3',
    inUse: 'backup',
    bfd: 'up',
    switchovers: 1,
    legs: [
      { role: 'primary', state: 'down', reason: 'bfd-down', peer: 'pe2' },
      { role: 'backup', state: 'active', peer: 'pe3' },
    ],
    vccv: { state: 'up', failures: 0 },
    otherLeg: { role: 'primary', vccv: { state: 'down', failures: 1 } },
  });
  const metrics = [...gatewayMetrics(head.gateway)].join('');
  for (const series of [
    'leg_in_use{pseudowire="pvc",leg="backup",peer="pe3"} 1',
    'leg_state{pseudowire="pvc",leg="primary",peer="pe2",state="down"} 1',
    'switchovers_total{pseudowire="pvc"} 1',
    'bfd_up{pseudowire="pvc",leg="primary",peer="pe2"} 0',
    'bfd_failures_total{pseudowire="pvc",leg="primary",peer="pe2"} 1',
  ])
    expect(metrics).toContain(`framewire_pseudowire_${series}\n`);
  mend();
  network.run(10);
  expect(pseudowireStatus(pseudowire()).returnsIn).toBeGreaterThanOrEqual(20);
  cut(2, 'data');
  network.run(2);
  expect(head.events.at(-1)).toMatchObject({ type: 'notice', detail: expect.stringMatching(/^The primary is down/) });
});

describe('the settings', () => {
  const loaded = (settings: object, kinds = ['l2tp', 'l2tp']) => {
    const config: any = fanOut(1, kinds);
    Object.assign(config.pseudowires.pvc, settings);
    return load(config);
  };

  test('count up along a range, and a peer with only static backups gets no control connection', () => {
    const { config } = loaded({ dlci: '100-101' }, ['ldp', 'static']);
    expect(config.pseudowires.get('pvc.101')).toMatchObject({
      bfd: { interval: 300, multiplier: 3 },
      backup: { revert: 30_000, carrier: { session: { localSession: 4, remoteSession: 2, sublayer: true } } },
    });
    expect([config.peers.get('pe3').signalled, loaded({}).config.peers.get('pe3').signalled]).toEqual([false, true]);
  });

  test.each<[object, string]>([
    [{ backup: { peer: 'pe4', id: 7 } }, 'backup.peer: no peer is named "pe4"'],
    [{ backup: { peer: 'pe3' } }, 'backup.id: this is missing'],
    [{ backup: { peer: 'pe2', id: 7 } }, 'backup.id: ID 7 is used by pvc too'],
    [{ backup: { peer: 'pe3', id: 'x' }, dlci: '100-101' }, 'backup.id: text cannot count up'],
    [{ backup: { peer: 'pe3', id: 7, revert: 'soon' } }, 'backup.revert: "soon" is not valid'],
    [{ backup: { peer: 'pe3', static: { ...pinned(1, 1).static, sublayer: false } } }, 'BFD needs the sublayer'],
    [{ peer: undefined, id: undefined, to: { port: 'serial0', dlci: 200 } }, 'bfd: local switching has no path'],
    [{ bfd: { multiplier: 0 } }, 'bfd.multiplier: "0" is not valid'],
    [{ bfd: { interval: '2h' } }, 'Give at most 1h'],
  ])('refuse %j', (settings, problem) => {
    expect(loaded(settings).problems).toEqual([expect.stringContaining(problem)]);
  });
});

test('frames leave a static backup that has never answered BFD as soon as the primary is back', () => {
  const never: Edit = (config, number) => number === 1 && (config.pseudowires.pvc.backup.revert = 'never');
  const prepare = (network: Network) => void network.block({ from: address(3) });
  const { network, receivers } = start(fanOut, { kinds: ['l2tp', 'static'], edit: never, prepare });
  const unblock = network.block({ from: address(2) });
  network.run(2);
  unblock();
  network.run(3);
  expect(receivers()).toEqual([2]);
});
