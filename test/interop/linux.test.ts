/** Linux in QEMU, as a Frame Relay router, as a static L2TPv3 peer, and as a kernel too old for the fast path. */
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { Daemon } from '../support/daemon.js';
import { fastPath, inKernelAlone } from '../support/fast-path.js';
import { type Host, Lab, namespaces, until } from '../support/lab.js';
import { hostBehind } from '../support/lan.js';
import { describeWith } from '../support/needs.js';
import { bootGuest, buildLoader, linuxGuest } from './linux/guest.js';

/** Each card of the guest, with the role that Linux plays on it. */
const cards = ['dte', 'dce']
  .flatMap((role) => ['q933a', 'ansi', 'cisco'].map((type) => ({ role, type })))
  .map((card, index) => ({ ...card, index }));

/** A static Ethernet session: `tunnel` and `session` are words for `ip l2tp`, and the rest are framewire's settings. */
interface EthernetSession {
  what: string;
  tunnel: string;
  session: string;
  transport: string;
  settings: object;
}

const linuxDefaults: EthernetSession = {
  what: "Linux's defaults, which are UDP and the sublayer",
  tunnel: 'udp_sport 1701 udp_dport 1701',
  session: '',
  transport: 'udp',
  settings: { sublayer: true },
};
const cookies = { 'local-cookie': '0123456789abcdef', 'remote-cookie': 'a1b2c3d4' };
const withCookies: EthernetSession = {
  what: 'IP, cookies and no sublayer',
  tunnel: 'encap ip',
  session: 'cookie 0123456789abcdef peer_cookie a1b2c3d4 l2spec_type none',
  transport: 'ip',
  settings: cookies,
};
const withSequencing: EthernetSession = {
  what: 'IP, cookies and sequencing',
  tunnel: 'encap ip',
  session: 'cookie 0123456789abcdef peer_cookie a1b2c3d4 seq both',
  transport: 'ip',
  settings: { sequencing: true, ...cookies },
};

describeWith([...namespaces, ...linuxGuest], "Linux's Frame Relay stack", () => {
  let lab: Lab;
  let a: Host;
  let guest: (line: string) => Promise<string>;
  let pe1: Daemon;
  let pe2: Daemon;
  const each = (make: (card: (typeof cards)[number]) => object) =>
    Object.fromEntries(cards.map((card) => [`card${card.index}`, make(card)]));
  /** As DTE Linux gives a PVC a carrier while the network says that it is active. */
  const carriers = (expected: string) =>
    until(
      async () => (await guest('cat /sys/class/net/pvc[012]/carrier | xargs')) === expected,
      `carriers ${expected}`,
      60_000,
    );

  beforeAll(async () => {
    lab = new Lab();
    const hosts = await lab.pair();
    a = hosts[0];
    guest = await bootGuest(a, await buildLoader(a));
    const pseudowires = (dlci: number) => each(({ index }) => ({ port: `card${index}`, dlci, peer: 'far', id: index }));
    [pe1, pe2] = await Promise.all([
      Daemon.start(a, {
        ports: each(({ index, role }) => ({
          udp: { listen: `10.0.2.2:${5000 + index}`, remote: `10.0.2.15:${6000 + index}` },
          lmi: role === 'dce' ? { role: 'dte', t391: 0.5, n391: 2 } : {},
        })),
        peers: { far: { address: '192.0.2.2' } },
        pseudowires: pseudowires(102),
      }),
      Daemon.start(hosts[1], {
        ports: each(({ index }) => ({
          tun: { interface: `fr${index}`, addresses: [`198.51.100.${4 * index + 2}/30`] },
        })),
        peers: { far: { address: '192.0.2.1' } },
        pseudowires: pseudowires(201),
      }),
    ]);
    await guest('insmod /udp_hdlc.ko');
    for (const { index, type, role } of cards) {
      await guest(
        `frame_relay hdlc${index} ${type} ${role} 102 && ip link set hdlc${index} up && ip addr add 198.51.100.${4 * index + 1}/30 dev pvc${index} && ip link set pvc${index} up`,
      );
    }
  });
  afterAll(() => lab.close());

  test.each(cards)('as $role with $type LMI, pings through two gateways to a tun port', async ({ index, type }) => {
    await pe1.reaches('pseudowires', `card${index}`, 'up', 60_000);
    expect((await pe1.api(`/v1/ports/card${index}`)).lmi.type).toBe(type);
    for (const size of [56, 1472])
      await until(() => guest(`ping -c1 -W2 -s${size} 198.51.100.${4 * index + 2}`), `a ping of ${size}`);
  });

  /** Joins the guest's 203.0.113.1 to the `ethernet` port of a new daemon. Both ends go when the test finishes. */
  async function startSession({ tunnel, session, transport, settings }: EthernetSession, ethernet: object, node = {}) {
    const daemon = await Daemon.start(
      a,
      {
        node,
        management: { metrics: false },
        ports: { lan: { ethernet } },
        peers: { linux: { address: '10.0.2.15', 'local-address': '10.0.2.2', transport } },
        pseudowires: {
          wire: { port: 'lan', peer: 'linux', static: { 'local-session': 11, 'remote-session': 22, ...settings } },
        },
      },
      'ethernet',
    );
    onTestFinished(async () => {
      await daemon.program.stop();
      // The kernel deletes a tunnel in the background, and the next case uses the same IDs and device name.
      await guest('/real/ip l2tp del tunnel tunnel_id 1');
      await until(
        async () => (await guest('/real/ip l2tp show tunnel; ls /sys/class/net | grep l2tpeth; true')) === '',
        'the tunnel to go',
      );
    }, 60_000);
    await guest(`/real/ip l2tp add tunnel tunnel_id 1 peer_tunnel_id 1 local 10.0.2.15 remote 10.0.2.2 ${tunnel}`);
    await guest(`/real/ip l2tp add session tunnel_id 1 session_id 22 peer_session_id 11 ${session}`);
    await guest('ip addr add 203.0.113.1/24 dev l2tpeth0 && ip link set l2tpeth0 up');
    return daemon;
  }

  async function pingAcross(...sizes: number[]) {
    for (const size of sizes) await until(() => guest(`ping -c1 -W2 -s${size} 203.0.113.2`), `a ping of ${size}`);
  }

  test.each([linuxDefaults, withSequencing])(
    'with l2tp_eth, pings across a static Ethernet session with $what',
    async (session) => {
      const daemon = await startSession(session, { interface: 'tap0', tap: true });
      a.sh('ip addr add 203.0.113.2/24 dev tap0; ip link set tap0 mtu 1400');
      await pingAcross(56, 4000);
      expect((await daemon.api('/v1/pseudowires/wire')).counters.dropped).toEqual({});
    },
  );

  describeWith([fastPath], 'with l2tp_eth and the fast path', () => {
    // The fast path does not carry a TAP device, so this port is a veth pair.
    beforeAll(async () => {
      const host = await hostBehind(a, 'lan0', '203.0.113.2/24');
      host.sh('ip link set eth0 mtu 1400');
    });

    test.each([linuxDefaults, withCookies])('the kernel forwards pings with $what', async (session) => {
      const daemon = await startSession(session, { interface: 'lan0' }, { 'fast-path': true });
      // With this MTU at both ends, each fragment of the large ping fits into one L2TP packet.
      await guest('ip link set l2tpeth0 mtu 1400');
      // The ARP exchange comes first, while the engine still runs.
      await pingAcross(56);
      await inKernelAlone([daemon], 'wire', () => pingAcross(56, 4000));
      expect((await daemon.api('/v1/pseudowires/wire')).counters.dropped).toEqual({});
    });
  });

  test('is too old for the fast path, and the loader names the version that it needs', async () => {
    // The program must pass this older verifier too, since no test has a kernel as old as 6.6. Only tcx is missing.
    expect(await guest('load_fast_path')).toMatch(/does not attach the BPF program.*Linux 6\.6 or later/);
  });

  test('as DTE, sees its PVCs go inactive and active with the far end', async () => {
    await carriers('1 1 1');
    for (const index of [0, 1, 2]) await pe2.cli('disable', 'port', `card${index}`);
    await carriers('0 0 0');
    for (const index of [0, 1, 2]) await pe2.cli('enable', 'port', `card${index}`);
    await carriers('1 1 1');
  });

  test('as DCE, has the status of its PVCs relayed to the far end', async () => {
    await guest('for n in 3 4 5; do ip link set pvc$n down; done');
    for (const index of [3, 4, 5]) {
      await pe1.reaches('pseudowires', `card${index}`, 'pvc-inactive');
      await pe2.reaches('pseudowires', `card${index}`, 'remote-circuit-down');
    }
    await guest('for n in 3 4 5; do ip link set pvc$n up; done');
    for (const index of [3, 4, 5]) await pe2.reaches('pseudowires', `card${index}`, 'up');
  });
});
