/** Reliable delivery of control messages (RFC 3931 4.2), and Hello (4.4). */
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Channel } from '../../src/l2tp/channel.js';
import { Timers } from '../../src/time/timers.js';
import { avp, control, types, u16, u32 } from '../support/l2tp-wire.js';
import { seeded } from '../support/seeded.js';
import { Bench, calling, connected, identity, request } from './bench.js';

const hello = [avp('messageType', u16(types.Hello))];

test('an unacknowledged message is repeated after 1, 2, 4 and 8 seconds, ten times, and then all is cleared', () => {
  const { bench, session } = connected();
  bench.establish();
  session.setLocalStatus(0);
  const sent = bench.take(80_000).filter(({ type }) => type === 'SLI');
  expect(sent.map(({ time }) => Math.round((time - sent[0].time) / 1000))).toEqual([
    0, 1, 3, 7, 15, 23, 31, 39, 47, 55, 63,
  ]);
  expect(new Set(sent.map(({ ns }) => ns)).size).toBe(1);
  expect([bench.peer.fault.reason, session.call, bench.peer.counters.retransmissions]).toEqual([
    'timed-out',
    undefined,
    10,
  ]);
});

test('the number of retransmissions is a setting', () => {
  const bench = new Bench({ hello: 1000, retransmit: { initial: 100, cap: 150, max: 2, sccrqMax: 0 } });
  bench.connect();
  expect(bench.messages(5000).map(({ type }) => type)).toEqual(['Hello', 'Hello', 'Hello']);
  expect(bench.peer.fault.reason).toBe('timed-out');
});

test('a retransmission carries the present Nr', () => {
  const { bench } = connected();
  bench.send('ICRQ', request());
  const first = bench.expect('ICRP');
  bench.inject(control(bench.theirId, 3, 1, hello));
  const again = bench.expect('ICRP', 1000);
  expect([first.ns, first.nr, again.ns, again.nr]).toEqual([1, 3, 1, 4]);
});

test('a duplicate is acknowledged again and not acted on', () => {
  const { bench } = connected();
  const icrq = bench.send('ICRQ', request());
  bench.expect('ICRP');
  bench.acknowledge();
  bench.inject(icrq);
  expect(bench.take()).toMatchObject([{ type: 'ZLB', ns: 2, nr: 3 }]);
});

test('messages that come early are delivered in order', () => {
  const { bench } = connected();
  const call = (id: number, ns: number) =>
    bench.build(avp('messageType', u16(types.ICRQ)), request({ localSessionId: u32(id), remoteEndId: u32(99) }), ns);
  bench.inject(call(2, 3));
  expect(bench.take()).toMatchObject([{ type: 'ZLB', nr: 2 }]);
  bench.inject(call(1, 2));
  expect(bench.messages().map((each) => each.number('remoteSessionId'))).toEqual([1, 2]);
});

test('neither ACK nor ZLB uses a sequence number or is acknowledged', () => {
  const { bench } = connected();
  bench.take();
  bench.send('ACK');
  bench.acknowledge();
  expect(bench.take()).toEqual([]);
  bench.send('Hello');
  expect(bench.take()).toMatchObject([{ type: 'ZLB', ns: 1, nr: 3 }]);
});

test('a message that acknowledges what was never sent is dropped', () => {
  const { bench } = connected();
  bench.take();
  bench.inject(control(bench.theirId, 2, 9, hello));
  expect([bench.take(), bench.peer.counters.dropped]).toEqual([[], { 'invalid-nr': 1 }]);
});

test.each([
  ['that was advertised', u16(6), [2, 4, 6, 6]],
  ['of 4 when none was', undefined, [2, 4, 4, 4]],
])('slow start doubles up to the receive window %s', (_, window, flights) => {
  const bench = new Bench({ initiate: true });
  for (let id = 0; id < 40; id++) bench.addSession({ id });
  bench.expect('SCCRQ');
  bench.send('SCCRP', identity({ receiveWindowSize: window }));
  const seen = flights.map(() => {
    const { length } = bench.messages();
    bench.acknowledge();
    return length;
  });
  expect(seen).toEqual(flights);
  bench.messages();
  expect(bench.messages(1000)).toHaveLength(1);
});

test('a peer that asks and never acknowledges cannot grow the queue', () => {
  const { bench } = connected();
  for (let count = 1; count <= 3000; count++)
    bench.send('ICRQ', request({ localSessionId: u32(count), remoteEndId: u32(99) }));
  expect(bench.peer.counters.dropped.overloaded).toBeGreaterThan(1900);
});

test('Hello follows a silent interval, with jitter', () => {
  const bench = new Bench();
  bench.connect();
  expect(bench.messages(59_000)).toEqual([]);
  const [first] = bench.messages(8000);
  expect([first.type, first.names]).toEqual(['Hello', 'messageType*']);
  expect(first.time).toBeGreaterThan(60_020);
});

test('received data counts as life', () => {
  const { bench } = calling();
  for (let count = 0; count < 11; count++) {
    bench.data++;
    expect(bench.messages(10_000)).toEqual([]);
  }
});

function exchange(count: number, loss: number, seed: number) {
  const [timers, random] = [new Timers(), seeded(seed)];
  const delivered: number[] = [];
  const channels: Channel<number, number>[] = [0, 1].map(
    (side) =>
      new Channel(timers, 64, {
        retransmit: () => ({ initial: 100, cap: 800, max: 1000 }),
        transmit(ns, nr, message) {
          const arrive = () =>
            channels[1 - side].acknowledge(nr) !== undefined &&
            message !== undefined &&
            channels[1 - side].receive(ns, message, seed % 2 === 0);
          for (const chance of [1 - loss, loss])
            if (random.next() < chance) timers.create(arrive).start(1 + random.next() * loss * 500);
        },
        deliver: (message) => delivered.push(message),
        timedOut: () => expect.unreachable(),
      }),
  );
  channels[0].setPeerWindow(64);
  for (let message = 0; message < count; message++) channels[0].send(message);
  timers.elapse(1e8);
  expect([delivered.length, delivered.every((message, index) => message === index), channels[0].idle]).toEqual([
    count,
    true,
    true,
  ]);
}

test('sequence numbers wrap', () => exchange(140_000, 0.0005, 2));

test('every message arrives once and in order through loss, duplication and reordering', () => {
  fc.assert(fc.property(fc.nat(), fc.nat(40), (seed, percent) => exchange(100, percent / 100, seed)));
});
