/** A VPLS over MPLS on Ethernet, in which freeRtr is the route reflector, the P router and a PE with a site of its own. */
import { test } from 'vitest';
import { Daemon } from '../support/daemon.js';
import { cableToTap, freertrNeeds, startFreertr } from '../support/freertr.js';
import { type Host, Lab, namespaces } from '../support/lab.js';
import { hostBehind, pings } from '../support/lan.js';
import { describeWith, tool } from '../support/needs.js';
import { reachesSites, vplsConfig } from '../support/vpls.js';

/** Gateway N has the loopback address 192.0.2.N, and the link 10.0.N.0/24 to freeRtr's `ethernetN`. */
const gateways = [1, 2];

const forEachGateway = (lines: (number: number) => string) => gateways.map(lines).join('\n');

const routerConfig = `vrf definition v1
 rd 1:1
 label-mode per-prefix
 exit
bridge 1
 rd 65000:9
 rt-both 65000:100
 mac-learn
 exit
interface loopback0
 vrf forwarding v1
 ipv4 address 192.0.2.9 255.255.255.255
 exit
interface bvi1
 vrf forwarding v1
 ipv4 address 198.51.100.9 255.255.255.0
 exit
${forEachGateway(
  (number) => `interface ethernet${number}
 vrf forwarding v1
 ipv4 address 10.0.${number}.9 255.255.255.0
 mpls enable
 mpls ldp4
 exit
ipv4 route v1 192.0.2.${number} 255.255.255.255 10.0.${number}.1`,
)}
router bgp4 1
 vrf v1
 local-as 65000
 router-id 192.0.2.9
 address-family vpls
${forEachGateway(
  (number) => ` neighbor 192.0.2.${number} remote-as 65000
 neighbor 192.0.2.${number} update-source loopback0
 neighbor 192.0.2.${number} route-reflector-client
 neighbor 192.0.2.${number} send-community both`,
)}
 afi-vpls 65000:100 bridge-group 1
 afi-vpls 65000:100 update-source loopback0
 afi-vpls 65000:100 ve-id 3 8
 exit
`;

describeWith([...namespaces, ...freertrNeeds, tool('ping', 'iputils-ping')], 'freeRtr', () => {
  test('reflects the routes of a VPLS, and pings pass between its site and those of two gateways', async () => {
    const lab = Lab.forTest();
    const core = await lab.host('core');
    const cables = gateways.map((number) => cableToTap(core, `tap${number}`));
    const daemons: Daemon[] = [];
    const lans: Host[] = [];
    startFreertr(core, 'reflector', cables, routerConfig);
    for (const number of gateways) {
      const host = await lab.host(`pe${number}`);
      lab.link([host, 'wan', `10.0.${number}.1/24`], [core, `link${number}`]);
      core.sh(`ip link add br${number} type bridge; ip link set br${number} up
        ip link set link${number} mtu 2000 master br${number}; ip link set tap${number} master br${number}`);
      host.sh(`ip link set wan mtu 2000; ip addr add 192.0.2.${number}/32 dev lo; ip route add 192.0.2.0/24 via 10.0.${number}.9
        ip route add 10.0.0.0/16 via 10.0.${number}.9`);
      lans.push(await hostBehind(host, 'lan', `198.51.100.${number}/24`));
      const blue = { 'route-target': '65000:100', 've-id': number, ports: ['lan'], mpls: 'ethernet' };
      const config = vplsConfig(number, 0, ['lan'], { blue });
      config.bgp.neighbors = { reflector: { address: '192.0.2.9', as: 65000 } };
      daemons.push(await Daemon.start(host, { ...config, ldp: { interfaces: ['wan'] } }));
    }
    for (const daemon of daemons) await daemon.reaches('vpls', 'blue', 'up', 120_000);
    await Promise.all([reachesSites(daemons[0], 'blue', 2, 3), reachesSites(daemons[1], 'blue', 1, 3)]);
    for (const lan of lans) await pings(lan, '198.51.100.9');
    await pings(lans[0], '198.51.100.2');
    await pings(lans[1], '198.51.100.1', 1400);
  }, 240_000);
});
