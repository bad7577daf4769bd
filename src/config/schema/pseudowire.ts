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
  localSession: integer(1, largestId).describe('The session ID that we receive on.'),
  remoteSession: integer(1, largestId).describe('The session ID that we send.'),
  localCookie: cookie.optional().describe('The cookie that we expect, in hexadecimal.'),
  remoteCookie: cookie.optional().describe('The cookie that we send, in hexadecimal.'),
  sublayer: z.boolean().optional().describe('The default sublayer, in both directions.'),
  sequencing: z.boolean().optional().describe('Sequencing, and so the sublayer, in both directions.'),
});

const bfdSettings = z.strictObject({
  interval: duration()
    .refine((milliseconds) => milliseconds <= 3_600_000, 'Give at most 1h.')
    .prefault('300ms')
    .describe('The time between BFD packets. The slower of the two ends sets the pace.'),
  multiplier: integer(1, 255)
    .default(3)
    .describe('The peer takes the path for dead after this many intervals of silence.'),
});

export const pseudowireSchema = z.strictObject({
  ...commonSettings,
  port: nonEmpty('the name of a port').describe('The port of the local circuit.'),
  dlci: dlciRange
    .optional()
    .describe(
      'Absent: the whole port. A range such as `100-199` makes the pseudowires `NAME.100` to `NAME.199`, ' +
        'in which `id`, `to.dlci`, `wire-dlci`, `backup.id` and the static sessions count up alike.',
    ),
  vlan: vlanId.optional().describe('On an Ethernet port: the outer VLAN tag. Absent: the whole port.'),
  peer: nonEmpty('the name of a peer').optional().describe('The peer at the far end.'),
  id: endId.optional().describe("The Remote End ID, a number or text, or LDP's PW ID; the same at both ends."),
  type: z
    .enum(Object.keys(pwTypes) as PwType[])
    .optional()
    .describe(
      'Default: what suits the circuit, and over LDP whichever of those the peer uses. `ethernet` strips the tag of a `vlan`. `ppp` is for a whole serial port, and both ends need it.',
    ),
  interworking: z
    .enum(['ip', 'ethernet'])
    .optional()
    .describe(
      'Join circuits of different kinds. `ip` carries bare IPv4 and IPv6, and both ends need it. `ethernet` carries the bridged frames of a DLCI as Ethernet.',
    ),
  encapsulation: frameRelayEncapsulation
    .default('auto')
    .describe('With `interworking`: how frames are sent on a DLCI. `auto` starts with `ietf` and follows the router.'),
  routers: routersSchema
    .optional()
    .describe('With `interworking: ip`: addresses that are fixed instead of being learned.'),
  clampMss,
  controlWord: z
    .boolean()
    .default(true)
    .describe('Over LDP: prefer the control word. Sequencing, and a DLCI without `interworking`, always have it.'),
  to: z
    .strictObject({
      port: nonEmpty('the name of a port').describe('The other port, or the same one.'),
      dlci: integer(0, largestDlci).optional().describe('The DLCI there.'),
      vlan: vlanId.optional().describe('The VLAN there.'),
    })
    .optional()
    .describe('Instead of `peer`: switch to another circuit of this gateway.'),
  static: staticSession.optional().describe('Instead of `id`: a session that is not signalled.'),
  bfd: z
    .union([z.boolean(), bfdSettings], 'Give true, false or a map of valid settings.')
    .transform((value) => (value === true ? bfdSettings.parse({}) : value || undefined))
    .optional()
    .describe('Test the data path with BFD over VCCV, also that of the backup. `true`, or a map of these settings.'),
  backup: z
    .strictObject({
      peer: nonEmpty('the name of a peer').describe("The peer at the backup's far end."),
      id: endId.optional().describe("The backup's Remote End ID or PW ID."),
      static: staticSession.optional().describe('Instead of `id`: a session that is not signalled.'),
      revert: duration('never')
        .prefault(30)
        .describe('How long the primary must work before frames go back to it, or `never`.'),
    })
    .optional()
    .describe('A second pseudowire for the same circuit, held in standby. It shares every other setting.'),
  cookie: z.literal([0, 4, 8]).default(8).describe('Octets of cookie that a signalled session asks for.'),
  sublayer: z.boolean().default(false).describe('Ask for the default sublayer even without sequencing.'),
  sequencing: z.boolean().default(false).describe('Ask for sequence numbers, and drop frames that come late.'),
  sequenceReset: integer(1, 65535)
    .default(8)
    .describe('After this many old packets in a row, in order among themselves, their numbering is adopted.'),
  signal: z
    .enum(['at-once', 'when-active'])
    .default('at-once')
    .describe('When to call: at once, or only when the local circuit is active.'),
  inactiveTimeout: duration('never')
    .prefault('never')
    .describe('End the session when the local circuit has been inactive for this long.'),
  retry: section('Calling again after the peer has refused or ended the session.', {
    period: duration().prefault(10).describe('The wait before each try.'),
    max: numberOrText('Give a whole number from 0, or "unlimited".', (value) => {
      if (String(value).toLowerCase() === 'unlimited') return Infinity;
      return isInteger(value, 0, largestId) ? value : undefined;
    })
      .prefault('unlimited')
      .describe('Retries before giving up until a reset or a new control connection.'),
  }),
  mtu: integer(64, 65535)
    .optional()
    .describe("The Interface MTU to signal. Default: a `tun` port's, otherwise none, or over LDP 1500."),
  mtuMismatch: z
    .enum(['report', 'refuse'])
    .default('report')
    .describe("What to do when the peer's MTU differs. LDP always refuses."),
  wireDlci: integer(0, largestDlci)
    .optional()
    .describe('The DLCI in frames sent to the peer, for a peer that does not rewrite it. Default: `dlci`.'),
  police: z
    .strictObject({
      cir: bits(0).describe('The committed information rate in bits a second, such as `64k`.'),
      bc: bits(0).optional().describe("The committed burst in bits. Default: a second's worth of `cir`."),
      be: bits(0).prefault(0).describe('The excess burst in bits. Such frames pass with DE set.'),
    })
    .optional()
    .describe('A traffic contract for the frames that the local equipment sends.'),
});
