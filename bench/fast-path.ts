/**
 * The fast path beside a bare tc program, the bare relay, and the kernel's bridge with VXLAN. The kernel forwards on the
 * sender's core, so the load and every contender share one.
 */
import { execFileSync } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { encodeAddress } from '../src/frame-relay/address.js';
import { join, uint } from '../src/wire/bytes.js';
import { buildIpPacket } from '../src/wire/ip-packet.js';
import { Daemon } from '../test/support/daemon.js';
import { hex } from '../test/support/hex.js';
import { type Host, type Lab, until } from '../test/support/lab.js';
import { Station } from '../test/support/lan.js';
import { compile, type Direction, framewireConfig, perPort, pinned, relay, testBed } from './contenders.js';
import { median, printTable, rounds, spread } from './measure.js';

const seconds = 0.5;
const directions: Direction[] = ['encapsulate', 'decapsulate'];
const cases = [64, 1400].flatMap((octets) => directions.map((direction) => ({ octets, direction })));
/** Frames are delivered to this address, which is nobody's, so the load's host only counts them. */
const sink = '02:00:00:00:00:99';
const stations = { near: '02000000000a', far: '02000000000b' };

interface Contender {
  name: string;
  sessions?: number;
  /** The header of an Ethernet contender's packets. The others carry Frame Relay on UDP ports. */
  tunnel?: 'l2tp' | 'vxlan';
  start(host: Host, direction: Direction): Promise<() => unknown>;
}

function daemon(name: string, config: any, fastPath: boolean, more: Partial<Contender> = {}): Contender {
  const start = async (host: Host) => {
    const running = await new Daemon(host).write({ ...config, node: { 'fast-path': fastPath } }).start(pinned(0));
    const { name: last } = (await running.status()).pseudowires.at(-1);
    if (fastPath)
      await until(async () => (await running.api(`/v1/pseudowires/${last}`)).forwarding.by === 'kernel', name);
    // A new entry leaves its first frames to the engine, and a large start leaves garbage that Node collects some
    // seconds later.
    await sleep(more.sessions ? 12_000 : 300);
    return () => running.program.stop();
  };
  return { name, start, ...more };
}

function shell(
  name: string,
  setUp: (host: Host) => string,
  tearDown: string,
  more: Partial<Contender> = {},
): Contender {
  return { name, start: async (host) => (host.sh(setUp(host)), () => host.sh(tearDown)), ...more };
}

const cookies = { 'local-cookie': 'cc'.repeat(8), 'remote-cookie': 'cc'.repeat(8) };
const ethernetConfig = {
  ...framewireConfig(1),
  ports: { lan: { ethernet: { interface: 'lan' } } },
  pseudowires: { lan: { port: 'lan', peer: 'far', static: { 'local-session': 1, 'remote-session': 1 } } },
};

const bareRelay: Contender = {
  name: relay.name,
  async start(host, direction) {
    const program = await relay.start(host, direction);
    return () => program.stop();
  },
};
const engine = daemon('framewire, engine', framewireConfig(1), false);
const bare = shell(
  'bare tc program',
  ({ lab }) => `tc qdisc add dev wan clsact; tc filter add dev wan ingress bpf da obj ${lab.path('bare.o')} sec tc`,
  'tc qdisc del dev wan clsact',
);
const one = daemon('framewire, fast path', framewireConfig(1), true);
const many = daemon('the same, 10,000 pseudowires with cookies', framewireConfig(10_000, { options: cookies }), true, {
  sessions: 10_000,
});
const vxlan = shell(
  'kernel bridge with VXLAN',
  () => `ip link add br0 type bridge; ip link add vx type vxlan id 1 local 192.0.2.1 remote 192.0.2.2 dstport 4789
    for each in vx lan; do ip link set $each master br0 up; done; ip link set br0 up
    bridge fdb add 02:00:00:00:00:0a dev lan master static; bridge fdb add 02:00:00:00:00:0b dev vx master static`,
  'ip link del br0; ip link del vx',
  { tunnel: 'vxlan' },
);
const ethernet = daemon('framewire, fast path, Ethernet', ethernetConfig, true, { tunnel: 'l2tp' });
const contenders = [bareRelay, engine, bare, one, many, vxlan, ethernet];

/** A packet from the load to the gateway. UDP has no checksum. */
function packetOf(port: number | undefined, payload: Buffer) {
  const ends = { source: { address: '192.0.2.2', port: 6000 }, destination: { address: '192.0.2.1', port: port ?? 0 } };
  const packet = buildIpPacket({ protocol: port ? 17 : 115, ...ends, payload });
  return join(hex('020000000001 020000000002 0800'), port ? packet.fill(0, 26, 28) : packet);
}

/** What the load sends for one session, and the frame with which the delivered packet must end. */
function trafficOf({ tunnel, sessions = 1 }: Contender, direction: Direction, octets: number, session: number) {
  const encapsulating = direction === 'encapsulate';
  const [to, from] = encapsulating ? [stations.far, stations.near] : [stations.near, stations.far];
  const start = tunnel ? hex(`${to}${from}88b5`) : encodeAddress(16 + (session % perPort), 2);
  const frame = Buffer.concat([start], octets);
  if (encapsulating) return { frame, sent: tunnel ? frame : packetOf(5000 + Math.floor(session / perPort), frame) };
  if (tunnel === 'vxlan') return { frame, sent: packetOf(4789, join(hex('08000000 00000100'), frame)) };
  return { frame, sent: packetOf(undefined, join(uint(4, 1 + session), sessions > 1 && hex('cc'.repeat(8)), frame)) };
}

export async function fastPath(lab: Lab) {
  const { gateway, load } = await testBed(lab);
  for (const host of [gateway, load]) host.sh('echo 1 > /proc/sys/net/ipv6/conf/all/disable_ipv6');
  lab.link([gateway, 'lan'], [load, 'eth0']);
  gateway.sh(`ip neighbour replace 192.0.2.2 lladdr ${sink} dev wan`);
  // Otherwise veth would pass a batch of the engine's datagrams on whole, and count it as one packet.
  gateway.sh('ip link set wan gso_max_segs 1');
  compile(lab, 'wire_load');
  const headers = `-I/usr/include/${execFileSync('cc', ['-dumpmachine'], { encoding: 'utf8' }).trim()}`;
  const source = fileURLToPath(new URL('bare.bpf.c', import.meta.url));
  execFileSync('clang', ['-target', 'bpf', '-O2', '-g', headers, '-c', source, '-o', lab.path('bare.o')]);
  const delivered = (device: string) => JSON.parse(load.sh(`ip -j -s link show ${device}`))[0].stats64.rx.packets;

  async function measure(contender: Contender, direction: Direction, octets: number, checks: boolean) {
    const devices = contender.tunnel ? ['eth0', 'wan'] : ['wan', 'wan'];
    const [into, outOf] = direction === 'encapsulate' ? devices : devices.toReversed();
    const traffic = Array.from({ length: contender.sessions ?? 1 }, (_, session) =>
      trafficOf(contender, direction, octets, session),
    );
    // A listener would slow the run down, so what is delivered is checked before it.
    if (checks) {
      const [sender, listener] = [await Station.on(load, into), await Station.on(load, outOf)];
      const { sent, frame } = traffic.at(-1)!;
      sender.send(sent.toString('hex'));
      const fromGateway = new RegExp(`^(?!020000000001).*${frame.toString('hex')}$`);
      await until(() => listener.heard(fromGateway).length > 0, `${contender.name} to ${direction}`, 5000);
      await Promise.all([sender.stop(), listener.stop()]);
    }
    const starts = lab.write('starts', Buffer.concat(traffic.map(({ sent }) => sent.subarray(0, 64))));
    const before = delivered(outOf);
    await load.run([...pinned(0), lab.path('wire_load'), into, starts, `${traffic[0].sent.length}`, `${seconds}`]);
    return (delivered(outOf) - before) / seconds / 1000;
  }

  const results = new Map(contenders.map((contender) => [contender, cases.map((): number[] => [])]));
  for (let round = 0; round < rounds; round++) {
    for (const contender of contenders) {
      // The relay works in one direction at a time.
      for (const served of contender === bareRelay ? directions.map((each) => [each]) : [directions]) {
        const stop = await contender.start(gateway, served[0]);
        for (const [index, each] of cases.entries()) {
          if (served.includes(each.direction))
            results.get(contender)![index].push(await measure(contender, each.direction, each.octets, round === 0));
        }
        await stop();
      }
    }
  }

  const head = ['', ...cases.map(({ direction, octets }) => `${direction}, ${octets} octets`)];
  const figures = contenders.map((each) => [each.name, ...results.get(each)!.map((values) => spread(values))]);
  printTable('Thousands of frames a second, with the load on the same core: median (range)', head, figures);
  const ratio = (name: string, ours: Contender, theirs: Contender) => [
    name,
    ...cases.map((_, index) => (median(results.get(ours)![index]) / median(results.get(theirs)![index])).toFixed(2)),
  ];
  printTable('Ratios of the medians', head, [
    ratio('fast path, of the bare tc program', one, bare),
    ratio('fast path, of the bare relay', one, bareRelay),
    ratio('10,000 pseudowires, of one', many, one),
    ratio('Ethernet, of the bridge with VXLAN', ethernet, vxlan),
  ]);
}
