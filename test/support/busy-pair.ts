/** Two gateways with many pseudowires, and a router at each that sends numbered frames and polls by LMI. */
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { Daemon } from './daemon.js';
import { type Host, type Lab, type Program, until } from './lab.js';

const script = fileURLToPath(new URL('numbered-router.py', import.meta.url));
const perPort = 500;

/** What a router has seen of the frames that came to it, and of the answers to its polls. */
export interface Harm {
  lost: number;
  repeated: number;
  reordered: number;
  unansweredPolls: number;
  /** How often LMI said that a PVC was inactive or new. */
  inactiveOrNew: number;
}

export const noHarm: Harm = { lost: 0, repeated: 0, reordered: 0, unansweredPolls: 0, inactiveOrNew: 0 };

/** End 1 or 2. The ports are `serial0` and up, and the pseudowires of `serial0` are `pvc0.16` and up. */
export function busyConfig(end: 1 | 2, pseudowires: number, settings: object = {}): any {
  const config: any = {
    node: { hostname: `pe${end}`, 'router-id': `192.0.2.${end}` },
    ports: {},
    // If both ends called, the loser of the tie would still be cleared up when a test begins.
    peers: { far: { address: `192.0.2.${3 - end}`, initiate: end === 1 } },
    pseudowires: {},
  };
  for (let index = 0; index * perPort < pseudowires; index++) {
    const port = `serial${index}`;
    const dlci = `16-${15 + Math.min(perPort, pseudowires - index * perPort)}`;
    config.ports[port] = { udp: { listen: `127.0.0.1:${20000 + index}`, remote: `127.0.0.1:${30000 + index}` } };
    config.pseudowires[`pvc${index}`] = { port, dlci, peer: 'far', id: 1 + index * perPort, ...settings };
  }
  return config;
}

class NumberedRouter {
  private readonly program: Program;
  private readonly answers: AsyncIterator<string>;

  constructor(host: Host, pseudowires: number, rate: number) {
    this.program = host.start(['python3', script, ...[pseudowires, perPort, rate].map(String)]);
    this.answers = createInterface({ input: this.program.child.stdout! })[Symbol.asyncIterator]();
  }

  async ask(command: 'start' | 'stop' | 'report') {
    this.program.child.stdin!.write(`${command}\n`);
    const { value, done } = await this.answers.next();
    if (done) throw new Error(`the router has ended: ${this.program.stderr}`);
    return JSON.parse(value);
  }
}

/** The routers of two gateways that have {@link busyConfig}. `rate` is in frames a second, each way. */
export class Traffic {
  private readonly routers: NumberedRouter[];

  constructor(hosts: Host[], pseudowires: number, rate = 1000) {
    this.routers = hosts.map((host) => new NumberedRouter(host, pseudowires, rate));
  }

  async start() {
    // A router that has answered has bound its sockets.
    await this.ask('report');
    await this.ask('start');
    await this.flows();
  }

  /** Resolves when more frames have crossed each way. */
  async flows() {
    const before = await this.ask('report');
    const more = (now: any, end: number) => now.received > before[end].received + 100;
    await until(async () => (await this.ask('report')).every(more), 'frames to cross');
  }

  /** Stops sending, and waits for what is on its way. The times are in milliseconds, since {@link start}. */
  async stop(): Promise<{ harm: Harm[]; sent: number[]; longestSilence: number; longestPollWait: number }> {
    let reports = await this.ask('stop');
    const harm = () =>
      reports.map(({ received, repeated, reordered, unansweredPolls, inactiveOrNew }, end) => {
        return { lost: reports[1 - end].sent - received, repeated, reordered, unansweredPolls, inactiveOrNew };
      });
    const settled = async () => {
      reports = await this.ask('report');
      return harm().every(({ lost, unansweredPolls }) => lost + unansweredPolls === 0);
    };
    // What is still missing after the wait is in the result.
    await until(settled, 'the last frames', 5000).catch(() => undefined);
    const [longestSilence, longestPollWait] = ['longestSilence', 'longestPollWait'].map((field) =>
      Math.max(...reports.map((report) => report[field])),
    );
    return { harm: harm(), sent: reports.map(({ sent }) => sent), longestSilence, longestPollWait };
  }

  private ask(command: 'start' | 'stop' | 'report') {
    return Promise.all(this.routers.map((router) => router.ask(command)));
  }
}

/** Waits until every pseudowire is up, and has its BFD session up if it has one. */
export function allUp(daemon: Daemon, timeout = 200_000) {
  const isUp = ({ state, bfd = 'up' }: any) => state === 'up' && bfd === 'up';
  return until(
    async () => (await daemon.status()).pseudowires.every(isUp),
    `the pseudowires of ${daemon.name}`,
    timeout,
  );
}

export interface BusyPairOptions {
  /** Added to each pseudowire, such as `{ bfd: true }`. */
  settings?: object;
  /** The command by which `near` is run, if not the checkout's. */
  command?: string[];
  rate?: number;
}

/** Resolves when all pseudowires are up. The traffic has not been started. */
export async function startBusyPair(lab: Lab, pseudowires: number, { settings, command, rate }: BusyPairOptions = {}) {
  const [a, b] = await lab.pair();
  const traffic = new Traffic([a, b], pseudowires, rate);
  const config = busyConfig(1, pseudowires, settings);
  const [near, far] = await Promise.all([
    new Daemon(a).write(config).start([], command),
    Daemon.start(b, busyConfig(2, pseudowires, settings)),
  ]);
  for (const daemon of [near, far]) await allUp(daemon);
  return { near, far, traffic, config };
}
