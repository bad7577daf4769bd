/** The demo itself, on the loopback interface of whatever namespace it runs in. */
import { type ChildProcess, spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { stringify } from 'yaml';
import { encodeAddress } from '../frame-relay/address.js';
import type { Status } from '../management/views/status.js';
import { call } from './client.js';
import { statusScreen } from './status-screen.js';
import { paint, screen } from './terminal.js';
import { bindUdp, Router } from '../scripted-peer/router.js';

const patience = 30_000;
const frameSizes = [64, 576, 1500, 8192];
const rounds = 25;
const anyPort = { address: '127.0.0.1', port: 0 };

interface Site {
  name: string;
  router: Router;
  socket: string;
  daemon: ChildProcess;
}

async function freePort(): Promise<number> {
  const socket = await bindUdp(anyPort);
  const { port } = socket.address();
  socket.close();
  return port;
}

const heading = (text: string) => console.log(`\n${paint('bold', text)}`);
const passed = (text: string) => console.log(`  ${paint('green', 'ok')}  ${text}`);
const statusOf = ({ socket }: Site) => call<Status>(socket, 'GET', '/v1/status');

async function step(sites: Site[], claim: string, holds: () => boolean | Promise<boolean>): Promise<void> {
  for (const end = performance.now() + patience; performance.now() < end; await sleep(20)) {
    if (sites.some(({ daemon }) => daemon.exitCode !== null)) break;
    if (await Promise.resolve(holds()).catch(() => false)) return passed(claim);
  }
  throw new Error(`The demo failed. This did not happen: ${claim}.`);
}

async function showStatus(site: Site): Promise<void> {
  const lines = statusScreen(await statusOf(site), { rows: 24, columns: screen().columns - 4 });
  console.log(
    ['', paint('dim', `$ framewire status    (on ${site.name})`), ...lines]
      .map((line) => line && `    ${line}`)
      .join('\n'),
  );
}

async function carry(from: Router, to: Router): Promise<void> {
  for (const size of Array.from({ length: rounds }, () => frameSizes).flat()) {
    const payload = randomBytes(size - 2);
    from.send(Buffer.concat([encodeAddress(from.dlci, 2), payload]));
    let frame: Buffer | undefined;
    for (const end = performance.now() + patience; !frame && performance.now() < end; await sleep(1))
      [frame] = to.receive();
    if (!frame?.equals(Buffer.concat([encodeAddress(to.dlci, 2), payload]))) {
      throw new Error(`The demo failed. A frame of ${size} octets was ${frame ? 'changed' : 'lost'}.`);
    }
  }
  passed(
    `${rounds * frameSizes.length} frames of 64 to 8,192 octets went in on DLCI ${from.dlci} and came out intact on ${to.dlci}`,
  );
}

async function tell(sites: Site[], near: Site, far: Site, carrier: string): Promise<void> {
  const [a, b] = [near.router, far.router];
  heading('The gateways find each other');
  await step(
    sites,
    `the control connection is up, over ${carrier}`,
    async () => (await statusOf(near)).peers[0]?.state === 'up',
  );

  heading('The routers are switched on');
  a.power(true);
  await step(
    sites,
    `router A's LMI (${a.type}) is up, and DLCI ${a.dlci} is inactive while B is off`,
    () => a.linkUp && !a.pvcActive,
  );
  b.power(true);
  await step(sites, `router B's LMI (${b.type}) is up`, () => b.linkUp);
  await step(sites, 'the pseudowire is up, and both routers see their PVC active', () => a.pvcActive && b.pvcActive);
  await showStatus(near);

  heading('Frames cross');
  await carry(a, b);
  await carry(b, a);

  heading('Router B fails');
  b.power(false);
  await step(sites, `router A learns by LMI that DLCI ${a.dlci} is inactive`, () => a.linkUp && !a.pvcActive);
  await showStatus(near);

  heading('Router B returns');
  b.power(true);
  await step(sites, 'both routers see their PVC active again', () => a.pvcActive && b.pvcActive);
}

/** `command` runs framewire. */
export async function runStory(command: string[], transport: 'ip' | 'udp'): Promise<void> {
  const folder = mkdtempSync(join(tmpdir(), 'framewire-demo-'));
  const sites: Site[] = [];
  process.once('exit', () => {
    for (const { daemon } of sites) daemon.kill();
    rmSync(folder, { recursive: true, force: true });
  });
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.once(signal, () => process.exit(1));

  const port = await freePort();
  const open = async (end: 1 | 2, dlci: number, type: Router['type']): Promise<Site> => {
    const [name, far] = [`pe${end}`, `pe${3 - end}`];
    const router = new Router(await bindUdp(anyPort), { ...anyPort, port: await freePort() }, dlci, type);
    const [file, socket] = [join(folder, `${name}.yaml`), join(folder, `${name}.sock`)];
    const udp = { listen: `127.0.0.1:${router.gateway.port}`, remote: `127.0.0.1:${router.socket.address().port}` };
    const peer = {
      address: `127.0.2.${3 - end}`,
      'local-address': `127.0.2.${end}`,
      transport,
      port,
      'local-port': port,
    };
    const config = {
      node: { hostname: name, 'router-id': `192.0.2.${end}` },
      management: { socket, metrics: false },
      ports: { serial0: { udp, lmi: { t392: '600ms' } } },
      peers: { [far]: peer },
      pseudowires: { 'branch-7': { port: 'serial0', dlci, peer: far, id: 7 } },
    };
    writeFileSync(file, stringify(config));
    const daemon = spawn(process.execPath, [...command, 'run', '--config', file], {
      stdio: ['ignore', 'ignore', 'inherit'],
    });
    const site = { name, router, socket, daemon };
    sites.push(site);
    return site;
  };

  console.log('router A ──DLCI 102── pe1 ══ L2TPv3 ══ pe2 ──DLCI 201── router B');
  try {
    await tell(
      sites,
      await open(1, 102, 'ansi'),
      await open(2, 201, 'cisco'),
      transport === 'ip' ? 'IP protocol 115' : 'UDP',
    );
  } finally {
    for (const { daemon, router } of sites) {
      router.power(false);
      if (daemon.exitCode === null && daemon.kill()) await once(daemon, 'exit');
    }
  }
  console.log('\nThe demo passed, and has cleaned up after itself.');
}
