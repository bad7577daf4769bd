/** Reads packets that are written in hex, a line at a time, so that the text may be of any length. */
import { markedEncoding } from '../config/yaml/text-file.js';
import type { NextChunk } from '../wire/pcap.js';

/** The most characters in a line, and the most octets in one packet of a dump. */
const maxLength = 1 << 22;

function encodingOf(start: Buffer): string {
  const marked = markedEncoding(start);
  if (marked) return marked;
  if (start[0] === 0 || start[1] === 0) return start[0] === 0 ? 'utf-16be' : 'utf-16le';
  return new TextDecoder().decode(start, { stream: true }).includes('\ufffd') ? 'latin1' : 'utf-8';
}

/** The last line is always empty, which ends a dump. */
function* lines(start: Buffer, next: NextChunk): Generator<string> {
  const decoder = new TextDecoder(encodingOf(start));
  let rest = '';
  for (let chunk: Buffer | undefined = start; chunk; chunk = next()) {
    // A CR at the end of a chunk may be the first half of a CR LF.
    const found = (rest + decoder.decode(chunk, { stream: true })).split(/\r\n|\n|\r(?!$)/);
    rest = found.pop() ?? '';
    yield* found;
    if (rest.length > maxLength)
      throw new Error(`this is neither pcap nor pcapng, and a line is longer than ${maxLength} characters`);
  }
  yield* [rest.trimEnd() + decoder.decode(), ''];
}

/** One packet a line. In a dump whose lines begin with offsets, offset 0 begins a packet. */
export function* hexPackets(start: Buffer, next: NextChunk): Generator<Buffer> {
  let [dump, number] = ['', 0];
  for (const written of lines(start, next)) {
    number++;
    const line = written.replace(/#.*/, '').trim();
    const [, offset, octets] =
      /^(?:0x)?([\da-f]{4,8})(?::\s+|\s{2,})((?:(?:[\da-f]{2}){1,2}(?: |$))+)/i.exec(line) ?? [];
    if (dump && !(offset && Number.parseInt(offset, 16) > 0)) {
      yield Buffer.from(dump, 'hex');
      dump = '';
    }
    const digits = (octets ?? line).replace(/0x|[\s:,.-]/gi, '');
    if (digits.length % 2 !== 0 || /[^\da-f]/i.test(digits))
      throw new Error(`this is neither pcap nor pcapng, and line ${number} is not hex`);
    if (offset) dump += digits;
    else if (digits) yield Buffer.from(digits, 'hex');
    if (dump.length > 2 * maxLength) throw new Error(`the packet at line ${number} is longer than ${maxLength} octets`);
  }
}
