/** FRR's ospfd across `interworking: ip`, and over a multipoint hub. A tun port stands in for each Frame Relay router. */
import { expect, test } from 'vitest';
import { Daemon } from '../support/daemon.js';
import { frrNeeds, startFrr } from '../support/frr.js';
import { type Host, Lab, namespaces, until } from '../support/lab.js';
import { hostBehind } from '../support/lan.js';
import { describeWith, tunDevice } from '../support/needs.js';

/** Router N has 198.51.100.N/24 on `device`, and announces its loopback address 10.0.0.N. */
async function startRouter(host: Host, number: number, device: string, network: string) {
  host.sh(`ip addr add 10.0.0.${number}/32 dev lo; sysctl -qw net.ipv4.ip_forward=1`);
  const vtysh = await startFrr(
    host,
    'ospfd',
    `interface ${device}
      ip ospf network ${network}
      ip ospf hello-interval 1
      ip ospf dead-interval 20
    router ospf
      ospf router-id 10.0.0.${number}
      network 198.51.100.0/24 area 0
      network 10.0.0.0/24 area 0`,
  );
  const isFullWith = (other: number) => async () =>
    new RegExp(`10\\.0\\.0\\.${other} .*Full`).test(await vtysh('show ip ospf neighbor'));
  return { adjacent: (other: number) => until(isFullWith(other), `an adjacency with ${other}`, 60_000) };
}

/** Needs the routes that OSPF has given both ends. */
const reachesLoopback = (host: Host, from: number, to: number) =>
  until(
    async () => (await host.run(['ping', '-c1', '-W1', '-I', `10.0.0.${from}`, `10.0.0.${to}`])).code === 0,
    `a ping to router ${to}`,
    60_000,
  );

const tun = (number: number, more = {}) => ({
  tun: { interface: 'fr0', addresses: [`198.51.100.${number}/24`], ...more },
});

describeWith([...namespaces, ...frrNeeds, tunDevice], "FRR's ospfd", () => {
  test('forms an adjacency between a DLCI and Ethernet', async () => {
    const lab = Lab.forTest();
    const [a, b] = await lab.pair();
    const office = await hostBehind(b, 'lan0', '198.51.100.2/24');
    const line = (own: number, other: number) => ({ listen: `127.0.0.1:${own}`, remote: `127.0.0.1:${other}` });
    const [near] = await Promise.all([
      Daemon.start(a, {
        ports: {
          host: tun(1),
          router: { udp: line(5001, 5000), lmi: { role: 'dte' } },
          serial0: { udp: line(5000, 5001) },
        },
        peers: { far: { address: '192.0.2.2' } },
        pseudowires: {
          router: { port: 'host', dlci: 102, to: { port: 'router', dlci: 102 } },
          branch: { port: 'serial0', dlci: 102, peer: 'far', id: 7, interworking: 'ip' },
        },
      }),
      Daemon.start(b, {
        ports: { lan0: { ethernet: { interface: 'lan0' } } },
        peers: { far: { address: '192.0.2.1' } },
        pseudowires: { branch: { port: 'lan0', peer: 'far', id: 7, interworking: 'ip' } },
      }),
    ]);
    const routers = [
      await startRouter(a, 1, 'fr0', 'point-to-point'),
      await startRouter(office, 2, 'eth0', 'point-to-point'),
    ];
    await routers[0].adjacent(2);
    await routers[1].adjacent(1);
    await reachesLoopback(office, 2, 1);
    expect(JSON.stringify(await near.api('/v1/pseudowires/branch'))).toMatch(/198\.51\.100\.1.*198\.51\.100\.2/);
  });

  test('forms an adjacency with each spoke of a hub, and routes from one spoke to the other', async () => {
    const [hub, ...spokes] = await Lab.forTest().segment('centre', 'two', 'three');
    const numbers = [2, 3];
    const each = (make: (number: number) => object) =>
      Object.fromEntries(numbers.map((number) => [`spoke${number}`, make(number)]));
    await Promise.all([
      Daemon.start(hub, {
        ports: { hub: tun(1, { multipoint: true }) },
        peers: each((number) => ({ address: `192.0.2.${number}` })),
        pseudowires: each((number) => ({ port: 'hub', dlci: 100 + number, peer: `spoke${number}`, id: 1 })),
      }),
      ...spokes.map((host, index) =>
        Daemon.start(host, {
          ports: { host: tun(numbers[index]) },
          peers: { hub: { address: '192.0.2.1' } },
          pseudowires: { hub: { port: 'host', dlci: 101, peer: 'hub', id: 1 } },
        }),
      ),
    ]);
    const centre = await startRouter(hub, 1, 'fr0', 'point-to-multipoint');
    for (const [index, host] of spokes.entries()) await startRouter(host, numbers[index], 'fr0', 'point-to-multipoint');
    for (const number of numbers) await centre.adjacent(number);
    await reachesLoopback(spokes[0], 2, 3);
  });
});
