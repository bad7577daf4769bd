/** ARP for IPv4 on Ethernet (RFC 826), and the Ethernet frames that mediation sends. */
import { addressBytes, addressText } from '../wire/address.js';
import { join, uint } from '../wire/bytes.js';

export const etherTypes = { ipv4: 0x0800, arp: 0x0806, ipv6: 0x86dd } as const;
export const broadcastMac = Buffer.alloc(6, 0xff);

/** Hardware type Ethernet, protocol IPv4, and the lengths of their addresses. */
const preamble = Buffer.from('000108000604', 'hex');
const operations = { request: 1, reply: 2 };
const shortestFrame = 60;

export interface Arp {
  operation: keyof typeof operations;
  senderMac: Buffer;
  sender: string;
  targetMac: Buffer;
  target: string;
}

export const isUnicastMac = (mac: Buffer): boolean => (mac.readUInt8() & 1) === 0 && mac.some((octet) => octet !== 0);

/** Gives nothing for another kind of ARP, or for a sender whose MAC address no station can have. */
export function decodeArp(body: Buffer): Arp | undefined {
  if (body.length < 28 || !body.subarray(0, 6).equals(preamble)) return undefined;
  const code = body.readUInt16BE(6);
  const senderMac = body.subarray(8, 14);
  if ((code !== operations.request && code !== operations.reply) || !isUnicastMac(senderMac)) return undefined;
  return {
    operation: code === operations.request ? 'request' : 'reply',
    senderMac,
    sender: addressText(body.subarray(14, 18)),
    targetMac: body.subarray(18, 24),
    target: addressText(body.subarray(24, 28)),
  };
}

export const encodeArp = ({ operation, senderMac, sender, targetMac, target }: Arp): Buffer =>
  join(preamble, uint(2, operations[operation]), senderMac, addressBytes(sender), targetMac, addressBytes(target));

export function ethernetFrame(destination: Buffer, source: Buffer, type: number, payload: Buffer): Buffer {
  const parts = [destination, source, uint(2, type), payload];
  return Buffer.concat(parts, Math.max(shortestFrame, 14 + payload.length));
}
