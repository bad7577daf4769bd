/** Hosts behind Ethernet ports. */
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { expect } from 'vitest';
import { type Host, type Program, until } from './lab.js';
import { seeded } from './seeded.js';

/** A host whose `eth0` is joined to `device` of the gateway. Only the host speaks on the link, and only when asked. */
export async function hostBehind(gateway: Host, device: string, ...addresses: string[]) {
  const host = await gateway.lab.host(`${gateway.name}-${device}`);
  gateway.sh('echo 1 > /proc/sys/net/ipv6/conf/default/disable_ipv6');
  if (!addresses.some((each) => each.includes(':'))) host.sh('echo 1 > /proc/sys/net/ipv6/conf/default/disable_ipv6');
  gateway.lab.link([gateway, device], [host, 'eth0', ...addresses]);
  return host;
}

const mac = (number: number) => (number === 0xff ? 'ff'.repeat(6) : `02${number.toString(16).padStart(10, '0')}`);

/** A frame of the experimental EtherType, in hex. Stations are numbers, and 0xff is all. `tags` is hex too. */
export const ethernet = (to: number, from: number, tags = '', text = 'framewire') =>
  `${mac(to)}${mac(from)}${tags}88b5${Buffer.from(text.padEnd(46)).toString('hex')}`;

/** Sends and hears raw frames, through a socket layer that is not ours. */
export class Station {
  private constructor(private readonly program: Program) {}

  static async on(host: Host, device = 'eth0') {
    const program = host.start(['python3', fileURLToPath(new URL('station.py', import.meta.url)), device]);
    await program.printed(/ready/);
    return new Station(program);
  }

  send(...frames: string[]) {
    this.program.child.stdin!.write(frames.map((each) => `${each.replaceAll(' ', '')}\n`).join(''));
  }

  stop() {
    return this.program.stop();
  }

  /** The frames that hold `marker`, by default the experimental EtherType. */
  heard(marker = /^.{24}(.{8})*88b5/) {
    return this.program.stdout
      .split('\n')
      .slice(0, -1)
      .filter((each) => marker.test(each));
  }

  /** Waits for just these frames, and forgets them. */
  async expects(...frames: string[]) {
    await until(() => this.heard().length >= frames.length, `frames ${frames}`, 10_000);
    // Different pseudowires may be served by different workers.
    expect(this.heard().sort()).toEqual(frames.sort());
    this.program.stdout = '';
  }
}

export const pings = (host: Host, address: string, size = 56) =>
  until(async () => (await host.run(['ping', '-c1', '-W1', `-s${size}`, address])).code === 0, `a ping to ${address}`);

/** Four MiB over TCP, with the offloads that the kernel has by default. */
export async function expectTransfer(from: Host, to: Host, address: string) {
  const data = Buffer.alloc(4 << 20, seeded(1).bytes(65521));
  const server = await to.listen(address, 7000);
  const [[accepted], client] = await Promise.all([once(server, 'connection'), from.connect(address, 7000)]);
  const hash = createHash('sha256');
  accepted.on('data', (bytes: Buffer) => hash.update(bytes));
  client.end(data);
  await once(accepted, 'end');
  server.close();
  expect(hash.digest('hex')).toBe(createHash('sha256').update(data).digest('hex'));
  const counted = (host: Host, name: string) => Number(host.sh(`nstat -asz ${name}`).match(/\s(\d+)\s/)![1]);
  expect([counted(to, 'TcpInCsumErrors'), counted(to, 'IpExtInCsumErrors')]).toEqual([0, 0]);
}
