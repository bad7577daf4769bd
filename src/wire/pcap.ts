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

/** By magic number: the fractions of a second in a microsecond. */
const pcapMagics = new Map([
  [0xa1b2c3d4, 1],
  [0xa1b23c4d, 1000],
]);

function* readPcap(file: Fields, perMicrosecond: number): Generator<CapturedPacket> {
  const linkType = file.integer(20) & 0xffff;
  for (let at = 24; at < file.bytes.length; at += 16 + file.integer(at + 8)) {
    const time = file.integer(at) * 1e6 + file.integer(at + 4) / perMicrosecond;
    yield { time, linkType, bytes: file.slice(at + 16, file.integer(at + 8)) };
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

function* readPcapng(bytes: Buffer): Generator<CapturedPacket> {
  let file = new Fields(bytes, true);
  let interfaces: { linkType: number; tick: number }[] = [];
  for (let at = 0, length: number; at < bytes.length; at += length) {
    const type = file.integer(at);
    if (type === blockTypes.section) {
      file = new Fields(bytes, file.slice(at + 8, 4).readUInt32LE() === byteOrderMagic);
      interfaces = [];
    }
    length = file.integer(at + 4);
    if (length < 12) throw new DamagedCapture('a block has an impossible length');
    const body = new Fields(file.slice(at, length).subarray(8, -4), file.little);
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

/** Nothing if this is not a capture file. Iterating throws {@link DamagedCapture} after the last sound packet. */
export function readCapture(bytes: Buffer): Iterable<CapturedPacket> | undefined {
  if (bytes.length < 4) return undefined;
  if (bytes.readUInt32LE() === blockTypes.section) return readPcapng(bytes);
  for (const little of [true, false]) {
    const file = new Fields(bytes, little);
    const perMicrosecond = pcapMagics.get(file.integer(0));
    if (perMicrosecond) return readPcap(file, perMicrosecond);
  }
  return undefined;
}
