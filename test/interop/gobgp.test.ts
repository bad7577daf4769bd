/** A VPLS with GoBGP as its route reflector. Gateways 1 and 2 share a site, and gateway 3 has another. */
import { expect, test } from 'vitest';
import { Daemon } from '../support/daemon.js';
import { type Host, Lab, namespaces, until } from '../support/lab.js';
import { ethernet, hostBehind, Station } from '../support/lan.js';
import { describeWith, tool } from '../support/needs.js';
import { vplsConfig } from '../support/vpls.js';

const reflector = '192.0.2.4';

function startReflector(host: Host) {
  const neighbors = [1, 2, 3].map((number) => ({
    config: { 'neighbor-address': `192.0.2.${number}`, 'peer-as': 65000 },
    transport: { config: { 'passive-mode': true } },
    'route-reflector': { config: { 'route-reflector-client': true, 'route-reflector-cluster-id': reflector } },
    'afi-safis': [{ config: { 'afi-safi-name': 'l2vpn-vpls' } }],
  }));
  const config = JSON.stringify({ global: { config: { as: 65000, 'router-id': reflector } }, neighbors });
  const options = ['--config-type', 'json', '--api-hosts', '127.0.0.1:50051', '--pprof-disable'];
  return host.start(['gobgpd', '-f', host.lab.write('gobgp.json', config), ...options]);
}

/** The second gateway has a VPLS before `blue`, so that the two gateways of the site have different label bases. */
function configOf(number: number, settings: object = {}) {
  const site = number === 3 ? { 've-id': 2 } : { 've-id': 1, 'route-distinguisher': '65000:1' };
  const blue = {
    'route-target': '65000:100',
    ports: ['lan'],
    preference: number === 1 ? 200 : 100,
    ...site,
    ...settings,
  };
  const amber = { 'route-target': '65000:200', 've-id': 1, ports: ['spare'], 'block-size': 100 };
  const config = vplsConfig(
    number,
    0,
    number === 2 ? ['lan', 'spare'] : ['lan'],
    number === 2 ? { amber, blue } : { blue },
  );
  config.bgp.neighbors = { reflector: { address: reflector, as: 65000 } };
  return config;
}

describeWith([...namespaces, tool('gobgpd')], 'GoBGP', () => {
  test('reflects a site on two gateways through a failure, the fail-back, and a change of labels', async () => {
    const hosts = await Lab.forTest().segment('a', 'b', 'c', 'reflector');
    await startReflector(hosts[3]).printed(/192\.0\.2\.3/);
    const lans = [];
    for (const host of hosts.slice(0, 3)) lans.push(await hostBehind(host, 'lan'));
    await hostBehind(hosts[1], 'spare');
    const stations = await Promise.all(lans.slice(1).map((lan) => Station.on(lan)));
    const daemons = await Promise.all([1, 2, 3].map((number) => Daemon.start(hosts[number - 1], configOf(number))));

    /** Waits until the third gateway and the serving one agree on their labels, and the other one has this reason. */
    const servedBy = (serving: number, reason: string) =>
      until(
        async () => {
          const [near, other, far] = await Promise.all(
            [serving, 1 - serving, 2].map((index) => daemons[index].api('/v1/vpls/blue')),
          );
          expect(other.reason).toBe(reason);
          const [{ receiveLabel, transmitLabel }] = near.remoteSites;
          expect([near.state, far.remoteSites]).toMatchObject([
            'up',
            [
              {
                gateway: `192.0.2.${serving + 1}`,
                state: 'up',
                receiveLabel: transmitLabel,
                transmitLabel: receiveLabel,
              },
            ],
          ]);
          return receiveLabel;
        },
        `gateway ${serving + 1} to serve the site`,
      );
    const updatesAtThird = async () => (await daemons[2].api('/v1/bgp/reflector')).messages.received.update;

    await servedBy(0, 'standby');
    lans[0].sh('ip link set eth0 down');
    const backupLabel = await servedBy(1, 'port-down');
    stations[1].send(ethernet(1, 2));
    await stations[0].expects(ethernet(1, 2));

    // The third gateway is sent the first one's route, and then the withdrawal of the second one's.
    const before = await updatesAtThird();
    lans[0].sh('ip link set eth0 up');
    await until(async () => (await updatesAtThird()) >= before + 2, 'the fail-back');
    expect(await servedBy(0, 'standby')).not.toBe(backupLabel);
    const returned = await Station.on(lans[0]);
    stations[1].send(ethernet(1, 2));
    await returned.expects(ethernet(1, 2));

    // If the old block stayed at the reflector, it would keep the second gateway in standby for good.
    expect((await daemons[0].reload(configOf(1, { 'block-size': 16 }))).code).toBe(0);
    await servedBy(0, 'standby');
    lans[0].sh('ip link set eth0 down');
    await servedBy(1, 'port-down');
  });
});
