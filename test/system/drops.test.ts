/** One daemon with a static session, fed packets worked out from RFC 3931 and RFC 4591. */
import { expect, test } from 'vitest';
import { Daemon, usualConfig } from '../support/daemon.js';
import { hex } from '../support/hex.js';
import { Lab, namespaces, until } from '../support/lab.js';
import { describeWith, tool } from '../support/needs.js';
import { noLmi, payload, sendRaw } from '../support/pair.js';
import { frame, Router } from '../support/router.js';

const cookies = { 'local-cookie': '0102030405060708', 'remote-cookie': 'a1a2a3a4' };

async function pinned(session: object, { port = {}, peer = {}, pseudowire = {} } = {}) {
  const [a, b] = await Lab.forTest().pair();
  const config = usualConfig(1, {
    port: { ...noLmi, ...port },
    peer,
    pseudowire: { static: { 'local-session': 0x11, 'remote-session': 0x22, ...session }, ...pseudowire },
  });
  const [daemon, router] = await Promise.all([Daemon.start(a, config), Router.on(a, { type: 'none' })]);
  /** Waits until the drop counters that are not zero are just these. */
  const drops = (expected: Record<string, number>) =>
    until(
      async () => {
        const seen = [...(await daemon.metrics())].flatMap(([series, count]) => {
          const [, scope, reason] =
            /^framewire_(network|port|pseudowire)_dropped_frames_total.*reason="(.*)"/.exec(series) ?? [];
          return scope && count > 0 ? [[`${scope} ${reason}`, count]] : [];
        });
        expect(Object.fromEntries(seen)).toEqual(expected);
        return true;
      },
      'the counters',
      10_000,
    );
  return { a, b, daemon, router, drops };
}

describeWith([...namespaces, tool('python3'), tool('nft', 'nftables')], 'the data plane', () => {
  test('over UDP each direction has its own header', async () => {
    const { b, router } = await pinned(
      { ...cookies, sequencing: true },
      { peer: { transport: 'udp' }, pseudowire: { 'wire-dlci': 123 } },
    );
    const peer = await b.udp('192.0.2.2', 1701);
    const packets: Buffer[] = [];
    peer.on('message', (packet) => packets.push(packet));
    for (const bits of [0, 0x20e]) router.send(frame(102, 'hi', bits));
    peer.send(hex('0003 0000 00000011 0102030405060708 40000000 7eaf 6869'), 1701, '192.0.2.1');
    await until(() => packets.length === 2 && router.frames.length === 1, 'the packets');
    expect(packets).toEqual([
      hex('0003 0000 00000022 a1a2a3a4 40000000 1cb1 6869'),
      hex('0003 0000 00000022 a1a2a3a4 40000001 1ebf 6869'),
    ]);
    expect(router.frames).toEqual([hex('1a6f 6869')]);
  });

  test('each bad packet from the network is counted under its reason, and the good ones pass', async () => {
    const { b, daemon, router, drops } = await pinned({ ...cookies, sequencing: true }, { port: { 'max-frame': 100 } });
    const data = (sublayer: string, rest: string) => hex(`00000011 0102030405060708 ${sublayer} ${rest}`);
    await sendRaw(b, '192.0.2.1', [
      hex('00000099 0102030405060708 40000000 0401 00'),
      hex('00000011 0102030405060709 40000000 0401 00'),
      hex('00000011 0102'),
      hex('0000'),
      hex('00000000 c803'),
      data('40fffffe', '0401 01'),
      data('40000000', '0401 02'),
      data('40ffffff', '0401 00'),
      data('00ffffff', '0401 03'),
      data('40000001', '0400 00'),
      data('40000002', ''),
      data('40000002', `0401 ${'00'.repeat(99)}`),
      data('40000003', '0401 04'),
    ]);
    await drops({
      'network unknown-session': 1,
      'network malformed': 2,
      'pseudowire bad-cookie': 2,
      'pseudowire out-of-sequence': 1,
      'pseudowire malformed': 2,
      'pseudowire too-large': 1,
    });
    await until(() => router.frames.length === 4, 'the good frames');
    expect(router.frames).toEqual([1, 2, 3, 4].map((octet) => frame(102, Buffer.of(octet))));
    const metrics = await daemon.metrics();
    const series = [
      'pseudowire_received_frames_total{pseudowire="pvc"}',
      'port_sent_bytes_total{port="serial0"}',
      'peer_dropped_frames_total{peer="far",reason="bad-cookie"}',
    ];
    expect(series.map((name) => metrics.get(`framewire_${name}`))).toEqual([4, 12, 2]);
  });

  test('a sender that has lost its numbering is followed after the configured run', async () => {
    const { b, router, drops } = await pinned({ sequencing: true }, { pseudowire: { 'sequence-reset': 3 } });
    const numbers = [0x50, 1, 2, 9, 10, 11, 12, 13].map((number) => number.toString(16).padStart(2, '0'));
    await sendRaw(
      b,
      '192.0.2.1',
      numbers.map((number) => hex(`00000011 400000${number} 0401 ${number}`)),
    );
    await drops({ 'pseudowire out-of-sequence': 5 });
    await until(() => router.frames.length === 3, 'the frames');
    expect(router.frames.map((each) => each[2])).toEqual([0x50, 12, 13]);
  });

  test('without a cookie only the peer may send', async () => {
    const { b, drops } = await pinned({});
    b.sh('ip addr add 192.0.2.66/24 dev wan');
    await sendRaw(b, '192.0.2.1', [hex('00000011 0401 00')], '192.0.2.66');
    await drops({ 'pseudowire wrong-source': 1 });
  });

  test('each bad frame from the port is counted under its reason, and no send error is fatal', async () => {
    const { a, daemon, router, drops } = await pinned({}, { port: { 'max-frame': 2000 }, peer: { transport: 'udp' } });
    (await a.udp('127.0.0.1', 5009)).send(frame(102, 'stranger'), 5000, '127.0.0.1');
    for (const each of [frame(500, 'x'), hex('18'), hex('1961 00'), hex('1860 0001 00'), frame(102, payload(1999))])
      router.send(each);
    const counted = { 'port wrong-source': 1, 'port unknown-dlci': 1, 'port malformed': 3, 'pseudowire too-large': 1 };
    await drops(counted);

    // Nothing listens at the peer, so each of these draws an ICMP error.
    const sent = async () => (await daemon.api('/v1/pseudowires/pvc')).counters.sentFrames;
    for (let count = 1; count <= 3; count++) {
      router.send(frame(102, 'x'));
      await until(async () => (await sent()) === count, 'the frame');
    }
    a.sh(
      `nft 'add table ip t; add chain ip t out { type filter hook output priority 0; }; add rule ip t out oif wan drop'`,
    );
    router.send(frame(102, 'x'));
    await drops({ ...counted, 'pseudowire send-error': 1 });
    a.sh('nft delete table ip t');
    router.send(frame(102, 'x'));
    await until(async () => (await sent()) === 4, 'the frame');

    await daemon.cli('disable', 'pvc');
    router.send(frame(102, 'x'));
    await drops({ ...counted, 'pseudowire send-error': 1, 'pseudowire circuit-down': 1 });
  });

  test('a contract passes Bc, marks Be and drops the rest', async () => {
    const police = { cir: 1, bc: 3 * 800, be: 2 * 800 };
    const { b, router, drops } = await pinned({}, { peer: { transport: 'udp' }, pseudowire: { police } });
    const marks: number[] = [];
    (await b.udp('192.0.2.2', 1701)).on('message', (packet) => marks.push(packet[9] & 2));
    for (let count = 0; count < 9; count++) router.send(frame(102, payload(100)));
    await drops({ 'pseudowire policed': 4 });
    await until(() => marks.length === 5, 'the frames');
    expect(marks).toEqual([0, 0, 0, 2, 2]);
  });

  test('a burst of large frames reaches a router beyond a small MTU, one datagram each', async () => {
    const udp = { listen: '192.0.2.1:5000', remote: '192.0.2.2:5001' };
    const { b, daemon } = await pinned({}, { port: { udp } });
    const frames: Buffer[] = [];
    (await b.udp('192.0.2.2', 5001)).on('message', (each) => frames.push(each));
    const burst = [100, 100, 100, 2000, 2000, 2000, 1400, 1400, 7].map((size) => frame(102, payload(size)));
    // While the daemon is stopped the burst gathers, so that it is forwarded as one batch.
    daemon.program.child.kill('SIGSTOP');
    await sendRaw(
      b,
      '192.0.2.1',
      burst.map((each) => Buffer.concat([hex('00000011'), each])),
    );
    daemon.program.child.kill('SIGCONT');
    await until(() => frames.length === burst.length, 'the frames');
    expect(frames).toEqual(burst);
  });
});
