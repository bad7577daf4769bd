import { readFileSync } from 'node:fs';
import { Daemon, usualConfig } from './daemon.js';
import { type Lab, until } from './lab.js';
import { noLmi } from './pair.js';

/** Two gateways under the keepalived configuration that is shipped, and a far one whose circuit is up through one of them. */
export async function startStandbyPair(lab: Lab) {
  const [one, other, third] = await lab.segment('one', 'other', 'far');
  const shared = usualConfig(1, { port: noLmi, peer: { address: '192.0.2.3', 'local-address': '192.0.2.100' } });
  const [far, ...pair] = await Promise.all([
    Daemon.start(third, usualConfig(2, { port: noLmi, peer: { address: '192.0.2.100' } })),
    ...[one, other].map((host) => Daemon.start(host, shared)),
  ]);
  const config = lab.write(
    'keepalived.conf',
    readFileSync(new URL('../../deploy/keepalived/keepalived.conf', import.meta.url)),
  );
  for (const host of [one, other]) {
    const pidFiles = ['--pid', lab.path(`${host.name}.pid`), '--vrrp_pid', lab.path(`${host.name}-vrrp.pid`)];
    host.start(
      ['keepalived', '--dont-fork', '--vrrp', '--log-console', '--no-syslog', '--use-file', config, ...pidFiles],
      { env: { no_proxy: '*' } },
    );
  }
  await far.reaches('pseudowires', 'pvc', 'up');
  const active = await until(
    () => pair.find(({ host }) => host.sh('ip addr show wan').includes('192.0.2.100')),
    'the address',
  );
  return { far, active, standby: pair.find((each) => each !== active)! };
}
