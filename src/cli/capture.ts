import { once } from 'node:events';
import { createWriteStream } from 'node:fs';
import { type Command, Option } from 'commander';
import { blockTypes } from '../wire/pcap.js';
import { positive, wholeNumber } from './arguments.js';
import { type ClientOptions, open, socketOption, target, targetArgument } from './client.js';

interface CaptureOptions extends ClientOptions {
  write: string;
  side: string;
  count?: number;
  duration?: number;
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
    .action(async (names: string[], { write, side, count = Infinity, duration, socket }: CaptureOptions) => {
      if (write === '-' && process.stdout.isTTY)
        throw new Error('pcapng is not for a terminal. Pipe it, or name a file.');
      const { kind, name, path } = await target(socket, names);
      const input = await open(socket, 'GET', `${path}/capture?side=${side}`);
      const stop = () => input.destroy();
      process.once('SIGINT', stop).once('SIGTERM', stop);
      if (duration) setTimeout(stop, duration * 1000).unref();
      const file = write === '-' ? undefined : createWriteStream(write, { mode: 0o600 });
      const output = file ?? process.stdout;
      file?.once('error', stop);
      if (file) await once(file, 'open');
      console.error(`Capturing on ${kind} ${name}. Ctrl-C stops.`);

      // Only whole blocks are passed on, so that the file is sound wherever the capture stops.
      // A block begins with its type and its length.
      let [held, packets] = [Buffer.alloc(0), 0];
      input.on('data', (chunk: Buffer) => {
        held = Buffer.concat([held, chunk]);
        let end = 0;
        while (packets < count && end + 8 <= held.length && end + held.readUInt32LE(end + 4) <= held.length) {
          if (held.readUInt32LE(end) === blockTypes.packet) packets++;
          end += held.readUInt32LE(end + 4);
        }
        if (!output.write(held.subarray(0, end))) input.pause();
        held = held.subarray(end);
        if (packets >= count) stop();
      });
      output.on('drain', () => input.resume());
      await new Promise((resolve) => input.on('error', Boolean).on('close', resolve));
      if (file?.errored) throw file.errored;
      file?.end();
      console.error(`${packets} packets captured.`);
    });
}
