/** `framewire restart` under traffic: how long frames wait, and whether anything is lost or times out. */
import { setTimeout as sleep } from 'node:timers/promises';
import { Daemon } from '../test/support/daemon.js';
import { Lab } from '../test/support/lab.js';
import { Router } from '../test/support/router.js';
import { allUp, polling, pseudowireConfig, trouble } from './many.js';
import { printTable, spread, timed } from './measure.js';
import { Traffic } from './traffic.js';

/** The pseudowires that carry the frames. The others only have LMI and signalling. */
const dlcis = Array.from({ length: 500 }, (_, index) => 16 + index);
const sizes = (process.env.SIZES ?? '1000,10000,100000').split(',').map(Number);

function config(end: number, count: number, t391: number) {
  const idle = pseudowireConfig(end, count - dlcis.length, false);
  const written = end === 1 ? idle : polling(idle, t391);
  written.ports.serial0 = { udp: { listen: '127.0.0.1:5000', remote: '127.0.0.1:5001' } };
  const range = `${dlcis[0]}-${dlcis.at(-1)}`;
  written.pseudowires.busy = { port: 'serial0', dlci: range, peer: 'n0', id: 1_000_000, sequencing: true };
  return written;
}

async function measure(lab: Lab, count: number, rounds: number) {
  const hosts = await lab.pair();
  const daemons = await Promise.all(hosts.map((host, index) => Daemon.start(host, config(index + 1, count, 0.5))));
  const [near, far] = daemons;
  const [left, right] = await Promise.all(hosts.map((host) => Router.on(host, { period: 5000 })));
  for (const daemon of daemons) await allUp(daemon, count);
  await far.write(config(2, count, 5)).api('/v1/reload', 'POST');
  await sleep(3000);
  const troubleAtStart = await trouble(daemons);

  const streams = [new Traffic(left, right, dlcis, 1000), new Traffic(right, left, dlcis, 1000)];
  const silence = () => Math.max(...streams.map((stream) => stream.takeLongestGap()));
  await sleep(3000);
  const undisturbed = silence();
  const [durations, silences]: number[][] = [[], []];
  for (let round = 0; round < rounds; round++) {
    durations.push(
      await timed(async () => {
        const { code, stderr } = await near.cli('restart');
        if (code !== 0) throw new Error(stderr);
      }),
    );
    await sleep(2000);
    silences.push(silence());
  }
  // A poll that went unanswered counts as a timeout only when the next one is due.
  await sleep(6000);
  await Promise.all(streams.map((stream) => stream.stop()));
  const sum = (field: 'sent' | 'arrived' | 'disordered') => streams[0][field] + streams[1][field];
  return [
    count.toLocaleString('en'),
    spread(durations, 1),
    spread(silences),
    Math.round(undisturbed),
    `${sum('sent') - sum('arrived')} of ${sum('sent').toLocaleString('en')}`,
    sum('disordered'),
    (await trouble(daemons)) - troubleAtStart,
  ];
}

export async function restart() {
  const rows = [];
  for (const count of sizes) {
    const lab = new Lab();
    rows.push(await measure(lab, count, count > 10_000 ? 3 : 5).finally(() => lab.close()));
  }
  printTable(
    'Restart',
    [
      'Pseudowires',
      'The command, s',
      'Longest silence, ms',
      'Without a restart, ms',
      'Lost',
      'Repeated or reordered',
      'Timeouts and failures',
    ],
    rows,
  );
}
