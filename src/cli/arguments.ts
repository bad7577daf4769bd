/** Readers of option values. */
import { InvalidArgumentError } from 'commander';

export function reading<T>(wanted: string, read: (text: string) => T | undefined): (text: string) => T {
  return (text) => {
    const value = read(text);
    if (value === undefined) throw new InvalidArgumentError(`Give ${wanted}.`);
    return value;
  };
}

export const positive = reading('a number above 0', (text) =>
  Number(text) > 0 && Number(text) < 2e6 ? Number(text) : undefined,
);

export const wholeNumber = (max: number): ((text: string) => number) =>
  reading(`a whole number from 1 to ${max}`, (text) =>
    /^[1-9]\d*$/.test(text) && Number(text) <= max ? Number(text) : undefined,
  );
