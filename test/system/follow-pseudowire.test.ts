/** What `follow-pseudowire` does to a real Ethernet interface and to a TAP interface. */
import { expect, test } from 'vitest';
import { Daemon } from '../support/daemon.js';
import { type Host, Lab, namespaces, until } from '../support/lab.js';
import { hostBehind } from '../support/lan.js';
import { describeWith } from '../support/needs.js';

const hasCarrier = (host: Host, name: string) => host.sh(`ip link show ${name}`).includes('LOWER_UP');
const aliasOf = (host: Host, name: string) => JSON.parse(host.sh(`ip -json link show ${name}`))[0].ifalias;

async function threePorts() {
  const gateway = await Lab.forTest().host('a');
  const [cause, follower] = [await hostBehind(gateway, 'cause'), await hostBehind(gateway, 'lan')];
  const port = (name: string, tap = false) => ({ ethernet: { interface: name, tap, 'follow-pseudowire': true } });
  const config = {
    ports: { cause: port('cause'), lan: port('lan'), own: port('tap0', true) },
    pseudowires: {
      toLan: { port: 'cause', vlan: 10, to: { port: 'lan', vlan: 10 } },
      toTap: { port: 'cause', vlan: 20, to: { port: 'own', vlan: 20 } },
    },
  };
  cause.sh('ip link set eth0 down');
  return { gateway, cause, follower, config };
}

describeWith(namespaces, 'follow-pseudowire', () => {
  test('holds links down through a restart and a crash, and gives them back', async () => {
    const { gateway, cause, follower, config } = await threePorts();
    gateway.sh('ip link set lan alias "to the shop"');
    const daemon = await Daemon.start(gateway, config);
    const expectLinks = async (state: string) => {
      for (const name of ['lan', 'own']) await daemon.reaches('ports', name, state);
      const up = state === 'up';
      await until(() => hasCarrier(follower, 'eth0') === up && hasCarrier(gateway, 'tap0') === up, 'the carriers');
    };
    await expectLinks('following-pseudowire');
    expect(aliasOf(gateway, 'lan')).toBe('to the shop [held down by framewire]');

    await daemon.program.stop('SIGKILL');
    await daemon.start();
    await expectLinks('following-pseudowire');
    expect((await daemon.cli('restart')).code).toBe(0);
    expect([hasCarrier(follower, 'eth0'), hasCarrier(gateway, 'tap0')]).toEqual([false, false]);
    cause.sh('ip link set eth0 up');
    await expectLinks('up');
    expect(aliasOf(gateway, 'lan')).toBe('to the shop');

    cause.sh('ip link set eth0 down');
    await expectLinks('following-pseudowire');
    await daemon.program.stop();
    await until(() => hasCarrier(follower, 'eth0'), 'the link after the daemon has stopped');
  });

  test('leaves a link down that an operator has set down', async () => {
    const { gateway, cause, config } = await threePorts();
    gateway.sh('ip link set lan down');
    const daemon = await Daemon.start(gateway, config);
    await daemon.reaches('ports', 'own', 'following-pseudowire');
    cause.sh('ip link set eth0 up');
    await daemon.reaches('ports', 'own', 'up');
    await daemon.program.stop();
    expect(gateway.sh('ip link show lan')).not.toMatch(/[<,]UP[,>]/);
  });
});
