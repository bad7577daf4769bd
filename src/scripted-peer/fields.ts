/** The AVPs that a step names under `with` and `without`. */
import { kebab, type Report, suggest } from '../config/problems.js';
import { isInteger } from '../config/schema/values.js';
import * as values from '../l2tp/avp-values.js';
import { type AvpDefinition, avpDefinitions, type AvpName, type Avps, circuitStatusBits } from '../l2tp/avps.js';
import type { ReceivedMessage } from '../l2tp/message.js';

type Written = number | string;

/** What a field may be. The three that are not AVPs are parts of one. */
type FieldName = Exclude<AvpName, 'result'> | 'result' | 'error' | 'active';

/** For each field its value, or in an expectation the values that will do. An empty list leaves the AVP out. */
export type Fields = Map<FieldName, Written[]>;

/** Stands for 4 where the pseudowire's header length is 2, and the reverse. */
const otherLength = 'other';

const kindOf = ({ codec }: AvpDefinition) => {
  if (codec === values.uint16 || codec === values.uint16List) return 0xffff;
  return codec === values.uint32 ? 0xffffffff : codec === values.text ? 'text' : 'octets';
};

/** A field is a number up to some limit, or text, or octets. */
const kinds = new Map<FieldName, number | 'text' | 'octets'>([
  ...avpDefinitions
    .filter(([, { codec, own }]) => own === undefined && codec !== values.flag && codec !== values.circuitErrors)
    .map(([name, definition]) => [name, kindOf(definition)] as const),
  ['result', 0xffff],
  ['error', 0xffff],
  ['active', 1],
]);
const names = new Map([...kinds.keys()].map((name) => [kebab(name), name]));

/** `hex:` and digits, or else text. */
const octetsOf = (written: Written) => {
  const text = String(written);
  return text.startsWith('hex:') ? Buffer.from(text.slice(4), 'hex') : Buffer.from(text);
};

export function readFields(
  step: { with: Record<string, Written | Written[]>; without: string[] },
  expected: boolean,
  report: Report,
): Fields {
  const fields: Fields = new Map();
  const entries = [...Object.entries(step.with), ...step.without.map((key) => [key, []] as [string, Written[]])];
  for (const [key, written] of entries) {
    const [name, all] = [names.get(key.toLowerCase()), [written].flat()];
    const kind = name && kinds.get(name);
    const place = all.length > 0 ? ['with', key] : ['without'];
    const fits = (one: Written) =>
      typeof kind === 'number'
        ? isInteger(one, 0, kind) || (name === 'frameRelayHeaderLength' && one === otherLength)
        : octetsOf(one).length <= 900 && !/^hex:(?!([\da-f]{2})*$)/i.test(String(one));
    if (!name) report(place, `no AVP is named "${key}"`, suggest(key, [...names.keys()]));
    else if (!all.every(fits)) {
      report(
        place,
        'this is not valid',
        typeof kind === 'number'
          ? `Give a whole number from 0 to ${kind}.`
          : 'Give at most 900 octets, as text or as hex:0a0b.',
      );
    } else if (all.length > 1 && !expected && name !== 'pseudowireCapabilities')
      report(place, 'only an expectation takes a list', 'Give one value.');
    else fields.set(name, all);
  }
  return fields;
}

/** `usual`, changed as the step says. */
export function applyFields(usual: Avps, fields: Fields, headerLength: number): Avps {
  const avps: Partial<Record<string, unknown>> = { ...usual };
  for (const [name, all] of fields) {
    const [one] = all;
    if (name === 'active') avps.circuitStatus = one;
    else if (one === undefined) avps[name] = undefined;
    else if (name === 'result' || name === 'error') avps.result = { ...(avps.result as object), [name]: one };
    else if (name === 'pseudowireCapabilities') avps[name] = all;
    else if (kinds.get(name) === 'octets') avps[name] = octetsOf(one);
    else avps[name] = kinds.get(name) === 'text' ? String(one) : one === otherLength ? 6 - headerLength : one;
  }
  return avps;
}

export function matchesFields({ avps }: ReceivedMessage, fields: Fields): boolean {
  const parts = {
    result: avps.result?.result,
    error: avps.result?.error ?? 0,
    active: avps.circuitStatus === undefined ? undefined : avps.circuitStatus & circuitStatusBits.active,
  };
  return [...fields].every(([name, all]) => {
    const seen = { ...avps, ...parts }[name];
    if (all.length === 0) return seen === undefined;
    if (Array.isArray(seen)) return all.every((one) => seen.includes(Number(one)));
    return all.some((one) => (Buffer.isBuffer(seen) ? seen.equals(octetsOf(one)) : seen === one));
  });
}

export function describeFields(fields: Fields): string {
  const parts = [...fields].map(([name, all]) =>
    all.length > 0 ? `${kebab(name)} ${all.join(' or ')}` : `no ${kebab(name)}`,
  );
  return parts.length > 0 ? ` with ${parts.join(', ')}` : '';
}
