/** The schema of one entry under `pseudowires`. */
import { z } from 'zod';
import { pwTypes, type PwType } from '../../ldp/fec.js';
import { clampMss, frameRelayEncapsulation, routersSchema } from './interworking.js';
import {
  bits,
  commonSettings,
  duration,
  integer,
  isInteger,
  largestDlci,
  nonEmpty,
  numberOrText,
  parsed,
  section,
  vlanId,
} from './values.js';

export const largestId = 2 ** 32 - 1;

const dlciRange = numberOrText('Give a DLCI such as 102, or a range such as 100-199.', (value) => {
  const [, first, last = first] = /^(\d+)(?: ?[-–] ?(\d+))?$/.exec(String(value)) ?? [];
  const range = { first: Number(first), last: Number(last), single: typeof value === 'number' };
  return isInteger(range.first, 0, range.last) && range.last <= largestDlci ? range : undefined;
});

const endId = numberOrText(`Give a whole number from 0 to ${largestId}, or text of at most 255 octets.`, (value) => {
  const valid =
    typeof value === 'number' ? isInteger(value, 0, largestId) : isInteger(Buffer.byteLength(value), 1, 255);
  return valid ? value : undefined;
});

const cookie = parsed('Give 4 or 8 octets as 8 or 16 hexadecimal digits.', (text) =>
  /^(?:0x)?((?:[\da-f]{8}){1,2})$/.exec(text.toLowerCase())?.at(1),
);

const staticSession = z.strictObject({
  localSession: integer(1, largestId).describe(
    "The session ID in the packets that this gateway receives. It is the peer's `remote-session`.",
  ),
  remoteSession: integer(1, largestId).describe(
    "The session ID in the packets that this gateway sends. It is the peer's `local-session`.",
  ),
  localCookie: cookie.optional().describe('The cookie that packets from the peer must carry.'),
  remoteCookie: cookie.optional().describe('The cookie in the packets that this gateway sends.'),
  sublayer: z
    .boolean()
    .optional()
    .describe("Put L2TPv3's default sublayer, a header of 4 octets, before each frame in both directions."),
  sequencing: z
    .boolean()
    .optional()
    .describe('Use sequence numbers in both directions. This also turns on the sublayer, which carries them.'),
});

const bfdSettings = z.strictObject({
  interval: duration()
    .refine((milliseconds) => milliseconds <= 3_600_000, 'Give at most 1h.')
    .prefault('300ms')
    .describe(
      "The time between BFD packets. Unlike other times, it may be no longer than 1h. The longer of the two ends' intervals is used.",
    ),
  multiplier: integer(1, 255)
    .default(3)
    .describe('The peer declares the path dead after this many intervals without a BFD packet.'),
});

export const pseudowireSchema = z.strictObject({
  ...commonSettings,
  port: nonEmpty('the name of a port').describe('The port that the local circuit is on.'),
  dlci: dlciRange
    .optional()
    .describe(
      'The DLCI of the local circuit. Without it, the pseudowire carries the whole port. A range such as `100-199` makes the pseudowires `NAME.100` to `NAME.199`, ' +
        'in which `id`, `to.dlci`, `wire-dlci`, `backup.id` and the static session IDs count up with the DLCI.',
    ),
  vlan: vlanId
    .optional()
    .describe(
      'On an Ethernet port: the outer VLAN tag of the local circuit. Without it, the pseudowire carries the whole port.',
    ),
  peer: nonEmpty('the name of a peer').optional().describe('The peer at the far end.'),
  id: endId
    .optional()
    .describe(
      'The identifier of the pseudowire, which must be the same at both ends. L2TP sends it as the Remote End ID, which is a number or text, and LDP as the PW ID.',
    ),
  type: z
    .enum(Object.keys(pwTypes) as PwType[])
    .optional()
    .describe(
      'The pseudowire type that is signalled. `ethernet` strips the tag of a `vlan`. `ppp` is for a whole serial port, and must be set at both ends. Default: the type that suits the circuit. Over LDP, if two types suit it, framewire follows the peer.',
    ),
  interworking: z
    .enum(['ip', 'ethernet'])
    .optional()
    .describe(
      'Join circuits of different kinds. `ip` carries bare IPv4 and IPv6, and both ends need it. `ethernet` carries the bridged frames of a DLCI as Ethernet.',
    ),
  encapsulation: frameRelayEncapsulation
    .default('auto')
    .describe(
      'With `interworking`: the encapsulation of frames that are sent on the DLCI. `auto` starts with `ietf`, and changes to the encapsulation that the router uses.',
    ),
  routers: routersSchema
    .optional()
    .describe(
      'With `interworking: ip`: fixed addresses of the two routers. Without them, framewire learns the addresses.',
    ),
  clampMss,
  controlWord: z
    .boolean()
    .default(true)
    .describe(
      'Over LDP: use the control word if the peer prefers it too. A pseudowire with `sequencing`, or with a DLCI and no `interworking`, always needs the control word.',
    ),
  to: z
    .strictObject({
      port: nonEmpty('the name of a port').describe('The port of the other circuit. It may be the same as `port`.'),
      dlci: integer(0, largestDlci).optional().describe('The DLCI of the other circuit.'),
      vlan: vlanId.optional().describe('The VLAN of the other circuit.'),
    })
    .optional()
    .describe('Instead of `peer`: switch frames locally, to another circuit of this gateway.'),
  static: staticSession
    .optional()
    .describe('Instead of `id`: a static L2TPv3 session, which is configured at both ends and is not signalled.'),
  bfd: z
    .union([z.boolean(), bfdSettings], 'Give true, false or a map of valid settings.')
    .transform((value) => (value === true ? bfdSettings.parse({}) : value || undefined))
    .optional()
    .describe(
      'Check with BFD that packets cross the pseudowire, and its backup if it has one. `true` uses the defaults of the keys below.',
    ),
  backup: z
    .strictObject({
      peer: nonEmpty('the name of a peer').describe("The peer at the backup's far end."),
      id: endId.optional().describe("The backup's Remote End ID or PW ID."),
      static: staticSession.optional().describe('Instead of `id`: a static L2TPv3 session for the backup.'),
      revert: duration('never')
        .prefault(30)
        .describe('How long the primary must work before frames go back to it, or `never`.'),
    })
    .optional()
    .describe(
      'A second pseudowire for the same circuit, which is held in standby until the first one fails. It shares every other setting with the first.',
    ),
  cookie: z
    .literal([0, 4, 8])
    .default(8)
    .describe(
      'The length in octets of the random cookie that a signalled session asks the peer to put in each data packet.',
    ),
  sublayer: z
    .boolean()
    .default(false)
    .describe("Ask the peer to send L2TPv3's default sublayer, a header of 4 octets, even without `sequencing`."),
  sequencing: z
    .boolean()
    .default(false)
    .describe('Ask the peer to number its packets, and drop frames that arrive out of order.'),
  sequenceReset: integer(1, 65535)
    .default(8)
    .describe(
      'How framewire recovers when the peer restarts its sequence numbers. After this many consecutive packets that look old but follow each other in order, it adopts their numbering.',
    ),
  signal: z
    .enum(['at-once', 'when-active'])
    .default('at-once')
    .describe('When framewire asks the peer for the session: at once, or only when the local circuit is active.'),
  inactiveTimeout: duration('never')
    .prefault('never')
    .describe('End the session when the local circuit has been inactive for this long.'),
  retry: section('How framewire asks for the session again after the peer has refused or ended it.', {
    period: duration().prefault(10).describe('The wait before each new attempt.'),
    max: numberOrText('Give a whole number from 0, or "unlimited".', (value) => {
      if (String(value).toLowerCase() === 'unlimited') return Infinity;
      return isInteger(value, 0, largestId) ? value : undefined;
    })
      .prefault('unlimited')
      .describe(
        'The number of retries after which framewire gives up. `framewire reset` or a new control connection starts the retries again.',
      ),
  }),
  mtu: integer(64, 65535)
    .optional()
    .describe(
      'The Interface MTU that is signalled to the peer. Default: the MTU of a `tun` port. On other ports, L2TP signals no MTU and LDP signals 1500.',
    ),
  mtuMismatch: z
    .enum(['report', 'refuse'])
    .default('report')
    .describe(
      "Whether a peer's different MTU is only reported, or makes framewire refuse the session. LDP always refuses.",
    ),
  wireDlci: integer(0, largestDlci)
    .optional()
    .describe('The DLCI in frames sent to the peer, for a peer that does not rewrite it. Default: `dlci`.'),
  police: z
    .strictObject({
      cir: bits(0).describe('The committed information rate in bits a second, such as `64k`.'),
      bc: bits(0).optional().describe('The committed burst size, in bits. Default: one second of traffic at `cir`.'),
      be: bits(0)
        .prefault(0)
        .describe(
          'The excess burst size, in bits. Frames within the excess burst pass with the Discard Eligibility (DE) bit set.',
        ),
    })
    .optional()
    .describe('Police the frames that the local equipment sends against a traffic contract.'),
});
