/** Finds framewire's protocols in captured packets, and in bare octets. */
import { splitPayload, udpPort } from '../l2tp/transport.js';
import { endpointText } from '../wire/address.js';
import { type IpPacket, ipProtocols, parseIpPacket } from '../wire/ip-packet.js';
import { linkTypes } from '../wire/pcap.js';
import { type Explanation, other } from './explanation.js';
import { explainFrame, explainLmi } from './frame-relay.js';
import { L2tpExplainer } from './l2tp.js';

/** By link type: where the EtherType is, and where the header ends. 104 is Cisco HDLC; 113 and 276 are Linux's "any". */
const headers: Partial<Record<number, [etherType: number, length: number]>> = {
  [linkTypes.ethernet]: [12, 14],
  104: [2, 4],
  113: [14, 16],
  276: [0, 20],
};
const bareIpLinkTypes = [linkTypes.rawIp, 228, 229];
const vlanTags = [0x8100, 0x88a8];
const ipEtherTypes = [0x0800, 0x86dd];

export class Decoder {
  private readonly l2tp = new L2tpExplainer();

  packet(linkType: number, bytes: Buffer): Explanation {
    if (linkType === linkTypes.frameRelay) return explainFrame(bytes);
    if (bareIpLinkTypes.includes(linkType)) return this.ip(bytes);
    const header = headers[linkType];
    if (!header) return other(`link type ${linkType} is not known`);
    let [at, length] = header;
    const etherType = () => (bytes.length >= length ? bytes.readUInt16BE(at) : 0);
    while (vlanTags.includes(etherType())) [at, length] = [length + 2, length + 4];
    return ipEtherTypes.includes(etherType())
      ? this.ip(bytes.subarray(length))
      : other(`EtherType 0x${etherType().toString(16)}`);
  }

  /** Octets from who knows where: a control message, an IP packet, an Ethernet frame or a Frame Relay frame. */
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
      ...explanation,
      summary,
      source: endpointText(packet.source),
      destination: endpointText(packet.destination),
    };
  }

  private transport({ protocol, source, destination, payload }: IpPacket): Explanation | undefined {
    const udp = protocol === ipProtocols.udp;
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
