/** What only a real kernel does to the engine's packets: its queues drop them, ICMP refuses them, and routes loop them. */
import { expect, test } from 'vitest';
import { Daemon, usualConfig } from '../support/daemon.js';
import { type Host, Lab, namespaces, until } from '../support/lab.js';
import { describeWith, type Need, succeeds, tool } from '../support/needs.js';
import { noLmi, payload } from '../support/pair.js';
import { frame, Router } from '../support/router.js';

const tun: Need = { met: succeeds('test', '-w', '/dev/net/tun'), remedy: 'make /dev/net/tun writable' };
const session = (id: number) => ({ 'local-session': id, 'remote-session': id });
const countersOf = async (daemon: Daemon, name: string) => (await daemon.api(`/v1/pseudowires/${name}`)).counters;

describeWith([...namespaces, tool('tc', 'iproute2')], "the host's own queue", () => {
  test.each([
    ['IPv4', { address: '192.0.2.2' }],
    ['UDP over IPv6', { address: '2001:db8::2', transport: 'udp' }],
    ['fragments that keep to a configured MTU', { address: '192.0.2.2', 'path-mtu': 1280 }],
  ])('counts the frames that it drops as queue-full, with %s', async (_, peer) => {
    const [a] = await Lab.forTest().pair();
    const config = usualConfig(1, { port: noLmi, peer, pseudowire: { static: session(1) } });
    const [daemon, router] = await Promise.all([Daemon.start(a, config), Router.on(a, { type: 'none' })]);
    await daemon.reaches('pseudowires', 'pvc', 'up');
    a.sh(
      `ip neighbour replace ${peer.address} lladdr 02:00:00:00:00:02 dev wan; tc qdisc add dev wan root pfifo limit 0`,
    );
    for (let count = 0; count < 10; count++) router.send(frame(102, payload(1400)));
    await expect
      .poll(() => countersOf(daemon, 'pvc'), { timeout: 20_000 })
      .toMatchObject({ sentFrames: 0, dropped: { 'queue-full': 10 } });
  });
});

describeWith(namespaces, 'a host without L2TP', () => {
  test('is reported as unreachable over IPv4 and IPv6', async () => {
    const [a] = await Lab.forTest().pair();
    const script = `
      import { openDataplane } from '${new URL('../../dist/dataplane/native.js', import.meta.url).href}';
      const unreachable = (transport, { address, port }) => console.log(transport, address, port);
      const dataplane = openDataplane({ workers: 2 }, { unreachable });
      const paths = ['192.0.2.', '2001:db8::'].map((prefix) => ({
        ...{ local: { address: prefix + 1, port: 0 }, remote: { address: prefix + 2, port: 0 } },
        ...{ transport: 'ip', tos: 0, ttl: 64, dontFragment: false, mtu: 0 },
      }));
      dataplane.setListeners(paths.map(({ local }) => ({ transport: 'ip', ...local })));
      setInterval(() => paths.forEach((path) => dataplane.sendControl(0, path, Buffer.alloc(12))), 200);`;
    const program = a.start([process.execPath, '--input-type=module', '--eval', script]);
    await program.printed(/^ip 192\.0\.2\.2 0$/m);
    await program.printed(/^ip 2001:db8::2 0$/m);
  });
});

describeWith([...namespaces, tun, tool('ping', 'iputils-ping')], 'a route into a port of this host', () => {
  /** Tunnel N leads to 192.0.2.(10 + N), and its interface `inN` has 10.0.N.1. */
  async function tunnels(kind: 'tun' | 'tap', transport: string) {
    const [a] = await Lab.forTest().pair();
    const each = (entry: (n: number) => object) => Object.fromEntries([1, 2].map((n) => [`t${n}`, entry(n)]));
    a.sh('echo 1 > /proc/sys/net/ipv6/conf/default/disable_ipv6');
    const daemon = await Daemon.start(a, {
      node: { 'router-id': '192.0.2.1' },
      ports: each((n) =>
        kind === 'tun'
          ? { tun: { interface: `in${n}`, addresses: [`10.0.${n}.1/24`] } }
          : { ethernet: { interface: `in${n}`, tap: true } },
      ),
      peers: each((n) => ({ address: `192.0.2.1${n}`, 'local-address': '192.0.2.1', transport })),
      pseudowires: each((n) => ({
        port: `t${n}`,
        peer: `t${n}`,
        static: session(n),
        ...(kind === 'tun' && { dlci: 16 }),
      })),
    });
    for (const name of ['t1', 't2']) await daemon.reaches('pseudowires', name, 'up');
    await until(() => !a.sh('ip link').includes('NO-CARRIER'), 'the carriers');
    if (kind === 'tap')
      for (const n of [1, 2])
        a.sh(`ip addr add 10.0.${n}.1/24 dev in${n}; ip neighbour add 10.0.${n}.2 lladdr 02:00:00:00:00:02 dev in${n}`);
    // Only the tunnels' packets use this table, so the engine must stop a loop without help from the gateway.
    a.sh(`ip rule add ipproto ${transport === 'ip' ? '115' : 'udp sport 1701'} table 7`);
    return { a, daemon };
  }

  const leadInto = (host: Host, tunnel: number, port: number) =>
    host.sh(`ip route replace 192.0.2.1${tunnel} via 10.0.${port}.2 table 7`);
  const pingOnce = (host: Host, size: number) => host.run(['ping', '-c1', '-W0.01', `-s${size}`, '10.0.1.2']);

  test.each([
    ['tun', 'ip', 56],
    ['tap', 'udp', 1472],
  ] as const)('a %s port carries another tunnel over %s, but no packet circles', async (kind, transport, size) => {
    const { a, daemon } = await tunnels(kind, transport);
    leadInto(a, 1, 2);
    await pingOnce(a, size);
    await until(async () => (await countersOf(daemon, 't2')).sentFrames > 0, 'the nested packet');
    for (const name of ['t1', 't2']) expect((await countersOf(daemon, name)).dropped).toEqual({});

    const loops = async (name: string) => (await countersOf(daemon, name)).dropped.loop ?? 0;
    leadInto(a, 2, 1);
    await pingOnce(a, size);
    await until(async () => (await loops('t1')) + (await loops('t2')) > 0, 'the drop of the circle');
    const before = await loops('t1');
    leadInto(a, 1, 1);
    await pingOnce(a, size);
    await until(async () => (await loops('t1')) > before, 'the drop of its own packet');
    expect((await countersOf(daemon, 't1')).sentFrames).toBeLessThan(20);
  });
});
