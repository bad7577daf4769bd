/**
 * The Q.922 address, as RFC 4591 4.1 draws it.
 *
 *     | hi dlci   |C|0|lo dlci|F|B|D|1|
 *     | hi dlci   |C|0| dlci  |F|B|D|0|    dlci     |0|  dlci_lo  |0|1|
 */
export type HeaderLength = 2 | 4;

export interface Address {
  dlci: number;
  length: HeaderLength;
  commandResponse: boolean;
  fecn: boolean;
  becn: boolean;
  discardEligible: boolean;
}

export const maxDlci = (length: HeaderLength): number => (length === 2 ? 1023 : 2 ** 23 - 1);

export function decodeAddress(frame: Buffer): Address | undefined {
  const [first = 1, second, third = 1, fourth = 0] = frame;
  if (first & 1 || second === undefined) return undefined;
  const long = (second & 1) === 0;
  if (long && (third & 1 || (fourth & 3) !== 1)) return undefined;
  const high = ((first >> 2) << 4) | (second >> 4);
  return {
    dlci: long ? (high << 13) | ((third >> 1) << 6) | (fourth >> 2) : high,
    length: long ? 4 : 2,
    commandResponse: (first & 2) !== 0,
    fecn: (second & 8) !== 0,
    becn: (second & 4) !== 0,
    discardEligible: (second & 2) !== 0,
  };
}

export function encodeAddress(dlci: number, length: HeaderLength): Buffer {
  if (length === 2) return Buffer.of((dlci >> 4) << 2, (dlci << 4) | 1);
  return Buffer.of((dlci >> 17) << 2, (dlci >> 13) << 4, (dlci >> 6) << 1, (dlci << 2) | 1);
}

/** Cisco's LMI keeps DLCIs 1008 to 1022 for itself. The other types leave them to PVCs. */
export const reservedByCiscoLmi = (dlci: number, length: HeaderLength): boolean =>
  length === 2 && dlci >= 1008 && dlci <= 1022;

/** What a DLCI is kept for, if it may not carry a PVC with any type of LMI. */
export function reservedDlci(dlci: number, length: HeaderLength): string | undefined {
  if (dlci === 0) return 'Q.933 and ANSI LMI';
  if (dlci < 16) return 'future use by Q.922';
  if (dlci === maxDlci(length)) return length === 2 ? 'Cisco LMI' : 'layer 2 management';
  return undefined;
}
