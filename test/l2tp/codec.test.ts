/** The encoding and decoding of control messages, and what arbitrary octets can do. */
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { describeEndId, readingsOf } from '../../src/l2tp/end-id.js';
import { readMessage } from '../../src/l2tp/message.js';
import { decodePacket } from '../../src/l2tp/packet.js';
import { describeResult } from '../../src/l2tp/results.js';
import { cases } from '../support/cases.js';
import { hex } from '../support/hex.js';
import { attributeTypes, avp, type AvpName, cisco, control, H, M, types, u16, u32 } from '../support/l2tp-wire.js';
import { Bench, connected, identity, request, secured } from './bench.js';

const read = (type: number, ...avps: Buffer[]) =>
  readMessage(decodePacket(control(1, 0, 0, [avp('messageType', u16(type)), ...avps])) as any);

test('an SCCRP is these octets', () => {
  const bench = new Bench();
  const reply = bench.connect();
  const expected = `00001111 0000 0001
    8008 0000 0000 0002
    800a 0000 0007 6e656172
    000f 0000 0008 6672616d6577697265
    8008 0000 000a 0010
    800a 0000 003c c0000201
    800a 0000 003d ${u32(bench.theirId).toString('hex')}`;
  const capabilities = reply.avps.at(-1)!;
  expect(reply.bytes.subarray(4, capabilities.offset - 6)).toEqual(hex(expected));
  expect(reply.bytes.subarray(0, 4)).toEqual(Buffer.concat([hex('c803'), u16(reply.bytes.length)]));
  expect([capabilities.name, capabilities.value]).toEqual([
    'pseudowireCapabilities',
    hex('0001 0004 0005 0006 0007 000b'),
  ]);
});

test.each([
  ['c803 000c 0000', 'too-short'],
  ['4803 000c 00000001 0000 0000', 'not-control'],
  ['8803 000c 00000001 0000 0000', 'not-control'],
  ['c003 000c 00000001 0000 0000', 'not-control'],
  ['c802 000c 00000001 0000 0000', 'bad-version'],
  ['c803 000d 00000001 0000 0000', 'bad-length'],
  ['c803 000b 00000001 0000 0000', 'bad-length'],
])('a malformed header is discarded: %s', (bytes, error) => {
  expect(decodePacket(hex(bytes))).toMatchObject({ error });
  const bench = new Bench();
  bench.inject(hex(bytes));
  expect([bench.take(), bench.lcce.dropped.malformed]).toEqual([[], 1]);
});

test('reserved bits and trailing padding are ignored', () => {
  const packet = decodePacket(hex('fff3 0014 00000001 0002 0003  bc08 0000 0000 0006  000000')) as any;
  expect([packet.ns, packet.nr, readMessage(packet).type, readMessage(packet).problem]).toEqual([
    2,
    3,
    'Hello',
    undefined,
  ]);
});

test('an AVP is known by vendor and type together', () => {
  const message = read(
    types.SCCRQ,
    avp(attributeTypes.hostName, 'other', 0, 3561),
    cisco('pseudowireCapabilities', u16(1)),
    avp('protocolVersion', u16(0x100)),
  );
  expect(message.avps).toEqual({ pseudowireCapabilities: [1], protocolVersion: 0x100 });
});

test('every AVP of RFC 3931 is recognised with its M bit set', () => {
  const lengths = {
    tieBreaker: 8,
    hostName: 1,
    vendorName: 1,
    receiveWindowSize: 2,
    serialNumber: 4,
    physicalChannelId: 4,
    circuitErrors: 18,
    randomVector: 16,
    routerId: 4,
    assignedConnectionId: 4,
    pseudowireCapabilities: 2,
    localSessionId: 4,
    remoteSessionId: 4,
    assignedCookie: 0,
  };
  const more = {
    resultCode: 2,
    messageDigest: 17,
    remoteEndId: 1,
    pseudowireType: 2,
    sublayer: 2,
    dataSequencing: 2,
    circuitStatus: 2,
    preferredLanguage: 2,
    nonce: 16,
    txConnectSpeed: 8,
    rxConnectSpeed: 8,
    frameRelayHeaderLength: 2,
    interfaceMtu: 2,
  };
  const avps = Object.entries({ ...lengths, ...more }).map(([type, length]) =>
    avp(type as AvpName, Buffer.alloc(length).fill(1, Math.max(0, length - 1))),
  );
  expect(read(types.ICRQ, ...avps).problem).toBeUndefined();
});

test('a malformed AVP is treated by its M bit', () => {
  expect(read(types.ICRQ, avp('rxConnectSpeed', u32(1), 0))).toMatchObject({ avps: {} });
  expect(read(types.ICRQ, avp('rxConnectSpeed', u32(1), 0)).problem).toBeUndefined();
  expect(read(types.ICRQ, avp('rxConnectSpeed', u32(1))).problem).toMatchObject({ result: 2, error: 2 });
  expect(read(types.ICRQ, avp('dataSequencing', u16(3))).problem).toMatchObject({ result: 2, error: 3 });
  expect(read(types.ICRQ, hex('8005 0000 0001')).problem).toMatchObject({ result: 2, error: 2 });
});

test('a Result Code may have 2, 4 or more octets, and is put into words', () => {
  const words = (value: Buffer) => describeResult('CDN', read(types.CDN, avp('resultCode', value)).avps.result!);
  expect(words(hex('0011'))).toBe('CDN 17: PVC deleted');
  expect(words(hex('0002 0008'))).toBe('CDN 2/8: general error, unknown mandatory AVP');
  expect(words(hex('0005 0000 6e6f'))).toBe('CDN 5: no such facility ("no")');
});

test("a peer's text cannot steer a terminal", () => {
  expect(read(types.SCCRQ, avp('hostName', 'a\x1b[2J\nb\u202e')).avps.hostName).toBe('a\\x1b[2J\\x0ab\\u{202e}');
});

test('a Remote End ID has its readings', () => {
  expect(
    [u32(7), Buffer.from('12'), Buffer.from('1234'), Buffer.from('007'), Buffer.from('paris')].map((each) =>
      readingsOf(each).at(0),
    ),
  ).toEqual([7, 12, 0x31323334, '007', 'paris']);
  expect(readingsOf(Buffer.from('1234'))).toContain(1234);
  expect([u32(7), Buffer.from('12'), Buffer.from('paris'), hex('ff00')].map(describeEndId)).toEqual([
    '7',
    '12',
    '"paris"',
    '0xff00',
  ]);
});

const bytes = (maxLength: number) => fc.uint8Array({ maxLength }).map((each) => Buffer.from(each));
const anyAvp = fc
  .tuple(fc.nat(92), bytes(22), fc.constantFrom(0, 0, M, H, M | H), fc.constantFrom(0, 0, 9))
  .map((parts) => avp(...parts));

test('any bytes give a packet or a typed error', () => {
  const withHeader = bytes(60).map((body) => control(0, 0, 0, [body]));
  fc.assert(
    fc.property(fc.oneof(bytes(40), withHeader), (datagram) => {
      const packet = decodePacket(datagram);
      if ('error' in packet) expect(packet.error).toMatch(/^(too-short|not-control|bad-version|bad-length)$/);
      else expect(readMessage(packet, Buffer.alloc(16)).type).toBeTypeOf('string');
    }),
    { numRuns: cases(3000) },
  );
});

test('after any messages at all, a fresh call is served', () => {
  const message = fc.tuple(
    fc.constantFrom(...Object.values(types), 99),
    fc.boolean(),
    fc.array(anyAvp, { maxLength: 4 }),
  );
  fc.assert(
    fc.property(fc.array(message, { maxLength: 8 }), (messages) => {
      const { bench, session } = connected();
      const ids = bench.establish();
      for (const [type, named, avps] of messages) {
        bench.send(avp('messageType', u16(type)), named ? [...ids, ...avps, ...request()] : avps);
        bench.take();
      }
      bench.connect(identity({ assignedConnectionId: u32(0x3333) }));
      bench.take();
      bench.establish();
      expect(session.fault).toBeUndefined();
    }),
    { numRuns: cases(300) },
  );
});

test('no unsigned bytes draw an answer once a secret is set', () => {
  fc.assert(
    fc.property(fc.array(anyAvp, { maxLength: 3 }), bytes(22), (avps, forged) => {
      const bench = new Bench(secured(['key']));
      bench.send('SCCRQ', [avp('messageDigest', forged), ...avps, ...identity({ nonce: 'nonce' })]);
      expect(bench.take(20_000)).toEqual([]);
    }),
    { numRuns: cases(300) },
  );
});
