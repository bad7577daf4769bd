/**
 * Runs inside the namespace of test/system/fast-path-program.test.ts. It gives the trials to the BPF program, then turns
 * the fast path off and gives the engine those that were forwarded. It writes a `Report` to the file that it is given.
 */
import { spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { counterColumns } from '../../../src/dataplane/counters.js';
import { openDataplane } from '../../../src/dataplane/native.js';
import { interfaces, paths, ports, pseudowires } from './pseudowires.js';
import { makeTrials, type Trial } from './trials.js';

/** `slots` is the number of the program's slots that are in use, or 0 while the fast path is off. */
interface Job {
  interfaces: string[];
  slots: number;
  trials: Trial[];
}

/** `output` is empty if no packet came. Only a test run has `verdict` and `withheld`. */
interface Outcome {
  output?: string;
  forwarded?: boolean;
  held?: boolean;
  verdict?: number;
  withheld?: boolean;
}

export interface Report {
  results: { trial: Trial; program: Outcome; engine?: Outcome }[];
  /** The counters that are not zero, by table, row and column. */
  counts: Record<'program' | 'engine', Record<string, number>>;
}

function probe(slots: number, trials: Trial[]): Outcome[] {
  const input = JSON.stringify({ interfaces, slots, trials } satisfies Job);
  const script = fileURLToPath(new URL('probe.py', import.meta.url));
  const { status, stdout, stderr } = spawnSync('python3', [script], { input, encoding: 'utf8', maxBuffer: Infinity });
  if (status !== 0) throw new Error(stderr);
  const outcomes: Outcome[] = JSON.parse(stdout);
  const missing = trials[outcomes.findIndex(({ output }) => output === '')];
  if (missing)
    throw new Error(`With the fast path ${slots ? 'on' : 'off'}, nothing left for ${JSON.stringify(missing)}`);
  return outcomes;
}

const ignore = () => {};
const events = { control: ignore, portFrame: ignore, circuitFrame: ignore, portState: ignore };
const dataplane = openDataplane({ workers: 1 }, events);

/** Removing a port waits for the worker, which has then counted all that it has sent. */
function awaitWorker() {
  const end = { address: '127.0.0.1', port: 4000 };
  dataplane.addPort(ports.length, { kind: 'udp', listen: end, remote: end }, ports.at(-1)!.settings);
  dataplane.removePort(ports.length);
}

function countsSince(before: Record<string, number>) {
  awaitWorker();
  const counts: Record<string, number> = {};
  const sizes = { port: ports.length, path: paths.length, circuit: pseudowires.length, network: 1 };
  for (const table of ['port', 'path', 'circuit', 'network'] as const) {
    const counters = dataplane.readCounters(table, 0, sizes[table]);
    for (let row = 0; row < sizes[table]; row++) {
      for (const column of counterColumns) {
        const name = `${table} ${row} ${column}`;
        const count = counters.get(row, column) - (before[name] ?? 0);
        if (count !== 0) counts[name] = count;
      }
    }
  }
  return counts;
}

dataplane.setFastPath(true);
const faults = [
  ...dataplane.setListeners(paths.map(({ transport, local }) => ({ transport, ...local }))),
  ...ports.map(({ link, settings }, row) => dataplane.addPort(row, link, settings)),
  ...paths.map((path, row) => dataplane.setPath(row, path)),
  ...pseudowires.map(({ circuit }, row) => {
    dataplane.setCircuit(row, circuit);
    const forwarding = dataplane.forwardingOf(row);
    return forwarding.by === 'engine' && forwarding.why;
  }),
].filter(Boolean);
if (faults.length > 0) throw new Error(JSON.stringify(faults));
awaitWorker();

const trials = makeTrials();
const results: Report['results'] = probe(2 * pseudowires.length, trials).map((program, index) => ({
  trial: trials[index],
  program,
}));
const program = countsSince({});

dataplane.setFastPath(false);
const repeated = results.filter(({ trial, program }) => program.forwarded || trial.onWire);
const outcomes = probe(
  0,
  repeated.map(({ trial }) => trial),
);
for (const [index, result] of repeated.entries()) result.engine = outcomes[index];
const report: Report = { results, counts: { program, engine: countsSince(program) } };
writeFileSync(process.argv[2], JSON.stringify(report));
dataplane.close();
