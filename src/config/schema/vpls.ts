/** The schemas of the `bgp` section and of one entry under `vpls`. */
import { z } from 'zod';
import { parseDistinguisher, parseTarget } from '../../bgp/distinguisher.js';
import { usualPreference } from '../../bgp/update.js';
import { clampMss, frameRelayEncapsulation } from './interworking.js';
import { encapsulation } from './ldp.js';
import { duration, filePath, integer, ipAddress, largestDlci, nonEmpty, parsed, vlanId } from './values.js';

const asNumber = integer(1, 2 ** 32 - 1);
const pairRemedy = 'Give AS:number or address:number, such as "65000:100" or "192.0.2.1:100".';

const neighborSchema = z.strictObject({
  address: ipAddress.describe('Its IPv4 or IPv6 address.'),
  as: asNumber.describe('Its AS. Another than ours makes an external session, which may be many hops long.'),
  port: integer(1, 65535).default(179).describe('Its TCP port.'),
  localAddress: ipAddress.optional().describe('Our address toward it. Default: `next-hop`.'),
  passive: z.boolean().default(false).describe('Only answer.'),
  secretFile: filePath.optional().describe('A file with the TCP MD5 key, of at most 80 octets.'),
  dialect: z.enum(['rfc4761', 'draft']).default('rfc4761').describe('The form of VPLS routes. It is never guessed.'),
  maxRoutes: integer(1, 1_000_000).default(100_000).describe('More routes than this are ignored and counted.'),
});

export const bgpSchema = z
  .strictObject({
    as: asNumber.describe('Our AS.'),
    port: integer(0, 65535).default(179).describe('The TCP port on which we answer. With 0 we only call.'),
    nextHop: ipAddress
      .optional()
      .describe(
        'Where other gateways send our frames. Default: the Router ID if this host has that address, or what routing picks.',
      ),
    holdTime: integer(0, 65535)
      .refine((seconds) => seconds === 0 || seconds >= 3, 'Give 0, or at least 3.')
      .default(90)
      .describe('Seconds of silence that end a session; 0 is for ever. The lower proposal holds.'),
    neighbors: z
      .record(z.string(), neighborSchema)
      .default({})
      .describe('Route reflectors or other gateways, by name.'),
  })
  .optional()
  .describe('The BGP speaker, for VPLS alone.');

const portName = nonEmpty('the name of a port');
const member = z.strictObject({
  port: portName.describe('The name of the port.'),
  vlan: vlanId.optional().describe('On an Ethernet port: the outer VLAN tag.'),
  dlci: integer(0, largestDlci).optional().describe('On a Frame Relay port: a DLCI that carries bridged frames.'),
  interworking: z.enum(['ethernet']).optional().describe('It may be left out, because `dlci` implies it.'),
  encapsulation: frameRelayEncapsulation
    .optional()
    .describe('How frames are sent on the DLCI. Default: `auto`, which starts with `ietf` and follows the router.'),
});
const members = z
  .array(z.union([portName, member], 'Give a port, { port: NAME, vlan: N } or { port: NAME, dlci: N }.'))
  .max(4096);
const veId = integer(1, 65535);

export const vplsSchema = z.strictObject({
  routeTarget: parsed(pairRemedy, parseTarget).describe(
    'The same on every gateway of this LAN, such as `"65000:100"`.',
  ),
  routeDistinguisher: parsed(pairRemedy, parseDistinguisher)
    .optional()
    .describe(
      'The two gateways of one site must have the same. Default: the Router ID, and the number of the route target.',
    ),
  veId: veId.optional().describe("This site's number, which no other site has."),
  ports: members
    .optional()
    .describe(
      "This site's circuits: each the name of an Ethernet port, `{ port: NAME, vlan: N }` or `{ port: NAME, dlci: N }`.",
    ),
  sites: z
    .array(z.strictObject({ veId, ports: members, delegateLearning: z.boolean().optional() }))
    .max(64)
    .default([])
    .describe(
      'More sites on this gateway, each as `{ ve-id: N, ports: [...] }`. Each may have its own `delegate-learning`.',
    ),
  delegateLearning: z
    .boolean()
    .default(false)
    .describe("Leave learning to the switch on the site's one port, and keep no MAC table for the site."),
  floodAllSites: z
    .boolean()
    .default(false)
    .describe('Ask gateways that speak the draft for one copy of each flooded frame, and pass it to all our sites.'),
  preference: integer(0, 2 ** 32 - 1)
    .default(usualPreference)
    .describe('Of two gateways of one site, the one with the higher serves it.'),
  mpls: encapsulation,
  mtu: integer(0, 65535).default(1500).describe('The MTU that is signalled and compared. 0 matches any.'),
  clampMss,
  controlWord: z.boolean().default(false).describe('Use the control word toward gateways that want it too.'),
  sequencing: z.boolean().default(false).describe('Use sequence numbers, and so the control word. Both ends must.'),
  learning: z
    .enum(['unqualified', 'qualified'])
    .default('unqualified')
    .describe('`qualified` learns for each VLAN apart.'),
  stripTag: z.boolean().default(true).describe('On a port given with a VLAN: take the tag off, and put it back on.'),
  ageing: duration().prefault(300).describe('How long a silent station is remembered.'),
  macLimit: integer(1, 1_000_000).default(16384).describe('Stations for each site. Frames for any more are flooded.'),
  blockSize: integer(1, 1024).default(8).describe('Labels in a block.'),
});
