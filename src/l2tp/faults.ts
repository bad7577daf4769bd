/** Why a control connection or a session is down. `detail` is a sentence for the operator. */
import { describeResult, disconnectResults, type Result, stopResults } from './results.js';
import type { Ends } from './settings.js';

export interface PeerFault {
  reason:
    | 'connecting'
    | 'awaiting-call'
    | 'no-answer'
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
export function noAnswer({ transport, remote }: Ends, haveSecret: boolean): PeerFault {
  const protocol = transport === 'ip' ? 'IP protocol 115' : `UDP port ${remote.port}`;
  const causes = `it runs and lists this host as a peer${haveSecret ? ' with the same secret' : ', with no secret'}`;
  return {
    reason: 'no-answer',
    detail: `${remote.address} does not answer on ${protocol}. Check that ${causes}, and that firewalls pass ${protocol}.`,
  };
}

/** The fault that the peer's StopCCN leaves behind. To lose a tie is a normal step of connecting. */
export function stoppedByPeer(result: Result, established: boolean): PeerFault {
  const detail = `The peer sent ${describeResult('StopCCN', result)}.`;
  if (result.result === stopResults.alreadyExists && !established) return { reason: 'connecting', detail };
  return { reason: established ? 'closed-by-peer' : 'refused', detail };
}

const reasonsByResult: Partial<Record<number, SessionFault['reason']>> = {
  [disconnectResults.permanentlyUnavailable]: 'not-provisioned',
  [disconnectResults.invalidDestination]: 'not-provisioned',
  [disconnectResults.noSuchForwarder]: 'not-provisioned',
  [disconnectResults.pvcDeleted]: 'not-provisioned',
  [disconnectResults.linkDeleted]: 'not-provisioned',
  [disconnectResults.lostTieBreaker]: 'signalling',
  [disconnectResults.unsupportedType]: 'type-mismatch',
  [disconnectResults.sequencingWithoutSublayer]: 'sublayer-mismatch',
  [disconnectResults.pvcInactive]: 'inactive-too-long',
  [disconnectResults.linkInactive]: 'inactive-too-long',
  [disconnectResults.headerLengthMismatch]: 'header-length-mismatch',
  [disconnectResults.mtuMismatch]: 'mtu-mismatch',
};

/** The fault that a CDN leaves behind, whoever sent it. */
export function disconnected(by: 'peer' | 'us', result: Result): SessionFault {
  return {
    reason: reasonsByResult[result.result] ?? (by === 'peer' ? 'closed-by-peer' : 'protocol-error'),
    detail: `${by === 'peer' ? 'The peer' : 'We'} sent ${describeResult('CDN', result)}.`,
  };
}
