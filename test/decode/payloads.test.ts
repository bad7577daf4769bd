/** `framewire decode` names what lines and pseudowires carry, and names nothing that the octets do not bear out. */
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { Decoder } from '../../src/decode/decoder.js';
import { buildIpPacket } from '../../src/wire/ip-packet.js';
import { cases } from '../support/cases.js';
import { hex } from '../support/hex.js';

const ping = buildIpPacket({
  protocol: 1,
  source: { address: '192.0.2.1', port: 0 },
  destination: { address: '192.0.2.2', port: 0 },
  payload: hex('0800 f7fc 0001 0002'),
}).toString('hex');
const ethernet = (to = '020000000002') => `${to} 020000000001 0800 ${ping}`;
const stations = 'Ethernet 02:00:00:00:00:01 > 02:00:00:00:00:02';
const slarp = '8f00 8035 00000002 00000005 00000004 ffff';
const lcpEcho = 'c021 09 01 0008 12345678';

function inIp(decoder: Decoder, protocol: number, port: number, text: string) {
  const end = { address: '192.0.2.1', port };
  const packet = buildIpPacket({ protocol, source: end, destination: end, payload: hex(text) });
  return decoder.packet(101, packet).summary;
}
const overMpls = (text: string, decoder = new Decoder(), labels = '000101ff') =>
  inIp(decoder, 17, 6635, `${labels} ${text}`).replace(/^MPLS label [\d, ]+: /, '');
const overL2tp = (text: string) => inIp(new Decoder(), 115, 0, `00000009 ${text}`);

/** A decoder that has seen each LSR map label 16 to a pseudowire with that C bit and type. */
function signalled(...types: string[]) {
  const decoder = new Decoder();
  types.forEach((type, index) => {
    const mapping = `0400 001c 00000001  0100 000c 80 ${type} 04 00000000 00000007  0200 0004 00000010`;
    inIp(decoder, 17, 646, `0001 0026 c000020${index + 1} 0000 ${mapping}`);
  });
  return decoder;
}

test.each([
  [`1861 0300800080c20007 ${ethernet()}`, `DLCI 102, 52 octets, bridged (RFC 2427), ${stations}, IPv4`],
  [`1861 0300800080c20001 ${ethernet()}`, `DLCI 102, 52 octets, bridged with FCS (RFC 2427), ${stations}, IPv4`],
  [`1861 6558 ${ethernet()}`, `DLCI 102, 46 octets, bridged (Cisco encapsulation), ${stations}, IPv4`],
  ['1861 6558 0200', 'DLCI 102, 6 octets, bridged (Cisco encapsulation)'],
  ['1861 0300800080c2000e 000000', 'DLCI 102, 13 octets, spanning tree (RFC 2427)'],
  [`1861 03cf ${lcpEcho}`, 'DLCI 102, 14 octets, PPP in Frame Relay, LCP Echo-Request'],
  [slarp, 'Cisco HDLC, SLARP keepalive, 18 octets'],
  [`0f00 0800 ${ping}`, 'Cisco HDLC, IPv4, 32 octets'],
  [`ff03 ${lcpEcho}`, 'PPP, LCP Echo-Request, 12 octets'],
  [`ff03 21 ${ping}`, 'PPP, IPv4, 31 octets'],
])('the serial frame %s is named on a port, in hex and in either kind of pseudowire', (frame, summary) => {
  expect([new Decoder().packet(107, hex(frame)).summary, new Decoder().guess(hex(frame)).summary]).toEqual([
    summary,
    summary,
  ]);
  expect(overMpls(`00000000 ${frame}`, signalled('8006'))).toBe(summary);
  // A bridged frame that is cut short is no evidence for a guess.
  if (frame.endsWith('0200')) return;
  expect(overMpls(`00000000 ${frame}`)).toBe(`${summary}, type guessed`);
  expect(overL2tp(`c1c2c3c4 ${frame}`)).toBe(`L2TPv3 data, session 9, cookie c1c2c3c4, layout guessed: ${summary}`);
});

test('captures of Cisco HDLC and PPP links are read', () => {
  const read = (linkType: number, text: string) => new Decoder().packet(linkType, hex(text));
  expect([read(104, slarp), read(9, lcpEcho), read(50, `ff03 0281 000101ff 10000021 ${ping}`)]).toMatchObject([
    { protocol: 'cisco-hdlc', summary: 'Cisco HDLC, SLARP keepalive, 18 octets' },
    { protocol: 'ppp', summary: 'PPP, LCP Echo-Request, 10 octets' },
    { protocol: 'mpls', summary: expect.stringContaining('VCCV ping request') },
  ]);
});

describe('over MPLS', () => {
  test.each([
    [`00000005 ${ethernet()}`, `${stations}, IPv4, 42 octets, sequence 5`],
    [ethernet(), `${stations}, IPv4, 42 octets`],
    [ethernet('450000000002'), 'Ethernet 02:00:00:00:00:01 > 45:00:00:00:00:02, IPv4, 42 octets'],
    [ethernet('100000000002'), 'Ethernet 02:00:00:00:00:01 > 10:00:00:00:00:02, IPv4, 42 octets'],
    [`00000000 ${ethernet('080027000002')}`, 'Ethernet 02:00:00:00:00:01 > 08:00:27:00:00:02, IPv4, 42 octets'],
    [`00000000 6558 ${ethernet()}`, `Frame Relay, bridged (Cisco encapsulation), ${stations}, IPv4, 44 octets`],
    [`00000000 ${lcpEcho}`, 'PPP, LCP Echo-Request, 10 octets'],
    [`00000000 ${ping}`, 'IPv4 192.0.2.1 > 192.0.2.2, 28 octets'],
  ])('%s is guessed', (packet, summary) => expect(overMpls(packet)).toBe(`${summary}, type guessed`));

  test('the associated channel is named in each of its forms, on an Ethernet pseudowire too', () => {
    const check = 'VCCV ping request, sequence 2, 192.0.2.1 > 192.0.2.2, 28 octets';
    const unknownChannel = `10000058 ${'00'.repeat(20)}`;
    for (const decoder of [new Decoder(), signalled('8005'), signalled('0005')]) {
      expect(overMpls(`10000021 ${ping}`, decoder)).toBe(check);
      expect(overMpls(ping, decoder, '000010ff 000101ff')).toBe(check);
      expect(overMpls(unknownChannel, decoder)).toBe('associated channel type 0x0058, 20 octets');
    }
    expect(overMpls(ping, signalled('0005'), '00010101')).toBe(check);
  });

  test('a label that two LSRs use for different things is not taken for Ethernet', () => {
    expect(overMpls(`00000000 ${slarp}`, signalled('8006', '8005'))).toBe(
      'Cisco HDLC, SLARP keepalive, 18 octets, type guessed',
    );
    expect(overMpls(ping, signalled('0005'))).toBe('IP protocol 1');
  });

  test('a signalled Ethernet pseudowire is believed, whatever its EtherType', () => {
    expect(overMpls('00000000 020000000002 020000000001 81000007 88b5 00', signalled('8005'))).toBe(
      `${stations}, VLAN 7, EtherType 0x88b5, 19 octets`,
    );
  });
});

test('Ethernet over L2TPv3 is found behind a cookie and a sublayer', () => {
  expect(overL2tp(`ff03334455667788 40000008 ${ethernet()}`)).toBe(
    `L2TPv3 data, session 9, cookie ff03334455667788, sequence 8, layout guessed: ${stations}, IPv4, 42 octets`,
  );
});

test('no Ethernet frame is made out of other traffic', () => {
  const starts = ['', '00000000', '10000007', '10000021', '00000000 0f000800', '00000000 ff03', '00000000 03cc'];
  // Without the octets that begin the known EtherTypes and LLC headers, nothing can be a frame by chance.
  const octet = fc.nat(255).filter((each) => ![0x08, 0x81, 0x86, 0x88, 0x90, 0x42, 0xaa, 0xfe].includes(each));
  fc.assert(
    fc.property(fc.constantFrom(...starts), fc.array(octet, { maxLength: 60, size: 'max' }), (start, octets) => {
      const packet = `${start} ${Buffer.from(octets).toString('hex')}`;
      expect(overMpls(packet) + overL2tp(packet)).not.toContain('Ethernet');
    }),
    { numRuns: cases(1000) },
  );
});
