/** Frames through one core. */
import { writeFileSync } from 'node:fs';
import type { Lab } from '../test/support/lab.js';
import { type Contender, contenders, type Direction, relay, testBed } from './contenders.js';
import { cpuSeconds, median, printTable, rounds, spread } from './measure.js';
import { barChart } from './plot.js';

const seconds = 1;
const directions: Direction[] = ['encapsulate', 'decapsulate'];
const cases = [64, 1400].flatMap((octets) =>
  directions.map((direction) => ({ octets, direction, label: `${direction}, ${octets} octets` })),
);

export async function speed(lab: Lab) {
  const { gateway, load, offer } = await testBed(lab);
  const results = new Map(
    contenders.map((contender) => [
      contender,
      cases.map(() => ({ perCpu: [] as number[], perSecond: [] as number[] })),
    ]),
  );
  // Each round has every contender, so that a slow spell of the machine falls on all alike.
  for (let round = 0; round < rounds; round++) {
    for (const contender of contenders) {
      for (const direction of directions) {
        const program = await contender.start(gateway, direction, load);
        await offer(contender, direction, 64, 0, 0.2);
        for (const [index, each] of cases.entries()) {
          if (each.direction !== direction) continue;
          const before = cpuSeconds(program);
          const { received } = await offer(contender, direction, each.octets, 0, seconds);
          results.get(contender)![index].perCpu.push(received / (cpuSeconds(program) - before) / 1000);
          results.get(contender)![index].perSecond.push(received / seconds / 1000);
        }
        await program.stop();
      }
    }
  }

  const rows = (cell: (contender: Contender, index: number) => string) =>
    contenders.map((contender) => [contender.name, ...cases.map((_, index) => cell(contender, index))]);
  const figure = (contender: Contender, index: number) => median(results.get(contender)![index].perCpu);
  const head = ['', ...cases.map(({ label }) => label)];
  printTable(
    'Thousands of frames for each CPU-second: median (range)',
    head,
    rows((contender, index) => spread(results.get(contender)![index].perCpu)),
  );
  printTable(
    'The same, as a ratio to the relay',
    head,
    rows((contender, index) => (figure(contender, index) / figure(relay, index)).toFixed(2)),
  );
  printTable(
    'Thousands of frames a second, where the load generator may be the limit',
    head,
    rows((contender, index) => spread(results.get(contender)![index].perSecond)),
  );
  if (process.env.PLOT) {
    const groups = cases.map(({ label }, index) => ({
      label,
      bars: contenders.map((each) => ({ name: each.name, value: figure(each, index) })),
    }));
    writeFileSync(process.env.PLOT, barChart('Thousands of frames for each CPU-second', groups));
  }
}
