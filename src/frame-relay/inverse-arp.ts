/** Inverse ARP (RFC 2390) for IPv4, as a station with some addresses answers it. */
import { addressBytes, addressText, inPrefix, parsePrefix } from '../wire/address.js';
import { decodeAddress, encodeAddress } from './address.js';

/** RFC 2427's SNAP header for ARP; then hardware type 15, Frame Relay, and protocol IPv4. */
const preamble = Buffer.from('0300800000000806000f0800', 'hex');
const operations = { request: 8, reply: 9 };

/** `addresses` are written like `10.0.0.1/30`. Gives nothing for any other frame, or a requester on another subnet. */
export function answerInverseArp(frame: Buffer, addresses: readonly string[]): Buffer | undefined {
  const address = decodeAddress(frame);
  if (!address) return undefined;
  const payload = frame.subarray(address.length);
  const body = payload.subarray(preamble.length);
  const [hardwareLength = 0, protocolLength, , operation] = body;
  const whole = protocolLength === 4 && body.length >= 4 + 2 * (hardwareLength + 4) && body[2] === 0;
  if (!payload.subarray(0, preamble.length).equals(preamble) || !whole || operation !== operations.request)
    return undefined;

  const requester = body.subarray(4 + hardwareLength, 8 + hardwareLength);
  const ours = addresses.map(parsePrefix).find((prefix) => prefix && inPrefix(addressText(requester), prefix));
  if (!ours) return undefined;
  // 7.2: the requester's hardware address is the one in the frame's header. A station has none of its own.
  const header = encodeAddress(address.dlci, address.length);
  const fields = Buffer.of(address.length, 4, 0, operations.reply);
  return Buffer.concat([
    header,
    preamble,
    fields,
    Buffer.alloc(address.length),
    addressBytes(ours.address),
    header,
    requester,
  ]);
}
