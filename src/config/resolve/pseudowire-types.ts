/** The pseudowire types that suit each kind of circuit, over L2TP and over LDP. The first of each list is the default. */
import type { PseudowireType } from '../../l2tp/avps.js';
import type { PwType } from '../../ldp/fec.js';
import { Rejected } from '../problems.js';

/** `serial` and `ethernet` stand for a whole port of that kind. */
export type CircuitKind = 'dlci' | 'serial' | 'vlan' | 'ethernet';

export const l2tpTypes: Record<CircuitKind, [PseudowireType, ...PseudowireType[]]> = {
  dlci: ['frame-relay'],
  serial: ['hdlc'],
  vlan: ['ethernet-vlan', 'ethernet'],
  ethernet: ['ethernet'],
};

export const ldpTypes: Record<CircuitKind, [PwType, ...PwType[]]> = {
  dlci: ['frame-relay', 'frame-relay-martini'],
  serial: ['frame-relay-port', 'hdlc'],
  vlan: ['ethernet-vlan', 'ethernet'],
  ethernet: ['ethernet'],
};

/** Returns the type that the file gives, or all of `suitable` if it gives none. Rejects a type that is not suitable. */
export function chooseTypes<T extends string>(suitable: [T, ...T[]], written: string | undefined): [T, ...T[]] {
  const chosen = suitable.find((each) => each === written);
  if (written && !chosen)
    throw new Rejected(
      ['type'],
      'it does not suit this circuit and peer',
      `Use ${suitable.join(' or ')}, or leave it out.`,
    );
  return chosen ? [chosen] : suitable;
}
