/** Puts a draft through the checks of `framewire check`, and takes out, with a remark, whatever they refuse. */
import { loadConfig } from '../config/load.js';
import type { Problem } from '../config/problems.js';
import { type Draft, type Entry, ImportError, type Section, sections } from './draft.js';
import { writeYaml } from './write.js';

const path = '/imported.yaml';
/** A round finds up to 1,000 problems. Leaving out a port or a peer makes new ones for its pseudowires. */
const mostRounds = 6;

/** A name may contain dots, so the longest name that starts the problem's key is taken. */
function entryAt(draft: Draft, { key }: Problem): { section: Section; entry: Entry } | undefined {
  const [first, ...rest] = key.split('.');
  const section = sections.find((each) => each === first);
  for (let length = rest.length; section && length > 0; length--) {
    const entry = draft.entries[section].get(rest.slice(0, length).join('.'));
    if (entry) return { section, entry };
  }
  return undefined;
}

/** Returns YAML that `check` accepts once its secret files exist. */
export function validYaml(draft: Draft): string {
  for (let round = 0; round < mostRounds; round++) {
    if (draft.entries.pseudowires.size === 0) throw new ImportError('It has no circuit that framewire can carry.');
    const yaml = writeYaml(draft);
    const loaded = loadConfig(path, (file) => Buffer.from(file === path ? yaml : 'secret'));
    if ('config' in loaded) return yaml;
    for (const { problem, found } of loaded.problems.map((problem) => ({ problem, found: entryAt(draft, problem) }))) {
      if (!found) throw new ImportError(`The result would not be valid: ${problem.key}: ${problem.message}.`);
      const { section, entry } = found;
      if (draft.entries[section].delete(entry.name))
        draft.remark(entry.line, `The ${section.slice(0, -1)} ${entry.name} is left out: ${problem.message}.`);
    }
  }
  throw new ImportError('Thousands of its circuits are not valid.');
}
