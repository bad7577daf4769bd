/** `framewire decode` reads hex and captures, and copes with damaged input. */
import { spawnSync } from 'node:child_process';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { hexPackets } from '../../src/cli/hex-text.js';
import { Decoder } from '../../src/decode/decoder.js';
import { buildIpPacket } from '../../src/wire/ip-packet.js';
import { DamagedCapture, pcapngHeader, pcapngPacket, readCapture } from '../../src/wire/pcap.js';
import { cases } from '../support/cases.js';
import { framewire } from '../support/daemon.js';
import { hex } from '../support/hex.js';

const decode = (args: string[], input?: string | Buffer) =>
  spawnSync(framewire[0], [framewire[1], 'decode', ...args], { input, encoding: 'utf8' });

test('hex is read from the command line, by the line, and from a dump', () => {
  expect(decode(['00 01 03 08 00 7d 51 01 00 53 02 03 04 57 03 06 b0 80']).stdout).toBe(
    '1  LMI q933a status, full status, send 3, receive 4\n      DLCI 102 inactive\n',
  );
  const text =
    '0x186303cc # a frame\r\n0000  c8 03 00 14 00 00 00 01 00 02 00 03 80 08 00 00   ................\r\n0010  00 00 00 06\r\n';
  expect(JSON.parse(decode(['--json', '-'], text).stdout).map(({ summary }: any) => summary)).toEqual([
    'DLCI 102, DE, 4 octets, IPv4 (RFC 2427)',
    'L2TPv3 Hello, connection 1, Ns 2, Nr 3',
  ]);
  expect(decode(['-'], 'hello')).toMatchObject({ status: 1, stderr: expect.stringContaining('line 1 is not hex') });
});

const capture = Buffer.concat([
  pcapngHeader(107, 'x'),
  ...[1, 2].map((time) => pcapngPacket(time, 'sent', hex('1861 03cc 45'))),
]);

test('a capture that is cut short gives its sound packets, and an error', () => {
  const { status, stdout, stderr } = decode(['--json', '-'], capture.subarray(0, -6));
  expect([status, JSON.parse(stdout).length, stderr]).toEqual([1, 1, '-: the capture is cut short or damaged.\n']);
});

test('a packet is given before the rest of the file is read, wherever the chunks end', () => {
  const byOctet = (file: Buffer) => {
    const place = { at: 4 };
    const next = () => (place.at < file.length ? file.subarray(place.at, ++place.at) : undefined);
    return { place, input: [file.subarray(0, 4), next] as const };
  };
  const { place, input } = byOctet(capture);
  const ends = Array.from(readCapture(...input)!, () => place.at);
  expect(ends).toEqual([capture.length - pcapngPacket(2, 'sent', hex('1861 03cc 45')).length, capture.length]);
  const text = byOctet(Buffer.from('1861\r\n0000  18 71\r\n0002  03\r\n', 'utf16le'));
  expect([...hexPackets(...text.input)]).toEqual([hex('1861'), hex('187103')]);
});

test('any damage to a capture gives packets or a typed error', () => {
  const pcap = hex('a1b23c4d 0002 0004 00000000 00000000 0000ffff 0000006b  00000001 000003e8 00000002 00000002 1861');
  expect([...readCapture(pcap)!]).toEqual([{ time: 1_000_001, linkType: 107, bytes: hex('1861') }]);
  fc.assert(
    fc.property(
      fc.constantFrom(capture, pcap),
      fc.array(fc.tuple(fc.nat(capture.length), fc.nat(255)), { maxLength: 4 }),
      (file, edits) => {
        const damaged = Buffer.from(file);
        for (const [at, octet] of edits) damaged[at] = octet;
        try {
          expect([...(readCapture(damaged) ?? [])].length).toBeLessThan(9);
        } catch (error) {
          expect(error).toBeInstanceOf(DamagedCapture);
        }
      },
    ),
    { numRuns: cases(3000) },
  );
});

test('any packet is explained', () => {
  const bytes = fc.uint8Array({ maxLength: 60, size: 'max' }).map((each) => Buffer.from(each));
  const inIp = fc
    .tuple(fc.constantFrom(6, 17, 47, 115), fc.constantFrom(179, 646, 1701, 6635), bytes)
    .map(([protocol, port, payload]) => {
      const end = { address: '192.0.2.1', port };
      return buildIpPacket({ protocol, source: end, destination: end, payload });
    });
  fc.assert(
    fc.property(fc.constantFrom(1, 101, 101, 107, 113), fc.oneof(bytes, inIp), (linkType, packet) => {
      expect([new Decoder().packet(linkType, packet).summary, new Decoder().guess(packet).summary]).not.toContain('');
    }),
    { numRuns: cases(3000) },
  );
});

test('VCCV is named over L2TPv3 and over MPLS', () => {
  const end = { address: '192.0.2.1', port: 6635 };
  const explain = (protocol: number, text: string) =>
    new Decoder().packet(101, buildIpPacket({ protocol, source: end, destination: end, payload: hex(text) }));
  const bfd = '21 60 03 18 00000011 00000022 000f4240 000493e0 00000000';
  const ping = '4500001c 00000000 0101 35dd c0000201 c0000202  0800 f7fc 0001 0002';
  expect(explain(115, `00000009 01020304 80000007 ${bfd}`)).toMatchObject({
    summary:
      'L2TPv3 data, session 9, cookie 01020304, layout guessed: VCCV BFD down, control detection time expired, Poll',
    details: ['my discriminator 0x00000011, yours 0x00000022', 'transmit 1000 ms, receive 300 ms, multiplier 3'],
  });
  const inUdp = `45000034 00000000 ff11 0000 c0000201 7f000001  c000 0ec8 0020 0000 ${bfd}`;
  const underLabel = (text: string) => explain(17, `000101ff ${text}`).summary;
  expect([`10000021 ${ping}`, `10000021 ${inUdp}`, '10000007 20'].map(underLabel)).toEqual([
    'MPLS label 16: VCCV ping request, sequence 2, 192.0.2.1 > 192.0.2.2, 28 octets',
    'MPLS label 16: VCCV BFD in UDP down, control detection time expired, Poll',
    'MPLS label 16: VCCV BFD that framewire would discard (wrong length)',
  ]);
});
