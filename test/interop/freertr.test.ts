/** Signalled L2TPv3 against freeRtr. */
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { Daemon, usualConfig } from '../support/daemon.js';
import { cableToTap, expectLcpAnswer, freertrNeeds, startFreertr } from '../support/freertr.js';
import { type Host, Lab, namespaces, until } from '../support/lab.js';
import { describeWith } from '../support/needs.js';

/** The encapsulation of the router's interface, for each type of pseudowire. */
const dialers = {
  'fr-dlci': ' encapsulation frrfc\n framerelay keepalive 0\n framerelay dlci 123',
  ip: ' encapsulation iponly',
  ppp: ' encapsulation ppp',
};

/** Starts freeRtr at 192.0.2.2, with one pseudowire to the gateway on `host`. */
function startEdge(
  host: Host,
  direction: string,
  password: string | undefined,
  type: keyof typeof dialers = 'fr-dlci',
) {
  return startFreertr(
    host,
    'freertr',
    [cableToTap(host, 'wan', '192.0.2.1/24')],
    `vrf definition v1
 exit
proxy-profile p1
 vrf v1
 exit
interface ethernet1
 vrf forwarding v1
 ipv4 address 192.0.2.2 255.255.255.0
 exit
interface dialer1
${dialers[type]}
 vrf forwarding v1
 ipv4 address 198.51.100.2 255.255.255.252
 ipv6 address 2001:db8::2 ffff:ffff:ffff:ffff::
 exit
vpdn pvc
 interface dialer1
 proxy p1
 target 192.0.2.1
 vcid 7
 direction ${direction}
 pwtype ${type}${password ? `\n password ${password}` : ''}
 protocol l2tp3
 exit
`,
  );
}

describeWith([...namespaces, ...freertrNeeds], 'freeRtr', () => {
  test.concurrent.for([
    ['outgoing', 'freertr', undefined],
    ['incoming', 'freertr', undefined],
    ['outgoing', 'freertr', 'sesame'],
    ['incoming', 'freertr', 'sesame'],
    ['outgoing', 'auto', undefined],
    ['incoming', 'auto', undefined],
    ['outgoing', 'auto', 'sesame'],
    ['incoming', 'auto', 'sesame'],
  ])(
    'direction %s, dialect %s, secret %s: a ping crosses a signalled PVC',
    async ([direction = '', dialect, password], { onTestFinished }) => {
      const lab = new Lab();
      onTestFinished(() => lab.close());
      const host = await lab.host('a');
      const router = startEdge(host, direction, password);
      // Only the dialect freertr implies the challenge.
      const authentication = password && dialect === 'auto' ? 'challenge' : undefined;
      const daemon = await Daemon.start(
        host,
        usualConfig(1, {
          port: { udp: undefined, tun: { interface: 'fr0', addresses: ['198.51.100.1/30'] } },
          peer: { dialect, authentication, 'secret-file': password && host.lab.write('secret', password) },
          pseudowire: { 'wire-dlci': 123 },
        }),
      );
      await daemon.cli('trace', 'far');
      await daemon.reaches('pseudowires', 'pvc', 'up', 90_000).catch((error) => {
        throw new Error(router.output + daemon.program.output, { cause: error });
      });
      for (const size of [56, 1400])
        await until(
          async () => (await host.run(['ping', '-c1', '-W1', `-s${size}`, '198.51.100.2'])).code === 0,
          `a ping of ${size}`,
        );
      expect((await daemon.status()).peers[0]).toMatchObject({ dialect: 'freertr', hostname: 'freertr' });

      // freeRtr answers some messages 5 s late. Three times the dead time passes without a false alarm.
      await sleep(30_000);
      const metrics = await daemon.metrics();
      expect(metrics.get('framewire_peer_failures_total{peer="far"}')).toBe(0);
      expect((await daemon.api('/v1/peers/far')).controlMessages.probes).toBeGreaterThan(4);
      for (const size of [[], ['--size', '1400']])
        expect((await daemon.cli('ping', 'far', '--count', '3', ...size)).code).toBe(0);
    },
  );

  test.concurrent('LCP crosses a PPP pseudowire', async ({ onTestFinished }) => {
    const lab = new Lab();
    onTestFinished(() => lab.close());
    const host = await lab.host('a');
    startEdge(host, 'incoming', undefined, 'ppp');
    const daemon = await Daemon.start(host, usualConfig(1, { pseudowire: { dlci: undefined, type: 'ppp' } }));
    await daemon.reaches('pseudowires', 'pvc', 'up', 90_000);
    await expectLcpAnswer(host);
  });

  const addresses = ['198.51.100.1/30', '2001:db8::1/64'];
  test.concurrent.for([
    ['outgoing', 'tun', { tun: { interface: 'pw0', addresses } }],
    ['incoming', 'Ethernet', { ethernet: { interface: 'pw0', tap: true, addresses } }],
  ] as const)(
    'direction %s: pings cross an IP pseudowire from a host on %s',
    async ([direction, , link], { onTestFinished }) => {
      const lab = new Lab();
      onTestFinished(() => lab.close());
      const host = await lab.host('a');
      startEdge(host, direction, undefined, 'ip');
      const daemon = await Daemon.start(
        host,
        usualConfig(1, {
          port: { udp: undefined, ...link },
          peer: { initiate: direction === 'incoming' },
          pseudowire: { dlci: undefined, interworking: 'ip' },
        }),
      );
      await daemon.reaches('pseudowires', 'pvc', 'up', 90_000);
      for (const target of ['198.51.100.2', '2001:db8::2'])
        for (const size of [0, 1400]) {
          const ping = ['ping', '-c1', '-W1', `-s${size}`, target];
          await until(async () => (await host.run(ping)).code === 0, `a ping of ${size} to ${target}`);
        }
    },
  );
});
