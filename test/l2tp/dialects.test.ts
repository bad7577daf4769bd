/** The messages here are built to the layouts seen in captures of Cisco IOS and freeRtr. */
import { createHash } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { hex } from '../support/hex.js';
import { avp, cisco, digest, u16, u32 } from '../support/l2tp-wire.js';
import { Bench, fields, identity, request, secured } from './bench.js';

const capabilities = hex('0005 0004 0006 0007 0001 0003 000a 0009 000b');
const nonce = Buffer.alloc(16, 0xcd);
const version2 = [avp(2, hex('0100')), avp(3, u32(0))];
const iosCommon = [
  ...version2,
  avp(6, hex('1130'), 0),
  avp(7, 'R1'),
  avp(8, 'Cisco Systems, Inc.', 0),
  avp(10, u16(1024)),
];
const iosOwn = (bits?: number) => [cisco(1, u32(0x1111), bits), cisco(2, capabilities, bits), cisco(10, u16(1), bits)];
const iosStart = (secret: boolean) => [
  ...iosCommon,
  ...(secret ? [avp(11, nonce, 0)] : []),
  ...iosOwn(),
  ...(secret ? [cisco(13, nonce, 0)] : []),
];
const iosIetfStart = [
  ...iosCommon,
  avp(60, u32(1), 0),
  avp(61, u32(0x1111), 0),
  avp(62, capabilities, 0),
  ...iosOwn(0),
];
const iosIds = (ours: Buffer) => [cisco(3, u32(0x2222)), cisco(4, ours)];

function facingIos(settings: object, secret: boolean) {
  const bench = new Bench({ ...settings, ...secured(secret ? ['key'] : []) });
  if (secret) bench.signing = { secrets: ['key'], vendor: true, nonce };
  return { bench, session: bench.addSession({ id: 12 }), c12: secret ? 'c12 ' : '' };
}

describe.each([false, true])("IOS's default mode, secret: %s", (secret) => {
  test.each(['cisco', 'auto'])('IOS calls dialect %s', (dialect) => {
    const { bench, session, c12 } = facingIos({ dialect }, secret);
    const reply = bench.connect(iosStart(secret));
    expect(reply.layout).toBe(`0* ${c12}2* 3* 7* 8 10* c1* c2* c10*${secret ? ' c13' : ''}`);
    const [acknowledgement] = bench.take();
    expect([acknowledgement.layout, acknowledgement.number('c0')]).toEqual(
      secret ? ['c0* c12', 0x66] : ['', undefined],
    );
    if (secret) expect(reply.get('c12')!.subarray(1)).toEqual(digest(reply.bytes, 'key', [reply.get('c13')!, nonce]));

    const options = [
      cisco(5, u32(9)),
      cisco(6, '12', 0),
      cisco(7, u16(1)),
      cisco(9, Buffer.alloc(8)),
      cisco(14, u16(1500), 0),
    ];
    bench.send('ICRQ', [avp(15, u32(1)), ...iosIds(u32(0)), ...options]);
    const icrp = bench.expect('ICRP');
    expect(icrp.layout).toBe(`0* ${c12}c3* c4* c5* c7* c8 85`);
    bench.send('ICCN', [avp(19, u32(0)), avp(24, u32(0)), ...iosIds(icrp.get('c3')!)]);
    expect([bench.expect('SLI').number('c8'), session.fault, session.call.transmit.cookie]).toEqual([
      1,
      undefined,
      u32(9),
    ]);
    bench.send('SLI', [...iosIds(icrp.get('c3')!), cisco(8, u16(0), 0), cisco(114, u32(0), 0)]);
    expect(session.fault.reason).toBe('remote-circuit-down');
  });

  test('dialect cisco calls IOS', () => {
    const { bench, session, c12 } = facingIos({ dialect: 'cisco', initiate: true }, secret);
    expect(bench.expect('SCCRQ').layout).toBe(`0* ${c12}2* 3* 5 7* 8 10* c1* c2* c10*${secret ? ' c13' : ''}`);
    bench.send('SCCRP', iosStart(secret));
    const [, icrq] = bench.messages();
    expect([icrq.layout, icrq.get('c6')!.toString()]).toEqual([`0* ${c12}15* c3* c4* c5* c6 c7* c9* c8 85`, '12']);
    if (secret) bench.inject(bench.build(cisco(0, u16(0x66)), []));
    bench.send('ICRP', [...iosIds(icrq.get('c3')!), cisco(7, u16(1)), cisco(14, u16(1500), 0)]);
    expect(bench.messages().map(({ layout }) => layout)).toEqual([`0* ${c12}19* 24* c3* c4*`, `0* ${c12}c3* c4* c8`]);
    expect([session.fault, bench.peer.counters.dropped]).toEqual([undefined, {}]);
  });
});

test("in IOS's default mode sequencing is asked for by AVP 39 too", () => {
  const bench = new Bench();
  const session = bench.addSession({ sequencing: true });
  bench.connect(iosStart(false));
  bench.send('ICRQ', [avp(15, u32(1)), ...iosIds(u32(0)), cisco(6, '7'), cisco(7, u16(1)), avp(39, '')]);
  expect([bench.expect('ICRP').get(39), session.call.transmit]).toMatchObject([
    hex(''),
    { sublayer: true, sequencing: true },
  ]);
});

describe('auto', () => {
  test('calls in both numberings, with neither mandatory', () => {
    expect(new Bench({ initiate: true }).expect('SCCRQ').layout).toBe('0* 2 3 5 7* 8 10* 60 61 c1 62 c2 c10');
  });

  test.each([
    ['a standard peer', identity(), 'ietf', 66, '00000007'],
    ["IOS's default mode", iosStart(false), 'cisco', 'c6', '37'],
    ["IOS's IETF mode", iosIetfStart, 'cisco-ietf', 66, '37'],
  ])('gets through to %s', (_, reply, name, key, id) => {
    const bench = new Bench({ initiate: true });
    bench.addSession();
    bench.expect('SCCRQ');
    bench.send('SCCRP', reply);
    expect([bench.peer.connection.dialect.name, bench.messages()[1].get(key)!.toString('hex')]).toEqual([name, id]);
  });

  test("with a secret tries Cisco's digest after silence", () => {
    const { bench } = facingIos({ initiate: true }, true);
    expect(new Set(bench.messages(14_000).map(({ avps }) => avps[1].key))).toEqual(new Set(['59']));
    expect(bench.expect('SCCRQ', 1500).avps[1].key).toBe('c12');
    bench.send('SCCRP', iosStart(true));
    expect(bench.peer.connection.dialect.name).toBe('cisco');
  });

  test("with a secret tries Cisco's digest at once when IOS refuses", () => {
    const { bench } = facingIos({ initiate: true }, true);
    bench.expect('SCCRQ');
    bench.send('StopCCN', [
      avp(1, Buffer.concat([u16(2), u16(0), Buffer.from('SCCRQ authen failed')])),
      cisco(1, u32(5)),
      cisco(13, nonce, 0),
    ]);
    expect(bench.expect('SCCRQ').avps[1].key).toBe('c12');
  });

  test('id-format overrides the dialect', () => {
    const bench = new Bench({ initiate: true, numericId: 'octets' });
    bench.addSession();
    bench.expect('SCCRQ');
    bench.send('SCCRP', iosStart(false));
    expect(bench.messages()[1].get('c6')).toEqual(u32(7));
  });
});

describe('freeRtr', () => {
  const start = (more = {}) => [
    ...version2,
    avp(4, u32(0), 0),
    ...identity({ 62: hex('0005 0004 0006 0007'), ...more }),
  ];
  const response = (type: number, secret: string, challenge: Buffer) =>
    createHash('md5').update(Buffer.of(type)).update(secret).update(challenge).digest();

  test.each(['freertr', 'auto'])('dialect %s waits for each acknowledgement, and asks for bare data', (dialect) => {
    const bench = new Bench({ dialect, initiate: true });
    bench.addSession({ sequencing: true });
    bench.addSession({ id: 8 });
    bench.answer(start());
    const icrq = bench.expect('ICRQ');
    expect([icrq.get(66)!.toString(), icrq.get(65), icrq.get(69), icrq.get(70)]).toEqual([
      '7',
      undefined,
      undefined,
      undefined,
    ]);
  });

  test('when it calls we give way, whatever the tie breakers, and leave the sessions to it', () => {
    const bench = new Bench({ initiate: true });
    bench.addSession();
    bench.expect('SCCRQ');
    bench.connect(start({ 5: Buffer.alloc(8, 0xff) }));
    expect(bench.messages(10_000)).toEqual([]);
  });

  test('its ICCN is tolerated', () => {
    const bench = new Bench();
    const session = bench.addSession();
    bench.connect(start());
    bench.send('ICRQ', request({ 66: '7' }));
    bench.send('ICCN', fields({ 24: u32(1), 38: u32(1), 63: u32(0x2222), 64: bench.expect('ICRP').get(63) }));
    expect(session.fault).toBeUndefined();
  });

  test.each([
    ['key', undefined],
    ['wrong', 'authentication-failed'],
  ])('the challenge is answered, and its response with secret %s is checked', (secret, reason) => {
    const bench = new Bench({ dialect: 'freertr', ...secured(['key'], { challenge: true }) });
    bench.send('SCCRQ', start({ 11: nonce }));
    const reply = bench.expect('SCCRP');
    expect([reply.get(13), reply.get(59)]).toEqual([response(2, 'key', nonce), undefined]);
    bench.send('SCCCN', [avp(13, response(3, secret, reply.get(11)!), 0)]);
    expect(bench.peer.fault?.reason).toBe(reason);
  });

  test('a challenge is no authentication unless the dialect is named', () => {
    const bench = new Bench(secured(['key']));
    bench.send('SCCRQ', start({ 11: nonce }));
    expect([bench.take(), bench.peer.fault.reason]).toEqual([[], 'authentication-failed']);
  });
});
