/**
 * A control message as octets: the header (RFC 3931 3.2.1) and a list of AVPs (5.1) whose meaning is not yet read.
 *
 *     |T|L|x|x|S|x|x|x|x|x|x|x|  Ver  |            Length             |
 *     |                     Control Connection ID                     |
 *     |               Ns              |               Nr              |
 *
 *     |M|H| rsvd  |      Length       |           Vendor ID           |
 *     |         Attribute Type        |       Attribute Value ...
 */
export const headerLength = 12;
export const avpHeaderLength = 6;
export const maxAvpValue = 1023 - avpHeaderLength;
const controlBits = 0xc800;

export interface Header {
  connectionId: number;
  ns: number;
  nr: number;
}

export interface RawAvp {
  mandatory: boolean;
  hidden: boolean;
  vendor: number;
  type: number;
  value: Buffer;
}

export interface Packet extends Header {
  /** 2 only in an SCCRQ that offers to fall back to L2TPv2 (4.7.3). */
  version: number;
  /** The values are views of `bytes`. */
  avps: RawAvp[];
  /** Set when an AVP's length is impossible. Nothing after that AVP can be read. */
  broken?: { mandatory: boolean };
  /** The message without any padding that followed it. */
  bytes: Buffer;
}

export interface HeaderError {
  error: 'too-short' | 'not-control' | 'bad-version' | 'bad-length';
  value: number;
}

export function decodePacket(datagram: Buffer): Packet | HeaderError {
  if (datagram.length < headerLength) return { error: 'too-short', value: datagram.length };
  const flags = datagram.readUInt16BE(0);
  const version = flags & 0xf;
  const length = datagram.readUInt16BE(2);
  const connectionId = datagram.readUInt32BE(4);
  if ((flags & controlBits) !== controlBits) return { error: 'not-control', value: flags };
  if (version !== 3 && (version !== 2 || connectionId !== 0)) return { error: 'bad-version', value: version };
  if (length < headerLength || length > datagram.length) return { error: 'bad-length', value: length };

  const bytes = datagram.subarray(0, length);
  const packet: Packet = {
    version,
    connectionId,
    ns: bytes.readUInt16BE(8),
    nr: bytes.readUInt16BE(10),
    avps: [],
    bytes,
  };
  for (let offset = headerLength; offset < length;) {
    const mandatory = (bytes.readUInt8(offset) & 0x80) !== 0;
    const bits = length - offset >= avpHeaderLength ? bytes.readUInt16BE(offset) : 0;
    const end = offset + (bits & 0x3ff);
    if (end < offset + avpHeaderLength || end > length) return { ...packet, broken: { mandatory } };
    packet.avps.push({
      mandatory,
      hidden: (bits & 0x4000) !== 0,
      vendor: bytes.readUInt16BE(offset + 2),
      type: bytes.readUInt16BE(offset + 4),
      value: bytes.subarray(offset + avpHeaderLength, end),
    });
    offset = end;
  }
  return packet;
}

export function encodePacket(header: Header, avps: readonly RawAvp[]): Buffer {
  const length = avps.reduce((sum, avp) => sum + avpHeaderLength + avp.value.length, headerLength);
  const bytes = Buffer.allocUnsafe(length);
  bytes.writeUInt16BE(controlBits | 3, 0);
  bytes.writeUInt16BE(length, 2);
  bytes.writeUInt32BE(header.connectionId, 4);
  bytes.writeUInt16BE(header.ns, 8);
  bytes.writeUInt16BE(header.nr, 10);
  let offset = headerLength;
  for (const { mandatory, hidden, vendor, type, value } of avps) {
    if (value.length > maxAvpValue) throw new RangeError(`AVP ${type} cannot hold ${value.length} octets`);
    bytes.writeUInt16BE((mandatory ? 0x8000 : 0) | (hidden ? 0x4000 : 0) | (avpHeaderLength + value.length), offset);
    bytes.writeUInt16BE(vendor, offset + 2);
    bytes.writeUInt16BE(type, offset + 4);
    bytes.set(value, offset + avpHeaderLength);
    offset += avpHeaderLength + value.length;
  }
  return bytes;
}
