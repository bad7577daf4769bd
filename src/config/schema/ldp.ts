/** The schemas of the `ldp` section, of a peer's `ldp` settings, and of the choice of MPLS encapsulation. */
import { z } from 'zod';
import { integer, interfaceName, ipv4Address, section } from './values.js';

export const encapsulation = z
  .enum(['udp', 'gre', 'ethernet'])
  .default('udp')
  .describe(
    'How MPLS packets are carried: in UDP, in GRE, or directly on Ethernet with a transport label from the next hop (see `ldp.interfaces`).',
  );

export const ldpSchema = section('Settings that apply to all LDP sessions.', {
  transportAddress: ipv4Address
    .optional()
    .describe(
      'The local address of each LDP session. Default: the Router ID if this host has that address, otherwise the source address that routing picks.',
    ),
  interfaces: z
    .array(interfaceName)
    .max(256)
    .default([])
    .describe(
      'The interfaces toward the MPLS network. framewire sends link Hellos on them to find the routers that give it transport labels, and accepts MPLS on Ethernet from them.',
    ),
  keepalive: integer(3, 65535)
    .default(30)
    .describe(
      'The KeepAlive time: a session ends after this many seconds of silence. Both ends propose a time, and the lower one is used.',
    ),
  helloHold: integer(3, 65534)
    .optional()
    .describe(
      'The Hello hold time: an adjacency ends after this many seconds without a Hello. The lower of the two proposals is used. Default: 15 for link Hellos and 45 for targeted Hellos.',
    ),
});

const capability = (description: string) =>
  z
    .union([z.boolean(), z.literal('required')], 'Give true, false or required.')
    .default(true)
    .describe(`${description}. With \`required\`, the session ends unless the peer announces it too.`);

export const peerLdpSchema = section('Settings for a peer with `signalling: ldp`.', {
  dialect: z
    .enum(['rfc5561', 'draft'])
    .default('rfc5561')
    .describe(
      'The format of LDP capabilities: that of RFC 5561, or that of the draft before it. framewire does not detect the format.',
    ),
  capabilities: section(
    'The LDP capabilities that framewire announces. A reload changes them in a running session, if the peer allows that.',
    {
      dynamic: capability(
        'Announce Dynamic Capability Announcement. A change applies to the next session, except that the `draft` dialect can disable it in a running one',
      ),
      typedWildcard: capability('Announce Typed Wildcard FEC'),
      unrecognizedNotification: capability('Announce Unrecognized Notification, which End-of-LIB needs'),
    },
  ),
});
