/** What the daemon needs of the real kernel: zones, netlink, the source of a port's frames, and drops in its queues. */
import { expect, test } from 'vitest';
import { Daemon } from '../support/daemon.js';
import { type Host, Lab, namespaces, until } from '../support/lab.js';
import { describeWith } from '../support/needs.js';
import { noLmi, payload, startPair } from '../support/pair.js';
import { frame, Router } from '../support/router.js';

/** Starts a daemon that switches DLCI 100, 101 and so on of a local router to DLCI 200 of each of these ports. */
async function switchedTo(host: Host, lines: Record<string, object>) {
  const ports: Record<string, object> = {
    local: { udp: { listen: '127.0.0.1:5000', remote: '127.0.0.1:5001' }, ...noLmi },
  };
  const pseudowires: Record<string, object> = {};
  Object.entries(lines).forEach(([name, line], index) => {
    ports[name] = { ...line, ...noLmi };
    pseudowires[name] = { port: 'local', dlci: 100 + index, to: { port: name, dlci: 200 } };
  });
  const [daemon, router] = await Promise.all([
    Daemon.start(host, { ports, pseudowires }),
    Router.on(host, { type: 'none' }),
  ]);
  return { daemon, router };
}

/** Joins two hosts by `psn`, with fe80::1 and fe80::2 as its only addresses. */
function linkLocally(a: Host, b: Host) {
  for (const host of [a, b]) host.sh('echo 1 > /proc/sys/net/ipv6/conf/default/addr_gen_mode');
  a.lab.link([a, 'psn', 'fe80::1/64'], [b, 'psn', 'fe80::2/64']);
}

describeWith(namespaces, 'link-local addresses', () => {
  test.each([
    ['signalled over IP', { transport: 'ip' }, {}],
    ['static over UDP', { transport: 'udp' }, { static: { 'local-session': 1, 'remote-session': 1 } }],
  ])('a pseudowire %s outlasts an interface that comes late and is created again', async (_, peer, pseudowire) => {
    const { a, b, left, right, pe1 } = await startPair((end) => ({
      peer: { address: `fe80::${3 - end}%psn`, 'local-address': `fe80::${end}%psn`, ...peer },
      pseudowire,
    }));
    await pe1.reaches('peers', 'far', 'down');
    for (let round = 0; round < 2; round++) {
      if (round > 0) a.sh('ip link del psn');
      linkLocally(a, b);
      right.frames = [];
      await until(() => (left.send(frame(102, 'there')), right.frames.length > 0), 'a frame');
      left.frames = [];
      await until(() => (right.send(frame(201, 'back')), left.frames.length > 0), 'a frame back');
    }
    expect(await pe1.text('/v1/status')).toContain('fe80::2%psn');
  });

  test('ports follow their interface, and say when a zone is needed', async () => {
    const [a, b] = await Lab.forTest().pair();
    const { daemon, router } = await switchedTo(a, {
      datagrams: { udp: { listen: '[fe80::1%psn]:6000', remote: '[fe80::2%psn]:6001' } },
      stream: { tcp: { listen: '[::]:7000', allow: 'fe80::2' } },
      zoneless: { tcp: { connect: '[fe80::2]:7000' } },
    });
    expect((await daemon.reaches('ports', 'zoneless', 'address-missing')).detail).toContain('as in fe80::2%eth0');
    for (let round = 0; round < 2; round++) {
      if (round > 0) a.sh('ip link del psn');
      await daemon.reaches('ports', 'datagrams', 'device-missing');
      linkLocally(a, b);
      const far = await b.udp('fe80::2%psn', 6001);
      let source = '';
      far.on('message', (_, { address }) => (source = address));
      await until(() => (router.send(frame(100, 'hello')), source), 'a frame');
      expect(source).toMatch(/^fe80::1%/);
    }
    (await b.connect('fe80::1%psn', 7000)).on('error', () => {});
    await daemon.reaches('ports', 'stream', 'up');
  });
});

describeWith(namespaces, 'netlink', () => {
  test('a change is noticed after more announcements than the socket holds', async () => {
    const [a] = await Lab.forTest().pair();
    const daemon = await Daemon.start(a, { peers: { far: { address: '198.51.100.1', signalling: 'ldp' } } });
    await daemon.reaches('peers', 'far', 'no-route');
    const routes = Array.from({ length: 5000 }, (_, index) => `route add 10.0.${index >> 8}.${index & 255} dev wan\n`);
    const batch = a.lab.write('routes', `${routes.join('')}route add 198.51.100.0/24 via 192.0.2.2\n`);
    daemon.program.child.kill('SIGSTOP');
    a.sh(`ip -batch ${batch}`);
    daemon.program.child.kill('SIGCONT');
    await until(async () => (await daemon.status()).peers[0].reason !== 'no-route', 'the route');
    a.sh('ip rule add to 198.51.100.1 unreachable');
    await daemon.reaches('peers', 'far', 'no-route');
  });
});

describeWith(namespaces, 'a udp port', () => {
  test.each([
    ['0.0.0.0:6000', '192.0.2.2', ['192.0.2.1', '192.0.2.11']],
    ['[::]:6000', '2001:db8::2', ['2001:db8::1', '2001:db8::11']],
  ])('on %s answers from the address that was called', async (listen, remote, own) => {
    const [a, b] = await Lab.forTest().pair();
    const ipv6 = remote.includes(':');
    const second = `${own[1]}/${ipv6 ? 64 : 24} dev wan`;
    a.sh(`ip addr add ${second} ${ipv6 ? 'nodad' : ''}`);
    const { router } = await switchedTo(a, {
      line: { udp: { listen, remote: `${ipv6 ? `[${remote}]` : remote}:6001` } },
    });
    const far = await b.udp(remote, 6001);
    const sources: string[] = [];
    far.on('message', (_, { address }) => sources.push(address));
    const answers = async () => {
      for (let count = 0; count < 3; count++) router.send(frame(100, 'answer'));
      await until(() => sources.length === 3, 'the answers');
      return [...new Set(sources.splice(0))];
    };
    for (const called of own) {
      router.frames = [];
      far.send(frame(200, 'call'), 6000, called);
      await until(() => router.frames.length > 0, 'the call');
      expect(await answers()).toEqual([called]);
    }
    a.sh(`ip addr del ${second}`);
    expect(await answers()).toEqual([own[0]]);
  });

  test("counts what the host's queue drops, and loses no frame to an ICMP error", async () => {
    const [a] = await Lab.forTest().pair();
    const { daemon, router } = await switchedTo(a, {
      line: { udp: { listen: '192.0.2.1:6000', remote: '192.0.2.2:6001' } },
    });
    const sum = async (series: RegExp) =>
      [...(await daemon.metrics())].reduce((total, [name, value]) => total + (series.test(name) ? value : 0), 0);
    const sent = () => sum(/^framewire_port_sent_frames_total.*"line"/);
    const send = () => Array.from({ length: 20 }, () => router.send(frame(100, 'frame')));
    // Nothing listens on the far host, which answers with ICMP port unreachable.
    send();
    await until(async () => (await sent()) === 20, 'every frame to be sent');
    a.sh('tc qdisc add dev wan root pfifo limit 0');
    send();
    await until(async () => (await sum(/dropped.*"queue-full"/)) === 20, 'every frame to be counted as dropped');
    expect(await sent()).toBe(20);
  });
});

describeWith(namespaces, 'a tcp port', () => {
  test('goes down when its far end vanishes while it sends, but not for a shut window', async () => {
    const [a, vanishing, slow] = await Lab.forTest().segment('a', 'vanishing', 'slow');
    slow.sh('echo 4096 4096 4096 > /proc/sys/net/ipv4/tcp_rmem');
    await vanishing.listen('192.0.2.2', 7000);
    const { daemon, router } = await switchedTo(a, {
      caller: { tcp: { connect: '192.0.2.2:7000' } },
      called: { tcp: { listen: '192.0.2.1:7001' } },
      slow: { tcp: { listen: '192.0.2.1:7002' } },
    });
    const streams = await Promise.all([vanishing.connect('192.0.2.1', 7001), slow.connect('192.0.2.1', 7002)]);
    for (const stream of streams) stream.pause().on('error', () => {});
    for (const name of ['caller', 'called', 'slow']) await daemon.reaches('pseudowires', name, 'up');
    const sender = setInterval(() => [100, 101, 102].forEach((dlci) => router.send(frame(dlci, payload(8000)))), 50);
    a.lab.defer(() => clearInterval(sender));
    await until(() => a.sh('ss -tno sport 7002').includes('persist'), 'the window to shut');

    vanishing.sh('ip addr flush dev wan');
    await Promise.all(['caller', 'called'].map((name) => daemon.reaches('ports', name, 'not-connected', 60_000)));
    // The slow line has not connected again, so this is the connection whose window has been shut all along.
    expect((await daemon.status()).ports.find(({ name }: any) => name === 'slow').state).toBe('up');
    expect(a.sh('ss -tno sport 7002')).toContain('persist');
  });
});
