/** Inverse ARP (RFC 2390) for IPv4: its requests and replies, and how a station with some addresses answers. */
import { addressBytes, addressText, inPrefix, parsePrefix } from '../wire/address.js';
import { decodeAddress, encodeAddress } from './address.js';

/** RFC 2427's SNAP header for ARP; then hardware type 15, Frame Relay, and protocol IPv4. */
const preamble = Buffer.from('0300800000000806000f0800', 'hex');
const operations = { request: 8, reply: 9 };

/** `sender` and `target` are IPv4 addresses. The target of a request is 0.0.0.0, since that is what it asks for. */
export interface InverseArp {
  operation: keyof typeof operations;
  sender: string;
  target: string;
}

/** `payload` is what follows a frame's Q.922 address. Gives nothing for any other kind of frame. */
export function decodeInverseArp(payload: Buffer): InverseArp | undefined {
  if (!payload.subarray(0, preamble.length).equals(preamble)) return undefined;
  const body = payload.subarray(preamble.length);
  const [hardwareLength = 0, protocolLength] = body;
  if (protocolLength !== 4 || body.length < 4 + 2 * (hardwareLength + 4)) return undefined;
  const code = body.readUInt16BE(2);
  if (code !== operations.request && code !== operations.reply) return undefined;
  const addressAt = (offset: number) => addressText(body.subarray(offset, offset + 4));
  return {
    operation: code === operations.request ? 'request' : 'reply',
    sender: addressAt(4 + hardwareLength),
    target: addressAt(8 + 2 * hardwareLength),
  };
}

/** Gives what follows `header`, which is the Q.922 address of the frame that will carry the message. */
export function encodeInverseArp({ operation, sender, target }: InverseArp, header: Buffer): Buffer {
  // 7.2: the target's hardware address is the one in the frame's header. A station has none of its own.
  return Buffer.concat([
    preamble,
    Buffer.of(header.length, 4, 0, operations[operation]),
    Buffer.alloc(header.length),
    addressBytes(sender),
    header,
    addressBytes(target),
  ]);
}

/** `addresses` are written like `10.0.0.1/30`. Gives nothing for any other frame, or a requester on another subnet. */
export function answerInverseArp(frame: Buffer, addresses: readonly string[]): Buffer | undefined {
  const address = decodeAddress(frame);
  const request = address && decodeInverseArp(frame.subarray(address.length));
  if (!address || request?.operation !== 'request') return undefined;
  const ours = addresses.map(parsePrefix).find((prefix) => prefix && inPrefix(request.sender, prefix));
  if (!ours) return undefined;
  const header = encodeAddress(address.dlci, address.length);
  const reply = encodeInverseArp({ operation: 'reply', sender: ours.address, target: request.sender }, header);
  return Buffer.concat([header, reply]);
}
