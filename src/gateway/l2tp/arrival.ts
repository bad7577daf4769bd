/** A peer that has `interface` is given only the control messages that arrive by that interface or VRF. */
import type { ControlPacket } from '../../dataplane/dataplane.js';
import { isExpectedPeer } from '../../l2tp/connection.js';
import { readMessage } from '../../l2tp/message.js';
import { decodePacket } from '../../l2tp/packet.js';
import type { Ends } from '../../l2tp/settings.js';
import type { Platform } from '../platform/platform.js';
import type { L2tpPeer } from './peer.js';

/** Of several peers that allow the sender's address, those that the message may be meant for. */
function addressees(candidates: L2tpPeer[], message: Buffer): L2tpPeer[] {
  const packet = decodePacket(message);
  if ('error' in packet) return [];
  if (packet.connectionId !== 0)
    return candidates.filter(({ control }) =>
      [control?.connection, control?.calling].some((each) => each?.localId === packet.connectionId),
    );
  const { avps } = readMessage(packet);
  const expected = candidates.filter(({ control }) => control && isExpectedPeer(control.settings, avps));
  const named = expected.filter(({ config: { match } }) => (match.routerId ?? match.hostname) !== undefined);
  return named.length > 0 ? named : expected;
}

/**
 * Whether a control message may be passed to the LCCE. Over IP the kernel gives a packet both to the socket that is bound
 * to its interface and to the unbound socket. Only the copy from the socket that its peer uses is passed on.
 */
export function arrivedByPeersInterface(
  platform: Platform,
  peers: Iterable<L2tpPeer>,
  ends: Ends,
  { arrivalIndex = 0, message }: ControlPacket,
): boolean {
  const takes = ({ device }: L2tpPeer) =>
    device === undefined
      ? ends.transport === 'udp' || arrivalIndex === 0
      : arrivalIndex !== 0 && arrivalIndex === platform.interfaceIndex(device);
  const candidates = [...peers].filter(({ control }) => control?.allows(ends));
  // A stranger goes on to be counted, and so does the last acknowledgement from a peer that has been removed.
  if (candidates.every(takes)) return true;
  return candidates.some(takes) && addressees(candidates, message).every(takes);
}
