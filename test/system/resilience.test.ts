import { existsSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { Daemon, usualConfig } from '../support/daemon.js';
import { flood, floodPackets } from '../support/flood.js';
import { type Host, Lab, namespaces, until } from '../support/lab.js';
import { describeWith, tool } from '../support/needs.js';
import { expectToCross, noLmi, startPair } from '../support/pair.js';
import { frame, Router } from '../support/router.js';
import { startStandbyPair } from '../support/standby.js';

const brisk = { hello: 0.3, reconnect: 0.3, retransmit: { initial: 0.1, cap: 0.4, max: 6 } };
const dropping = (host: Host, match: string) =>
  host.sh(
    `nft 'add table ip t; add chain ip t in { type filter hook input priority 0; }; add rule ip t in iif wan ${match} drop'`,
  );

describeWith([...namespaces, tool('python3')], 'floods', () => {
  test('of data, bad cookies, SCCRQs and LMI take no other circuit down', async () => {
    const { a, b, pe1, pe2, left, right, up } = await startPair(() => ({
      peer: { hello: 0.5 },
      port: { lmi: { t392: 3 } },
    }));
    const config = usualConfig(1, { peer: { hello: 0.5 }, port: { lmi: { t392: 3 } } });
    config.ports.noisy = { udp: { listen: '127.0.0.1:6000', remote: '127.0.0.1:6001' } };
    config.pseudowires.noisy = {
      port: 'noisy',
      dlci: 16,
      peer: 'far',
      static: { 'local-session': 9, 'remote-session': 9 },
    };
    await pe1.reload(config);
    await up();
    const { sessionId } = (await pe1.api('/v1/pseudowires/pvc')).session.receive;
    for (const [name, packet] of Object.entries(floodPackets(sessionId, 16))) {
      if (name === 'data')
        await pe1.reload({ ...config, ports: { ...config.ports, noisy: { ...config.ports.noisy, ...noLmi } } });
      const running = packet.raw
        ? flood(b, packet, ['192.0.2.2', 0], ['192.0.2.1', 0])
        : flood(a, packet, ['127.0.0.1', 6001], ['127.0.0.1', 6000]);
      await sleep(700);
      await expectToCross(left, right);
      expect(Number((await running).stdout)).toBeGreaterThan(5000);
    }

    const metrics = await pe1.metrics();
    expect(
      metrics.get('framewire_pseudowire_dropped_frames_total{pseudowire="pvc",reason="bad-cookie"}'),
    ).toBeGreaterThan(5000);
    expect(metrics.get('framewire_network_dropped_control_messages_total{reason="rate-limited"}')).toBeGreaterThan(100);
    expect(metrics.get('framewire_internal_errors_total')).toBe(0);
    for (const daemon of [pe1, pe2])
      expect((await daemon.metrics()).get('framewire_pseudowire_failures_total{pseudowire="pvc"}')).toBe(0);
  });

  test('LMI is answered although its port has overflowed with data', async () => {
    const host = await Lab.forTest().host('a');
    const daemon = await Daemon.start(host, usualConfig(1));
    daemon.program.child.kill('SIGSTOP');
    await flood(host, { bytes: frame(102, Buffer.alloc(1400)) }, ['127.0.0.1', 5001], ['127.0.0.1', 5000], 1);
    const socket = await host.udp('127.0.0.1', 5001);
    const router = new Router((bytes) =>
      socket.send(bytes, 5000, '127.0.0.1', () => daemon.program.child.kill('SIGCONT')),
    );
    socket.on('message', (bytes) => router.receive(bytes));
    router.poll();
    await until(() => router.answers === 1, 'the answer');
    expect((await daemon.api('/v1/ports/serial0')).counters.dropped['queue-full']).toBeGreaterThan(0);
  });

  test('a shutdown under load is clean', async () => {
    const hosts = await Lab.forTest().pair();
    const [pe1, pe2] = await Promise.all(
      ([1, 2] as const).map((end) =>
        Daemon.start(hosts[end - 1], { ...usualConfig(end, { port: noLmi }), node: { workers: 2 } }),
      ),
    );
    await pe1.reaches('pseudowires', 'pvc', 'up');
    const floods = hosts.map((host, index) =>
      flood(host, floodPackets(0, [102, 201][index]).data, ['127.0.0.1', 5001], ['127.0.0.1', 5000], 4),
    );
    await until(async () => (await pe1.api('/v1/pseudowires/pvc')).counters.receivedFrames > 1000, 'the load');
    expect([await pe1.program.stop(), pe1.program.stderr, existsSync(pe1.socket)]).toEqual([0, '', false]);
    await pe2.program.printed(/shutting down/);
    await Promise.all(floods);
  });
});

describeWith([...namespaces, tool('nft', 'nftables')], 'recovery', () => {
  test('after kill -9 of one end, without waiting for Hello', async () => {
    const { pe1, pe2, crosses } = await startPair(() => ({ peer: { hello: '1h' } }));
    await crosses();
    await pe2.program.stop('SIGKILL');
    await pe2.start();
    await pe2.reaches('pseudowires', 'pvc', 'up');
    await crosses();
    expect((await pe1.metrics()).get('framewire_pseudowire_failures_total{pseudowire="pvc"}')).toBe(1);
  });

  test.each<[string, string, (host: Host) => unknown, string]>([
    ['a partition', 'down', (host) => dropping(host, ''), 'nft delete table ip t'],
    [
      'an address that goes and returns',
      'no-route',
      (host) => host.sh('ip addr del 192.0.2.1/24 dev wan'),
      'ip addr add 192.0.2.1/24 dev wan',
    ],
  ])('after %s, with status true throughout', async (_, reason, fail, mend) => {
    const { a, left, right, pe1, pe2, crosses } = await startPair(() => ({ peer: brisk }));
    await crosses();
    fail(a);
    await pe1.reaches('peers', 'far', reason);
    for (const daemon of [pe1, pe2]) await daemon.reaches('pseudowires', 'pvc', 'peer-down');
    await until(
      () => left.pvcs.get(102) === 'inactive' && right.pvcs.get(201) === 'inactive',
      'both routers to learn of it',
    );
    a.sh(mend);
    await crosses();
  });

  test('200 pseudowires come up and stay up under 20% loss', async () => {
    const hosts = await Lab.forTest().pair();
    for (const host of hosts) dropping(host, 'numgen random mod 5 == 0');
    const peer = { ...brisk, retransmit: { initial: 0.02, cap: 0.1, max: 30 } };
    const { pe1, pe2 } = await startPair(() => ({ peer, pseudowire: { dlci: '100-299' } }), hosts);
    for (const daemon of [pe1, pe2])
      await until(
        async () => (await daemon.metrics()).get('framewire_pseudowires{state="up"}') === 200,
        'all up',
        90_000,
      );
    await sleep(1500);
    const metrics = await pe1.metrics();
    expect(
      ['peer_failures_total', 'peer_retransmissions_total'].map(
        (name) => metrics.get(`framewire_${name}{peer="far"}`)! > 0,
      ),
    ).toEqual([false, true]);
  });

  test.each(['has stalled', 'has gone'])("the log's reader %s", async (what) => {
    const { pe1, pe2 } = await startPair(() => ({ pseudowire: { dlci: '100-599' } }));
    const { stdout } = pe1.program.child;
    if (what === 'has gone') stdout!.destroy();
    else stdout!.pause();
    await pe1.api('/v1/peers/far/trace?on=true', 'POST');
    await pe1.api('/v1/log?level=debug', 'POST');
    await pe1.api('/v1/peers/far/reset', 'POST');
    await pe2.reaches('pseudowires', 'pvc.599', 'up');
    await pe1.reaches('pseudowires', 'pvc.599', 'up');
    pe1.program.child.kill();
    await until(() => pe1.program.child.exitCode === 0, 'a clean exit');
  });
});

const faketime = '/usr/lib/x86_64-linux-gnu/faketime/libfaketimeMT.so.1';

describeWith(
  [...namespaces, { met: existsSync(faketime), remedy: 'apt-get install libfaketime' }],
  'the wall clock',
  () => {
    test('may step either way', async () => {
      const hosts = await Lab.forTest().pair();
      const { pe1, crosses, lab } = await startPair(
        (end) => ({ peer: { hello: end === 1 ? 0.3 : 60 }, port: { lmi: { t392: 2 } } }),
        hosts,
      );
      const offset = lab.write('offset', '+0');
      await pe1.program.stop();
      await pe1.start([
        'env',
        `LD_PRELOAD=${faketime}`,
        `FAKETIME_TIMESTAMP_FILE=${offset}`,
        'FAKETIME_NO_CACHE=1',
        'FAKETIME_DONT_FAKE_MONOTONIC=1',
      ]);
      const hellos = async () =>
        (await pe1.metrics()).get('framewire_peer_sent_control_messages_total{peer="far",type="Hello"}') ?? 0;
      for (const step of ['+400d', '-400d']) {
        await crosses();
        lab.write('offset', step);
        const before = await hellos();
        await until(async () => (await hellos()) > before, 'another Hello');
      }
      await pe1.cli('reload');
      expect(Date.now() - Date.parse(JSON.parse(pe1.program.stdout.trim().split('\n').at(-1)!).time)).toBeGreaterThan(
        399 * 864e5,
      );
      expect((await pe1.metrics()).get('framewire_pseudowire_failures_total{pseudowire="pvc"}')).toBe(0);
    });
  },
);

describeWith([...namespaces, tool('keepalived'), tool('curl')], 'two gateways behind one address', () => {
  test('keep the circuit when the active one dies', async () => {
    const lab = Lab.forTest();
    const { active, standby, far } = await startStandbyPair(lab);
    await active.program.stop('SIGKILL');
    await standby.reaches('pseudowires', 'pvc', 'up');
    await far.reaches('pseudowires', 'pvc', 'up');
    await expectToCross(await Router.on(standby.host, { type: 'none' }), await Router.on(far.host, { type: 'none' }));
  });
});
