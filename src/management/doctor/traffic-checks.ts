/** Findings about pseudowires that are up and yet may carry nothing of use: silent ones, and mismatched static ones. */
import type { AnyPseudowire } from '../../gateway/kinds.js';
import type { StaticCarrier } from '../../gateway/l2tp/carriers.js';
import type { Attachment } from '../../gateway/model/attachment.js';
import { sourceText } from './drop-checks.js';
import { type Evidence, wallTimeOf } from './evidence.js';
import type { Finding } from './finding.js';
import { guessLayout, type Layout, type Payload } from './frame-shift.js';

/** Sending counts as unanswered from this many frames, spread over this many milliseconds. */
const silence = { frames: 5, duration: 10_000 };
/** Each static session that is inspected costs a call to the engine, during which LMI and control messages wait. */
const mostInspected = 5000;

function* unanswered({ gateway, histories }: Evidence, { name, down, inUse }: AnyPseudowire): Generator<Finding> {
  const sent = inUse && histories.circuit.unanswered(inUse.row);
  if (down || !sent || sent.count < silence.frames || sent.lastAt - sent.firstAt < silence.duration) return;
  const { carrier, monitor, row } = inUse;
  // BFD that is up proves the data path. Drops have a finding of their own, which says more.
  if (!carrier.peer || (monitor && !monitor.warning) || histories.circuit.drops(row).length > 0) return;
  const settings =
    carrier.kind === 'static' ? ', and that both ends have the same transport, sessions and cookies' : '';
  const detail =
    `${sent.count} ${sent.count === 1 ? 'frame was' : 'frames were'} sent in ${Math.round((sent.lastAt - sent.firstAt) / 1000)} s, and none came back. ` +
    `That is normal if the traffic is one-way. Otherwise check that firewalls pass data to and from peer ${carrier.peer.name}${settings}. ` +
    'With "bfd" the pseudowire tests its data path itself.';
  const seen = wallTimeOf(gateway, sent.lastAt);
  yield { check: 'no-return-traffic', subject: `pseudowire ${name}`, result: 'warning', detail, seen };
}

function payloadOf({ dlci, port: { config }, translation }: Attachment): Payload {
  if (translation) return { kind: translation.kind };
  if (config.traits.carries === 'ethernet') return { kind: 'ethernet' };
  return dlci === undefined ? { kind: 'hdlc' } : { kind: 'frame-relay', headerLength: config.headerLength };
}

const layoutText = ({ cookie, sublayer }: Layout) =>
  `${cookie > 0 ? `a cookie of ${cookie} octets` : 'no cookie'} and ${sublayer ? 'the' : 'no'} sublayer`;

function shiftFinding(theirs: Layout, ours: Layout): Pick<Finding, 'check' | 'detail'> {
  const seen = `Frames from the peer look shifted: it seems to send ${layoutText(theirs)}, and we expect ${layoutText(ours)}.`;
  const cookies =
    theirs.cookie === ours.cookie ? '' : ' Make static.local-cookie equal the cookie that the peer sends.';
  if (theirs.sublayer === ours.sublayer) return { check: 'cookie', detail: seen + cookies };
  const remedy = theirs.sublayer
    ? 'Set static.sublayer to true. Linux sends the sublayer unless its session has "l2spec_type none".'
    : 'Turn the sublayer on at the peer, or turn off static.sublayer, sequencing and bfd here.';
  return { check: 'sublayer', detail: `${seen} The ends differ in sublayer. ${remedy}${cookies}` };
}

/** `seen` is when the session last had a packet. */
function* staticSession(
  { gateway, histories }: Evidence,
  { name, attachment }: AnyPseudowire,
  { row, carrier, seen }: { row: number; carrier: StaticCarrier; seen: number },
): Generator<Finding> {
  const about = { subject: `pseudowire ${name}`, result: 'warning', seen } as const;
  const { sample, source } = gateway.dataplane.readSightings('circuit', row);
  const { cookie, sublayer } = carrier.halves.receive;
  const ours = { cookie: cookie.length, sublayer };
  const theirs = sample && attachment && guessLayout(sample, payloadOf(attachment), carrier.halves.receive);
  if (theirs) yield { ...about, ...shiftFinding(theirs, ours) };

  // A session with a cookie takes packets from anywhere, so a peer that has moved causes no drops.
  const remote = carrier.peer.ends?.remote;
  const rejected = histories.circuit.drops(row).some(({ reason }) => reason === 'bad-cookie');
  if (cookie.length === 0 || !source || !remote || rejected || sourceText(source) === sourceText(remote)) return;
  // The engine keeps the last such source for ever, so it counts only if it sent about as lately as the last packet.
  if (seen - carrier.peer.otherSourceSeenAt > 30_000) return;
  const detail = `Frames with the right cookie have come from ${sourceText(source)}, and ours go to ${sourceText(remote)}. If the peer has moved, change the address or port of peer ${carrier.peer.name}.`;
  yield { ...about, check: 'source', detail };
}

export function* checkTraffic(evidence: Evidence): Generator<Finding> {
  const { gateway, histories } = evidence;
  let busySessions = 0;
  for (const pseudowire of gateway.pseudowires.values()) {
    yield* unanswered(evidence, pseudowire);
    for (const { row, carrier } of pseudowire.legs) {
      if (carrier.kind !== 'static') continue;
      const rejected = histories.circuit
        .drops(row)
        .find(({ reason }) => reason === 'malformed' || reason === 'bad-cookie');
      const last = histories.circuit.receivedAt(row) ?? rejected?.lastAt;
      if (last === undefined || ++busySessions > mostInspected) continue;
      yield* staticSession(evidence, pseudowire, { row, carrier, seen: wallTimeOf(gateway, last) });
    }
  }
  if (busySessions <= mostInspected) return;
  const detail = `Only the first ${mostInspected} of ${busySessions} static sessions with traffic were inspected.`;
  yield { check: 'sublayer', result: 'not-checked', detail };
}
