import fc from 'fast-check';
import { expect, test } from 'vitest';
import { decodeAddress, encodeAddress } from '../../src/frame-relay/address.js';
import { answerInverseArp } from '../../src/frame-relay/inverse-arp.js';
import { decodeLmi, encodeLmi } from '../../src/frame-relay/lmi-codec.js';
import { cases } from '../support/cases.js';
import { hex } from '../support/hex.js';

test.each([
  ['1861', 102, 2],
  ['fcf1', 1023, 2],
  ['2410 a259', 0x123456, 4],
  ['fcf0 fefd', 2 ** 23 - 1, 4],
] as const)('address %s is DLCI %i', (bytes, dlci, length) => {
  expect([decodeAddress(hex(bytes)), encodeAddress(dlci, length)]).toMatchObject([{ dlci, length }, hex(bytes)]);
});

test('what is not a two- or four-octet address is none', () => {
  expect(
    ['', '18', '1961', '1860 01', '1860 0000', '1860 0003'].map((each) => decodeAddress(hex(each))).filter(Boolean),
  ).toEqual([]);
});

const pvc = (dlci: number, flags = {}) => [{ dlci, active: false, new: false, deleted: false, ...flags }];

// The first six are as Cisco IOS and Dynamips send them.
test.each([
  ['0001 03 08 00 75 510101 53020402', 'q933a', 'enquiry', 'link', 4, 2, []],
  ['0001 03 08 00 7d 510100 53020304 570306b080', 'q933a', 'status', 'full', 3, 4, pvc(102)],
  ['0001 03 08 00 75 95 010100 03020100', 'ansi', 'enquiry', 'full', 1, 0, []],
  ['0001 03 08 00 7d 95 010100 03020101 070306b082', 'ansi', 'status', 'full', 1, 1, pvc(102, { active: true })],
  ['fcf1 03 09 00 75 010100 03020200', 'cisco', 'enquiry', 'full', 2, 0, []],
  ['fcf1 03 09 00 7d 010100 03020102 0706006600000000', 'cisco', 'status', 'full', 1, 2, pvc(102)],
  ['0001 03 08 00 7d 510102 570306b084', 'q933a', 'status', 'asynchronous', 0, 0, pvc(102, { deleted: true })],
  ['fcf1 03 09 00 7b 0706006602000000', 'cisco', 'status', 'asynchronous', 0, 0, pvc(102, { active: true })],
  [
    '00000001 03 08 00 7d 510104 53020101 5705 090851ac 88',
    'q933a',
    'status',
    'continued',
    1,
    1,
    pvc(0x123456, { new: true }),
  ],
])('%s', (bytes, type, kind, report, send, receive, pvcs) => {
  const message: any = { type, kind, report, send, receive, pvcs, headerLength: bytes.startsWith('00000001') ? 4 : 2 };
  expect([decodeLmi(hex(bytes)), encodeLmi(message)]).toEqual([message, hex(bytes)]);
});

test.each([
  ['1861 03 cc', 'not-lmi'],
  ['0001 03 08 00 05', 'unknown-message'],
  ['0001 03 08 00 75 510101 530204', 'truncated'],
  ['0001 03 08 00 75 510101', 'missing-element'],
  ['0001 03 08 00 7d 510100 53020304 570106', 'bad-element'],
])('%s is %s', (bytes, error) => expect(decodeLmi(hex(bytes))).toEqual({ error }));

const request = hex('1861 0300 80 000000 0806 000f 0800 02 04 0008 0000 0a000002 3091 00000000');

test("Inverse ARP is answered with the address on the requester's subnet, or not at all", () => {
  const reply = hex('1861 0300 80 000000 0806 000f 0800 02 04 0009 0000 0a000001 1861 0a000002');
  expect(answerInverseArp(request, ['2001:db8::1/64', '10.1.0.1/24', '10.0.0.1/30'])).toEqual(reply);
  expect([answerInverseArp(request, ['10.1.0.1/24']), answerInverseArp(reply, ['10.0.0.1/30'])]).toEqual([
    undefined,
    undefined,
  ]);
});

test('any bytes give a value or a typed error', () => {
  const starts = [
    request,
    hex('0001 03 08 00 7d 510100 53020304 570306b080'),
    hex('fcf1 03 09 00 7d 010100 03020102 0706'),
  ];
  fc.assert(
    fc.property(fc.constantFrom(...starts), fc.nat(30), fc.uint8Array({ maxLength: 20 }), (start, kept, rest) => {
      const bytes = Buffer.concat([start.subarray(0, kept), rest]);
      const message = decodeLmi(bytes);
      expect('error' in message ? message.error : message.kind).toBeTypeOf('string');
      expect(answerInverseArp(bytes, ['0.0.0.1/0'])?.length ?? 30).toBe(30);
    }),
    { numRuns: cases(5000) },
  );
});
