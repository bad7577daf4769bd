/**
 * Names the frames that lines and pseudowires carry: Ethernet, Cisco HDLC, PPP, IP, and what follows a Frame Relay address.
 * A `guess` function answers only if the octets themselves bear it out, for use where no signalling gives the type.
 */
import { hexNumber, macText } from '../wire/bytes.js';
import { checksum, parseIpPacket } from '../wire/ip-packet.js';

export const vlanTags = [0x8100, 0x88a8];

const etherTypes: Partial<Record<number, string>> = {
  0x0800: 'IPv4',
  0x0806: 'ARP',
  0x81fd: 'ISMP',
  0x86dd: 'IPv6',
  0x8809: 'slow protocols',
  0x8847: 'MPLS',
  0x8863: 'PPPoE discovery',
  0x8864: 'PPPoE',
  0x888e: 'EAPOL',
  0x88cc: 'LLDP',
  0x9000: 'loopback test',
};
/** How the packets of the commonest EtherTypes begin. */
const packetStarts: Partial<Record<number, RegExp>> = { 0x0800: /^4[5-f]/, 0x0806: /^00..0800/, 0x86dd: /^6/ };
/** In IEEE 802.3 a number up to this one is a length, and an LLC header follows. */
const longestLength = 1500;
const llcHeaders: Partial<Record<string, string>> = { '424203': 'spanning tree', aaaa03: 'SNAP', fefe03: 'OSI' };

function readEthernet(frame: Buffer): { text: string; plausible: boolean } | undefined {
  if (frame.length < 14) return undefined;
  const [destination, source] = [frame.readUIntBE(0, 6), frame.readUIntBE(6, 6)];
  const parts = [`Ethernet ${macText(source)} > ${macText(destination)}`];
  let at = 12;
  for (; at < 20 && frame.length >= at + 6 && vlanTags.includes(frame.readUInt16BE(at)); at += 4)
    parts.push(`VLAN ${frame.readUInt16BE(at + 2) & 0xfff}`);
  const [type, packet] = [frame.readUInt16BE(at), frame.subarray(at + 2)];
  const start = packet.toString('hex', 0, 4);
  const name = type > longestLength ? etherTypes[type] : llcHeaders[start.slice(0, 6)];
  parts.push(name ?? (type > longestLength ? `EtherType ${hexNumber(type)}` : 'LLC'));
  const fromStation = source !== 0 && (frame.readUInt8(6) & 1) === 0;
  const borneOut = type > longestLength ? (packetStarts[type]?.test(start) ?? true) : type <= packet.length;
  return { text: parts.join(', '), plausible: fromStation && name !== undefined && borneOut };
}

/** For a frame that is known to be Ethernet. */
export const describeEthernet = (frame: Buffer): string | undefined => readEthernet(frame)?.text;

export function guessEthernet(frame: Buffer): string | undefined {
  const ethernet = readEthernet(frame);
  return ethernet?.plausible ? ethernet.text : undefined;
}

/** IPv4 is known by its header checksum, and IPv6 by its length. */
export function guessIp(bytes: Buffer): string | undefined {
  const packet = parseIpPacket(bytes);
  if (!packet) return undefined;
  const [version, words] = [bytes.readUInt8() >> 4, bytes.readUInt8() & 0xf];
  const sound =
    version === 4 ? checksum(bytes.subarray(0, 4 * words)) === 0 : 40 + bytes.readUInt16BE(4) === bytes.length;
  return sound ? `IPv${version} ${packet.source.address} > ${packet.destination.address}` : undefined;
}

const slarpProtocol = 0x8035;
const slarpCodes = ['address request', 'address reply', 'keepalive'];
const ciscoProtocols: typeof etherTypes = { ...etherTypes, 0x2000: 'CDP', 0x6558: 'bridged Ethernet', 0xfefe: 'OSI' };

/** The address is 0F or 8F, the control octet is 0, and an EtherType follows. */
function guessCiscoHdlc(frame: Buffer): string | undefined {
  if (frame.length < 4 || (frame.readUInt16BE() & 0x7fff) !== 0x0f00) return undefined;
  const type = frame.readUInt16BE(2);
  if (type !== slarpProtocol) return `Cisco HDLC, ${ciscoProtocols[type] ?? `protocol ${hexNumber(type)}`}`;
  const code = frame.length >= 8 ? slarpCodes[frame.readUInt32BE(4)] : undefined;
  return code ? `Cisco HDLC, SLARP ${code}` : 'Cisco HDLC, SLARP';
}

const pppProtocols: Partial<Record<number, string>> = {
  0x0021: 'IPv4',
  0x0031: 'bridged frame',
  0x003d: 'multilink',
  0x0057: 'IPv6',
  0x0207: 'CDP',
  0x0281: 'MPLS',
  0x8021: 'IPCP',
  0x8057: 'IPV6CP',
  0x8207: 'CDPCP',
  0x8281: 'MPLSCP',
  0xc021: 'LCP',
  0xc023: 'PAP',
  0xc223: 'CHAP',
};
/** RFC 1661 section 5, from code 1. The network control protocols share the first seven. */
const pppCodes = [
  ...['Configure-Request', 'Configure-Ack', 'Configure-Nak', 'Configure-Reject', 'Terminate-Request', 'Terminate-Ack'],
  ...['Code-Reject', 'Protocol-Reject', 'Echo-Request', 'Echo-Reply', 'Discard-Request'],
];
const hasPppHeader = (frame: Buffer) => frame[0] === 0xff && frame[1] === 0x03;

/** For a frame that is known to be PPP. It may lack the address and control octets, and its protocol may be compressed. */
export function describePpp(frame: Buffer): string {
  const packet = frame.subarray(hasPppHeader(frame) ? 2 : 0);
  const length = (packet[0] ?? 0) & 1 ? 1 : 2;
  if (packet.length < length) return 'PPP';
  const protocol = packet.readUIntBE(0, length);
  const name = pppProtocols[protocol] ?? `protocol ${hexNumber(protocol)}`;
  const code = name.endsWith('CP') ? pppCodes[(packet[length] ?? 0) - 1] : undefined;
  return code ? `PPP, ${name} ${code}` : `PPP, ${name}`;
}

/** A PPP pseudowire leaves out the address and control octets (RFC 4618 5.3), so the packet itself must be the evidence. */
export function guessBarePpp(frame: Buffer): string | undefined {
  const protocol = frame.length >= 6 ? frame.readUInt16BE() : 0;
  if (!pppProtocols[protocol]) return undefined;
  const sound = protocol & 0x8000 ? frame.readUInt16BE(4) === frame.length - 2 : guessIp(frame.subarray(2));
  return sound ? describePpp(frame) : undefined;
}

/** A whole frame of a serial line that is not Frame Relay. No Q.922 address begins as these do. */
export function guessSerial(frame: Buffer): { protocol: 'cisco-hdlc' | 'ppp'; text: string } | undefined {
  if (hasPppHeader(frame)) return { protocol: 'ppp', text: describePpp(frame) };
  const text = guessCiscoHdlc(frame);
  return text === undefined ? undefined : { protocol: 'cisco-hdlc', text };
}

interface Encapsulation {
  /** In hex. */
  start: string;
  name: string;
  /** Describes what follows `start`. */
  inner?: (rest: Buffer) => string | undefined;
  /** Cisco's bare EtherType could be the start of a MAC address, so a guess needs this to hold for what follows. */
  evidence?: (rest: Buffer) => boolean;
}

const begins = (pattern: RegExp) => (rest: Buffer) => pattern.test(rest.toString('hex', 0, 4));

/** What can follow a Frame Relay address. The first match counts. */
const encapsulations: Encapsulation[] = [
  { start: '03cc', name: 'IPv4 (RFC 2427)' },
  { start: '038e', name: 'IPv6 (RFC 2427)' },
  { start: '03cf', name: 'PPP in Frame Relay', inner: (rest) => describePpp(rest).slice('PPP, '.length) },
  { start: '0300800000000806', name: 'Inverse ARP' },
  { start: '0300800080c20001', name: 'bridged with FCS (RFC 2427)', inner: describeEthernet },
  { start: '0300800080c20007', name: 'bridged (RFC 2427)', inner: describeEthernet },
  { start: '0300800080c2000e', name: 'spanning tree (RFC 2427)' },
  { start: '030080', name: 'SNAP (RFC 2427)' },
  { start: '0800', name: 'IPv4 (Cisco encapsulation)', evidence: begins(/^4[5-f]/) },
  { start: '86dd', name: 'IPv6 (Cisco encapsulation)', evidence: begins(/^6/) },
  {
    start: '6558',
    name: 'bridged (Cisco encapsulation)',
    inner: describeEthernet,
    evidence: (rest) => guessEthernet(rest) !== undefined,
  },
  { start: '4242', name: 'spanning tree (Cisco encapsulation)', evidence: begins(/^(03)?00000[0-3]/) },
];

function readFramePayload(payload: Buffer, guessing: boolean): string | undefined {
  const octets = payload.toString('hex', 0, 8);
  const found = encapsulations.find(({ start }) => octets.startsWith(start));
  if (!found) return undefined;
  const rest = payload.subarray(found.start.length / 2);
  if (guessing && found.evidence?.(rest) === false) return undefined;
  return [found.name, found.inner?.(rest)].filter(Boolean).join(', ');
}

/** For the octets after the address of a frame that is known to be Frame Relay. */
export const describeFramePayload = (payload: Buffer): string | undefined => readFramePayload(payload, false);

export const guessFramePayload = (payload: Buffer): string | undefined => readFramePayload(payload, true);
