/** AVP hiding, RFC 3931 5.3. `key` is derived from the secret; `vector` is the Random Vector before the AVP. */
import { createHash } from 'node:crypto';
import type { Random } from '../wire/random.js';
import { uint16 } from './avp-values.js';
import { maxAvpValue } from './packet.js';

const block = 16;

function transform(input: Buffer, type: number, key: Buffer, vector: Buffer, direction: 'hide' | 'reveal'): Buffer {
  const output = Buffer.alloc(input.length);
  const ciphertext = direction === 'hide' ? output : input;
  for (let start = 0; start < input.length; start += block) {
    const seed = start === 0 ? [uint16.encode(type), key, vector] : [key, ciphertext.subarray(start - block, start)];
    const mask = createHash('md5').update(Buffer.concat(seed)).digest();
    input.subarray(start, start + block).forEach((octet, index) => {
      output[start + index] = octet ^ mask.readUInt8(index);
    });
  }
  return output;
}

export function hide(value: Buffer, type: number, key: Buffer, vector: Buffer, random: Random): Buffer {
  const length = 2 + value.length;
  const padding = Math.min(Math.ceil(length / block) * block, maxAvpValue) - length;
  return transform(Buffer.concat([uint16.encode(value.length), value, random(padding)]), type, key, vector, 'hide');
}

/** Nothing if the value was not hidden with this key. */
export function reveal(hidden: Buffer, type: number, key: Buffer, vector: Buffer): Buffer | undefined {
  const plain = transform(hidden, type, key, vector, 'reveal');
  const end = plain.length >= 2 ? 2 + plain.readUInt16BE() : Infinity;
  return end <= plain.length ? plain.subarray(2, end) : undefined;
}
