import { existsSync } from 'node:fs';
import type { Command } from 'commander';
import { decodeText, readBounded } from '../config/yaml/text-file.js';
import type { Explanation } from '../decode/explanation.js';
import { readCapture } from '../wire/pcap.js';
import { errorText } from '../wire/text.js';
import { jsonOption } from './client.js';
import { paint } from './terminal.js';

const maxFileSize = 1 << 30;

/** One packet a line. In a dump whose lines begin with offsets, offset 0 begins a packet. */
function* hexPackets(text: string): Generator<Buffer> {
  let dump: Buffer[] = [];
  for (const [index, written] of [...text.split('\n'), ''].entries()) {
    const line = written.replace(/#.*/, '').trim();
    const [, offset, octets] =
      /^(?:0x)?([\da-f]{4,8})(?::\s+|\s{2,})((?:(?:[\da-f]{2}){1,2}(?: |$))+)/i.exec(line) ?? [];
    if (dump.length > 0 && !(offset && Number.parseInt(offset, 16) > 0)) yield Buffer.concat(dump);
    if (!offset || Number.parseInt(offset, 16) === 0) dump = [];
    const digits = (octets ?? line).replace(/0x|[\s:,.-]/gi, '');
    if (!/^([\da-f]{2})*$/i.test(digits))
      throw new Error(`this is neither pcap nor pcapng, and line ${index + 1} is not hex`);
    if (offset) dump.push(Buffer.from(digits, 'hex'));
    else if (digits) yield Buffer.from(digits, 'hex');
  }
}

async function* explanations(input: string): AsyncGenerator<Explanation & { time?: number }> {
  const { Decoder } = await import('../decode/decoder.js');
  const decoder = new Decoder();
  const literal = !existsSync(input) && /^(0x|[\da-f\s:])+$/i.test(input);
  const bytes = literal ? Buffer.from(input) : readBounded(input === '-' ? 0 : input, maxFileSize);
  const capture = readCapture(bytes);
  if (capture)
    for (const { time, linkType, bytes: packet } of capture)
      yield { time: time / 1e6, ...decoder.packet(linkType, packet) };
  else for (const packet of hexPackets(decodeText(bytes))) yield decoder.guess(packet);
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
          if (json) process.stdout.write(`${shown === 0 ? '[' : ','}\n${JSON.stringify({ number, ...packet })}`);
          else
            console.log([`${paint('dim', place.filter(Boolean).join('  '))}  ${summary}`, ...details].join('\n      '));
          shown++;
        }
      } catch (error) {
        throw new Error(`${input}: ${errorText(error)}.`, { cause: error });
      } finally {
        if (json) console.log(shown === 0 ? '[]' : '\n]');
      }
      if (!json && shown < number)
        console.log(`${number - shown} packets of other protocols are not shown. --all lists them.`);
    });
}
