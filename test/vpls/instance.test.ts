/** One VPLS instance: the announcements and pseudowires that it works out from routes. */
import { expect, test } from 'vitest';
import { Instance, maxRemoteSites } from '../../src/vpls/instance.js';
import { LabelSpace } from '../../src/wire/labels.js';

const rd = (number: number) => `0000fde8${number.toString(16).padStart(8, '0')}`;
const settings = {
  distinguisher: rd(1),
  target: 't',
  nextHop: '192.0.2.5',
  preference: 100,
  mtu: 1500,
  controlWord: false,
  sequencing: false,
  qualified: false,
  stripsTag: false,
  carriesTag: true,
  floodAllSites: false,
  blockSize: 8,
};
const site = (veId: number, attached = true) => ({ veId, attached, relearn: 0 });
const route = (veId: number, { flags = 0, mtu = 1500, encapsulation = 19, ...more }: any = {}) => ({
  ...{
    distinguisher: rd(veId),
    veId,
    offset: 1,
    size: 8,
    labelBase: 1000 * veId,
    nextHop: '192.0.2.9',
    targets: ['t'],
  },
  ...{
    layer2: { flags, mtu, encapsulation },
    preference: 100,
    asPath: [],
    origin: 0,
    metric: 0,
    dialect: 'rfc4761',
    ...more,
  },
});

function planner() {
  const instance = new Instance(new LabelSpace());
  return (routes: any[], sites = [site(3)], changes = {}) => instance.plan({ ...settings, ...changes }, sites, routes);
}

test('labels follow RFC 4761 3.2.3, and a VE ID beyond the block gets a further one', () => {
  const plan = planner();
  expect(plan([route(2)]).wires).toMatchObject([{ labels: { receive: 16 + 2 - 1, transmit: 2000 + 3 - 1 } }]);
  const grown = plan([route(2), route(20, { offset: 17 })]);
  expect(grown.announcements.map(({ offset, size, labelBase }) => [offset, size, labelBase])).toEqual([
    [1, 8, 16],
    [17, 8, 24],
  ]);
  expect(grown.wires).toMatchObject([{ labels: { receive: 17 } }, { fault: { reason: 'signalling' } }]);
  expect(plan([route(20, { offset: 17 }), route(20, { labelBase: 500 })]).wires).toMatchObject([
    { labels: { receive: 27, transmit: 502 } },
  ]);
  expect(plan([route(65535)]).announcements.map(({ offset, size }) => [offset, size])).toEqual([
    [1, 8],
    [65529, 7],
  ]);
  expect(plan([route(2)], [site(3, false)])).toMatchObject({ announcements: [], wires: [] });
});

test.each([
  ['encapsulation-mismatch', { encapsulation: 5 }],
  ['mtu-mismatch', { mtu: 9000 }],
  ['sequencing-mismatch', { flags: 3 }],
  ['tag-mismatch', { flags: 16, dialect: 'draft' }],
  [undefined, { mtu: 0, flags: 2 }],
])('Layer2 Info gives the reason %s', (reason, info) => {
  expect(planner()([route(2, info)]).wires.map(({ fault, controlWord }) => [fault?.reason, controlWord])).toEqual([
    [reason, false],
  ]);
});

test('of two gateways of one site, the others use one, and the loser stands by', () => {
  const [low, high] = [route(2, { nextHop: '192.0.2.7' }), route(2, { nextHop: '192.0.2.8' })];
  const used = (...routes: any[]) => planner()(routes).wires.map(({ nextHop }) => nextHop.at(-1));
  expect([used(high, low), used({ ...high, preference: 101 }, low), used(high, { ...low, asPath: [[1]] })]).toEqual([
    ['7'],
    ['8'],
    ['8'],
  ]);

  const against = (more: object, changes = {}) => {
    const { standby, announcements, wires } = planner()(
      [route(2), route(3, { distinguisher: rd(1), ...more })],
      [site(3)],
      changes,
    );
    return [standby.size, announcements.length, wires.length];
  };
  const [serves, standsBy] = [
    [0, 1, 1],
    [1, 0, 0],
  ];
  expect([against({}), against({ preference: 101 }), against({ nextHop: '192.0.2.4' })]).toEqual([
    serves,
    standsBy,
    standsBy,
  ]);
  // The gateway in the other AS cannot see our preference, and must come to the same answer.
  expect(against({ nextHop: '192.0.2.4', asPath: [[1]] }, { preference: 200 })).toEqual(standsBy);
});

test('a rival that a reflector goes on preferring is yielded to', () => {
  const rival = [route(3, { distinguisher: rd(1), originator: 9 })];
  const outcomes = [false, true].map((yields) => planner()(rival, [site(3)], { yields }));
  expect(outcomes.map(({ contested, standby }) => [contested, standby.size])).toEqual([
    [true, 0],
    [true, 1],
  ]);
});

test('a VE ID that is taken twice displaces nobody, and is shown', () => {
  const plan = planner();
  plan([route(2)]);
  const { wires } = plan([
    route(2),
    route(2, { distinguisher: rd(9), nextHop: '192.0.2.1' }),
    route(3, { preference: 999 }),
  ]);
  expect(wires.map(({ veId, nextHop, fault }) => [veId, nextHop, fault?.reason])).toEqual([
    [2, '192.0.2.1', 'duplicate-ve-id'],
    [2, '192.0.2.9', undefined],
    [3, '192.0.2.9', 'duplicate-ve-id'],
  ]);
});

test('a gateway with the F flag gets one copy of each flood, and by default we set it only with one VE ID', () => {
  const floods = (flags: number) =>
    planner()([4, 5].map((veId) => route(veId, { flags, dialect: 'draft', distinguisher: rd(4) }))).wires.map(
      (wire) => wire.floods,
    );
  expect([floods(0), floods(4)]).toEqual([
    [true, true],
    [true, false],
  ]);
  const flags = (sites: any[]) =>
    planner()([], sites, { qualified: true, stripsTag: true }).announcements.map(({ layer2 }) => layer2?.flags);
  expect([flags([site(1)]), flags([site(1), site(2)])]).toEqual([[0x1c], [0x18, 0x18]]);
});

test('with flood-all-sites we set the F flag, and share the floods of gateways that can see it', () => {
  const { announcements, wires } = planner()([route(4, { dialect: 'draft' }), route(5)], [site(1), site(2)], {
    floodAllSites: true,
  });
  expect(announcements.map(({ layer2 }) => layer2?.flags)).toEqual([4, 4]);
  expect(wires.map(({ sharesFloods }) => sharesFloods)).toEqual([true, false, true, false]);
});

test('a gateway that cannot be reached is not chosen, unless no other can be either', () => {
  const instance = new Instance(new LabelSpace());
  const routes = [
    route(2, { nextHop: '192.0.2.7', preference: 200 }),
    route(2, { nextHop: '192.0.2.8' }),
    route(2, { nextHop: '192.0.2.9', preference: 50, distinguisher: rd(9) }),
  ];
  const usedWithout = (...lost: number[]) => {
    const reachability = { hasTunnel: (hop: string) => !lost.includes(Number(hop.at(-1))), hasRoute: () => true };
    const { wires } = instance.plan(settings, [site(3)], routes, reachability);
    return wires.flatMap(({ labels, nextHop }) => (labels ? nextHop.at(-1) : []));
  };
  expect([usedWithout(), usedWithout(7), usedWithout(7, 8, 9), usedWithout(7, 8)]).toEqual([
    ['7'],
    ['8'],
    ['7'],
    ['9'],
  ]);
});

test('we stand by for a rival to which there is a route, even without a tunnel, and for no other', () => {
  const rival = [route(3, { distinguisher: rd(1), preference: 200 })];
  const standsBy = (hasRoute: boolean) =>
    new Instance(new LabelSpace()).plan(settings, [site(3)], rival, {
      hasTunnel: () => false,
      hasRoute: () => hasRoute,
    }).standby.size;
  expect([standsBy(true), standsBy(false)]).toEqual([1, 0]);
});

test('remote sites are bounded, and those that work stay', () => {
  const plan = planner();
  plan([route(5000)]);
  const { wires } = plan([route(5000), ...Array.from({ length: 2000 }, (_, index) => route(4 + index))]);
  expect([wires.length, wires[0].veId]).toEqual([maxRemoteSites, 5000]);
  expect(plan(Array.from({ length: 50 }, (_, index) => route(4, { distinguisher: rd(index + 2) }))).wires).toHaveLength(
    8,
  );
});

test('labels are handed out in turn, in blocks that do not wrap, until none is left', () => {
  const labels = new LabelSpace();
  const [first, second] = [labels.take(8)!, labels.take(2 ** 20 - 28)];
  expect([first, second, labels.take(8)]).toEqual([16, 24, undefined]);
  labels.release(first, 8);
  expect([labels.take(8), labels.take(4), labels.take()]).toEqual([16, 2 ** 20 - 4, undefined]);
});
