/** `framewire ping`: asks the daemon to probe a peer or a pseudowire, and prints the answers as they come. */
import { createInterface } from 'node:readline';
import { Argument, type Command } from 'commander';
import type { PingLine } from '../management/http/ping.js';
import { pingDefaults, pingLimits, readSizes, sizesWanted } from '../management/ping/limits.js';
import { type PingSummary, type ProbeResult, summarize } from '../management/ping/series.js';
import { printable } from '../wire/text.js';
import { reading, wholeNumber } from './arguments.js';
import { type ClientOptions, jsonOption, open, socketOption, target } from './client.js';
import { paint, printJson } from './terminal.js';

interface Options extends ClientOptions {
  count: number;
  size?: string;
  /** This and `timeout` are in seconds. */
  interval: number;
  timeout: number;
}

const seconds = ({ least, most }: { least: number; most: number }) =>
  reading(`seconds from ${least / 1000} to ${most / 1000}`, (text) =>
    1000 * Number(text) >= least && 1000 * Number(text) <= most ? Number(text) : undefined,
  );

function describeProbe({ sequence, size, roundTripMs }: ProbeResult): string {
  const outcome = roundTripMs === undefined ? paint('red', 'no answer') : `answered in ${roundTripMs.toFixed(2)} ms`;
  return `probe ${sequence}${size === undefined ? '' : `, ${size} octets`}: ${outcome}`;
}

function printSummary({ sent, received, lossPercent, roundTripMs, largest }: PingSummary, size = ''): void {
  const times = roundTripMs && [roundTripMs.min, roundTripMs.average, roundTripMs.max].map((each) => each.toFixed(2));
  console.log(`${sent} sent, ${received} answered, ${Number(lossPercent.toFixed(1))}% lost`);
  if (times) console.log(`round trip min/average/max: ${times.join('/')} ms`);
  if (largest && /[,-]/.test(size)) console.log(`largest packet answered: ${largest} octets`);
}

async function ping(words: string[], { socket, json, count, size, interval, timeout }: Options): Promise<void> {
  const { kind, name, path } = await target(socket, words, ['peer', 'pseudowire']);
  const query = new URLSearchParams({
    count: `${count}`,
    interval: `${Math.round(1000 * interval)}`,
    timeout: `${Math.round(1000 * timeout)}`,
    ...(size && { size }),
  });
  const input = await open(socket, 'POST', `${path}/ping?${query.toString()}`);
  if (!json) console.log(`Pinging ${kind} ${name} by ${kind === 'peer' ? 'its control channel' : 'VCCV'}.`);

  const probes: ProbeResult[] = [];
  let error: string | undefined = 'The daemon has stopped.';
  let interrupted = false;
  const lines = createInterface({ input }).on('error', () => undefined);
  lines.on('line', (text) => {
    const line = JSON.parse(text) as PingLine;
    if (line.event === 'summary') return void (error = line.error);
    probes.push({ sequence: line.sequence, size: line.size, roundTripMs: line.roundTripMs });
    if (!json) console.log(describeProbe(line));
  });
  // Ctrl-C ends the run and still prints the summary, as ping(8) does.
  process.once('SIGINT', () => {
    error = undefined;
    interrupted = true;
    input.destroy();
  });
  await new Promise((resolve) => input.on('close', resolve));

  const summary = { ...summarize(probes), error: error as string | undefined };
  if (json) printJson({ kind, name, ...summary, probes });
  else printSummary(summary, size);
  if (summary.error && !json) console.error(printable(summary.error));
  const lostDaemon = !input.complete && !(interrupted as boolean);
  if (summary.received === 0 || lostDaemon) process.exitCode = 1;
}

export function register(program: Command): void {
  const { count, interval, timeout } = pingLimits;
  program
    .command('ping')
    .description('measure loss and round-trip time to a peer, or through a pseudowire; exit 0 if answered')
    .addArgument(
      new Argument(
        '<[kind] name...>',
        'peer or pseudowire, and a name; the kind may be left out where the name is unique',
      ),
    )
    .option('--count <number>', 'probes of each size', wholeNumber(count.most), pingDefaults.count)
    .option(
      '--size <octets>',
      'the size of the IP packet; a list such as 576,1500 or a range such as 1200-1600 finds the largest that passes',
      reading(sizesWanted, (text) => readSizes(text) && text),
    )
    .option('--interval <seconds>', 'the time between probes', seconds(interval), pingDefaults.interval / 1000)
    .option('--timeout <seconds>', 'how long to wait for each answer', seconds(timeout), pingDefaults.timeout / 1000)
    .addOption(jsonOption())
    .addOption(socketOption())
    .action(ping);
}
