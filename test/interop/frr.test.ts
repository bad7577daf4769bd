/** LDP against FRR's ldpd. */
import { expect, test } from 'vitest';
import { Daemon } from '../support/daemon.js';
import { frrNeeds, startFrr } from '../support/frr.js';
import { type Host, Lab, namespaces, until } from '../support/lab.js';
import { ethernet, Station } from '../support/lan.js';
import { describeWith } from '../support/needs.js';

/** Starts ldpd. Returns a function that asks vtysh for JSON. */
async function startLdpd(host: Host, config: string) {
  const vtysh = await startFrr(host, 'ldpd', config);
  return async (command: string) => JSON.parse(await vtysh(`${command} json`));
}

const ldpAt = (own: string, more: string) =>
  `mpls ldp\n router-id ${own}\n ${more}\n address-family ipv4\n discovery transport-address ${own}\n exit-address-family\n`;

/** FRR at the address `own`, with pseudowire 7 to the LSR `neighbor`. */
function startFrrEdge(host: Host, own: string, neighbor: string, secret: string) {
  host.sh('ip tuntap add pw0 mode tap; ip link set pw0 up');
  return startLdpd(
    host,
    `${ldpAt(own, secret && `neighbor ${neighbor} password ${secret}`)}l2vpn blue type vpls\n member pseudowire pw0\n neighbor lsr-id ${neighbor}\n pw-id 7\n`,
  );
}

/** Our end of that, with no Router ID. */
const edgeConfig = (lab: Lab, address: string, secret: string, capabilities = {}) => ({
  ports: { lan: { ethernet: { interface: 'tap0', tap: true } } },
  peers: {
    frr: {
      address,
      signalling: 'ldp',
      ldp: { capabilities },
      ...(secret && { 'secret-file': lab.write('key', secret) }),
    },
  },
  pseudowires: { wire: { port: 'lan', peer: 'frr', id: 7 } },
});

describeWith([...namespaces, ...frrNeeds], "FRR's ldpd", () => {
  test.each([
    ['passive', 1, ''],
    ['active', 2, 'sesame'],
  ])(
    'reaches OPERATIONAL with us %s, and each lists the capabilities and the label of the other',
    async (role, end, secret) => {
      const lab = Lab.forTest();
      const hosts = await lab.pair();
      const [ours, theirs] = [`192.0.2.${end}`, `192.0.2.${3 - end}`];
      const ask = await startFrrEdge(hosts[2 - end], theirs, ours, secret);
      const config = (capabilities = {}) => edgeConfig(lab, theirs, secret, capabilities);
      const daemon = await Daemon.start(hosts[end - 1], config());
      // FRR forwards nothing here, and says so.
      await daemon.reaches('pseudowires', 'wire', 'remote-circuit-down', 60_000);
      const { labels } = await daemon.api('/v1/pseudowires/wire');
      expect((await daemon.api('/v1/peers/frr')).ldp).toMatchObject({
        role,
        remoteCapabilities: ['dynamic', 'typed-wildcard', 'unrecognized-notification'],
      });
      expect((await ask('show mpls ldp neighbor')).neighbors).toMatchObject([
        { neighborId: ours, state: 'OPERATIONAL' },
      ]);
      expect(Object.values(await ask('show l2vpn atom binding'))).toMatchObject([
        {
          vcId: 7,
          localLabel: labels.transmit.label,
          remoteLabel: labels.receive.label,
          remoteControlWord: 1,
          remoteVcType: 'Ethernet',
          remoteIfMtu: 1500,
        },
      ]);
      expect((await daemon.cli('ping', 'frr', '--timeout', '10')).stdout).toContain('3 sent, 3 answered');
      const listed = async () =>
        (await ask('show mpls ldp neighbor capabilities'))[ours].receivedCapabilities
          .map(({ tlvType }: any) => tlvType)
          .join();
      expect(await listed()).toBe('0x0506,0x050B,0x0603');
      await daemon.reload(config({ 'typed-wildcard': false }));
      await until(async () => (await listed()) === '0x0506,0x0603', 'the withdrawal');
      expect((await daemon.metrics()).get('framewire_peer_failures_total{peer="frr"}')).toBe(0);
    },
  );

  test('agrees on the control word in each pairing, and again after each change at either end', async () => {
    const lab = Lab.forTest();
    const [a, b] = await lab.pair();
    const ids = [1, 2, 3, 4];
    const theirs = new Map(ids.map((id) => [id, id > 2]));
    const member = (id: number) =>
      `member pseudowire pw${id}\n neighbor lsr-id 192.0.2.2\n pw-id ${id}\n${theirs.get(id) ? '' : ' control-word exclude\n'} exit\n`;
    for (const id of ids) a.sh(`ip tuntap add pw${id} mode tap; ip link set pw${id} up`);
    const vtysh = await startFrr(
      a,
      'ldpd',
      `${ldpAt('192.0.2.1', '')}l2vpn blue type vpls\n${ids.map(member).join('')}`,
    );
    const ours = (id: number, round: number) => (id + round) % 2 === 1;
    const wire = (id: number, round: number) => ({
      ...{ port: 'lan', vlan: id, type: 'ethernet', peer: 'frr', id },
      'control-word': ours(id, round),
    });
    const config = (round: number) => ({
      ...edgeConfig(lab, '192.0.2.1', ''),
      pseudowires: Object.fromEntries(ids.map((id) => [`wire${id}`, wire(id, round)])),
    });
    const daemon = await Daemon.start(b, config(0));

    /** Both ends hold each other's label, and use the control word where both prefer it. */
    const agreement = (round: number) =>
      until(
        async () => {
          const bindings = Object.values(JSON.parse(await vtysh('show l2vpn atom binding json')));
          for (const id of ids) {
            const { labels, reason = 'remote-circuit-down' } = await daemon.api(`/v1/pseudowires/wire${id}`);
            const controlWord = ours(id, round) && theirs.get(id);
            expect({ id, reason, labels }).toMatchObject({
              // FRR forwards nothing here, and may say so.
              reason: 'remote-circuit-down',
              labels: { receive: { controlWord }, transmit: { controlWord } },
            });
            expect(bindings.find(({ vcId }: any) => vcId === id)).toMatchObject({
              localLabel: labels.transmit.label,
              remoteLabel: labels.receive.label,
              remoteControlWord: Number(controlWord),
            });
          }
          return true;
        },
        `agreement in round ${round}`,
        60_000,
      );
    await agreement(0);
    for (const round of [1, 2]) {
      await daemon.reload(config(round));
      await agreement(round);
    }
    expect((await daemon.metrics()).get('framewire_peer_failures_total{peer="frr"}')).toBe(0);

    for (const id of ids) theirs.set(id, !theirs.get(id));
    const change = (id: number) => [
      `member pseudowire pw${id}`,
      `control-word ${theirs.get(id) ? 'include' : 'exclude'}`,
      'exit',
    ];
    await vtysh('configure terminal', 'l2vpn blue type vpls', ...ids.flatMap(change));
    await agreement(2);
  });

  test('knows us by our address, though we started before the host had it', async () => {
    const lab = Lab.forTest();
    const [a, b] = await lab.pair();
    b.sh('ip addr del 192.0.2.2/24 dev wan');
    const daemon = await Daemon.start(b, edgeConfig(lab, '192.0.2.1', 'sesame'));
    b.sh('ip addr add 192.0.2.2/24 dev wan');
    await startFrrEdge(a, '192.0.2.1', '192.0.2.2', 'sesame');
    await daemon.reaches('pseudowires', 'wire', 'remote-circuit-down', 60_000);
  });

  test.each([1, 2])('has no secret for another LSR ID, and our status at end %i names that ID', async (end) => {
    const lab = Lab.forTest();
    const hosts = await lab.pair();
    const theirs = `192.0.2.${3 - end}`;
    await startFrrEdge(hosts[2 - end], theirs, `192.0.2.${end}`, 'sesame');
    const daemon = await Daemon.start(hosts[end - 1], {
      ...edgeConfig(lab, theirs, 'sesame'),
      node: { 'router-id': '10.0.0.1' },
    });
    await until(async () => /our LSR ID, 10.0.0.1 /.test((await daemon.status()).peers[0].detail), 'the hint', 60_000);
  });

  test('as the next hop, is found by link Hellos and gives the transport label', async () => {
    const lab = Lab.forTest();
    const [a, core, b] = [await lab.host('a'), await lab.host('core'), await lab.host('b')];
    lab.link([a, 'wan', '10.0.1.1/24'], [core, 'to-a', '10.0.1.2/24']);
    lab.link([b, 'wan', '10.0.2.1/24'], [core, 'to-b', '10.0.2.2/24']);
    core.sh('echo 1 > /proc/sys/net/ipv4/ip_forward; ip addr add 192.0.2.9/32 dev lo');
    [a, b].forEach((host, index) => {
      host.sh(`ip addr add 192.0.2.${index + 1}/32 dev lo; ip route add 192.0.2.0/24 via 10.0.${index + 1}.2`);
      core.sh(`ip route add 192.0.2.${index + 1}/32 via 10.0.${index + 1}.1`);
    });
    const ask = await startLdpd(
      core,
      'mpls ldp\n router-id 192.0.2.9\n address-family ipv4\n discovery transport-address 192.0.2.9\n interface to-a\n interface to-b\n',
    );
    const [pe1, pe2] = await Promise.all(
      [a, b].map((host, index) =>
        Daemon.start(host, {
          node: { 'router-id': `192.0.2.${index + 1}` },
          ldp: { interfaces: ['wan'] },
          ports: { lan: { ethernet: { interface: 'tap0', tap: true } } },
          peers: { far: { address: `192.0.2.${2 - index}`, signalling: 'ldp', mpls: 'ethernet' } },
          pseudowires: { wire: { port: 'lan', peer: 'far', id: 7 } },
        }),
      ),
    );
    for (const daemon of [pe1, pe2]) await daemon.reaches('pseudowires', 'wire', 'up', 60_000);
    const binding = (await ask('show mpls ldp binding')).bindings.find(
      ({ prefix, neighborId }: any) => prefix === '192.0.2.2/32' && neighborId === '192.0.2.2',
    );
    expect(binding.remoteLabel).toBe('imp-null');

    // This kernel switches no labels, so the test pops the outer one itself.
    const [sender, fromA, toB, receiver] = await Promise.all([
      Station.on(a, 'tap0'),
      Station.on(core, 'to-a'),
      Station.on(core, 'to-b'),
      Station.on(b, 'tap0'),
    ]);
    sender.send(ethernet(2, 1));
    const packet = await until(() => fromA.heard(/^.{24}8847.*88b5/)[0], 'the labelled frame');
    const macOf = (host: Host, device: string) =>
      JSON.parse(host.sh(`ip -j link show ${device}`))[0].address.replaceAll(':', '');
    const entry = (label: number, bottom: number) => `${label.toString(16).padStart(5, '0')}${bottom}ff`;
    const inner = `${entry((await pe2.api('/v1/pseudowires/wire')).labels.receive.label, 1)}00000000${ethernet(2, 1)}`;
    expect(packet).toBe(`${macOf(core, 'to-a')}${macOf(a, 'wan')}8847${entry(Number(binding.localLabel), 0)}${inner}`);
    toB.send(`${macOf(b, 'wan')}${macOf(core, 'to-b')}8847${inner}`);
    await receiver.expects(ethernet(2, 1));

    // The same packet by another interface is not taken.
    lab.link([b, 'other'], [core, 'other']);
    (await Station.on(core, 'other')).send(`${macOf(b, 'other')}${macOf(core, 'other')}8847${inner}`);
    await until(
      async () => (await pe2.metrics()).get('framewire_network_dropped_frames_total{reason="wrong-source"}') === 1,
      'the drop',
    );
    core.sh('ip route del 192.0.2.2/32; ip route add 192.0.2.2/31 via 10.0.2.1');
    await pe1.reaches('peers', 'far', 'no-transport-label');
    await pe2.reaches('pseudowires', 'wire', 'remote-circuit-down');
  });
});
