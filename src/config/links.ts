import type { Link } from '../dataplane/dataplane.js';
import { type Endpoint, endpointText, isIpv6, wildcardLike } from '../wire/address.js';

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

export function claimOf(link: Link): Claim | undefined {
  switch (link.kind) {
    case 'udp':
      return socketClaim('udp', link.listen);
    case 'tcp-listen':
      return socketClaim('tcp', link.listen);
    case 'tcp-connect':
      return undefined;
    case 'serial':
      return { group: `device ${link.device}`, address: undefined };
    case 'interface':
    case 'ethernet':
    case 'tap':
    case 'tun':
      return { group: `interface ${link.name}`, address: undefined };
  }
}

export const isEthernet = ({ kind }: Link): boolean => kind === 'ethernet' || kind === 'tap';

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

/** Such as `udp 127.0.0.1:5000`. */
export function describeLink(link: Link): string {
  switch (link.kind) {
    case 'udp':
      return `udp ${endpointText(link.listen)}`;
    case 'tcp-listen':
      return `tcp on ${endpointText(link.listen)}`;
    case 'tcp-connect':
      return `tcp to ${endpointText(link.remote)}`;
    case 'serial':
      return `serial ${link.device}`;
    case 'interface':
    case 'ethernet':
    case 'tap':
    case 'tun':
      return `${link.kind} ${link.name}`;
  }
}
