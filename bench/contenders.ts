/** The gateways that are compared, each pinned to core 0 of one namespace, and the load on core 1 of another. */
import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { Daemon, usualConfig } from '../test/support/daemon.js';
import { afXdp, type Host, type Lab, type Program, until } from '../test/support/lab.js';
import { tool } from '../test/support/needs.js';
import { qemuBetween } from '../test/support/qemu.js';

export type Direction = 'encapsulate' | 'decapsulate';

export interface Contender {
  name: string;
  sessions: number;
  /** Tells load.c what to expect. */
  env?: Record<string, string>;
  start(host: Host, direction: Direction, load?: Host): Promise<Program>;
}

export interface Offered {
  sent: number;
  received: number;
  /** Microseconds. */
  median: number;
  p99: number;
}

export const pinned = (core: number) => ['taskset', '-c', `${core}`];
export const perPort = 910;

export function compile(lab: Lab, name: string) {
  execFileSync('cc', ['-O2', '-o', lab.path(name), fileURLToPath(new URL(`${name}.c`, import.meta.url))]);
}

/** The two namespaces, with the MAC addresses that load.c writes. */
export async function testBed(lab: Lab) {
  const [gateway, load] = await lab.pair();
  [gateway, load].forEach((host, index) => host.sh(`ip link set wan address 02:00:00:00:00:0${index + 1}`));
  [gateway, load].forEach((host, index) =>
    host.sh(`ip neighbour replace 192.0.2.${2 - index} lladdr 02:00:00:00:00:0${2 - index} dev wan`),
  );
  compile(lab, 'relay');
  compile(lab, 'load');
  const offer = async (
    contender: Contender,
    direction: Direction,
    octets: number,
    rate: number,
    seconds: number,
  ): Promise<Offered> => {
    const words = [direction, octets, contender.sessions, rate, seconds].map(String);
    const { stdout, stderr } = await load.run([...pinned(1), lab.path('load'), ...words], {
      env: contender.env,
    });
    const result = JSON.parse(stdout || 'null');
    if (!result || result.wrong > 0 || result.received === 0)
      throw new Error(`${contender.name}, ${words.join(' ')}: ${stdout}${stderr}`);
    return result;
  };
  return { gateway, load, offer };
}

async function listening(host: Host, command: string[]) {
  const program = host.start([...pinned(0), ...command]);
  await until(() => host.sh('ss -Hanu sport = 5000') && host.sh('ss -Hanw'), 'its sockets');
  return program;
}

export const relay: Contender = {
  name: 'bare relay',
  sessions: 1,
  start: (host, direction) => listening(host, [host.lab.path('relay'), direction]),
};

export const qemu: Contender = {
  name: 'QEMU',
  env: { LOSSY: '1' },
  sessions: 1,
  start: (host) =>
    listening(
      host,
      qemuBetween(
        'l2tpv3,src=192.0.2.1,dst=192.0.2.2,rxsession=1,txsession=1',
        'socket,udp=192.0.2.2:6000,localaddr=192.0.2.1:5000',
      ),
    ),
};

/** Static pseudowires on UDP ports. `options` go into each `static`. */
export function framewireConfig(sessions: number, { peer = {}, pseudowire = {}, options = {} } = {}) {
  const ports = Array.from({ length: Math.ceil(sessions / perPort) }, (_, index) => index);
  const each = (make: (index: number, first: number) => object) =>
    Object.fromEntries(ports.map((index) => [`p${index}`, make(index, index * perPort)]));
  return {
    management: { metrics: false },
    ports: each((index) => ({
      udp: { listen: `192.0.2.1:${5000 + index}`, remote: '192.0.2.2:6000' },
      lmi: { type: 'none' },
    })),
    peers: { far: { address: '192.0.2.2', ...peer } },
    pseudowires: each((index, first) => ({
      port: `p${index}`,
      dlci: `16-${15 + Math.min(perPort, sessions - first)}`,
      peer: 'far',
      static: { 'local-session': 1 + first, 'remote-session': 1 + first, ...options },
      ...pseudowire,
    })),
  };
}

export function framewire(name: string, sessions: number, peer = {}, pseudowire = {}): Contender {
  const options =
    sessions > 1 ? { 'local-cookie': 'cc'.repeat(8), 'remote-cookie': 'cc'.repeat(8), sequencing: true } : {};
  const config = framewireConfig(sessions, { peer, pseudowire, options });
  return { name, sessions, start: async (host) => (await new Daemon(host).write(config).start(pinned(0))).program };
}

export const single = framewire('framewire', 1);
export const many = framewire('framewire, 10,000 pseudowires', 10_000);

const interworking: Contender = {
  ...framewire('framewire, interworking: ip', 1, {}, { interworking: 'ip' }),
  env: { ROUTED: '1' },
};

const direct = framewire('framewire, xdp: true', 1, { xdp: true });
const xdp: Contender = {
  ...direct,
  async start(host, direction) {
    const program = await direct.start(host, direction);
    await program.printed(/Data leaves by AF_XDP/);
    return program;
  },
};

const mpls: Contender = {
  name: 'framewire, MPLS in UDP',
  sessions: 1,
  env: { MPLS: '1' },
  async start(host, _, load) {
    const config = (end: 1 | 2, udp: object, encapsulation: string) =>
      usualConfig(end, {
        port: { udp, lmi: { type: 'none' } },
        peer: { signalling: 'ldp', mpls: encapsulation },
        pseudowire: { dlci: 16 },
      });
    const near = await new Daemon(host)
      .write(config(1, { listen: '192.0.2.1:5000', remote: '192.0.2.2:6000' }, 'udp'))
      .start(pinned(0));
    // The far gateway only signals: with GRE it leaves the UDP port to the load.
    const far = await Daemon.start(load!, config(2, { listen: '127.0.0.1:5000', remote: '127.0.0.1:9' }, 'gre'));
    await near.reaches('pseudowires', 'pvc', 'up');
    const stop = near.program.stop.bind(near.program);
    return Object.assign(near.program, { stop: async () => (await far.program.stop(), stop()) });
  },
};

export const contenders = [
  relay,
  ...(tool('qemu-system-x86_64').met ? [qemu] : []),
  single,
  many,
  interworking,
  ...(afXdp.met ? [xdp] : []),
  mpls,
];
