/** TCP between two real hosts, at full size and with default settings, over paths that cannot carry full-size frames. */
import { expect, test } from 'vitest';
import { Daemon, usualConfig } from '../support/daemon.js';
import { type Host, Lab, namespaces, until } from '../support/lab.js';
import { describeWith, tool } from '../support/needs.js';
import { payload } from '../support/pair.js';

const pinned = { id: undefined, static: { 'local-session': 1, 'remote-session': 1 } };
const fragments = 'ip frag-off & 0x3fff != 0';

/** The host drops these packets before it reassembles them, as a firewall on the way would. */
const dropAt = (host: Host, match: string) =>
  host.sh(
    `nft 'add table inet t; add chain inet t in { type filter hook prerouting priority -500; }; add rule inet t in iifname wan ${match} drop'`,
  );

/** Each host has 10.9.0.N on the interface `ce`, which is a tun port, or with `tap` an Ethernet port. */
async function join({ tap = false, peer = () => ({}), pseudowire = {}, ...rest }: any, dropped?: string) {
  const hosts = await Lab.forTest().pair();
  if (dropped) for (const host of hosts) dropAt(host, dropped);
  const daemons = await Promise.all(
    ([1, 2] as const).map((end) => {
      const device = { interface: 'ce', addresses: [`10.9.0.${end}/24`] };
      const port = { udp: undefined, ...(tap ? { ethernet: { ...device, tap } } : { tun: device }) };
      const circuit = { ...pseudowire, ...(tap && { dlci: undefined }) };
      return Daemon.start(hosts[end - 1], {
        ...usualConfig(end, { port, peer: peer(end), pseudowire: circuit }),
        ...rest,
      });
    }),
  );
  await Promise.all(daemons.map((daemon) => daemon.reaches('pseudowires', 'pvc', 'up')));
  const [a, b] = hosts;
  const pings = async (size: number) =>
    (await a.run(['ping', '-c', '1', '-W', '1', '-M', 'do', '-s', `${size - 28}`, '10.9.0.2'])).code === 0;
  await until(() => pings(100), 'a small ping');
  const verdict = (found: string) =>
    until(async () => (await daemons[0].api('/v1/peers/far')).fragments.found === found, found, 60_000);
  /** Sends a stream to the second host and back. */
  const expectTcpToMove = async () => {
    const server = await b.listen('10.9.0.2', 9000);
    server.on('connection', (socket) => socket.on('error', () => undefined).pipe(socket));
    const client = await a.connect('10.9.0.2', 9000);
    const sent = payload(100_000);
    const received: Buffer[] = [];
    client.on('data', (bytes: Buffer) => received.push(bytes)).write(sent);
    await until(() => Buffer.concat(received).length === sent.length, 'the stream', 60_000);
    expect(Buffer.concat(received).equals(sent)).toBe(true);
  };
  const doctorOn = async (check: string) =>
    (await daemons[0].api('/v1/diagnosis?ping=false')).findings.filter((each: any) => each.check === check);
  return { a, pe1: daemons[0], pings, verdict, expectTcpToMove, doctorOn };
}

describeWith([...namespaces, tool('nft', 'nftables'), tool('ping', 'iputils-ping')], 'full-size frames', () => {
  test('over a path that drops fragments, TCP moves and the operator is told', async () => {
    const { pe1, verdict, expectTcpToMove, doctorOn } = await join({}, fragments);
    await expectTcpToMove();
    await verdict('fragments-dropped');
    await pe1.program.printed(/The path drops IP fragments/);
    expect((await pe1.cli('status')).stdout).toMatch(/drops\s+IP\s+fragments/);
    expect(await doctorOn('fragments')).toMatchObject([{ result: 'warning', subject: 'peer far' }]);
  });

  test('a static session over IPv6 finds dropped fragments by ICMP echo', async () => {
    const peer = (end: number) => ({ address: `2001:db8::${3 - end}` });
    const { verdict, expectTcpToMove } = await join({ peer, pseudowire: pinned }, 'exthdr frag exists');
    await expectTcpToMove();
    await verdict('fragments-dropped');
  });

  test('a path that passes fragments goes on carrying a full-size ping with DF', async () => {
    const { pings, verdict, expectTcpToMove } = await join({ pseudowire: pinned });
    await expectTcpToMove();
    await verdict('fragments-pass');
    await until(() => pings(1500), 'a full-size ping');
  });

  test('TCP moves over a path that silently drops what exceeds 1400 octets', async () => {
    const { verdict, expectTcpToMove } = await join({}, 'ip length > 1400');
    await expectTcpToMove();
    await verdict('smaller-mtu');
  });

  test.each([
    ['with dont-fragment', { peer: () => ({ 'dont-fragment': true }) }, 1540],
    [
      'over MPLS on Ethernet',
      { tap: true, peer: () => ({ signalling: 'ldp', mpls: 'ethernet' }), ldp: { interfaces: ['wan'] } },
      1526,
    ],
  ])('%s, doctor names the MTU beforehand, and TCP moves', async (_, settings, needed) => {
    const { expectTcpToMove, doctorOn } = await join(settings);
    expect(await doctorOn('mtu')).toMatchObject([
      { result: 'warning', detail: expect.stringContaining(`to ${needed},`) },
    ]);
    await expectTcpToMove();
  });

  test('with clamp-mss, TCP moves although its senders hear no ICMP', async () => {
    const settings = { peer: () => ({ 'dont-fragment': true }), pseudowire: { 'clamp-mss': true } };
    const { a, pe1, expectTcpToMove } = await join(settings);
    a.sh(
      `nft 'add table ip t; add chain ip t in { type filter hook input priority 0; }; add rule ip t in icmp type destination-unreachable drop'`,
    );
    await expectTcpToMove();
    expect(JSON.stringify((await pe1.api('/v1/pseudowires/pvc')).counters)).not.toContain('too-large');
  });
});
