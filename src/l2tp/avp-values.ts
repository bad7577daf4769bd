/** The forms that an AVP's value takes. */
import { addressBytes, addressText } from '../wire/address.js';
import { printable } from '../wire/text.js';
import { maxAvpValue } from './packet.js';
import type { Result } from './results.js';

export interface ValueCodec<T> {
  encode(value: T): Buffer;
  /** Nothing if the length is wrong. The result shares no memory with `bytes`. */
  decode(bytes: Buffer): T | undefined;
}

function integer(size: number): ValueCodec<number> {
  return {
    encode(value) {
      const bytes = Buffer.allocUnsafe(size);
      bytes.writeUIntBE(value, 0, size);
      return bytes;
    },
    decode: (bytes) => (bytes.length === size ? bytes.readUIntBE(0, size) : undefined),
  };
}

export const uint16 = integer(2);
export const uint32 = integer(4);

/** With no `lengths`, any but zero. */
export function octets(...lengths: number[]): ValueCodec<Buffer> {
  return {
    encode: (value) => value,
    decode: (bytes) =>
      (lengths.length > 0 ? lengths.includes(bytes.length) : bytes.length > 0) ? Buffer.from(bytes) : undefined,
  };
}

export const ipv4Address: ValueCodec<string> = {
  encode: addressBytes,
  decode: (bytes) => (bytes.length === 4 ? addressText(bytes) : undefined),
};

export const flag: ValueCodec<true> = {
  encode: () => Buffer.alloc(0),
  decode: (bytes) => (bytes.length === 0 ? true : undefined),
};

/** Leaves room for a result's codes and for hiding. */
const encodeText = (value: string) => Buffer.from(value).subarray(0, maxAvpValue - 32);
const decodeText = (bytes: Buffer) => printable(bytes.toString());

/** Made safe to print as it is read. */
export const text: ValueCodec<string> = {
  encode: encodeText,
  decode: (bytes) => (bytes.length > 0 ? decodeText(bytes) : undefined),
};

export const uint16List: ValueCodec<number[]> = {
  encode: (values) => Buffer.concat(values.map((value) => uint16.encode(value))),
  decode: (bytes) =>
    bytes.length % 2 === 0
      ? Array.from({ length: bytes.length / 2 }, (_, at) => bytes.readUInt16BE(2 * at))
      : undefined,
};

/** RFC 3931 5.4.2: the error code and the message are each optional. */
export const result: ValueCodec<Result> = {
  encode: ({ result: code, error = 0, message = '' }) =>
    Buffer.concat([uint16.encode(code), uint16.encode(error), encodeText(message)]),
  decode(bytes) {
    if (bytes.length < 2) return undefined;
    const value: Result = { result: bytes.readUInt16BE(0) };
    if (bytes.length >= 4) value.error = bytes.readUInt16BE(2);
    if (bytes.length > 4) value.message = decodeText(bytes.subarray(4));
    return value;
  },
};

export interface CircuitErrors {
  hardwareOverruns: number;
  bufferOverruns: number;
  timeoutErrors: number;
  alignmentErrors: number;
}

/** RFC 3931 5.4.5 with erratum 211. L2TPv2's form has two more counters in front, which are skipped. */
export const circuitErrors: ValueCodec<CircuitErrors> = {
  encode: (value) =>
    Buffer.concat([
      uint16.encode(0),
      ...[value.hardwareOverruns, value.bufferOverruns, value.timeoutErrors, value.alignmentErrors].map((count) =>
        uint32.encode(count % 2 ** 32),
      ),
    ]),
  decode(bytes) {
    if (bytes.length !== 18 && bytes.length !== 26) return undefined;
    const counters = bytes.subarray(-16);
    return {
      hardwareOverruns: counters.readUInt32BE(0),
      bufferOverruns: counters.readUInt32BE(4),
      timeoutErrors: counters.readUInt32BE(8),
      alignmentErrors: counters.readUInt32BE(12),
    };
  },
};
