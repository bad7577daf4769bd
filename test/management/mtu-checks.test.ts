/** What `doctor` says about full-size frames from the configuration and the routes alone. */
import { expect, test } from 'vitest';
import { checkMtus } from '../../src/management/doctor/mtu-checks.js';
import { valid } from '../support/configs.js';
import { usualConfig } from '../support/daemon.js';
import { vplsConfig } from '../support/vpls.js';

function examine(written: object, mtuOf: (remote: string) => number = () => 1500, gateways: string[] = []) {
  const known = { peer: () => undefined, vplsGateways: () => gateways };
  const route = (remote: string) => ({ source: '192.0.2.1', interface: 'wan', mtu: mtuOf(remote) });
  return checkMtus(valid(written), known, route).map(
    ({ result, subject, detail }) => `${result} ${subject}: ${detail}`,
  );
}

const df = { 'dont-fragment': true };
const lan = { port: { udp: undefined, ethernet: { interface: 'eth1' } }, pseudowire: { dlci: undefined } };
const pinned = { id: undefined, static: { 'local-session': 1, 'remote-session': 1 } };

test.each([
  ['a signalled DLCI', { peer: df }, 1540],
  ['a static DLCI', { peer: df, pseudowire: pinned }, 1528],
  ['UDP over IPv6', { peer: { ...df, transport: 'udp', address: '2001:db8::2' } }, 1572],
  ['bare IP', { peer: df, pseudowire: { interworking: 'ip' } }, 1536],
  ['a bridged DLCI', { peer: df, pseudowire: { interworking: 'ethernet' } }, 1550],
  ['a DLCI over MPLS in GRE', { peer: { ...df, signalling: 'ldp', mpls: 'gre' } }, 1534],
  ['Ethernet over MPLS on Ethernet', { ...lan, peer: { signalling: 'ldp', mpls: 'ethernet' } }, 1526],
  ['a signalled MTU of 9000', { peer: df, pseudowire: { mtu: 9000 } }, 9040],
])('the MTU that %s needs is named, and is enough', (_, changes: any, needed) => {
  const config = { ...usualConfig(1, changes), ldp: { interfaces: ['wan'] } };
  const advice = new RegExp(`^warning peer far: .*MTU of wan and of the whole path to ${needed},.*clamp-mss`);
  expect(examine(config, () => needed - 1)).toEqual([expect.stringMatching(advice)]);
  expect(examine(config, () => needed)).toEqual([expect.stringMatching(/^ok peer far: .*so it fits/)]);
});

test('a path that may carry fragments is no fault, and path-mtu counts', () => {
  expect(examine(usualConfig(1, { peer: { 'path-mtu': 1400 } }))).toEqual([
    expect.stringMatching(/^ok peer far: The path MTU is 1400.*more than 1360 octets travel in IP fragments/),
  ]);
});

test('the advice is not given where it has been taken', () => {
  const clamped = usualConfig(1, { peer: df, pseudowire: { 'clamp-mss': true } });
  expect(examine(clamped)).toEqual([expect.stringMatching(/^warning .*equipment to 1460\.$/)]);
  const port = { udp: undefined, tun: { interface: 'fr0', mtu: 1460 } };
  expect(examine(usualConfig(1, { peer: df, port }))).toEqual([expect.stringMatching(/^ok .*so it fits/)]);
});

test('a VPLS is judged by its narrowest gateway, or by its BGP neighbours until it has one', () => {
  const blue = { 'route-target': '65000:100', 've-id': 1, ports: ['lan0'], mpls: 'ethernet' };
  const config = { ...vplsConfig(1, 2, ['lan0'], { blue }), ldp: { interfaces: ['wan'] } };
  expect(examine(config)).toEqual([
    expect.stringMatching(/^warning VPLS instance blue, toward 192.0.2.2: .* to 1526,/),
  ]);
  expect(examine(config, (remote) => (remote === '192.0.2.8' ? 1510 : 9000), ['192.0.2.7', '192.0.2.8'])).toEqual([
    expect.stringMatching(/^warning VPLS instance blue, toward 192.0.2.8: The path MTU is 1510/),
  ]);
});

test('a max-frame below a full-size frame is named', () => {
  const atPort = (maxFrame: number) => examine(usualConfig(1, { port: { 'max-frame': maxFrame } })).slice(1);
  expect(atPort(1503)).toEqual([expect.stringMatching(/^warning port serial0: .*max-frame to at least 1504/)]);
  expect(atPort(1504)).toEqual([]);
});
