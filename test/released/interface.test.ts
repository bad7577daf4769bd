/** Holds the parts of each released interface that need no daemon. test/system/released.test.ts holds the rest. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { parse } from 'yaml';
import { createProgram } from '../../src/cli/main.js';
import { loadConfig } from '../../src/config/load.js';
import { dropReasons } from '../../src/dataplane/counters.js';
import { reasons } from '../../src/gateway/model/reasons.js';
import { findScenarios } from '../../src/scripted-peer/scenario.js';
import { commandFacts, jsonFacts, settingFacts } from './facts.js';
import {
  brokenFacts,
  expectReleasedFacts,
  filesOf,
  projectFolder,
  recordedFacts,
  recordShippedFiles,
  releases,
} from './record.js';

recordShippedFiles();

test('the released commands, arguments and options are kept', () => {
  expectReleasedFacts('commands', [...commandFacts(createProgram())]);
});

test('the released settings are kept, with their values and defaults', () => {
  const schema = JSON.parse(readFileSync(join(projectFolder, 'deploy/config.schema.json'), 'utf8'));
  expectReleasedFacts('settings', [...settingFacts(schema)]);
});

test('the released reasons are kept', () => {
  const all = Object.entries({ ...reasons, drop: dropReasons });
  expectReleasedFacts(
    'reasons',
    all.flatMap(([kind, names]) => names.map((name) => `${kind} ${name}`)),
  );
});

test('the released built-in scenarios are kept', () => {
  expectReleasedFacts(
    'scenarios',
    findScenarios([]).map(({ name }) => name),
  );
});

/** The path of every key in a configuration, written as in settings.txt. */
function keysIn(value: unknown, path = ''): string[] {
  if (Array.isArray(value)) return value.flatMap((entry) => [`${path}[]`, ...keysIn(entry, `${path}[]`)]);
  if (typeof value !== 'object' || value === null) return [];
  const named = ['ports', 'peers', 'pseudowires', 'vpls', 'bgp.neighbors'].includes(path);
  return Object.entries(value).flatMap(([key, child]) => {
    const childPath = path ? `${path}.${named ? '*' : key}` : key;
    return [childPath, ...keysIn(child, childPath)];
  });
}

describe.each(releases())('the files of release %s', (release) => {
  test('every configuration loads', () => {
    for (const file of filesOf(release, 'configurations'))
      expect(loadConfig(file), file).toEqual({ config: expect.anything() });
  });

  test('every scenario loads', () => {
    const files = filesOf(release, 'scenarios');
    expect(findScenarios(files)).toHaveLength(files.length);
  });

  test('every setting is used by a configuration of this release or another', () => {
    const files = releases().flatMap((each) => filesOf(each, 'configurations'));
    const used = new Set(['(file)', ...files.flatMap((file) => keysIn(parse(readFileSync(file, 'utf8'))))]);
    const settings = new Set(recordedFacts(release, 'settings').map((fact) => fact.split(' ')[0]));
    expect([...settings].filter((setting) => !used.has(setting))).toEqual([]);
  });
});

describe('the comparison with a record', () => {
  test('allows a new field, and reports one that is removed, renamed or of another type', () => {
    const broken = (today: object) => brokenFacts([...jsonFacts('show', { dlci: 16 })], [...jsonFacts('show', today)]);
    expect(broken({ dlci: 17, vlan: 1 })).toEqual([]);
    for (const today of [{}, { DLCI: 16 }, { dlci: '16' }]) expect(broken(today)).toEqual(['show.dlci number']);
  });

  test('allows a wider range, and reports a narrower one', () => {
    const range = (minimum: number, maximum: number) => [...settingFacts({ type: 'integer', minimum, maximum }, 'ttl')];
    expect(brokenFacts(range(1, 255), range(0, 256))).toEqual([]);
    expect(brokenFacts(range(1, 255), range(2, 254))).toEqual(['ttl minimum 1', 'ttl maximum 255']);
    expect(brokenFacts(range(1, 255), [])).toEqual(range(1, 255));
  });
});
