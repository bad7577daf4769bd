/** Runs `framewire run` in a lab, and talks to it as an operator would. */
import { request } from 'node:http';
import { text } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { stringify } from 'yaml';
import { type Host, type Program, until } from './lab.js';

export const framewire = [process.execPath, fileURLToPath(new URL('../../bin/framewire.js', import.meta.url))];

type Kind = 'ports' | 'peers' | 'pseudowires' | 'bgp' | 'vpls';

/**
 * End 1 or 2 of the usual pair: `serial0` at 127.0.0.1:5000 faces a router at 5001, and `pvc` joins DLCI 102 at end 1
 * to DLCI 201 at end 2. The arguments add to, or replace, the settings of the port, the peer and the pseudowire.
 */
export function usualConfig(end: 1 | 2, { port = {}, peer = {}, pseudowire = {} }: Record<string, object> = {}): any {
  const other = 3 - end;
  return {
    node: { hostname: `pe${end}`, 'router-id': `192.0.2.${end}` },
    ports: { serial0: { udp: { listen: '127.0.0.1:5000', remote: '127.0.0.1:5001' }, ...port } },
    peers: { far: { address: `192.0.2.${other}`, ...peer } },
    pseudowires: { pvc: { port: 'serial0', dlci: end === 1 ? 102 : 201, peer: 'far', id: 7, ...pseudowire } },
  };
}

/** `framewire run` on a host of the lab. */
export class Daemon {
  program!: Program;
  file = '';
  readonly socket: string;

  constructor(
    readonly host: Host,
    readonly name = host.name,
  ) {
    this.socket = host.lab.path(`${name}.sock`);
  }

  static start(host: Host, config: any, name?: string) {
    return new Daemon(host, name).write(config).start();
  }

  write(config: any) {
    const whole = { ...config, management: { socket: this.socket, ...config.management } };
    this.file = this.host.lab.write(`${this.name}.yaml`, stringify(whole));
    return this;
  }

  /** `wrapper` is a command to run it under. `command` runs another installation than the checkout. */
  async start(wrapper: string[] = [], command = framewire) {
    this.program = this.host.start([...wrapper, ...command, 'run', '--config', this.file]);
    await this.program.printed(/"started"/, 200_000);
    return this;
  }

  /** The command line of a client of this daemon. */
  command(...args: string[]) {
    return [...framewire, ...args, '--socket', this.socket];
  }

  cli(...args: string[]) {
    return this.host.run(this.command(...args));
  }

  reload(config: any, ...args: string[]) {
    return this.write(config).cli('reload', ...args);
  }

  text(path: string, method = 'GET'): Promise<string> {
    return new Promise((resolve, reject) =>
      request({ socketPath: this.socket, path, method, agent: false }, (response) => resolve(text(response)))
        .on('error', reject)
        .end(),
    );
  }

  async api(path: string, method?: string) {
    return JSON.parse(await this.text(path, method));
  }

  status() {
    return this.api('/v1/status');
  }

  /** Waits until something is `up`, is `down`, or is down for the given reason. Returns its status. */
  async reaches(kind: Kind, name: string, expected: string, timeout?: number) {
    const check = async () => {
      const found = (await this.status())[kind].find((each: any) => each.name === name);
      if (found?.state !== expected && found?.reason !== expected) throw new Error(`it is ${JSON.stringify(found)}`);
      return found;
    };
    return until(check, `${this.name}: ${kind} ${name} to be ${expected}`, timeout);
  }

  /** The value of each series, by its name and labels as written. */
  async metrics(): Promise<Map<string, number>> {
    const lines = (await this.text('/metrics')).split('\n').filter((line) => line && !line.startsWith('#'));
    return new Map(
      lines.map((line) => [line.slice(0, line.lastIndexOf(' ')), Number(line.slice(line.lastIndexOf(' ')))]),
    );
  }
}
