/**
 * Finds out how the packets of a port or a path leave this host: by which interface, and with which headers. Where the
 * fast path cannot send them, the functions here return a sentence that says why.
 */
import { addressBytes, type Endpoint, inPrefix, isIpv6, wildcardLike, withoutZone } from '../../wire/address.js';
import { join, uint } from '../../wire/bytes.js';
import { buildIpPacket, ipProtocols } from '../../wire/ip-packet.js';
import { errorText } from '../../wire/text.js';
import { addon } from '../addon.js';
import type { Link, Path } from '../dataplane.js';
import type { Arrival, Departure, FastPathFunctions } from './program.js';

export interface Way {
  /** The interface, addresses and ports of a packet that the router or peer sends to us. */
  arrival: Arrival;
  /** The interface, and the Ethernet, IP and UDP headers, of a packet that we send to it. */
  departure: Departure;
  /** The octets that fit after those headers. */
  room: number;
}

export type Policies = ReturnType<FastPathFunctions['ipsecPolicies']> | string;

const ethernetHeader = 14;

/** Returns what `find` returns, or the message of the error that it throws. */
export function orWhyNot<T>(find: () => T): T | string {
  try {
    return find();
  } catch (error) {
    return errorText(error);
  }
}

export const readPolicies = (): Policies => orWhyNot(() => addon().ipsecPolicies());

type Tunnel = Pick<Path, 'local' | 'remote' | 'device' | 'tos' | 'ttl' | 'dontFragment'> & { protocol: number };

/** The Ethernet, IP and UDP headers, with lengths and checksums of zero. */
function headersOf({ remote, protocol, tos, ttl, dontFragment }: Tunnel, source: Endpoint, macs: Buffer): Buffer {
  const ip = buildIpPacket({ protocol, source, destination: remote, payload: Buffer.alloc(0) }, ttl);
  const v6 = isIpv6(remote.address);
  if (protocol === ipProtocols.udp) ip.fill(0, ip.length - 4);
  if (v6) ip.writeUInt16BE(0x6000 | (tos << 4));
  else
    ip.fill(0, 2, 4)
      .fill(0, 10, 12)
      .fill(tos, 1, 2)
      .fill(dontFragment ? 0x40 : 0, 6, 7);
  return join(macs, uint(2, v6 ? 0x86dd : 0x0800), ip);
}

function wayOverIp(tunnel: Tunnel, policies: Policies): Way | string {
  const { local, remote, protocol } = tunnel;
  if (typeof policies === 'string') return policies;
  const egress = orWhyNot(() => addon().egressToward(remote.address, local.address, tunnel.tos, tunnel.device));
  if (typeof egress === 'string') return egress;
  const [ours, theirs] = [withoutZone(egress.source), withoutZone(remote.address)];
  const covers = (from: string, to: string) =>
    policies.some(({ source, destination }) => inPrefix(from, source) && inPrefix(to, destination));
  if (covers(ours, theirs) || covers(theirs, ours)) return `An IPsec policy covers the traffic with ${theirs}.`;

  const udp = protocol === ipProtocols.udp;
  const header = headersOf(tunnel, { address: ours, port: local.port }, join(egress.nextMac, egress.ownMac));
  return {
    arrival: {
      interface: egress.interface,
      source: addressBytes(theirs),
      destination: addressBytes(ours),
      ...(udp && { ports: join(uint(2, remote.port), uint(2, local.port)) }),
    },
    departure: { interface: egress.interface, version: isIpv6(theirs) ? 6 : 4, udp, toHost: egress.toHost, header },
    room: egress.mtu - (header.length - ethernetHeader),
  };
}

export function wayOfPath(path: Path, policies: Policies): Way | string {
  if (path.transport !== 'ip' && path.transport !== 'udp') return 'The fast path does not carry MPLS.';
  if (path.reflectTos) return 'The peer has tos: reflect.';
  const way = wayOverIp({ ...path, protocol: path.transport === 'ip' ? ipProtocols.l2tp : ipProtocols.udp }, policies);
  if (typeof way === 'string') return way;
  const limit = Math.min(path.mtu || Infinity, path.measuredMtu ?? Infinity);
  return { ...way, room: Math.min(way.room, limit - (way.departure.header.length - ethernetHeader)) };
}

export function wayOfLink(link: Link, policies: Policies): Way | string {
  if (link.kind === 'ethernet') {
    const index = addon().interfaceIndex(link.name);
    if (index === 0) return `The interface ${link.name} does not exist.`;
    const departure = { interface: index, header: Buffer.alloc(0) };
    return { arrival: { interface: index }, departure, room: addon().interfaceMtu(link.name) + ethernetHeader };
  }
  if (link.kind !== 'udp') return 'The fast path serves only udp ports and Ethernet interfaces.';
  const { listen: local, remote } = link;
  // The engine answers from whichever address the equipment last sent to, which the program cannot follow.
  if (local.address === wildcardLike(local.address)) return 'The port listens on every address. Give it one address.';
  if (remote.port === 0) return "The equipment's address is not known yet.";
  return wayOverIp({ local, remote, protocol: ipProtocols.udp, tos: 0, ttl: 64, dontFragment: false }, policies);
}
