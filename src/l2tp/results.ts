/** Result and error codes (RFC 3931 5.4.2, and IANA's registry for later ones), with their words. */
export interface Result {
  result: number;
  error?: number | undefined;
  message?: string | undefined;
}

export const stopResults = {
  clear: 1,
  generalError: 2,
  alreadyExists: 3,
  notAuthorized: 4,
  versionUnsupported: 5,
  shuttingDown: 6,
  stateMachineError: 7,
} as const;

export const disconnectResults = {
  generalError: 2,
  administrative: 3,
  permanentlyUnavailable: 5,
  invalidDestination: 6,
  lostTieBreaker: 13,
  unsupportedType: 14,
  sequencingWithoutSublayer: 15,
  stateMachineError: 16,
  pvcDeleted: 17,
  pvcInactive: 18,
  headerLengthMismatch: 19,
  linkDeleted: 20,
  linkInactive: 21,
  mtuMismatch: 23,
  noSuchForwarder: 24,
} as const;

export const errorCodes = {
  wrongLength: 2,
  outOfRange: 3,
  invalidSession: 5,
  vendorSpecific: 6,
  unknownAvp: 8,
} as const;

/** Result 2 means the same in StopCCN and CDN. */
export const generalError = (error: number, message: string): Result => ({ result: 2, error, message });

type Words = Partial<Record<number, string>>;

const stopWords: Words = {
  1: 'request to clear the connection',
  2: 'general error',
  3: 'a control connection exists already',
  4: 'not authorized',
  5: 'protocol version not supported',
  6: 'shutting down',
  7: 'state machine error or timeout',
  8: 'differentiated services mismatch',
};

const disconnectWords: Words = {
  1: 'carrier lost',
  2: 'general error',
  3: 'disconnected by the administrator',
  4: 'no facilities for now',
  5: 'no such facility',
  6: 'invalid destination',
  7: 'no carrier',
  8: 'busy',
  9: 'no dial tone',
  10: 'not established in time',
  11: 'no framing detected',
  12: 'differentiated services mismatch',
  13: 'lost the tie breaker',
  14: 'pseudowire type not supported',
  15: 'sequencing asked for without a sublayer',
  16: 'state machine error or timeout',
  17: 'PVC deleted',
  18: 'PVC inactive for too long',
  19: 'Frame Relay header lengths differ',
  20: 'HDLC link deleted',
  21: 'HDLC link inactive for too long',
  22: 'OAM cell emulation not supported',
  23: 'interface MTUs differ',
  24: 'no such forwarder',
  25: 'forwarder not authorized',
  26: 'loop detected',
  27: 'circuit bound to another provider edge',
  28: 'circuit bound to another remote circuit',
  30: 'TDM parameters refused',
  31: 'sequencing not supported',
};

const errorWords: Words = {
  1: 'no control connection yet',
  2: 'wrong length',
  3: 'value out of range',
  4: 'out of resources',
  5: 'invalid session ID',
  6: 'vendor-specific error',
  7: 'try another',
  8: 'unknown mandatory AVP',
  9: 'try another, as directed',
  10: 'next hop unreachable',
  11: 'next hop busy',
  12: 'tunnel switch busy',
};

/** Such as `CDN 2/8: general error, unknown mandatory AVP ("AVP 9:77")`. */
export function describeResult(type: 'StopCCN' | 'CDN', { result, error, message }: Result): string {
  const words = (type === 'CDN' ? disconnectWords : stopWords)[result] ?? 'unassigned result';
  const codes = error ? `${result}/${error}` : `${result}`;
  const cause = error && result === 2 ? `, ${errorWords[error] ?? 'unassigned error'}` : '';
  return `${type} ${codes}: ${words}${cause}${message ? ` ("${message}")` : ''}`;
}
