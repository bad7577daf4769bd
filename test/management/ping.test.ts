/** `framewire ping` on the virtual clock: to peers of both protocols, and through pseudowires. */
import { describe, expect, test } from 'vitest';
import { readSizes } from '../../src/management/ping/limits.js';
import { clinic, pinned } from './clinic.js';

const ldp = { peer: { signalling: 'ldp' } };
const bfd = { pseudowire: { bfd: true } };

describe.each<[string, 'peers' | 'pseudowires', object]>([
  ['an L2TP peer', 'peers', {}],
  ['an LDP peer', 'peers', ldp],
  ['an L2TP pseudowire', 'pseudowires', bfd],
  ['an MPLS pseudowire', 'pseudowires', { ...ldp, ...bfd }],
])('a ping to %s', (_, kind, settings) => {
  test('gives the round-trip time, and the loss when the path is dead', () => {
    const { network, a, ping } = clinic(settings);
    network.delay = 0;
    const { failures } = a.entry('pseudowires', 'pvc');
    const answered = ping(kind);
    expect(answered).toMatchObject({ sent: 3, received: 3, lossPercent: 0 });
    // Each way takes 1 ms, and an L2TP peer holds its acknowledgement back for 1 ms more.
    for (const time of Object.values(answered!.roundTripMs!)) expect([2, 3]).toContain(time);
    expect([a.state('pseudowires', 'pvc'), a.entry('pseudowires', 'pvc').failures]).toEqual(['up', failures]);
    network.block({ from: '192.0.2.2' });
    expect(ping(kind, { count: 2 })).toEqual({ sent: 2, received: 0, lossPercent: 100 });
  });
});

test('a range or a list of sizes finds the largest packet that passes, and the lost ones do no harm', () => {
  const { network, a, ping } = clinic();
  network.block({ longerThan: 1437 });
  expect(ping('peers', { count: 1, sizes: { from: 1000, to: 2000 } })).toMatchObject({ largest: 1437, sent: 11 });
  expect(ping('peers', { count: 2, sizes: [1500, 1400, 576] })).toMatchObject({ largest: 1400, sent: 6, received: 4 });
  expect(ping('peers', { sizes: { from: 100, to: 1400 } })).toMatchObject({ largest: 1400, sent: 2 });
  expect(ping('peers', { sizes: { from: 1500, to: 2000 } })).toMatchObject({ largest: undefined, sent: 3 });
  expect(a.entry('peers', 'far').failures).toBe(0);
});

test.each<[string, 'peers' | 'pseudowires', object, object, RegExp]>([
  ['a pseudowire without bfd', 'pseudowires', {}, {}, /does not use VCCV.*framewire ping peer far/],
  ['a pseudowire whose far end has no bfd', 'pseudowires', bfd, {}, /VCCV/],
  ['a peer with only static sessions', 'peers', pinned(), pinned(), /no control connection/],
  ['an LDP peer that is down', 'peers', ldp, {}, /no LDP session/],
])('a ping to %s is refused with the reason', (_, kind, one, other, error) => {
  expect(clinic(one, other).ping(kind)).toMatchObject({ sent: 0, error: expect.stringMatching(error) });
});

test('a size is refused for an LDP peer', () => {
  expect(clinic(ldp).ping('peers', { sizes: [1400] })?.error).toMatch(/TCP/);
});

test('a ping ends when it is cancelled, and when a reload removes its target', () => {
  const { network, a, startPing } = clinic();
  const cancelled = startPing(a.entry('peers', 'far'), { count: 1000 });
  network.run(0.5);
  cancelled.series.cancel();
  network.run(0.01);
  expect(cancelled.summary).toMatchObject({ sent: 3, received: 3 });

  const orphaned = startPing(a.entry('peers', 'far'), { count: 1000 });
  network.run(0.001);
  a.reload({ node: { hostname: 'pe1', 'router-id': '192.0.2.1' } });
  network.run(2);
  expect(orphaned.summary).toMatchObject({ sent: 1, error: 'A reload has removed peer far.' });
});

test('sizes are one number, a short list or a range', () => {
  expect(['1400', '576,1500', '64-65000'].map(readSizes)).toEqual([[1400], [576, 1500], { from: 64, to: 65_000 }]);
  const wrong = ['', '63', '65001', '1e3', '200-100', '100-200-300', '100,200-300', '100,', Array(17).fill(100).join()];
  expect(wrong.filter(readSizes)).toEqual([]);
});
