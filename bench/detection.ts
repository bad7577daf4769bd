/** What failure detection costs at scale, and whether it raises false alarms under load. */
import { setTimeout as sleep } from 'node:timers/promises';
import { Daemon } from '../test/support/daemon.js';
import { flood, floodPackets } from '../test/support/flood.js';
import { type Host, type Lab, until } from '../test/support/lab.js';
import { cpuSeconds, printTable } from './measure.js';

const count = 1000;
const port = { udp: { listen: '127.0.0.1:5000', remote: '127.0.0.1:5001' }, lmi: { type: 'none' } };
const ports = { one: port, two: { ...port, udp: { listen: '127.0.0.1:6000', remote: '127.0.0.1:6001' } } };
const indexes = Array.from({ length: count }, (_, index) => index);
const circuit = (index: number) => ({ port: index < 500 ? 'one' : 'two', dlci: 100 + (index % 500), id: index + 1 });

function manyPeers(end: number, deadTime: unknown) {
  const address = (index: number) => `198.18.${index >> 7}.${1 + (index & 127)}`;
  const peer = (index: number) =>
    end === 1
      ? { address: address(index), initiate: false }
      : { address: '192.0.2.1', 'local-address': address(index) };
  return {
    ports,
    peers: Object.fromEntries(indexes.map((index) => [`n${index}`, { ...peer(index), 'dead-time': deadTime }])),
    pseudowires: Object.fromEntries(indexes.map((index) => [`n${index}`, { ...circuit(index), peer: `n${index}` }])),
  };
}

const manyBfd = (end: number) => ({
  ports,
  peers: { far: { address: `192.0.2.${3 - end}` } },
  pseudowires: Object.fromEntries(indexes.map((index) => [`n${index}`, { ...circuit(index), peer: 'far', bfd: true }])),
});

async function measure(hosts: Host[], configure: (end: number) => any) {
  const daemons = await Promise.all(hosts.map((host, index) => Daemon.start(host, configure(index + 1))));
  const [near] = daemons;
  for (const daemon of daemons)
    await until(async () => (await daemon.api('/page.json?filter=-')).up === count, 'every pseudowire', 120_000);
  await sleep(8000);
  const before = cpuSeconds(near.program);
  await sleep(12_000);
  const idle = (cpuSeconds(near.program) - before) / 12;

  await near.text('/metrics');
  const changed = configure(1);
  changed.pseudowires.extra = { port: 'one', dlci: 700, to: { port: 'two', dlci: 700 } };
  await near.reload(changed);
  await Promise.all(
    hosts.map((host) => flood(host, floodPackets(0, 102).data, ['127.0.0.1', 5001], ['127.0.0.1', 5000], 12)),
  );
  await sleep(2000);
  const failures = (await Promise.all(daemons.map((daemon) => daemon.metrics())))
    .flatMap((metrics) => [...metrics])
    .reduce((sum, [name, value]) => sum + (/^framewire_(peer|pseudowire)_failures_total/.test(name) ? value : 0), 0);
  await Promise.all(daemons.map((daemon) => daemon.program.stop()));
  return [`${(100 * idle).toFixed(1)}%`, failures];
}

export async function detection(lab: Lab) {
  const hosts = await lab.pair();
  hosts[0].sh('ip route add 198.18.0.0/16 via 192.0.2.2');
  hosts[1].sh('ip route add local 198.18.0.0/16 dev lo');
  const rows = [
    ['1,000 peers, `dead-time: off`', ...(await measure(hosts, (end) => manyPeers(end, 'off')))],
    ['1,000 peers, probed', ...(await measure(hosts, (end) => manyPeers(end, 10)))],
    ['1,000 pseudowires with BFD', ...(await measure(hosts, manyBfd))],
  ];
  printTable(
    'The cost of failure detection',
    ['', 'Idle, of a core', 'False alarms in a scrape, a reload and a flood'],
    rows,
  );
}
