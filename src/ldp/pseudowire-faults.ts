/** Why an LDP pseudowire is down: what is wrong with the peer's label, or why there is none. */
import { nameOf } from '../wire/bytes.js';
import { withTypeAdvice } from '../wire/type-advice.js';
import type { Bindings, Mapping } from './bindings.js';
import { describeStatus, statusCodes } from './codec.js';
import { describePwStatus, pwStatusBits, pwTypes, pwTypeText } from './fec.js';
import type { PwTerms } from './pseudowire.js';

export interface PwFault {
  reason:
    | 'signalling'
    | 'not-provisioned'
    | 'type-mismatch'
    | 'mtu-mismatch'
    | 'header-length-mismatch'
    | 'control-word-mismatch'
    | 'closed-by-peer'
    | 'remote-circuit-down'
    | 'remote-standby';
  detail: string;
}

export const awaitingLabel: PwFault = { reason: 'signalling', detail: "Waiting for the peer's label." };

export const controlWordFaults = {
  negotiating: { reason: 'signalling', detail: 'Waiting for the peer to give up the control word.' },
  weNeedIt: {
    reason: 'control-word-mismatch',
    detail: 'This pseudowire needs the control word, and the peer has it turned off.',
  },
  peerNeedsIt: {
    reason: 'control-word-mismatch',
    detail: 'The peer insists on the control word. Remove control-word: false here, or turn it off at the peer.',
  },
} satisfies Record<string, PwFault>;

const knownStatusBits = Object.values<number>(pwStatusBits).reduce((all, bit) => all | bit);

/** The peer has released `ours` without being asked to. `code` is the status that it gave. */
export function explainRelease(ours: Mapping, code: number | undefined): PwFault {
  if (code === statusCodes.illegalControlWordBit && !ours.controlWord) return controlWordFaults.peerNeedsIt;
  const why = code === undefined ? '' : `: ${describeStatus(code)}`;
  return { reason: 'closed-by-peer', detail: `The peer released our label${why}.` };
}

export function compareParameters({ mtu, headerLength = 2 }: Mapping, terms: PwTerms): PwFault | undefined {
  if (mtu !== undefined && mtu !== terms.mtu) {
    return { reason: 'mtu-mismatch', detail: `The peer's MTU is ${mtu}, ours is ${terms.mtu}. Set mtu to match.` };
  }
  if (headerLength === (terms.headerLength ?? 2)) return undefined;
  const detail = `The peer's header length is ${headerLength}, ours is ${terms.headerLength ?? 2}.`;
  return { reason: 'header-length-mismatch', detail };
}

export function explainStatus(status = 0): PwFault | undefined {
  // RFC 6870 6.3: Request Switchover is optional, and a bit that we do not know must not stop frames.
  const known = status & knownStatusBits;
  if (known === 0) return undefined;
  const reason = known === pwStatusBits.standby ? 'remote-standby' : 'remote-circuit-down';
  return { reason, detail: `The peer reports: ${describePwStatus(known)}.` };
}

/** `byWithdrawal` is whether the peer lacks PW Status, and withdraws its label to report a fault. */
export function explainAbsence(bindings: Bindings, terms: PwTerms, byWithdrawal: boolean): PwFault {
  const other = Object.values(pwTypes).find((type) => bindings.find(type, terms.id));
  if (other) {
    const detail = `The peer's type for ID ${terms.id} is ${pwTypeText(other)}, ours is ${terms.types[0]}.`;
    return { reason: 'type-mismatch', detail: withTypeAdvice(detail, terms.types[0], nameOf(pwTypes, other)) };
  }
  const lastWord = bindings.lastWords.get(terms.id);
  // The peer has withdrawn its label in order to negotiate, and will map another.
  if (typeof lastWord === 'string') return awaitingLabel;
  // IOS reports a circuit fault in PW Status and then withdraws its label as well.
  const reported = explainStatus(lastWord);
  if (reported?.reason === 'remote-circuit-down')
    return { ...reported, detail: `${reported.detail} It has withdrawn its label.` };
  if (byWithdrawal) return { reason: 'remote-circuit-down', detail: 'The peer has withdrawn its label.' };
  const detail = `The peer has no label for ID ${terms.id}. Its pseudowire is missing, disabled, or has another ID.`;
  return bindings.complete ? { reason: 'not-provisioned', detail } : awaitingLabel;
}
