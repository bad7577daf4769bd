import { readdirSync, readFileSync } from 'node:fs';
import type { Daemon } from '../test/support/daemon.js';
import type { Program } from '../test/support/lab.js';

export const rounds = Number(process.env.ROUNDS ?? 5);

export const median = (values: number[]) => values.toSorted((a, b) => a - b)[values.length >> 1];

/** Such as `512 (498–530)`. */
export function spread(values: number[], digits = 0) {
  const [middle, low, high] = [median(values), Math.min(...values), Math.max(...values)].map((value) =>
    value.toFixed(digits),
  );
  return `${middle} (${low}–${high})`;
}

/** The seconds that all threads of a program have run. */
export function cpuSeconds({ child: { pid } }: Program) {
  const nanoseconds = (task: string) =>
    Number(readFileSync(`/proc/${pid}/task/${task}/schedstat`, 'utf8').split(' ')[0]);
  return readdirSync(`/proc/${pid}/task`).reduce((sum, task) => sum + nanoseconds(task), 0) / 1e9;
}

/** `VmRSS` is the resident memory now, and `VmHWM` its peak. */
export const mebibytes = ({ child: { pid } }: Program, field: 'VmRSS' | 'VmHWM') =>
  Number(new RegExp(`${field}:\\s*(\\d+)`).exec(readFileSync(`/proc/${pid}/status`, 'utf8'))![1]) / 1024;

/** The sum of all LMI timeouts and of all failures of ports, peers and pseudowires. */
export async function trouble(daemons: Daemon[]) {
  return (await Promise.all(daemons.map((daemon) => daemon.text('/metrics'))))
    .flatMap((text) => text.match(/^framewire_(port_lmi_errors_total.*timeout|\w+_failures_total).*/gm) ?? [])
    .reduce((sum, line) => sum + Number(line.split(' ').at(-1)), 0);
}

export function printTable(title: string, head: string[], rows: (string | number)[][]) {
  const line = (cells: (string | number)[]) => `| ${cells.join(' | ')} |`;
  console.log(['', `### ${title}`, '', line(head), `|${'---|'.repeat(head.length)}`, ...rows.map(line)].join('\n'));
}

export async function timed(action: () => Promise<unknown>) {
  const start = performance.now();
  await action();
  return (performance.now() - start) / 1000;
}
