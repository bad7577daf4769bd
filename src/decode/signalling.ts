/** LDP and BGP, whose messages are cut from a TCP stream. */
import { explainMessage } from '../bgp/explain.js';
import { headerLength, messageLength } from '../bgp/messages.js';
import { pduLength } from '../ldp/codec.js';
import { explainPdu } from '../ldp/explain.js';
import type { Explanation } from './explanation.js';

const maxFlows = 1024;
export const bgpMarker = Buffer.alloc(16, 0xff);

const protocols = {
  ldp: { header: 4, lengthOf: (bytes: Buffer) => pduLength(bytes, 0xffff), explain: explainPdu },
  bgp: { header: headerLength, lengthOf: messageLength, explain: explainMessage },
};

export class SignallingExplainer {
  /** By flow: the start of a message, and the sequence number at which it goes on. */
  private readonly unfinished = new Map<string, { bytes: Buffer; next: number }>();

  /** `seen` gets each whole message. */
  explain(
    protocol: 'ldp' | 'bgp',
    payload: Buffer,
    flow = '',
    sequence = 0,
    seen?: (message: Buffer) => void,
  ): Explanation {
    const { header, lengthOf, explain } = protocols[protocol];
    const before = this.unfinished.get(flow);
    this.unfinished.delete(flow);
    let rest = before?.next === sequence ? Buffer.concat([before.bytes, payload]) : payload;
    const lines: string[] = [];
    try {
      while (rest.length >= header && rest.length >= lengthOf(rest)) {
        const message = rest.subarray(0, lengthOf(rest));
        rest = rest.subarray(message.length);
        seen?.(message);
        lines.push(...explain(message));
      }
      if (rest.length > 0) lines.push(`${rest.length} octets of a message that goes on`);
      if (flow && rest.length > 0 && this.unfinished.size < maxFlows)
        this.unfinished.set(flow, { bytes: rest, next: (sequence + payload.length) % 2 ** 32 });
    } catch {
      lines.push(`${rest.length} octets that begin no message`);
    }
    const name = protocol.toUpperCase();
    return lines.length === 1
      ? { protocol, summary: `${name} ${lines.join()}`, details: [] }
      : { protocol, summary: `${name}, ${lines.length} messages`, details: lines };
  }
}
