/** Peers that are bound to an interface, between two hosts that have two links. */
import { expect, test } from 'vitest';
import { Daemon } from '../support/daemon.js';
import { type Host, Lab, namespaces, until } from '../support/lab.js';
import { describeWith } from '../support/needs.js';
import { payload } from '../support/pair.js';
import { frame, Router } from '../support/router.js';

/** Each end has an address for each of these peers on its loopback interface. The last peer is not bound. */
const peers = [
  { 'path-mtu': 1280 },
  { transport: 'udp' },
  { v6: true, 'path-mtu': 1280 },
  { v6: true, transport: 'udp' },
  { signalling: 'ldp' },
  { signalling: 'ldp', mpls: 'gre' },
  { interface: undefined },
  { interface: undefined, transport: 'udp' },
];
const bound = peers.flatMap((peer, index) => ('interface' in peer ? [] : index));
const addressOf = (end: number, index: number) =>
  peers[index].v6 ? `fd00:${end}::${index + 1}` : `10.0.${end}.${index + 1}`;

function config(end: number, indexes: number[], device: string | undefined) {
  const each = (entry: (index: number) => object) => Object.fromEntries(indexes.map((n) => [`p${n}`, entry(n)]));
  return {
    node: { 'router-id': `192.0.2.${end}`, workers: end },
    ports: { serial0: { udp: { listen: '127.0.0.1:5000', remote: '127.0.0.1:5001' }, lmi: { type: 'none' } } },
    peers: each((n) => {
      const ends = { address: addressOf(3 - end, n), 'local-address': addressOf(end, n) };
      return { ...ends, interface: device, ...peers[n], v6: undefined };
    }),
    pseudowires: each((n) => ({ port: 'serial0', dlci: 100 + n, peer: `p${n}`, id: n + 1 })),
  };
}

/** Adds the second link. Its routes are worse than those by `wan`, so only a bound socket uses them. */
function addSpare(hosts: Host[]) {
  hosts[0].lab.link(
    [hosts[0], 'spare', '198.51.100.1/24', 'fd00:5::1/64'],
    [hosts[1], 'spare', '198.51.100.2/24', 'fd00:5::2/64'],
  );
  for (const [index, host] of hosts.entries()) {
    const far = 2 - index;
    host.sh(`ip route add 10.0.${far}.0/24 via 198.51.100.${far} metric 2000
      ip route add fd00:${far}::/64 via fd00:5::${far} metric 2000`);
  }
}

async function twoHosts() {
  const hosts = await Lab.forTest().pair();
  for (const [index, host] of hosts.entries()) {
    const far = 2 - index;
    host.sh(`for each in /proc/sys/net/ipv4/conf/*/rp_filter; do echo 0 > $each; done
      ${peers.map((_, n) => `ip address add ${addressOf(index + 1, n)} dev lo`).join('\n')}
      ip route add 10.0.${far}.0/24 via 192.0.2.${far}; ip route add fd00:${far}::/64 via 2001:db8::${far}`);
  }
  return hosts;
}

const counter = async (daemon: Daemon, index: number) => (await daemon.api(`/v1/pseudowires/p${index}`)).counters;

describeWith(namespaces, 'a peer with an interface', () => {
  test.each([
    ['L2TP', [0, 1, 2, 3, 6, 7]],
    ['LDP in UDP', [4]],
    ['LDP in GRE', [5]],
  ])('uses only that interface with %s, also when it is created again and after a restart', async (_, indexes) => {
    const hosts = await twoHosts();
    const daemons = await Promise.all(hosts.map((host, n) => Daemon.start(host, config(n + 1, indexes, 'spare'))));
    const routers = await Promise.all(hosts.map((host) => Router.on(host, { type: 'none' })));
    const expectMissing = async () => {
      for (const index of indexes.filter((each) => bound.includes(each)))
        expect((await daemons[0].reaches('peers', `p${index}`, 'interface-missing')).detail).toContain('spare');
    };
    const expectFrames = async () => {
      for (const index of indexes) {
        for (const daemon of daemons) await daemon.reaches('pseudowires', `p${index}`, 'up');
        for (const [from, daemon] of daemons.toReversed().entries()) {
          const before = (await counter(daemon, index)).receivedFrames;
          await until(async () => {
            routers[from].send(frame(100 + index, payload(1400)));
            return (await counter(daemon, index)).receivedFrames > before;
          }, `a frame for p${index}`);
        }
      }
    };
    await expectMissing();
    addSpare(hosts);
    await expectFrames();
    hosts[0].sh('ip link delete spare');
    await expectMissing();
    addSpare(hosts);
    await expectFrames();
    expect((await daemons[1].cli('restart')).code).toBe(0);
    await expectFrames();
  });

  test('takes neither calls nor data from another interface, and no packet twice', async () => {
    const hosts = await twoHosts();
    addSpare(hosts);
    // p0 and p1 have static sessions and a control connection. The far end is not bound, and so sends by wan.
    const withStatic = (end: number, device?: string) => {
      const whole = config(end, [0, 1, 6, 7], device);
      for (const n of [0, 1])
        Object.assign(whole.pseudowires[`p${n}`], {
          id: undefined,
          static: { 'local-session': n + 1, 'remote-session': n + 1 },
        });
      // Without a local address, the sockets of these two also receive what comes by wan for p0 and p1.
      if (end === 1)
        for (const name of ['p6', 'p7'])
          Object.assign(whole.peers[name], { 'local-address': undefined, initiate: false });
      whole.pseudowires.signalled = { port: 'serial0', dlci: 200, peer: 'p1', id: 9 };
      return whole;
    };
    const [near, far] = await Promise.all([
      Daemon.start(hosts[0], withStatic(1, 'spare')),
      Daemon.start(hosts[1], withStatic(2)),
    ]);
    const [, router] = await Promise.all(hosts.map((host) => Router.on(host, { type: 'none' })));
    const expectTotals = async (totals: Record<number, number>) => {
      for (const index of [0, 1, 6, 7]) router.send(frame(100 + index, payload(64)));
      const read = async (index: string) => [index, (await counter(near, Number(index))).receivedFrames];
      await expect
        .poll(async () => Object.fromEntries(await Promise.all(Object.keys(totals).map(read))), { timeout: 20_000 })
        .toEqual(totals);
    };
    for (const daemon of [near, far]) for (const name of ['p6', 'p7']) await daemon.reaches('pseudowires', name, 'up');
    await expectTotals({ 0: 0, 1: 0, 6: 1, 7: 1 });
    expect((await counter(near, 1)).dropped['wrong-source']).toBe(1);
    for (const daemon of [near, far]) await daemon.reaches('peers', 'p1', 'down');

    hosts[1].sh('ip route delete 10.0.1.0/24 via 192.0.2.1');
    await near.reaches('pseudowires', 'signalled', 'up');
    await expectTotals({ 0: 1, 1: 1, 6: 2, 7: 2 });

    hosts[0].sh('ip route delete 10.0.2.0/24 via 198.51.100.2');
    expect((await near.reaches('peers', 'p0', 'no-route')).detail).toContain('through spare');
    expect((await near.reload(withStatic(1))).code).toBe(0);
    await near.reaches('pseudowires', 'signalled', 'up');
  });

  test('shares the ports of LDP with a peer that has none', async () => {
    const [hub, ...others] = await Lab.forTest().segment('hub-pe', 'bound', 'free');
    const ldp = (end: number, entries: Record<string, object>) => ({
      node: { 'router-id': `192.0.2.${end}` },
      peers: Object.fromEntries(Object.entries(entries).map(([name, each]) => [name, { signalling: 'ldp', ...each }])),
    });
    const [daemon] = await Promise.all([
      Daemon.start(hub, ldp(1, { bound: { address: '192.0.2.2', interface: 'wan' }, free: { address: '192.0.2.3' } })),
      ...others.map((host, index) => Daemon.start(host, ldp(index + 2, { hub: { address: '192.0.2.1' } }))),
    ]);
    for (const name of ['bound', 'free']) await daemon.reaches('peers', name, 'up');
  });
});
