/** The UDP sockets of a simulated host: who may bind an address, and who receives each datagram. */
import { type Endpoint, endpointText, isIpv6, wildcardLike } from '../../src/wire/address.js';
import type { Interface } from './interface.js';
import type { Packet } from './packet.js';

export interface UdpSocket {
  local: Endpoint;
  /** Sockets that have the same value here may overlap, as with SO_REUSEPORT. */
  sharesWith?: unknown;
  /** The interface on which it has joined the multicast group `local`, and to which it is tied. */
  member?: Interface | undefined;
  receive(packet: Packet): void;
}

export const isMulticast = (address: string): boolean => /^(22[4-9]\.|23\d\.|ff..:)/.test(address);

/** Whether a socket that is bound to `local` receives what is sent to `destination`. */
export const covers = (local: Endpoint, { address, port }: Endpoint): boolean =>
  local.port === port && (local.address === address || local.address === wildcardLike(address));

export const overlap = (one: Endpoint, other: Endpoint): boolean =>
  isIpv6(one.address) === isIpv6(other.address) && (covers(one, other) || covers(other, one));

export const addressInUse = (local: Endpoint): string => `Cannot bind ${endpointText(local)}: Address already in use.`;

export class Udp {
  readonly sockets = new Set<UdpSocket>();

  /** Returns false if the address is in use. */
  bind(socket: UdpSocket): boolean {
    for (const { local, sharesWith, member } of this.sockets) {
      const otherInterface = member && socket.member && member !== socket.member;
      const shared = sharesWith && sharesWith === socket.sharesWith;
      if (overlap(local, socket.local) && !otherInterface && !shared) return false;
    }
    this.sockets.add(socket);
    return true;
  }

  receive(packet: Packet, arrival: Interface): void {
    const { destination } = packet;
    const candidates = [...this.sockets].filter(({ local }) => covers(local, destination));
    if (!isMulticast(destination.address)) {
      const exact = candidates.findLast(({ local }) => local.address === destination.address);
      (exact ?? candidates.at(-1))?.receive(packet);
    } else {
      candidates.find(({ member }) => member === arrival)?.receive(packet);
    }
  }
}
