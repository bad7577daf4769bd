/** The pseudowire types that suit each kind of circuit, over L2TP and over LDP. The first of each list is the default. */
import type { PseudowireType } from '../../l2tp/avps.js';
import type { PwType } from '../../ldp/fec.js';
import { Rejected } from '../problems.js';

/** `serial` and `ethernet` stand for a whole port of that kind. With interworking, a circuit counts as `ip` or `ethernet`. */
export type CircuitKind = 'dlci' | 'serial' | 'vlan' | 'ethernet' | 'ip';

export const l2tpTypes: Record<CircuitKind, [PseudowireType, ...PseudowireType[]]> = {
  dlci: ['frame-relay'],
  serial: ['hdlc', 'ppp'],
  vlan: ['ethernet-vlan', 'ethernet'],
  ethernet: ['ethernet'],
  ip: ['ip'],
};

export const ldpTypes: Record<CircuitKind, [PwType, ...PwType[]]> = {
  dlci: ['frame-relay', 'frame-relay-martini'],
  serial: ['frame-relay-port', 'hdlc', 'ppp'],
  vlan: ['ethernet-vlan', 'ethernet'],
  ethernet: ['ethernet'],
  ip: ['ip'],
};

/**
 * Returns the type that the file gives, and rejects one that is not suitable. If the file gives none, it returns all of
 * `suitable` except PPP, which cannot carry whatever a serial line holds and so must be asked for.
 */
export function chooseTypes<T extends string>(suitable: [T, ...T[]], written: string | undefined): [T, ...T[]] {
  const chosen = suitable.find((each) => each === written);
  if (written && !chosen) {
    const byInterworking = written === 'ip' || (written === 'ethernet' && suitable[0] === 'frame-relay');
    const instead = byInterworking ? ` To carry ${written}, write interworking: ${written} instead.` : '';
    const remedy = `Use ${suitable.join(' or ')}, or leave it out.${instead}`;
    throw new Rejected(['type'], 'it does not suit this circuit and peer', remedy);
  }
  const [first, ...others] = suitable;
  return chosen ? [chosen] : [first, ...others.filter((each) => each !== 'ppp')];
}
