/** Linux hosts must accept the engine's ICMP errors and fragments, and the engine must follow ICMP from the network. */
import { expect, test } from 'vitest';
import { Daemon } from '../support/daemon.js';
import { Lab, namespaces, until } from '../support/lab.js';
import { expectTransfer, hostBehind, pings } from '../support/lan.js';
import { describeWith, tool } from '../support/needs.js';

const cores = [
  { transport: 'ip', prefixes: ['192.0.2.', '198.51.100.'], length: 24, overhead: 20 + 4 + 8 + 14 },
  { transport: 'udp', prefixes: ['2001:db8:1::', '2001:db8:2::'], length: 64, overhead: 40 + 16 + 8 + 14 },
];

describeWith(
  [...namespaces, tool('ping', 'iputils-ping')],
  'a narrow link that only a router on the way knows of',
  () => {
    test.each(cores)('is reported to the hosts over $transport', async ({ transport, prefixes, length, overhead }) => {
      const lab = Lab.forTest();
      const router = await lab.host('router');
      router.sh('echo 1 > /proc/sys/net/ipv4/ip_forward; echo 1 > /proc/sys/net/ipv6/conf/all/forwarding');
      const start = async (end: number) => {
        const [ours, theirs] = [prefixes[end], prefixes[1 - end]];
        const gateway = await lab.host(`pe${end}`);
        lab.link([gateway, 'wan', `${ours}1/${length}`], [router, `to${end}`, `${ours}9/${length}`]);
        gateway.sh(`ip route add ${theirs}1 via ${ours}9`);
        router.sh(`ip route add ${ours}1 dev to${end} mtu lock 1400`);
        const host = await hostBehind(gateway, 'lan', `10.9.0.${1 + end}/24`, `fd00::${1 + end}/64`);
        const daemon = await Daemon.start(gateway, {
          node: { 'router-id': `192.0.2.${1 + end}` },
          ports: { lan: { ethernet: { interface: 'lan' } } },
          peers: { far: { address: `${theirs}1`, transport, 'dont-fragment': true } },
          pseudowires: { wire: { port: 'lan', peer: 'far', id: 1 } },
        });
        return { host, daemon };
      };
      const [near, far] = await Promise.all([start(0), start(1)]);
      await near.daemon.reaches('pseudowires', 'wire', 'up');

      // The request and the reply have DF clear, so each gateway fragments one of them.
      const fragmentable = ['ping', '-c1', '-W1', '-Mdont', '-s1472', '10.9.0.2'];
      await until(async () => (await near.host.run(fragmentable)).code === 0, 'a full-size ping');
      for (const address of ['10.9.0.2', 'fd00::2']) {
        await pings(near.host, address);
        await expectTransfer(near.host, far.host, address);
        expect(near.host.sh(`ip route get ${address}`)).toContain(`mtu ${1400 - overhead}`);
      }

      const { oversize } = (await near.daemon.api('/v1/pseudowires/wire')).counters;
      expect(Object.keys(oversize)).toEqual(['too-big-sent', 'fragmented-inside']);
      const series = 'framewire_pseudowire_oversize_frames_total{pseudowire="wire",action="too-big-sent"}';
      expect((await near.daemon.metrics()).get(series)).toBe(oversize['too-big-sent']);
    });
  },
);
