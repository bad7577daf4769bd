/** The closed set of reasons for which something can be down. docs/troubleshooting.md explains each one. */
export const reasons = {
  port: [
    'disabled',
    'unresolved',
    'device-missing',
    'address-missing',
    'in-use',
    'permission-denied',
    'no-carrier',
    'not-connected',
    'telnet-mismatch',
    'speed-mismatch',
    'device-error',
    'lmi-down',
    'lmi-type-mismatch',
    'lmi-role-mismatch',
    'lmi-looped',
    'following-pseudowire',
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
    'capability-refused',
    'no-transport-label',
    'path-down',
    'path-one-way',
    'tunnel-loop',
    'interface-missing',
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
    'control-word-mismatch',
    'inactive-too-long',
    'remote-circuit-down',
    'remote-standby',
    'closed-by-peer',
    'timed-out',
    'protocol-error',
    'gave-up',
    'bfd-down',
  ],
  bgp: [
    'disabled',
    'connecting',
    'awaiting-call',
    'no-answer',
    'refused',
    'closed-by-peer',
    'timed-out',
    'protocol-error',
  ],
  vpls: [
    'disabled',
    'port-down',
    'looped',
    'standby',
    'bgp-down',
    'no-sites',
    'signalling',
    'unreachable',
    'duplicate-ve-id',
    'encapsulation-mismatch',
    'mtu-mismatch',
    'sequencing-mismatch',
    'tag-mismatch',
    'no-labels',
  ],
} as const;

export type Kind = keyof typeof reasons;

/** The name of each kind's list in `status` and in the API's routes. */
export const collections: Record<Kind, string> = {
  port: 'ports',
  peer: 'peers',
  pseudowire: 'pseudowires',
  bgp: 'bgp',
  vpls: 'vpls',
};

export interface Down<K extends Kind = Kind> {
  reason: (typeof reasons)[K][number];
  /** A sentence for the operator, safe to print. */
  detail: string;
}

export const disabled = { reason: 'disabled', detail: 'An operator disabled it.' } as const;
/** The detail of `disabled` for an entry with `enabled: false`. */
export const disabledInFile = 'The configuration has enabled: false.';
