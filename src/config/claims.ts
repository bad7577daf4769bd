/** Keeps two ports, or a port and a listener, from using the same socket address or device. */
import { type Endpoint, isIpv6, wildcardLike } from '../wire/address.js';

/** Something that only one port can have: a device, or a socket's address within the group that shares its port. */
export interface Claim {
  group: string;
  address: string | undefined;
}

export function socketClaim(protocol: 'udp' | 'tcp', { address, port }: Endpoint): Claim {
  return {
    group: `${protocol} ${isIpv6(address) ? 6 : 4} ${port}`,
    address: address === wildcardLike(address) ? undefined : address,
  };
}

/** Who has claimed what. */
export class Claims {
  private readonly groups = new Map<string, Map<string | undefined, string>>();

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
