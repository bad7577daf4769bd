/** Explains L2TPv3 control messages, and the frames and VCCV packets that sessions carry. */
import { pseudowireTypes } from '../l2tp/avps.js';
import { explainControl } from '../l2tp/explain.js';
import { readMessage } from '../l2tp/message.js';
import { decodePacket } from '../l2tp/packet.js';
import type { Payload } from '../l2tp/transport.js';
import { spaced } from '../wire/text.js';
import type { Explanation, Words } from './explanation.js';
import { explainFrame } from './frame-relay.js';
import { guessIp, guessSerial } from './payloads.js';
import { explainCarried, guessCarried } from './pseudowire.js';
import { explainVccv, looksLikeVccv } from './vccv.js';

interface Layout {
  cookieLength: number;
  sublayer: boolean;
  type: number | undefined;
}

/** Every way in which a frame can follow the session ID, the plainest first. */
const layouts = [0, 4, 8].flatMap((cookieLength) =>
  [false, true].map((sublayer) => ({ cookieLength, sublayer, type: undefined })),
);

/** In the first octet of the sublayer, it marks a VCCV packet (RFC 5085 6.1). */
const vBit = 0x80;

const frameIn = (rest: Buffer, { cookieLength, sublayer }: Layout) => rest.subarray(cookieLength + (sublayer ? 4 : 0));

function fits(rest: Buffer, layout: Layout): boolean {
  const afterCookie = rest.subarray(layout.cookieLength);
  if (layout.sublayer && afterCookie[0] === vBit) return looksLikeVccv(afterCookie);
  if (layout.sublayer && ((afterCookie[0] ?? 0) & ~0x40) !== 0) return false;
  return guessCarried(frameIn(rest, layout)) !== undefined;
}

/**
 * Cisco HDLC and PPP are marked by two octets, which a cookie may hold by chance, and the header before an IP packet
 * could be taken for a cookie. So those kinds count only if no other fits.
 */
function guessLayout(rest: Buffer): Layout | undefined {
  const fitting = layouts.filter((each) => fits(rest, each));
  return fitting.find((each) => !guessSerial(frameIn(rest, each)) && !guessIp(frameIn(rest, each))) ?? fitting[0];
}

function explainData(type: number | undefined, frame: Buffer): Words {
  if (type === pseudowireTypes['frame-relay']) return explainFrame(frame);
  if (type !== undefined) return explainCarried(type, frame);
  return guessCarried(frame) ?? { summary: `${frame.length} octets of an unknown type`, details: [] };
}

/** In a capture with more sessions than this, the layout of the oldest is guessed again. */
const maxSessions = 1 << 18;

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
    if (this.sessions.size <= maxSessions) return;
    for (const oldest of [...this.sessions.keys()].slice(0, maxSessions / 4)) this.sessions.delete(oldest);
  }

  private data(sessionId: number, rest: Buffer): Explanation {
    const known = this.sessions.get(sessionId);
    const layout = known ?? guessLayout(rest);
    const parts = [`L2TPv3 data, session ${sessionId}`];
    if (!layout) return { protocol: 'l2tp-data', summary: `${parts.join()}, ${rest.length} octets`, details: [] };

    const { cookieLength, sublayer, type } = layout;
    const frame = frameIn(rest, layout);
    const sublayerBits = sublayer && frame.length > 0 ? rest.readUInt32BE(cookieLength) : 0;
    if (cookieLength > 0) parts.push(`cookie ${rest.toString('hex', 0, cookieLength)}`);
    const vccv = sublayerBits >>> 24 >= vBit;
    if (sublayer && !vccv) parts.push(sublayerBits & 0x40000000 ? `sequence ${sublayerBits & 0xffffff}` : 'sublayer');
    if (!known) parts.push('layout guessed');
    const inner = vccv ? explainVccv(rest.subarray(cookieLength)) : explainData(type, frame);
    return { protocol: 'l2tp-data', summary: `${parts.join(', ')}: ${inner.summary}`, details: inner.details };
  }
}
