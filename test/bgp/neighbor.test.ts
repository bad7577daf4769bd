/** A BGP neighbour on a scripted stream: sessions, errors, and the routes that it keeps. */
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { distinguisherText, parseDistinguisher, parseTarget, targetText } from '../../src/bgp/distinguisher.js';
import { explainMessage } from '../../src/bgp/explain.js';
import { Neighbor } from '../../src/bgp/neighbor.js';
import { decodeUpdate, encodeAnnouncement } from '../../src/bgp/update.js';
import { Timers } from '../../src/time/timers.js';
import { cases } from '../support/cases.js';
import { hex } from '../support/hex.js';
import { ScriptedStream, sized, tight } from '../support/scripted-stream.js';

const bgp = (type: string, body = '') => `${'ff'.repeat(16)} ${sized(2, type + body, 18)}`;
const open = ({
  version = '04',
  as = 'fde8',
  hold = '0009',
  id = 'c0000209',
  capabilities = '0104 00190041 0200',
} = {}) => bgp('01', `${version} ${as} ${hold} ${id} ${sized(1, `02 ${sized(1, capabilities)}`)}`);
const update = (...attributes: string[]) => `0000 ${sized(2, attributes.join(' '))}`;
const nlri = '0011 0001c00002090064 0002 0001 0008 003e80';
const reach = (nlris = nlri, hop = 'c0000209') => `800e ${sized(1, `0019 41 ${sized(1, hop)} 00 ${nlris}`)}`;
const [origin, path, communities] = ['4001 01 00', '4002 00', 'c010 10 0002fde800000064 800a 13 02 05dc 0064'];
const ours = {
  distinguisher: '0001c00002010064',
  veId: 1,
  offset: 1,
  size: 8,
  labelBase: 16,
  nextHop: '192.0.2.1',
  preference: 200,
  relearn: 5,
  targets: ['0002fde800000064'],
  layer2: { encapsulation: 19, flags: 0x1e, mtu: 1500 },
};

function bench(settings = {}) {
  const timers = new Timers();
  const streams: ScriptedStream[] = [];
  const announcements = new Map([['key', ours]]);
  const usual = {
    id: 0xc0000201,
    as: 65000,
    remoteAs: 65000,
    holdTime: 90,
    passive: false,
    dialect: 'rfc4761',
    maxRoutes: 10,
  };
  const neighbor = new Neighbor({ ...usual, ...settings } as any, timers, (length) => Buffer.alloc(length), {
    connect: () => streams[streams.push(new ScriptedStream()) - 1],
    announcements: () => announcements,
    ...{ stateChanged() {}, routesChanged() {}, notice() {} },
  });
  neighbor.start();
  timers.elapse(1);
  /** Our messages, from their type on. */
  const take = (stream = streams[0]) => stream.take().map((bytes) => bytes.toString('hex', 18));
  const say = (...messages: string[]) => (streams[0].play(...messages), take());
  return {
    timers,
    streams,
    neighbor,
    announcements,
    take,
    say,
    establish: (first = open()) => say(first, bgp('04')).slice(2),
  };
}

test('a session opens, announces, keeps alive and times out, with the bytes of RFC 4271 and RFC 4761', () => {
  const { take, say, timers, neighbor, announcements, streams } = bench();
  const own = '0011 0001c00002010064 0001 0001 0008 000101';
  const announcement = tight(
    `02 ${update(reach(own, 'c0000201'), origin, path, '4005 04 000000c8', 'c010 10 0002fde800000064 800a 13 02 05dc 0000')}`,
  );
  expect(take()).toEqual([tight('01 04 fde8 005a c0000201 10 02 0e 0104 00190041 0200 4104 0000fde8')]);
  expect(say(open())).toEqual(['04']);
  expect(say(bgp('04'))).toEqual([announcement, tight('02 0000 0006 800f 03 0019 41')]);
  const refreshed = (family: string) => (say(bgp('05', family), bgp('05', family)), timers.elapse(300), take());
  expect([refreshed('0001 00 01'), refreshed('0019 00 41')]).toEqual([[], [announcement]]);
  announcements.clear();
  neighbor.announce();
  expect(take()).toEqual([tight(`02 ${update(`800f ${sized(1, `0019 41 ${own}`)}`)}`)]);
  say(bgp('02', update(origin, path, reach(), communities)));
  expect([...neighbor.routes.values()]).toMatchObject([
    {
      veId: 2,
      offset: 1,
      size: 8,
      labelBase: 1000,
      nextHop: '192.0.2.9',
      preference: 100,
      layer2: { encapsulation: 19, flags: 2, mtu: 1500 },
    },
  ]);
  timers.elapse(9500);
  expect([take().at(-1), neighbor.routes.size, neighbor.lastEnding?.reason]).toEqual(['030400', 0, 'timed-out']);
  timers.elapse(1000);
  expect(streams).toHaveLength(2);
});

test('an external neighbour gets our AS, in the width that it knows', () => {
  const settings = { as: 4_200_000_000, remoteAs: 65001 };
  const [narrow] = bench(settings).establish(open({ as: 'fde9' }));
  const [wide] = bench(settings).establish(open({ as: '5ba0', capabilities: '0104 00190041 4104 0000fde9' }));
  expect(narrow).toMatch(/800e.*40020402015ba0c010.*c011060201fa56ea00$/);
  expect(wide).toMatch(/800e.*4002060201fa56ea00c010.*05dc0000$/);
});

test.each([
  ['a marker', bgp('04').replace('ff', '00'), '0101'],
  ['a length', bgp('04', '00'), '01020014'],
  ['a type', bgp('09'), '010309'],
  ['a version', open({ version: '05' }), '02010004'],
  ['an AS', open({ as: 'fde9' }), '0202'],
  ['an identifier', open({ id: 'c0000201' }), '0203'],
  ['a hold time', open({ hold: '0002' }), '0206'],
  ['a family', open({ capabilities: '0104 00010001' }), '0207010400190041'],
  ['an order', bgp('04'), '0500'],
])('%s that is wrong gets its notification', (_, bytes, error) => {
  const { say, streams } = bench();
  expect([say(bytes).at(-1), streams[0].closed]).toEqual([`03${error}`, true]);
});

test.each([
  ['c0000209', [true, false]],
  ['0a000001', [false, true]],
])('of two connections, that of the higher identifier is kept, against %s', (id, closed) => {
  const { neighbor, streams } = bench();
  const both = [streams[0], new ScriptedStream()];
  neighbor.accept(both[1]);
  for (const message of [open({ id }), bgp('04')]) for (const stream of both) stream.play(message);
  const late = new ScriptedStream();
  neighbor.accept(late);
  late.play(open({ id }));
  expect([both.map((each) => each.closed), late.closed, neighbor.session?.state]).toEqual([
    closed,
    true,
    'established',
  ]);
});

test.each([
  ['no origin', [path, reach(), communities]],
  ['a bad origin', ['4001 01 09', path, reach(), communities]],
  ['a broken AS path', [origin, '4002 03 020100', reach(), communities]],
  ['wrong flags', ['c001 01 00', path, reach(), communities]],
  ['a short community', [origin, path, reach(), 'c010 03 000000']],
  ['an empty list of extended communities', [origin, path, reach(), 'c010 00']],
  ['a short plain community', [origin, path, 'c008 03 000000', reach(), communities]],
  ['a short cluster list', [origin, path, '800a 03 000000', reach(), communities]],
  ['one stray octet after the attributes', [origin, path, reach(), communities, '40']],
  ['an attribute cut short', [origin, path, reach(), 'c010 10 00']],
  ['a multicast next hop', [origin, path, reach(nlri, 'e0000001'), communities]],
  ['a reserved label', [origin, path, reach(nlri.replace('003e80', '000030')), communities]],
  ['our own AS', [origin, '4002 04 0201fde8', reach(), communities]],
  ['our own originator', [origin, path, '8009 04 c0000201', reach(), communities]],
])('a route with %s is taken as withdrawn, and the session stays', (_, attributes) => {
  const { say, establish, neighbor } = bench();
  establish();
  say(bgp('02', update(origin, path, reach(), communities)));
  expect(neighbor.routes.size).toBe(1);
  expect([say(bgp('02', update(...attributes))), neighbor.routes.size]).toEqual([[], 0]);
});

test("Cisco's auto-discovery routes are passed over, routes are bounded, and a list that cannot be cut ends the session", () => {
  const { say, establish, neighbor } = bench({ maxRoutes: 2 });
  establish();
  const many = [3, 4, 5].map((veId) => nlri.replace('0002 0001', `000${veId} 0001`)).join(' ');
  say(
    bgp(
      '02',
      update(origin, path, reach(`0060 0000fde800000064 c0000209 000c 0000fde800000064 c0000209 ${many}`), communities),
    ),
  );
  expect([[...neighbor.routes.values()].map(({ veId }) => veId), neighbor.counters.refusedRoutes]).toEqual([[3, 4], 1]);
  expect(say(bgp('02', update(origin, path, reach('0011 00'))))).toEqual([tight(`030309 ${reach('0011 00')}`)]);
  const other = bench();
  other.establish();
  expect(other.say(bgp('02', update('800f 03 001941', '800e 30 0019')))).toEqual(['030301']);
});

const discovery = '0000006400000064 0a000002';
const vpnIdentifier = 'c010 10 0002fde800000064 000a006400000064';

test.each([
  [
    "IOS's auto-discovery route, whose length is one octet",
    update(reach(`60 ${discovery}`), origin, path, vpnIdentifier),
    1,
  ],
  ['many of those', update(reach(`60 ${discovery} `.repeat(12)), origin, path, vpnIdentifier), 12],
  ['the withdrawal of one', update(`800f ${sized(1, `0019 41 60 ${discovery}`)}`), 0],
  ['one beside a VPLS route', update(reach(`60 ${discovery} ${nlri} 60 ${discovery}`), origin, path, communities), 2],
  ['one with the length of RFC 6074', update(reach(`000c ${discovery}`), origin, path, vpnIdentifier), 1],
  [
    'one with an IPv6 address',
    update(reach(`0018 0000006400000064 20010db8${'00'.repeat(11)}01`), origin, path, vpnIdentifier),
    1,
  ],
  ['one without the mandatory attributes', update(reach(`60 ${discovery}`)), 1],
  ['an EVPN route', update(`800e ${sized(1, '0019 46 04 c0000209 00 03 02 ffff')}`, origin, path), 0],
  ['an IPv4 route', `${update(origin, path, '4003 04 c0000209')} 18 c63364`, 0],
  ['an IPv4 route with an attribute cut short', `${update(origin, path, '4003 04 c0')} 18 c63364`, 0],
])('%s costs neither the session nor a VPLS route', (_, body, others) => {
  const { say, establish, neighbor } = bench();
  establish();
  say(bgp('02', update(origin, path, reach(), communities)));
  expect([say(bgp('02', body)), [...neighbor.routes.values()].map(({ veId }) => veId)]).toEqual([[], [2]]);
  expect(neighbor.counters).toMatchObject({ otherRoutes: others, malformedUpdates: 0 });
});

test.each([
  ['an ATOMIC_AGGREGATE with a value and wrong flags', 'c006 01 00', 65000],
  ['a short AGGREGATOR with wrong flags', '4007 01 00', 65000],
  ['a broken AS4_PATH', '8011 01 02', 65000],
  ['a second, broken ORIGIN', 'c001 01 09', 65000],
  ['a broken LOCAL_PREF and CLUSTER_LIST from another AS', 'c005 01 00 800a 01 00', 65001],
])('%s is discarded, and the route stays (RFC 7606)', (_, attribute, remoteAs) => {
  const { say, establish, neighbor } = bench({ remoteAs });
  establish(open({ as: remoteAs.toString(16) }));
  expect([say(bgp('02', update(origin, path, attribute, reach(), communities))), neighbor.routes.size]).toEqual([
    [],
    1,
  ]);
});

describe('equivalent routes with different label bases', () => {
  const block = (base: number) => nlri.replace('003e80', (16 * base + 1).toString(16).padStart(6, '0'));
  /** A positive number announces the block with that base, and any other withdraws it. */
  const message = (step: number) =>
    bgp(
      '02',
      step > 0
        ? update(origin, path, reach(block(step)), communities)
        : update(`800f ${sized(1, `0019 41 ${block(-step)}`)}`),
    );

  test.each([
    ['the newer one replaces the older', [100, 200], [200], false],
    ['a withdrawal of the replaced one leaves the newer', [100, 200, -100], [200], false],
    ['a withdrawal of each leaves none', [100, 200, -100, -200], [], false],
    ['a withdrawal without labels removes any', [100, 200, 0], [], false],
    ['so does one with the label field 0x800000', [100, -0x80000], [], false],
    ['a withdrawal of the newer asks whether the older still exists', [100, 200, -200], [], true],
    ['so does a withdrawal of a block that was never seen', [100, -300], [], true],
    ['a block that has come back can be withdrawn', [100, 200, 100, -200, -100], [], false],
  ])('%s', (_, steps, bases, refreshes) => {
    const { say, take, establish, neighbor, timers } = bench();
    establish();
    say(...steps.map(message));
    timers.elapse(300);
    expect([[...neighbor.routes.values()].map(({ labelBase }) => labelBase), take()]).toEqual([
      bases,
      refreshes ? ['0500190041'] : [],
    ]);
  });

  test('our own block is withdrawn before it is announced with other labels', () => {
    const { take, establish, neighbor, announcements } = bench();
    establish();
    announcements.set('key', { ...ours, labelBase: 32 });
    neighbor.announce();
    expect(take()).toEqual([expect.stringMatching(/800f.*000101$/), expect.stringMatching(/800e.*0002014001/)]);
  });
});

test("the draft's route has no size field, but TLVs, and three more flags", () => {
  const { say, establish, neighbor } = bench({ dialect: 'draft' });
  expect(establish()[0]).toMatch(
    new RegExp(tight('001a 0001c00002010064 0001 0001 000101 01 0008 00 02 0004 00000005 .* 800a 13 1e')),
  );
  const routes =
    '000f 0001c00002090064 0002 0001 003e81 0020 0001c00002090064 0003 0001 007d01 09 0002 ffff 01 0010 0000 02 0004 00000007';
  say(bgp('02', update(origin, path, reach(routes), communities.replace('13 02', '13 ff'))));
  expect(
    [...neighbor.routes.values()].map(({ size, labelBase, relearn, layer2 }) => [
      size,
      labelBase,
      relearn,
      layer2?.flags,
    ]),
  ).toEqual([
    [8, 1000, undefined, 0x1f],
    [16, 2000, 7, 0x1f],
  ]);
});

test('distinguishers and targets have the three forms of RFC 4360', () => {
  const texts = ['65000:100', '192.0.2.1:100', '4200000000:100'];
  expect(texts.map(parseTarget)).toEqual(['0002fde800000064', '0102c00002010064', '0202fa56ea000064']);
  expect(
    texts.flatMap((text) => [distinguisherText(parseDistinguisher(text)!), targetText(parseTarget(text)!)]),
  ).toEqual(texts.flatMap((text) => [text, text]));
  expect(['1', '70000:70000', '1.2.3:4', '1:4294967296'].map(parseTarget)).toEqual(Array(4).fill(undefined));
});

test('any route comes back as it was sent, and no damaged message throws', () => {
  const terms = fc.record({
    dialect: fc.constantFrom('rfc4761' as const, 'draft' as const),
    fourOctetAs: fc.boolean(),
    external: fc.boolean(),
  });
  const block = fc.record({
    veId: fc.nat(65535),
    offset: fc.nat(65535),
    size: fc.nat(1024),
    labelBase: fc.integer({ min: 16, max: 1e6 }),
    nextHop: fc.constantFrom('192.0.2.1', '2001:db8::1'),
  });
  fc.assert(
    fc.property(terms, block, fc.integer({ min: 1, max: 2 ** 32 - 1 }), (each, fields, as) => {
      const { routes } = decodeUpdate(encodeAnnouncement({ ...ours, ...fields }, as, each), each);
      expect(routes).toMatchObject([{ ...fields, asPath: each.external ? [[as]] : [] }]);
    }),
  );
  const sound = fc.constantFrom(
    open(),
    bgp('02', update(origin, '4002 04 0201fde9', reach(), communities)),
    bgp('03', '0602 03 1b5b48'),
  );
  fc.assert(
    fc.property(
      sound,
      fc.array(fc.tuple(fc.nat(99), fc.nat(255)), { maxLength: 3 }),
      terms,
      (text, edits, { dialect }) => {
        const bytes = hex(text);
        for (const [at, value] of edits) bytes[19 + (at % (bytes.length - 19))] = value;
        const { establish, streams } = bench({ dialect });
        if (bytes[18] !== 1) establish();
        streams[0].play(bytes);
        expect(explainMessage(bytes).join()).toMatch(/^\P{Cc}+$/u);
      },
    ),
    { numRuns: cases(3000) },
  );
});
