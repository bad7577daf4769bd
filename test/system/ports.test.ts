/** Each kind of port, switched locally to a UDP port whose router the test plays. */
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { type Framing, stuff, withFcs } from '../support/hdlc.js';
import { hex } from '../support/hex.js';
import { Lab, namespaces, until } from '../support/lab.js';
import { describeWith, tool, tunDevice } from '../support/needs.js';
import { expectToCross, noLmi, payload, startPair } from '../support/pair.js';
import { frame, Router } from '../support/router.js';
import { routerOn, switched, usual } from '../support/switched.js';

const wanCard = fileURLToPath(new URL('../support/wan-card.py', import.meta.url));

describeWith(namespaces, 'tcp', () => {
  test.each<Framing>([usual, { framing: 'octet', fcs: 32 }, { framing: 'bit', fcs: 16 }, { framing: 'bit', fcs: 32 }])(
    'listening, $framing-stuffed with FCS-$fcs',
    async (framing) => {
      const host = await Lab.forTest().host('a');
      const { daemon, router, sees } = await switched(host, { tcp: { listen: '127.0.0.1:7000', ...framing } });
      await daemon.reaches('ports', 'line', 'not-connected');
      const stream = await host.connect('127.0.0.1', 7000);
      const far = routerOn(stream, framing);
      await daemon.reaches('ports', 'line', 'lmi-down');
      far.poll();
      await sees('active');
      await expectToCross(router, far);

      const good = withFcs(frame(201, hex('7e7d ffff 7e')), framing.fcs);
      const noisy = Buffer.concat([
        payload(300),
        stuff([good, Buffer.from(good).fill(0, 3, 4), good], framing.framing),
      ]);
      for (let at = 0; at < noisy.length; at += 7, await sleep(1)) stream.write(noisy.subarray(at, at + 7));
      await until(() => router.frames.length === 2, 'the frames after the noise');
      expect(router.frames).toEqual([frame(102, hex('7e7d ffff 7e')), frame(102, hex('7e7d ffff 7e'))]);
      expect((await daemon.api('/v1/ports/line')).counters.dropped['bad-fcs']).toBeGreaterThan(0);
      await expectToCross(far, router, [201, 102]);
      stream.destroy();
      await sees('inactive');
    },
  );

  test('only the allowed address may connect', async () => {
    const host = await Lab.forTest().host('a');
    const { daemon } = await switched(host, { tcp: { listen: '127.0.0.1:7000', allow: '127.0.0.9' } });
    await host.connect('127.0.0.1', 7000);
    await until(async () => (await daemon.api('/v1/ports/line')).counters.dropped['wrong-source'] === 1, 'the refusal');
    await daemon.reaches('ports', 'line', 'not-connected');
  });

  test('connecting, and again when the connection is lost', async () => {
    const host = await Lab.forTest().host('a');
    const { daemon, router, sees } = await switched(host, { tcp: { connect: '127.0.0.1:7000' }, ...noLmi });
    await daemon.reaches('ports', 'line', 'not-connected');
    const server = await host.listen('127.0.0.1', 7000);
    for (let round = 0; round < 2; round++) {
      const [stream] = await once(server, 'connection');
      await daemon.reaches('pseudowires', 'pvc', 'up');
      await expectToCross(router, routerOn(stream, usual));
      if (round === 1) server.close();
      stream.destroy();
    }
    await sees('inactive');
  });

  test('a full queue sets FECN and BECN, drops DE frames first, and lets LMI pass', async () => {
    const host = await Lab.forTest().host('a');
    host.sh('echo 4096 4096 4096 > /proc/sys/net/ipv4/tcp_rmem');
    const { daemon, router, sees } = await switched(host, { tcp: { listen: '127.0.0.1:7000' }, queue: 20_000 });
    const stream = await host.connect('127.0.0.1', 7000);
    const far = routerOn(stream, usual);
    await daemon.reaches('ports', 'line', 'lmi-down');
    far.poll();
    await sees('active');
    stream.pause();

    const counters = async () => (await daemon.api('/v1/pseudowires/pvc')).counters;
    let sent = 0;
    await until(async () => {
      for (let count = 0; count < 20; count++) router.send(frame(102, Buffer.alloc(998, 'a'), 2 * (sent++ % 2)));
      return (await counters()).dropped['queue-full'] > 40;
    }, 'the queue to fill');
    far.poll();
    far.send(frame(201, 'back'));
    await until(() => router.frames.length === 1, 'the frame back');
    expect(router.frames).toEqual([frame(102, 'back', 4)]);

    let behindLmi = 0;
    stream.on('data', () => (behindLmi = far.answers < 2 ? far.frames.length : behindLmi)).resume();
    await until(
      async () => far.frames.length + (await counters()).dropped['queue-full'] === sent,
      'every frame to be accounted for',
    );
    const marked = far.frames.filter((each) => each[1] & 8);
    expect([marked.length >= 9, marked.filter((each) => each[1] & 2), far.frames[0][1] & 8]).toEqual([true, [], 0]);
    expect(far.frames.length - behindLmi).toBeGreaterThanOrEqual(19);
  });
});

describeWith([...namespaces, tool('socat')], 'serial', () => {
  test('a tty that is missing, comes, goes and comes back', async () => {
    const host = await Lab.forTest().host('a');
    const device = host.lab.path('tty');
    const { daemon, router, sees } = await switched(host, { serial: { device, speed: 64000 }, ...noLmi });
    const server = await host.listen('127.0.0.1', 7000);
    for (let round = 0; round < 2; round++) {
      await daemon.reaches('ports', 'line', 'device-missing');
      await sees('inactive');
      const socat = host.start(['socat', `pty,link=${device}`, 'tcp:127.0.0.1:7000']);
      const far = routerOn((await once(server, 'connection'))[0], usual);
      await sees('active');
      await expectToCross(router, far);
      await expectToCross(far, router, [201, 102]);
      await socat.stop();
    }
  });
});

describeWith([...namespaces, tunDevice, tool('python3')], 'interface', () => {
  test('a raw HDLC device that is missing, comes, loses its carrier and goes; the peer is told', async () => {
    const { b, left, right, pe1, pe2, crosses } = await startPair((end) =>
      end === 2 ? { port: { udp: undefined, interface: 'hdlc0' } } : {},
    );
    for (let round = 0; round < 2; round++) {
      await pe2.reaches('ports', 'serial0', 'device-missing');
      expect((await pe1.reaches('pseudowires', 'pvc', 'remote-circuit-down')).state).toBe('down');
      const card = b.start(['python3', wanCard, 'hdlc0', '5000', '5001']);
      await crosses();
      await until(() => right.pvcs.get(201) === 'active', 'LMI through the card');
      card.child.kill('SIGUSR1');
      await pe2.reaches('ports', 'serial0', 'no-carrier');
      await until(() => left.pvcs.get(102) === 'inactive', 'the far router to learn of it');
      await card.stop();
    }
  });

  /** A full queueing discipline stands in for a driver that refuses frames with ENOBUFS. */
  async function startCard(type: 'ansi' | 'none') {
    const host = await Lab.forTest().host('a');
    host.start(['python3', wanCard, 'hdlc0', '6000', '6001']);
    const line = await switched(host, { interface: 'hdlc0', queue: 20_000, lmi: { type } });
    const far = await Router.on(host, { type, listen: 6001, gateway: 6000 });
    await until(() => type === 'none' || far.answers > 0, 'LMI through the card');
    await line.sees('active');
    const setQueue = (discipline: string) => host.sh(`tc qdisc replace dev hdlc0 root ${discipline}`);
    const counters = async () => (await line.daemon.api('/v1/pseudowires/pvc')).counters;
    return { ...line, far, setQueue, counters };
  }

  test('a card that refuses frames is waited for like any slow line, also through a restart', async () => {
    const { daemon, router, far, setQueue, counters } = await startCard('none');
    const numbered = (number: number) => Buffer.alloc(998, number);
    // The card sends one frame and holds a second. The port's queue takes 20, of which the later half get FECN.
    setQueue('tbf rate 80bit burst 1600 limit 1500');
    for (let number = 0; number < 30; number++) router.send(frame(102, numbered(number)));
    await until(async () => (await counters()).dropped['queue-full'] === 8, 'the queue to fill');
    expect((await daemon.cli('restart')).code).toBe(0);
    setQueue('tbf rate 400kbit burst 1600 limit 1500');
    await until(() => far.frames.length === 22, 'the frames that have waited');
    expect(far.frames).toEqual(Array.from({ length: 22 }, (_, at) => frame(201, numbered(at), at < 12 ? 0 : 8)));
  });

  test('a frame that a card will never take does not block the line', async () => {
    const { daemon, router, far, setQueue } = await startCard('ansi');
    setQueue('tbf rate 10mbit burst 1600 limit 1600');
    for (const content of [payload(3000), payload(3000), 'small']) router.send(frame(102, content));
    const answers = far.answers;
    await until(() => far.frames.length === 1, 'the small frame');
    // LMI has gone on working.
    expect(far.answers).toBeGreaterThan(answers + 1);
    expect(far.frames).toEqual([frame(201, 'small')]);
    expect((await daemon.api('/v1/ports/line')).counters.dropped['queue-full']).toBe(2);
  });
});

describeWith([...namespaces, tunDevice, tool('ping', 'iputils-ping')], 'tun', () => {
  const addresses = (end: number) => [`198.51.100.${end}/30`, `2001:db8:f::${end}/64`];

  test('two hosts ping each other, in either encapsulation, and the carrier follows the PVC', async () => {
    const port = (end: number) => ({
      udp: undefined,
      tun: { interface: 'fr0', addresses: addresses(end), encapsulation: end === 1 ? 'ietf' : 'cisco' },
    });
    const { a, pe1, pe2, up } = await startPair((end) => ({ port: port(end) }));
    const pings = async (...args: string[]) =>
      until(async () => (await a.run(['ping', '-c1', '-W1', ...args])).code === 0, `ping ${args}`);
    await up();
    await pings('-s1472', '-Mdo', '198.51.100.2');
    await pings('-s1452', '-Mdo', '2001:db8:f::2');
    await pe2.cli('disable', 'pvc');
    await until(() => a.sh('ip link show fr0').includes('NO-CARRIER'), 'the carrier to go');
    await pe2.cli('enable', 'pvc');
    a.sh('ip link del fr0');
    await pe1.program.printed(/device-missing/);
    await pings('198.51.100.2');
  });

  test.each([
    ['ietf', '03cc'],
    ['cisco', '0800'],
  ])('it answers Inverse ARP, and sends in %s encapsulation', async (encapsulation, header) => {
    const host = await Lab.forTest().host('a');
    const { daemon, router, sees } = await switched(host, {
      tun: { interface: 'fr0', addresses: ['198.51.100.1/30'], encapsulation },
    });
    await sees('active');
    const answer = (start: string) =>
      until(() => router.frames.find((each) => each.toString('hex').startsWith(start)), start);
    router.send(frame(102, hex('0300 80 000000 0806 000f 0800 02 04 0008 0000 c6336402 1861 00000000 00000000')));
    expect(await answer('18610300')).toEqual(
      frame(102, hex('0300 80 000000 0806 000f 0800 02 04 0009 0000 c6336401 3091 c6336402')),
    );
    router.send(frame(102, hex('0300 80 000000 0800 4500001c 00000000 40012677 c6336402 c6336401 0800f7fe 00000001')));
    expect((await answer(`1861${header}45`)).subarray(-8)).toEqual(hex('0000fffe 00000001'));
    router.send(frame(102, hex('0381 0000')));
    await until(
      async () => (await daemon.api('/v1/pseudowires/pvc')).counters.dropped['unsupported-protocol'] === 1,
      'the drop',
    );
  });
});

describeWith(namespaces, 'port mode', () => {
  test('carries every frame unread, LMI included', async () => {
    const { left, right, up } = await startPair(() => ({ pseudowire: { dlci: undefined } }));
    await up();
    await expectToCross(left, right, [999, 999]);
    right.frames = [];
    left.send(hex('ff03 c021'));
    await until(() => right.frames.length === 1 && right.answers > 0, "a PPP frame, and the far router's polls");
    expect(right.frames).toEqual([hex('ff03 c021')]);
  });
});
