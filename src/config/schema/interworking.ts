/** The settings of interworking and of MSS clamping, which pseudowires and VPLS instances share. */
import { z } from 'zod';
import { canonicalAddress, isUnicast, zoneOf } from '../../wire/address.js';
import { integer, macAddress, parsed } from './values.js';

/** The address of one router on a circuit. It has no zone, because the circuit is the link. */
export function readRouterAddress(text: string): string | undefined {
  const address = canonicalAddress(text);
  return address && isUnicast(address) && !zoneOf(address) ? address : undefined;
}

const addressRemedy = 'Give a unicast IPv4 or IPv6 address without a prefix length, or a list of at most 8.';
const routerAddress = parsed(addressRemedy, readRouterAddress);
const routerAddresses = z.union([routerAddress, z.array(routerAddress).max(8, addressRemedy)], addressRemedy);

export const routersSchema = z.strictObject({
  local: routerAddresses.optional().describe('The address of the router on the local circuit, or a list of them.'),
  localMac: macAddress.optional().describe("On an Ethernet port: the local router's MAC address."),
  remote: routerAddresses
    .optional()
    .describe(
      'The address of the router at the far end, or a list of them. With `to`, this is the router on the other local circuit.',
    ),
});

export const frameRelayEncapsulation = z.enum(['auto', 'ietf', 'cisco']);

export const clampMss = z
  .union([z.boolean(), integer(216, 65495)], 'Give true, false or a whole number from 216 to 65495.')
  .transform((value) => (value === true ? ('auto' as const) : value || undefined))
  .optional()
  .describe(
    'Lower the maximum segment size (MSS) in TCP SYN packets, in both directions. `true` lowers it to what fits the path, and a number lowers it to that number.',
  );
