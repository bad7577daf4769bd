/** Explains MPLS packets: the label stack, and the frame or VCCV packet of a pseudowire below it. */
import { decodePdu, LdpError, messageTypes, Parameters } from '../ldp/codec.js';
import { type PwFec, pwTypes, readFecs } from '../ldp/fec.js';
import { macText } from '../wire/bytes.js';
import type { Explanation } from './explanation.js';
import { payloadKind } from './frame-relay.js';
import { explainVccv, looksLikeVccv } from './vccv.js';

const maxLabels = 1_000_000;

/** Explains labelled packets, and remembers from LDP what each pseudowire label carries. */
export class MplsExplainer {
  private readonly labels = new Map<number, PwFec>();

  learn(pdu: Buffer): void {
    try {
      for (const { body } of decodePdu(pdu).messages.filter(({ type }) => type === messageTypes.labelMapping)) {
        const parameters = new Parameters(body);
        const [fec] = parameters.required('fec', readFecs);
        if (fec?.kind === 'pseudowire' && this.labels.size < maxLabels)
          this.labels.set(parameters.word('label') ?? 0, fec);
      }
    } catch (error) {
      if (!(error instanceof LdpError)) throw error;
    }
  }

  /** `inIp` explains an IP packet below the labels. */
  explain(bytes: Buffer, inIp: (packet: Buffer) => Explanation): Explanation {
    const stack: number[] = [];
    let rest = bytes;
    for (let bottom = false; !bottom && rest.length >= 4; rest = rest.subarray(4)) {
      stack.push(rest.readUInt32BE() >>> 12);
      bottom = (rest.readUInt8(2) & 1) === 1;
    }
    const known = this.labels.get(stack.at(-1) ?? 0);
    const nibble = (rest[0] ?? 0) >> 4;
    const inner = !known && (nibble === 4 || nibble === 6) ? inIp(rest) : undefined;
    if (inner && inner.protocol !== 'other') return inner;
    // RFC 4385 section 5. Without a control word a frame can begin with the same nibble.
    const associated = nibble === 1 && rest.length >= 4 && (known?.controlWord ?? looksLikeVccv(rest));
    const { summary, details } = associated
      ? explainVccv(rest)
      : { summary: inner?.summary ?? describePayload(rest, known), details: [] };
    return { protocol: 'mpls', summary: `MPLS label ${stack.slice(0, 8).join(', ')}: ${summary}`, details };
  }
}

function describePayload(packet: Buffer, known: PwFec | undefined): string {
  const worded = packet.length >= 4 && (known?.controlWord ?? packet.readUInt8() >> 4 === 0);
  const word = worded ? packet.readUInt32BE() : 0;
  const length = (word >> 16) & 0x3f;
  const payload = packet.subarray(worded ? 4 : 0, length || undefined);
  // Cisco's bare EtherType could be the start of a MAC address, so IPv4's own first octet must follow it.
  const kind = /^0800(?!4)/.test(payload.toString('hex', 0, 3)) ? undefined : payloadKind(payload);
  const type = known?.type ?? (worded && kind ? pwTypes['frame-relay-martini'] : pwTypes.ethernet);
  const parts: (string | false | undefined)[] = [];
  if (type === pwTypes['frame-relay'] || type === pwTypes['frame-relay-martini']) {
    const congestion = !known
      ? ['FECN or BECN', 'BECN or FECN']
      : type === pwTypes['frame-relay']
        ? ['FECN', 'BECN']
        : ['BECN', 'FECN'];
    parts.push('Frame Relay', ...[...congestion, 'DE', 'C/R'].filter((_, index) => word & (0x08000000 >> index)), kind);
  } else if ((type === pwTypes.ethernet || type === pwTypes['ethernet-vlan']) && payload.length >= 14) {
    const vlan =
      payload.length >= 18 && payload.readUInt16BE(12) === 0x8100 && `VLAN ${payload.readUInt16BE(14) & 0xfff}`;
    parts.push(`Ethernet ${macText(payload.readUIntBE(6, 6))} > ${macText(payload.readUIntBE(0, 6))}`, vlan);
  }
  parts.push(
    `${payload.length} octets`,
    (word & 0xffff) !== 0 && `sequence ${word & 0xffff}`,
    !known && 'type guessed',
  );
  return parts.filter(Boolean).join(', ');
}
