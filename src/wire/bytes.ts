/** Reading and writing big-endian fields. */

/** A field that runs past the end of what holds it. */
export class Truncated extends Error {}

export class Reader {
  private at = 0;

  constructor(private readonly bytes: Buffer) {}

  get left(): number {
    return this.bytes.length - this.at;
  }

  take(length = this.left): Buffer {
    if (length < 0 || length > this.left) throw new Truncated('a field is cut short');
    return this.bytes.subarray(this.at, (this.at += length));
  }

  /** An unsigned number of 1 to 6 octets. */
  number(length: number): number {
    return this.take(length).readUIntBE(0, length);
  }

  /** Reads items until nothing is left. */
  all<T>(read: (reader: Reader) => T): T[] {
    const items: T[] = [];
    while (this.left > 0) items.push(read(this));
    return items;
  }
}

/** Nothing if `read` meets a field that is cut short. */
export function unlessTruncated<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (error instanceof Truncated) return undefined;
    throw error;
  }
}

export function uint(length: number, value: number): Buffer {
  const bytes = Buffer.allocUnsafe(length);
  bytes.writeUIntBE(value, 0, length);
  return bytes;
}

export const join = (...parts: (Buffer | false | undefined)[]): Buffer =>
  Buffer.concat(parts.filter((part) => Buffer.isBuffer(part)));

/** The parts, after their length in `size` octets. */
export function counted(size: number, ...parts: (Buffer | false | undefined)[]): Buffer {
  const body = join(...parts);
  return join(uint(size, body.length), body);
}

export const hexNumber = (value: number, digits = 4): string => `0x${value.toString(16).padStart(digits, '0')}`;

export const macText = (address: number): string =>
  uint(6, address)
    .toString('hex')
    .replace(/..(?=.)/g, '$&:');

/** The name under which a table has `code`. */
export function nameOf<Name extends string>(table: Readonly<Record<Name, number>>, code: number): Name | undefined {
  return (Object.keys(table) as Name[]).find((name) => table[name] === code);
}
