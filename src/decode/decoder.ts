/** Finds framewire's protocols in captured packets, and in bare octets. */
import { splitPayload, udpPort } from '../l2tp/transport.js';
import { ldpPort } from '../ldp/codec.js';
import { ismpEtherType } from '../vlanhello/keepalive.js';
import { endpointText } from '../wire/address.js';
import { type IpPacket, ipProtocols, parseIpPacket } from '../wire/ip-packet.js';
import { mplsEtherType, mplsUdpPort } from '../wire/labels.js';
import { linkTypes } from '../wire/pcap.js';
import { type Explanation, other } from './explanation.js';
import { explainFrame, explainLmi } from './frame-relay.js';
import { L2tpExplainer } from './l2tp.js';
import { MplsExplainer } from './mpls.js';
import { describePpp, guessSerial, vlanTags } from './payloads.js';
import { bgpMarker, SignallingExplainer } from './signalling.js';
import { explainIsmp } from './vlanhello.js';

/** PPP, with or without its address and control octets. */
const pppLinkTypes = [9, 50];
const ciscoHdlcLinkType = 104;
/** By link type: where the EtherType is, and where the header ends. 113 and 276 are Linux's "any". */
const headers: Partial<Record<number, [etherType: number, length: number]>> = {
  [linkTypes.ethernet]: [12, 14],
  [ciscoHdlcLinkType]: [2, 4],
  113: [14, 16],
  276: [0, 20],
};
const bareIpLinkTypes = [linkTypes.rawIp, 228, 229];
const ipEtherTypes = [0x0800, 0x86dd];

export class Decoder {
  private readonly l2tp = new L2tpExplainer();
  private readonly mpls = new MplsExplainer();
  private readonly signalling = new SignallingExplainer();
  /** So that labels in IP under labels cannot nest without end. */
  private underLabels = false;

  packet(linkType: number, bytes: Buffer): Explanation {
    if (linkType === linkTypes.frameRelay) {
      const routed = /^(0800|03cc)/.test(bytes.toString('hex', 2, 4)) && this.ip(bytes.subarray(4));
      const labelled = bytes.toString('hex', 2, 4) === '8847' && this.labelled(bytes.subarray(4));
      return routed && routed.protocol !== 'other' ? routed : labelled || explainFrame(bytes);
    }
    if (bareIpLinkTypes.includes(linkType)) return this.ip(bytes);
    if (pppLinkTypes.includes(linkType)) return this.ppp(bytes);
    const header = headers[linkType];
    if (!header) return other(`link type ${linkType} is not known`);
    let [at, length] = header;
    const etherType = () => (bytes.length >= length ? bytes.readUInt16BE(at) : 0);
    while (vlanTags.includes(etherType())) [at, length] = [length + 2, length + 4];
    if (etherType() === mplsEtherType) return this.labelled(bytes.subarray(length));
    if (etherType() === ismpEtherType && length === 14) return explainIsmp(bytes);
    if (ipEtherTypes.includes(etherType())) return this.ip(bytes.subarray(length));
    return linkType === ciscoHdlcLinkType && guessSerial(bytes)
      ? explainFrame(bytes)
      : other(`EtherType 0x${etherType().toString(16)}`);
  }

  /** Octets from who knows where: a control message, an IP packet, an Ethernet frame or a frame of a serial line. */
  guess(bytes: Buffer): Explanation {
    const start = bytes.toString('hex', 0, 5);
    const control = start.startsWith('c80') && bytes[1] !== 1 ? 'udp' : start === '00000000c8' ? 'ip' : undefined;
    const payload = control && splitPayload(control, bytes);
    if (payload) return this.l2tp.explain(payload);
    const carried = [this.ip(bytes), this.packet(linkTypes.ethernet, bytes)].find(
      ({ protocol }) => protocol !== 'other',
    );
    return carried ?? explainFrame(bytes);
  }

  private ip(bytes: Buffer): Explanation {
    const packet = parseIpPacket(bytes);
    if (!packet) return other('not an IP packet');
    const explanation = this.transport(packet) ?? other(`IP protocol ${packet.protocol}`);
    const summary = explanation.summary + (packet.fragment ? ' (one fragment)' : '');
    return {
      source: endpointText(packet.source),
      destination: endpointText(packet.destination),
      ...explanation,
      summary,
    };
  }

  private ppp(bytes: Buffer): Explanation {
    const [header = '', protocol] = /^(?:ff03)?(0021|0057|0281)/.exec(bytes.toString('hex', 0, 4)) ?? [];
    const packet = bytes.subarray(header.length / 2);
    if (protocol) return protocol === '0281' ? this.labelled(packet) : this.ip(packet);
    return { protocol: 'ppp', summary: `${describePpp(bytes)}, ${bytes.length} octets`, details: [] };
  }

  private labelled(bytes: Buffer): Explanation {
    if (this.underLabels) return other('MPLS');
    this.underLabels = true;
    const explanation = this.mpls.explain(bytes, (packet) => this.ip(packet));
    this.underLabels = false;
    return explanation;
  }

  private tcp({ source, destination, payload: segment }: IpPacket): Explanation | undefined {
    const payload = segment.subarray(4 * Math.max(5, (segment[12] ?? 0) >> 4));
    if (payload.length === 0) return undefined;
    const ports = [segment.readUInt16BE(0), segment.readUInt16BE(2)];
    const place = [[source.address, destination.address, ...ports].join(), segment.readUInt32BE(4)] as const;
    if (ports.includes(ldpPort))
      return this.signalling.explain('ldp', payload, ...place, (pdu) => this.mpls.learn(pdu));
    if (ports.includes(179)) return this.signalling.explain('bgp', payload, ...place);
    // On another port, or inside BMP.
    const marker = payload.indexOf(bgpMarker);
    return marker >= 0 && payload[marker + 16] !== 0xff
      ? this.signalling.explain('bgp', payload.subarray(marker))
      : undefined;
  }

  private transport(packet: IpPacket): Explanation | undefined {
    const { protocol, source, destination, payload } = packet;
    const udp = protocol === ipProtocols.udp;
    if (protocol === ipProtocols.tcp) return this.tcp(packet);
    if (protocol === ipProtocols.gre && payload.toString('hex', 0, 4) === '00008847')
      return this.labelled(payload.subarray(4));
    if (udp && destination.port === mplsUdpPort) return this.labelled(payload);
    if (udp && destination.port === ldpPort)
      return this.signalling.explain('ldp', payload, '', 0, (pdu) => this.mpls.learn(pdu));
    if (protocol === ipProtocols.l2tp || (udp && [source.port, destination.port].includes(udpPort))) {
      const split = splitPayload(udp ? 'udp' : 'ip', payload);
      return split && this.l2tp.explain(split);
    }
    if (!udp) return undefined;
    // On other ports: L2TP with its plain marks, or LMI on a UDP serial link.
    const marked = /^(c803|00030000)/.test(payload.toString('hex', 0, 4)) && splitPayload('udp', payload);
    return marked ? this.l2tp.explain(marked) : explainLmi(payload);
  }
}
