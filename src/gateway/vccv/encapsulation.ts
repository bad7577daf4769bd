/** How BFD and ICMP are wrapped on a pseudowire's associated channel (RFC 5885 3.2, RFC 5085 6.2.1). */
import { bfdPort } from '../../bfd/packet.js';
import { isIpv6 } from '../../wire/address.js';
import { type Echo, readEcho } from '../../wire/icmp-echo.js';
import { buildIpPacket, hopLimitOf, ipProtocols, parseIpPacket } from '../../wire/ip-packet.js';
import { channelTypes, type VccvAgreement } from '../../wire/vccv.js';

/** The associated channel of a carrier that is set up. */
export interface Channel {
  /** Our Session ID or label. */
  identity: number;
  agreement: VccvAgreement | undefined;
  /** The addresses of the two gateways. They go into the IP headers inside the channel, where nothing routes by them. */
  local: string;
  remote: string;
}

/** RFC 5881 section 5. */
const bfdHopLimit = 255;
/** RFC 5881 section 4. */
const sourcePorts = { first: 49152, count: 16384 };

export const ipChannelType = (address: string): number => (isIpv6(address) ? channelTypes.ipv6 : channelTypes.ipv4);

export const bfdChannelType = ({ agreement, local }: Channel): number =>
  agreement?.bfd === 'udp' ? ipChannelType(local) : channelTypes.bfd;

/** The source port and the loopback destination follow from the discriminator, so they last as long as the session. */
export function wrapBfd({ agreement, local }: Channel, discriminator: number, payload: Buffer): Buffer {
  if (agreement?.bfd !== 'udp') return payload;
  const source = { address: local, port: sourcePorts.first + (discriminator % sourcePorts.count) };
  const address = `${isIpv6(local) ? '::ffff:' : ''}127.0.${discriminator >>> 24}.1`;
  const destination = { address, port: bfdPort };
  return buildIpPacket({ protocol: ipProtocols.udp, source, destination, payload }, bfdHopLimit);
}

/** Returns undefined for a packet that is malformed, or of a kind that was not agreed. */
export function unwrap(
  channel: Channel,
  channelType: number,
  bytes: Buffer,
): { kind: 'bfd'; control: Buffer } | { kind: 'echo'; echo: Echo } | undefined {
  const { agreement } = channel;
  if (channelType === channelTypes.bfd) return agreement?.bfd === 'raw' ? { kind: 'bfd', control: bytes } : undefined;
  const packet = parseIpPacket(bytes);
  if (!packet || packet.fragment || channelType !== ipChannelType(packet.source.address)) return undefined;
  if (packet.destination.port === bfdPort) {
    const agreed = channelType === bfdChannelType(channel) && hopLimitOf(bytes) === bfdHopLimit;
    return agreed ? { kind: 'bfd', control: packet.payload } : undefined;
  }
  const echo = agreement?.ping ? readEcho(packet) : undefined;
  return echo && { kind: 'echo', echo };
}
