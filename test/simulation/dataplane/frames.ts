/** The Q.922 address (RFC 4591 4.1) and the Ethernet header. No function here changes the frame that it is given. */

export const discardEligible = 0x02;
export const ethernetHeader = 14;

/** 2 or 4, or 0 if the frame does not begin with a Q.922 address of such a length. */
export function addressLength(frame: Buffer): number {
  const length = frame.findIndex((octet) => (octet & 1) === 1) + 1;
  return length === 2 || (length === 4 && !(frame[3]! & 2)) ? length : 0;
}

export function dlciOf(frame: Buffer, length: number): number {
  const high = ((frame[0]! >> 2) << 4) | (frame[1]! >> 4);
  return length === 2 ? high : (high << 13) | ((frame[2]! >> 1) << 6) | (frame[3]! >> 2);
}

/** C/R, FECN, BECN and DE stay as they are. */
export function withDlci(frame: Buffer, length: number, dlci: number): Buffer {
  const copy = Buffer.from(frame);
  const high = length === 2 ? dlci : dlci >> 13;
  copy[0] = ((high >> 4) << 2) | (frame[0]! & 0x02);
  copy[1] = (high << 4) | (frame[1]! & 0x0e) | (length === 2 ? 1 : 0);
  if (length === 4) copy.set([(dlci >> 6) << 1, (dlci << 2) | 1], 2);
  return copy;
}

export const etherTypeOf = (frame: Buffer): number => frame.readUInt16BE(12);

export const isTagged = (frame: Buffer): boolean => frame.length >= 18 && [0x8100, 0x88a8].includes(etherTypeOf(frame));

/** 0 without a tag. */
export const vlanOf = (frame: Buffer): number => (isTagged(frame) ? frame.readUInt16BE(14) & 0xfff : 0);

export const popTag = (frame: Buffer): Buffer => Buffer.concat([frame.subarray(0, 12), frame.subarray(16)]);

export const pushTag = (frame: Buffer, vlan: number): Buffer =>
  Buffer.concat([frame.subarray(0, 12), Buffer.of(0x81, 0, vlan >> 8, vlan), frame.subarray(12)]);

/** The tag's priority stays. */
export function withVlan(frame: Buffer, vlan: number): Buffer {
  const copy = Buffer.from(frame);
  copy.writeUInt16BE((frame.readUInt16BE(14) & 0xf000) | vlan, 14);
  return copy;
}

/** An Interswitch Keepalive of RFC 2641, with or without an LLC header before its own. */
export const isKeepalive = (frame: Buffer): boolean =>
  frame.length >= 21 &&
  etherTypeOf(frame) === 0x81fd &&
  frame.readUInt16BE(frame.readUIntBE(14, 3) === 0x424203 ? 19 : 16) === 2;
