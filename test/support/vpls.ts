import { type Daemon } from './daemon.js';
import { type Host, until } from './lab.js';
import { Station } from './lan.js';

/** Gateway `number` of a full mesh of `count` on one segment. Each name in `ports` is an interface too. */
export function vplsConfig(
  number: number,
  count: number,
  ports: string[],
  vpls: Record<string, object>,
  neighbor: object = {},
): any {
  const others = Array.from({ length: count }, (_, index) => index + 1).filter((each) => each !== number);
  return {
    node: { 'router-id': `192.0.2.${number}` },
    ports: Object.fromEntries(ports.map((name) => [name, { ethernet: { interface: name } }])),
    bgp: {
      as: 65000,
      neighbors: Object.fromEntries(
        others.map((each) => [`pe${each}`, { address: `192.0.2.${each}`, as: 65000, ...neighbor }]),
      ),
    },
    vpls,
  };
}

/** Waits until just these VE IDs are reached. */
export const reachesSites = (daemon: Daemon, name: string, ...veIds: number[]) =>
  until(async () => {
    const { remoteSites } = await daemon.api(`/v1/vpls/${name}`);
    const reached = remoteSites
      .flatMap(({ veId, state }: any) => (state === 'up' ? veId : []))
      .sort((one: number, other: number) => one - other);
    if (`${reached}` !== `${veIds}`) throw new Error(JSON.stringify(remoteSites));
    return true;
  }, `${daemon.name} to reach ${veIds} in ${name}`);

/** Adds a VPLS whose neighbour never answers, on two ports that are looped. Gives a station on that cable. */
export async function addLoopedLan(host: Host, config: any) {
  host.sh('ip link add name one type veth peer name two; ip link set one up; ip link set two up');
  for (const name of ['one', 'two'])
    config.ports[name] = { ethernet: { interface: name }, vlanhello: { hello: 0.2, aging: 100 } };
  config.bgp = { as: 65000, neighbors: { reflector: { address: '192.0.2.2', as: 65000 } } };
  config.vpls = { blue: { 'route-target': '65000:100', 've-id': 1, ports: ['one'] } };
  return Station.on(host, 'two');
}

/** The keepalive of a switch at 10.0.0.9 that has heard nobody. */
export const strangersKeepalive = `01001d000000 00001d000009 81fd 0003 0002 0001 00 0004 0a000009 00001d000009 00000007 ${'00'.repeat(24)}`;
