/**
 * Linux's Frame Relay stack reaches a plain Linux host on Ethernet, routed and bridged, over a path that drops IP
 * fragments. Nothing but `interworking` is set, and neither side has a static map.
 */
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { buffer } from 'node:stream/consumers';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { Daemon } from '../support/daemon.js';
import { type Host, Lab, namespaces, until } from '../support/lab.js';
import { hostBehind, pings } from '../support/lan.js';
import { describeWith, tool } from '../support/needs.js';
import { seeded } from '../support/seeded.js';
import { bootGuest, linuxGuest } from './linux/guest.js';

/** Each has a card of the guest, a LAN and a subnet, in which the guest is .1 and the host on Ethernet is .2. */
const forms = [
  { form: 'ip', card: 0, device: 'pvc0', subnet: '198.51.100' },
  { form: 'ethernet', card: 1, device: 'br0', subnet: '203.0.113' },
];
const md5 = (bytes: Buffer) => createHash('md5').update(bytes).digest('hex');

describeWith([...namespaces, ...linuxGuest, tool('nft', 'nftables')], 'Frame Relay to Ethernet with Linux', () => {
  let lab: Lab;
  let guest: (line: string) => Promise<string>;
  let gateways: Daemon[];
  const lans: Host[] = [];
  const each = (make: (form: (typeof forms)[number]) => object) =>
    Object.fromEntries(forms.map((form) => [form.form, make(form)]));

  beforeAll(async () => {
    lab = new Lab();
    const [a, b] = await lab.pair();
    for (const host of [a, b])
      host.sh(`nft add table ip path
        nft add chain ip path fragments '{ type filter hook prerouting priority -500; }'
        nft add rule ip path fragments iifname wan ip frag-off '&' 0x3fff != 0 counter drop`);
    for (const { card } of forms) lans.push(await hostBehind(b, `lan${card}`));
    lans[0].sh('ip addr add 198.51.100.2/24 dev eth0');
    lans[1].sh(`ip link add br0 type bridge stp_state 1 priority 4096 forward_delay 200
      ip link set eth0 master br0; ip addr add 203.0.113.2/24 dev br0; ip link set br0 up`);
    guest = await bootGuest(a);
    gateways = await Promise.all([
      Daemon.start(a, {
        ports: each(({ card }) => ({ udp: { listen: `10.0.2.2:${5000 + card}`, remote: `10.0.2.15:${6000 + card}` } })),
        peers: { far: { address: '192.0.2.2' } },
        pseudowires: each(({ form, card }) => ({ port: form, dlci: 102, peer: 'far', id: card, interworking: form })),
      }),
      Daemon.start(b, {
        ports: each(({ card }) => ({ ethernet: { interface: `lan${card}` } })),
        peers: { far: { address: '192.0.2.1' } },
        pseudowires: each(({ form, card }) => ({
          ...{ port: form, peer: 'far', id: card },
          ...(form === 'ip' && { interworking: form }),
        })),
      }),
    ]);
    await guest('insmod /udp_hdlc.ko');
    await guest('frame_relay hdlc0 ansi dte 102 && frame_relay hdlc1 ansi dte 102 bridged');
    await guest(
      '/real/ip link add br0 type bridge stp_state 1 forward_delay 200 && /real/ip link set pvceth0 master br0',
    );
    for (const { device, subnet } of forms) await guest(`ip addr add ${subnet}.1/24 dev ${device}`);
    await guest('for each in hdlc0 hdlc1 pvc0 pvceth0 br0; do ip link set $each up; done');
    for (const { form } of forms)
      for (const gateway of gateways) await gateway.reaches('pseudowires', form, 'up', 60_000);
  });
  afterAll(() => lab.close());

  test('spanning tree crosses the bridged DLCI, and elects the bridge on Ethernet', async () => {
    const root = lans[1]
      .sh('ip -j link show br0')
      .match(/"address":"(.*?)"/)![1]
      .replaceAll(':', '');
    await until(async () => (await guest('cat /sys/class/net/br0/bridge/root_id')) === `1000.${root}`, 'the root');
  });

  describe.each(forms)('interworking: $form', ({ card, subnet }) => {
    test('pings pass, first from the side that has to resolve an address', async () => {
      await pings(lans[card], `${subnet}.1`);
      await until(() => guest(`ping -c1 -W2 ${subnet}.2`), 'a ping from the guest');
    });

    test('a TCP stream passes each way, although both ends start with full-size packets', async () => {
      const data = Buffer.alloc(300_000, seeded(card).bytes(65521));
      const server = await lans[card].listen(`${subnet}.2`, 7000);
      server.once('connection', (socket) => socket.end(data));
      expect(await guest(`nc ${subnet}.2 7000 -e dd of=/data status=none; md5sum </data`)).toContain(md5(data));
      const [received] = await Promise.all([
        once(server, 'connection').then(([socket]) => buffer(socket)),
        guest(`nc ${subnet}.2 7000 -e cat /data`),
      ]);
      expect(md5(received)).toBe(md5(data));
    });

    test('pings of 1,500 octets pass each way', async () => {
      await pings(lans[card], `${subnet}.1`, 1472);
      await until(() => guest(`ping -c1 -W2 -s1472 ${subnet}.2`), 'a large ping from the guest');
    });
  });
});
