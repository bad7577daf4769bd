/** Reads a file of bounded size, and decodes text in the encodings and line endings that editors commonly save. */
import { isUtf8 } from 'node:buffer';
import { closeSync, openSync, readSync } from 'node:fs';

/** Returns the content of a file. Throws if it cannot be read or is longer than `limit`. */
export type ReadFile = (path: string, limit: number) => Buffer;

/** Throws if the file is longer than `limit`. It reads in chunks, so the limit holds for a device or a pipe too. */
export function readBounded(file: string | number, limit: number): Buffer {
  const descriptor = typeof file === 'number' ? file : openSync(file, 'r');
  try {
    const chunks: Buffer[] = [];
    for (let total = 0; total <= limit;) {
      const chunk = Buffer.allocUnsafe(65536);
      const length = readSync(descriptor, chunk);
      if (length === 0) return Buffer.concat(chunks);
      chunks.push(chunk.subarray(0, length));
      total += length;
    }
    throw new Error(`it is longer than the limit of ${limit} bytes`);
  } finally {
    closeSync(descriptor);
  }
}

/** The encoding that a byte-order mark declares. */
export function markedEncoding(bytes: Buffer): string | undefined {
  const marks = { 'utf-8': 'efbbbf', 'utf-16le': 'fffe', 'utf-16be': 'feff' };
  return Object.entries(marks).find(([, mark]) => bytes.toString('hex', 0, 3).startsWith(mark))?.[0];
}

/** The characters 0x80 to 0x9f of Windows-1252. Node before version 24 wrongly decodes them as Latin-1. */
const windows1252 = '€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ';

/** Decodes UTF-8 or UTF-16, with or without a byte-order mark, or else Windows-1252. Line endings become LF. */
export function decodeText(bytes: Buffer): string {
  const unmarked = bytes[0] === 0 ? 'utf-16be' : bytes[1] === 0 ? 'utf-16le' : isUtf8(bytes) ? 'utf-8' : undefined;
  const encoding = markedEncoding(bytes) ?? unmarked;
  const text = encoding
    ? new TextDecoder(encoding).decode(bytes)
    : bytes
        .toString('latin1')
        .replace(/[\x80-\x9f]/g, (character) => windows1252.charAt(character.charCodeAt(0) - 0x80));
  return text.replace(/\r\n?/g, '\n');
}
