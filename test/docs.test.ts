/** What the manual says stays true. */
import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { Ajv } from 'ajv';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { createProgram } from '../src/cli/main.js';
import { dropReasons } from '../src/dataplane/counters.js';
import { reasons } from '../src/gateway/model/reasons.js';
import { load } from './support/configs.js';

const read = (path: string) => readFileSync(path, 'utf8');
const filesIn = (folder: string, ending: RegExp) =>
  (readdirSync(folder, { recursive: true }) as string[])
    .filter((name) => ending.test(name))
    .map((name) => join(folder, name));
const pages = ['README.md', 'CONTRIBUTING.md', ...filesIn('docs', /\.md$/)];

test('the generated files are up to date', () => {
  expect(spawnSync(process.execPath, ['scripts/generate.js', '--check'], { encoding: 'utf8' })).toMatchObject({
    status: 0,
    stderr: '',
  });
});

test('every example, and every configuration in the manual, is valid for the program and for the JSON Schema', () => {
  const validate = new Ajv({ strict: false }).compile(JSON.parse(read('deploy/config.schema.json')));
  const blocks = pages.flatMap((page) =>
    [...read(page).matchAll(/```yaml\n((?:#.*\n)*(?:node|ports|peers):[^]*?)```/g)].map(([, text]) => text),
  );
  const examples = filesIn('examples', /^[^/]*\.yaml$/).map(read);
  expect(blocks.length).toBeGreaterThan(5);
  for (const text of [...blocks, ...examples]) {
    expect(load(text.replace(/secret-file: [^\s,]+/g, 'secret-file: key'), { key: 'key' }).problems, text).toEqual([]);
    expect(validate(parse(text)), JSON.stringify(validate.errors)).toBe(true);
  }
  expect(
    [{ ports: { a: { udq: {} } } }, { peers: { a: { address: 'x', ttl: 0 } } }].map((each) => validate(each)),
  ).toEqual([false, false]);
});

test('every row of the configuration reference gives its values and its meaning', () => {
  const reference = read('docs/configuration.md').split('written by scripts/generate.js')[1];
  const rows = reference.match(/^\| `.*/gm)?.map((row) => row.split('|').map((cell) => cell.trim())) ?? [];
  expect(rows.length).toBeGreaterThan(150);
  expect(
    rows.filter(([, , values, , meaning]) => !values || values.includes('undefined') || !meaning.endsWith('.')),
  ).toEqual([]);
  expect(rows).toContainEqual([
    '',
    '`dead-time`',
    expect.stringMatching(/10ms to 7d, or `off`/),
    '`10`',
    expect.any(String),
    '',
  ]);
});

test('every command in the manual has its options', () => {
  const { commands } = createProgram();
  const lines = pages.flatMap(
    (page) =>
      read(page)
        .replaceAll('\\\n', '')
        .match(/(?<=^ *|`|sudo |&& )framewire [a-z-]+[^`#|&\n]*/gm) ?? [],
  );
  expect(lines.length).toBeGreaterThan(20);
  for (const line of lines.filter(
    (each) => !/^framewire (is|has|runs|does|\w+s) /.test(each) || /^framewire status/.test(each),
  )) {
    const command = commands.find((each) => each.name() === line.split(' ')[1]);
    const flags = command?.options.flatMap(({ long, short }) => [long, short]) ?? [];
    expect(
      [command?.name(), line.match(/(?<= )--?[a-z][a-z-]*/g)?.filter((flag) => !flags.includes(flag)) ?? []],
      line,
    ).toEqual([expect.any(String), []]);
  }
});

test('every link leads somewhere', () => {
  const links = pages.flatMap((page) =>
    [...read(page).matchAll(/]\((?!http)([^)#]+)/g)].map(([, target]) => join(dirname(page), target)),
  );
  expect(links.filter((target) => !existsSync(target))).toEqual([]);
  const anchorsOf = (page: string) =>
    (read(page).match(/(?<=^#+ ).*/gm) ?? []).map((heading) =>
      heading
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
  for (const page of pages) {
    for (const [, target, anchor] of read(page).matchAll(/]\((?!http)([^)#]*)#([^)]+)/g))
      expect(anchorsOf(target ? join(dirname(page), target) : page), page).toContain(anchor);
  }
  expect(pages.slice(1).filter((page) => !read('README.md').includes(`(${page})`))).toEqual([]);
});

test('troubleshooting covers every reason', () => {
  const page = read('docs/troubleshooting.md');
  expect(
    [...Object.values(reasons).flat(), ...dropReasons].filter((reason) => !page.includes(`| \`${reason}\``)),
  ).toEqual([]);
});

test('conformance names only tests that exist', () => {
  const tests = filesIn('test', /\.test\.ts$|contract\/.*\.ts$|_test\.cc$/)
    .map(read)
    .join('\n');
  const named = [...read('docs/conformance.md').matchAll(/“([^”]+)”/g)].map(([, name]) => name);
  expect(named.length).toBeGreaterThan(60);
  expect(named.filter((name) => !tests.includes(name))).toEqual([]);
});

test('the shell completes commands, options and their values', () => {
  const complete = (line: string) =>
    execFileSync(
      'bash',
      [
        '-c',
        `. deploy/completion/framewire.bash; COMP_WORDS=(${line}); COMP_CWORD=$((\${#COMP_WORDS[@]} - 1)); _framewire; echo \${COMPREPLY[*]}`,
      ],
      { encoding: 'utf8' },
    ).trim();
  expect(
    ['framewire do', 'framewire reload --d', 'framewire capture --side n', 'framewire show ps'].map(complete),
  ).toEqual(['doctor', '--dry-run', 'network', 'pseudowire']);
});
