/** The dialects of Cisco IOS and freeRtr. The messages here are built to the layouts seen in captures of them. */
import { createHash } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { hex } from '../support/hex.js';
import { avp, cisco, digest, u16, u32 } from '../support/l2tp-wire.js';
import { Bench, fields, identity, request, secured } from './bench.js';

const capabilities = hex('0005 0004 0006 0007 0001 0003 000a 0009 000b');
const nonce = Buffer.alloc(16, 0xcd);
const version2 = [avp('protocolVersion', hex('0100')), avp('framingCapabilities', u32(0))];
const iosCommon = [
  ...version2,
  avp('firmwareRevision', hex('1130'), 0),
  avp('hostName', 'R1'),
  avp('vendorName', 'Cisco Systems, Inc.', 0),
  avp('receiveWindowSize', u16(1024)),
];
const iosOwn = (bits?: number) => [
  cisco('assignedConnectionId', u32(0x1111), bits),
  cisco('pseudowireCapabilities', capabilities, bits),
  cisco('draftAvpVersion', u16(1), bits),
];
const iosStart = (secret: boolean) => [
  ...iosCommon,
  ...(secret ? [avp('challenge', nonce, 0)] : []),
  ...iosOwn(),
  ...(secret ? [cisco('nonce', nonce, 0)] : []),
];
const iosIetfStart = [
  ...iosCommon,
  avp('routerId', u32(1), 0),
  avp('assignedConnectionId', u32(0x1111), 0),
  avp('pseudowireCapabilities', capabilities, 0),
  ...iosOwn(0),
];
const iosIds = (ours: Buffer) => [cisco('localSessionId', u32(0x2222)), cisco('remoteSessionId', ours)];

const response = (type: number, secret: string, challenge: Buffer) =>
  createHash('md5').update(Buffer.of(type)).update(secret).update(challenge).digest();

function facingIos(settings: object, secret: boolean) {
  const bench = new Bench({ ...settings, ...secured(secret ? ['key'] : []) });
  if (secret) bench.signing = { secrets: ['key'], vendor: true, nonce };
  return { bench, session: bench.addSession({ id: 12 }), digestAvp: secret ? 'cisco.messageDigest ' : '' };
}

describe.each([false, true])("IOS's default mode, secret: %s", (secret) => {
  test.each(['cisco', 'auto'])('IOS calls dialect %s', (dialect) => {
    const { bench, session, digestAvp } = facingIos({ dialect }, secret);
    const reply = bench.connect(iosStart(secret));
    expect(reply.names).toBe(
      `messageType* ${digestAvp}protocolVersion* framingCapabilities* hostName* vendorName ` +
        'receiveWindowSize* cisco.assignedConnectionId* cisco.pseudowireCapabilities* ' +
        `cisco.draftAvpVersion*${secret ? ' cisco.nonce' : ''}`,
    );
    const [acknowledgement] = bench.take();
    expect([acknowledgement.names, acknowledgement.number('cisco.messageType')]).toEqual(
      secret ? ['cisco.messageType* cisco.messageDigest', 0x66] : ['', undefined],
    );
    if (secret)
      expect(reply.get('cisco.messageDigest')!.subarray(1)).toEqual(
        digest(reply.bytes, 'key', [reply.get('cisco.nonce')!, nonce]),
      );

    const options = [
      cisco('assignedCookie', u32(9)),
      cisco('remoteEndId', '12', 0),
      cisco('pseudowireType', u16(1)),
      cisco('tieBreaker', Buffer.alloc(8)),
      cisco('interfaceMtu', u16(1500), 0),
    ];
    bench.send('ICRQ', [avp('serialNumber', u32(1)), ...iosIds(u32(0)), ...options]);
    const icrp = bench.expect('ICRP');
    expect(icrp.names).toBe(
      `messageType* ${digestAvp}cisco.localSessionId* cisco.remoteSessionId* cisco.assignedCookie* ` +
        'cisco.pseudowireType* cisco.circuitStatus frameRelayHeaderLength',
    );
    bench.send('ICCN', [
      avp('framingType', u32(0)),
      avp('v2TxConnectSpeed', u32(0)),
      ...iosIds(icrp.get('cisco.localSessionId')!),
    ]);
    expect([bench.expect('SLI').number('cisco.circuitStatus'), session.fault, session.call.transmit.cookie]).toEqual([
      1,
      undefined,
      u32(9),
    ]);
    bench.send('SLI', [
      ...iosIds(icrp.get('cisco.localSessionId')!),
      cisco('circuitStatus', u16(0), 0),
      cisco(114, u32(0), 0),
    ]);
    expect(session.fault.reason).toBe('remote-circuit-down');
  });

  test('dialect cisco calls IOS', () => {
    const { bench, session, digestAvp } = facingIos({ dialect: 'cisco', initiate: true }, secret);
    expect(bench.expect('SCCRQ').names).toBe(
      `messageType* ${digestAvp}protocolVersion* framingCapabilities* tieBreaker hostName* vendorName ` +
        'receiveWindowSize* cisco.assignedConnectionId* cisco.pseudowireCapabilities* ' +
        `cisco.draftAvpVersion*${secret ? ' cisco.nonce' : ''}`,
    );
    bench.send('SCCRP', iosStart(secret));
    const [, icrq] = bench.messages();
    expect([icrq.names, icrq.get('cisco.remoteEndId')!.toString()]).toEqual([
      `messageType* ${digestAvp}serialNumber* cisco.localSessionId* cisco.remoteSessionId* ` +
        'cisco.assignedCookie* cisco.remoteEndId cisco.pseudowireType* cisco.tieBreaker* ' +
        'cisco.circuitStatus frameRelayHeaderLength',
      '12',
    ]);
    if (secret) bench.inject(bench.build(cisco('messageType', u16(0x66)), []));
    bench.send('ICRP', [
      ...iosIds(icrq.get('cisco.localSessionId')!),
      cisco('pseudowireType', u16(1)),
      cisco('interfaceMtu', u16(1500), 0),
    ]);
    expect(bench.messages().map(({ names }) => names)).toEqual([
      `messageType* ${digestAvp}framingType* v2TxConnectSpeed* cisco.localSessionId* cisco.remoteSessionId*`,
      `messageType* ${digestAvp}cisco.localSessionId* cisco.remoteSessionId* cisco.circuitStatus`,
    ]);
    expect([session.fault, bench.peer.counters.dropped]).toEqual([undefined, {}]);
  });
});

test("in IOS's default mode sequencing is asked for by AVP 39 too", () => {
  const bench = new Bench();
  const session = bench.addSession({ sequencing: true });
  bench.connect(iosStart(false));
  bench.send('ICRQ', [
    avp('serialNumber', u32(1)),
    ...iosIds(u32(0)),
    cisco('remoteEndId', '7'),
    cisco('pseudowireType', u16(1)),
    avp('sequencingRequired', ''),
  ]);
  expect([bench.expect('ICRP').get('sequencingRequired'), session.call.transmit]).toMatchObject([
    hex(''),
    { sublayer: true, sequencing: true },
  ]);
});

describe.each([
  ['default', iosStart(false)],
  ['IETF', iosIetfStart],
])('IOS in its %s mode, with only the challenge', (_, start) => {
  const challenged = [...start, avp('challenge', nonce, 0)];
  const settings = secured(['key'], { challenge: true });

  test.each(['cisco', 'auto'])('calls dialect %s', (dialect) => {
    const bench = new Bench({ dialect, ...settings });
    bench.send('SCCRQ', challenged);
    const reply = bench.expect('SCCRP');
    expect(reply.get('challengeResponse')).toEqual(response(2, 'key', nonce));
    expect(reply.names).not.toMatch(/messageDigest|nonce/);
    bench.send('SCCCN', [avp('challengeResponse', response(3, 'key', reply.get('challenge')!))]);
    expect(bench.peer.fault).toBeUndefined();
  });

  test.each(['cisco', 'auto'])('is called by dialect %s', (dialect) => {
    const bench = new Bench({ dialect, initiate: true, ...settings });
    const ours = bench.expect('SCCRQ').get('challenge')!;
    bench.send('SCCRP', [...challenged, avp('challengeResponse', response(2, 'key', ours))]);
    expect(bench.expect('SCCCN').get('challengeResponse')).toEqual(response(3, 'key', nonce));
  });

  test('is not answered unless the challenge is set, and status names the setting', () => {
    const bench = new Bench(secured(['key']));
    bench.send('SCCRQ', challenged);
    expect([bench.take(), bench.peer.counters.dropped]).toEqual([[], { 'digest-missing': 1 }]);
    expect(bench.peer.fault.detail).toContain('Set authentication: challenge here');
  });
});

test('a caller that sends back the challenge of our own call gets no response to it', () => {
  const bench = new Bench({ initiate: true, ...secured(['key'], { challenge: true }) });
  const ours = bench.expect('SCCRQ').get('challenge')!;
  bench.send('SCCRQ', identity({ challenge: ours, tieBreaker: Buffer.alloc(8) }));
  expect([bench.take(), bench.peer.counters.dropped]).toEqual([[], { reflected: 1 }]);
});

describe('auto', () => {
  test('calls in both numberings, with neither mandatory', () => {
    expect(new Bench({ initiate: true }).expect('SCCRQ').names).toBe(
      'messageType* protocolVersion framingCapabilities tieBreaker hostName* vendorName ' +
        'receiveWindowSize* routerId assignedConnectionId cisco.assignedConnectionId ' +
        'pseudowireCapabilities cisco.pseudowireCapabilities cisco.draftAvpVersion',
    );
  });

  test.each([
    ['a standard peer', identity(), 'ietf', 'remoteEndId', '00000007'],
    ["IOS's default mode", iosStart(false), 'cisco', 'cisco.remoteEndId', '37'],
    ["IOS's IETF mode", iosIetfStart, 'cisco-ietf', 'remoteEndId', '37'],
  ])('gets through to %s', (_, reply, name, endIdAvp, id) => {
    const bench = new Bench({ initiate: true });
    bench.addSession();
    bench.expect('SCCRQ');
    bench.send('SCCRP', reply);
    expect([bench.peer.connection.dialect.name, bench.messages()[1].get(endIdAvp)!.toString('hex')]).toEqual([
      name,
      id,
    ]);
  });

  test("with a secret tries Cisco's digest after silence", () => {
    const { bench } = facingIos({ initiate: true }, true);
    expect(new Set(bench.messages(14_000).map(({ avps }) => avps[1].name))).toEqual(new Set(['messageDigest']));
    expect(bench.expect('SCCRQ', 1500).avps[1].name).toBe('cisco.messageDigest');
    bench.send('SCCRP', iosStart(true));
    expect(bench.peer.connection.dialect.name).toBe('cisco');
  });

  test("with a secret tries Cisco's digest at once when IOS refuses", () => {
    const { bench } = facingIos({ initiate: true }, true);
    bench.expect('SCCRQ');
    bench.send('StopCCN', [
      avp('resultCode', Buffer.concat([u16(2), u16(0), Buffer.from('SCCRQ authen failed')])),
      cisco('assignedConnectionId', u32(5)),
      cisco('nonce', nonce, 0),
    ]);
    expect(bench.expect('SCCRQ').avps[1].name).toBe('cisco.messageDigest');
  });

  test('id-format overrides the dialect', () => {
    const bench = new Bench({ initiate: true, numericId: 'octets' });
    bench.addSession();
    bench.expect('SCCRQ');
    bench.send('SCCRP', iosStart(false));
    expect(bench.messages()[1].get('cisco.remoteEndId')).toEqual(u32(7));
  });
});

describe('freeRtr', () => {
  const start = (more = {}) => [
    ...version2,
    avp('bearerCapabilities', u32(0), 0),
    ...identity({ pseudowireCapabilities: hex('0005 0004 0006 0007'), ...more }),
  ];

  test.each(['freertr', 'auto'])('dialect %s waits for each acknowledgement, and asks for bare data', (dialect) => {
    const bench = new Bench({ dialect, initiate: true });
    bench.addSession({ sequencing: true });
    bench.addSession({ id: 8 });
    bench.answer(start());
    const icrq = bench.expect('ICRQ');
    expect([
      icrq.get('remoteEndId')!.toString(),
      icrq.get('assignedCookie'),
      icrq.get('sublayer'),
      icrq.get('dataSequencing'),
    ]).toEqual(['7', undefined, undefined, undefined]);
  });

  test('when it calls we give way, whatever the tie breakers, and leave the sessions to it', () => {
    const bench = new Bench({ initiate: true });
    bench.addSession();
    bench.expect('SCCRQ');
    bench.connect(start({ tieBreaker: Buffer.alloc(8, 0xff) }));
    expect(bench.messages(10_000)).toEqual([]);
  });

  test('its ICCN is tolerated', () => {
    const bench = new Bench();
    const session = bench.addSession();
    bench.connect(start());
    bench.send('ICRQ', request({ remoteEndId: '7' }));
    bench.send(
      'ICCN',
      fields({
        v2TxConnectSpeed: u32(1),
        v2RxConnectSpeed: u32(1),
        localSessionId: u32(0x2222),
        remoteSessionId: bench.expect('ICRP').get('localSessionId'),
      }),
    );
    expect(session.fault).toBeUndefined();
  });

  test.each([
    ['key', undefined],
    ['wrong', 'authentication-failed'],
  ])('the challenge is answered, and its response with secret %s is checked', (secret, reason) => {
    const bench = new Bench({ dialect: 'freertr', ...secured(['key'], { challenge: true }) });
    bench.send('SCCRQ', start({ challenge: nonce }));
    const reply = bench.expect('SCCRP');
    expect([reply.get('challengeResponse'), reply.get('messageDigest')]).toEqual([
      response(2, 'key', nonce),
      undefined,
    ]);
    bench.send('SCCCN', [avp('challengeResponse', response(3, secret, reply.get('challenge')!), 0)]);
    expect(bench.peer.fault?.reason).toBe(reason);
  });

  test('a challenge is no authentication unless it is set or the dialect is named', () => {
    const bench = new Bench(secured(['key']));
    bench.send('SCCRQ', start({ challenge: nonce }));
    expect([bench.take(), bench.peer.fault.reason]).toEqual([[], 'authentication-failed']);
  });
});
