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
    "The peer's address. A link-local address takes a zone, as in `fe80::2%eth0`. With a prefix, framewire never calls the peer, and accepts its calls from any address in the prefix.",
  ),
  localAddress: ipAddress
    .optional()
    .describe('The local address for packets to this peer. Default: the source address that routing picks.'),
  interface: interfaceName
    .optional()
    .describe('Reach the peer only through this interface or VRF device. Default: any interface.'),
  signalling: z.enum(['l2tp', 'ldp']).default('l2tp').describe('The protocol that sets up pseudowires.'),
  mpls: encapsulation,
  ldp: peerLdpSchema,
  transport: z
    .enum(['ip', 'udp'])
    .default('ip')
    .describe('How L2TP packets are carried: directly in IP, as protocol 115, or in UDP. `ip` needs CAP_NET_RAW.'),
  port: integer(1, 65535).default(1701).describe("With `transport: udp`: the peer's UDP port."),
  localPort: integer(1, 65535).default(1701).describe('With `transport: udp`: the local UDP port.'),
  initiate: z
    .boolean()
    .default(true)
    .describe(
      'Call the peer. With `false`, framewire waits for the peer to open the control connection and its sessions.',
    ),
  match: section(
    'The identity that the peer must present. Use it to tell apart peers that share an address or a prefix.',
    {
      routerId: routerId.optional().describe('The Router ID that the peer must send.'),
      hostname: nonEmpty('a host name')
        .optional()
        .describe('The Host Name that the peer must send. Letter case is ignored.'),
    },
  ),
  dialect: z
    .enum(dialectSettings)
    .default('auto')
    .describe("The variant of L2TPv3 that the peer speaks. `auto` detects it from the peer's messages."),
  idFormat: z
    .enum(['octets', 'decimal'])
    .optional()
    .describe(
      "How a pseudowire's numeric `id` is sent: as four octets, or as decimal digits in ASCII. Default: the format of the peer's dialect.",
    ),
  controlConnection: z
    .boolean()
    .default(false)
    .describe(
      'Open a control connection even for static pseudowires. They are then down whenever that connection is down.',
    ),
  secretFile: filePath
    .optional()
    .describe(
      'A file that holds the L2TP shared secret, or the TCP MD5 key of an LDP peer. A final newline is not part of the secret.',
    ),
  secondSecretFile: filePath
    .optional()
    .describe(
      'A file that holds a second secret. framewire sends and accepts both secrets, so that you can change the secret without an outage.',
    ),
  authentication: z
    .enum(authenticationMethods)
    .optional()
    .describe(
      'How the secret is used. `digest` protects every control message. `challenge` is the CHAP-style exchange, which protects only the handshake. Default: `digest`, or `challenge` with `dialect: freertr`.',
    ),
  digest: z
    .enum(['md5', 'sha1'])
    .optional()
    .describe(
      'The HMAC algorithm of the digests that framewire sends. Default: the algorithm that the peer uses, or MD5. Without a secret, this setting adds an integrity check to control messages.',
    ),
  hide: z
    .boolean()
    .default(false)
    .describe('Use the secret to hide session IDs, cookies and Remote End IDs in control messages.'),
  hello: duration()
    .prefault(60)
    .describe(
      'framewire sends a Hello when the peer has been silent for this long. If the Hello is never acknowledged, the control connection ends.',
    ),
  deadTime: duration('off')
    .prefault(10)
    .describe(
      "The peer is shown as down when it has not answered framewire's probes for this long. Its sessions are kept. `off` stops the probes.",
    ),
  reconnect: duration()
    .prefault(5)
    .describe('How long framewire waits before it calls again after the peer has refused a control connection.'),
  receiveWindow: integer(1, 1024)
    .default(256)
    .describe('How many control messages the peer may send before it must wait for an acknowledgement.'),
  retransmit: section('How control messages are sent again when the peer does not acknowledge them.', {
    initial: duration()
      .prefault(1)
      .describe('The wait before the first retransmission. Each later wait is twice as long as the one before.'),
    cap: duration().prefault(8).describe('The longest wait between two retransmissions.'),
    max: integer(0, 1000)
      .default(10)
      .describe('The number of retransmissions after which the control connection counts as lost.'),
    sccrqMax: integer(0, 1000)
      .default(3)
      .describe(
        'The number of retransmissions of a connection request (SCCRQ) after which framewire starts a new request.',
      ),
  }),
  dscp: integer(0, 63).optional().describe('The DSCP of data packets. Default: 0.'),
  tos: z
    .union([integer(0, 255), z.enum(['reflect'])], 'Give a whole number from 0 to 255, or "reflect".')
    .optional()
    .describe(
      'The whole TOS octet of data packets, instead of `dscp`. `reflect` copies the DSCP of the IP packet in each frame, and other frames get `dscp`.',
    ),
  controlDscp: integer(0, 63).default(48).describe('The DSCP of control packets.'),
  ttl: integer(1, 255).default(64).describe('The TTL or IPv6 hop limit of packets to the peer.'),
  dontFragment: z
    .boolean()
    .default(false)
    .describe(
      "Set the Don't Fragment bit on data packets. If a frame is then too large for the path, framewire fragments the IP packet inside the frame, or tells that packet's sender the MTU.",
    ),
  pathMtu: integer(576, 65535)
    .optional()
    .describe(
      'The largest IP packet that the path to the peer carries. Set it if that is less than the path MTU that the kernel knows.',
    ),
  xdp: z
    .boolean()
    .default(false)
    .describe(
      "Send data packets through an AF_XDP socket. That is faster, but bypasses the host's firewall, IPsec and queueing.",
    ),
});
