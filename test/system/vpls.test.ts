import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { Daemon } from '../support/daemon.js';
import { Lab, namespaces, until } from '../support/lab.js';
import { ethernet, expectTransfer, hostBehind, pings, Station } from '../support/lan.js';
import { describeWith, tool } from '../support/needs.js';
import { complaints, readFields, record, tshark } from '../support/tshark.js';
import { reachesSites, vplsConfig } from '../support/vpls.js';

const all = 0xff;
const blue = (veId: number, more = {}) => ({ 'route-target': '65000:100', 've-id': veId, ports: ['lan'], ...more });

/** Gateways on one segment, with a host and its station behind each of their ports. */
async function sites(count: number, ports: string[], configure: (number: number) => object) {
  const gateways = await Lab.forTest().segment(...['a', 'b', 'c'].slice(0, count));
  const hosts = [];
  for (const port of ports)
    for (const [index, gateway] of gateways.entries())
      hosts.push(await hostBehind(gateway, port, `10.1.0.${index + 1}/24`));
  const stations = await Promise.all(hosts.map((host) => Station.on(host)));
  const daemons = await Promise.all(gateways.map((gateway, index) => Daemon.start(gateway, configure(index + 1))));
  /** Sends from one station, and expects the frame once at each of `reached` and nowhere else. */
  const delivers = async (
    from: number,
    frame: string,
    reached: number[],
    as: (index: number) => string = () => frame,
  ) => {
    stations[from].send(frame);
    await Promise.all(reached.map((index) => stations[index].expects(as(index))));
    await sleep(200);
    expect(stations.flatMap((station) => station.heard())).toEqual([]);
  };
  return { gateways, hosts, stations, daemons, delivers };
}

const macsOf = async (daemon: Daemon, name = 'blue') =>
  (await daemon.api(`/v1/vpls/${name}/macs`)).macs.map(({ mac, vlan, at }: any) =>
    [mac.slice(-2), vlan, at].filter(Boolean).join(' '),
  );

describeWith([...namespaces, tshark, tool('ping', 'iputils-ping')], 'VPLS', () => {
  test('three gateways make two LANs that learn, flood once, and do not mix', async () => {
    const config = (number: number) =>
      vplsConfig(number, 3, ['lan', 'red'], {
        blue: blue(number, { 'route-distinguisher': `192.0.2.${number}:100`, 'control-word': number < 3 }),
        red: { 'route-target': '65000:200', 've-id': number, ports: ['red'], mpls: 'gre', sequencing: true },
      });
    const { hosts, daemons, delivers } = await sites(3, ['lan', 'red'], config);
    for (const name of ['blue', 'red'])
      await Promise.all(
        daemons.map((daemon, index) => reachesSites(daemon, name, ...[1, 2, 3].filter((each) => each !== index + 1))),
      );

    await delivers(0, ethernet(all, 1), [1, 2]);
    await delivers(1, ethernet(1, 2), [0]);
    await delivers(0, ethernet(2, 1), [1]);
    await delivers(0, ethernet(9, 1), [1, 2]);
    // The same addresses, elsewhere, in the other instance.
    await delivers(5, ethernet(all, 1), [3, 4]);
    await delivers(4, ethernet(1, 2), [5]);
    await delivers(1, ethernet(1, 2), [0]);
    expect(await macsOf(daemons[0])).toEqual(['01 lan', '02 VE ID 2 at 192.0.2.2']);
    await delivers(2, ethernet(all, 2), [0, 1]);
    await delivers(0, ethernet(2, 1), [2]);

    for (const [from, to] of [
      [0, 1],
      [1, 2],
      [2, 0],
    ]) {
      await pings(hosts[from], `10.1.0.${to + 1}`, 1472);
      await expectTransfer(hosts[from], hosts[to], `10.1.0.${to + 1}`);
    }
    await pings(hosts[3], '10.1.0.3', 1472);
    const metrics = await daemons[0].metrics();
    expect(
      ['up{vpls="blue"}', 'mac_moves_total{vpls="blue"}', 'remote_sites{vpls="red",state="up"}'].map((name) =>
        metrics.get(`framewire_vpls_${name}`),
      ),
    ).toEqual([1, 1, 2]);
    const shown = await Promise.all(
      [['status'], ['show', 'vpls', 'blue'], ['show', 'bgp'], ['show', 'pe2'], ['show', 'macs', 'blue']].map((words) =>
        daemons[0].cli(...words),
      ),
    );
    expect(shown.map(({ stdout }) => stdout).join('')).toMatch(
      /vpls +blue +up[^]*3 +192.0.2.3 +1 +up[^]*pe3 +up[^]*192.0.2.2:100[^]*02:00:00:00:00:01 +1 +lan/,
    );
  });

  test('a site joins beyond the first block, moves and leaves, while the others lose no frame', async () => {
    const config = (number: number, vpls: any = number < 3 ? { blue: blue(number) } : {}) =>
      vplsConfig(number, 3, ['lan'], vpls);
    const { gateways, hosts, daemons, delivers } = await sites(3, ['lan'], config);
    await Promise.all([reachesSites(daemons[0], 'blue', 2), reachesSites(daemons[1], 'blue', 1)]);
    await pings(hosts[0], '10.1.0.2');
    const stop = await record(gateways[0], 'wan', 'tcp');
    const steady = hosts[0].start(['ping', '-i0.01', '-w100', '10.1.0.2']);

    for (const veId of [100, 3]) {
      expect((await daemons[2].reload(config(3, { blue: blue(veId) }))).code).toBe(0);
      await Promise.all([
        reachesSites(daemons[0], 'blue', 2, veId),
        reachesSites(daemons[1], 'blue', 1, veId),
        reachesSites(daemons[2], 'blue', 1, 2),
      ]);
      await delivers(2, ethernet(all, 3), [0, 1]);
      await delivers(0, ethernet(3, 1), [2]);
    }
    await daemons[2].reload(config(3, { blue: blue(2) }));
    await until(async () => /VE ID 2 is in use/.test((await daemons[0].api('/v1/vpls/blue')).warning), 'the duplicate');
    await daemons[2].reload(config(3, { blue: blue(3) }));
    await reachesSites(daemons[0], 'blue', 2, 3);
    await delivers(2, ethernet(all, 3), [0, 1]);
    hosts[2].sh('ip link set eth0 down');
    await daemons[2].reaches('vpls', 'blue', 'port-down');
    await reachesSites(daemons[0], 'blue', 2);
    expect([(await macsOf(daemons[0])).join(), await macsOf(daemons[2])]).toEqual([
      expect.not.stringContaining('192.0.2.3'),
      [],
    ]);
    await daemons[2].reload(config(3));
    await steady.stop('SIGINT');
    const answered = steady.stdout.match(/(?<=icmp_seq=)\d+/g)!.map(Number);
    expect(answered).toEqual(answered.map((_, index) => index + 1));

    const file = await stop();
    expect(await complaints(file)).toEqual([]);
    expect(
      (await readFields(file, 'ip.src == 192.0.2.1 && bgp.vplsbgp.ce_id', ['bgp.vplsbgp.labelblock.offset'])).flat(),
    ).toContain('97');
    expect(daemons.map(({ program }) => program.output).join()).not.toContain('internal error');
  });

  test.each([
    [
      'IPv6',
      (end: number) => [{ 'next-hop': `2001:db8::${end}` }, { address: `2001:db8::${3 - end}` }, 'udp'] as const,
    ],
    ['MPLS on Ethernet', () => [{}, {}, 'ethernet'] as const],
  ])('over %s', async (_, way) => {
    const gateways = await Lab.forTest().pair();
    const hosts = [
      await hostBehind(gateways[0], 'lan', '10.1.0.1/24'),
      await hostBehind(gateways[1], 'lan', '10.1.0.2/24'),
    ];
    for (const [index, gateway] of gateways.entries()) {
      const [bgp, neighbor, mpls] = way(index + 1);
      const config = vplsConfig(index + 1, 2, ['lan'], { blue: blue(index + 1, { mpls }) }, neighbor);
      await Daemon.start(gateway, {
        ...config,
        bgp: { ...config.bgp, ...bgp },
        ldp: { interfaces: mpls === 'ethernet' ? ['wan'] : [] },
      });
    }
    await pings(hosts[0], '10.1.0.2', 1400);
  });

  test('a site on two gateways uses one, forms no loop, and moves to the other', async () => {
    const gateways = await Lab.forTest().segment('a', 'b', 'c');
    const [site, far] = [await hostBehind(gateways[0], 'lan'), await hostBehind(gateways[2], 'lan', '10.1.0.3/24')];
    gateways[1].sh('echo 1 > /proc/sys/net/ipv6/conf/default/disable_ipv6');
    site.lab.link([gateways[1], 'lan'], [site, 'eth1']);
    site.sh(
      'ip link add br0 type bridge; for n in 0 1; do ip link set eth$n master br0; done; ip addr add 10.1.0.1/24 dev br0; ip link set br0 up',
    );
    const daemons = await Promise.all(
      gateways.map((gateway, index) =>
        Daemon.start(
          gateway,
          vplsConfig(index + 1, 3, ['lan'], {
            blue: blue(index < 2 ? 1 : 3, { preference: 100 + index, 'route-distinguisher': '65000:1' }),
          }),
        ),
      ),
    );
    const [near, away] = await Promise.all([Station.on(site, 'br0'), Station.on(far)]);
    for (const serving of [2, 1]) {
      if (serving === 2) await daemons[0].reaches('vpls', 'blue', 'standby');
      else await daemons[1].program.stop('SIGKILL');
      await until(
        async () =>
          (await daemons[2].api('/v1/vpls/blue')).remoteSites
            .map(({ gateway, state }: any) => gateway + state)
            .join() === `192.0.2.${serving}up`,
        `gateway ${serving}`,
      );
      await reachesSites(daemons[serving - 1], 'blue', 3);
      near.send(ethernet(all, 1));
      away.send(ethernet(all, 3));
      await sleep(500);
      await Promise.all([near.expects(ethernet(all, 3)), away.expects(ethernet(all, 1))]);
      await pings(site, '10.1.0.3');
    }
  });

  test('several VE IDs on one gateway, VLAN members, and external sessions with TCP MD5 on another port', async () => {
    const { daemons, delivers, gateways } = await sites(2, ['lan', 'more'], (number) => vplsConfig(number, 0, [], {}));
    const key = gateways[0].lab.write('key', 'sesame');
    for (const [index, daemon] of daemons.entries()) {
      const vpls = blue(index + 1, { sites: [{ 've-id': index + 11, ports: [{ port: 'more', vlan: 10 + index }] }] });
      const config = vplsConfig(
        index + 1,
        2,
        ['lan', 'more'],
        { blue: vpls },
        { as: 4_200_000_001 - index, port: 1179, 'secret-file': key, passive: index === 0 },
      );
      expect(
        (await daemon.reload({ ...config, bgp: { ...config.bgp, as: 4_200_000_000 + index, port: 1179 } })).stderr,
      ).toBe('');
    }
    await Promise.all([reachesSites(daemons[0], 'blue', 2, 2, 12, 12), reachesSites(daemons[1], 'blue', 1, 1, 11, 11)]);
    await delivers(0, ethernet(all, 1), [1, 2, 3], (index: number) =>
      ethernet(all, 1, ['', '', '8100000a', '8100000b'][index]),
    );
    await delivers(2, ethernet(1, 3, '8100000a'), [0], () => ethernet(1, 3));
    await delivers(3, ethernet(1, 4, '8100000b'), [0], () => ethernet(1, 4));
    await delivers(0, ethernet(4, 1), [3], () => ethernet(4, 1, '8100000b'));
  });

  test("qualified learning, ageing, the MAC limit, the draft's relearning, and a mismatch", async () => {
    const config = (number: number, more = {}) =>
      vplsConfig(
        number,
        2,
        ['lan', 'more'],
        { blue: blue(number, { ports: ['lan', 'more'], learning: 'qualified', 'mac-limit': 3, ...more }) },
        { dialect: 'draft' },
      );
    const { hosts, daemons, delivers } = await sites(2, ['lan', 'more'], config);
    await Promise.all([reachesSites(daemons[0], 'blue', 2), reachesSites(daemons[1], 'blue', 1)]);
    await delivers(1, ethernet(all, 2, '81000005'), [0, 2, 3]);
    await delivers(2, ethernet(all, 2, '81000006'), [0, 1, 3]);
    await delivers(0, ethernet(2, 1, '81000005'), [1]);
    await delivers(0, ethernet(2, 7, '81000006'), [2]);
    await delivers(2, ethernet(7, 2, '81000006'), [0, 1, 3]);
    expect((await daemons[0].api('/v1/vpls/blue')).learning).toMatchObject({ macs: 3, unlearned: 1, moves: 0 });

    // The site stays, so only the Relearn Sequence Number can tell the other gateway.
    hosts[1].sh('ip link set eth0 down');
    await until(async () => (await macsOf(daemons[0])).join() === '01 5 lan,02 6 more', 'the flush');
    await daemons[0].reload(config(1, { ageing: 1 }));
    await until(async () => (await macsOf(daemons[0])).length === 0, 'ageing');
    await daemons[0].reload(config(1, { mtu: 9000 }));
    expect((await daemons[1].reaches('vpls', 'blue', 'mtu-mismatch')).detail).toBe(
      'VE ID 1 at 192.0.2.1: Its MTU is 9000, ours is 1500.',
    );
  });
});
