/** `framewire capture`: writes the daemon's pcapng stream to a file, and fails if any of it was lost. */
import { createWriteStream } from 'node:fs';
import type { IncomingMessage } from 'node:http';
import type { Writable } from 'node:stream';
import { finished } from 'node:stream/promises';
import { type Command, Option } from 'commander';
import { blockTypes, missedBefore } from '../wire/pcap.js';
import { makePrivate, openPrivate } from '../wire/private-file.js';
import { counted, errorText } from '../wire/text.js';
import { positive, wholeNumber } from './arguments.js';
import { type ClientOptions, open, socketOption, target, targetArgument } from './client.js';

interface CaptureOptions extends ClientOptions {
  write: string;
  side: string;
  count?: number;
  duration?: number;
}

/** Milliseconds for which the daemon may be silent after it has been asked to end the capture. */
const endTimeout = 5000;

/** Copies only whole blocks, so that the file is sound wherever the capture stops. */
async function copyBlocks(input: IncomingMessage, output: Writable, count: number) {
  const tally = { packets: 0, missed: 0 };
  let held = Buffer.alloc(0);
  input.on('data', (chunk: Buffer) => {
    held = Buffer.concat([held, chunk]);
    let end = 0;
    // A block begins with its type and its length.
    while (tally.packets < count && end + 8 <= held.length && end + held.readUInt32LE(end + 4) <= held.length) {
      const block = held.subarray(end, end + held.readUInt32LE(end + 4));
      end += block.length;
      if (block.readUInt32LE() !== blockTypes.packet) continue;
      tally.packets++;
      tally.missed += missedBefore(block);
    }
    if (!output.write(held.subarray(0, end))) input.pause();
    held = held.subarray(end);
    if (tally.packets >= count) input.destroy();
  });
  output.on('drain', () => input.resume()).on('error', () => input.destroy());
  await new Promise((resolve) => input.on('error', Boolean).on('close', resolve));
  return tally;
}

function openOutput(path: string): Writable {
  if (path !== '-') return createWriteStream(path, { fd: openPrivate(path) });
  makePrivate(1, 'Standard output');
  return process.stdout;
}

async function capture(names: string[], options: CaptureOptions): Promise<void> {
  const { write, side, count = Infinity, duration, socket } = options;
  if (write === '-' && process.stdout.isTTY) throw new Error('pcapng is not for a terminal. Pipe it, or name a file.');
  const { kind, name, path } = await target(socket, names);
  const input = await open(socket, 'GET', `${path}/capture?side=${side}`);
  let output: Writable;
  try {
    output = openOutput(write);
  } catch (error) {
    input.destroy();
    throw error;
  }

  const ending = { asked: false, answered: true };
  // When our half of the connection closes, the daemon sends the packets that it still holds and its count of misses.
  const stop = () => {
    if (ending.asked || input.complete || input.destroyed) return;
    ending.asked = true;
    input.socket.end();
    const timer = setTimeout(() => {
      if (input.isPaused()) return void timer.refresh();
      ending.answered = false;
      input.destroy();
    }, endTimeout).unref();
    input.on('data', () => timer.refresh()).on('resume', () => timer.refresh());
  };
  process.once('SIGINT', stop).once('SIGTERM', stop);
  if (duration) setTimeout(stop, duration * 1000).unref();
  console.error(`Capturing on ${kind} ${name}. Ctrl-C stops.`);

  const { packets, missed } = await copyBlocks(input, output, count);
  if (write !== '-') {
    await finished(output.end()).catch((error: unknown) => {
      throw new Error(`${write} is incomplete, because it could not be written: ${errorText(error)}.`);
    });
  }
  console.error(`${counted(packets, 'packet')} captured.`);
  const losses: string[] = [];
  if (missed > 0) losses.push(`The capture missed ${counted(missed, 'packet')}, because it could not keep up.`);
  if (packets < count && !input.complete && !(ending.asked && ending.answered))
    losses.push('The daemon stopped or no longer answers, so the last packets may be missing.');
  else if (packets < count && !ending.asked)
    console.error(`The capture has ended, because the daemon or the ${kind} was restarted or removed.`);
  if (losses.length > 0) throw new Error(losses.join('\n'));
}

export function register(program: Command): void {
  program
    .command('capture')
    .description('record the traffic of a port, peer or pseudowire as pcapng, until Ctrl-C')
    .addArgument(targetArgument(['port', 'peer', 'pseudowire']))
    .requiredOption('-w, --write <file>', 'the file to write, or - for standard output')
    .addOption(
      new Option('--side <side>', 'of a pseudowire: its frames, or its packets')
        .choices(['port', 'network'])
        .default('port'),
    )
    .option('--count <packets>', 'stop after this many packets', wholeNumber(2 ** 32))
    .option('--duration <seconds>', 'stop after this long', positive)
    .addOption(socketOption())
    .action(capture);
}
