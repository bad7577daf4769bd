/** Which pseudowire types suit a circuit, on each carrier. The first is the default. */
import type { PseudowireType } from '../../l2tp/avps.js';
import type { PwType } from '../../ldp/fec.js';
import { Rejected } from '../problems.js';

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

/** All of `suitable`, or just the one that the user chose. */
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
