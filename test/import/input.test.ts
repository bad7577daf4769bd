/** `framewire import` takes a file as people save one, and gives a valid configuration or a clear error for any input. */
import { spawnSync } from 'node:child_process';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { loadConfig } from '../../src/config/load.js';
import { Draft } from '../../src/import/draft.js';
import { importConfiguration, largestInput } from '../../src/import/import.js';
import { writeYaml } from '../../src/import/write.js';
import { cases } from '../support/cases.js';
import { frameRelaySwitch, imported, protocolBased, providerEdge } from './ios-files.js';

const eachLine = (change: (line: string) => string) => (text: string) => text.split('\n').map(change).join('\n');
const erase = `${'\b'.repeat(9)}        ${'\b'.repeat(9)}`;

test.each<[string, (text: string) => string | Buffer]>([
  ['CR LF', (text) => text.replaceAll('\n', '\r\n')],
  ['CR CR LF', (text) => text.replaceAll('\n', '\r\r\n')],
  ['CR', (text) => text.replaceAll('\n', '\r')],
  ['a byte-order mark', (text) => `\ufeff${text}`],
  ['UTF-16', (text) => Buffer.from(`\ufeff${text}`, 'utf16le')],
  ['no indentation', eachLine((line) => line.trim())],
  ['a margin of tabs', eachLine((line) => `\t${line} `)],
  ['no-break spaces', (text) => text.replaceAll(' ', '\u00a0')],
  ['the pager', eachLine((line) => ` --More-- ${erase}${line}`)],
  ['the pager without its backspaces', eachLine((line) => ` --More--         ${line}`)],
  ['colours and times', eachLine((line) => `[12:00:01] \x1b[0m${line}\x1b[K`)],
])('a file with %s gives the same result', (_, change) => {
  for (const text of [frameRelaySwitch, providerEdge]) expect(imported(change(text))).toEqual(imported(text));
});

test('a file in Latin-1 gives the same result, with a remark that its encoding is a guess', () => {
  expect(imported(Buffer.from(frameRelaySwitch, 'latin1'))).toEqual({
    ...imported(frameRelaySwitch),
    remarks: [expect.stringContaining('read as Windows-1252')],
  });
});

test('a typed session is followed, with its abbreviations and corrections', () => {
  const { node, ports, pseudowires } = imported(`Router>en
Router#conf t
Router(config)#host sw
sw(config)#banner motd #
Enter TEXT message.  End with the character '#'.
connect banner s0/0 50 s0/0 51
#
sw(config)#int s 0/0
sw(config-if)#encap frame
sw(config-if)#shut
sw(config-if)#frame intf dce
sw(config-if)#frame route 100 int s0/0 200
sw(config-if)#no frame route 100 int s0/0 200
sw(config-if)#connect a s0/0 16 s0/0 17
sw(config)#no connect a
sw(config)#connect a s0/0 16 s0/0 17
sw(config)#int ser0/0
sw(config-if)#no shut
sw(config-if)#end
sw#connect 192.0.2.1 23`);
  expect([node.hostname, Object.keys(pseudowires)]).toEqual(['sw', ['a']]);
  expect(ports).toEqual({ 'Serial0/0': { udp: expect.anything(), lmi: { type: 'auto', role: 'dce' } } });
});

test('the rest of a wrapped description is listed, and does not end its interface', () => {
  const { ports, remarks } = imported(frameRelaySwitch.replace('office', 'office\nCircuit#7'));
  expect([ports, remarks]).toEqual([
    imported(frameRelaySwitch).ports,
    ['6: An unknown statement is not carried over.'],
  ]);
});

test('of several routers, the first with circuits is imported unless another is named', () => {
  const text = `hostname ce\ninterface Serial0/0\n shutdown\n!\n${frameRelaySwitch}pe1#show run\n${providerEdge}`;
  expect(imported(text).ports).toEqual(imported(frameRelaySwitch).ports);
  expect(imported(text).remarks).toEqual([expect.stringContaining('--router pe1')]);
  expect(imported(text, { router: 'PE1' }).pseudowires).toEqual(imported(providerEdge).pseudowires);
  expect(() => imported(text, { router: 'ce' })).toThrow('one of: frsw, pe1');
});

test.each([
  ['', 'It is empty'],
  ['ports:\n  a: { interface: hdlc0 }', 'neither a Cisco IOS configuration nor a GNS3 project'],
  ['\x7fELF\0\0\0\x01', 'neither'],
  ['hostname r1\ninterface Serial0', 'It has no circuits'],
  [`hostname r1\nbanner motd ^C\n${frameRelaySwitch}`, '2: This banner never ends'],
])('%j is refused', (text, error) => expect(() => imported(text)).toThrow(error));

test('the command prints the result and the remarks apart, and has a size limit', () => {
  const run = (input: string) =>
    spawnSync(process.execPath, ['bin/framewire.js', 'import', '-'], { input, encoding: 'utf8' });
  expect(run(providerEdge)).toMatchObject({
    status: 0,
    stdout: imported(providerEdge).yaml,
    stderr: expect.stringMatching(/^standard input: Give this host .*\nstandard input:4: Create the file/),
  });
  expect(run('!'.repeat(largestInput + 1))).toMatchObject({
    status: 1,
    stdout: '',
    stderr: expect.stringContaining('limit'),
  });
});

const awkward = fc.oneof(
  fc.string({ unit: 'binary' }),
  fc.constantFrom(
    'no',
    '1e3',
    '0x10',
    'null',
    '<<',
    '*a',
    '&a',
    'a: b',
    '# c',
    '\nports: {}',
    '\u2028a: b',
    '__proto__',
    'constructor',
    '4294967296',
    '0',
    '"',
    '::1',
  ),
);

test('text stays text in names, values and comments', () => {
  fc.assert(
    fc.property(awkward, (text) => {
      const draft = new Draft();
      draft.comments.push(text);
      const names = [1, 2].map(() => draft.add('ports', text, { description: text }, { comments: [text] }).name);
      expect(names[0]).not.toBe(names[1]);
      expect(parse(writeYaml(draft))).toEqual({
        ports: Object.fromEntries(names.map((name) => [name, { description: text }])),
      });
    }),
  );
});

test('any damage to a file gives an error, or a configuration that check accepts', () => {
  const edit = fc.tuple(fc.nat(), fc.oneof(fc.nat(), awkward));
  fc.assert(
    fc.property(
      fc.constantFrom(frameRelaySwitch, providerEdge, protocolBased),
      fc.array(edit, { maxLength: 8 }),
      (text, edits) => {
        const words = text.split(/(?<=\s)/);
        for (const [at, word] of edits)
          words[at % words.length] = typeof word === 'number' ? words[word % words.length] : `${word} `;
        const result = importConfiguration(Buffer.from(words.join('')));
        if ('error' in result) return void expect(result.error).toMatch(/^It (has no|is neither)/);
        expect(loadConfig('/pe.yaml', (path) => Buffer.from(path === '/pe.yaml' ? result.yaml : 'key'))).toHaveProperty(
          'config',
        );
      },
    ),
    { numRuns: cases(50) },
  );
});
