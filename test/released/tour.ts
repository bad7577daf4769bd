/**
 * Gateways in namespaces that have something of every kind, and a fault for each of doctor's checks, so that the
 * optional JSON fields and the labelled metrics appear. The records refer to the names here: add, but do not rename.
 */
import { expect } from 'vitest';
import { Daemon, framewire } from '../support/daemon.js';
import { hex } from '../support/hex.js';
import { type Host, type Lab, until } from '../support/lab.js';
import { ethernet, hostBehind, Station } from '../support/lan.js';
import { frame, Router } from '../support/router.js';

const noLmi = { type: 'none' };
const udp = (listen: number, remote: number) => ({ listen: `127.0.0.1:${listen}`, remote: `127.0.0.1:${remote}` });
const hello = (name: string) => ({ ethernet: { interface: name }, vlanhello: { hello: 0.2, aging: 100 } });
const pinned = (session: number, more = {}) => ({ 'local-session': session, 'remote-session': session, ...more });
const vpls = (number: number, veId: number, more: object) => ({
  'route-target': `65000:${number}`,
  've-id': veId,
  ...more,
});
const vlan = (number: number) => [{ port: 'lan', vlan: number }];

/** The gateway whose answers are recorded. */
export const nearConfig = (): any => ({
  node: { hostname: 'near', 'router-id': '192.0.2.1' },
  ldp: { interfaces: ['wan'] },
  ports: {
    serial: { udp: udp(5000, 5001), lmi: { t392: 600 } },
    // These two face each other, so that the user side has PVCs reported to it.
    user: { udp: udp(5010, 5011), lmi: { type: 'ansi', role: 'dte', t391: 0.5, n391: 1, n392: 10, n393: 10 } },
    network: { udp: udp(5011, 5010) },
    stream: { tcp: { listen: '127.0.0.1:4001' }, lmi: noLmi, queue: 1024 },
    missing: { interface: 'hdlc9' },
    lan: { ethernet: { interface: 'lan' } },
    trunk: hello('trunk'),
    looped: hello('looped'),
    'looped-back': hello('looped-back'),
  },
  peers: {
    l2tp: { address: '192.0.2.2' },
    ldp: { address: '192.0.2.2', signalling: 'ldp', mpls: 'ethernet' },
    static: { address: '192.0.2.11', transport: 'udp' },
    filtered: { address: '192.0.2.12', transport: 'udp' },
    scripted: { address: '192.0.2.13', transport: 'udp', initiate: false },
    xdp: { address: '192.0.2.15', xdp: true },
  },
  pseudowires: {
    signalled: { port: 'serial', dlci: 16, peer: 'l2tp', id: 16, mtu: 1500 },
    'text-id': { port: 'serial', dlci: 17, peer: 'l2tp', id: 'text' },
    refused: { port: 'serial', dlci: 18, peer: 'l2tp', id: 18, retry: { period: 600 } },
    labelled: { port: 'serial', dlci: 19, peer: 'ldp', id: 19 },
    static: {
      port: 'serial',
      dlci: 20,
      peer: 'static',
      static: pinned(1, { 'local-cookie': '0a0b0c0d', sequencing: true }),
    },
    policed: { port: 'serial', dlci: 21, peer: 'static', static: pinned(2), police: { cir: 1, bc: 0, be: 8000 } },
    filtered: { port: 'serial', dlci: 22, peer: 'filtered', static: pinned(3) },
    congested: { port: 'stream', dlci: 16, peer: 'static', static: pinned(4) },
    xdp: { port: 'serial', dlci: 23, peer: 'xdp', static: pinned(5) },
    scripted: { port: 'serial', dlci: 24, peer: 'scripted', id: 24 },
    local: { port: 'serial', dlci: 25, to: { port: 'network', dlci: 25 } },
    'local-down': { port: 'network', dlci: 26, to: { port: 'missing', dlci: 26 } },
    vlan: { port: 'lan', vlan: 20, peer: 'l2tp', id: 20 },
    'local-vlan': { port: 'lan', vlan: 21, to: { port: 'lan', vlan: 22 } },
  },
  bgp: {
    as: 65000,
    neighbors: {
      far: { address: '192.0.2.2', as: 65000 },
      odd: { address: '192.0.2.3', as: 65000 },
      silent: { address: '192.0.2.16', as: 65000, passive: true },
    },
  },
  vpls: {
    blue: vpls(100, 1, { ports: vlan(10), learning: 'qualified', 'strip-tag': false }),

    mismatched: vpls(200, 1, { ports: vlan(11), mtu: 1400 }),
    partial: vpls(300, 1, { ports: vlan(12) }),
  },
});

const farConfig = {
  node: { hostname: 'far', 'router-id': '192.0.2.2' },
  ldp: { interfaces: ['wan'] },
  ports: {
    serial: { udp: udp(5000, 5001), lmi: noLmi },
    lan: { ethernet: { interface: 'lan' } },
    trunk: hello('trunk'),
  },
  peers: { l2tp: { address: '192.0.2.1' }, ldp: { address: '192.0.2.1', signalling: 'ldp', mpls: 'ethernet' } },
  pseudowires: {
    signalled: { port: 'serial', dlci: 16, peer: 'l2tp', id: 16, mtu: 1400 },
    'text-id': { port: 'serial', dlci: 17, peer: 'l2tp', id: 'text' },
    unknown: { port: 'serial', dlci: 18, peer: 'l2tp', id: 99 },
    labelled: { port: 'serial', dlci: 19, peer: 'ldp', id: 19 },
    vlan: { port: 'lan', vlan: 20, peer: 'l2tp', id: 20 },
  },
  bgp: { as: 65000, neighbors: { near: { address: '192.0.2.1', as: 65000 } } },
  vpls: {
    blue: vpls(100, 2, { ports: vlan(10), learning: 'qualified', 'strip-tag': false }),
    mismatched: vpls(200, 2, { ports: vlan(11) }),
    partial: vpls(300, 2, { ports: vlan(12) }),
  },
};

/** A third gateway, whose site of the VPLS `partial` has another MTU. */
const oddConfig = {
  node: { 'router-id': '192.0.2.3' },
  ports: { lan: { ethernet: { interface: 'lan' } } },
  bgp: { as: 65000, neighbors: { near: { address: '192.0.2.1', as: 65000 } } },
  vpls: { partial: vpls(300, 3, { ports: vlan(12), mtu: 1400 }) },
};

export class Tour {
  private constructor(
    readonly near: Daemon,
    readonly far: Daemon,
    private readonly lanHost: Host,
  ) {}

  /** Starts only the near gateway, so that a monitor can be attached before anything comes up. */
  static async start(lab: Lab) {
    const [a, b, c] = await lab.segment('a', 'b', 'c');
    const lanHost = await hostBehind(a, 'lan');
    for (const host of [b, c]) await hostBehind(host, 'lan');
    lab.link([a, 'trunk'], [b, 'trunk']);
    lab.link([a, 'looped'], [a, 'looped-back']);
    for (const last of [11, 12, 13, 14, 15]) b.sh(`ip addr add 192.0.2.${last}/24 dev wan`);
    a.sh(
      `nft 'add table ip t; add chain ip t out { type filter hook output priority 0; }; add rule ip t out ip daddr 192.0.2.12 drop'`,
    );
    const [near] = await Promise.all([Daemon.start(a, nearConfig()), Daemon.start(c, oddConfig)]);
    return new Tour(near, new Daemon(b).write(farConfig), lanHost);
  }

  /** Starts the far gateway and the equipment, and waits until everything is in the state that is recorded. */
  async converge() {
    const { near } = this;
    const [router] = await Promise.all([Router.on(near.host), this.far.start()]);
    const stream = await near.host.connect('127.0.0.1', 4001);
    stream.pause().on('error', () => undefined);
    for (const name of ['signalled', 'text-id', 'labelled', 'static', 'congested', 'local', 'vlan'])
      await near.reaches('pseudowires', name, 'up');
    await near.reaches('pseudowires', 'refused', 'not-provisioned');
    await near.reaches('vpls', 'blue', 'up');
    await near.reaches('vpls', 'mismatched', 'mtu-mismatch');
    await this.shows('/v1/ports/user', ({ lmi }) => lmi.reportedDlcis.active.length > 0);
    await this.shows('/v1/ports/trunk', ({ vlanhello }) => vlanhello.state === 'network');
    await this.shows('/v1/ports/looped', ({ vlanhello }) => vlanhello.looped);
    await this.shows('/v1/ports/looped-back', ({ vlanhello }) => vlanhello.looped);
    await this.shows('/v1/peers/l2tp', ({ unknownIds }) => unknownIds);
    await this.shows('/v1/vpls/partial', ({ warning }) => warning);
    await this.shows('/v1/ldp', ({ ldp }) => ldp[0].endOfLib);

    // One station is learned in VLAN 10, and an untagged frame belongs to nothing.
    (await Station.on(this.lanHost)).send(ethernet(0xff, 1, '8100000a'), ethernet(0xff, 1));
    await this.shows('/v1/vpls/blue/macs', ({ total }) => total > 0);
    // An unknown DLCI, no address, too large, to be marked, and stopped by the firewall.
    for (const each of [frame(500, 'x'), hex('18'), frame(20, Buffer.alloc(17_000)), frame(21, 'x'), frame(22, 'x')])
      router.send(each);
    // A frame with a wrong FCS.
    stream.write(hex('7e 0401 0000 0000 7e'));
    await this.sendFaultyPackets();
  }

  private async sendFaultyPackets() {
    const [peer, stranger] = await Promise.all([
      this.far.host.udp('192.0.2.11', 1701),
      this.far.host.udp('192.0.2.14', 1701),
    ]);
    const send = (packet: string, from = peer) => from.send(hex(`0003 0000 ${packet}`), 1701, '192.0.2.1');
    send('00000099 0401 00'); // An unknown session.
    send('00000001 0a0b0cff 40000000 0401 00'); // A wrong cookie.
    for (const sequence of ['05', '04']) send(`00000001 0a0b0c0d 400000${sequence} 0401 00`); // Out of sequence.
    send('00000002 0400 00'); // No Frame Relay address.
    send('00000002 0401 00', stranger); // From another address than the peer's.
    send('00000002 0401 00');
    peer.send(hex('fffff1ff 0000'), 6635, '192.0.2.1'); // An unknown label.
    // Nothing reads the port `stream`, so its queue fills.
    await this.shows('/v1/pseudowires/congested', ({ counters }) => {
      for (let count = 0; count < 20; count++) send(`00000004 0401 ${'00'.repeat(16_000)}`);
      return counters.dropped['queue-full'];
    });
  }

  /** Runs `framewire interop --json` against the near gateway from an address of the far host. */
  async interop(from: string, ...args: string[]) {
    const place = [
      '--peer',
      '192.0.2.1',
      '--id',
      '24',
      '--transport',
      'udp',
      '--local-address',
      from,
      '--local-port',
      '1702',
    ];
    const { stdout, stderr } = await this.far.host.run([...framewire, 'interop', '--json', ...place, ...args]);
    expect(stderr).toBe('');
    return JSON.parse(stdout);
  }

  /** Waits until the near gateway's answer at `path` meets a condition. */
  shows(path: string, condition: (answer: any) => unknown) {
    return until(async () => condition(await this.near.api(path)), `${path} to meet ${condition}`);
  }
}
