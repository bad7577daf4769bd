/** The Hello that serves as a probe, padded to a chosen length for `framewire ping`. */
import type { Message } from './message.js';
import { avpHeaderLength, maxAvpValue, type RawAvp } from './packet.js';

/** A Random Vector may stand in any message and have any length (RFC 3931 5.4.1), so it makes harmless padding. */
const randomVectorType = 36;
const shortestAvp = avpHeaderLength + 1;
const longestAvp = avpHeaderLength + maxAvpValue;

/** A Hello that is `padding` octets longer than a plain one. Less than 7 octets cannot be added, and are left out. */
export function paddedHello(padding: number): Message {
  const extra: RawAvp[] = [];
  for (let left = padding; left >= shortestAvp;) {
    // The last AVP must have room for its header.
    const length = left <= longestAvp ? left : Math.min(longestAvp, left - shortestAvp);
    const value = Buffer.alloc(length - avpHeaderLength);
    extra.push({ mandatory: false, hidden: false, vendor: 0, type: randomVectorType, value });
    left -= length;
  }
  return { type: 'Hello', avps: {}, extra };
}
