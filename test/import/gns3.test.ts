/** `framewire import` for GNS3 projects: what their switches become, and what is said about the rest. */
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { parse } from 'yaml';
import { importConfiguration } from '../../src/import/import.js';
import { valid } from '../support/configs.js';
import { netTopology, projectFiles, uuid, version1Project, version2Project } from './gns3-projects.js';

const textOf = (input: string | object) => (typeof input === 'string' ? input : JSON.stringify(input, null, 4));

function imported(input: string | object) {
  const result: any = importConfiguration(Buffer.from(textOf(input)));
  if (result.yaml) valid(result.yaml);
  const file = parse(result.yaml ?? '{}');
  return {
    ...result,
    ...file,
    file,
    remarks: result.remarks.map(({ line, text }: any) => `${line}: ${text}`),
    pvcs: Object.values<any>(file.pseudowires ?? {}).map(
      (each) => `${each.port}:${each.dlci} ${each.to.port}:${each.to.dlci}`,
    ),
  };
}

/** A topology of switches, each given as its lines. The first switch's first line is line 3. */
const net = (switches: Record<string, string[]>) =>
  ['[localhost]', ...Object.entries(switches).flatMap(([name, lines]) => [`[[FRSW ${name}]]`, ...lines])].join('\n');

const lineWith = (input: object, text: string) =>
  textOf(input)
    .split('\n')
    .findLastIndex((line) => line.includes(text)) + 1;

describe.each(Object.entries(projectFiles))('%s', (_, content) => {
  test('gives a port for each router and each PVC once', () => {
    const { file, remarks, yaml } = imported(content);
    const port = (description: string, listen: number) => ({
      description,
      udp: { listen: `127.0.0.1:${listen}`, remote: `127.0.0.1:${listen + 1}` },
      lmi: { type: 'ansi' },
    });
    expect(file).toEqual({
      ports: {
        'FR1-1': port('Hub Serial1/0', 5000),
        'FR1-2': port('East Serial0/0', 5002),
        'FR1-3': port('West Serial0/2', 5004),
      },
      pseudowires: {
        'Hub-East-102': { port: 'FR1-1', dlci: 102, to: { port: 'FR1-2', dlci: 201 } },
        'Hub-West-103': { port: 'FR1-1', dlci: 103, to: { port: 'FR1-3', dlci: 301 } },
      },
    });
    expect(yaml).toContain('# This was port 3 of FR1, which faced West Serial0/2.');
    expect(remarks).toEqual([]);
  });

  test('reads the same when Windows has saved it', () => {
    const bytes = Buffer.from(`\ufeff${content.replaceAll('\n', '\r\n')}`, 'utf16le');
    expect(importConfiguration(bytes)).toEqual(importConfiguration(Buffer.from(content)));
  });

  test('gives an error or a valid configuration when it is damaged', () => {
    const pieces = [
      '',
      '0',
      '-1',
      '1e99',
      '99999999',
      'null',
      '[]',
      '{}',
      '"\\ud800\\n: x"',
      '"__proto__"',
      'FR1',
      '\n',
    ];
    const edits = fc.array(fc.tuple(fc.nat(), fc.constantFrom(...pieces)), { minLength: 1, maxLength: 3 });
    const tokens = content.split(/("[^"]*"|\w+)/);
    fc.assert(
      fc.property(edits, (each) => {
        const damaged = [...tokens];
        for (const [at, piece] of each) damaged[(at % (tokens.length >> 1)) * 2 + 1] = piece;
        const { error, pvcs } = imported(damaged.join(''));
        expect(error === undefined).toBe(pvcs.length > 0);
      }),
      { numRuns: 15 },
    );
  });
});

test("the comment on a port says how to link the router, in the terms of the project's version", () => {
  expect(imported(netTopology).yaml).toContain('NIO_udp:5003:127.0.0.1:5002');
  expect(imported(version1Project()).yaml).toContain('local port 5003, remote host 127.0.0.1 and remote port 5002');
  expect(imported(version2Project()).yaml).toContain(
    `  # curl --data '{"type":"nio_udp","lport":5003,"rhost":"127.0.0.1","rport":5002}' \\\n` +
      `  # http://127.0.0.1:3080/v2/compute/projects/${uuid(0)}/dynamips/nodes/${uuid(2)}/adapters/0/ports/16/nio\n`,
  );
});

describe('mappings', () => {
  test('the first of two that contradict each other holds', () => {
    const { pvcs, remarks } = imported(net({ F: ['1:100 = 2:200', '1:100 = 3:300', '3:301 = 2:200', '3:50 = 3:50'] }));
    expect(pvcs).toEqual(['F-1:100 F-2:200']);
    expect(remarks).toEqual([
      '4: The mapping 1:100 = 3:300 of F is left out: DLCI 100 on port 1 of F is already mapped.',
      '5: The mapping 3:301 = 2:200 of F is left out: DLCI 200 on port 2 of F is already mapped.',
      '6: The mapping 3:50 = 3:50 of F is left out: it maps a DLCI to itself.',
    ]);
  });

  test('a reserved DLCI, an unreadable line and an empty switch each get a remark', () => {
    const { pvcs, remarks } = imported(net({ F: ['1:100 = 1:101', '1:5 = 2:200', '1:102 2:201 hunter2'], G: [] }));
    expect(pvcs).toEqual(['F-1:100 F-1:101']);
    expect(remarks).toEqual([
      expect.stringMatching(/^4: .* DLCI 5 is reserved/),
      expect.stringMatching(/^5: This line of F is left out/),
      '6: The switch G has no mappings, so it gives no pseudowire.',
    ]);
    expect(remarks.join()).not.toContain('hunter2');
  });

  test('a remark about JSON has the line of its own switch, though other switches have the same key', () => {
    const project = version2Project();
    project.topology.nodes.unshift({ node_type: 'atm_switch', properties: { mappings: { '1:102': '2:1' } } });
    project.topology.nodes.push({
      node_type: 'frame_relay_switch',
      name: 'FR2',
      properties: { mappings: { '1:102': 7 } },
    });
    expect(imported(project).remarks).toContainEqual(
      expect.stringMatching(`^${lineWith(project, '"1:102"')}: A mapping of FR2`),
    );
  });
});

describe('linked switches', () => {
  test('a PVC across them is joined from end to end, whatever DLCIs it had between them', () => {
    const { pvcs, ports, remarks, yaml } = imported(
      net({
        B: ['1:5 = 2:6', '1 = A 9', '2 = C 9'],
        A: ['9:5 = 1:100', '1 = R1 s1/0', '9 = B 1'],
        C: ['9:6 = 1:200', '1 = R2 s1/0'],
      }),
    );
    expect([pvcs, Object.keys(ports), remarks]).toEqual([['A-1:100 C-1:200'], ['A-1', 'C-1'], []]);
    expect(yaml).toContain('This PVC crossed A, B, C.');
  });

  test('each mapping of a dead end or a ring gets a remark', () => {
    const { pvcs, remarks } = imported(
      net({ A: ['1:16 = 2:16', '1:17 = 8:17', '8:20 = 9:20', '8 = B 8', '9 = B 9'], B: ['8:20 = 9:20'] }),
    );
    expect(pvcs).toEqual(['A-1:16 A-2:16']);
    expect(remarks).toEqual([
      '4: The mapping 1:17 = 8:17 of A is left out: its PVC arrives as DLCI 17 on port 8 of B, which is not mapped.',
      expect.stringMatching(/^5: .* reaches no router/),
      expect.stringMatching(/^9: .* reaches no router/),
    ]);
  });

  test('a suspended link between them disables the pseudowire', () => {
    const project = version2Project();
    project.topology.nodes.push({
      node_id: 'far',
      node_type: 'frame_relay_switch',
      name: 'FR2',
      properties: { mappings: { '1:301': '2:50' } },
    });
    Object.assign(project.topology.links[2], { suspend: true }).nodes[0] = { node_id: 'far', port_number: 1 };
    expect(Object.values<any>(imported(project).pseudowires).map((each) => each.enabled)).toEqual([undefined, false]);
  });
});

describe('links', () => {
  test('a second link on a port gets a remark, and one that is stated from both ends does not', () => {
    const { ports, remarks } = imported(
      `${net({ F: ['1:16 = 2:16', '1 = R1 s1/0'] })}\n[[router R1]]\nS1/0 = F 1\ns1/1 = F 1`,
    );
    expect(ports['F-1'].description).toBe('R1 Serial1/0');
    expect(remarks).toEqual([
      '7: The link to R1 Serial1/1 is left out, because port 1 of F is already linked to R1 Serial1/0.',
    ]);
  });

  test('a link from a port to itself gets a remark', () => {
    const { pvcs, remarks } = imported(net({ F: ['1:16 = 2:16', '2 = F 2'] }));
    expect([pvcs, remarks]).toEqual([['F-1:16 F-2:16'], ['4: The link from port 2 of F to itself is left out.']]);
  });

  test('a UDP tunnel is taken over, and no other port is given its numbers', () => {
    const lines = [
      '1:16 = 2:16',
      '2 = NIO_udp:5000:localhost:5003',
      '3 = nio_udp:7000:192.0.2.9:7001',
      '4 = nio_udp:7002:2001:db8::9:7003',
    ];
    expect(Object.values<any>(imported(net({ F: lines })).ports).map(({ udp }) => [udp.listen, udp.remote])).toEqual([
      ['127.0.0.1:5004', '127.0.0.1:5005'],
      ['127.0.0.1:5000', '127.0.0.1:5003'],
      ['0.0.0.0:7000', '192.0.2.9:7001'],
      ['[::]:7002', '[2001:db8::9]:7003'],
    ]);
  });

  test("a Cloud node's tunnel is taken over in both versions of the JSON", () => {
    const [older, newer] = [version1Project(), version2Project()];
    older.topology.nodes[0].ports[0].name = 'nio_udp:7000:127.0.0.1:7001';
    const tunnel = { port_number: 0, type: 'udp', lport: 7000, rhost: '127.0.0.1', rport: 7001 };
    Object.assign(newer.topology.nodes[0], { node_type: 'cloud', properties: { ports_mapping: [tunnel] } });
    for (const project of [older, newer])
      expect(imported(project).ports['FR1-1'].udp).toEqual({ listen: '127.0.0.1:7000', remote: '127.0.0.1:7001' });
  });

  test('a suspended link disables its port, and filters and a broken link get remarks', () => {
    const project = version2Project();
    const [suspended, filtered, broken] = project.topology.links;
    suspended.suspend = true;
    filtered.filters = { packet_loss: [5] };
    broken.nodes[0].node_id = 'gone';
    const { ports, remarks, yaml } = imported(project);
    expect(Object.values<any>(ports).map((port) => port.enabled)).toEqual([false, undefined, undefined]);
    expect(remarks).toEqual([
      expect.stringContaining('A link of FR1 is left out'),
      expect.stringContaining('The packet filters on the link at port 2 of FR1 are not carried over.'),
    ]);
    expect(yaml).toContain('port 3 of FR1, which had no link');
  });
});

test('names stay text, and an ID that is not a UUID stays out of the shell commands', () => {
  const project = version2Project();
  project.topology.nodes[0].name = `Köln\npeers: {x: 1} #${'x'.repeat(300)}`;
  project.topology.nodes[1].node_id = project.topology.links[1].nodes[0].node_id = '$(reboot)';
  const { file, pvcs, yaml } = imported(project);
  expect([Object.keys(file), pvcs.length]).toEqual([['ports', 'pseudowires'], 2]);
  expect(file.ports['FR1-1'].description).toMatch(/^Köln\\x0apeers: /);
  expect(yaml).not.toContain('reboot');
  expect(imported({ ...project, project_id: '$(reboot)' }).yaml).not.toContain('reboot');
});

test.each([
  ['a project without a switch', { topology: { nodes: [] } }, /without a Frame Relay switch.*startup configuration/],
  ['a topology without a switch', '[localhost]\n[[ROUTER R1]]\n', /without a Frame Relay switch/],
  ['a switch without mappings', net({ F: ['1 = R1 s1/0'] }), /no circuit/],
  [
    'JSON that is cut short',
    '{"topology": {"password": hunter2',
    /^It looks like a GNS3 project, but is not valid JSON/,
  ],
  ['JSON of another shape', { topology: 'ring' }, /not the nodes and links of a GNS3 project/],
  [
    'too many ports',
    net({ F: Array.from({ length: 2500 }, (_, port) => `${port}:16 = ${port + 1}:17`) }),
    /limit of 2500 ports/,
  ],
])('%s gets a clear error', (_, input, error) => {
  expect(imported(input).error).toMatch(error);
});
