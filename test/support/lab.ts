import { type ChildProcess, spawn, spawnSync, type SpawnOptions } from 'node:child_process';
import type { Socket as UdpSocket } from 'node:dgram';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import type { Server, Socket as TcpSocket } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { onTestFinished } from 'vitest';
import { type Need, succeeds, tool, toolPath } from './needs.js';

const root = process.getuid?.() === 0;
const env = { ...process.env, PATH: toolPath, NO_COLOR: '1' };
const socketMaker = fileURLToPath(new URL('socket-maker.js', import.meta.url));

/** What every test in network namespaces needs. */
export const namespaces: Need[] = [
  tool('ip', 'iproute2'),
  {
    met: succeeds('unshare', root ? '-n' : '-Urn', 'true'),
    remedy: 'run as root, or allow unprivileged user namespaces',
  },
];

export const afXdp: Need = {
  get met() {
    return succeeds(
      'unshare',
      root ? '-n' : '-Urn',
      'python3',
      '-c',
      'import socket; socket.socket(44, socket.SOCK_RAW)',
    );
  },
  remedy: 'use a kernel with CONFIG_XDP_SOCKETS',
  optional: true,
};

/** Polls until `check` returns a true value without throwing, and returns it. */
export async function until<T>(check: () => T | Promise<T>, what: string, timeout = 30_000): Promise<NonNullable<T>> {
  let cause: unknown;
  for (const end = performance.now() + timeout; performance.now() < end; await sleep(50)) {
    try {
      const value = await check();
      if (value) return value;
    } catch (error) {
      cause = error;
    }
  }
  throw new Error(`timed out waiting for ${what}`, { cause });
}

/** A process of the lab, with all that it has printed. */
export class Program {
  stdout = '';
  stderr = '';
  /** The exit code, or null after a signal. */
  readonly exited: Promise<number | null>;

  constructor(readonly child: ChildProcess) {
    child.stdout?.on('data', (text) => (this.stdout += text));
    child.stderr?.on('data', (text) => (this.stderr += text));
    this.exited = new Promise((resolve) => child.on('close', resolve));
  }

  get output() {
    return this.stdout + this.stderr;
  }

  async printed(pattern: RegExp, timeout?: number) {
    await until(() => pattern.test(this.output), `${pattern}`, timeout).catch((error) => {
      throw new Error(`${error.message} in:\n${this.output.slice(-4000)}`);
    });
  }

  stop(signal: NodeJS.Signals = 'SIGTERM') {
    this.child.kill(signal);
    return this.exited;
  }
}

/** A network namespace. It has no route out of the lab. */
export class Host {
  constructor(
    readonly lab: Lab,
    readonly name: string,
    readonly pid: number,
  ) {}

  /** The command line that runs `command` here. */
  enter(command: string[]) {
    return ['nsenter', '-t', `${this.pid}`, '-n', ...(root ? [] : ['-U', '--preserve-credentials']), ...command];
  }

  start(command: string[], options?: SpawnOptions) {
    return this.lab.start(this.enter(command), options);
  }

  async run(command: string[], options?: SpawnOptions) {
    const program = this.start(command, options);
    return { code: await program.exited, stdout: program.stdout, stderr: program.stderr };
  }

  /** Runs a short shell script that must succeed. */
  sh(script: string) {
    const [command, ...args] = this.enter(['sh', '-ec', script]);
    const { status, stdout, stderr } = spawnSync(command, args, { encoding: 'utf8', env });
    if (status !== 0) throw new Error(`${this.name}: ${script}: ${stderr}`);
    return stdout;
  }

  /** A UDP socket of this namespace, in the test's own process. */
  udp(address: string, port: number) {
    return this.socket<UdpSocket>('udp', address, port);
  }

  listen(address: string, port: number) {
    return this.socket<Server>('listen', address, port);
  }

  connect(address: string, port: number) {
    return this.socket<TcpSocket>('connect', address, port);
  }

  private async socket<T>(kind: string, address: string, port: number): Promise<T> {
    const maker = this.start([process.execPath, socketMaker, kind, address, `${port}`], {
      stdio: ['ignore', 'pipe', 'pipe', 'ipc'],
    });
    const [, socket] = await Promise.race([once(maker.child, 'message'), maker.exited.then(() => [])]);
    if (!socket) throw new Error(`${this.name}: cannot ${kind} ${address} ${port}: ${maker.stderr}`);
    await maker.stop();
    this.lab.defer(() => (kind === 'connect' ? socket.destroy() : socket.close()));
    return socket;
  }
}

/** Namespaces, processes and files that go away together. It needs no root where user namespaces are allowed. */
export class Lab {
  readonly folder = mkdtempSync(join(tmpdir(), 'framewire-'));
  private readonly programs: Program[] = [];
  private readonly cleanups: (() => unknown)[] = [];
  private first?: Host;

  /** A lab that closes when the running test ends. */
  static forTest() {
    const lab = new Lab();
    onTestFinished(() => lab.close());
    return lab;
  }

  async host(name: string) {
    const holder = ['sh', '-c', 'echo ready; exec cat'];
    const program = this.first
      ? this.first.start(['unshare', '-n', ...holder])
      : this.start(['unshare', root ? '-n' : '-Urn', ...holder]);
    await program.printed(/ready/);
    const host = new Host(this, name, program.child.pid!);
    this.first ??= host;
    host.sh('ip link set lo up');
    return host;
  }

  /** Joins two hosts by a veth pair. Each end is a host, an interface name and its addresses with prefix lengths. */
  link(one: [Host, string, ...string[]], other: [Host, string, ...string[]]) {
    one[0].sh(`ip link add name ${one[1]} type veth peer name ${other[1]} netns ${other[0].pid}`);
    for (const [host, name, ...addresses] of [one, other]) {
      const add = addresses.map(
        (address) => `ip addr add ${address} dev ${name} ${address.includes(':') ? 'nodad' : ''}`,
      );
      host.sh([...add, `ip link set ${name} up`].join('\n'));
    }
  }

  /** Two hosts joined by `wan`: 192.0.2.1 and 2001:db8::1, 192.0.2.2 and 2001:db8::2. */
  async pair() {
    const a = await this.host('a');
    const b = await this.host('b');
    this.link([a, 'wan', '192.0.2.1/24', '2001:db8::1/64'], [b, 'wan', '192.0.2.2/24', '2001:db8::2/64']);
    return [a, b];
  }

  /** Hosts on one bridge, each with 192.0.2.N/24 on `wan`, from N = 1. */
  async segment(...names: string[]) {
    const hub = await this.host('hub');
    hub.sh('ip link add bridge type bridge; ip link set bridge up');
    const hosts = [];
    for (const [index, name] of names.entries()) {
      hosts.push(await this.host(name));
      this.link([hosts[index], 'wan', `192.0.2.${index + 1}/24`], [hub, `to-${name}`]);
      hub.sh(`ip link set to-${name} master bridge`);
    }
    return hosts;
  }

  path(name: string) {
    return join(this.folder, name);
  }

  write(name: string, content: string | Buffer) {
    writeFileSync(this.path(name), content, { mode: 0o600 });
    return this.path(name);
  }

  start([command, ...args]: string[], options?: SpawnOptions) {
    const program = new Program(spawn(command, args, { ...options, env: { ...env, ...options?.env } }));
    this.programs.push(program);
    return program;
  }

  defer(cleanup: () => unknown) {
    this.cleanups.push(cleanup);
  }

  async close() {
    // A test may have closed a socket itself.
    for (const cleanup of this.cleanups.reverse()) await Promise.allSettled([(async () => cleanup())()]);
    for (const { child } of this.programs) child.kill('SIGKILL');
    await Promise.race([Promise.all(this.programs.map((program) => program.exited)), sleep(2000)]);
    rmSync(this.folder, { recursive: true, force: true });
  }
}
