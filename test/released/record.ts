/**
 * The records of the releases, and the comparison of today's program with them.
 *
 * A record is a text file with one fact on each line, such as `status --json flag`. Today's program must still give
 * every recorded fact and may give more. So an addition passes, while a removal, a rename or a change of type fails.
 */
import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect } from 'vitest';

const here = fileURLToPath(new URL('.', import.meta.url));
export const projectFolder = join(here, '../..');

/** Each file of a record, with the heading that explains its lines. */
const topics = {
  commands: 'Commands, with their arguments and options.',
  settings: 'Settings, with their types, values, ranges and defaults. * stands for a name, and [] for a list entry.',
  reasons: 'Reasons for being down, by kind, and reasons for dropping a frame.',
  scenarios: 'Names of the built-in scenarios.',
  routes: 'HTTP requests on each listener, with the status code and media type of the answer.',
  json: 'JSON fields with their types, and some values from closed sets. The names are those of ../tour.ts.',
  checks: "Names of doctor's checks.",
  metrics: 'Metrics, with their types, their labels and the values of labels from closed sets.',
};
export type Topic = keyof typeof topics;

/** The name of a new release whose record this run writes. */
const recording = process.env.FRAMEWIRE_RECORD;

/** Copies the files that users take as their starting point into the new record. */
export function recordShippedFiles() {
  if (!recording) return;
  const copy = (from: string, to: string) => {
    for (const file of yamlFilesIn(join(projectFolder, from)))
      cpSync(join(projectFolder, from, file), join(here, recording, to, file));
  };
  for (const folder of ['examples', 'deploy/debian']) copy(folder, 'configurations');
  for (const folder of ['scenarios', 'examples/scenarios']) copy(folder, 'scenarios');
}

const yamlFilesIn = (folder: string) => readdirSync(folder).filter((name) => name.endsWith('.yaml'));

export const releases = () =>
  readdirSync(here, { withFileTypes: true })
    .filter((entry) => entry.isDirectory())
    .map(({ name }) => name);

/** The paths of the YAML files that were kept from a release. */
export const filesOf = (release: string, kind: 'configurations' | 'scenarios') =>
  yamlFilesIn(join(here, release, kind)).map((name) => join(here, release, kind, name));

export const recordedFacts = (release: string, topic: Topic) =>
  readFileSync(join(here, release, `${topic}.txt`), 'utf8')
    .split('\n')
    .filter((line) => line && !line.startsWith('#'));

/** The recorded facts that no longer hold. A fact that ends in `minimum N` or `maximum N` is kept by a wider limit. */
export function brokenFacts(recorded: string[], today: string[]) {
  const present = new Set(today);
  return recorded.filter((fact) => {
    if (present.has(fact)) return false;
    const [, subject, side, limit] = /^(.* (minimum|maximum) )(\S+)$/.exec(fact) ?? [];
    if (!subject) return true;
    const now = Number(today.find((each) => each.startsWith(subject))?.slice(subject.length));
    return !(side === 'minimum' ? now <= Number(limit) : now >= Number(limit));
  });
}

/** Holds today's facts to the record of every release. An existing record is never overwritten. */
export function expectReleasedFacts(topic: Topic, today: string[]) {
  if (recording && !existsSync(join(here, recording, `${topic}.txt`))) {
    mkdirSync(join(here, recording), { recursive: true });
    const lines = [
      `# Recorded from release ${recording}. Do not edit.`,
      `# ${topics[topic]}`,
      ...new Set(today.toSorted()),
    ];
    writeFileSync(join(here, recording, `${topic}.txt`), `${lines.join('\n')}\n`);
  }
  for (const release of releases()) {
    const broken = brokenFacts(recordedFacts(release, topic), today);
    expect.soft(broken, `lines of test/released/${release}/${topic}.txt that no longer hold`).toEqual([]);
  }
}
