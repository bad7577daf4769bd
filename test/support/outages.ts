/** Outages between two real daemons with default timers. The system tests check them, and the benchmark times them. */
import { setTimeout as sleep } from 'node:timers/promises';
import { Daemon, usualConfig } from './daemon.js';
import { type Host, type Lab, until } from './lab.js';
import { noLmi } from './pair.js';
import { frame, Router } from './router.js';

/** The spoke is 192.0.2.1 and the hub 198.51.100.1. `core` routes between them. */
export interface Wan {
  lab: Lab;
  spoke: Host;
  core: Host;
  hub: Host;
}

export interface Outage {
  name: string;
  /** Settings for the spoke's peer, the hub's peer, and the pseudowire at both ends. */
  spoke?: object;
  hub?: object;
  pseudowire?: object;
  prepare?(wan: Wan): void;
  begin(wan: Wan): void;
  /** What the spoke and the hub must say, for an outage that lasts until `end`. Any other must mend by itself. */
  expected?: { of: 'peers' | 'pseudowires'; reasons: [string, string] };
  end?(wan: Wan): void;
}

const dropping = (match: string): Pick<Outage, 'begin' | 'end'> => ({
  begin: ({ core }) =>
    core.sh(
      `nft 'add table ip t; add chain ip t f { type filter hook forward priority 0; }; add rule ip t f ${match} drop'`,
    ),
  end: ({ core }) => core.sh('nft delete table ip t'),
});

/** Translates the spoke's packets to `to`. Each mapping has its own conntrack zone, so the last one is forgotten. */
const translate = (to: string, zone: number) => (wan: Wan) =>
  wan.core.sh(`nft 'flush ruleset; add table ip n
    add chain ip n zone { type filter hook prerouting priority -300; }; add rule ip n zone ct zone set ${zone}
    add chain ip n out { type nat hook postrouting priority 100; }; add rule ip n out oif to-hub ip protocol udp snat to ${to}'`);

const udp = { transport: 'udp' };
const roaming = (address: string) => ({ address, match: { hostname: 'pe1' } });
const behindNat = {
  spoke: udp,
  hub: { ...udp, ...roaming('198.51.100.0/24') },
  prepare: translate('198.51.100.2:20000', 1),
};
const named = { spoke: { address: 'hub.test' } };

export const outages: Outage[] = [
  {
    name: 'The path dies both ways',
    ...dropping('ip protocol 115'),
    expected: { of: 'peers', reasons: ['path-down', 'path-down'] },
  },
  {
    name: 'The path dies one way',
    ...dropping('ip saddr 192.0.2.1'),
    expected: { of: 'peers', reasons: ['path-one-way', 'path-down'] },
  },
  {
    name: 'Only data is lost, with BFD',
    pseudowire: { bfd: true },
    ...dropping('ip protocol 115 @th,0,32 != 0'),
    expected: { of: 'pseudowires', reasons: ['bfd-down', 'bfd-down'] },
  },
  { name: 'A NAT changes the port', ...behindNat, begin: translate('198.51.100.2:30000', 2) },
  { name: 'A NAT changes the address', ...behindNat, begin: translate('198.51.100.3:20000', 2) },
  {
    name: 'This host gets a new address',
    hub: roaming('192.0.2.0/24'),
    begin: ({ spoke }) =>
      spoke.sh('ip addr flush dev wan; ip addr add 192.0.2.77/24 dev wan; ip route replace default via 192.0.2.2'),
  },
  {
    name: 'Another uplink takes over',
    hub: roaming('192.0.0.0/16'),
    prepare: ({ lab, spoke, core }) => {
      lab.link([spoke, 'lte', '192.0.0.1/30'], [core, 'to-lte', '192.0.0.2/30']);
      spoke.sh('ip route add default via 192.0.0.2 metric 200');
    },
    begin: ({ spoke }) => spoke.sh('ip link set wan down'),
  },
  {
    name: "The peer's name gets a new address",
    ...named,
    begin: ({ lab, hub }) => {
      hub.sh('ip addr flush dev wan; ip addr add 198.51.100.9/24 dev wan; ip route replace default via 198.51.100.2');
      lab.write('hosts', '198.51.100.9 hub.test\n');
    },
  },
];

/** Gives a program its own /etc/hosts, and no other name service. */
export function withHosts(lab: Lab, content = '198.51.100.1 hub.test\n'): string[] {
  const hosts = lab.write('hosts', content);
  const services = lab.write('nsswitch.conf', 'hosts: files\n');
  const mounts = `mount --bind ${hosts} /etc/hosts; mount --bind ${services} /etc/nsswitch.conf`;
  return ['unshare', '-m', 'sh', '-ec', `${mounts}; exec "$@"`, 'sh'];
}

async function routedWan(lab: Lab): Promise<Wan> {
  const [spoke, core, hub] = [await lab.host('spoke'), await lab.host('core'), await lab.host('hub')];
  lab.link([spoke, 'wan', '192.0.2.1/24'], [core, 'to-spoke', '192.0.2.2/24']);
  lab.link([hub, 'wan', '198.51.100.1/24'], [core, 'to-hub', '198.51.100.2/24', '198.51.100.3/24']);
  core.sh('echo 1 >/proc/sys/net/ipv4/ip_forward');
  spoke.sh('ip route add default via 192.0.2.2');
  hub.sh('ip route add default via 198.51.100.2');
  return { lab, spoke, core, hub };
}

/** Plays one outage. The times are seconds: until both ends report it, and until frames cross again with both ends up. */
export async function play(lab: Lab, outage: Outage) {
  const wan = await routedWan(lab);
  outage.prepare?.(wan);
  const config = (end: 1 | 2, peer: object) =>
    usualConfig(end, { port: noLmi, peer, pseudowire: outage.pseudowire ?? {} });
  const [left, right, ...daemons] = await Promise.all([
    Router.on(wan.spoke, { type: 'none' }),
    Router.on(wan.hub, { type: 'none' }),
    new Daemon(wan.spoke).write(config(1, { address: '198.51.100.1', ...outage.spoke })).start(withHosts(lab)),
    Daemon.start(wan.hub, config(2, outage.hub ?? {})),
  ]);
  const crosses = async () => {
    [left.frames, right.frames] = [[], []];
    left.send(frame(102, 'there'));
    right.send(frame(201, 'back'));
    await sleep(50);
    return left.frames.length > 0 && right.frames.length > 0;
  };
  const works = async () => {
    await until(crosses, 'frames to cross');
    await Promise.all(daemons.map((each) => each.reaches('pseudowires', 'pvc', 'up')));
  };
  const sessionId = async () => (await daemons[0].api('/v1/pseudowires/pvc')).session.receive.sessionId;
  const secondsOf = async (action: () => void, outcome: () => Promise<unknown>) => {
    action();
    const start = performance.now();
    await outcome();
    return (performance.now() - start) / 1000;
  };

  await works();
  const before = await sessionId();
  const { expected } = outage;
  const reported = ({ of, reasons }: NonNullable<typeof expected>) =>
    Promise.all(daemons.map((each, end) => each.reaches(of, of === 'peers' ? 'far' : 'pvc', reasons[end])));
  const noticed =
    expected &&
    (await secondsOf(
      () => outage.begin(wan),
      () => reported(expected),
    ));
  const recovered = await secondsOf(() => (expected ? outage.end?.(wan) : outage.begin(wan)), works);
  return { noticed, recovered, sessionKept: before === (await sessionId()) };
}
