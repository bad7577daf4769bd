/** Reads the installed framewire.service with its drop-ins, as systemd.unit(5) says that they are combined. */
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

/** The folders of system units, the one that takes precedence first. */
const unitFolders = ['/etc', '/run', '/usr/local/lib', '/usr/lib', '/lib'].map((top) => `${top}/systemd/system`);

/** Each setting's assignments in order, since the last empty one, which resets the setting. */
export type Unit = ReadonlyMap<string, readonly string[]>;

function unlessUnreadable<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}

/** Gives nothing if the unit is not installed, or is masked. */
export function readUnit(folders: readonly string[] = unitFolders): Unit | undefined {
  const firstNamed = (name: string) =>
    folders
      .map((folder) => unlessUnreadable(() => readFileSync(join(folder, name), 'utf8')))
      .find((text) => text !== undefined);
  const main = firstNamed('framewire.service');
  if (!main) return undefined;
  const names = folders.flatMap((folder) => unlessUnreadable(() => readdirSync(`${folder}/framewire.service.d`)) ?? []);
  const dropIns = [...new Set(names)].filter((name) => name.endsWith('.conf')).sort();
  const text = [main, ...dropIns.map((name) => firstNamed(`framewire.service.d/${name}`))].join('\n');
  const unit = new Map<string, string[]>();
  for (const [, key = '', written = ''] of text.replaceAll('\\\n', ' ').matchAll(/^[ \t]*(\w+)[ \t]*=(.*)$/gm)) {
    const value = written.trim();
    unit.set(key, value ? [...(unit.get(key) ?? []), value] : []);
  }
  return unit;
}

export const lastValue = (unit: Unit, key: string): string | undefined => unit.get(key)?.at(-1);

export const wordsOf = (unit: Unit, key: string): string[] => unit.get(key)?.flatMap((each) => each.split(/\s+/)) ?? [];

/** Whether a list such as `CapabilityBoundingSet` has `word`, or `undefined` if it is not set. A `~` inverts a line. */
export function lists(unit: Unit, key: string, word: string): boolean | undefined {
  let listed: boolean | undefined;
  for (const line of unit.get(key) ?? []) {
    const inverted = line.startsWith('~');
    const named = line
      .toLowerCase()
      .split(/[~\s]+/)
      .includes(word.toLowerCase());
    listed = named ? !inverted : (listed ?? inverted);
  }
  return listed;
}
