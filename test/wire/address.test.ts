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
  expect(['2001:DB8:0:0::1', '192.0.2.1', '192.0.2.256', 'fe80::1%eth0'].map(canonicalAddress)).toEqual([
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

test.each([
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
