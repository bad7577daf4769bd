/** The numbers of VCCV (RFC 5085, RFC 5885), which L2TPv3 and LDP share, and the choice among what both ends offer. */
import { hexNumber } from './bytes.js';

/** What follows the associated channel's header (RFC 4385 section 5, RFC 5885 5.2). */
export const channelTypes = { bfd: 0x0007, ipv4: 0x0021, ipv6: 0x0057 } as const;

/**
 * A capability is 16 bits: the CC Types in the high octet and the CV Types in the low one. CC Type 1, `in-band`, is the
 * sublayer with the V bit in L2TPv3, and the associated channel header in MPLS.
 */
const capabilityBits = {
  'in-band': 0x0100,
  'router alert label': 0x0200,
  'TTL expiry': 0x0400,
  'ICMP ping': 0x01,
  'LSP ping': 0x02,
  'BFD in UDP': 0x04,
  'BFD in UDP with status': 0x08,
  'raw BFD': 0x10,
  'raw BFD with status': 0x20,
} as const;
type Capability = keyof typeof capabilityBits;

const has = (capability: number, name: Capability) => (capability & capabilityBits[name]) !== 0;

/** What framewire offers. It leaves out BFD with status, since the signalling carries that (RFC 5885 3.3, rule 1). */
export const vccvOffer =
  capabilityBits['in-band'] | capabilityBits['ICMP ping'] | capabilityBits['BFD in UDP'] | capabilityBits['raw BFD'];

/** What may be sent on a pseudowire's associated channel. */
export interface VccvAgreement {
  /** Whether BFD packets go bare or in IP and UDP. It is undefined if the two ends have no form of BFD in common. */
  bfd: 'raw' | 'udp' | undefined;
  ping: boolean;
  /** It is false on a static session, where the peer has promised nothing and may have no VCCV at all. */
  negotiated: boolean;
}

export const staticAgreement: VccvAgreement = { bfd: 'raw', ping: true, negotiated: false };

export const offersInBand = (capability = 0): boolean => has(capability, 'in-band');

/** Matches the peer's capability with `vccvOffer` (RFC 5085 section 7). Raw BFD is preferred (RFC 5885 section 4). */
export function agreeOnVccv(capability = 0): VccvAgreement | undefined {
  const bfd = has(capability, 'raw BFD') ? 'raw' : has(capability, 'BFD in UDP') ? 'udp' : undefined;
  const ping = has(capability, 'ICMP ping');
  return offersInBand(capability) && (bfd || ping) ? { bfd, ping, negotiated: true } : undefined;
}

/** Such as `0x0111 (in-band, ICMP ping, raw BFD)`. */
export function describeVccv(capability: number): string {
  const names = (Object.keys(capabilityBits) as Capability[]).filter((name) => has(capability, name));
  return `${hexNumber(capability)} (${names.join(', ') || 'none'})`;
}
