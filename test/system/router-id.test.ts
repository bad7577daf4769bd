import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { Daemon, usualConfig } from '../support/daemon.js';
import { Lab, namespaces, until } from '../support/lab.js';
import { describeWith } from '../support/needs.js';

describeWith(namespaces, 'the default Router ID', () => {
  test('is the address of a link that has no carrier yet', async () => {
    const [a, b] = await Lab.forTest().pair();
    b.sh('ip link set wan down');
    await until(() => a.sh('ip link show wan').includes('NO-CARRIER'), 'the loss of carrier');
    const daemon = await Daemon.start(a, { ...usualConfig(1), node: {} });
    expect((await daemon.status()).node.routerId).toBe('192.0.2.1');
  });

  test('stays made up while a BGP session depends on it', async () => {
    const [a, b] = await Lab.forTest().pair();
    a.sh('ip addr del 192.0.2.1/24 dev wan');
    const config = (other: number) => ({
      bgp: { as: 65000, neighbors: { far: { address: `2001:db8::${other}`, as: 65000 } } },
    });
    const [daemon] = await Promise.all([Daemon.start(a, config(2)), Daemon.start(b, config(1))]);
    const { since } = await daemon.reaches('bgp', 'far', 'up');
    const { node } = await daemon.status();
    a.sh('ip addr add 192.0.2.1/24 dev wan');
    await sleep(2500);
    expect(await daemon.status()).toMatchObject({ node, bgp: [{ state: 'up', since }] });
  });
});
