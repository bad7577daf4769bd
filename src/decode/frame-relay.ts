import { decodeAddress } from '../frame-relay/address.js';
import { decodeLmi } from '../frame-relay/lmi-codec.js';
import { type Explanation, other } from './explanation.js';

const reportWords = {
  full: 'full status',
  link: 'link integrity',
  asynchronous: 'asynchronous',
  continued: 'full status continued',
};

/** What follows the address, by how it begins. */
const encapsulations = {
  '03cc': 'IPv4 (RFC 2427)',
  '038e': 'IPv6 (RFC 2427)',
  '0300800000000806': 'Inverse ARP',
  '030080': 'SNAP (RFC 2427)',
  '0800': 'IPv4 (Cisco encapsulation)',
  '86dd': 'IPv6 (Cisco encapsulation)',
};

export function explainLmi(frame: Buffer): Explanation | undefined {
  const message = decodeLmi(frame);
  if ('error' in message) {
    return message.error === 'not-lmi'
      ? undefined
      : { protocol: 'lmi', summary: `malformed LMI: ${message.error}`, details: [] };
  }
  const { type, kind, report, send, receive, pvcs } = message;
  const numbers = report === 'asynchronous' ? '' : `, send ${send}, receive ${receive}`;
  const details = pvcs.map(
    (pvc) =>
      `DLCI ${pvc.dlci} ${pvc.active ? 'active' : 'inactive'}${pvc.new ? ', new' : ''}${pvc.deleted ? ', deleted' : ''}`,
  );
  return { protocol: 'lmi', summary: `LMI ${type} ${kind}, ${reportWords[report]}${numbers}`, details };
}

/** What a frame's payload is, if it is of a common kind. */
export function payloadKind(payload: Buffer): string | undefined {
  const start = payload.toString('hex', 0, 8);
  return Object.entries(encapsulations).find(([prefix]) => start.startsWith(prefix))?.[1];
}

export function explainFrame(frame: Buffer): Explanation {
  const address = decodeAddress(frame);
  if (!address) return other(`${frame.length} octets without a Frame Relay address`);
  const bits = { 'C/R': address.commandResponse, FECN: address.fecn, BECN: address.becn, DE: address.discardEligible };
  const set = Object.entries(bits).flatMap(([name, on]) => (on ? [name] : []));
  const parts = [`DLCI ${address.dlci}`, ...set, `${frame.length} octets`, payloadKind(frame.subarray(address.length))];
  return explainLmi(frame) ?? { protocol: 'frame-relay', summary: parts.filter(Boolean).join(', '), details: [] };
}
