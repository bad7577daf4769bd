/** `framewire decode`: explains each packet of a capture or of hex text as it is read. */
import { existsSync, openSync, readSync } from 'node:fs';
import type { Command } from 'commander';
import type { Explanation } from '../decode/explanation.js';
import { type NextChunk, readCapture } from '../wire/pcap.js';
import { counted, errorText } from '../wire/text.js';
import { jsonOption } from './client.js';
import { hexPackets } from './hex-text.js';
import { writeOutput } from './output.js';
import { paint } from './terminal.js';

function chunksOf(descriptor: number): NextChunk {
  const buffer = Buffer.alloc(65536);
  return () => {
    for (;;) {
      try {
        const length = readSync(descriptor, buffer);
        return length === 0 ? undefined : Buffer.from(buffer.subarray(0, length));
      } catch (error) {
        if ((error as NodeJS.ErrnoException).code !== 'EAGAIN') throw error;
        // Another program has made the pipe non-blocking, and it is empty for now.
        Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 10);
      }
    }
  };
}

async function* explanations(input: string): AsyncGenerator<Explanation & { time?: number }> {
  const { Decoder } = await import('../decode/decoder.js');
  const decoder = new Decoder();
  const literal = !existsSync(input) && /^(0x|[\da-f\s:])+$/i.test(input);
  const next = literal ? () => undefined : chunksOf(input === '-' ? 0 : openSync(input, 'r'));
  let start = Buffer.from(literal ? input : '');
  for (let chunk; start.length < 4 && (chunk = next());) start = Buffer.concat([start, chunk]);
  const capture = readCapture(start, next);
  if (capture)
    for (const { time, linkType, bytes: packet } of capture)
      yield { time: time / 1e6, ...decoder.packet(linkType, packet) };
  else for (const packet of hexPackets(start, next)) yield decoder.guess(packet);
}

export function register(program: Command): void {
  program
    .command('decode')
    .description("explain framewire's protocols in a pcap or pcapng file, or in hex")
    .argument('<file>', 'a capture, a text file with one packet in hex a line, - for standard input, or the hex itself')
    .option('--all', 'list the packets of other protocols too')
    .addOption(jsonOption())
    .action(async (input: string, { all, json }: { all?: true; json?: true }) => {
      let [number, shown] = [0, 0];
      let start: number | undefined;
      try {
        for await (const packet of explanations(input)) {
          const { protocol, time, source, destination = '', summary, details } = packet;
          number++;
          start ??= time;
          if (protocol === 'other' && !all && time !== undefined) continue;
          const place = [
            number,
            time !== undefined && (time - (start ?? 0)).toFixed(3),
            source && `${source} > ${destination}`,
          ];
          await writeOutput(
            json
              ? `${shown === 0 ? '[' : ','}\n${JSON.stringify({ number, ...packet })}`
              : `${[`${paint('dim', place.filter(Boolean).join('  '))}  ${summary}`, ...details].join('\n      ')}\n`,
          );
          shown++;
        }
      } catch (error) {
        throw new Error(`${input}: ${errorText(error)}.`, { cause: error });
      } finally {
        if (json) console.log(shown === 0 ? '[]' : '\n]');
      }
      if (!json && shown < number)
        console.log(
          `${counted(number - shown, 'packet')} of other protocols ${number - shown === 1 ? 'is' : 'are'} not shown. --all lists them.`,
        );
    });
}
