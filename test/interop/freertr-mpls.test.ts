/** LDP pseudowires over MPLS on Ethernet, against freeRtr as the far edge and as a P router. */
import { expect, test } from 'vitest';
import { Daemon } from '../support/daemon.js';
import { type Cable, cable, cableToTap, expectLcpAnswer, freertrNeeds, startFreertr } from '../support/freertr.js';
import { type Host, Lab, namespaces, until } from '../support/lab.js';
import { describeWith } from '../support/needs.js';

/** Milliseconds. freeRtr waits for random times of several seconds between the steps of LDP. */
const convergenceTime = 120_000;

/** A router's VRF and loopback interface. */
const base = (loopback: string) => `vrf definition v1
 rd 1:1
 label-mode per-prefix
 exit
interface loopback0
 vrf forwarding v1
 ipv4 address ${loopback} 255.255.255.255
 exit
`;

const coreInterface = (number: number, address: string, ldp = 'mpls ldp4') => `interface ethernet${number}
 vrf forwarding v1
 ipv4 address ${address} 255.255.255.0
 mpls enable
 ${ldp}
 exit
`;

const route = (to: string, via: string) => `ipv4 route v1 ${to} 255.255.255.255 ${via}\n`;

/** Pseudowire `id` to the gateway. The router has the address 198.51.`id`.2 on its circuit. */
function pseudowire(id: number, type: 'ethernet' | 'fr-dlci' | 'ip' | 'ppp', controlWord: boolean) {
  const address = ` vrf forwarding v1\n ipv4 address 198.51.${id}.2 255.255.255.252\n exit`;
  const [circuit, attachment] =
    type === 'ethernet'
      ? [`bridge ${id}\n exit\ninterface bvi${id}`, `bridge-group ${id}`]
      : [
          `interface dialer${id}\n encapsulation ${{ ip: 'iponly', ppp: 'ppp', 'fr-dlci': 'raw' }[type]}`,
          `interface dialer${id}`,
        ];
  return `${circuit}
${address}
vpdn pw${id}
 ${attachment}
 proxy p1
 target 192.0.2.1
 mtu 1500
 vcid ${id}
 pwtype ${type}${controlWord ? '\n control-word' : ''}
 protocol pweompls
 exit
`;
}

/** The far edge, 192.0.2.2, on the subnet `subnet`.0/24. Its next hop toward the gateway is `subnet`.1. */
function startEdge(host: Host, link: Cable, subnet: string, pseudowires: string[], ldp?: string) {
  const proxy = 'proxy-profile p1\n vrf v1\n source loopback0\n exit\n';
  const core = coreInterface(1, `${subnet}.2`, ldp) + route('192.0.2.1', `${subnet}.1`);
  startFreertr(host, 'edge', [link], base('192.0.2.2') + core + proxy + pseudowires.join(''));
}

/** The gateway's host, 192.0.2.1, and the cable to its next hop, 10.0.1.2. */
async function gatewayHost(lab: Lab) {
  const host = await lab.host('a');
  const link = cableToTap(host, 'wan', '10.0.1.1/24');
  host.sh('ip addr add 192.0.2.1/32 dev lo; ip route add 192.0.2.0/24 via 10.0.1.2');
  return { host, link };
}

/** Each entry is the settings of the pseudowire with that ID. One with a `dlci` gets a TUN port, any other a TAP port. */
function gatewayConfig(pseudowires: Record<number, Record<string, unknown>>) {
  const entries = Object.entries(pseudowires);
  const port = (id: string, dlci: unknown) =>
    dlci
      ? { tun: { interface: `pw${id}`, addresses: [`198.51.${id}.1/30`], encapsulation: 'cisco' } }
      : { ethernet: { interface: `pw${id}`, tap: true } };
  return {
    node: { 'router-id': '192.0.2.1' },
    ldp: { interfaces: ['wan'] },
    ports: Object.fromEntries(entries.map(([id, { dlci }]) => [`port${id}`, port(id, dlci)])),
    peers: { far: { address: '192.0.2.2', signalling: 'ldp', mpls: 'ethernet' } },
    pseudowires: Object.fromEntries(
      entries.map(([id, settings]) => [`pw${id}`, { port: `port${id}`, peer: 'far', id: Number(id), ...settings }]),
    ),
  };
}

/** Waits until small and large pings cross the pseudowire. Returns its details. */
async function pingAcross(daemon: Daemon, id: number) {
  await daemon.reaches('pseudowires', `pw${id}`, 'up', convergenceTime);
  daemon.host.sh(`ip addr replace 198.51.${id}.1/30 dev pw${id}`);
  for (const size of [0, 1400]) {
    const ping = ['ping', '-c1', '-W1', `-s${size}`, `198.51.${id}.2`];
    await until(async () => (await daemon.host.run(ping)).code === 0, `a ping of ${size} on pw${id}`, convergenceTime);
  }
  return daemon.api(`/v1/pseudowires/pw${id}`);
}

describeWith([...namespaces, ...freertrNeeds], 'freeRtr over MPLS', () => {
  test('pings cross an Ethernet pseudowire and a DLCI, through a P router', { timeout: 300_000 }, async () => {
    const { host, link } = await gatewayHost(Lab.forTest());
    const [toEdge, toCore] = cable();
    // With `loopback0` here, only the source of the P router's link Hellos tells that it is the next hop.
    const interfaces = coreInterface(1, '10.0.1.2', 'mpls ldp4 loopback0') + coreInterface(2, '10.0.2.1');
    const routes = route('192.0.2.1', '10.0.1.1') + route('192.0.2.2', '10.0.2.2');
    startFreertr(host, 'core', [link, toEdge], base('192.0.2.9') + interfaces + routes);
    startEdge(host, toCore, '10.0.2', [
      pseudowire(1, 'ethernet', false),
      pseudowire(2, 'fr-dlci', true),
      pseudowire(3, 'ppp', true),
    ]);
    const config = gatewayConfig({ 1: {}, 2: { dlci: 102 }, 3: { type: 'ppp' } });
    config.ports.port3 = { udp: { listen: '127.0.0.1:5000', remote: '127.0.0.1:5001' } };
    const daemon = await Daemon.start(host, config);

    expect(await pingAcross(daemon, 1)).toMatchObject({ labels: { type: 'ethernet' } });
    expect(await pingAcross(daemon, 2)).toMatchObject({ labels: { type: 'frame-relay-martini' } });
    await daemon.reaches('pseudowires', 'pw3', 'up', convergenceTime);
    await expectLcpAnswer(host);
    expect((await daemon.api('/v1/peers/far')).transportLabel).toBeGreaterThan(15);
  });

  test('pings cross IP pseudowires with and without the control word', { timeout: 300_000 }, async () => {
    const { host, link } = await gatewayHost(Lab.forTest());
    startEdge(host, link, '10.0.1', [pseudowire(1, 'ip', true), pseudowire(2, 'ip', false)]);
    const config = gatewayConfig({ 1: { interworking: 'ip' }, 2: { interworking: 'ip', dlci: 102 } });
    const daemon = await Daemon.start(host, config);

    const { labels } = await pingAcross(daemon, 1);
    expect(labels).toMatchObject({ type: 'ip', transmit: { controlWord: true } });
    expect((await pingAcross(daemon, 2)).labels).toMatchObject({ type: 'ip', transmit: { controlWord: false } });
    // freeRtr lacks RFC 6575. The label would change if the fallback did not settle.
    expect((await pingAcross(daemon, 1)).labels).toEqual(labels);
  });

  test('a session lasts while an edge on our link keeps opening a second one', { timeout: 300_000 }, async () => {
    const { host, link } = await gatewayHost(Lab.forTest());
    startEdge(host, link, '10.0.1', [pseudowire(1, 'ethernet', false)], 'mpls ldp4 loopback0');
    const daemon = await Daemon.start(host, gatewayConfig({ 1: {} }));
    const { labels } = await pingAcross(daemon, 1);

    const connections = new Set<string>();
    const noteConnections = async () => {
      const { stdout } = await host.run(['ss', '-Htn', 'state', 'established', 'sport', '=', ':646']);
      for (const remote of stdout.match(/192\.0\.2\.2:\d+/g) ?? []) connections.add(remote);
      return connections.size >= 3;
    };
    await until(noteConnections, 'two more connections from freeRtr', convergenceTime);
    expect((await pingAcross(daemon, 1)).labels).toEqual(labels);
  });

  test('each pairing of control-word, and each change by reload', { timeout: 300_000 }, async () => {
    const { host, link } = await gatewayHost(Lab.forTest());
    const theirs = { 1: false, 2: false, 3: true, 4: true };
    const pseudowires = Object.entries(theirs).map(([id, on]) => pseudowire(Number(id), 'ethernet', on));
    startEdge(host, link, '10.0.1', pseudowires);
    const ours = (id: number, round: number) => (id + round) % 2 === 1;
    const config = (round: number) =>
      gatewayConfig(Object.fromEntries([1, 2, 3, 4].map((id) => [id, { 'control-word': ours(id, round) }])));
    const daemon = await Daemon.start(host, config(0));
    const failures = async () => (await daemon.metrics()).get('framewire_peer_failures_total{peer="far"}');
    await pingAcross(daemon, 1);
    const failuresAtStart = await failures();

    for (const round of [0, 1, 2]) {
      expect((await daemon.reload(config(round))).code).toBe(0);
      for (const id of [1, 2, 3, 4] as const) {
        // freeRtr does not negotiate: it keeps the control word if it is configured with one.
        if (theirs[id] && !ours(id, round))
          await daemon.reaches('pseudowires', `pw${id}`, 'control-word-mismatch', convergenceTime);
        else expect((await pingAcross(daemon, id)).labels.transmit.controlWord).toBe(theirs[id]);
      }
    }
    expect(await failures()).toBe(failuresAtStart);
  });
});
