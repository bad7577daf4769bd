/** The octets that each kind of carrier puts in front of a frame, counted as the path's MTU counts them. */
import type { CarrierConfig, PeerConfig } from '../../config/config.js';
import { isIpv6 } from '../../wire/address.js';

const ipHeader = (remote: string) => (isIpv6(remote) ? 40 : 20);
const [udpHeader, greHeader, label, controlWord] = [8, 4, 4, 4];
const [sessionId, longestCookie, sublayer] = [4, 8, 4];
/** Over UDP, a word with the T bit and the version comes before the session ID (RFC 3931 4.1.2.1). */
const l2tpOverUdp = udpHeader + 4;

/** With a control word. On Ethernet it allows for a transport label. */
export function mplsOverhead(encapsulation: PeerConfig['mpls'], remote: string): number {
  const tunnel = { udp: ipHeader(remote) + udpHeader, gre: ipHeader(remote) + greHeader, ethernet: label };
  return tunnel[encapsulation] + label + controlWord;
}

/**
 * It is exact for a pseudowire with `bfd` that is static or signalled by LDP. What the peer of a signalled L2TP session
 * will ask for is not known beforehand, so the longest cookie and a sublayer are assumed, as they are without `carrier`.
 */
export function carrierOverhead(peer: PeerConfig, remote: string, carrier?: CarrierConfig): number {
  if (peer.signalling === 'ldp') return mplsOverhead(peer.mpls, remote);
  const session = carrier?.kind === 'static' ? carrier.session : undefined;
  const options = session
    ? session.remoteCookie.length / 2 + (session.sublayer ? sublayer : 0)
    : longestCookie + sublayer;
  return ipHeader(remote) + (peer.transport === 'udp' ? l2tpOverUdp : 0) + sessionId + options;
}
