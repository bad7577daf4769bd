/** Delay, idleness, the loss-free rate and overload, at 64 octets. */
import { setTimeout as sleep } from 'node:timers/promises';
import type { Lab } from '../test/support/lab.js';
import { type Contender, type Direction, relay, single, testBed } from './contenders.js';
import { cpuSeconds, median, printTable, rounds, spread } from './measure.js';

export async function behaviour(lab: Lab) {
  const { gateway, offer } = await testBed(lab);

  async function measure(contender: Contender, direction: Direction) {
    const program = await contender.start(gateway, direction);
    const run = (rate: number, seconds: number) => offer(contender, direction, 64, rate, seconds);
    const best = (await run(0, 1)).received;
    const delay = await run(1000, 3);

    let [lossFree, lossy] = [0, 1.2 * best];
    for (let step = 0; step < 6; step++) {
      const rate = (lossFree + lossy) / 2;
      const { sent, received } = await run(rate, 1);
      if (received === sent && sent > 0.99 * rate) lossFree = rate;
      else lossy = rate;
    }

    const before = cpuSeconds(program);
    await sleep(3000);
    const idle = (cpuSeconds(program) - before) / 3;

    // One core cannot offer twice what another carries, so the gateway is left a quarter of its own.
    const rivals = [1, 2, 3].map(() =>
      lab.start(['timeout', '60', 'taskset', '-c', '0', 'sh', '-c', 'while :; do :; done']),
    );
    let [capacity, sent, received] = [0, 0, 0];
    for (let turn = 0; turn < 3; turn++) {
      const carried = (await run(0, 1)).received;
      const overload = await run(2 * carried, 1);
      [capacity, sent, received] = [capacity + carried, sent + overload.sent, received + overload.received];
    }
    await Promise.all([program, ...rivals].map((each) => each.stop()));
    return { delay, lossFree, idle, offered: sent / capacity, delivered: received / capacity };
  }

  const rows = [];
  for (const direction of ['encapsulate', 'decapsulate'] as const) {
    // The contenders take turns, so that a busy spell of the machine falls on both.
    const results = new Map([relay, single].map((each) => [each, [] as Awaited<ReturnType<typeof measure>>[]]));
    for (let round = 0; round < rounds; round++)
      for (const [contender, all] of results) all.push(await measure(contender, direction));
    for (const [{ name }, all] of results) {
      const delivered = all.map((each) => each.delivered);
      rows.push([
        `${name}, ${direction}`,
        spread(all.map(({ delay }) => delay.median)),
        spread(all.map(({ delay }) => delay.p99)),
        spread(all.map(({ lossFree }) => lossFree / 1000)),
        `${spread(delivered, 2)} at ${median(all.map(({ offered }) => offered)).toFixed(1)}×`,
        `${(100 * median(all.map(({ idle }) => idle))).toFixed(2)}%`,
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
