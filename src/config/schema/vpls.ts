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
  address: ipAddress.describe("The neighbour's address."),
  as: asNumber.describe(
    "The neighbour's AS number. If it differs from `bgp.as`, the session is external, and the neighbour may be many hops away.",
  ),
  port: integer(1, 65535).default(179).describe("The neighbour's TCP port."),
  localAddress: ipAddress.optional().describe('The local address of the session. Default: `next-hop`.'),
  passive: z.boolean().default(false).describe('Wait for the neighbour to connect, and never connect to it.'),
  secretFile: filePath.optional().describe('A file with the TCP MD5 key, of at most 80 octets.'),
  dialect: z
    .enum(['rfc4761', 'draft'])
    .default('rfc4761')
    .describe(
      'The format of VPLS routes: that of RFC 4761, or that of the draft before it. framewire does not detect the format.',
    ),
  maxRoutes: integer(1, 1_000_000)
    .default(100_000)
    .describe('The most routes that are accepted from the neighbour. Further routes are ignored and counted.'),
});

export const bgpSchema = z
  .strictObject({
    as: asNumber.describe('The AS number of this gateway.'),
    port: integer(0, 65535)
      .default(179)
      .describe(
        'The TCP port on which framewire listens. With 0 it does not listen, and only makes outgoing connections.',
      ),
    nextHop: ipAddress
      .optional()
      .describe(
        'The address to which other gateways send frames for this one. Default: the Router ID if this host has that address, otherwise the source address that routing picks.',
      ),
    holdTime: integer(0, 65535)
      .refine((seconds) => seconds === 0 || seconds >= 3, 'Give 0, or at least 3.')
      .default(90)
      .describe(
        'The hold time: a session ends after this many seconds of silence. Give at least 3, or 0 for no limit. Both ends propose a time, and the lower one is used.',
      ),
    neighbors: z
      .record(z.string(), neighborSchema)
      .default({})
      .describe('The BGP neighbours, which are route reflectors or other gateways. You choose their names.'),
  })
  .optional()
  .describe('The BGP speaker, which carries only VPLS routes.');

const portName = nonEmpty('the name of a port');
const member = z.strictObject({
  port: portName.describe('The name of the port.'),
  vlan: vlanId.optional().describe('On an Ethernet port: the outer VLAN tag.'),
  dlci: integer(0, largestDlci).optional().describe('On a Frame Relay port: a DLCI that carries bridged frames.'),
  interworking: z
    .enum(['ethernet'])
    .optional()
    .describe('The kind of interworking on a DLCI. You may leave it out, because `dlci` implies it.'),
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
    'The route target that identifies this LAN. Give every gateway of the LAN the same one.',
  ),
  routeDistinguisher: parsed(pairRemedy, parseDistinguisher)
    .optional()
    .describe(
      "The route distinguisher of this gateway's routes. Two gateways that serve one site must use the same one. Default: the Router ID, followed by the number of the route target.",
    ),
  veId: veId
    .optional()
    .describe(
      'The VPLS Edge ID (VE ID), which is the number of this site. Each site of the VPLS needs a different one.',
    ),
  ports: members.optional().describe('The circuits of this site. A name alone stands for a whole Ethernet port.'),
  sites: z
    .array(z.strictObject({ veId, ports: members, delegateLearning: z.boolean().optional() }))
    .max(64)
    .default([])
    .describe(
      'Further sites on this gateway, each written as `{ ve-id: N, ports: [...] }`. Each may have its own `delegate-learning`.',
    ),
  delegateLearning: z
    .boolean()
    .default(false)
    .describe(
      'Keep no MAC table for the site, and leave MAC learning to the switch behind it. The site must have exactly one port.',
    ),
  floodAllSites: z
    .boolean()
    .default(false)
    .describe(
      'Ask neighbours with `dialect: draft` to send one copy of each flooded frame. framewire passes that copy to all of its own sites.',
    ),
  preference: integer(0, 2 ** 32 - 1)
    .default(usualPreference)
    .describe('If two gateways are attached to one site, the gateway with the higher preference serves it.'),
  mpls: encapsulation,
  mtu: integer(0, 65535)
    .default(1500)
    .describe('The MTU that is signalled to other gateways and compared with theirs. 0 matches any MTU.'),
  clampMss,
  controlWord: z.boolean().default(false).describe('Use the control word toward gateways that want it too.'),
  sequencing: z
    .boolean()
    .default(false)
    .describe('Use sequence numbers, which also turns on the control word. Both ends must have the same setting.'),
  learning: z
    .enum(['unqualified', 'qualified'])
    .default('unqualified')
    .describe('`qualified` learns MAC addresses separately for each VLAN. `unqualified` ignores the VLAN.'),
  stripTag: z
    .boolean()
    .default(true)
    .describe(
      'On a port given with a VLAN: remove the tag from frames that enter the VPLS, and add it to frames that leave.',
    ),
  ageing: duration().prefault(300).describe('How long a MAC address is remembered after its last frame.'),
  macLimit: integer(1, 1_000_000)
    .default(16384)
    .describe('The most MAC addresses that are learned for each site. Frames for further addresses are flooded.'),
  blockSize: integer(1, 1024)
    .default(8)
    .describe('The number of labels in each label block that the gateway announces. A block serves that many VE IDs.'),
});
