/** Loading a configuration file: its defaults, the forms in which people save it, its errors and its limits. */
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, onTestFinished, test } from 'vitest';
import { loadConfig } from '../../src/config/load.js';
import { formatProblem } from '../../src/config/problems.js';
import { cases } from '../support/cases.js';
import { load, valid } from '../support/configs.js';
import { usualConfig } from '../support/daemon.js';

const clean = `# Zürich – “main” site
node:
  hostname: pe1
  router-id: 192.0.2.1
ports:
  serial0:
    udp: { listen: "127.0.0.1:5000", remote: "127.0.0.1:5001" }
    header-length: 2
    lmi: { type: ansi, t392: 500ms }
peers:
  pe2:
    address: 192.0.2.2
    initiate: false
pseudowires:
  zürich:
    port: serial0
    dlci: 102
    peer: pe2
    id: 7
`;

const utf16be = (text: string) => Buffer.from(text, 'utf16le').swap16();

test('the defaults are the promised ones', () => {
  const config = valid(usualConfig(1));
  expect(config.management).toMatchObject({
    socket: '/run/framewire/framewire.sock',
    metrics: { address: '127.0.0.1', port: 9915 },
  });
  expect(config.ports.get('serial0')).toMatchObject({
    headerLength: 2,
    lmi: { type: 'auto', role: 'dce', t391: 10_000, t392: 15_000, n391: 6, n392: 3, n393: 4 },
  });
  expect(config.peers.get('far')).toMatchObject({
    transport: 'ip',
    initiate: true,
    dialect: 'auto',
    hello: 60_000,
    secrets: [],
  });
  expect(config.pseudowires.get('pvc')).toMatchObject({
    carrier: { terms: { id: 7, cookieLength: 8, sequencing: false } },
    policy: { retryMax: Infinity },
  });
});

test.each([
  ['a byte-order mark', `\ufeff${clean}`],
  ['CRLF', clean.replaceAll('\n', '\r\n')],
  ['CR', clean.replaceAll('\n', '\r')],
  ['UTF-16LE', Buffer.from(`\ufeff${clean}`, 'utf16le')],
  ['UTF-16BE', utf16be(`\ufeff${clean}`)],
  ['UTF-16 without a mark', Buffer.from(clean, 'utf16le')],
  ['Windows-1252', Buffer.from(clean.replace('–', '\x96').replace(/[“”]/g, '\x93'), 'latin1')],
  ['quoted numbers', clean.replace(/: (\d+|false)$/gm, ': "$1"')],
  [
    'any letter case',
    clean
      .replace('type: ansi', 'Type: ANSI')
      .replace('500ms', '500 MS')
      .replace('false', 'No')
      .replace('ports:', 'PORTS:'),
  ],
  ['seconds as a fraction', clean.replace('500ms', '0.5')],
  ['document markers and empty sections', `---\n${clean}management:\nlog: ~\n...\n`],
  [
    'anchors and merges',
    clean
      .replace('port: serial0', '<<: { port: serial0, id: 9 }')
      .replace('pe2:', '&far pe2:')
      .replace('peer: pe2', 'peer: *far'),
  ],
])('a file with %s gives the same result', (_, content) => {
  expect({ ...valid(content), sources: {} }).toEqual({ ...valid(clean), sources: {} });
});

test('all errors come at once, each with file, line, key and remedy', () => {
  const faulty = `${clean.replace('header-length: 2', 'header-lenght: 2').replace('    initiate', '\tinitiate').replace('pe1', 'pe1\n  hostname: again')}  twice: { port: serial0, dlci: 102, peer: pe2, id: 8 }
  lost: { port: seral0, dlci: 103, peer: pe2, id: 9, cookie: 8 }
  odd: { port: serial0, dlci: 104, peer: pe2, id: 10, cookie: 6, signal: when-actve }
`;
  expect(load(faulty).problems).toEqual([
    'pe.yaml:4: node.hostname: this key is a duplicate of the one on line 3. Remove or rename one of the two.',
    'pe.yaml:9: ports.serial0.header-lenght: this key is not known. Did you mean "header-length"?',
    'pe.yaml:14: the line is indented with a tab. Indent with plain spaces.',
    'pe.yaml:21: pseudowires.twice.dlci: DLCI 102 of port serial0 is used by zürich too. Use each DLCI once.',
    'pe.yaml:22: pseudowires.lost.port: no port is named "seral0". Did you mean "serial0"?',
    'pe.yaml:23: pseudowires.odd.cookie: "6" is not valid. Use one of: 0, 4, 8.',
    'pe.yaml:23: pseudowires.odd.signal: "when-actve" is not valid. Did you mean "when-active"?',
  ]);
});

const second = (entry: object, change = {}) => {
  const config = usualConfig(1, change);
  config.pseudowires.second = { port: 'serial0', dlci: 500, peer: 'far', ...entry };
  return config;
};
const pinned = { 'local-session': 1, 'remote-session': 1 };

test.each([
  [usualConfig(1, { pseudowire: { dlci: 0 } }), /DLCI 0 is reserved for .*LMI/],
  [usualConfig(1, { pseudowire: { dlci: 1023 } }), /DLCI 1023 is reserved for .*LMI/],
  [usualConfig(1, { pseudowire: { dlci: 5000 } }), /does not fit.*header-length: 4/],
  [
    usualConfig(1, { port: { lmi: { type: 'cisco' } }, pseudowire: { dlci: '1000-1010' } }),
    /DLCI 1008 is reserved by Cisco LMI/,
  ],
  [usualConfig(1, { pseudowire: { dlci: '20-10' } }), /dlci: "20-10" is not valid/],
  [usualConfig(1, { pseudowire: { id: undefined } }), /pvc.id: this is missing/],
  [usualConfig(1, { pseudowire: { id: -1 } }), /id: "-1" is not valid/],
  [usualConfig(1, { pseudowire: { port: undefined } }), /pvc.port: this is missing/],
  [usualConfig(1, { pseudowire: { police: { cir: 0 } } }), /lets nothing pass/],
  [second({ id: 7 }), /ID 7 is used by pvc too/],
  [second({ id: 0x31323334 }, { pseudowire: { id: 1234 } }), /ambiguous with ID 1234 of pvc/],
  [second({ id: 8, dlci: undefined }), /port serial0 is used by pvc too/],
  [second({ static: pinned }, { pseudowire: { static: pinned } }), /session 1 is used by pvc too/],
  [usualConfig(1, { peer: { address: '192.0.2.300' } }), /address: "192.0.2.300" is not valid/],
  [usualConfig(1, { peer: { address: '192.0.2.0/24' } }), /Add match/],
  [usualConfig(1, { peer: { 'local-address': '::1' } }), /same family/],
  [usualConfig(1, { peer: { hello: '5 fortnights' } }), /hello: .* Give seconds/],
  [usualConfig(1, { peer: { xdp: true, transport: 'udp' } }), /xdp: this is for transport: ip over IPv4/],
  [usualConfig(1, { peer: { xdp: true, address: '2001:db8::2' } }), /xdp: this is for transport: ip over IPv4/],
  [usualConfig(1, { peer: { hide: true } }), /hiding needs a secret/],
  [usualConfig(1, { peer: { transport: 'udp', 'local-port': 5000 } }), /is used by peer far too/],
  [usualConfig(1, { port: { udp: undefined } }), /has no link/],
  [usualConfig(1, { port: { interface: 'hdlc0' } }), /has a link already/],
  [usualConfig(1, { port: { lmi: { n392: 5 } } }), /5 errors cannot occur among 4/],
  [usualConfig(1, { port: { lmi: 'ansi' } }), /lmi: "ansi" is not valid. Give a map/],
  ['', /has no settings/],
  ['- a\n- b\n', /a list is not valid/],
  ['node: { hostname: a\n', /^pe.yaml:\d: this is not valid YAML/],
  ['node: {}\n---\nlog: {}\n', /second YAML document/],
  ['```yaml\nnode: {}\n```\n', /^pe.yaml:1: this line is a Markdown code fence/],
  ['node: *nowhere\n', /no anchor is named/],
  ['node:\n  hostname:\u00a0pe1\n  workers: 1\n', /^pe.yaml:2: a no-break space follows the colon/],
  ['node:\n\u00a0\u00a0hostname: pe1\n', /^pe.yaml:2: the line is indented with a no-break space/],
  ['ports: { __proto__: { interface: hdlc0 } }', /not a valid name/],
  ['"\\e[2J": 1', /^pe.yaml:1: \\x1b\[2J: this key is not known/],
])('one fault gives one error: %#', (content, pattern) => {
  expect(load(content).problems).toEqual([expect.stringMatching(pattern)]);
});

describe('limits', () => {
  const bomb = Array.from(
    { length: 12 },
    (_, level) => `  - &a${level + 1} [${Array(9).fill(`*a${level}`).join(',')}]`,
  );
  test.each([
    ['size', Buffer.alloc(33 << 20, '#'), /longer than the limit/],
    ['nesting', `node: ${'['.repeat(100_000)}`, /deeper than the limit of 32/],
    ['aliases', `node:\n  - &a0 x\n${bomb.join('\n')}`, /aliases/],
    ['an alias within itself', 'node: &a [*a]', /aliases/],
    ['a merge within itself', 'node: &a { <<: *a }', /aliases/],
    [
      'pseudowires',
      usualConfig(1, { port: { 'header-length': 4 }, pseudowire: { dlci: '2000-900000' } }),
      /more than 500000/,
    ],
  ])('%s', (_, content, pattern) => expect(load(content).problems).toEqual([expect.stringMatching(pattern)]));
});

test('a range counts up', () => {
  const { pseudowires } = valid(
    second(
      { dlci: '500-502', static: { 'local-session': 10, 'remote-session': 20, 'local-cookie': '00112233' } },
      { pseudowire: { dlci: '16-17' } },
    ),
  );
  expect([...pseudowires.keys()]).toEqual(['pvc.16', 'pvc.17', 'second.500', 'second.501', 'second.502']);
  expect(pseudowires.get('pvc.17')).toMatchObject({ dlci: 17, carrier: { terms: { id: 8 } } });
  expect(pseudowires.get('second.502').carrier.session).toEqual({
    localSession: 12,
    remoteSession: 22,
    localCookie: '00112233',
    remoteCookie: '',
    sublayer: false,
    sequencing: false,
  });
});

describe('secrets', () => {
  const keyed = usualConfig(1, { peer: { 'secret-file': 'key' } });
  test.each(['s3 cret', 's3 cret\n', 's3 cret\r\n', '\ufeffs3 cret\n', Buffer.from('\ufeffs3 cret\r\n', 'utf16le')])(
    'a final newline is not part of one',
    (key) => {
      expect(valid(keyed, { key }).peers.get('far').secrets).toEqual([Buffer.from('s3 cret').toString('hex')]);
    },
  );

  test.each([
    ['/nonexistent/far', /used: \/nonexistent\/far: no such file or directory/],
    ['far.secret', /used: \/.+\/far\.secret: no such file or directory/],
    ['q8/Zx+1', /^(?!.*Zx\+1).*no such file or directory \(ENOENT\), looking in \//],
  ])('the error for the missing file %s says where it was sought', (path, problem) => {
    expect(load(usualConfig(1, { peer: { 'secret-file': path } })).problems).toEqual([expect.stringMatching(problem)]);
  });

  test('an empty or missing file is an error that shows no secret', () => {
    expect(load(keyed, { key: '\n' }).problems).toEqual([expect.stringMatching(/it is empty/)]);
    expect(load(usualConfig(1, { peer: { 'secret-file': 'hunter2', secret: 'hunter2' } })).problems.join()).toMatch(
      /^(?!.*hunter2).*ENOENT/,
    );
  });
});

test('any damage to a file gives a configuration or placed errors', () => {
  // One folder serves every run, because making and removing a folder takes longer than loading the file.
  const folder = mkdtempSync(join(tmpdir(), 'framewire-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  let runs = 0;
  const edit = fc.tuple(
    fc.nat(clean.length),
    fc.nat(8),
    fc.string({ unit: fc.constantFrom(...'\n\t :{}[],&*!|>-?"\'#%a1<'), maxLength: 4 }),
  );
  fc.assert(
    fc.property(fc.array(edit, { minLength: 1, maxLength: 3 }), (edits) => {
      const file = join(folder, `${runs++}.yaml`);
      writeFileSync(
        file,
        edits.reduce((text, [at, cut, put]) => text.slice(0, at) + put + text.slice(at + cut), clean),
      );
      const loaded = loadConfig(file);
      if ('config' in loaded) return;
      expect(loaded.problems).not.toEqual([]);
      for (const problem of loaded.problems) expect(formatProblem(problem).replace(file, '')).toMatch(/^:\d+: /);
    }),
    { numRuns: cases(1500) },
  );
});

test('a long section keeps its order, its anchors, and the lines of its errors', () => {
  const entries = (last: string) =>
    Array.from({ length: 900 }, (_, index) =>
      index === 0
        ? '  n0: { port: serial0, dlci: 16, peer: &far pe2, id: 0 }'
        : `  # ${index}\n  n${index}:\n    port: serial0\n    dlci: ${16 + index}\n    peer: *far\n    id: ${index === 300 ? last : index}`,
    );
  const file = (last: string) => `${clean.split('  zürich')[0]}${entries(last).join('\n')}\n`;
  expect([...valid(file('300')).pseudowires.keys()]).toEqual(Array.from({ length: 900 }, (_, index) => `n${index}`));
  for (const fault of ['-1', '"300" 1']) expect(load(file(fault)).problems[0]).toMatch(`pe.yaml:${15 + 6 * 300}:`);
});

describe('Ethernet, LDP and VPLS', () => {
  const file = (change: (config: any) => unknown) => {
    const config = usualConfig(1, { peer: { signalling: 'ldp' } });
    config.ports.lan = { ethernet: { interface: 'eth1' }, vlanhello: true };
    config.bgp = { as: 65000, neighbors: { reflector: { address: '192.0.2.9', as: 65000 } } };
    config.vpls = { blue: { 'route-target': '65000:100', 've-id': 1, ports: [{ port: 'lan', vlan: 5 }] } };
    change(config);
    return config;
  };

  test('have their defaults', () => {
    const config = valid(file(() => undefined));
    expect(config.ports.get('lan')).toMatchObject({ lmi: { type: 'none' }, vlanhello: { hello: 5000, mode: 'auto' } });
    expect(config.pseudowires.get('pvc').carrier.terms).toMatchObject({ mtu: 1500, controlWord: 'required' });
    expect(config.vpls.get('blue')).toMatchObject({ mpls: 'udp', ageing: 300_000 });
  });

  test.each<[string, (config: any) => unknown]>([
    ['peers.far.hello: this is for peers with signalling: l2tp', (config) => (config.peers.far.hello = 5)],
    ['peers.far.address: LDP needs an IPv4', (config) => (config.peers.far.address = 'far.example')],
    ['peers.far.mpls: MPLS on Ethernet needs', (config) => (config.peers.far.mpls = 'ethernet')],
    ['pseudowires.pvc.id: LDP needs a number', (config) => (config.pseudowires.pvc.id = 0)],
    ['pseudowires.pvc.type: it does not suit', (config) => (config.pseudowires.pvc.type = 'ethernet')],
    ['pseudowires.pvc.dlci: port lan is Ethernet', (config) => (config.pseudowires.pvc.port = 'lan')],
    ['ports.serial0.vlanhello: VlanHello runs on Ethernet', (config) => (config.ports.serial0.vlanhello = true)],
    ['ports.lan.vlanhello.hello: "soon" is not valid', (config) => (config.ports.lan.vlanhello = { hello: 'soon' })],
    [
      'vpls.blue.ports.1: VLAN 5 of port lan is used',
      (config) => config.vpls.blue.ports.push({ port: 'lan', vlan: 5 }),
    ],
    ['vpls.blue.ports.1: port serial0 is not Ethernet', (config) => config.vpls.blue.ports.push('serial0')],
    ['vpls.blue.ports.0.vlan: "5000" is not valid', (config) => (config.vpls.blue.ports[0].vlan = 5000)],
    ['vpls.blue.route-target: "100" is not valid', (config) => (config.vpls.blue['route-target'] = '100')],
    [
      'vpls.red.route-distinguisher: it may be the same as that of VPLS blue',
      (config) => (config.vpls.red = { 'route-target': '1:100', 've-id': 1, ports: [{ port: 'lan', vlan: 6 }] }),
    ],
    ['vpls.blue: VPLS finds the other gateways by BGP', (config) => delete config.bgp],
    ['bgp.hold-time: "2" is not valid', (config) => (config.bgp['hold-time'] = 2)],
  ])('%s', (problem, change) => expect(load(file(change)).problems).toEqual([expect.stringContaining(problem)]));
});
