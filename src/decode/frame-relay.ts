/** Explains a frame of a serial line: LMI, Frame Relay, or else Cisco HDLC or PPP. */
import { decodeAddress } from '../frame-relay/address.js';
import { decodeLmi } from '../frame-relay/lmi-codec.js';
import { type Explanation, other } from './explanation.js';
import { describeFramePayload, guessSerial } from './payloads.js';

const reportWords = {
  full: 'full status',
  link: 'link integrity',
  asynchronous: 'asynchronous',
  continued: 'full status continued',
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

export function explainFrame(frame: Buffer): Explanation {
  const serial = guessSerial(frame);
  if (serial) return { protocol: serial.protocol, summary: `${serial.text}, ${frame.length} octets`, details: [] };
  const address = decodeAddress(frame);
  if (!address) return other(`${frame.length} octets without a Frame Relay address`);
  const bits = { 'C/R': address.commandResponse, FECN: address.fecn, BECN: address.becn, DE: address.discardEligible };
  const set = Object.entries(bits).flatMap(([name, on]) => (on ? [name] : []));
  const parts = [
    `DLCI ${address.dlci}`,
    ...set,
    `${frame.length} octets`,
    describeFramePayload(frame.subarray(address.length)),
  ];
  return explainLmi(frame) ?? { protocol: 'frame-relay', summary: parts.filter(Boolean).join(', '), details: [] };
}
