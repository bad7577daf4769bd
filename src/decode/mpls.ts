/** Explains MPLS packets: the label stack, and the frame or VCCV packet of a pseudowire below it. */
import { decodePdu, LdpError, messageTypes, Parameters } from '../ldp/codec.js';
import { type PwFec, pwTypes, readFecs } from '../ldp/fec.js';
import { parseIpPacket } from '../wire/ip-packet.js';
import type { Explanation, Words } from './explanation.js';
import { explainFrame } from './frame-relay.js';
import { describeFramePayload, guessEthernet, guessFramePayload, guessIp } from './payloads.js';
import { explainCarried, guessCarried, looksLikeFrameRelay } from './pseudowire.js';
import { explainCheck, explainVccv, looksLikeVccv } from './vccv.js';

const maxLabels = 1_000_000;
/** Directly above a pseudowire's label it marks VCCV (RFC 5085 5.1.2). */
const routerAlertLabel = 1;
/** At the bottom of the stack it marks an associated channel. */
const channelLabel = 13;
/** The first nibble of a control word, and that of an associated channel header (RFC 4385 sections 3 and 5). */
const nibbles = { controlWord: 0, channel: 1 };

/** Explains labelled packets, and remembers from LDP what each pseudowire label carries. */
export class MplsExplainer {
  /** By label, and then by the LSR that gave it out. */
  private readonly labels = new Map<number, Map<string, PwFec>>();
  /** The entries of all the inner maps together. */
  private mappings = 0;

  learn(pdu: Buffer): void {
    try {
      for (const { body } of decodePdu(pdu).messages.filter(({ type }) => type === messageTypes.labelMapping)) {
        const parameters = new Parameters(body);
        const [fec] = parameters.required('fec', readFecs);
        const label = parameters.word('label') ?? 0;
        const [lsr, uses] = [pdu.toString('hex', 4, 8), this.labels.get(label) ?? new Map<string, PwFec>()];
        this.mappings -= uses.size;
        if (fec?.kind !== 'pseudowire') uses.delete(lsr);
        else if (this.mappings + uses.size < maxLabels) this.labels.set(label, uses.set(lsr, fec));
        this.mappings += uses.size;
        if (uses.size === 0) this.labels.delete(label);
      }
    } catch (error) {
      if (!(error instanceof LdpError)) throw error;
    }
  }

  /** `inIp` explains an IP packet below the labels. */
  explain(bytes: Buffer, inIp: (packet: Buffer) => Explanation): Explanation {
    const stack: number[] = [];
    let [rest, timeToLive] = [bytes, 0];
    for (let bottom = false; !bottom && rest.length >= 4; rest = rest.subarray(4)) {
      stack.push(rest.readUInt32BE() >>> 12);
      bottom = (rest.readUInt8(2) & 1) === 1;
      timeToLive = rest.readUInt8(3);
    }
    const known = this.pseudowireOf(stack.at(-1) ?? 0);
    const named = ({ summary, details }: Words): Explanation => ({
      protocol: 'mpls',
      summary: `MPLS label ${stack.slice(0, 8).join(', ')}: ${summary}`,
      details,
    });
    const alerted = stack.at(-2) === routerAlertLabel;
    // A MAC address can begin as an IP packet does. A packet that a capture has cut short cannot prove itself.
    const isIp = guessIp(rest) !== undefined || (!known && guessCarried(rest) === undefined);
    const packet = isIp ? parseIpPacket(rest) : undefined;
    // Without a control word, VCCV is a bare IP packet that the router alert label or a TTL of 1 marks.
    if (packet && (alerted || (known && timeToLive === 1))) return named(explainCheck(packet, rest.length));
    if (packet) {
      const inner = inIp(rest);
      return inner.protocol === 'other' ? named(inner) : inner;
    }
    if (isChannel(rest, alerted || stack.at(-1) === channelLabel || known?.controlWord === true))
      return named(explainVccv(rest));
    return named(known ? explainSignalled(rest, known) : guessPayload(rest));
  }

  /** Each LSR has its own labels, and a packet does not show whose it bears. If they disagree, nothing is known. */
  private pseudowireOf(label: number): PwFec | undefined {
    const [first, ...others] = this.labels.get(label)?.values() ?? [];
    const agree = others.every(({ type, controlWord }) => type === first?.type && controlWord === first.controlWord);
    return agree ? first : undefined;
  }
}

/** Unless a channel is `expected`, the nibble may also be the start of a frame that has no control word. */
function isChannel(packet: Buffer, expected: boolean): boolean {
  if (packet.length < 4 || packet.readUInt8() >> 4 !== nibbles.channel) return false;
  if (expected) return true;
  return packet.readUInt16BE() === 0x1000 && (looksLikeVccv(packet) || guessEthernet(packet) === undefined);
}

/** A word of 0 stands for none. The length field, if it is set, cuts off the padding. */
function splitControlWord(packet: Buffer, present: boolean): { word: number; payload: Buffer } {
  if (!present || packet.length < 4 || packet.readUInt8() >> 4 !== nibbles.controlWord)
    return { word: 0, payload: packet };
  const word = packet.readUInt32BE();
  return { word, payload: packet.subarray(4, (word >> 16) & 0x3f || undefined) };
}

/** Adds the control word's sequence number, and any remark. */
function completed({ summary, details }: Words, word: number, remark?: string): Words {
  const sequence = word & 0xffff;
  return { summary: [summary, sequence !== 0 && `sequence ${sequence}`, remark].filter(Boolean).join(', '), details };
}

/** The two Frame Relay types differ in the order of the control word's two `congestion` bits (RFC 4619 7.3). */
function explainDlci(word: number, payload: Buffer, congestion: string[]): Words {
  const bits = [...congestion, 'DE', 'C/R'].filter((_, index) => word & (0x08000000 >> index));
  // freeRtr keeps the address, which RFC 4619 leaves out.
  const inner = looksLikeFrameRelay(payload)
    ? [explainFrame(payload).summary]
    : [describeFramePayload(payload), `${payload.length} octets`];
  return { summary: ['Frame Relay', ...bits, ...inner].filter(Boolean).join(', '), details: [] };
}

function explainSignalled(packet: Buffer, { type, controlWord }: PwFec): Words {
  const { word, payload } = splitControlWord(packet, controlWord);
  if (type === pwTypes['frame-relay']) return completed(explainDlci(word, payload, ['FECN', 'BECN']), word);
  if (type === pwTypes['frame-relay-martini']) return completed(explainDlci(word, payload, ['BECN', 'FECN']), word);
  return completed(type === pwTypes['frame-relay-port'] ? explainFrame(payload) : explainCarried(type, payload), word);
}

function guessPayload(packet: Buffer): Words {
  const { word, payload } = splitControlWord(packet, true);
  const worded = payload !== packet;
  const inner =
    worded && guessFramePayload(payload)
      ? explainDlci(word, payload, ['FECN or BECN', 'BECN or FECN'])
      : guessCarried(payload);
  if (inner) return completed(inner, word, 'type guessed');
  // Many MAC addresses begin with the same nibble as a control word.
  const bare = worded ? guessCarried(packet) : undefined;
  return bare
    ? completed(bare, 0, 'type guessed')
    : { summary: `${packet.length} octets of an unknown type`, details: [] };
}
