/** The schema of one entry under `peers`. */
import { z } from 'zod';
import { authenticationMethods } from '../../l2tp/authentication.js';
import { dialectSettings } from '../../l2tp/dialects.js';
import { canonicalAddress, parsePrefix, type Prefix } from '../../wire/address.js';
import { encapsulation, peerLdpSchema } from './ldp.js';
import {
  commonSettings,
  duration,
  filePath,
  integer,
  interfaceName,
  ipAddress,
  isHostName,
  nonEmpty,
  parsed,
  routerId,
  section,
} from './values.js';

export type PeerAddress =
  { kind: 'address'; text: string } | { kind: 'name'; text: string } | { kind: 'prefix'; text: string; prefix: Prefix };

function readAddress(text: string): PeerAddress | undefined {
  const [address, prefix] = [canonicalAddress(text), parsePrefix(text)];
  if (address) return address === '0.0.0.0' || address === '::' ? undefined : { kind: 'address', text: address };
  if (prefix) return { kind: 'prefix', text: `${prefix.address}/${prefix.length}`, prefix };
  return isHostName(text) ? { kind: 'name', text: text.toLowerCase() } : undefined;
}

export const peerSchema = z.strictObject({
  ...commonSettings,
  address: parsed('Give an IPv4 or IPv6 address, a host name, or a prefix such as 192.0.2.0/24.', readAddress).describe(
    'An IPv4 or IPv6 address or a host name. A link-local address takes a zone, as in `fe80::2%eth0`. A prefix makes a peer that is only answered, from anywhere in it.',
  ),
  localAddress: ipAddress.optional().describe('Our address toward this peer. Default: what the routing table picks.'),
  interface: interfaceName
    .optional()
    .describe('Reach the peer only through this interface or VRF device. Default: any interface.'),
  signalling: z.enum(['l2tp', 'ldp']).default('l2tp').describe('The protocol that sets up pseudowires.'),
  mpls: encapsulation,
  ldp: peerLdpSchema,
  transport: z.enum(['ip', 'udp']).default('ip').describe('`ip` is protocol 115 and needs CAP_NET_RAW.'),
  port: integer(1, 65535).default(1701).describe("Over UDP: the peer's port."),
  localPort: integer(1, 65535).default(1701).describe('Over UDP: our port.'),
  initiate: z.boolean().default(true).describe('`false` only answers, for the connection and its sessions.'),
  match: section('What the peer must call itself. It tells apart peers that share an address or a prefix.', {
    routerId: routerId.optional().describe('Its Router ID.'),
    hostname: nonEmpty('a host name').optional().describe('Its Host Name, in any letter case.'),
  }),
  dialect: z.enum(dialectSettings).default('auto').describe('The kind of peer. `auto` recognises it.'),
  idFormat: z
    .enum(['octets', 'decimal'])
    .optional()
    .describe('How a numeric `id` is sent: in four octets or in decimal ASCII. Default: as the dialect does.'),
  controlConnection: z
    .boolean()
    .default(false)
    .describe('`true` keeps a control connection for static pseudowires too, which are then down without it.'),
  secretFile: filePath
    .optional()
    .describe('A file with the shared secret, or with LDP the TCP MD5 key. A final newline is not part of it.'),
  secondSecretFile: filePath.optional().describe('Another secret that is sent and accepted too, during a rollover.'),
  authentication: z
    .enum(authenticationMethods)
    .optional()
    .describe(
      'How the secret is used. `digest` protects every control message. `challenge` is the CHAP-style exchange, which protects only the handshake. Default: `digest`, or `challenge` with `dialect: freertr`.',
    ),
  digest: z
    .enum(['md5', 'sha1'])
    .optional()
    .describe("The HMAC that we send. Default: the peer's, or MD5. Without a secret it adds an integrity check."),
  hide: z.boolean().default(false).describe('Hide session IDs, cookies and Remote End IDs with the secret.'),
  hello: duration()
    .prefault(60)
    .describe('Silence after which a Hello is sent. If that is never acknowledged, the connection ends.'),
  deadTime: duration('off')
    .prefault(10)
    .describe(
      'The peer is shown as down when it has not answered for this long. Its sessions are kept. `off` stops the probes.',
    ),
  reconnect: duration().prefault(5).describe('The wait after a refused call.'),
  receiveWindow: integer(1, 1024).default(256).describe('Control messages that the peer may send ahead.'),
  retransmit: section('Retransmission of control messages.', {
    initial: duration().prefault(1).describe('The first wait. Each next one is twice as long.'),
    cap: duration().prefault(8).describe('The longest wait.'),
    max: integer(0, 1000).default(10).describe('Retransmissions before the connection counts as lost.'),
    sccrqMax: integer(0, 1000).default(3).describe('Retransmissions of a call before a fresh one is made.'),
  }),
  dscp: integer(0, 63).optional().describe('The DSCP of data packets. Default: 0.'),
  tos: z
    .union([integer(0, 255), z.enum(['reflect'])], 'Give a whole number from 0 to 255, or "reflect".')
    .optional()
    .describe(
      'The whole TOS octet of data packets, instead of `dscp`. `reflect` copies the DSCP of the IP packet in each frame, and other frames get `dscp`.',
    ),
  controlDscp: integer(0, 63).default(48).describe('The DSCP of control packets.'),
  ttl: integer(1, 255).default(64).describe('The TTL or hop limit.'),
  dontFragment: z
    .boolean()
    .default(false)
    .describe(
      'Set DF on data. An IP packet that does not fit is fragmented inside its frame, or its sender is told the MTU.',
    ),
  pathMtu: integer(576, 65535)
    .optional()
    .describe("The largest IP packet, where that is less than the kernel's figure."),
  xdp: z
    .boolean()
    .default(false)
    .describe("Send data by AF_XDP. That is faster, and bypasses the host's firewall, IPsec and queueing."),
});
