/** Delay, idleness, the loss-free rate and overload, at 64 octets. */
import { setTimeout as sleep } from 'node:timers/promises';
import type { Lab } from '../test/support/lab.js';
import { relay, single, testBed } from './contenders.js';
import { cpuSeconds, median, printTable, spread } from './measure.js';

export async function behaviour(lab: Lab) {
  const { gateway, offer } = await testBed(lab);
  const rows = [];
  for (const direction of ['encapsulate', 'decapsulate'] as const) {
    for (const contender of [relay, single]) {
      const program = await contender.start(gateway, direction);
      const run = (rate: number, seconds: number) => offer(contender, direction, 64, rate, seconds);
      const thrice = async <T>(measure: () => Promise<T>) => [await measure(), await measure(), await measure()];
      const best = median(await thrice(async () => (await run(0, 0.5)).received / 0.5));
      const delays = await thrice(() => run(1000, 1));

      let [lossFree, lossy] = [0, 1.2 * best];
      for (let step = 0; step < 6; step++) {
        const rate = (lossFree + lossy) / 2;
        const { sent, received } = await run(rate, 1);
        if (received === sent && sent > 0.99 * rate) lossFree = rate;
        else lossy = rate;
      }

      const before = cpuSeconds(program);
      await sleep(5000);
      const idle = (cpuSeconds(program) - before) / 5;

      // One core cannot offer twice what another carries, so the gateway is left a quarter of its own.
      const rivals = [1, 2, 3].map(() =>
        lab.start(['timeout', '60', 'taskset', '-c', '0', 'sh', '-c', 'while :; do :; done']),
      );
      const capacity = median(await thrice(async () => (await run(0, 1)).received));
      const overloads = await thrice(() => run(2 * capacity, 1));
      await Promise.all([program, ...rivals].map((each) => each.stop()));
      rows.push([
        `${contender.name}, ${direction}`,
        spread(delays.map((each) => each.median)),
        spread(delays.map((each) => each.p99)),
        Math.round(lossFree / 1000),
        `${spread(
          overloads.map(({ received }) => received / capacity),
          2,
        )} at ${(median(overloads.map(({ sent }) => sent)) / capacity).toFixed(1)}×`,
        `${(100 * idle).toFixed(2)}%`,
      ]);
    }
  }
  const head = [
    '',
    'Median delay at 1,000 a second, µs',
    '99th percentile, µs',
    'Loss-free, thousands a second',
    'Delivered under overload, of its best',
    'Idle, of a core',
  ];
  printTable('Behaviour at 64 octets', head, rows);
}
