/** Time and memory as pseudowires and peers grow by factors of ten. Each daemon has one core. */
import { setTimeout as sleep } from 'node:timers/promises';
import { Daemon } from '../test/support/daemon.js';
import { type Host, type Lab, until } from '../test/support/lab.js';
import { cpuSeconds, mebibytes, printTable, timed, trouble } from './measure.js';

const perPort = 1000;
const named = (count: number, make: (index: number) => object, prefix = 'n') =>
  Object.fromEntries(Array.from({ length: count }, (_, index) => [`${prefix}${index}`, make(index)]));

/** The two daemons' ports face each other, so that every port has real LMI. */
const ports = (end: number, count: number) =>
  named(count, (index) => ({
    udp: { listen: `192.0.2.${end}:${5000 + index}`, remote: `192.0.2.${3 - end}:${5000 + index}` },
    'header-length': 4,
    lmi: { role: end === 1 ? 'dce' : 'dte', type: 'q933a', t392: 7 },
  }));

function pseudowireConfig(end: number, count: number, writtenOut: boolean) {
  const entry = (port: number, dlci: number | string, id: number) => ({ port: `n${port}`, dlci, peer: 'n0', id });
  const size = Math.min(perPort, count);
  return {
    ports: ports(end, count / size),
    peers: { n0: { address: `192.0.2.${3 - end}`, hello: 2 } },
    pseudowires: writtenOut
      ? named(count, (index) => entry(Math.floor(index / size), 2000 + (index % size), index))
      : named(count / size, (index) => entry(index, `2000-${1999 + size}`, index * size)),
  };
}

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
  // End 1 is measured, with LMI. End 2 only polls it, so its own circuits are on ports without LMI.
  const far = configure(2);
  const pollers = (t391: number) =>
    Object.entries<any>(far.ports).map(([name, port]) => [`poll-${name}`, { ...port, lmi: { ...port.lmi, t391 } }]);
  const plain = Object.keys(far.ports).map((name, index) => [
    name,
    { udp: { listen: `127.0.0.1:${7000 + index}`, remote: '127.0.0.1:9' }, 'header-length': 4, lmi: { type: 'none' } },
  ]);
  const polling = (t391: number) => ({ ...far, ports: Object.fromEntries([...pollers(t391), ...plain]) });
  // Quick polls at first, so that the start is not spent waiting for one.
  const daemons = [new Daemon(hosts[0]).write(configure(1)), new Daemon(hosts[1]).write(polling(0.5))];
  const [near] = daemons;
  const start = await timed(async () => {
    await Promise.all(daemons.map((daemon, core) => daemon.start(['taskset', '-c', `${core}`])));
    await until(
      async () => (await near.api('/page.json?filter=-')).up === count || void (await sleep(count / 200)),
      'every pseudowire',
      300_000,
    );
  });
  const startPeak = mebibytes(near.program, 'VmHWM');

  await daemons[1].write(polling(5)).api('/v1/reload', 'POST');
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
