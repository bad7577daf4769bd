import { expect, test } from 'vitest';
import { Daemon } from '../support/daemon.js';
import { describeBothWays, inKernelAlone } from '../support/fast-path.js';
import { Lab, namespaces, until } from '../support/lab.js';
import { ethernet, expectTransfer, hostBehind, pings, Station } from '../support/lan.js';
import { describeWith, tool } from '../support/needs.js';

async function joined(signalling: string, fastPath: boolean, pseudowires: (end: number) => Record<string, object>) {
  const gateways = await Lab.forTest().pair();
  const hosts = [];
  for (const [index, gateway] of gateways.entries())
    hosts.push(await hostBehind(gateway, 'lan', `10.1.0.${index + 1}/24`, `fd00::${index + 1}/64`));
  const daemons = await Promise.all(
    gateways.map((gateway, index) =>
      Daemon.start(gateway, {
        node: { workers: 1 + index, 'fast-path': fastPath },
        ports: { lan: { ethernet: { interface: 'lan' } } },
        peers: { far: { address: `192.0.2.${2 - index}`, signalling } },
        pseudowires: Object.fromEntries(
          Object.entries(pseudowires(index + 1)).map(([name, each]) => [name, { port: 'lan', peer: 'far', ...each }]),
        ),
      }),
    ),
  );
  for (const daemon of daemons)
    for (const name of Object.keys(pseudowires(1))) await daemon.reaches('pseudowires', name, 'up');
  return { gateways, hosts, daemons };
}

describeBothWays([...namespaces, tool('ping', 'iputils-ping')], 'Ethernet pseudowires', (on) => {
  const signallings = on ? ['l2tp'] : ['l2tp', 'ldp'];

  test.each(signallings)(
    'a whole port by %s carries TCP and UDP with default offloads, and tags as they are',
    async (signalling) => {
      const { hosts, daemons } = await joined(signalling, on, () => ({ wire: { id: 1 } }));
      if (on) await inKernelAlone(daemons, 'wire', () => pings(hosts[0], '10.1.0.2'));
      await pings(hosts[0], '10.1.0.2', 1472);
      await expectTransfer(hosts[0], hosts[1], '10.1.0.2');
      await expectTransfer(hosts[1], hosts[0], 'fd00::1');

      const lengths: number[] = [];
      (await hosts[1].udp('10.1.0.2', 7000)).on('message', (bytes) => lengths.push(bytes.length));
      const segmented =
        'import socket; s = socket.socket(2, 2); s.setsockopt(17, 103, 1001); s.sendto(b"x" * 2500, ("10.1.0.2", 7000))';
      await hosts[0].run(['python3', '-c', segmented]);
      await until(() => lengths.length === 3, 'the datagrams');
      expect(lengths).toEqual([1001, 1001, 498]);

      const [near, far] = await Promise.all(hosts.map((host) => Station.on(host)));
      const frames = ['', '8100a00a', '88a8000b81000014'].map((tags) => ethernet(2, 1, tags));
      near.send(ethernet(2, 1, '88080001'), ...frames);
      await far.expects(...frames);
      hosts[1].sh('ip link set eth0 down');
      await daemons[1].reaches('ports', 'lan', 'no-carrier');
      await daemons[0].reaches('pseudowires', 'wire', 'remote-circuit-down');
    },
  );

  test.each(signallings)(
    'VLANs by %s are rewritten in tagged mode, and stripped and pushed in raw mode',
    async (signalling) => {
      const { hosts, daemons } = await joined(signalling, on, (end) => ({
        tagged: { id: 1, vlan: 10 * end },
        // Over LDP the second end follows the first.
        raw: { id: 2, vlan: 10 * end + 1, ...((end === 1 || signalling === 'l2tp') && { type: 'ethernet' }) },
      }));
      const [near, far] = await Promise.all(hosts.map((host) => Station.on(host)));
      near.send(...['81000063', '8100a00a', '8100a00b81000005'].map((tags) => ethernet(2, 1, tags)));
      await far.expects(ethernet(2, 1, '8100a014'), ethernet(2, 1, '8100001581000005'));
      expect((await daemons[0].api('/v1/ports/lan')).counters.dropped['unknown-vlan']).toBeGreaterThan(0);
      if (!on) return;
      await inKernelAlone(daemons, 'raw', async () => {
        near.send(ethernet(2, 1, '8100a00a'), ethernet(2, 1, '8100a00b'));
        await far.expects(ethernet(2, 1, '8100a014'), ethernet(2, 1, '81000015'));
      });
    },
  );
});

describeWith(namespaces, 'Ethernet ports', () => {
  test('a TAP port is switched locally to an interface, which may come late', async () => {
    const gateway = await Lab.forTest().host('a');
    const daemon = await Daemon.start(gateway, {
      ports: { lan: { ethernet: { interface: 'lan' } }, own: { ethernet: { interface: 'tap0', tap: true } } },
      pseudowires: { wire: { port: 'lan', to: { port: 'own' } } },
    });
    await daemon.reaches('ports', 'lan', 'device-missing');
    const host = await hostBehind(gateway, 'lan', '10.1.0.1/24');
    gateway.sh('ip addr add 10.1.0.2/24 dev tap0; echo 1 > /proc/sys/net/ipv4/conf/lan/arp_ignore');
    await daemon.reaches('pseudowires', 'wire', 'up');
    await expectTransfer(host, gateway, '10.1.0.2');
    expect((await daemon.api('/v1/pseudowires/wire')).counters.sentBytes).toBeGreaterThan(4 << 20);
  });
});
