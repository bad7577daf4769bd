/** Keeps two ports, or a port and a listener, from using the same socket address or device. */
import { type Endpoint, isIpv6, wildcardLike } from '../wire/address.js';

/** Something that only one user can have: a device, an interface, or a socket address. */
export interface Claim {
  /** A device, an interface, or a protocol with its address family and port number, such as `udp 4 5000`. */
  group: string;
  /** One IP address within the group. `undefined` claims the whole group, as a wildcard address does. */
  address: string | undefined;
  /** Present if it is a socket address. */
  socket?: Endpoint & { protocol: 'udp' | 'tcp' };
}

export function socketClaim(protocol: 'udp' | 'tcp', { address, port }: Endpoint): Claim {
  return {
    group: `${protocol} ${isIpv6(address) ? 6 : 4} ${port}`,
    address: address === wildcardLike(address) ? undefined : address,
    socket: { protocol, address, port },
  };
}

/** The claims made so far, each with the name of its holder, such as `port serial0`. */
export class Claims {
  private readonly groups = new Map<string, Map<string | undefined, string>>();

  /** Returns the holder of an earlier claim that conflicts with this one. */
  holder(claim: Claim | undefined): string | undefined {
    const group = claim && this.groups.get(claim.group);
    if (!group) return undefined;
    return claim.address === undefined
      ? group.values().next().value
      : (group.get(claim.address) ?? group.get(undefined));
  }

  add(claim: Claim | undefined, holder: string): void {
    if (!claim) return;
    const group = this.groups.get(claim.group) ?? new Map<string | undefined, string>();
    this.groups.set(claim.group, group.set(claim.address, holder));
  }
}
