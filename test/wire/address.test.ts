/** Reading, writing and comparing addresses, prefixes and endpoints. */
import fc from 'fast-check';
import { expect, test } from 'vitest';
import {
  addressBytes,
  addressText,
  canonicalAddress,
  inPrefix,
  parseEndpoint,
  parsePrefix,
} from '../../src/wire/address.js';
import { hex } from '../support/hex.js';

test('addresses have one text and the right octets', () => {
  expect(['2001:DB8:0:0::1', '192.0.2.1', '192.0.2.256', '2001:db8::1%eth0'].map(canonicalAddress)).toEqual([
    '2001:db8::1',
    '192.0.2.1',
    undefined,
    undefined,
  ]);
  expect(addressBytes('::ffff:192.0.2.1')).toEqual(hex('00000000 00000000 0000ffff c0000201'));
  fc.assert(
    fc.property(fc.oneof(fc.ipV4(), fc.ipV6()), (text) => addressText(addressBytes(text)) === canonicalAddress(text)),
  );
});

test('a link-local address keeps its zone, which is the name of an interface', () => {
  expect(canonicalAddress('FE80:0::2%Wan_0.7')).toBe('fe80::2%Wan_0.7');
  expect(addressBytes('fe80::2%eth0.7')).toEqual(addressBytes('fe80::2'));
  expect(parseEndpoint('[fe80::2%eth0]:5000')).toEqual({ address: 'fe80::2%eth0', port: 5000 });
  const wrong = ['fe80::2%', 'fe80::2%a%b', 'fe80::2%a b', `fe80::2%${'a'.repeat(16)}`, 'fe8::2%a', '169.254.0.1%a'];
  expect(wrong.filter(canonicalAddress)).toEqual([]);
});

test.each([
  ['fe80::2%eth0', 'fe80::/64', true],
  ['fe80::2%eth0', 'fe80::%eth0/64', true],
  ['fe80::2%eth1', 'fe80::%eth0/64', false],
  ['192.0.2.130', '192.0.2.128/25', true],
  ['192.0.2.127', '192.0.2.128/25', false],
  ['2001:db8::1', '2001:db8::/33', true],
  ['2001:db8:8000::1', '2001:db8::/33', false],
  ['2001:db8::1', '0.0.0.0/0', false],
])('%s in %s: %s', (address, prefix, inside) => expect(inPrefix(address, parsePrefix(prefix)!)).toBe(inside));

test('endpoints need an address and a port', () => {
  expect(parseEndpoint('[::1]:5000')).toEqual({ address: '::1', port: 5000 });
  expect(['::1:5000', '127.0.0.1', '127.0.0.1:0', '127.0.0.1:65536'].map(parseEndpoint).filter(Boolean)).toEqual([]);
});
