/** Control connections: the handshake, ties, teardown, and the limits on callers. */
import { describe, expect, test } from 'vitest';
import { hex } from '../support/hex.js';
import { attributeTypes, avp, control, types, u16, u32 } from '../support/l2tp-wire.js';
import { Bench, connected, ends, fields, identity } from './bench.js';

const sccrq = (more = {}) => control(0, 0, 0, [avp('messageType', u16(types.SCCRQ)), ...identity(more)]);

test('the caller follows appendix B.1', () => {
  const bench = new Bench({ initiate: true, dialect: 'ietf' });
  const call = bench.expect('SCCRQ');
  expect(call).toMatchObject({
    connectionId: 0,
    ns: 0,
    nr: 0,
    names:
      'messageType* tieBreaker* hostName* vendorName receiveWindowSize* routerId* ' +
      'assignedConnectionId* pseudowireCapabilities*',
  });
  bench.send('SCCRP', identity());
  expect(bench.expect('SCCCN')).toMatchObject({ connectionId: 0x1111, ns: 1, nr: 1, names: 'messageType*' });
  expect(bench.peer.fault).toBeUndefined();
});

test('the answerer follows appendix B.1', () => {
  const bench = new Bench();
  expect(bench.peer.fault.reason).toBe('awaiting-call');
  expect(bench.connect()).toMatchObject({ connectionId: 0x1111, ns: 0, nr: 1 });
  expect(bench.take()).toMatchObject([{ type: 'ZLB', ns: 1, nr: 2 }]);
});

test('an unanswered call is explained and made again for ever', () => {
  const bench = new Bench({ initiate: true });
  expect(bench.take(14_000).map(({ time }) => time)).toEqual([0, 1000, 3000, 7000]);
  expect(bench.peer.fault).toMatchObject({ reason: 'no-answer', detail: expect.stringContaining('IP protocol 115') });
  bench.take(3_600_000);
  expect(bench.take(8000)[0].type).toBe('SCCRQ');
});

test('only configured peers are answered', () => {
  const bench = new Bench({ localAddress: '192.0.2.1' });
  bench.inject(sccrq(), ends('192.0.2.9'));
  bench.inject(sccrq(), ends('192.0.2.2', 1701));
  bench.inject(sccrq(), ends('192.0.2.2', 0, '192.0.2.77'));
  expect([bench.take(), bench.lcce.dropped['unknown-peer']]).toEqual([[], 3]);
  expect(bench.lcce.strangers.get('192.0.2.9')).toMatchObject({ hostName: 'far' });
});

test('passive peers are matched by prefix with Router ID or host name', () => {
  const prefix = { address: '192.0.2.0', length: 24 };
  const bench = new Bench({ prefix, routerId: 5 });
  const byName = bench.addPeer({ prefix, hostName: 'FAR' });
  bench.inject(sccrq({ routerId: u32(5), hostName: 'other' }), ends('192.0.2.50'));
  bench.inject(sccrq(), ends('192.0.2.51'));
  bench.inject(sccrq({ hostName: 'nobody' }), ends('192.0.2.52'));
  bench.inject(sccrq(), ends('198.51.100.1'));
  expect(bench.take().map(({ to }) => to.remote.address)).toEqual(['192.0.2.50', '192.0.2.51']);
  expect([bench.peer.counters.sent, byName.counters.sent]).toEqual([{ SCCRP: 1 }, { SCCRP: 1 }]);
});

test('an answer from somebody else than the expected peer is refused', () => {
  const bench = new Bench({ initiate: true, hostName: 'expected' });
  bench.expect('SCCRQ');
  bench.send('SCCRP', identity());
  expect(bench.expect('StopCCN').result).toEqual([4, 0]);
});

test.each(['hostName', 'routerId', 'assignedConnectionId', 'pseudowireCapabilities'] as const)(
  'an SCCRQ without required AVP %s is refused',
  (name) => {
    const bench = new Bench();
    bench.send('SCCRQ', identity({ [name]: undefined }));
    expect(bench.expect('StopCCN').get('resultCode')!.toString()).toContain(`lacks AVP ${attributeTypes[name]}`);
  },
);

test('an unknown AVP ends the connection with 2/8 only if it is mandatory', () => {
  const { bench } = connected();
  bench.send('Hello', [avp('unassigned', 'x', 0)]);
  expect(bench.messages()).toEqual([]);
  bench.send('Hello', [avp('unassigned', 'x')]);
  const stop = bench.expect('StopCCN');
  expect([stop.result, stop.number('assignedConnectionId'), bench.peer.fault.reason]).toEqual([
    [2, 8],
    bench.theirId,
    'protocol-error',
  ]);
});

test('an unknown message type ends the connection only if it is mandatory', () => {
  const { bench } = connected();
  bench.send(avp('messageType', u16(99), 0), [avp('unassigned', 'x')]);
  expect(bench.take()).toMatchObject([{ type: 'ZLB', nr: 3 }]);
  bench.send(avp('messageType', u16(99)));
  expect(bench.expect('StopCCN').result).toEqual([2, 3]);
});

test.each(['SCCRP', 'SCCCN'] as const)('%s in the wrong state ends the connection', (type) => {
  const { bench } = connected();
  bench.send(type, identity());
  expect(bench.expect('StopCCN').result).toEqual([7, 0]);
});

test('an SCCRQ of version 2 is accepted, and its L2TPv2 AVPs are ignored', () => {
  const bench = new Bench({ transport: 'udp' });
  bench.inject(sccrq({ assignedTunnelId: u16(1) }).fill(2, 1, 2));
  expect(bench.expect('SCCRP').bytes[1]).toBe(3);
});

test('StopCCN clears the sessions, and is acknowledged for a full cycle', () => {
  const { bench, session } = connected();
  bench.establish();
  const stop = bench.send('StopCCN', fields({ resultCode: hex('0006') }));
  expect([session.call, bench.peer.fault.detail]).toEqual([undefined, 'The peer sent StopCCN 6: shutting down.']);
  expect(bench.take(70_000)).toMatchObject([{ type: 'ZLB', nr: 5 }]);
  bench.inject(stop);
  expect(bench.take(2000)).toMatchObject([{ type: 'ZLB', nr: 5 }]);
  bench.inject(stop);
  expect([bench.take(), bench.lcce.dropped['unknown-connection']]).toEqual([[], 1]);
});

test('our StopCCN is repeated until it is acknowledged', () => {
  const { bench } = connected();
  bench.lcce.removePeer(bench.peer, { result: 6 });
  expect([bench.messages(3500).map(({ type }) => type), bench.lcce.settled]).toEqual([
    ['StopCCN', 'StopCCN', 'StopCCN'],
    false,
  ]);
  bench.acknowledge();
  expect([bench.take(100_000), bench.lcce.settled]).toEqual([[], true]);
});

test('a StopCCN before the SCCRP names the connection by our ID', () => {
  const bench = new Bench({ initiate: true, dialect: 'ietf' });
  const id = bench.expect('SCCRQ').number('assignedConnectionId');
  bench.acknowledge();
  bench.peer.reset(false);
  const stop = bench.expect('StopCCN');
  expect([stop.connectionId, stop.number('assignedConnectionId')]).toEqual([0, id]);
});

test('a StopCCN with connection ID 0 is found by reverse lookup', () => {
  const bench = new Bench();
  bench.send('SCCRQ', identity());
  bench.inject(
    control(
      0,
      1,
      0,
      fields({ messageType: u16(types.StopCCN), resultCode: hex('0001'), assignedConnectionId: u32(0x1111) }),
    ),
  );
  expect(bench.take(20_000).map(({ type }) => type)).toEqual(['SCCRP', 'ZLB']);
});

describe('when both ends call', () => {
  const tie = (theirs: (ours: Buffer) => Buffer | undefined) => {
    const bench = new Bench({ initiate: true });
    const ours = bench.expect('SCCRQ').get('tieBreaker')!;
    bench.send('SCCRQ', identity({ tieBreaker: theirs(ours) }));
    return { bench, ours };
  };

  test('the higher tie breaker gives way', () => {
    const { bench } = tie(() => Buffer.alloc(8));
    bench.expect('SCCRP');
    bench.send('SCCCN');
    expect([bench.peer.fault, bench.messages(30_000)]).toEqual([undefined, []]);
  });

  test.each([Buffer.alloc(8, 0xff), undefined])('the lower tie breaker, or the only one, wins', (theirs) => {
    const { bench, ours } = tie(() => theirs);
    const [again, stop] = bench.messages();
    expect([again.get('tieBreaker'), stop.type, stop.result, stop.connectionId]).toEqual([
      ours,
      'StopCCN',
      [3, 0],
      0x1111,
    ]);
    bench.send('SCCRP', identity({ assignedConnectionId: u32(0x3333) }));
    expect(bench.expect('SCCCN').connectionId).toBe(0x3333);
  });

  test('equal tie breakers start again with a new value', () => {
    const { bench, ours } = tie((same) => same);
    bench.expect('StopCCN');
    expect(
      bench
        .messages(1200)
        .find(({ type }) => type === 'SCCRQ')!
        .get('tieBreaker'),
    ).not.toEqual(ours);
  });
});

describe('a peer that crashed', () => {
  test.each([0x3333, 0x1111])('is served at once, and its old connection lasts until the handshake is over', (id) => {
    const { bench, session } = connected();
    bench.establish();
    bench.send('SCCRQ', identity({ assignedConnectionId: u32(id) }));
    bench.expect('SCCRP');
    expect(session.fault).toBeUndefined();
    bench.send('SCCCN');
    expect(session.call).toBeUndefined();
    expect(bench.messages().map(({ type, connectionId }) => [type, connectionId])).toEqual(
      id === 0x1111 ? [] : [['StopCCN', 0x1111]],
    );
  });

  test('is not imitated by a call that goes no further', () => {
    const { bench, session } = connected();
    bench.establish();
    bench.inject(sccrq({ assignedConnectionId: u32(0x3333) }));
    for (bench.data = 0; bench.data < 100; bench.data++) bench.take(1000);
    expect([bench.peer.fault, session.fault]).toEqual([undefined, undefined]);
  });

  test('is not imitated by a late copy of the first SCCRQ', () => {
    const bench = new Bench();
    bench.connect(identity({ tieBreaker: hex('0102030405060708') }));
    bench.take();
    bench.inject(sccrq({ tieBreaker: hex('0102030405060708') }));
    expect(bench.take()).toMatchObject([{ type: 'ZLB', nr: 2 }]);
  });
});

test('a repeated SCCRQ makes no second connection', () => {
  const bench = new Bench();
  bench.inject(sccrq());
  bench.inject(sccrq());
  expect(new Set(bench.messages().map((each) => each.number('assignedConnectionId'))).size).toBe(1);
});

describe('over UDP', () => {
  test('a peer may answer from another port, which is then kept', () => {
    const bench = new Bench({ transport: 'udp', initiate: true });
    bench.from = ends('192.0.2.2', 40000);
    expect(bench.answer().to.remote.port).toBe(40000);
  });

  test('a NAT may change the port, but a replay may not', () => {
    const bench = new Bench({ transport: 'udp' });
    bench.connect();
    bench.from = ends('192.0.2.2', 40000);
    const [older, latest] = [bench.send('Hello'), bench.send('Hello')];
    bench.inject(older, ends('192.0.2.2', 666));
    expect(new Set(bench.take().map(({ to }) => to.remote.port))).toEqual(new Set([40000]));
    // A repeat of the latest message is acknowledged where it came from, but only a new message moves the connection.
    bench.inject(latest, ends('192.0.2.2', 40001));
    expect(bench.take().map(({ to }) => to.remote.port)).toEqual([40001]);
    expect(bench.peer.connection.ends.remote.port).toBe(40000);
    bench.from = ends('192.0.2.2', 40001);
    bench.send('Hello');
    expect(bench.peer.connection.ends.remote.port).toBe(40001);
  });
});

test('answers leave from the address that was called', () => {
  const bench = new Bench();
  bench.from = ends('192.0.2.2', 0, '192.0.2.100');
  expect(bench.connect().to.local.address).toBe('192.0.2.100');
});

test('messages from another address are dropped, and explain a failed call', () => {
  const bench = new Bench({ initiate: true });
  bench.expect('SCCRQ');
  bench.from = ends('192.0.2.99');
  bench.send('SCCRP', identity());
  bench.take(20_000);
  expect(bench.peer.fault.detail).toContain('answers from 192.0.2.99');
});

describe('limits', () => {
  const wide = { prefix: { address: '192.0.2.0', length: 24 }, hostName: 'far' };
  const flood = (bench: Bench, sources: number, each: number) => {
    for (let source = 1; source <= sources; source++) {
      for (let id = 1; id <= each; id++)
        bench.inject(sccrq({ assignedConnectionId: u32(id) }), ends(`192.0.2.${source}`));
    }
    return bench.messages().length;
  };

  test('SCCRQs a second, for each source and in all', () => {
    const bench = new Bench(wide, { requestsPerSecondPerSource: 3, requestsPerSecond: 10 });
    // A repeated SCCRQ costs nothing, so the first source's is answered again.
    expect([flood(bench, 1, 9), flood(bench, 20, 1), bench.lcce.dropped['rate-limited']]).toEqual([3, 1 + 7, 6 + 12]);
  });

  test.each([
    ['each source', { halfOpenPerSource: 2 }, 6],
    ['all', { halfOpen: 4 }, 4],
  ])('half-open connections of %s, where the oldest gives way', (_, limits, kept) => {
    const bench = new Bench(wide, limits);
    flood(bench, 3, 5);
    expect([bench.messages(1000).length, bench.lcce.dropped['half-open-limit']]).toEqual([kept, 15 - kept]);
    bench.sent.length = 0;
    bench.connect();
  });
});

test('a handshake that was overtaken by another cannot complete and replace it', () => {
  const bench = new Bench({ initiate: true });
  bench.send('SCCRQ', identity({ assignedConnectionId: u32(0x3333) }));
  const late = control(bench.expect('SCCRP').number('assignedConnectionId')!, 1, 1, [
    avp('messageType', u16(types.SCCCN)),
  ]);
  bench.take(4500);
  bench.send('SCCRP', identity());
  bench.inject(late);
  expect(bench.peer.connection.remoteId).toBe(0x1111);
});

test('a stream of SCCRQs that lead nowhere does not keep us from calling', () => {
  const bench = new Bench({ initiate: true });
  const sent = [1, 2, 3].flatMap(
    (id) => bench.inject(sccrq({ tieBreaker: Buffer.alloc(8), assignedConnectionId: u32(id) })) && bench.messages(3000),
  );
  expect(sent.map(({ type }) => type)).toContain('SCCRQ');
});

test('a call that is given up is not repeated', () => {
  const bench = new Bench({ initiate: true });
  bench.expect('SCCRQ');
  bench.peer.reset(false);
  bench.expect('StopCCN', 100_000);
});

test('a flood of one SCCRQ draws one more answer a second', () => {
  const bench = new Bench();
  for (let count = 0; count < 1000; count++) bench.inject(sccrq());
  expect(bench.messages()).toHaveLength(2);
});
