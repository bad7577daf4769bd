/** Explains L2TPv3 control messages, and the frames and VCCV packets that sessions carry. */
import { decodeAddress } from '../frame-relay/address.js';
import { pseudowireTypes } from '../l2tp/avps.js';
import { explainControl } from '../l2tp/explain.js';
import { readMessage } from '../l2tp/message.js';
import { decodePacket } from '../l2tp/packet.js';
import type { Payload } from '../l2tp/transport.js';
import { spaced } from '../wire/text.js';
import type { Explanation } from './explanation.js';
import { explainFrame, explainLmi, payloadKind } from './frame-relay.js';
import { explainVccv, looksLikeVccv } from './vccv.js';

interface Layout {
  cookieLength: number;
  sublayer: boolean;
  type: number | undefined;
}

/** Every way in which a frame can follow the session ID, the plainest first. */
const layouts = [0, 4, 8].flatMap((cookieLength) =>
  [false, true].map((sublayer) => ({ cookieLength, sublayer, type: pseudowireTypes['frame-relay'] })),
);

/** In the first octet of the sublayer, it marks a VCCV packet (RFC 5085 6.1). */
const vBit = 0x80;

const frameIn = (rest: Buffer, { cookieLength, sublayer }: Layout) => rest.subarray(cookieLength + (sublayer ? 4 : 0));

function fits(rest: Buffer, layout: Layout): boolean {
  const afterCookie = rest.subarray(layout.cookieLength);
  if (layout.sublayer && afterCookie[0] === vBit) return looksLikeVccv(afterCookie);
  const frame = frameIn(rest, layout);
  const address = decodeAddress(frame);
  if (!address || (layout.sublayer && ((rest[layout.cookieLength] ?? 0) & ~0x40) !== 0)) return false;
  return payloadKind(frame.subarray(address.length)) !== undefined || explainLmi(frame) !== undefined;
}

/** Explains L2TP packets in order, and remembers from the signalling what each session's data looks like. */
export class L2tpExplainer {
  private readonly sessions = new Map<number, Layout>();

  explain(payload: Payload): Explanation {
    return payload.kind === 'control' ? this.control(payload.message) : this.data(payload.sessionId, payload.rest);
  }

  private control(bytes: Buffer): Explanation {
    const message = explainControl(bytes, true);
    if ('error' in message) return { protocol: 'l2tp-control', summary: message.error, details: [] };
    this.learn(bytes);
    const details = message.avps.map(({ vendor, type, name, mandatory, value }) => {
      const number = `${vendor === 0 ? '' : `vendor ${vendor}, `}AVP ${type}${mandatory ? ', M' : ''}`;
      return `${spaced(name)} (${number}): ${value}`;
    });
    if (message.problem) details.push(`A receiver would refuse this: ${message.problem}.`);
    const summary = `L2TPv3 ${message.type}, connection ${message.connectionId}, Ns ${message.ns}, Nr ${message.nr}`;
    return { protocol: 'l2tp-control', summary, details };
  }

  private learn(bytes: Buffer): void {
    const packet = decodePacket(bytes);
    if ('error' in packet) return;
    const { type, avps } = readMessage(packet);
    if ((type !== 'ICRQ' && type !== 'ICRP') || avps.localSessionId === undefined) return;
    this.sessions.set(avps.localSessionId, {
      cookieLength: avps.assignedCookie?.length ?? 0,
      sublayer: (avps.sublayer ?? 0) !== 0,
      type: avps.pseudowireType ?? this.sessions.get(avps.remoteSessionId ?? 0)?.type,
    });
  }

  private data(sessionId: number, rest: Buffer): Explanation {
    const known = this.sessions.get(sessionId);
    const layout = known ?? layouts.find((each) => fits(rest, each));
    const parts = [`L2TPv3 data, session ${sessionId}`];
    if (!layout) return { protocol: 'l2tp-data', summary: `${parts.join()}, ${rest.length} octets`, details: [] };

    const { cookieLength, sublayer, type } = layout;
    const frame = frameIn(rest, layout);
    const sublayerBits = sublayer && frame.length > 0 ? rest.readUInt32BE(cookieLength) : 0;
    if (cookieLength > 0) parts.push(`cookie ${rest.toString('hex', 0, cookieLength)}`);
    const vccv = sublayerBits >>> 24 >= vBit;
    if (sublayer && !vccv) parts.push(sublayerBits & 0x40000000 ? `sequence ${sublayerBits & 0xffffff}` : 'sublayer');
    if (!known) parts.push('layout guessed');
    const framed = type === pseudowireTypes['frame-relay'] || (type === pseudowireTypes.hdlc && decodeAddress(frame));
    const inner = vccv
      ? explainVccv(rest.subarray(cookieLength))
      : framed
        ? explainFrame(frame)
        : { summary: `${frame.length} octets of pseudowire type ${type ?? '?'}`, details: [] };
    return { protocol: 'l2tp-data', summary: `${parts.join(', ')}: ${inner.summary}`, details: inner.details };
  }
}
