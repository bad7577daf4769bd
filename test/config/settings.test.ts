/** The rules for descriptions, host names, Telnet, the highest DLCIs, PPP, and a PVC that is listed twice. */
import { expect, test } from 'vitest';
import { load, valid } from '../support/configs.js';
import { usualConfig } from '../support/daemon.js';

const tcp = (settings: object) => ({ port: { udp: undefined, tcp: { connect: 'ts.example.net:4001', ...settings } } });

test.for([
  [{ port: { description: 'two\nlines' } }, /one line of text/],
  [{ peer: { description: '\u001b[31mred' } }, /one line of text/],
  [{ peer: { description: 'left\u202eright' } }, /one line of text/],
  [{ pseudowire: { description: 'x'.repeat(241) } }, /at most 240 characters/],
  [tcp({ connect: 'ts.example.net' }), /a host name, and a port/],
  [tcp({ connect: 'ts.example.net:0' }), /a host name, and a port/],
  [tcp({ connect: '192.0.2.300:4001' }), /a host name, and a port/],
  [tcp({ connect: undefined, listen: 'ts.example.net:4001' }), /Give an address and a port/],
  [tcp({ speed: 9600 }), /speed.*Add telnet: true/s],
  [tcp({ 'carrier-detect': true }), /carrier-detect.*Add telnet: true/s],
  [{ pseudowire: { dlci: 1024 } }, /Use 16 to 1022/],
  [{ pseudowire: { type: 'ppp' } }, /does not suit this circuit/],
] as const)('case %# is refused', ([settings, problem]) => {
  expect(load(usualConfig(1, settings)).problems).toEqual([expect.stringMatching(problem)]);
});

test('with telnet, DCD is the carrier unless that is turned off', () => {
  const link = (settings: object) => valid(usualConfig(1, tcp(settings))).ports.get('serial0').link;
  expect(link({ telnet: true, speed: 9600 })).toMatchObject({ telnet: true, speed: 9600, carrierDetect: true });
  expect(link({ telnet: true, 'carrier-detect': false })).toMatchObject({ carrierDetect: false });
});

test('every pseudowire of a range has its description, which may be a number', () => {
  const { pseudowires } = valid(usualConfig(1, { pseudowire: { dlci: '1021-1022', description: 4711 } }));
  expect([...pseudowires.values()].map(({ description }: any) => description)).toEqual(['4711', '4711']);
});

test('a PVC that is listed in both directions is told from a DLCI that is used twice', () => {
  const route = (dlci: number, to: number) => ({ port: 'serial0', dlci, to: { port: 'serial0', dlci: to } });
  const problems = (back: object) => load({ ...usualConfig(1), pseudowires: { out: route(102, 201), back } }).problems;
  expect(problems(route(201, 102))).toEqual([
    expect.stringMatching(/pseudowires\.back.*the same PVC as out, listed in the other direction/),
  ]);
  expect(problems(route(201, 103))).toEqual([expect.stringMatching(/DLCI 201 of port serial0 is used by out too/)]);
});
