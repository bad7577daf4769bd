/** Two daemons with very many pseudowires between them. End 1 is the one that is measured. */
import { setTimeout as sleep } from 'node:timers/promises';
import type { Daemon } from '../test/support/daemon.js';
import { until } from '../test/support/lab.js';

const perPort = 1000;
export const named = (count: number, make: (index: number) => object, prefix = 'n') =>
  Object.fromEntries(Array.from({ length: count }, (_, index) => [`${prefix}${index}`, make(index)]));

/** The two daemons' ports face each other, so that every port has real LMI. */
export const ports = (end: number, count: number) =>
  named(count, (index) => ({
    udp: { listen: `192.0.2.${end}:${5000 + index}`, remote: `192.0.2.${3 - end}:${5000 + index}` },
    'header-length': 4,
    lmi: { role: end === 1 ? 'dce' : 'dte', type: 'q933a', t392: 7 },
  }));

export function pseudowireConfig(end: number, count: number, writtenOut: boolean): any {
  const entry = (port: number, dlci: number | string, id: number) => ({ port: `n${port}`, dlci, peer: 'n0', id });
  const portCount = Math.ceil(count / perPort);
  const lastDlci = (port: number) => 1999 + Math.min(perPort, count - port * perPort);
  return {
    ports: ports(end, portCount),
    peers: { n0: { address: `192.0.2.${3 - end}`, hello: 2 } },
    pseudowires: writtenOut
      ? named(count, (index) => entry(Math.floor(index / perPort), 2000 + (index % perPort), index))
      : named(portCount, (port) => entry(port, `2000-${lastDlci(port)}`, port * perPort)),
  };
}

/** End 2 polls the ports of end 1 every `t391` seconds. Its own circuits move to ports without LMI. */
export function polling(far: any, t391: number) {
  const pollers = Object.entries<any>(far.ports).map(([name, port]) => [
    `poll-${name}`,
    { ...port, lmi: { ...port.lmi, t391 } },
  ]);
  const plain = Object.keys(far.ports).map((name, index) => [
    name,
    { udp: { listen: `127.0.0.1:${7000 + index}`, remote: '127.0.0.1:9' }, 'header-length': 4, lmi: { type: 'none' } },
  ]);
  return { ...far, ports: Object.fromEntries([...pollers, ...plain]) };
}

/** The sum of all LMI timeouts and of all failures of ports, peers and pseudowires. */
export async function trouble(daemons: Daemon[]) {
  return (await Promise.all(daemons.map((daemon) => daemon.text('/metrics'))))
    .flatMap((text) => text.match(/^framewire_(port_lmi_errors_total.*timeout|\w+_failures_total).*/gm) ?? [])
    .reduce((sum, line) => sum + Number(line.split(' ').at(-1)), 0);
}

export function allUp(daemon: Daemon, count: number) {
  const check = async () => (await daemon.api('/page.json?filter=-')).up === count || void (await sleep(count / 200));
  return until(check, 'every pseudowire', 300_000);
}
