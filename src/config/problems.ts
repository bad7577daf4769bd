/** The errors of a configuration file: how the checks report them, and how they are worded for the user. */
import { distance } from 'fastest-levenshtein';
import { printable } from '../wire/text.js';

/** The way to a setting, such as `['ports', 'serial0', 'headerLength']`. Settings have the schema's camelCase names. */
export type KeyPath = readonly (string | number)[];

export interface Problem {
  file: string;
  /** Absent when the file as a whole is at fault. */
  line?: number | undefined;
  /** As written in the file, such as `ports.serial0.header-length`. */
  key: string;
  message: string;
  remedy: string;
}

/** Notes a problem at a key of the document that is being read. */
export type Report = (path: KeyPath, message: string, remedy: string) => void;

export function formatProblem({ file, line, key, message, remedy }: Problem): string {
  const place = line === undefined ? file : `${file}:${line}`;
  return printable(`${place}: ${key ? `${key}: ` : ''}${message}. ${remedy}`);
}

/** The remedy for a file that cannot be read: `usual`, unless the user lacks the permission. */
export const remedyForUnreadable = (error: unknown, usual: string): string =>
  (error as NodeJS.ErrnoException).code === 'EACCES'
    ? 'Use sudo. For the service, let the group framewire read the file.'
    : usual;

export const kebab = (key: string): string => key.replace(/[A-Z]/g, (capital) => `-${capital.toLowerCase()}`);

/** A value as it is quoted in a message. */
export function quoted(value: unknown): string {
  if (typeof value === 'object' && value !== null) return Array.isArray(value) ? 'a list' : 'a map';
  const text = String(value);
  return `"${text.length > 60 ? `${text.slice(0, 60)}...` : text}"`;
}

/** Returns a remedy that names the choice closest to `word`, or that lists the choices if none is close. */
export function suggest(word: string, choices: readonly string[]): string {
  const short = word.slice(0, 80).toLowerCase();
  let [best, least] = ['', Math.max(2, short.length / 3) + 0.1];
  for (const choice of choices) {
    const edits = distance(short, choice.toLowerCase());
    if (edits < least && edits < choice.length) [best, least] = [choice, edits];
  }
  if (best) return `Did you mean "${best}"?`;
  return choices.length > 24 ? 'Check its spelling.' : `Use one of: ${choices.join(', ')}.`;
}

/** A problem that is thrown to stop the checking of an entry, so that a range of DLCIs reports it only once. */
export class Rejected extends Error {
  constructor(
    readonly path: KeyPath,
    message: string,
    readonly remedy: string,
  ) {
    super(message);
  }
}

/** Runs every check, and reports each {@link Rejected} that is thrown. Returns true if none was. */
export const passes = (report: Report, ...checks: (() => void)[]): boolean =>
  checks.filter((check) => {
    try {
      check();
      return false;
    } catch (error) {
      if (!(error instanceof Rejected)) throw error;
      report(error.path, error.message, error.remedy);
      return true;
    }
  }).length === 0;

/** Looks up a port or a peer. If there is none of that name, throws {@link Rejected} for the key `kind` below `at`. */
export function findNamed<T>(
  kind: 'port' | 'peer',
  all: ReadonlyMap<string, T>,
  name: string,
  at: KeyPath,
): T | undefined {
  if (all.has(name)) return all.get(name);
  const remedy = all.size > 0 ? suggest(name, [...all.keys()]) : `Define it under ${kind}s.`;
  throw new Rejected([...at, kind], `no ${kind} is named ${quoted(name)}`, remedy);
}
