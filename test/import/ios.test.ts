/** What `framewire import` makes of the statements of Cisco IOS, and what it says about the rest. */
import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { load, valid } from '../support/configs.js';
import { frameRelaySwitch, imported, protocolBased, providerEdge } from './ios-files.js';

const serial = (...lines: string[]) => ['interface Serial0', ' encapsulation frame-relay', ...lines, ''].join('\n');

describe('circuits', () => {
  test('a switch gets each PVC once, with its LMI settings', () => {
    const { yaml, ports, pseudowires, remarks } = imported(frameRelaySwitch);
    expect(pseudowires).toEqual({
      'Serial0/0-102': { port: 'Serial0/0', dlci: 102, to: { port: 'Serial0/1', dlci: 201 } },
      north: { port: 'Serial0/0', dlci: 103, to: { port: 'Serial0/1', dlci: 301 } },
    });
    expect(ports).toMatchObject({
      'Serial0/0': { description: 'Zürich office', lmi: { type: 'ansi', role: 'dce', t391: 8, n392: 2, n393: 2 } },
      'Serial0/1': { enabled: false, lmi: { type: 'auto', role: 'dte' } },
    });
    expect([remarks, load(yaml).problems]).toEqual([[], []]);
  });

  test('the example in the manual is what the importer prints', () => {
    const page = readFileSync('docs/import.md', 'utf8');
    const { yaml, remarks } = imported(/^ {4}hostname[^]*?\n\n/m.exec(page)![0]);
    expect(page).toContain(yaml);
    expect(page).toContain(`frsw.cfg:${remarks.join()}\n`);
  });

  test('classes become the settings of peers and pseudowires', () => {
    const { node, peers, pseudowires, ports } = imported(providerEdge);
    expect(node).toEqual({ hostname: 'edge-1', 'router-id': '192.0.2.11' });
    expect(ports['Serial1/0'].lmi).toEqual({ type: 'cisco', role: 'nni' });
    expect(peers['pe-192.0.2.2']).toEqual({
      address: '192.0.2.2',
      'local-address': '192.0.2.1',
      interface: 'core',
      dialect: 'cisco',
      digest: 'sha1',
      hide: true,
      'secret-file': 'pe-192.0.2.2.secret',
      'second-secret-file': 'pe-192.0.2.2.second.secret',
      hello: 30,
      'receive-window': 64,
      retransmit: { initial: 2, max: 5, 'sccrq-max': 4 },
      tos: 160,
      ttl: 100,
      'dont-fragment': true,
      'path-mtu': 1400,
    });
    expect(peers['pe-192.0.2.3']['secret-file']).toBe('pe-192.0.2.3.secret');
    expect(peers['pe-192.0.2.4']).toEqual({ address: '192.0.2.4', tos: 'reflect' });
    expect(peers['ldp-192.0.2.5']).toMatchObject({ signalling: 'ldp', 'secret-file': 'ldp-192.0.2.5.secret' });
    expect(pseudowires.branch).toEqual({
      port: 'Serial1/0',
      dlci: 100,
      peer: 'pe-192.0.2.2',
      id: 7,
      sequencing: true,
      cookie: 4,
      backup: { peer: 'pe-192.0.2.3', id: 8, revert: 'never' },
    });
    expect(pseudowires['Serial1/1']).toMatchObject({
      type: 'ppp',
      static: {
        'local-session': 11,
        'remote-session': 22,
        'local-cookie': '000003e8',
        'remote-cookie': '0000000a00000001',
      },
    });
    expect(pseudowires['GigabitEthernet0/1.30']).toMatchObject({
      description: 'VLAN thirty',
      enabled: false,
      vlan: 30,
      mtu: 1600,
    });
  });

  test('contexts, templates and service instances of IOS XE are read', () => {
    const { pseudowires, yaml } = imported(protocolBased);
    expect(pseudowires).toEqual({
      'GigabitEthernet2-20': { port: 'GigabitEthernet2', vlan: 120, peer: 'ldp-192.0.2.2', id: 200 },
      bank: {
        port: 'GigabitEthernet2',
        vlan: 110,
        peer: 'ldp-192.0.2.2',
        id: 100,
        type: 'ethernet',
        'control-word': false,
        backup: { peer: 'ldp-192.0.2.3', id: 101, revert: 20 },
      },
    });
    valid(yaml);
  });

  test.each([
    ['connect a Serial0 16 Ethernet0 interworking ip', { dlci: 16, to: { port: 'Ethernet0' }, interworking: 'ip' }],
    [
      'pseudowire-class c\n encapsulation mpls\n interworking ethernet\nconnect a s0 16 l2transport\n xconnect 192.0.2.2 1 pw-class c',
      { interworking: 'ethernet' },
    ],
    [' xconnect 192.0.2.2 1 encapsulation mpls', { type: 'hdlc' }],
  ])('%s', (statements, expected) => {
    expect(Object.values(imported(serial(statements)).pseudowires)).toMatchObject([expected]);
  });

  test('a manual session gets a control connection from l2tp hello', () => {
    const text = serial(
      ' xconnect 192.0.2.2 1 encapsulation l2tpv3 manual',
      '  l2tp id 1 2',
      '  l2tp hello c',
      'l2tp-class c',
      ' hello 5',
    );
    expect(imported(text).peers['pe-192.0.2.2']).toMatchObject({ 'control-connection': true, hello: 5 });
  });

  test('no keepalive turns LMI off', () => {
    expect(imported(serial(' no keepalive', 'connect a s0 16 s0 17')).ports.Serial0.lmi).toEqual({ type: 'none' });
  });
});

describe('remarks', () => {
  test("the host is to get the router's addresses, and a route to each peer", () => {
    expect(imported(providerEdge).remarks.filter((remark) => remark.includes('a route to each peer'))).toEqual(
      expect.arrayContaining([expect.stringContaining('192.0.2.11,'), expect.stringContaining('192.0.2.1,')]),
    );
  });

  test.each([
    [' frame-relay traffic-shaping', /^3: "frame-relay traffic-shaping" is not carried over/],
    [' frame-relay lmi-n391dte 999', /^3: .* is not carried over/],
    [' frame-relay route 20 interface Serial0 21', /^3: .* no route in the other direction/],
    [' frame-relay route 20 interface Tunnel0 21', /^3: .* Tunnel0 is not one/],
    [' frame-relay route 20', /^3: .* It is incomplete/],
    ['connect b Serial0 5 Serial0 21', /^3: The pseudowire b is left out: DLCI 5 is reserved/],
    ['connect b Serial0 30 Serial9 21', /^3: Interface Serial9 is not in the file/],
    ['connect b Serial0 30 l2transport', /^3: .* It has no xconnect/],
    ['connect b Serial0 30 l2transport\n xconnect 192.0.2.2 1 pw-class gone', /^4: .* not in the file/],
    ['interface Serial0.1 point-to-point\n ip address 10.0.0.1 255.0.0.0', /^3: "interface Serial0.1" is not carried/],
    ['interface ATM0\n pvc 0/100 l2transport\n  xconnect 192.0.2.2 1 encapsulation mpls', /^5: .* ATM0 is neither/],
    [
      'interface Gi0.1\n encapsulation dot1Q 1 second-dot1q 2\n xconnect 192.0.2.2 1 encapsulation mpls',
      /^5: .* one VLAN tag/,
    ],
    ['pseudowire-class spare', /^3: .* No imported circuit uses it/],
    ['l2 vfi lan manual\n vpn id 1', /^3: .* VPLS/],
  ])('%s', (statements, remark) => {
    const { remarks, yaml, pseudowires } = imported(serial(statements, '!', 'connect a Serial0 16 Serial0 17'));
    expect(remarks).toContainEqual(expect.stringMatching(remark));
    expect(pseudowires.a.dlci).toBe(16);
    valid(yaml);
  });
});

describe('secrets', () => {
  test('check asks for the secret files and for nothing else, and the remarks name each', () => {
    const { yaml, remarks } = imported(providerEdge);
    const files = yaml.match(/(?<=secret-file: ).*/g)!;
    expect(load(yaml).problems).toEqual(files.map(() => expect.stringContaining('the secret file cannot be used')));
    const others = remarks.filter((remark) => !remark.includes('Give this host the address'));
    expect(others.map((remark) => /Create the file (\S+)/.exec(remark)?.[1]).sort()).toEqual([...files].sort());
    valid(yaml, Object.fromEntries(files.map((file) => [file, 'key'])));
  });

  test('a secret is removed from a description although an invisible character divides it', () => {
    const lines = [' description tange\u200brine', ' frame-relay route 20 interface Serial0 21'];
    expect(imported(`enable password tangerine\n${serial(...lines)}`).yaml).not.toContain('rine');
  });

  test('a description that holds a secret is left out whole', () => {
    const lines = [' description Key account - cisco lab', 'connect a Serial0 16 Serial0 17'];
    const { yaml, remarks } = imported(`enable password cisco\n${serial(...lines)}`);
    expect(yaml).not.toMatch(/account|removed/);
    expect(remarks).toContain('4: This description may hold a secret, and is left out.');
  });

  test('no secret appears in the result or in a remark', () => {
    const { yaml, remarks } = imported(`${providerEdge}banner motd ^C\ninterface Serial1/0\n description rhubarb\n^C
interface Serial1/0
 description tangerine, marmalade and quince-jelly; password: rhubarb
 ppp chap password 0 rhubarb1
 ip ospf message-digest-key 1 md5 rhubarb2
 standby 1 authentication rhubarb3
rhubarb4
connect marmalade Serial1/0 20 Serial1/0 21`);
    expect(yaml + remarks.join()).not.toMatch(/tangerine|marmalade|quince|rhubarb|abcd|0010120/);
    expect(remarks.join()).toContain('"ppp chap password ..."');
  });

  test('a peer is authenticated if any class of its pseudowires is', () => {
    const { peers, remarks } = imported(`l2tp-class locked\n authentication\n password lemon
pseudowire-class c\n encapsulation l2tpv3\n protocol l2tpv3 locked
interface Serial0\n xconnect 192.0.2.2 1 encapsulation l2tpv3
interface Serial1\n xconnect 192.0.2.2 2 pw-class c`);
    expect(Object.values(peers)).toMatchObject([{ authentication: 'challenge', 'secret-file': 'pe-192.0.2.2.secret' }]);
    expect(remarks.join()).toContain('differs in authentication');
  });
});
