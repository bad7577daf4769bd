/** RFC 5036 3.5.2. */
import { addressBytes, addressText, isUnicast } from '../wire/address.js';
import { join, uint } from '../wire/bytes.js';
import { decodePdu, encodePdu, LdpError, messageTypes, Parameters, tlv } from './codec.js';

export const allRouters = '224.0.0.2';
const [targetedBit, requestBit] = [0x8000, 0x4000];

export interface Hello {
  lsrId: number;
  targeted: boolean;
  /** Seconds. */
  holdTime: number;
  transport: string;
}

export const defaultHoldTime = (targeted: boolean): number => (targeted ? 45 : 15);

export function encodeHello({ lsrId, targeted, holdTime, transport }: Hello): Buffer {
  const common = tlv('helloParameters', uint(2, holdTime), uint(2, targeted ? targetedBit | requestBit : 0));
  return encodePdu(lsrId, 'hello', 1, join(common, tlv('transportAddress', addressBytes(transport))));
}

/** Nothing for what is not a sound Hello for the platform-wide label space. */
export function decodeHello(bytes: Buffer, source: string): Hello | undefined {
  try {
    const { lsrId, labelSpace, messages } = decodePdu(bytes);
    const message = messages.find(({ type }) => type === messageTypes.hello);
    if (!message || labelSpace !== 0) return undefined;
    const parameters = new Parameters(message.body);
    const common = parameters.required('helloParameters', (reader) => reader.number(4));
    const targeted = (common & targetedBit) !== 0;
    const transport = parameters.optional('transportAddress', (reader) => addressText(reader.take(4))) ?? source;
    if (!isUnicast(transport) || parameters.unknown.some(({ ignorable }) => !ignorable)) return undefined;
    return { lsrId, targeted, holdTime: common >>> 16 || defaultHoldTime(targeted), transport };
  } catch (error) {
    if (error instanceof LdpError) return undefined;
    throw error;
  }
}
