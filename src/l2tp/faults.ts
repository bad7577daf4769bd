/** Why a control connection or a session is down. `detail` is a sentence for the operator. */
import { nameOf } from '../wire/bytes.js';
import { withTypeAdvice } from '../wire/type-advice.js';
import type { AuthenticationSettings } from './authentication.js';
import { type PseudowireType, pseudowireTypes } from './avps.js';
import { refusedTypes } from './negotiation.js';
import type { PathState } from './path-monitor.js';
import { describeResult, disconnectResults, type Result, stopResults } from './results.js';
import type { Ends } from './settings.js';

export interface PeerFault {
  reason:
    | 'connecting'
    | 'awaiting-call'
    | 'no-answer'
    | 'path-down'
    | 'path-one-way'
    | 'authentication-failed'
    | 'refused'
    | 'closed-by-peer'
    | 'timed-out'
    | 'protocol-error';
  detail: string;
}

export interface SessionFault {
  reason:
    | 'signalling'
    | 'awaiting-call'
    | 'not-provisioned'
    | 'header-length-mismatch'
    | 'mtu-mismatch'
    | 'type-mismatch'
    | 'sublayer-mismatch'
    | 'inactive-too-long'
    | 'remote-circuit-down'
    | 'remote-standby'
    | 'closed-by-peer'
    | 'timed-out'
    | 'protocol-error'
    | 'gave-up';
  detail: string;
}

/** The fault when our SCCRQ gets no answer. */
export function noAnswer(ends: Ends, { secrets, challenge }: AuthenticationSettings): PeerFault {
  const [{ remote }, protocol] = [ends, transportName(ends)];
  const haveSecret = secrets.length > 0;
  const causes = `it runs and lists this host as a peer${haveSecret ? ' with the same secret' : ', with no secret'}`;
  const otherMethod = challenge
    ? ' A peer that requires digests ignores our calls: set authentication: challenge there, or authentication: digest here.'
    : '';
  return {
    reason: 'no-answer',
    detail: `${remote.address} does not answer on ${protocol}. Check that ${causes}, and that firewalls pass ${protocol}.${haveSecret ? otherMethod : ''}`,
  };
}

/** The fault when our SCCRQ gets no answer from a peer that has lately accepted our authentication. */
export function noLongerAnswers(ends: Ends): PeerFault {
  const remedy = 'Check that it runs, and that this host is still an enabled peer there.';
  return { reason: 'no-answer', detail: `${ends.remote.address} does not answer on ${transportName(ends)}. ${remedy}` };
}

/** Our refusal of a Challenge Response that none of our secrets gives. */
export const wrongResponse: Result = { result: stopResults.notAuthorized, message: 'wrong challenge response' };

/** Whichever end calls is the one that refuses, so this fault does not say who sent the StopCCN. */
export const secretsDiffer: PeerFault = {
  reason: 'authentication-failed',
  detail: `The handshake ends with ${describeResult('StopCCN', wrongResponse)}. Use the same secret at both ends.`,
};

export const isWrongResponse = ({ result, message }: Result): boolean =>
  result === wrongResponse.result && message === wrongResponse.message;

/** The fault that the peer's StopCCN leaves behind. During the handshake it is a refusal, whatever its result code. */
export function stoppedByPeer(result: Result, inHandshake: boolean): PeerFault {
  if (isWrongResponse(result)) return secretsDiffer;
  const detail = `The peer sent ${describeResult('StopCCN', result)}.`;
  return { reason: inHandshake ? 'refused' : 'closed-by-peer', detail };
}

const transportName = ({ transport, remote }: Ends) =>
  transport === 'ip' ? 'IP protocol 115' : `UDP port ${remote.port}`;

/** The peer's host answers our calls with ICMP "protocol unreachable" or "port unreachable". */
export function notListening(ends: Ends): PeerFault {
  const other = ends.transport === 'ip' ? 'udp' : 'ip';
  const remedy = `Check that the peer runs and that no firewall rejects this. If it uses ${other.toUpperCase()}, set transport: ${other}.`;
  const detail = `${ends.remote.address} does not answer on ${transportName(ends)}, and says by ICMP that nothing listens there. ${remedy}`;
  return { reason: 'no-answer', detail };
}

/** The peer goes on calling, and never shows that it has heard our answer. */
export function callsUnheard(from: Ends): PeerFault {
  const transport = from.transport === 'ip' ? transportName(from) : 'UDP';
  const remedy = `Check the route toward it, and that the firewalls on the way, its own included, pass ${transport}.`;
  const detail = `${from.remote.address} keeps calling, but does not hear our answers. ${remedy}`;
  return { reason: 'path-one-way', detail };
}

/** The fault of an established connection whose probes are not answered. */
export function deadPath(state: PathState, { remote: { address } }: Ends, deadTime: number): PeerFault | undefined {
  switch (state) {
    case 'working':
      return undefined;
    case 'silent': {
      const cause = 'The path from it is dead, and perhaps the path toward it too, or the peer has stopped.';
      return {
        reason: 'path-down',
        detail: `${address} has not answered for ${deadTime / 1000} s, and nothing arrives from it. ${cause}`,
      };
    }
    case 'one-way': {
      const cause = 'The path toward it is dead, or it has lost the control connection.';
      return {
        reason: 'path-one-way',
        detail: `Packets arrive from ${address}, but it has not answered ours for ${deadTime / 1000} s. ${cause}`,
      };
    }
  }
}

const reasonsByResult: Partial<Record<number, SessionFault['reason']>> = {
  [disconnectResults.permanentlyUnavailable]: 'not-provisioned',
  [disconnectResults.invalidDestination]: 'not-provisioned',
  [disconnectResults.noSuchForwarder]: 'not-provisioned',
  [disconnectResults.pvcDeleted]: 'not-provisioned',
  [disconnectResults.linkDeleted]: 'not-provisioned',
  [disconnectResults.unsupportedType]: 'type-mismatch',
  [disconnectResults.sequencingWithoutSublayer]: 'sublayer-mismatch',
  [disconnectResults.pvcInactive]: 'inactive-too-long',
  [disconnectResults.linkInactive]: 'inactive-too-long',
  [disconnectResults.headerLengthMismatch]: 'header-length-mismatch',
  [disconnectResults.mtuMismatch]: 'mtu-mismatch',
};

/** Whether a fault describes how a circuit is configured or used, which a new control connection does not change. */
export function outlastsConnection({ reason }: SessionFault): boolean {
  return Object.values(reasonsByResult).includes(reason);
}

/** When both ends call, each refuses the other for the same mismatch. Says whether two faults are these two views. */
export function sameMismatch(one: SessionFault, other: SessionFault): boolean {
  const foundHere = ({ detail }: SessionFault) => detail.startsWith('We sent');
  return one.reason === other.reason && one.reason.endsWith('-mismatch') && foundHere(one) !== foundHere(other);
}

/** The fault that a CDN leaves behind, whoever sent it. */
export function disconnected(by: 'peer' | 'us', result: Result): SessionFault {
  const reason = reasonsByResult[result.result] ?? (by === 'peer' ? 'closed-by-peer' : 'protocol-error');
  const detail = `${by === 'peer' ? 'The peer' : 'We'} sent ${describeResult('CDN', result)}.`;
  const types = refusedTypes(result);
  if (!types) return { reason, detail };
  const [ours, theirs] = by === 'us' ? [types.configured, types.offered] : [types.offered, types.configured];
  return { reason, detail: withTypeAdvice(detail, nameOf(pseudowireTypes, ours), nameOf(pseudowireTypes, theirs)) };
}

/** RFC 3931 5.4.4 forbids asking for a pseudowire type that the peer has not `listed`. Returns the fault if it has not. */
export function unlistedType(type: PseudowireType, listed: number[] = []): SessionFault | undefined {
  const code = pseudowireTypes[type];
  if (listed.includes(code)) return undefined;
  const detail = `The peer does not list pseudowire type ${code} (${type}), only: ${listed.slice(0, 32).join(', ')}.`;
  const options = [
    listed.includes(pseudowireTypes.ip) && 'interworking: ip at both ends',
    listed.includes(pseudowireTypes.ethernet) && 'interworking: ethernet for bridged frames',
  ].filter(Boolean);
  const advised = (type === 'frame-relay' || type === 'ip') && options.length > 0;
  return { reason: 'type-mismatch', detail: advised ? `${detail} A DLCI can use ${options.join(', or ')}.` : detail };
}
