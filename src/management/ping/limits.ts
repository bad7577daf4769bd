/** The bounds and defaults of a ping, which the command and the API share. Times are in milliseconds. */
import type { PingRequest } from './series.js';

export const pingLimits = {
  count: { least: 1, most: 1000 },
  size: { least: 64, most: 65_000 },
  interval: { least: 10, most: 10_000 },
  timeout: { least: 10, most: 10_000 },
  sizesInList: 16,
  /** Pings that run at once. */
  runs: 8,
};

export const pingDefaults = { count: 3, interval: 200, timeout: 2000 };

const { size, sizesInList } = pingLimits;
export const sizesWanted = `a size from ${size.least} to ${size.most}, up to ${sizesInList} sizes with commas between them, or a range such as 1200-1600`;

/** Reads `1400`, `576,1400,1600` or `1200-1600`. */
export function readSizes(text: string): PingRequest['sizes'] | undefined {
  const numbers = text.split(/[,-]/).map(Number);
  if (!numbers.every((each) => each >= size.least && each <= size.most)) return undefined;
  const [from = 0, to = 0] = numbers;
  if (/^\d+-\d+$/.test(text)) return from <= to ? { from, to } : undefined;
  return /^\d+(,\d+)*$/.test(text) && numbers.length <= sizesInList ? numbers : undefined;
}
