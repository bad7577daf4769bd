import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { Daemon, usualConfig } from '../support/daemon.js';
import { Lab, namespaces, until } from '../support/lab.js';
import { describeWith } from '../support/needs.js';
import { startPair } from '../support/pair.js';

describeWith(namespaces, 'the default Router ID', () => {
  test.each([
    ['the one toward the peer', '192.0.2.2', '192.0.2.1'],
    ['the first, with no IPv4 peer', '2001:db8::2', '172.17.0.1'],
  ])('is, of the addresses on links that have no carrier yet, %s', async (_, address, expected) => {
    const lab = Lab.forTest();
    const [a, b] = [await lab.host('a'), await lab.host('b')];
    a.sh('ip tuntap add idle mode tap; ip addr add 172.17.0.1/16 dev idle; ip link set idle up');
    lab.link([a, 'wan', '192.0.2.1/24'], [b, 'wan']);
    b.sh('ip link set wan down');
    await until(() => a.sh('ip link show wan').includes('NO-CARRIER'), 'the loss of carrier');
    const daemon = await Daemon.start(a, { ...usualConfig(1, { peer: { address } }), node: {} });
    expect((await daemon.status()).node.routerId).toBe(expected);
  });

  test('stays while an LDP pseudowire depends on it', async () => {
    const { a, pe1, crosses } = await startPair(() => ({ peer: { signalling: 'ldp' }, node: {} }));
    await crosses();
    a.sh('ip addr add 192.0.2.9/24 dev wan; ip route add 192.0.2.2/32 dev wan src 192.0.2.9');
    await sleep(2500);
    expect((await pe1.status()).node.routerId).toBe('192.0.2.1');
    expect((await pe1.metrics()).get('framewire_pseudowire_failures_total{pseudowire="pvc"}')).toBe(0);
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
