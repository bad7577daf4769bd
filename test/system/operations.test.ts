import { statSync } from 'node:fs';
import { expect, test } from 'vitest';
import { Daemon, framewire, usualConfig } from '../support/daemon.js';
import { Lab, namespaces, until } from '../support/lab.js';
import { describeWith, tool } from '../support/needs.js';
import { expectToCross, noLmi, payload, startPair } from '../support/pair.js';
import { frame } from '../support/router.js';
import { readFields, tshark } from '../support/tshark.js';

test('the demo passes', async () => {
  const demo = Lab.forTest().start([...framewire, 'demo']);
  expect([await demo.exited, demo.stderr]).toEqual([0, '']);
  expect(demo.stdout).toMatch(/came out intact[^]*router A learns by LMI[^]*The demo passed/);
});

describeWith(namespaces, 'an operator', () => {
  test('sees, disables, enables, resets and traces', async () => {
    const { a, pe1, pe2, crosses, up } = await startPair();
    await crosses();
    expect(statSync(pe1.socket).mode & 0o777).toBe(0o660);
    const monitor = a.start([...framewire, 'monitor', '--json', '--socket', pe1.socket]);
    await monitor.printed(/Watching/);

    expect(JSON.parse((await pe1.cli('status', '--json')).stdout)).toMatchObject({
      ports: [{ name: 'serial0', state: 'up', lmi: { type: 'ansi' } }],
      peers: [{ name: 'far', state: 'up', hostname: 'pe2' }],
      pseudowires: [{ name: 'pvc', state: 'up' }],
    });
    expect((await pe1.cli('show', 'pseudowire', 'pvc')).stdout).toMatch(
      /remote circuit: +active[^]*cookie length 8[^]*sent frames: +5[^]*changes:/,
    );
    expect(await pe1.cli('show', 'port', 'seral0')).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('Did you mean "serial0"?'),
    });

    expect((await pe1.cli('trace', 'far')).code).toBe(0);
    await pe2.cli('disable', 'pseudowire', 'pvc');
    await pe1.reaches('pseudowires', 'pvc', 'closed-by-peer');
    expect((await pe1.cli('show', 'pvc')).stdout).toContain('CDN 3: disconnected by the administrator');
    await pe1.program.printed(/"direction":"received".*"type":"CDN".*"msg":"control message"/);
    await pe1.cli('trace', 'far', 'off');
    await pe2.cli('enable', 'pvc');
    await up();

    expect((await pe1.cli('log-level', 'error')).stdout).toBe('error\n');
    const logged = pe1.program.stdout;
    for (const name of ['serial0', 'far', 'pvc']) {
      const failures = async () => (await pe1.metrics()).get('framewire_pseudowire_failures_total{pseudowire="pvc"}')!;
      const before = await failures();
      await pe1.cli('reset', name);
      expect(await failures()).toBeGreaterThan(before);
      await crosses();
    }
    expect(pe1.program.stdout).toBe(logged);

    await pe1.program.stop();
    expect(await monitor.exited).toBe(1);
    const events = monitor.stdout
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line));
    expect(events).toContainEqual(
      expect.objectContaining({ event: 'down', kind: 'pseudowire', name: 'pvc', reason: 'closed-by-peer' }),
    );
    expect(await pe1.cli('status')).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/Cannot reach the daemon.*--socket/),
    });
  });

  test('cannot change anything through the TCP listener, which a reload can move', async () => {
    const host = await Lab.forTest().host('a');
    const daemon = await Daemon.start(host, usualConfig(1));
    const ask = async (address: string, request: string) => {
      const socket = await host.connect(address, 9915);
      socket.write(`${request} HTTP/1.0\r\n\r\n`);
      return Buffer.concat(await socket.toArray())
        .toString()
        .split(' ')[1];
    };
    const requests = [
      'GET /healthz',
      'GET /readyz',
      'GET /metrics',
      'GET /',
      'GET /v1/status',
      'POST /v1/reload',
      'GET /../../package.json',
      'GET /%zz',
    ];
    expect(await Promise.all(requests.map((each) => ask('127.0.0.1', each)))).toEqual([
      '200',
      '200',
      '200',
      '200',
      '404',
      '404',
      '404',
      '404',
    ]);

    expect(
      (await daemon.reload({ ...usualConfig(1), management: { metrics: '0.0.0.0:9915', 'pseudowire-metrics': false } }))
        .code,
    ).toBe(0);
    expect(await ask('127.0.0.7', 'GET /readyz')).toBe('200');
    expect([...(await daemon.metrics()).keys()].filter((series) => series.includes('pseudowire="'))).toEqual([]);
    const second = await host.run([...framewire, 'run', '--config', daemon.file]);
    expect([second.code, second.stderr]).toEqual([1, expect.stringContaining('another daemon is using it')]);
    expect((await daemon.status()).ports).toHaveLength(1);
  });
});

describeWith([...namespaces, tool('python3')], 'systemd', () => {
  test('is told of readiness, life and shutdown', async () => {
    const host = await Lab.forTest().host('a');
    const listen =
      "import socket\ns = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)\ns.bind('\\0notify')\nprint('bound')\nwhile True: print(s.recv(99).decode())";
    const systemd = host.start(['python3', '-uc', listen]);
    await systemd.printed(/bound/);
    const daemon = await new Daemon(host)
      .write(usualConfig(1))
      .start(['env', 'NOTIFY_SOCKET=@notify', 'WATCHDOG_USEC=300000']);
    await systemd.printed(/READY=1\nWATCHDOG=1\nWATCHDOG=1/);
    expect(await daemon.program.stop()).toBe(0);
    await systemd.printed(/STOPPING=1/);
  });
});

describeWith([...namespaces, tshark], 'capture', () => {
  test('writes either side as pcapng that tshark reads', async () => {
    const { a, b, lab, pe1, left, right, up } = await startPair(() => ({ port: noLmi, pseudowire: { cookie: 0 } }));
    await up();
    // A frame that needed fragments would start a test of the path, whose pings the capture would count.
    for (const host of [a, b]) host.sh('ip link set wan mtu 1600');
    const capture = async (file: string, ...args: string[]) => {
      const program = a.start([...framewire, 'capture', ...args, '-w', lab.path(file), '--socket', pe1.socket]);
      await program.printed(/Capturing/);
      return program;
    };
    const [frames, peer] = await Promise.all([
      capture('frames', 'pvc', '--count', '2'),
      capture('peer', 'peer', 'far'),
    ]);
    await pe1.cli('reset', 'pvc');
    await up();
    const packets = await capture('packets', 'pvc', '--side', 'network', '--count', '2');
    await expectToCross(left, right, [102, 201], [1500]);
    await expectToCross(right, left, [201, 102], [20]);
    expect(await Promise.all([frames.exited, packets.exited])).toEqual([0, 0]);
    expect(await peer.stop('SIGINT')).toBe(0);

    expect(
      await readFields(lab.path('frames'), 'fr', ['fr.dlci', 'frame.len', 'frame.packet_flags_direction']),
    ).toEqual([
      ['102', '1502', '0x00000001'],
      ['102', '22', '0x00000002'],
    ]);
    const checked = ['-o', 'ip.check_checksum:true'];
    expect(
      await readFields(lab.path('packets'), 'l2tp.sid && ip.checksum.status == 1', ['ip.src', 'ip.len'], checked),
    ).toEqual([
      ['192.0.2.1', '1526'],
      ['192.0.2.2', '46'],
    ]);
    expect((await readFields(lab.path('peer'), 'l2tp', ['l2tp.avp.message_type'])).flat()).toEqual(
      expect.arrayContaining(['14', '10', '11', '12']),
    );
    expect((await a.run([...framewire, 'decode', lab.path('peer')])).stdout).toMatch(
      /L2TPv3 ICRQ[^]*L2TPv3 data, session \d+: DLCI 102, 1502 octets/,
    );
  });

  test('a reader that has stalled costs no frame', async () => {
    const { a, lab, pe1, left, right, up } = await startPair(() => ({ port: noLmi }));
    await up();
    const reader = a.start([...framewire, 'capture', 'serial0', '-w', lab.path('slow'), '--socket', pe1.socket]);
    await reader.printed(/Capturing/);
    reader.child.kill('SIGSTOP');
    for (let sent = 20; sent <= 1200; sent += 20) {
      for (let count = 0; count < 20; count++) left.send(frame(102, payload(8000)));
      await until(() => right.frames.length === sent, 'the frames');
    }
    reader.child.kill('SIGCONT');
    const missed = async () =>
      (await readFields(lab.path('slow'), 'frame.drop_count > 0', ['frame.number'], ['--disable-protocol', 'fr']))
        .length;
    await until(missed, 'word of the packets that were missed');
    reader.child.kill('SIGINT');
    await reader.printed(/missed \d+ packets/);
    expect(await reader.exited).toBe(1);
  });
});
