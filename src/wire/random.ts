import { randomBytes } from 'node:crypto';

/** A source of random octets. Simulations pass a seeded one. */
export type Random = (length: number) => Buffer;

let pool = Buffer.alloc(0);

/** Cryptographically random octets, drawn from the system in bulk because sessions need many small values. */
export const secureRandom: Random = (length) => {
  if (pool.length < length) pool = randomBytes(Math.max(length, 4096));
  const taken = pool.subarray(0, length);
  pool = pool.subarray(length);
  return taken;
};

/** A 32-bit identifier that is neither zero nor in use. */
export function unusedId(random: Random, used: { has(id: number): boolean }): number {
  for (;;) {
    const id = random(4).readUInt32BE();
    if (id !== 0 && !used.has(id)) return id;
  }
}

/** `delay`, lengthened by up to a tenth, so that timers that started together drift apart. */
export const jittered = (random: Random, delay: number): number => delay * (1 + random(1).readUInt8() / 2560);
