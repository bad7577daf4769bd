import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { Daemon } from '../support/daemon.js';
import { Lab, namespaces, until } from '../support/lab.js';
import { ethernet, hostBehind, Station } from '../support/lan.js';
import { describeWith, tool } from '../support/needs.js';
import { complaints, readFields, record, tshark } from '../support/tshark.js';
import { strangersKeepalive } from '../support/vpls.js';

const quick = { hello: 0.2, aging: 2, 'going-to-access': 0.5 };
const port = (name: string, vlanhello: object | boolean = quick) => ({ ethernet: { interface: name }, vlanhello });
const inState = (daemon: Daemon, name: string, state: string) =>
  until(
    async () => (await daemon.api(`/v1/ports/${name}`)).vlanhello.state === state,
    `${daemon.name}: ${name} to be ${state}`,
  );
const hears = (daemon: Daemon, ...expected: string[]) =>
  until(
    async () =>
      `${(await daemon.api('/v1/neighbors')).neighbors.map(({ ip, status }: any) => `${ip} ${status}`).sort()}` ===
      `${expected}`,
    `${daemon.name} to hear ${expected}`,
  );

describeWith([...namespaces, tshark, tool('nft', 'nftables')], 'VlanHello', () => {
  test('gateways on a bridge find each other, see a restart and a one-way link, and age out', async () => {
    const hosts = await Lab.forTest().segment('a', 'b', 'c');
    const stop = await record(hosts[0], 'wan', 'ether proto 0x81fd');
    const [a, b, c] = await Promise.all(
      hosts.map((host, index) =>
        Daemon.start(host, {
          node: { 'router-id': `192.0.2.${index + 1}` },
          ports: { wan: port('wan', { ...quick, aging: 6, 'authentication-code': 'c0ffee' }) },
        }),
      ),
    );
    await hears(a, '192.0.2.2 two-way', '192.0.2.3 two-way');
    await hears(b, '192.0.2.1 two-way', '192.0.2.3 two-way');
    expect((await a.cli('show', 'neighbors')).stdout).toMatch(/wan +two-way +02:00:c0:00:02:02 +192.0.2.2/);
    const monitor = hosts[0].start(a.command('monitor'));
    await monitor.printed(/Watching/);

    await b.program.stop('SIGKILL');
    await b.start();
    await monitor.printed(/neighbor-reset \(13\) +02:00:c0:00:02:02/);
    await c.program.stop();
    await monitor.printed(/neighbor-timed-out \(4\) +02:00:c0:00:02:03/);
    hosts[0].sh(
      `nft 'add table netdev cut; add chain netdev cut out { type filter hook egress device wan priority 0; policy drop; }'`,
    );
    await monitor.printed(/two-way-lost \(12\)/);
    await inState(a, 'wan', 'standby');
    hosts[0].sh('nft delete table netdev cut');
    await inState(a, 'wan', 'network');
    expect((await a.metrics()).get('framewire_vlanhello_events_total{port="wan",event="neighbor-found"}')).toBe(3);
    expect(a.program.output).toContain('vlanhello two-way-lost');

    const file = await stop();
    const fields = [
      'version',
      'msgtype',
      'codelen',
      'authdata',
      ...[
        'version',
        'modip',
        'modmac',
        'modport',
        'chassismac',
        'chassisip',
        'devtype',
        'rev',
        'options',
        'maccount',
      ].map((name) => `edp.${name}`),
      'neighborhood_mac_address',
    ];
    const [mac, ip] = ['02:00:c0:00:02:01', '192.0.2.1'];
    expect(
      (
        await readFields(
          file,
          `eth.src == ${mac}`,
          fields.map((name) => `ismp.${name}`),
        )
      ).at(-1),
    ).toEqual(['3', '2', '3', 'c0ffee', '4', ip, mac, '1', mac, ip, '2', '1', '0x00000002', '1', '02:00:c0:00:02:02']);
    expect(await complaints(file)).toEqual([]);
  });

  test('a looped port is taken out of its VPLS until the loop is gone', async () => {
    const lab = Lab.forTest();
    const gateway = await lab.host('a');
    const host = await hostBehind(gateway, 'lan');
    const cable = await hostBehind(gateway, 'one');
    lab.link([gateway, 'two'], [cable, 'eth1']);
    cable.sh(
      'ip link add br0 type bridge mcast_snooping 0; ip link set eth0 master br0; ip link set eth1 master br0; ip link set br0 up',
    );
    const guarded = { ...quick, 'block-loops': true };
    const daemon = await Daemon.start(gateway, {
      ports: { lan: port('lan'), one: port('one', guarded), two: port('two', guarded) },
      bgp: { as: 65000 },
      vpls: { blue: { 'route-target': '65000:1', 've-id': 1, ports: ['lan', 'one', 'two'] } },
    });
    const members = (expected: string) =>
      until(
        async () => (await daemon.api('/v1/vpls/blue')).ports.map(({ state }: any) => state).join() === expected,
        expected,
      );
    await members('up,up,looped');
    await inState(daemon, 'lan', 'unknown');
    const [near, inLoop] = await Promise.all([Station.on(host), Station.on(cable, 'br0')]);
    near.send(ethernet(0xff, 1));
    await inState(daemon, 'lan', 'access');
    await Promise.all([inLoop.expects(ethernet(0xff, 1)), near.expects()]);
    expect((await daemon.cli('doctor')).stdout).toContain('there is a loop');
    cable.sh('ip link set eth1 nomaster');
    await members('up,up,up');
  });

  test('keepalives cross a pseudowire only while VlanHello is off', async () => {
    const gateway = await Lab.forTest().host('a');
    const hosts = [await hostBehind(gateway, 'one'), await hostBehind(gateway, 'two')];
    const config = (on: boolean) => ({
      ports: { one: port('one', on), two: port('two', false) },
      pseudowires: { wire: { port: 'one', to: { port: 'two' } } },
    });
    const daemon = await Daemon.start(gateway, config(false));
    await daemon.reaches('pseudowires', 'wire', 'up');
    const stations = await Promise.all(hosts.map((host) => Station.on(host)));
    for (const on of [false, true]) {
      await daemon.reload(config(on));
      for (const station of stations) station.send(strangersKeepalive);
      await sleep(500);
      expect(stations.map((station) => station.heard(/^.{12}00001d000009/).length)).toEqual([1, 1]);
    }
    await hears(daemon, '10.0.0.9 new');
  });
});
