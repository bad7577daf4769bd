/** Explains a packet of a pseudowire's associated channel: BFD or ICMP ping in VCCV (RFC 5085, RFC 5885). */
import { bfdPort, decodeControl, describeDiagnostic } from '../bfd/packet.js';
import { hexNumber, nameOf } from '../wire/bytes.js';
import { readEcho } from '../wire/icmp-echo.js';
import { type IpPacket, parseIpPacket } from '../wire/ip-packet.js';
import { channelTypes } from '../wire/vccv.js';
import type { Words } from './explanation.js';

/** The UDP port of LSP ping, which is the form of VCCV that MPLS routers use by default (RFC 5085 section 7). */
const lspPingPort = 3503;

/** Whether the four octets of a channel header, apart from the first, are those of VCCV. It serves a guess. */
export const looksLikeVccv = (bytes: Buffer): boolean =>
  bytes.length > 4 && nameOf(channelTypes, bytes.readUIntBE(1, 3)) !== undefined;

/** `bytes` start at the four octets of the sublayer or of the associated channel header. */
export function explainVccv(bytes: Buffer): Words {
  const [channelType, payload] = [bytes.readUInt16BE(2), bytes.subarray(4)];
  const type = nameOf(channelTypes, channelType);
  if (type === 'bfd') return explainBfd('VCCV BFD', payload);
  const packet = type && parseIpPacket(payload);
  return packet
    ? explainCheck(packet, payload.length)
    : { summary: `associated channel type ${hexNumber(channelType)}, ${payload.length} octets`, details: [] };
}

/** The IP packet of a connectivity check, which has that many octets. */
export function explainCheck(packet: IpPacket, octets: number): Words {
  if (packet.destination.port === bfdPort) return explainBfd('VCCV BFD in UDP', packet.payload);
  const echo = readEcho(packet);
  const what = echo
    ? `ping ${echo.reply ? 'reply' : 'request'}, sequence ${echo.sequence}`
    : [packet.source.port, packet.destination.port].includes(lspPingPort)
      ? 'LSP ping'
      : `IP protocol ${packet.protocol}`;
  const ends = `${packet.source.address} > ${packet.destination.address}`;
  return { summary: `VCCV ${what}, ${ends}, ${octets} octets`, details: [] };
}

function explainBfd(name: string, bytes: Buffer): Words {
  const packet = decodeControl(bytes);
  if ('error' in packet) return { summary: `${name} that framewire would discard (${packet.error})`, details: [] };
  const parts = [
    `${name} ${packet.state}`,
    packet.diagnostic !== 0 && describeDiagnostic(packet.diagnostic),
    packet.poll && 'Poll',
    packet.final && 'Final',
    packet.demand && 'Demand',
  ];
  return {
    summary: parts.filter(Boolean).join(', '),
    details: [
      `my discriminator ${hexNumber(packet.myDiscriminator, 8)}, yours ${hexNumber(packet.yourDiscriminator, 8)}`,
      `transmit ${packet.desiredMinTx} ms, receive ${packet.requiredMinRx} ms, multiplier ${packet.multiplier}`,
    ],
  };
}
