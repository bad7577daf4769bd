/**
 * Guesses what a static session's peer puts between the session ID and the frame. Nothing on the wire says so, and
 * nothing is negotiated, so the guess rests on where in a packet something that looks like a frame begins.
 */
import type { SessionHalf } from '../../dataplane/dataplane.js';
import { decodeAddress, type HeaderLength } from '../../frame-relay/address.js';
import { checksum } from '../../wire/ip-packet.js';

export interface Layout {
  /** Octets of cookie. */
  cookie: number;
  sublayer: boolean;
}

/** `hdlc` is a serial port that is carried whole, and `ip` is the bare packet of IP interworking. */
export type Payload = { kind: 'ethernet' | 'hdlc' | 'ip' } | { kind: 'frame-relay'; headerLength: HeaderLength };

/** How much some octets look like the start of a frame: not at all, in their address only, or in their protocol too. */
const likeness = { none: 0, address: 1, protocol: 2 };

/** IPv4, ARP, bridging, RARP, IPv6, slow protocols, MPLS, PPPoE, EAPOL, LLDP, loopback, and the three VLAN tags. */
const etherTypes = new Set([
  0x0800, 0x0806, 0x6558, 0x8035, 0x86dd, 0x8809, 0x8847, 0x8863, 0x8864, 0x888e, 0x88cc, 0x9000, 0x8100, 0x88a8,
  0x9100,
]);
/** The DSAP and SSAP of spanning tree, SNAP and IS-IS, which follow an 802.3 length. */
const serviceAccessPoints = new Set([0x4242, 0xaaaa, 0xfefe]);
/** The UI control field and then padding or an NLPID (RFC 2427): Q.933, SNAP, CLNP, IS-IS, IPv6, IPv4 and PPP. */
const ietfHeaders = new Set([0x0300, 0x0308, 0x0380, 0x0381, 0x0383, 0x038e, 0x03cc, 0x03cf]);
/** The address and control fields of Cisco HDLC and of PPP. */
const hdlcHeaders = new Set([0x0f00, 0x8f00, 0xff03]);

const wordAt = (bytes: Buffer, at: number) => (at + 2 <= bytes.length ? bytes.readUInt16BE(at) : -1);

function likeEthernet(frame: Buffer): number {
  if (frame.length < 14 || frame.readUInt8(6) & 1 || frame.readUIntBE(6, 6) === 0) return likeness.none;
  const type = wordAt(frame, 12);
  const known = etherTypes.has(type) || (type <= 1500 && serviceAccessPoints.has(wordAt(frame, 14)));
  return known ? likeness.protocol : likeness.none;
}

function likeFrameRelay(frame: Buffer, headerLength: HeaderLength): number {
  const address = decodeAddress(frame);
  if (address?.length !== headerLength) return likeness.none;
  const next = wordAt(frame, headerLength);
  return ietfHeaders.has(next) || etherTypes.has(next) ? likeness.protocol : likeness.address;
}

/** An IPv4 header with the right checksum, or the start of an IPv6 header with a global or link-local source. */
function likeIp(packet: Buffer): number {
  const ipv4 = packet[0] === 0x45 && packet.length >= 20 && checksum(packet.subarray(0, 20)) === 0;
  const source = wordAt(packet, 8);
  const ipv6 = wordAt(packet, 0) >> 12 === 6 && (source >> 13 === 1 || source >> 9 === 0x7e || source === 0xfe80);
  return ipv4 || ipv6 ? likeness.protocol : likeness.none;
}

function likeFrame(frame: Buffer, payload: Payload): number {
  switch (payload.kind) {
    case 'ethernet':
      return likeEthernet(frame);
    case 'ip':
      return likeIp(frame);
    case 'frame-relay':
      return likeFrameRelay(frame, payload.headerLength);
    case 'hdlc': {
      const known = hdlcHeaders.has(wordAt(frame, 0)) || likeFrameRelay(frame, 2) === likeness.protocol;
      return known ? likeness.protocol : likeness.none;
    }
  }
}

/** The default sublayer is all zeros, or has only the S bit and a sequence number (RFC 3931 4.6). */
const isSublayer = (word: Buffer) => word.length === 4 && (word[0] === 0x40 || word.readUInt32BE() === 0);

const lengthOf = ({ cookie, sublayer }: Layout) => cookie + (sublayer ? 4 : 0);

/**
 * The shortest come first, because a frame's inner headers can look like another frame. Among those of one length a
 * sublayer comes first, because four octets that look like one are unlikely to be a cookie.
 */
const layouts = [0, 4, 8].flatMap((cookie) => [false, true].map((sublayer) => ({ cookie, sublayer })));

/** `sample` begins after the session ID. Returns the peer's layout if it clearly has another length than ours. */
export function guessLayout(
  sample: Buffer,
  payload: Payload,
  { cookie, sublayer }: Pick<SessionHalf, 'cookie' | 'sublayer'>,
): Layout | undefined {
  const score = (layout: Layout) =>
    layout.sublayer && !isSublayer(sample.subarray(layout.cookie, layout.cookie + 4))
      ? likeness.none
      : likeFrame(sample.subarray(lengthOf(layout)), payload);
  const ours = { cookie: cookie.length, sublayer };
  // A far end without interworking sends a Frame Relay header before the packet. That is no cookie.
  if (payload.kind === 'ip' && likeFrameRelay(sample.subarray(lengthOf(ours)), 2) === likeness.protocol)
    return undefined;
  const best = Math.max(...layouts.map(score));
  if (best <= (cookie.equals(sample.subarray(0, cookie.length)) ? score(ours) : likeness.none)) return undefined;
  const [guess, ...rivals] = layouts.filter((layout) => score(layout) === best);
  if (!guess || lengthOf(guess) === lengthOf(ours)) return undefined;
  // One pair of octets in four looks like an address, so an address alone counts only where there is no other.
  return best === likeness.protocol || rivals.every((rival) => lengthOf(rival) === lengthOf(guess)) ? guess : undefined;
}
