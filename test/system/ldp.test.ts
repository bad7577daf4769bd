import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { Daemon, usualConfig } from '../support/daemon.js';
import { hex } from '../support/hex.js';
import { Lab, namespaces, until } from '../support/lab.js';
import { describeWith } from '../support/needs.js';
import { noLmi, payload, startPair } from '../support/pair.js';
import { frame } from '../support/router.js';
import { readFields, record, tshark } from '../support/tshark.js';

const ldp = { signalling: 'ldp' };

describeWith([...namespaces, tshark], 'pseudowires by LDP', () => {
  test.each([
    ['udp', 'frame-relay', 'udp.dstport == 6635 && udp.srcport >= 49152', '0x0019'],
    ['gre', 'frame-relay-martini', 'gre', '0x0001'],
    ['ethernet', 'frame-relay', 'eth.type == 0x8847', '0x0019'],
  ])('carry Frame Relay in MPLS over %s as %s, with status relayed', async (mpls, type, filter, code) => {
    const hosts = await Lab.forTest().pair();
    for (const host of hosts) host.sh(`ip link set wan mtu ${mpls === 'ethernet' ? 9000 : 1500}`);
    const stop = await record(hosts[0], 'wan');
    const { left, right, pe1, pe2, crosses } = await startPair(
      (end) => ({
        peer: { ...ldp, mpls },
        pseudowire: { sequencing: true, ...(end === 1 && { type }) },
        ldp: { interfaces: mpls === 'ethernet' ? ['wan'] : [] },
      }),
      hosts,
    );
    await crosses();
    await until(() => left.pvcs.get(102) === 'active' && right.pvcs.get(201) === 'active', 'active PVCs');
    right.frames = [];
    // FECN and C/R, then BECN and DE.
    for (const bits of [0x208, 0x006]) left.send(frame(102, hex('0300 abcd'), bits));
    await until(() => right.frames.length === 2, 'the frames');
    expect(right.frames).toEqual([0x208, 0x006].map((bits) => frame(201, hex('0300 abcd'), bits)));
    const { labels } = await pe1.api('/v1/pseudowires/pvc');

    await pe2.cli('disable', 'port', 'serial0');
    await pe1.reaches('pseudowires', 'pvc', 'remote-circuit-down');
    await until(() => left.pvcs.get(102) === 'inactive', 'an inactive PVC');
    await pe2.cli('enable', 'port', 'serial0');
    await pe1.cli('reset', 'pvc');
    await crosses();
    expect(await pe2.program.stop()).toBe(0);
    expect((await pe1.reaches('peers', 'far', 'down')).detail).toMatch(/shutdown/);

    const file = await stop();
    // tshark 4.0 reads past a Typed Wildcard FEC that ends its PDU. Those octets are checked against the RFC in test/ldp.
    expect(
      await readFields(file, 'ldp && _ws.malformed && !(ldp.msg.tlv.status.data == 0x2f)', ['frame.number']),
    ).toEqual([]);
    expect(
      (await readFields(file, 'ldp.msg.type == 0x400 && ip.src == 192.0.2.1', ['ldp.msg.tlv.fec.pw.pwtype'])).flat(),
    ).toContain(code);
    const marked = `${filter} && mpls.label == ${labels.transmit.label} && frame contains 03:00:ab:cd`;
    const fields = ['fecn', 'becn', 'de', 'cr', 'length', 'seqno'].map((name) => `pwfr.${name}`);
    // Wireshark reads the bits in the order of RFC 4619 7.3.
    const [fecn, becn] = type === 'frame-relay' ? ['1', '0'] : ['0', '1'];
    expect(await readFields(file, marked, fields, ['-d', `mpls.label==${labels.transmit.label},pwfr`])).toEqual([
      [fecn, becn, '0', '1', '8', '6'],
      [becn, fecn, '1', '0', '8', '7'],
    ]);
  });

  test('a label is accepted only from its peer, and padding is removed', async () => {
    const { a, b, left, pe1, up } = await startPair(() => ({ peer: ldp, port: noLmi }));
    await up();
    b.sh('ip addr add 192.0.2.9/24 dev wan');
    const [peer, stranger] = await Promise.all([b.udp('192.0.2.2', 50000), b.udp('192.0.2.9', 50000)]);
    const { label } = (await pe1.api('/v1/pseudowires/pvc')).labels.receive;
    const packet = (value: number, rest: string) => hex(`${value.toString(16).padStart(5, '0')}1ff ${rest}`);
    stranger.send(packet(label, '00060000 beef'), 6635, '192.0.2.1');
    for (const each of [
      packet(9999, '00060000 beef'),
      packet(label, '003f0000 beef'),
      packet(label, '10000021 beef'),
      packet(label, '00060000 cafe 0000 0000'),
    ])
      peer.send(each, 6635, '192.0.2.1');
    await until(() => left.frames.length > 0, 'the frame');
    expect(left.frames).toEqual([frame(102, hex('cafe'))]);
    expect((await pe1.api('/v1/pseudowires/pvc')).counters.dropped).toEqual({
      'wrong-source': 1,
      malformed: 1,
      'unsupported-protocol': 1,
    });
    expect((await pe1.metrics()).get('framewire_network_dropped_frames_total{reason="unknown-label"}')).toBe(1);

    const file = a.lab.path('capture.pcapng');
    const capture = a.start([...pe1.command('capture', 'peer', 'far', '-w', file)]);
    await capture.printed(/./);
    await until(
      async () => (
        left.send(frame(102, payload(9))),
        await sleep(300),
        (await readFields(file, 'mpls', ['mpls.label'])).length > 0
      ),
      'a captured packet',
    );
  });

  test('port mode carries LMI too, under TCP MD5, and a wrong key says so', async () => {
    const lab = Lab.forTest();
    const peer = { ...ldp, 'secret-file': lab.write('key', 'sesame\n') };
    const pseudowire = { dlci: undefined };
    const hosts = await lab.pair();
    const stop = await record(hosts[0], 'wan', 'tcp');
    const { left, right, pe1, pe2, up } = await startPair(() => ({ peer, pseudowire }), hosts);
    await up();
    left.polling = right.polling = false;
    const bytes = hex('0f00 0800 45');
    left.send(bytes);
    await until(() => right.frames.some((each) => each.equals(bytes)), 'the frame');
    expect((await pe1.api('/v1/pseudowires/pvc')).labels.type).toBe('frame-relay-port');
    expect(await readFields(await stop(), 'ldp && !tcp.options.md5', ['frame.number'])).toEqual([]);
    await pe1.reload(usualConfig(1, { peer: { ...ldp, 'secret-file': lab.write('other', 'barley') }, pseudowire }));
    await until(async () => /same secret/.test((await pe2.status()).peers[0].detail), 'the hint');
  });

  test('a reload changes capabilities and pseudowires in the running session, and LDP comes and goes with its peers', async () => {
    const { a, pe1, pe2, crosses } = await startPair(() => ({ peer: ldp }));
    await crosses();
    const changed = usualConfig(1, { peer: { ...ldp, ldp: { capabilities: { 'typed-wildcard': false } } } });
    changed.pseudowires.more = { port: 'serial0', dlci: 300, peer: 'far', id: 8 };
    expect((await pe1.reload(changed)).stdout).toContain('disruptive: 0');
    await pe1.reaches('pseudowires', 'more', 'not-provisioned');
    expect((await pe2.api('/v1/peers/far')).ldp.remoteCapabilities).toEqual(['dynamic', 'unrecognized-notification']);
    expect((await pe1.metrics()).get('framewire_pseudowire_failures_total{pseudowire="pvc"}')).toBe(0);
    expect((await pe1.cli('show', 'ldp')).stdout).toMatch(/192.0.2.2 +operational/);

    await Promise.all([pe1.reload(usualConfig(1)), pe2.reload(usualConfig(2))]);
    await crosses();
    await until(() => !/:(646|6635) /.test(a.sh('ss -Hlntu')), 'no LDP socket');
    await a.listen('0.0.0.0', 646);
    expect(await pe1.reload(changed)).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/LDP: .*646[^]*Nothing was changed/),
    });
    await crosses();
    expect(pe1.program.output + pe2.program.output).not.toContain('internal error');
  });

  test('a pseudowire that the peer lacks names our LSR ID, if that is not our address', async () => {
    const { pe1, pe2 } = await startPair((end) => ({
      peer: ldp,
      pseudowire: { id: end },
      node: { 'router-id': end === 1 ? '10.0.0.1' : '192.0.2.2' },
    }));
    expect((await pe1.reaches('pseudowires', 'pvc', 'not-provisioned')).detail).toContain('our LSR ID, 10.0.0.1 ');
    expect((await pe2.reaches('pseudowires', 'pvc', 'not-provisioned')).detail).not.toContain('LSR ID');
  });

  test('a thousand pseudowires come up, and again after the peer is killed', async () => {
    const hosts = await Lab.forTest().pair();
    const config = (end: 1 | 2) =>
      usualConfig(end, { peer: ldp, port: { ...noLmi, 'header-length': 4 }, pseudowire: { dlci: '2000-2999' } });
    const [pe1, pe2] = await Promise.all([Daemon.start(hosts[0], config(1)), Daemon.start(hosts[1], config(2))]);
    const count = (up: number) => until(async () => (await pe1.api('/page.json?filter=-')).up === up, `${up} up`);
    await count(1000);
    await pe2.program.stop('SIGKILL');
    await count(0);
    await pe2.start();
    await count(1000);
  });
});
