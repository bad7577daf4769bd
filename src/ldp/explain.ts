/** LDP in words, for `decode` and for traces. */
import { addressText, dotted } from '../wire/address.js';
import { hexNumber, nameOf, type Reader } from '../wire/bytes.js';
import { spaced } from '../wire/text.js';
import { capabilityCodes } from './capability-forms.js';
import {
  decodePdu,
  decodeTlvs,
  describeStatus,
  LdpError,
  messageTypes,
  readOr,
  readStatus,
  type Tlv,
  type TlvName,
  tlvTypes,
} from './codec.js';
import { describeFec, describePwStatus, readFecs } from './fec.js';

const readers: Partial<Record<TlvName, (reader: Reader) => string>> = {
  fec: (reader) => readFecs(reader).map(describeFec).join(' and '),
  label: (reader) => `label ${reader.number(4)}`,
  status: (reader) => describeStatus(readStatus(reader).code),
  pwStatus: (reader) => `status ${describePwStatus(reader.number(4))}`,
  transportAddress: (reader) => `transport address ${addressText(reader.take(4))}`,
  helloParameters: (reader) => `hold time ${reader.number(2)}${reader.number(2) >= 0x8000 ? ', targeted' : ''}`,
  sessionParameters: (reader) => `KeepAlive time ${reader.number(4) & 0xffff}`,
  addressList(list) {
    const length = list.number(2) === 1 ? 4 : 16;
    return list.all((reader) => addressText(reader.take(length))).join(', ');
  },
};

function orFault<T>(read: () => T, otherwise: (fault: string) => T): T {
  try {
    return read();
  } catch (error) {
    if (error instanceof LdpError) return otherwise(error.message);
    throw error;
  }
}

function describeTlv({ type, value }: Tlv): string {
  const capability = nameOf(capabilityCodes, type);
  if (capability) return `${spaced(capability)} capability${(value[0] ?? 0) >= 0x80 ? '' : ' withdrawn'}`;
  const name = nameOf(tlvTypes, type);
  const read = name && readers[name];
  const raw = `${name ? spaced(name) : `TLV ${hexNumber(type)}`} ${value.toString('hex', 0, 32)}`;
  return read
    ? orFault(
        () => readOr('malformedTlvValue', value, read),
        (fault) => `${raw} (${fault})`,
      )
    : raw;
}

/** A line for each message. */
export function explainPdu(bytes: Buffer): string[] {
  return orFault(
    () => {
      const { lsrId, messages } = decodePdu(bytes);
      return messages.map(({ type, body }) => {
        const name = spaced(nameOf(messageTypes, type) ?? `message ${hexNumber(type)}`);
        const parameters = orFault(
          () => decodeTlvs(body).map(describeTlv),
          (fault) => [fault],
        );
        return [`${name} from ${dotted(lsrId)}`, ...parameters].join('; ');
      });
    },
    (fault) => [`malformed: ${fault}`],
  );
}
