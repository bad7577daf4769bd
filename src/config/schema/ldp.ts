/** The schemas of the `ldp` section, of a peer's `ldp` settings, and of the choice of MPLS encapsulation. */
import { z } from 'zod';
import { integer, interfaceName, ipv4Address, section } from './values.js';

export const encapsulation = z
  .enum(['udp', 'gre', 'ethernet'])
  .default('udp')
  .describe('How MPLS travels: in UDP, in GRE, or on Ethernet under a label from the next hop (see `ldp.interfaces`).');

export const ldpSchema = section('What all LDP sessions share.', {
  transportAddress: ipv4Address
    .optional()
    .describe('Our end of each session. Default: the Router ID if this host has that address, or what routing picks.'),
  interfaces: z
    .array(interfaceName)
    .max(256)
    .default([])
    .describe('Where link Hellos find the routers that give transport labels, and MPLS on Ethernet is accepted.'),
  keepalive: integer(3, 65535).default(30).describe('Seconds of silence that end a session. The lower proposal holds.'),
  helloHold: integer(3, 65534).optional().describe('The same for Hellos. Default: 15 on links, 45 for targeted ones.'),
});

const capability = (description: string) =>
  z
    .union([z.boolean(), z.literal('required')], 'Give true, false or required.')
    .default(true)
    .describe(`${description}: \`true\`, \`false\`, or \`required\` of the peer too.`);

export const peerLdpSchema = section('With `signalling: ldp`.', {
  dialect: z.enum(['rfc5561', 'draft']).default('rfc5561').describe('The form of capabilities. It is never guessed.'),
  capabilities: section('What we announce. A reload changes them in a running session, if the peer allows that.', {
    dynamic: capability(
      'Dynamic Capability Announcement, which changes with the next session unless the `draft` dialect disables it',
    ),
    typedWildcard: capability('Typed Wildcard FEC'),
    unrecognizedNotification: capability('Unrecognized Notification, and with it End-of-LIB'),
  }),
});
