/** Sessions: what is negotiated, circuit status, teardown, retries and ties. */
import { describe, expect, test } from 'vitest';
import { hex } from '../support/hex.js';
import { avp, u16, u32 } from '../support/l2tp-wire.js';
import { Bench, calling, connected, fields, identity, request } from './bench.js';

const active = avp('circuitStatus', u16(1));
const cdn = (result: number) => avp('resultCode', u16(result));

test('the caller sends ICRQ and ICCN with what RFC 4591 requires', () => {
  const { bench, session, icrq, ids } = calling();
  expect(icrq.names).toBe(
    'messageType* serialNumber localSessionId* remoteSessionId* assignedCookie* remoteEndId* ' +
      'pseudowireType* tieBreaker* circuitStatus* frameRelayHeaderLength',
  );
  expect(
    ['remoteSessionId', 'remoteEndId', 'pseudowireType', 'circuitStatus', 'frameRelayHeaderLength'].map((name) =>
      icrq.get(name)!.toString('hex'),
    ),
  ).toEqual(['00000000', '00000007', '0001', '0003', '0002']);
  expect([icrq.get('assignedCookie')!.length, session.fault.reason]).toEqual([8, 'signalling']);
  bench.send('ICRP', [...ids, active, avp('assignedCookie', hex('01020304'))]);
  const iccn = bench.expect('ICCN');
  expect([iccn.names, iccn.number('localSessionId'), iccn.number('remoteSessionId')]).toEqual([
    'messageType* localSessionId* remoteSessionId*',
    icrq.number('localSessionId'),
    0x2222,
  ]);
  expect([session.fault, session.call.transmit]).toEqual([
    undefined,
    { sessionId: 0x2222, cookie: hex('01020304'), sublayer: false, sequencing: false },
  ]);
});

test('the answerer is ready to receive before it sends ICRP, and transmits only after ICCN', () => {
  const bench = new Bench();
  const sentWhenTold: number[] = [];
  const session = bench.addSession(
    {},
    {},
    { sessionChanged: () => session.call && sentWhenTold.push(bench.sent.length) },
  );
  bench.connect();
  bench.send('ICRQ', request());
  const icrp = bench.expect('ICRP');
  expect([icrp.names, icrp.number('remoteSessionId'), icrp.number('circuitStatus'), sentWhenTold]).toEqual([
    'messageType* localSessionId* remoteSessionId* assignedCookie* circuitStatus* frameRelayHeaderLength',
    0x2222,
    3,
    [0],
  ]);
  expect([icrp.number('localSessionId'), icrp.get('assignedCookie'), session.fault.reason]).toEqual([
    session.call.receive.sessionId,
    session.call.receive.cookie,
    'signalling',
  ]);
  bench.send('ICCN', fields({ localSessionId: u32(0x2222), remoteSessionId: icrp.get('localSessionId') }));
  expect(session.fault).toBeUndefined();
});

test('the New bit is set only until the first session, and each session has a new ID and cookie', () => {
  const { bench, session, icrq, ids } = calling();
  bench.send('ICRP', [...ids, active]);
  bench.expect('ICCN');
  session.reset();
  const [disconnect, again] = bench.messages();
  expect([disconnect.result, again.number('circuitStatus')]).toEqual([[3, 0], 1]);
  expect([
    again.get('localSessionId')!.equals(icrq.get('localSessionId')!),
    again.get('assignedCookie')!.equals(icrq.get('assignedCookie')!),
  ]).toEqual([false, false]);
});

test('each direction has the cookie, sublayer and sequencing that its receiver asked for', () => {
  const { bench, session } = connected({ cookieLength: 0, sequencing: true });
  bench.send('ICRQ', request({ assignedCookie: hex('0102030405060708') }));
  const icrp = bench.expect('ICRP');
  expect([icrp.get('assignedCookie'), icrp.number('sublayer'), icrp.number('dataSequencing')]).toEqual([
    undefined,
    1,
    2,
  ]);
  expect(session.call.transmit).toMatchObject({ cookie: hex('0102030405060708'), sublayer: false, sequencing: false });
  bench.send(
    'ICCN',
    fields({
      localSessionId: u32(0x2222),
      remoteSessionId: icrp.get('localSessionId'),
      sublayer: u16(1),
      dataSequencing: u16(1),
    }),
  );
  expect(session.call.transmit).toMatchObject({ cookie: hex('0102030405060708'), sublayer: true, sequencing: true });
});

test.each([
  ['an unknown Remote End ID', {}, { remoteEndId: u32(8) }, [5, 0]],
  ['another pseudowire type', {}, { pseudowireType: u16(6) }, [14, 0]],
  ['a type that we did not list', {}, { remoteEndId: u32(8), pseudowireType: u16(9) }, [14, 0]],
  ['another header length', {}, { frameRelayHeaderLength: u16(4) }, [19, 0]],
  ['no header length, which means 2', { headerLength: 4 }, {}, [19, 0]],
  ['sequencing without a sublayer', {}, { dataSequencing: u16(2) }, [15, 0]],
  ['an unknown sublayer', {}, { sublayer: u16(2) }, [2, 3]],
  ['session ID 0', {}, { localSessionId: u32(0) }, [2, 5]],
  ['an unknown mandatory AVP', {}, { unassigned: 'x' }, [2, 8]],
  ['no Circuit Status', {}, { circuitStatus: undefined }, [2, 6]],
  ['no Remote End ID', {}, { remoteEndId: undefined }, [2, 6]],
  ['another MTU, if so configured', { mtu: 1500, refuseMtuMismatch: true }, { interfaceMtu: u16(1400) }, [23, 0]],
])('an ICRQ is refused for %s', (_, terms, avps: any, result) => {
  const { bench, session } = connected(terms);
  bench.send('ICRQ', request(avps));
  const refusal = bench.expect('CDN');
  expect([refusal.result, refusal.get('remoteSessionId'), refusal.names]).toEqual([
    result,
    avps.localSessionId ?? u32(0x2222),
    'messageType* resultCode* localSessionId* remoteSessionId*',
  ]);
  expect([refusal.number('localSessionId') === 0, session.call, bench.peer.fault]).toEqual([
    false,
    undefined,
    undefined,
  ]);
});

test('an ICRP with another header length is refused with 19', () => {
  const { bench, session, ids } = calling({ headerLength: 4 });
  bench.send('ICRP', [...ids, active]);
  const refusal = bench.expect('CDN');
  expect([refusal.result, refusal.number('remoteSessionId'), session.fault.reason]).toEqual([
    [19, 0],
    0x2222,
    'header-length-mismatch',
  ]);
});

test('a different MTU is accepted and remembered by default', () => {
  const { bench, session } = connected({ mtu: 1500 });
  bench.establish({ interfaceMtu: u16(1400) });
  expect([session.fault, session.call.remoteMtu]).toEqual([undefined, 1400]);
});

test('OCRQ is refused with a CDN', () => {
  const { bench } = connected();
  bench.send('OCRQ', request());
  const refusal = bench.expect('CDN');
  expect([refusal.result, refusal.number('remoteSessionId'), bench.peer.fault]).toEqual([[5, 0], 0x2222, undefined]);
});

test('a type that the peer has not listed is never asked for', () => {
  const bench = new Bench({ initiate: true });
  const session = bench.addSession();
  bench.answer(identity({ pseudowireCapabilities: u16(5) }));
  expect([bench.messages(30_000), session.fault.reason]).toEqual([[], 'type-mismatch']);
});

test.each([
  [7, u32(7)],
  [7, '7'],
  [1234, '1234'],
  ['paris', 'paris'],
])('ID %s matches its Remote End ID', (id, remoteEndId) => {
  const { bench, session } = connected({ id });
  bench.establish({ remoteEndId: remoteEndId });
  expect(session.fault).toBeUndefined();
});

describe('status', () => {
  test('every change is sent in an SLI', () => {
    const { bench, session } = connected();
    bench.establish();
    for (const status of [0, 1, 0x0c]) {
      session.setLocalStatus(status);
      const sli = bench.expect('SLI');
      expect([sli.names, sli.number('circuitStatus'), sli.number('remoteSessionId')]).toEqual([
        'messageType* localSessionId* remoteSessionId* circuitStatus*',
        status,
        0x2222,
      ]);
      bench.acknowledge();
    }
  });

  test('a change before the ICRP is sent with Remote Session ID 0', () => {
    const { bench, session, icrq } = calling();
    session.setLocalStatus(0);
    const sli = bench.expect('SLI');
    expect([sli.number('localSessionId'), sli.number('remoteSessionId'), sli.number('circuitStatus')]).toEqual([
      icrq.number('localSessionId'),
      0,
      0,
    ]);
  });

  test('an early SLI is found by reverse lookup', () => {
    const { bench, session } = connected();
    bench.send('ICRQ', request());
    bench.send('SLI', fields({ localSessionId: u32(0x2222), remoteSessionId: u32(0), circuitStatus: u16(0) }));
    bench.send(
      'ICCN',
      fields({ localSessionId: u32(0x2222), remoteSessionId: bench.expect('ICRP').get('localSessionId') }),
    );
    expect(session.fault.reason).toBe('remote-circuit-down');
  });

  test.each([
    [0x0000, 'remote-circuit-down', 'inactive.'],
    [0x0014, 'remote-circuit-down', 'inactive, circuit receive fault, network receive fault.'],
    [0x0041, 'remote-standby', 'active.'],
    [0xff83, undefined, undefined],
  ])("the peer's status %i is read and never echoed", (status, reason, words) => {
    const { bench, session } = connected();
    bench.send('SLI', [...bench.establish(), avp('circuitStatus', u16(status))]);
    expect([session.fault?.reason, session.fault?.detail.split(' as ')[1], bench.messages()]).toEqual([
      reason,
      words,
      [],
    ]);
  });

  test('WEN is read and sent, with counters that add up', () => {
    const { bench, session } = connected();
    bench.send('WEN', [...bench.establish(), avp('circuitErrors', hex('ffff 00000001 00000002 00000003 00000004'))]);
    expect(session.call.remoteErrors).toEqual({
      hardwareOverruns: 1,
      bufferOverruns: 2,
      timeoutErrors: 3,
      alignmentErrors: 4,
    });
    session.reportErrors(1, 2);
    session.reportErrors(0, 3);
    expect(bench.expect('WEN').get('circuitErrors')).toEqual(hex('0000 00000000 00000001 00000000 00000005'));
  });
});

describe('teardown', () => {
  test.each([
    ['frame-relay', 1, 17],
    ['hdlc', 6, 20],
  ])('a deleted %s circuit gives its CDN', (type, number, result) => {
    const { bench, session } = connected({ type });
    bench.establish({ pseudowireType: u16(number) });
    session.remove(true);
    expect(bench.expect('CDN').result).toEqual([result, 0]);
  });

  test('a circuit that stays inactive gives CDN 18, and is called again when it is active', () => {
    const { bench, session, ids } = calling({}, { inactiveTimeout: 20_000 });
    bench.send('ICRP', [...ids, active]);
    session.setLocalStatus(0);
    bench.take();
    bench.acknowledge();
    expect(bench.messages(19_900)).toEqual([]);
    expect(bench.expect('CDN', 200).result).toEqual([18, 0]);
    bench.send('ICRQ', request());
    expect(bench.expect('CDN').result).toEqual([18, 0]);
    bench.acknowledge();
    expect(bench.messages(30_000)).toEqual([]);
    session.setLocalStatus(1);
    bench.expect('ICRQ');
  });

  test('a CDN is only acknowledged, and frees the session', () => {
    const { bench, session } = connected();
    bench.send('CDN', [cdn(17), ...bench.establish()]);
    expect([bench.messages(), session.call, session.fault.detail]).toEqual([
      [],
      undefined,
      'The peer sent CDN 17: PVC deleted.',
    ]);
  });

  test('an unknown mandatory AVP ends its session and no other', () => {
    const { bench, session } = connected();
    const other = bench.addSession({ id: 8 });
    bench.establish({ localSessionId: u32(0x3333), remoteEndId: u32(8) });
    bench.send('SLI', [...bench.establish(), avp('unassigned', 'x')]);
    expect([bench.expect('CDN').result, session.call, other.fault]).toEqual([[2, 8], undefined, undefined]);
  });

  test.each(['ICRP', 'ICCN'] as const)('%s in the wrong state ends the session', (type) => {
    const { bench } = connected();
    bench.send(type, [...bench.establish(), active]);
    expect(bench.expect('CDN').result).toEqual([16, 0]);
  });

  test('an ICRP for no session gets a CDN', () => {
    const { bench } = connected();
    bench.send('ICRP', fields({ localSessionId: u32(1), remoteSessionId: u32(2), circuitStatus: u16(1) }));
    expect(bench.expect('CDN').result).toEqual([2, 5]);
  });

  test('a bad ICRQ leaves the working session alone, and a good one replaces it', () => {
    const { bench, session } = connected();
    bench.establish();
    bench.send('ICRQ', request({ localSessionId: u32(0x3333), frameRelayHeaderLength: u16(4) }));
    expect([bench.expect('CDN').number('remoteSessionId'), session.fault]).toEqual([0x3333, undefined]);
    bench.send('ICRQ', request({ localSessionId: u32(0x4444) }));
    expect(bench.messages().map((each) => [each.type, each.number('remoteSessionId')])).toEqual([
      ['CDN', 0x2222],
      ['ICRP', 0x4444],
    ]);
  });

  test('an ICRQ that is never answered is given up', () => {
    const { bench, session } = calling();
    for (bench.data = 1; bench.data < 120; bench.data++) bench.take(1000);
    expect([bench.expect('CDN', 1500).result, session.fault.reason]).toEqual([[16, 0], 'timed-out']);
  });
});

describe('calling', () => {
  const refuse = (bench: Bench, icrq: any) =>
    bench.send('CDN', [cdn(5), ...fields({ localSessionId: u32(0), remoteSessionId: icrq.get('localSessionId') })]);

  test('the retry period and maximum are settings', () => {
    const { bench, session, icrq } = calling({}, { retryPeriod: 3000, retryMax: 2 });
    refuse(bench, icrq);
    for (let retry = 0; retry < 2; retry++) {
      expect([bench.messages(2900), session.fault.reason]).toEqual([[], 'not-provisioned']);
      refuse(bench, bench.expect('ICRQ', 500));
    }
    expect([bench.messages(30_000), session.fault.reason]).toEqual([[], 'gave-up']);
    session.reset();
    bench.expect('ICRQ');
  });

  test('an inactive circuit is signalled at once, or only when active if so configured', () => {
    const bench = new Bench({ initiate: true });
    const patient = bench.addSession({ id: 1 }, { signalWhenActive: true });
    for (const session of [patient, bench.addSession({ id: 2 })]) session.setLocalStatus(0);
    bench.answer();
    const first = bench.expect('ICRQ');
    patient.setLocalStatus(1);
    expect(
      [first, bench.expect('ICRQ')].map((each) => [each.number('remoteEndId'), each.number('circuitStatus')]),
    ).toEqual([
      [2, 2],
      [1, 3],
    ]);
  });

  test('the higher session tie breaker gives way', () => {
    const { bench, session, ids } = calling();
    bench.send('ICRQ', request({ tieBreaker: Buffer.alloc(8) }));
    bench.send('CDN', [cdn(13), ...ids]);
    bench.send(
      'ICCN',
      fields({ localSessionId: u32(0x2222), remoteSessionId: bench.expect('ICRP').get('localSessionId') }),
    );
    expect(session.fault).toBeUndefined();
  });

  test.each([Buffer.alloc(8, 0xff), undefined])(
    'the lower session tie breaker, or the only one, wins with CDN 13',
    (theirs) => {
      const { bench, ids } = calling();
      bench.send('ICRQ', request({ tieBreaker: theirs, localSessionId: u32(0x3333) }));
      const refusal = bench.expect('CDN');
      expect([refusal.result, refusal.number('remoteSessionId')]).toEqual([[13, 0], 0x3333]);
      bench.send('ICRP', [...ids, active]);
      bench.expect('ICCN');
    },
  );

  test('equal session tie breakers start again with a new value', () => {
    const { bench, icrq } = calling({}, { retryPeriod: 500 });
    bench.send('ICRQ', request({ tieBreaker: icrq.get('tieBreaker') }));
    bench.expect('CDN');
    expect(bench.expect('ICRQ', 600).get('tieBreaker')).not.toEqual(icrq.get('tieBreaker'));
  });

  test('a static session takes its ID from a signalled one that drew it', () => {
    const { bench, session, icrq } = calling();
    bench.lcce.sessionIds.reserve(icrq.number('localSessionId')!);
    expect(bench.messages().map(({ type }) => type)).toEqual(['CDN', 'ICRQ']);
    expect(session.call.receive.sessionId).not.toBe(icrq.number('localSessionId'));
  });
});
