/** BFD with real daemons: against FRR's bfdd, and between two gateways with tshark as the witness. */
import { expect, test } from 'vitest';
import { buildIpPacket } from '../../src/wire/ip-packet.js';
import { linkTypes, pcapngHeader, pcapngPacket } from '../../src/wire/pcap.js';
import { Daemon, usualConfig } from '../support/daemon.js';
import { frrNeeds, startFrr } from '../support/frr.js';
import { hex } from '../support/hex.js';
import { Lab, namespaces, until } from '../support/lab.js';
import { describeWith, tool } from '../support/needs.js';
import { noLmi, startPair } from '../support/pair.js';
import { readFields, record, tshark } from '../support/tshark.js';

/** A long Detection Time, so that a loaded machine causes no failure of its own. */
const bfd = { interval: '200ms', multiplier: 10 };

describeWith([...namespaces, ...frrNeeds], "FRR's bfdd", () => {
  test('comes up with us, follows a retiming, and each notices when the other is lost', async () => {
    const lab = Lab.forTest();
    const [ours, theirs] = await lab.pair();

    // bfdd speaks only UDP, so a relay moves its packets into and out of a static session's associated channel.
    const [bfdSide, bfdSender, l2tpSide] = await Promise.all([
      ours.udp('192.0.2.1', 3784),
      ours.udp('192.0.2.1', 49152),
      theirs.udp('192.0.2.2', 1701),
    ]);
    bfdSender.setTTL(255);
    const header = hex('0003 0000 00000001 8000 0007');
    const passing = { toFrr: true, fromFrr: true };
    bfdSide.on('message', (packet) => {
      if (passing.fromFrr) l2tpSide.send(Buffer.concat([header, packet]), 1701, '192.0.2.1');
    });
    l2tpSide.on('message', (packet) => {
      const isBfd = packet.subarray(0, header.length).equals(header);
      if (passing.toFrr && isBfd) bfdSender.send(packet.subarray(header.length), 3784, '192.0.2.2');
    });

    const peer = 'bfd\n peer 192.0.2.1 local-address 192.0.2.2\n';
    const timers = ' detect-multiplier 8\n transmit-interval 150\n receive-interval 250\n';
    const vtysh = await startFrr(theirs, 'bfdd', peer + timers);
    const frrSees = (expected: object) =>
      until(
        async () => {
          expect(JSON.parse(await vtysh('show bfd peers json'))).toMatchObject([expected]);
          return true;
        },
        `bfdd to show ${JSON.stringify(expected)}`,
      );

    const config = (setting: object) =>
      usualConfig(1, {
        port: noLmi,
        peer: { transport: 'udp' },
        pseudowire: { id: undefined, static: { 'local-session': 1, 'remote-session': 1 }, bfd: setting },
      });
    const daemon = await Daemon.start(ours, config(bfd));
    const weSee = (expected: object) =>
      until(
        async () => {
          expect(await daemon.api('/v1/pseudowires/pvc')).toMatchObject(expected);
          return true;
        },
        `framewire to show ${JSON.stringify(expected)}`,
      );

    await frrSees({ status: 'up', 'remote-transmit-interval': 200, 'remote-detect-multiplier': 10 });
    await weSee({ state: 'up', vccv: { state: 'up', transmitInterval: 0.25, detectionTime: 1.6 } });

    await daemon.reload(config({ interval: '300ms', multiplier: 7 }));
    await frrSees({ status: 'up', 'remote-receive-interval': 300, 'remote-detect-multiplier': 7 });
    // We slow down only after bfdd has answered our Poll.
    await weSee({ vccv: { transmitInterval: 0.3, failures: 0 } });

    for (const [direction, words] of [
      ['toFrr', 'frames to the peer'],
      ['fromFrr', 'frames from the peer'],
    ] as const) {
      passing[direction] = false;
      await weSee({ reason: 'bfd-down', detail: expect.stringContaining(words) });
      await frrSees({ status: expect.stringMatching(/down|init/) });
      passing[direction] = true;
      await Promise.all([weSee({ state: 'up' }), frrSees({ status: 'up' })]);
    }

    await vtysh('configure terminal', 'bfd', 'peer 192.0.2.1 local-address 192.0.2.2', 'shutdown');
    await weSee({ state: 'up', warning: expect.stringContaining('turned BFD off'), vccv: { failures: 2 } });
  });
});

const distinct = (rows: string[][]) => [...new Set(rows.map((row) => row.join(' ')))].sort();

/** The capture has BFD that is up, and BFD that is down because its Detection Time expired. */
async function expectBfd(file: string) {
  const fields = ['sta', 'diag', 'detect_time_multiplier', 'desired_min_tx_interval', 'required_min_rx_interval'];
  const names = fields.map((field) => `bfd.${field}`);
  expect(distinct(await readFields(file, 'bfd && !_ws.malformed', names))).toEqual(
    expect.arrayContaining(['0x03 0x00 10 200000 200000', '0x01 0x01 10 1000000 200000']),
  );
}

/** The capture has an Echo of 200 octets and its reply, each with a good checksum. */
async function expectPing(file: string) {
  const filter = 'ip.len == 200 && ip.ttl == 1 && icmp.checksum.status == 1';
  expect(distinct(await readFields(file, filter, ['icmp.type']))).toEqual(['0', '8']);
}

async function expectVccvInMpls(file: string) {
  const types = ['cctype_cw', 'cvtype_icmpping', 'cvtype_lspping', 'cvtype_bfd1'];
  const fields = types.map((type) => `ldp.msg.tlv.fec.vc.intparam.vccv.${type}`);
  expect(distinct(await readFields(file, fields[0], fields))).toEqual(['1 1 0 1']);
  await Promise.all([expectBfd(file), expectPing(file)]);
}

/** tshark knows the AVP but not the V bit, so the channel's payloads are given to it again, as IP packets. */
async function expectVccvInL2tp(file: string, lab: Lab) {
  const offers = await readFields(file, 'l2tp.avp.type == 96', ['l2tp.avp.message_type']);
  expect(distinct(offers)).toEqual(['10', '11']);
  // tshark guesses what a session carries, and its guess varies. So the session ID and the cookie are cut off here.
  const raw = await readFields(file, 'ip.proto == 115 && !icmp', ['data.data'], ['--disable-protocol', 'l2tp']);
  const data = raw.flat().map((each) => each.slice(2 * (4 + 8)));
  const payloadsAfter = (sublayer: string) =>
    data.filter((each) => each.startsWith(sublayer)).map((each) => hex(each).subarray(4));
  const end = { address: '127.0.0.1', port: 3784 };
  const inUdp = (payload: Buffer) => buildIpPacket({ protocol: 17, source: end, destination: end, payload });
  const packets = [...payloadsAfter('80000007').map(inUdp), ...payloadsAfter('80000021')];
  const blocks = [pcapngHeader(linkTypes.rawIp, 'vccv'), ...packets.map((each) => pcapngPacket(0, 'sent', each))];
  const inner = lab.write('vccv.pcapng', Buffer.concat(blocks));
  await Promise.all([expectBfd(inner), expectPing(inner)]);
}

describeWith([...namespaces, tshark, tool('nft', 'nftables')], 'two gateways with BFD', () => {
  test.each([
    ['L2TPv3', {}, 'ip protocol 115 @nh,160,32 != 0', expectVccvInL2tp],
    ['LDP', { signalling: 'ldp' }, 'udp dport 6635', expectVccvInMpls],
  ])('over %s notice a loss of data alone, and tshark decodes their VCCV', async (_, peer, data, expectDecoded) => {
    const hosts = await Lab.forTest().pair();
    const stop = await record(hosts[0], 'wan');
    const { lab, b, left, pe1, pe2, crosses } = await startPair(() => ({ peer, pseudowire: { bfd } }), hosts);
    await crosses();
    expect((await pe1.cli('ping', 'pvc', '--count', '1', '--size', '200')).code).toBe(0);
    b.sh(
      `nft 'add table ip loss; add chain ip loss in { type filter hook input priority 0; }; add rule ip loss in ${data} drop'`,
    );
    expect((await pe1.reaches('pseudowires', 'pvc', 'bfd-down')).detail).toContain('frames to the peer');
    expect((await pe2.reaches('pseudowires', 'pvc', 'bfd-down')).detail).toContain('frames from the peer');
    await until(() => left.pvcs.get(102) === 'inactive', 'LMI to report the PVC as inactive');
    b.sh('nft delete table ip loss');
    await crosses();

    await expectDecoded(await stop(), lab);
  });
});
