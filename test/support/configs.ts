import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { stringify } from 'yaml';
import { loadConfig } from '../../src/config/load.js';
import { formatProblem } from '../../src/config/problems.js';

/** Loads `content` as `pe.yaml` with `files` beside it. Gives the configuration, or the problems as they are printed. */
export function load(
  content: string | Buffer | object,
  files: Record<string, string | Buffer> = {},
): { config?: any; problems: string[] } {
  const folder = mkdtempSync(join(tmpdir(), 'framewire-'));
  try {
    const text = typeof content === 'string' || Buffer.isBuffer(content) ? content : stringify(content);
    for (const [name, each] of Object.entries({ ...files, 'pe.yaml': text })) writeFileSync(join(folder, name), each);
    const loaded = loadConfig(join(folder, 'pe.yaml'));
    if ('config' in loaded) return { ...loaded, problems: [] };
    return { problems: loaded.problems.map((each) => formatProblem(each).replace(`${folder}/`, '')) };
  } finally {
    rmSync(folder, { recursive: true });
  }
}

export function valid(content: string | Buffer | object, files?: Record<string, string | Buffer>) {
  const { config, problems } = load(content, files);
  if (!config) throw new Error(problems.join('\n'));
  return config;
}
