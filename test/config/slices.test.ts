/** A long section is parsed in slices. The result must be what the `yaml` library gives for the text as a whole. */
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { LineCounter, parseDocument } from 'yaml';
import { slicesOf } from '../../src/config/yaml/slices.js';
import { parseYaml } from '../../src/config/yaml/syntax.js';
import { TreeBuilder } from '../../src/config/yaml/tree.js';
import { cases } from '../support/cases.js';

const entryForms = [
  '  key: { port: serial0, id: *shared }\n',
  '  key:\n    port: serial0\n    # a comment\n',
  '  # a comment\n\n  "key": &shared text\n',
  '  &shared key: [1, 2]\n',
  '  key: |\n    text\n',
  '  key:\n  - item\n',
  '  key:\n',
];
const plainEntries = (count: number) => '  key: value\n'.repeat(count);

function expectSameAsWhole(text: string): void {
  const lineCounter = new LineCounter();
  const whole = parseDocument(text, { schema: 'failsafe', uniqueKeys: false, lineCounter });
  const builder = new TreeBuilder();
  builder.addSlice(whole.contents, 0);
  const sliced = parseYaml(text);
  expect(sliced.problems.map(({ line }) => line)).toEqual(
    whole.errors.map(({ pos }) => lineCounter.linePos(pos[0]).line),
  );
  expect(sliced.root).toEqual(whole.errors.length === 0 ? builder.finish() : undefined);
}

test.each(entryForms)('a long section is cut between entries like %j', (entry) => {
  expect([...slicesOf(`section:\n${entry.repeat(100)}`, () => undefined)].length).toBeGreaterThan(2);
});

test('the slices give the tree of the whole text', () => {
  const section = fc.array(fc.constantFrom(...entryForms), { minLength: 33, maxLength: 80 });
  const start = fc.constantFrom('', '---\n', '%YAML 1.2\n---\n');
  fc.assert(
    fc.property(start, section, section, (heading, first, second) =>
      expectSameAsWhole(`${heading}first: &shared\n${first.join('')}second:\n${second.join('')}last: *shared\n`),
    ),
    { numRuns: cases(20) },
  );
});

test.each(['  word\nlast: 1\n', '  &anchor\nlast: 1\n', '  &anchor\n  key: 1\n', '  key: [1\n  key: 2\n', ' key: 1\n'])(
  'the fault %j is found on its line, on either side of a cut',
  (fault) => {
    for (let before = 30; before < 35; before++) expectSameAsWhole(`section:\n${plainEntries(before)}${fault}`);
  },
);

test('a faulty directive is reported once', () => expectSameAsWhole(`%YAML 1\n---\nsection:\n${plainEntries(100)}`));

test.each([
  ['---\nother: 1\n', 'a second YAML document starts here'],
  [`  key: ${'['.repeat(40)}\n`, 'the nesting is deeper than the limit of 32'],
])('%j is refused in a later slice', (fault, message) => {
  expect(parseYaml(`section:\n${plainEntries(100)}${fault}`).problems).toMatchObject([{ line: 102, message }]);
});
