import { readdirSync, readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { linkTypes, readCapture } from '../../src/wire/pcap.js';
import { Daemon, framewire, usualConfig } from '../support/daemon.js';
import { describeBothWays, inKernelAlone } from '../support/fast-path.js';
import { hex } from '../support/hex.js';
import { Lab, namespaces, until } from '../support/lab.js';
import { captures, capturesFolder, describeWith, tool } from '../support/needs.js';
import { expectToCross, noLmi, payload, startPair } from '../support/pair.js';
import { frame, Router } from '../support/router.js';
import { complaints, readFields, record, tshark } from '../support/tshark.js';

describeWith([...namespaces, tshark], 'two daemons, as tshark sees them', () => {
  test('LMI, frames, a failure and a shutdown, with nothing malformed', async () => {
    const hosts = await Lab.forTest().pair();
    const stopRecording = await record(hosts[0], 'wan');
    const { left, right, pe1, pe2, crosses, up } = await startPair(
      // One end calls, because tshark can lose track of a session after calls have crossed.
      (end) => ({ port: { lmi: { t392: 1 } }, peer: { initiate: end === 2 }, pseudowire: { sequencing: true } }),
      hosts,
    );
    await until(() => left.pvcs.get(102) === 'active' && right.pvcs.get(201) === 'active', 'both PVCs');
    await crosses();

    const bits = [0x200, 8, 4, 2, 0x20e];
    right.frames = [];
    for (const each of bits) left.send(frame(102, 'bits', each));
    await until(() => right.frames.length === bits.length, 'the marked frames');
    expect(right.frames).toEqual(bits.map((each) => frame(201, 'bits', each)));

    right.polling = false;
    await until(() => left.pvcs.get(102) === 'inactive', 'the far failure');
    await pe1.reaches('pseudowires', 'pvc', 'remote-circuit-down');
    right.polling = true;
    await up();
    expect(await pe2.program.stop()).toBe(0);
    expect((await pe1.reaches('peers', 'far', 'down')).detail).toMatch(/shutting down|does not answer/);
    await until(() => left.pvcs.get(102) === 'inactive', 'the far shutdown');

    const file = await stopRecording();
    const read = (filter: string, ...fields: string[]) => readFields(file, `!icmp && ${filter}`, fields);
    const types = (await read('l2tp.avp.message_type', 'l2tp.avp.message_type')).flat();
    expect(types).toEqual(expect.arrayContaining(['1', '2', '3', '4', '10', '11', '12', '16']));
    // tshark has learnt the cookie and the sublayer from the signalling, and so finds the numbers and the DLCI.
    const data = await read('ip.src == 192.0.2.1 && fr', 'l2tp.l2_spec_sequence', 'fr.dlci');
    expect(data).toEqual(Array.from({ length: 10 }, (_, number) => [`${number}`, '102']));
    expect(
      await readFields(file, '!icmp && !fr && (_ws.malformed || _ws.expert.severity >= error)', ['frame.number']),
    ).toEqual([]);
  });

  test.each([
    ['md5', 'ip', '192.0.2.', 'auto'],
    ['sha1', 'udp', '2001:db8::', 'ietf'],
  ])('tshark verifies our %s digests over %s to %s in dialect %s', async (digest, transport, network, dialect) => {
    const hosts = await Lab.forTest().pair();
    const stopRecording = await record(hosts[0], 'wan');
    const secret = hosts[0].lab.write('secret', 'open sesame\n');
    const { pe1, crosses } = await startPair(
      (end) => ({
        peer: {
          address: `${network}${3 - end}`,
          transport,
          dialect,
          digest,
          'secret-file': secret,
          initiate: end === 1,
        },
      }),
      hosts,
    );
    await crosses();
    expect(pe1.program.output + JSON.stringify(await pe1.api('/v1/peers/far'))).not.toMatch(/sesame|736573616d65/);
    const file = await stopRecording();
    const wrong = (key: string) =>
      readFields(
        file,
        '!icmp && !icmpv6 && l2tp.incorrect_digest',
        ['frame.number'],
        ['-o', `l2tp.shared_secret:${key}`],
      );
    expect(await wrong('open sesame')).toEqual([]);
    expect((await wrong('another')).length).toBeGreaterThan(5);
  });

  test.each(['192.0.2.', '2001:db8::'])('TOS, TTL, DF and the path MTU, to %s', async (network) => {
    const v6 = network.includes(':');
    const marking = [{ dscp: 46, ttl: 9, 'path-mtu': 1300 }, { 'dont-fragment': true }];
    const { a, left, right, pe1, pe2, up } = await startPair((end) => ({
      peer: { address: `${network}${3 - end}`, hello: 0.2, ...marking[end - 1] },
    }));
    await up();
    const stopRecording = await record(a, 'wan');
    await expectToCross(left, right);
    // This one exceeds `path-mtu`, but not the MTU that the kernel knows.
    await expectToCross(left, right, undefined, [1350]);
    right.send(frame(201, payload(1600)));
    await expectToCross(right, left, [201, 102], [1400]);
    expect((await pe2.api('/v1/pseudowires/pvc')).counters.dropped).toEqual({ 'too-large': 1 });
    expect((await pe1.api('/v1/peers/far')).pathMtu).toBe(1300);

    const file = await stopRecording();
    const ip = v6 ? 'ipv6' : 'ip';
    const fields = v6 ? ['ipv6.tclass.dscp', 'ipv6.hlim'] : ['ip.dsfield.dscp', 'ip.ttl'];
    const sent = await readFields(
      file,
      `${ip}.src == ${network}1 && !icmpv6`,
      [...fields, 'frame.len'],
      ['--disable-protocol', 'fr'],
    );
    expect(new Set(sent.map(([dscp, ttl]) => `${dscp} ${ttl}`))).toEqual(new Set(['46 9', '48 9']));
    expect(Math.max(...sent.map(([, , length]) => Number(length) - 14))).toSatisfy(
      (longest: number) => longest > 1280 && longest <= 1300,
    );
    if (!v6)
      expect(await readFields(file, 'ip.flags.df == 1', ['ip.src', 'ip.len'])).toEqual([
        ['192.0.2.2', `${20 + 12 + 1402}`],
      ]);
  });

  test('our LMI is sound in each type', async () => {
    const host = await Lab.forTest().host('a');
    const daemon = await Daemon.start(
      host,
      usualConfig(1, { pseudowire: { dlci: '16-400' }, port: { lmi: { role: 'nni', t391: 0.1 } } }),
    );
    const file = host.lab.path('lmi.pcapng');
    const capture = host.start([...framewire, 'capture', 'serial0', '-w', file, '--socket', daemon.socket]);
    await capture.printed(/Capturing/);
    const socket = await host.udp('127.0.0.1', 5001);
    for (const type of ['q933a', 'ansi', 'cisco'] as const)
      new Router((bytes) => socket.send(bytes, 5000, '127.0.0.1'), type).poll();
    await until(
      () => [...readCapture(readFileSync(file))!].filter(({ bytes }) => bytes.length > 1000).length === 3,
      'the reports',
    );
    await capture.stop();
    expect(await complaints(file)).toEqual([]);
    const reports = await readFields(file, 'frame.len > 1000', ['q933.dlci', 'lmi.dlci_low']);
    expect(reports.map((fields) => fields.join('').split(',').length)).toEqual([297, 385, 385]);
  });
});

describeBothWays(namespaces, 'frames between two daemons', (on) => {
  test('four-octet addresses, with hiding and several workers', async () => {
    const { left, right, pe1, pe2, up } = await startPair((end, host) => ({
      node: { workers: 3, 'fast-path': on },
      port: { 'header-length': 4, ...noLmi },
      peer: { 'secret-file': host.lab.write('secret', 'x'), hide: true },
      pseudowire: { dlci: end === 1 ? 0x123456 : 5000, cookie: 4 * end },
    }));
    await up();
    left.send(Buffer.concat([hex('26 1e a2 59'), payload(3000)]));
    await until(() => right.frames.length > 0, 'the frame');
    expect(right.frames).toEqual([Buffer.concat([hex('02 0e 9c 21'), payload(3000)])]);
    if (!on) return;
    await inKernelAlone([pe1, pe2], 'pvc', async () => {
      left.send(Buffer.concat([hex('26 1e a2 59'), payload(100)]));
      await until(() => right.frames.length > 1, 'the short frame');
    });
    expect(right.frames[1]).toEqual(Buffer.concat([hex('02 0e 9c 21'), payload(100)]));
  });

  test.each(['ip', 'udp'])('answers over %s leave from the address that was called', async (transport) => {
    const hosts = await Lab.forTest().pair();
    hosts[1].sh('ip addr add 192.0.2.22/24 dev wan');
    const peers = [{ address: '192.0.2.22' }, { initiate: false }];
    const { crosses, crossesInKernel } = await startPair(
      (end) => ({ node: { 'fast-path': on }, peer: { transport, ...peers[end - 1] }, pseudowire: { cookie: 0 } }),
      hosts,
    );
    await crosses();
    if (on) await crossesInKernel();
  });
});

describeWith(namespaces, 'two daemons', () => {
  test('UDP needs no privilege, and IP says that it does', async () => {
    const [a, b] = await Lab.forTest().pair();
    const unprivileged = ['setpriv', '--bounding-set=-all', '--inh-caps=-all'];
    const refused = await a.run([
      ...unprivileged,
      ...framewire,
      'run',
      '--config',
      new Daemon(a).write(usualConfig(1)).file,
    ]);
    expect([refused.code, refused.stderr]).toEqual([
      1,
      expect.stringMatching(/needs CAP_NET_RAW. Run as root.*transport: udp/),
    ]);

    const start = (host: typeof a, end: 1 | 2) =>
      new Daemon(host).write(usualConfig(end, { peer: { transport: 'udp' } })).start(unprivileged);
    const [left, right, ...daemons] = await Promise.all([Router.on(a), Router.on(b), start(a, 1), start(b, 2)]);
    for (const daemon of daemons) await daemon.reaches('pseudowires', 'pvc', 'up');
    await expectToCross(left, right);
  });

  test('the address and the route may come later, and the peer may be a name', async () => {
    const hosts = await Lab.forTest().pair();
    hosts[0].sh('ip addr del 192.0.2.1/24 dev wan');
    const names = hosts[0].lab.write('hosts', '192.0.2.2 pe2.example\n');
    const pe1 = await new Daemon(hosts[0])
      .write(usualConfig(1, { port: noLmi, peer: { address: 'pe2.example', 'local-address': '192.0.2.1' } }))
      .start(['unshare', '-m', 'sh', '-c', `mount --bind ${names} /etc/hosts && exec "$@"`, 'sh']);
    await Daemon.start(hosts[1], usualConfig(2, { port: noLmi, peer: { initiate: false } }));
    await pe1.reaches('peers', 'far', 'address-missing');
    hosts[0].sh('ip addr add 192.0.2.1/32 dev wan');
    await pe1.reaches('peers', 'far', 'no-route');
    hosts[0].sh('ip route add 192.0.2.2 dev wan');
    await pe1.reaches('pseudowires', 'pvc', 'up');
  });

  test('a reload costs untouched pseudowires no frame, and a bad one changes nothing', async () => {
    const { a, left, right, pe1, up } = await startPair(() => ({ pseudowire: { sequencing: true } }));
    await up();
    let sent = 0;
    const timer = setInterval(() => left.send(frame(102, `${sent++}`)), 2);
    a.lab.defer(() => clearInterval(timer));

    const config = usualConfig(1, {
      port: { queue: 9000 },
      peer: { dscp: 10 },
      pseudowire: { sequencing: true, police: { cir: '10M' } },
    });
    config.ports.second = { udp: { listen: '127.0.0.1:6000', remote: '127.0.0.1:6001' } };
    config.peers.other = { address: '2001:db8::9', transport: 'udp' };
    config.pseudowires.more = { port: 'serial0', dlci: '300-399', peer: 'far', id: 300 };
    const squatter = await a.udp('127.0.0.1', 6000);
    expect(await pe1.reload(config)).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/ports.second: .*in use[^]*Nothing was changed/),
    });
    expect(await pe1.reload({ ...config, nonsense: 1 })).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/yaml:\d+: nonsense/),
    });
    expect((await pe1.metrics()).get('framewire_config_last_reload_successful')).toBe(0);
    squatter.close();
    const plan = await pe1.reload({ ...config, pseudowires: { more: config.pseudowires.more } }, '--dry-run');
    expect(plan.stdout).toMatch(/^remove pseudowire pvc {2}INTERRUPTS TRAFFIC\nadd pseudowire more.300$/m);
    expect((await pe1.status()).pseudowires).toHaveLength(1);

    expect(await pe1.reload(config)).toMatchObject({ code: 0, stdout: expect.stringContaining('disruptive: 0') });
    await pe1.reaches('pseudowires', 'more.399', 'not-provisioned');
    pe1.write(usualConfig(1, { pseudowire: { sequencing: true } })).program.child.kill('SIGHUP');
    await until(async () => (await pe1.status()).pseudowires.length === 1, 'the reload by signal');
    await sleep(100);
    clearInterval(timer);
    await until(() => right.frames.length >= sent, 'every frame');
    expect(right.frames.map((each) => Number(each.subarray(2)))).toEqual([...Array(sent).keys()]);
  });
});

describeWith([...namespaces, tool('nft', 'nftables')], 'a peer behind NAT', () => {
  test('is matched by prefix and name, and followed to its port', async () => {
    const lab = Lab.forTest();
    const [a, b] = await lab.pair();
    // The translation is stateless, since a kernel need not have connection tracking.
    a.sh(`nft -f - <<END
table ip nat {
  chain out { type filter hook postrouting priority 0; oif wan udp sport 1701 udp sport set 40000; }
  chain in { type filter hook prerouting priority 0; iif wan ip frag-off & 0x1fff == 0 udp dport 1701 drop; iif wan udp dport 40000 udp dport set 1701; }
}
END`);
    const peers = [{}, { address: '192.0.2.0/24', match: { hostname: 'pe1' } }];
    const { pe2, crosses } = await startPair((end) => ({ peer: { transport: 'udp', ...peers[end - 1] } }), [a, b]);
    await crosses();
    expect((await pe2.api('/v1/peers/far')).connection.remote).toBe('192.0.2.1:40000');
  });
});

describeWith([...namespaces, captures], 'real Frame Relay traffic', () => {
  test('crosses unchanged but for the DLCI', async () => {
    const frames = (readdirSync(capturesFolder, { recursive: true }) as string[])
      .filter((name) => /cap(ng)?$/.test(name))
      .flatMap((name) => [...readCapture(readFileSync(`${capturesFolder}/${name}`))!])
      .filter(
        ({ linkType, bytes }) => linkType === linkTypes.frameRelay && ![0x0001, 0xfcf1].includes(bytes.readUInt16BE()),
      )
      .map(({ bytes }) => bytes);
    expect(frames.length).toBeGreaterThan(90);
    const { left, right, pe1, pe2 } = await startPair((end) => ({
      pseudowire: { dlci: end === 1 ? '16-900' : '116-1000' },
    }));
    for (const daemon of [pe1, pe2])
      await until(async () => (await daemon.status()).pseudowires.every(({ state }: any) => state === 'up'), 'all up');
    for (const each of frames) left.send(each);
    await until(() => right.frames.length === frames.length, 'the frames');
    const moved = (bytes: Buffer) =>
      frame(((bytes[0] >> 2) << 4) + (bytes[1] >> 4) + 100, bytes.subarray(2), bytes.readUInt16BE() & 0x20e);
    expect(right.frames).toEqual(frames.map(moved));
  });
});
