/** Time and memory as pseudowires and peers grow by factors of ten. Each daemon has one core. */
import { setTimeout as sleep } from 'node:timers/promises';
import { Daemon } from '../test/support/daemon.js';
import type { Host, Lab } from '../test/support/lab.js';
import { allUp, named, polling, ports, pseudowireConfig, trouble } from './many.js';
import { cpuSeconds, mebibytes, printTable, timed } from './measure.js';

function peerConfig(end: number, count: number) {
  const address = (index: number) => `198.18.${index >> 7}.${1 + (index & 127)}`;
  return {
    ports: ports(end, 1),
    peers: named(count, (index) => ({
      hello: 5,
      ...(end === 1
        ? { address: address(index), initiate: false }
        : { address: '192.0.2.1', 'local-address': address(index) }),
    })),
    pseudowires: named(count, (index) => ({ port: 'n0', dlci: 2000 + index, peer: `n${index}`, id: 1 })),
  };
}

async function measure(hosts: Host[], count: number, configure: (end: number) => any) {
  const far = configure(2);
  // Quick polls at first, so that the start is not spent waiting for one.
  const daemons = [new Daemon(hosts[0]).write(configure(1)), new Daemon(hosts[1]).write(polling(far, 0.5))];
  const [near] = daemons;
  const start = await timed(async () => {
    await Promise.all(daemons.map((daemon, core) => daemon.start(['taskset', '-c', `${core}`])));
    await allUp(near, count);
  });
  const startPeak = mebibytes(near.program, 'VmHWM');

  await daemons[1].write(polling(far, 5)).api('/v1/reload', 'POST');
  await sleep(3000);
  const troubleAtStart = await trouble(daemons);

  const status = await timed(() => near.status());
  const scrape = await timed(() => near.text('/metrics'));
  const changed = configure(1);
  changed.pseudowires.extra = { port: 'n0', dlci: 100, peer: 'n0', id: 'extra' };
  near.write(changed);
  const reload = await timed(
    async () => (await near.api('/v1/reload', 'POST')).changes.length === 1 || Promise.reject(new Error('reload')),
  );
  await sleep(3000);
  const before = cpuSeconds(near.program);
  await sleep(8000);
  const idle = (cpuSeconds(near.program) - before) / 8;

  const timeouts = (await trouble(daemons)) - troubleAtStart;
  const memory = [startPeak, mebibytes(near.program, 'VmHWM')].map(Math.round);
  await Promise.all(daemons.map((daemon) => daemon.program.stop()));
  return [
    start.toFixed(1),
    ...memory,
    ...[reload, status, scrape].map((each) => each.toFixed(2)),
    `${(100 * idle).toFixed(1)}%`,
    timeouts,
  ];
}

export async function scale(lab: Lab) {
  const hosts = await lab.pair();
  hosts[0].sh('ip route add 198.18.0.0/16 via 192.0.2.2');
  hosts[1].sh('ip route add local 198.18.0.0/16 dev lo');
  const rows = [];
  for (const [count, writtenOut] of [
    [100, false],
    [1000, false],
    [10_000, false],
    [100_000, false],
    [10_000, true],
    [100_000, true],
  ] as const) {
    const label = `${count.toLocaleString('en')} pseudowires, ${writtenOut ? 'an entry each' : 'in ranges'}`;
    rows.push([label, ...(await measure(hosts, count, (end) => pseudowireConfig(end, count, writtenOut)))]);
  }
  for (const count of [10, 100, 1000])
    rows.push([
      `${count.toLocaleString('en')} peers`,
      ...(await measure(hosts, count, (end) => peerConfig(end, count))),
    ]);
  printTable(
    'Scale',
    [
      '',
      'All up, s',
      'Peak MiB by then',
      'Peak MiB at the end',
      'Reload of one entry, s',
      'Status, s',
      'Scrape, s',
      'Idle, of a core',
      'Timeouts and failures',
    ],
    rows,
  );
}
