/** What RFC 6575 adds to the signalling of an IP pseudowire: the router's IPv4 address, and the IPv6 Stack Capability. */
import { addressBytes, addressText } from '../wire/address.js';
import { uint } from '../wire/bytes.js';
import { type Parameters, tlv } from './codec.js';
import { ipv6Stack, type PwFec } from './fec.js';

const ipv4Family = 1;

export interface IpParameters extends Pick<PwFec, 'stack'> {
  /** The address in the Address List TLV. It is absent if that TLV is. */
  router?: string | undefined;
}

export const routerTlv = (address: string): Buffer => tlv('addressList', uint(2, ipv4Family), addressBytes(address));

/** Any other list than one of IPv4 addresses is ignored, because the pseudowire works without it. */
export const readRouter = (parameters: Parameters): string | undefined =>
  parameters.optional('addressList', (list) =>
    list.left >= 6 && list.number(2) === ipv4Family ? addressText(list.take(4)) : undefined,
  );

export const offersIpv6 = ({ stack = 0 }: IpParameters): boolean => (stack & ipv6Stack) !== 0;

/**
 * What our next Label Mapping says. Once the peer's mapping is known, ours has only the parts that the peer's has.
 * Section 6.2 requires that for the Stack Capability. The Address List follows the same rule, because a router that
 * does not expect it in a Label Mapping may discard the whole message.
 */
export function ipParameters(router: string, remote: IpParameters | undefined): IpParameters {
  return {
    stack: !remote || offersIpv6(remote) ? ipv6Stack : undefined,
    router: !remote || remote.router !== undefined ? router : undefined,
  };
}
