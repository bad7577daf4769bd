/** Capture files: pcapng is written, and both pcap and pcapng are read. */

export const linkTypes = { ethernet: 1, rawIp: 101, frameRelay: 107 } as const;

export interface CapturedPacket {
  /** Microseconds since 1970. */
  time: number;
  linkType: number;
  bytes: Buffer;
}

export const blockTypes = { section: 0x0a0d0d0a, interface: 1, simplePacket: 3, packet: 6 } as const;
const byteOrderMagic = 0x1a2b3c4d;

const words = (...values: number[]) => Buffer.from(Uint32Array.from(values).buffer);
const padded = (bytes: Buffer) => Buffer.concat([bytes], (bytes.length + 3) & ~3);

function option(code: number, value: Buffer): Buffer {
  return Buffer.concat([words(code | (value.length << 16)), padded(value)]);
}

function block(type: number, ...parts: Buffer[]): Buffer {
  const length = words(parts.reduce((sum, part) => sum + part.length, 12));
  return Buffer.concat([words(type), length, ...parts, length]);
}

/** The start of a little-endian pcapng file with one interface. */
export function pcapngHeader(linkType: number, interfaceName: string): Buffer {
  return Buffer.concat([
    block(blockTypes.section, words(byteOrderMagic, 1, 0xffffffff, 0xffffffff)),
    block(blockTypes.interface, words(linkType, 0), option(2, Buffer.from(interfaceName)), words(0)),
  ]);
}

/** `missed` counts the packets that were lost since the one before. */
export function pcapngPacket(time: number, direction: 'received' | 'sent', bytes: Buffer, missed = 0): Buffer {
  const head = words(0, Math.floor(time / 2 ** 32), time % 2 ** 32, bytes.length, bytes.length);
  const options = [
    option(2, words(direction === 'received' ? 1 : 2)),
    ...(missed > 0 ? [option(4, words(missed, 0))] : []),
  ];
  return block(blockTypes.packet, head, padded(bytes), ...options, words(0));
}

/** Reads `missed` back from a block that {@link pcapngPacket} made. */
export function missedBefore(packet: Buffer): number {
  const afterDirection = 28 + ((packet.readUInt32LE(20) + 3) & ~3) + 8;
  return packet.readUInt16LE(afterDirection) === 4 ? packet.readUInt32LE(afterDirection + 4) : 0;
}

/** Gives the next part of a file, or nothing at its end. */
export type NextChunk = () => Buffer | undefined;

/** These bound the memory that a damaged or hostile file can take. */
const limits = { recordLength: 1 << 26, interfaces: 1 << 16 };

export class DamagedCapture extends Error {}

class Fields {
  constructor(
    readonly bytes: Buffer,
    readonly little: boolean,
  ) {}

  slice(offset: number, length: number): Buffer {
    if (offset + length > this.bytes.length) throw new DamagedCapture('the capture is cut short or damaged');
    return this.bytes.subarray(offset, offset + length);
  }

  integer(offset: number, length = 4): number {
    return this.slice(offset, length)[this.little ? 'readUIntLE' : 'readUIntBE'](0, length);
  }
}

/** A file that is read from start to end. Only the record in hand is kept in memory. */
class Input {
  constructor(
    private held: Buffer,
    private readonly next: NextChunk,
  ) {}

  get ended(): boolean {
    return !this.fill(1);
  }

  peek(length: number, little: boolean): Fields {
    if (length > limits.recordLength || !this.fill(length))
      throw new DamagedCapture('the capture is cut short or damaged');
    return new Fields(this.held.subarray(0, length), little);
  }

  take(length: number, little: boolean): Fields {
    const fields = this.peek(length, little);
    this.held = this.held.subarray(length);
    return fields;
  }

  private fill(length: number): boolean {
    if (this.held.length >= length) return true;
    const chunks = [this.held];
    for (let total = this.held.length, chunk; total < length && (chunk = this.next()); total += chunk.length)
      chunks.push(chunk);
    this.held = Buffer.concat(chunks);
    return this.held.length >= length;
  }
}

/** By magic number: the fractions of a second in a microsecond. */
const pcapMagics = new Map([
  [0xa1b2c3d4, 1],
  [0xa1b23c4d, 1000],
]);

function* readPcap(input: Input, little: boolean, perMicrosecond: number): Generator<CapturedPacket> {
  const linkType = input.take(24, little).integer(20) & 0xffff;
  while (!input.ended) {
    const header = input.take(16, little);
    const time = header.integer(0) * 1e6 + header.integer(4) / perMicrosecond;
    yield { time, linkType, bytes: input.take(header.integer(8), little).bytes };
  }
}

/** The length in microseconds of the ticks that an interface's timestamps count. */
function tickOf(description: Fields): number {
  for (let at = 8; at + 4 <= description.bytes.length; at += 4 + ((description.integer(at + 2, 2) + 3) & ~3)) {
    if (description.integer(at, 2) !== 9) continue;
    const resolution = description.integer(at + 4, 1);
    return 1e6 / (resolution & 0x80 ? 2 : 10) ** (resolution & 0x7f);
  }
  return 1;
}

function* readPcapng(input: Input): Generator<CapturedPacket> {
  let little = true;
  let interfaces: { linkType: number; tick: number }[] = [];
  while (!input.ended) {
    const type = input.peek(4, little).integer(0);
    if (type === blockTypes.section) {
      little = input.peek(12, true).integer(8) === byteOrderMagic;
      interfaces = [];
    }
    const length = input.peek(8, little).integer(4);
    if (length < 12) throw new DamagedCapture('a block has an impossible length');
    if (interfaces.length > limits.interfaces) throw new DamagedCapture('the capture has too many interfaces');
    const body = new Fields(input.take(length, little).bytes.subarray(8, -4), little);
    if (type === blockTypes.interface) interfaces.push({ linkType: body.integer(0, 2), tick: tickOf(body) });
    if (type !== blockTypes.packet && type !== blockTypes.simplePacket) continue;
    const simple = type === blockTypes.simplePacket;
    const source = interfaces[simple ? 0 : body.integer(0)];
    if (!source) throw new DamagedCapture('a packet names an interface that was not described');
    const time = simple ? 0 : (body.integer(4) * 2 ** 32 + body.integer(8)) * source.tick;
    const data = simple ? body.bytes.subarray(4, 4 + body.integer(0)) : body.slice(20, body.integer(12));
    yield { time, linkType: source.linkType, bytes: data };
  }
}

/**
 * Nothing if this is not a capture file. Iterating throws {@link DamagedCapture} after the last sound packet.
 * `start` holds at least the file's first four octets, and `next` gives the rest.
 */
export function readCapture(start: Buffer, next: NextChunk = () => undefined): Iterable<CapturedPacket> | undefined {
  if (start.length < 4) return undefined;
  const input = new Input(start, next);
  if (start.readUInt32LE() === blockTypes.section) return readPcapng(input);
  for (const little of [true, false]) {
    const perMicrosecond = pcapMagics.get(input.peek(4, little).integer(0));
    if (perMicrosecond) return readPcap(input, little, perMicrosecond);
  }
  return undefined;
}
