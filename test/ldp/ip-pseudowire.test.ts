/** The signalling of an IP pseudowire (RFC 6575 sections 5.2 and 6), against a peer that is played from bytes. */
import { expect, test } from 'vitest';
import { explainPdu } from '../../src/ldp/explain.js';
import { hex } from '../support/hex.js';
import { Bench, fec, label, mapping, message, pdu, pwStatus, status, tlv } from './bench.js';

const ip = { types: ['ip'], controlWord: 'preferred' };
const [ours, theirs, unknown] = ['c6336401', 'c6336402', '00000000'];
const [wrongIpAddressType, ipAddressTypeMismatch] = [status('0000004b'), status('0000004a')];

const addressList = (address: string) => tlv('0101', `0001 ${address}`);
/** A mapping with the Address List and the Stack Capability. */
const mediated = (value: number, address: string, type = '800b') =>
  mapping(type, value, pwStatus(0) + addressList(address), '0104 05dc 1604 0001');
const notification = (address: string) => status('0000002c') + addressList(address) + fec('800b');

/** Our first mapping, with label 16, has been sent and taken. */
function started() {
  const bench = new Bench().establish();
  const pseudowire = bench.pseudowire(ip);
  expect(bench.take()).toEqual([message('0400', mediated(16, unknown))]);
  return { bench, pseudowire };
}

test('5.2: each change of our router is notified once, and its loss as the address zero', () => {
  const { bench, pseudowire } = started();
  expect([bench.say('0400', mediated(99, unknown)), pseudowire.fault]).toEqual([[], undefined]);
  for (const address of ['198.51.100.1', '198.51.100.1', undefined]) pseudowire.setRouter(address);
  expect(bench.take()).toEqual([message('0001', notification(ours)), message('0001', notification(unknown))]);
});

test('5.2: a router that is learned before the peer maps is notified afterwards, and is in each later mapping', () => {
  const { bench, pseudowire } = started();
  pseudowire.setRouter('198.51.100.1');
  expect(bench.take()).toEqual([]);
  expect(bench.say('0400', mediated(99, unknown))).toEqual([message('0001', notification(ours))]);
  pseudowire.reset(true);
  expect(bench.take().at(-1)).toBe(message('0400', mediated(17, ours)));
});

test("5.2: the far router follows the peer's mapping and notifications, and goes with its label", () => {
  const { bench, pseudowire } = started();
  const after = (type: string, body: string) => (bench.say(type, body), pseudowire.farRouter);
  expect(after('0400', mediated(99, theirs))).toBe('198.51.100.2');
  expect(after('0001', notification(unknown))).toBeUndefined();
  expect(after('0001', notification('c6336403'))).toBe('198.51.100.3');
  expect(after('0402', fec('800b') + label(99))).toBeUndefined();
});

test.each([
  ['a multicast address', addressList('e0000005')],
  ['a loopback address', addressList('7f000001')],
  ['an IPv6 address', tlv('0101', `0002 20010db8${'0'.repeat(23)}1`)],
  ['a short address', tlv('0101', '0001 c633')],
  ['nothing', tlv('0101', '')],
])('an Address List with %s names no router, and the pseudowire comes up', (_, list) => {
  const { bench, pseudowire } = started();
  expect(bench.say('0400', mapping('800b', 99, pwStatus(0) + list, '0104 05dc 1604 0001'))).toEqual([]);
  expect([pseudowire.fault, pseudowire.farRouter]).toEqual([undefined, undefined]);
});

test('a notification for a whole group, or without an address, changes no router', () => {
  const { bench, pseudowire } = started();
  bench.say('0400', mediated(99, theirs));
  bench.say('0001', status('0000002c') + addressList(ours) + tlv('0100', '80 800b 00 00000000'));
  bench.say('0001', status('0000002c') + fec('800b'));
  expect([pseudowire.fault, pseudowire.farRouter]).toEqual([undefined, '198.51.100.2']);
});

test.each([
  ['no Release', []],
  ['a Release with the label', [fec('800b') + label(16)]],
  ['a Release without a label, as freeRtr does', [fec('800b')]],
])('6.2: a peer without RFC 6575 causes one Withdraw, which it may answer with %s', (_, releases) => {
  const { bench, pseudowire } = started();
  expect(bench.say('0400', mapping('800b', 99))).toEqual([
    message('0402', fec('800b') + label(16) + wrongIpAddressType),
    message('0400', mapping('800b', 17)),
  ]);
  for (const release of releases) expect(bench.say('0403', release)).toEqual([]);
  pseudowire.setRouter('198.51.100.1');
  // IOS withdraws its label whenever its circuit fails.
  expect(bench.say('0402', fec('800b') + label(99))).toEqual([message('0403', fec('800b') + label(99))]);
  expect(bench.say('0400', mapping('800b', 100))).toEqual([]);
  expect([pseudowire.fault, pseudowire.advertised?.label]).toEqual([undefined, 17]);
});

test('6.2: if the mapping of such a peer comes first, ours has neither addition', () => {
  const bench = new Bench().establish();
  bench.say('0400', mapping('800b', 99));
  expect([bench.pseudowire(ip).fault, bench.take()]).toEqual([undefined, [message('0400', mapping('800b', 16))]]);
});

test('6.2: a peer with IPv4 alone still gets the address', () => {
  const { bench, pseudowire } = started();
  pseudowire.setRouter('198.51.100.1');
  const answer = bench.say('0400', mapping('800b', 99, pwStatus(0) + addressList(theirs)));
  expect(answer.at(-1)).toBe(message('0400', mapping('800b', 17, pwStatus(0) + addressList(ours))));
});

test('one Withdraw gives up the control word and the Stack Capability together', () => {
  const { bench, pseudowire } = started();
  expect(bench.say('0400', mapping('000b', 99))).toEqual([
    message('0402', fec('800b') + label(16) + status('00000025')),
    message('0400', mapping('000b', 17)),
  ]);
  expect(pseudowire.fault).toBeUndefined();
});

test('6.2: a Withdraw with Wrong IP Address Type gets no Release', () => {
  const { bench, pseudowire } = started();
  bench.say('0400', mediated(99, theirs));
  expect(bench.say('0402', fec('800b') + label(99) + wrongIpAddressType)).toEqual([]);
  bench.timers.elapse(1000);
  expect([bench.take(), pseudowire.fault?.reason]).toEqual([[], 'signalling']);
});

test('6.1: after a fallback, IPv6 is offered again only when the peer insists on it', () => {
  const { bench, pseudowire } = started();
  bench.say('0400', mapping('800b', 99, pwStatus(0) + addressList(theirs)));
  expect(bench.say('0400', mediated(99, theirs))).toEqual([]);
  expect(bench.say('0402', fec('800b') + label(99) + ipAddressTypeMismatch)).toEqual([
    message('0402', fec('800b') + label(17)),
    message('0400', mediated(18, unknown)),
    message('0403', fec('800b') + label(99)),
  ]);
  expect([bench.say('0400', mediated(100, theirs)), pseudowire.fault]).toEqual([[], undefined]);
});

test('decode names the type, the additions and the statuses', () => {
  const words = (type: string, body: string) => explainPdu(hex(pdu(type, body))).join();
  expect(words('0400', mediated(99, theirs))).toContain(
    'PW ID 7, ip, control word, MTU 1500, stack capability IPv6; label 99; status active; 198.51.100.2',
  );
  expect(words('0001', notification(theirs))).toContain('IP address of CE; 198.51.100.2; PW ID 7, ip');
  expect(words('0402', fec('800b') + wrongIpAddressType)).toContain('wrong IP address type');
});
