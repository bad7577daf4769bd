/** The closed set of reasons for which something is down. docs/troubleshooting.md has a section for each. */
export const reasons = {
  port: [
    'disabled',
    'device-missing',
    'address-missing',
    'in-use',
    'permission-denied',
    'no-carrier',
    'not-connected',
    'device-error',
    'lmi-down',
    'lmi-type-mismatch',
    'lmi-role-mismatch',
  ],
  peer: [
    'disabled',
    'unresolved',
    'no-route',
    'address-missing',
    'cannot-listen',
    'connecting',
    'awaiting-call',
    'no-answer',
    'authentication-failed',
    'refused',
    'closed-by-peer',
    'timed-out',
    'protocol-error',
  ],
  pseudowire: [
    'disabled',
    'port-down',
    'pvc-unknown',
    'pvc-inactive',
    'peer-down',
    'signalling',
    'awaiting-call',
    'not-provisioned',
    'header-length-mismatch',
    'mtu-mismatch',
    'type-mismatch',
    'sublayer-mismatch',
    'inactive-too-long',
    'remote-circuit-down',
    'remote-standby',
    'closed-by-peer',
    'timed-out',
    'protocol-error',
    'gave-up',
  ],
} as const;

export type Kind = keyof typeof reasons;

export interface Down<K extends Kind = Kind> {
  reason: (typeof reasons)[K][number];
  /** A sentence for the operator, safe to print. */
  detail: string;
}

export const disabled = { reason: 'disabled', detail: 'An operator disabled it.' } as const;
