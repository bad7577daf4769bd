/** Schemas for the kinds of value that settings take. The error message of each is the remedy that the user is shown. */
import { z } from 'zod';
import {
  addressNumber,
  canonicalAddress,
  isInterfaceName,
  parseEndpoint,
  parsePrefix,
  zoneOf,
} from '../../wire/address.js';

/** A setting given as text. `read` converts the text, or returns `undefined` if it is not valid. */
export function parsed<T>(remedy: string, read: (text: string) => T | undefined) {
  return z.string(remedy).transform((text, context) => {
    const value = read(text);
    if (value === undefined) context.issues.push({ code: 'custom', message: remedy, input: text });
    return value ?? z.NEVER;
  });
}

/** Like {@link parsed}, for a setting that may be given as a number or as text. */
export function numberOrText<T>(remedy: string, read: (value: number | string) => T | undefined) {
  return z.union([z.number(), z.string()], remedy).transform((input, context) => {
    const value = read(input);
    if (value === undefined) context.issues.push({ code: 'custom', message: remedy, input });
    return value ?? z.NEVER;
  });
}

export function integer(min: number, max: number) {
  const error = { error: `Give a whole number from ${min} to ${max}.`, abort: true };
  return z.int(error).min(min, error).max(max, error);
}

export const isInteger = (value: unknown, min: number, max: number): value is number =>
  Number.isInteger(value) && (value as number) >= min && (value as number) <= max;

const millisecondsPer: Partial<Record<string, number>> = {
  ms: 1,
  '': 1e3,
  s: 1e3,
  m: 6e4,
  min: 6e4,
  h: 36e5,
  d: 864e5,
};

/** Seconds, or a number with a unit, read as milliseconds. If given, `word` (such as "never") means Infinity. */
export function duration(word?: string) {
  const remedy = `Give seconds, or a number with ms, s, m, h or d, from 10ms to 7d${word ? `, or "${word}"` : ''}.`;
  return numberOrText(remedy, (value) => {
    const text = String(value).toLowerCase();
    if (text === word) return Infinity;
    const [, amount, unit = ''] = /^(\d+\.?\d*|\.\d+) ?([a-z]{0,3})$/.exec(text) ?? [];
    const milliseconds = Math.round(Number(amount) * (millisecondsPer[unit] ?? NaN));
    return isInteger(milliseconds, 10, 7 * 864e5) ? milliseconds : undefined;
  });
}

/** Bits, or bits a second, with an optional k, M or G for powers of 1,000. */
export function bits(min: number) {
  return numberOrText(`Give a number of bits from ${min} to 100G, such as 64000 or 64k.`, (value) => {
    const [, amount, unit = ''] = /^(\d+\.?\d*) ?([kmg]?)$/.exec(String(value).toLowerCase()) ?? [];
    const count = Math.round(Number(amount) * 1000 ** (unit ? 'kmg'.indexOf(unit) + 1 : 0));
    return isInteger(count, min, 1e11) ? count : undefined;
  });
}

export const nonEmpty = (what: string, longest = 255) =>
  parsed(`Give ${what}, of at most ${longest} characters.`, (text) =>
    text && text.length <= longest && !/\p{Cc}/u.test(text) ? text : undefined,
  );

export const filePath = nonEmpty('a path', 4095);

export const ipAddress = parsed('Give an IPv4 or IPv6 address.', canonicalAddress);

export const readEndpoint = (text: string) => parseEndpoint(text.replace(/^localhost:/i, '127.0.0.1:'));

export const endpoint = parsed('Give an address and a port, such as "127.0.0.1:5000" or "[::1]:5000".', readEndpoint);

/** A name whose last label starts with a digit, such as 192.0.2.300, is a mistyped address and is refused. */
export const isHostName = (text: string) => text.length <= 254 && /^([\w-]{1,63}\.)*[a-z_][\w-]{0,62}\.?$/i.test(text);

/** Like {@link endpoint}, but `address` may be a host name, which is then in lower case. */
export const remoteEndpoint = parsed(
  'Give an address or a host name, and a port, such as "127.0.0.1:5000", "[::1]:5000" or "ts.example.net:4001".',
  (text) => {
    const [, host = '', digits] = /^([^:]+):(\d{1,5})$/.exec(text) ?? [];
    const port = Number(digits);
    const named = isHostName(host) && isInteger(port, 1, 65535);
    return readEndpoint(text) ?? (named ? { address: host.toLowerCase(), port } : undefined);
  },
);

export const longestDescription = 240;

/** The settings that ports, peers and pseudowires have in common. */
export const commonSettings = {
  description: numberOrText(`Give one line of text, of at most ${longestDescription} characters.`, (value) => {
    const text = String(value).trim();
    // Control characters and those that reorder text could disguise what stands beside the description.
    const isPlain = !/[\p{Cc}\p{Cs}\u2028-\u202e\u2066-\u2069]/u.test(text);
    return isPlain && Array.from(text).length <= longestDescription ? text : undefined;
  })
    .optional()
    .describe('A note for operators, which is shown beside the name in the status and the log.'),
  enabled: z
    .boolean()
    .default(true)
    .describe(
      '`false` keeps this entry down, with the reason `disabled`. `framewire enable` does not override the setting.',
    ),
};

export const interfaceAddress = parsed('Give an address with its prefix length, such as 10.0.0.1/30.', (text) => {
  const prefix = parsePrefix(text);
  return prefix && !zoneOf(prefix.address) ? `${prefix.address}/${prefix.length}` : undefined;
});

export const interfaceName = parsed('Give the name of a network interface, of at most 15 characters.', (text) =>
  isInterfaceName(text) ? text : undefined,
);

export const routerId = numberOrText('Give four octets in dotted form, such as 192.0.2.1.', (value) => {
  if (typeof value === 'number') return isInteger(value, 0, 2 ** 32 - 1) ? value : undefined;
  const address = value.includes(':') ? undefined : canonicalAddress(value);
  return address === undefined ? undefined : addressNumber(address);
});

/** A section that may be left out, and then has its defaults. */
export const section = <Shape extends z.ZodRawShape>(description: string, shape: Shape) =>
  z
    .strictObject(shape)
    .prefault({} as z.input<z.ZodObject<Shape, z.core.$strict>>)
    .describe(description);

export const ipv4Address = parsed('Give an IPv4 address.', (text) =>
  text.includes(':') ? undefined : canonicalAddress(text),
);

export const vlanId = integer(1, 4094);

export const largestDlci = 2 ** 23 - 1;

export const macAddress = parsed('Give a unicast MAC address, such as "02:00:5e:00:53:01".', (text) =>
  /^[\da-f][02468ace](:[\da-f]{2}){5}$/i.test(text) && /[^0:]/.test(text) ? text.toLowerCase() : undefined,
);
