/** BGP in words, for `decode`. */
import { dotted } from '../wire/address.js';
import { nameOf } from '../wire/bytes.js';
import { spaced } from '../wire/text.js';
import { distinguisherText, targetText } from './distinguisher.js';
import { BgpError, decodeOpen, describeNotification, headerLength, messageTypes } from './messages.js';
import type { Nlri } from './nlri.js';
import { controlFlags, decodeUpdate, type Route } from './update.js';

const describeNlri = ({ distinguisher, veId, offset, size, labelBase }: Nlri) =>
  `RD ${distinguisherText(distinguisher)}, VE ID ${veId}, offset ${offset}, size ${size}, label base ${labelBase}`;

function describeRoute(route: Route): string {
  const { layer2 } = route;
  const flags = Object.entries(controlFlags).flatMap(([name, bit]) =>
    (layer2?.flags ?? 0) & bit ? [spaced(name)] : [],
  );
  const info = layer2 ? [`encapsulation ${layer2.encapsulation}`, `MTU ${layer2.mtu}`, ...flags] : [];
  const targets = route.targets.map((target) => `target ${targetText(target)}`);
  return [`VPLS ${describeNlri(route)}`, `next hop ${route.nextHop}`, ...targets, ...info].join(', ');
}

function describeUpdate(body: Buffer): string[] {
  // Without the OPENs, the width of an AS number is whichever makes sense.
  const [wide, narrow] = [true, false].map((fourOctetAs) =>
    decodeUpdate(body, { dialect: 'rfc4761', external: false, fourOctetAs }),
  );
  const { routes = [], withdrawn = [], others = 0, problem } = (wide?.problem ? narrow : wide) ?? {};
  const gone = withdrawn.map((nlri) => `withdraw ${describeNlri(nlri)}${problem ? ` (${problem})` : ''}`);
  const lines = [...gone, ...routes.map(describeRoute)];
  if (others > 0) lines.push(`L2VPN routes of another kind, such as auto-discovery: ${others}`);
  return lines.length > 0 ? lines : ['update without VPLS routes'];
}

/** Takes one whole message with a sound header. */
export function explainMessage(message: Buffer): string[] {
  const name = nameOf(messageTypes, message.readUInt8(18)) ?? 'unknown';
  const body = message.subarray(headerLength);
  try {
    if (name === 'update') return describeUpdate(body);
    if (name === 'notification') return [`notification: ${describeNotification(body)}`];
    if (name !== 'open') return [spaced(name)];
    const { as, id, holdTime, vpls } = decodeOpen(body);
    return [`open from ${dotted(id)}, AS ${as}, hold time ${holdTime}, ${vpls ? 'with' : 'without'} VPLS`];
  } catch (error) {
    if (error instanceof BgpError) return [`malformed ${name}: ${error.message}`];
    throw error;
  }
}
