/** The two ways to write capabilities: RFC 5561, and draft-thomas-mpls-ldp-capabilities-01 before it. */
import { join, nameOf, uint } from '../wire/bytes.js';
import { LdpError, readOr, type Tlv, tlv, tlvTypes, unknownBit } from './codec.js';

export const capabilityCodes = { dynamic: 0x0506, typedWildcard: 0x050b, unrecognizedNotification: 0x0603 } as const;
export type Capability = keyof typeof capabilityCodes;

/** The draft assigns only the first. The others are from its range for private use. */
const draftCodes: Record<Capability, number> = { dynamic: 1, typedWildcard: 2048, unrecognizedNotification: 2049 };
const draftTlvs = { list: 0x0505, returned: 0x0506 };
const [commandBit, stateBit, askBit] = [0x80, 0x40, 0x20];

export interface Statement {
  code: number;
  action: 'advertise' | 'withdraw' | 'acknowledge';
  /** Of an acknowledgement, or of a change that asks for one. */
  sequence?: number | undefined;
}

export interface CapabilityForm {
  readonly codes: Record<Capability, number>;
  /** Whether changes are acknowledged, and need Dynamic Announcement at both ends. */
  readonly acknowledged: boolean;
  encode(statements: Statement[], initial: boolean): Buffer;
  /** Takes the TLVs that the base protocol does not know. */
  decode(tlvs: Tlv[], initial: boolean): Statement[];
  returned(tlvs: Buffer): Buffer;
}

const rfc5561: CapabilityForm = {
  codes: capabilityCodes,
  acknowledged: false,
  encode: (statements) =>
    join(...statements.map(({ code, action }) => tlv(unknownBit + code, uint(1, action === 'advertise' ? 0x80 : 0)))),
  decode(tlvs, initial) {
    const unsupported = tlvs.filter(({ type, ignorable }) => !ignorable && !nameOf(capabilityCodes, type));
    if (unsupported.length > 0)
      throw new LdpError('unsupportedCapability', join(...unsupported.map(({ whole }) => whole)));
    const known = tlvs.filter(({ type }) => nameOf(capabilityCodes, type));
    return known.map(({ type, value, whole }, index) => {
      if (value.length === 0 || known.findIndex((other) => other.type === type) < index)
        throw new LdpError('malformedTlvValue', whole);
      return { code: type, action: initial || value.readUInt8() >= 0x80 ? 'advertise' : 'withdraw' };
    });
  },
  returned: (tlvs) => tlv(unknownBit + tlvTypes.returnedTlvs, tlvs),
};

const draft: CapabilityForm = {
  codes: draftCodes,
  acknowledged: true,
  encode(statements, initial) {
    const objects = statements.map(({ code, action, sequence }) => {
      const change = commandBit | (action === 'advertise' ? stateBit : 0) | (sequence === undefined ? 0 : askBit);
      const flags = initial || action === 'acknowledge' ? 0 : change;
      return join(uint(3, (code << 12) | 3), uint(1, flags), uint(2, sequence ?? 0));
    });
    return join(objects.length > 0 && tlv((initial ? unknownBit : 0) + draftTlvs.list, ...objects));
  },
  decode: (tlvs, initial) =>
    tlvs.flatMap(({ type, ignorable, value, whole }) => {
      if (type !== draftTlvs.list && !ignorable) throw new LdpError('unknownTlv', whole);
      if (type !== draftTlvs.list) return [];
      return readOr('malformedTlvValue', value, (list) =>
        list.all((reader): Statement => {
          const head = reader.number(3);
          const [flags, sequence] = [reader.number(1), reader.number(2)];
          reader.take((head & 0xfff) - 3);
          const code = head >> 12;
          if (initial) return { code, action: 'advertise' };
          if (!(flags & commandBit)) return { code, action: 'acknowledge', sequence };
          const action = flags & stateBit ? 'advertise' : 'withdraw';
          return { code, action, sequence: flags & askBit ? sequence : undefined };
        }),
      );
    }),
  returned: (tlvs) => tlv(unknownBit + draftTlvs.returned, tlvs),
};

export const capabilityForms = { rfc5561, draft };
