/**
 * Prometheus's text format, written line by line, because a registry of label sets would hold every series in memory
 * at once.
 */
import type { Watched } from '../../gateway/model/watched.js';

/** A label set without its braces, and a value. */
export type Sample = readonly [labels: string, value: number];

export const label = (name: string, value: string): string =>
  `${name}="${value.replace(/["\\]/g, '\\$&').replace(/\n/g, '\\n')}"`;

export function* family(name: string, help: string, samples: Iterable<Sample>): Generator<string> {
  yield `# HELP framewire_${name} ${help}\n# TYPE framewire_${name} ${name.endsWith('_total') ? 'counter' : 'gauge'}\n`;
  for (const [labels, value] of samples) yield `framewire_${name}${labels ? `{${labels}}` : ''} ${value}\n`;
}

export function* samplesOf<T>(subjects: T[], samples: (subject: T) => Sample[]): Generator<Sample> {
  for (const subject of subjects) yield* samples(subject);
}

export const tally = (labels: string, name: string, counts: Partial<Record<string, number>> = {}): Sample[] =>
  Object.entries(counts).map(([key, value = 0]) => [`${labels}${labels && ','}${label(name, key)}`, value]);

/** What everything that can be up or down has. */
export function* stateFamilies(kind: string, what: string, all: { of: Watched; labels: string }[]): Generator<string> {
  yield* family(
    `${kind}_up`,
    `Whether the ${what} is up.`,
    samplesOf(all, ({ of, labels }) => [[labels, of.down ? 0 : 1]]),
  );
  yield* family(
    `${kind}_down_reason`,
    `Why the ${what} is down. Absent while it is up.`,
    samplesOf(all, ({ of, labels }) => (of.down ? [[`${labels},${label('reason', of.down.reason)}`, 1]] : [])),
  );
  yield* family(
    `${kind}_failures_total`,
    `Times that the ${what} went down.`,
    samplesOf(all, ({ of, labels }) => [[labels, of.failures]]),
  );
}
