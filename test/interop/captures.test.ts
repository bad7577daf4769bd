/** Decodes public captures of real equipment, and compares the result with what tshark finds in them. */
import { readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { Decoder } from '../../src/decode/decoder.js';
import { readCapture } from '../../src/wire/pcap.js';
import { captures, capturesFolder, describeWith } from '../support/needs.js';
import { readFields, tshark } from '../support/tshark.js';

const explainAll = (file: string) => {
  const decoder = new Decoder();
  return [...readCapture(readFileSync(`${capturesFolder}/${file}`))!].map(({ linkType, bytes }) =>
    decoder.packet(linkType, bytes),
  );
};

describeWith([captures, tshark], 'public captures', () => {
  test('hold the L2TP and the LMI that tshark finds, and nothing that a receiver would refuse', async () => {
    const files = (readdirSync(capturesFolder, { recursive: true }) as string[]).filter((name) =>
      /cap(ng)?$/.test(name),
    );
    for (const file of files) {
      const packets = explainAll(file);
      expect(
        packets
          .flatMap(({ summary, details }) => [summary, ...details])
          .filter((line) => /would refuse|malformed/.test(line)),
        file,
      ).toEqual([]);
      if (!/l2tp|lmi|frelay|freertr-[fg]|linux61/i.test(file)) continue;
      const ours = packets.flatMap(({ protocol }, index) => (/l2tp|lmi/.test(protocol) ? [`${index + 1}`] : []));
      expect(ours, file).toEqual(
        (
          await readFields(`${capturesFolder}/${file}`, '(l2tp && !(icmp.type == 3)) || lmi || q933', ['frame.number'])
        ).flat(),
      );
    }
  });

  test('hold the LDP messages, labels and PW IDs that tshark finds', async () => {
    const files = (readdirSync(capturesFolder, { recursive: true }) as string[]).filter((name) =>
      /ldp|eompls/i.test(name),
    );
    expect(files.length).toBeGreaterThan(6);
    for (const file of files) {
      const lines = explainAll(file).flatMap(({ protocol, summary, details }) =>
        protocol === 'ldp' ? [summary, ...details] : [],
      );
      const ours = (pattern: RegExp) => lines.join('\n').match(pattern) ?? [];
      const theirs = async (field: string) =>
        (
          await readFields(`${capturesFolder}/${file}`, field, [field], ['-o', 'tcp.analyze_sequence_numbers:false'])
        ).flatMap(([each]) => each.split(','));
      expect([ours(/ from \d/g).length, ours(/(?<=; label )\d+/g), ours(/(?<=PW ID )\d+/g)], file).toEqual([
        (await theirs('ldp.msg.id')).length,
        await theirs('ldp.msg.tlv.generic.label'),
        await theirs('ldp.msg.tlv.fec.pw.pwid'),
      ]);
    }
  });

  test.each([
    ['packetlife/EoMPLS.cap', 'pwethcw', []],
    ['packetlife/EoMPLS_802.1q.pcap.cap', 'pwethcw', []],
    [
      'networklessons/l2tpv3-tunnel-icmp-traffic.pcapng',
      'l2tp',
      ['-o', 'l2tp.cookie_size:None', '-o', 'l2tp.l2_specific:None', '-d', 'l2tp.pw_type==0,eth'],
    ],
  ])('%s holds the Ethernet frames that tshark finds in its pseudowire', async (file, filter, options) => {
    const ours = explainAll(file).flatMap(({ summary }) => /Ethernet (\S+ > [^,]+)/.exec(summary)?.[1] ?? []);
    const theirs = await readFields(`${capturesFolder}/${file}`, filter, ['eth.src', 'eth.dst'], options);
    expect(ours.length).toBeGreaterThan(9);
    expect(ours).toEqual(theirs.map((addresses) => addresses.map((each) => each.split(',')[1]).join(' > ')));
  });

  test('of Frame Relay over MPLS and of a VPLS route are put into words', () => {
    expect(
      ['packetlife/Frame-Relay_over_MPLS.pcap.cap', 'akvorado/bmp-reach-vpls.pcap'].map(
        (file) => explainAll(file)[0].summary,
      ),
    ).toEqual([
      'MPLS label 19, 22: Frame Relay, IPv4 (RFC 2427), 102 octets, type guessed',
      'BGP VPLS RD 65017:104, VE ID 1, offset 1, size 8, label base 800000, next hop 192.0.2.7, target 65017:104, encapsulation 19, MTU 0',
    ]);
  });

  test("Cisco's own AVPs are put into words", () => {
    const lines = explainAll('networklessons/l2tpv3-tunnel-establishment.pcapng').flatMap(({ details }) => details);
    expect(lines).toEqual(
      expect.arrayContaining([
        'remote end id (vendor 9, AVP 6): 12',
        'result (AVP 1, M): StopCCN 3: a control connection exists already ("Peer CC tie break loser")',
      ]),
    );
  });
});
