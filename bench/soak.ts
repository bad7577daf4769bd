/** Minutes of traffic, with sessions, peers and ports coming and going, reloads that fail, and restarts. */
import { setTimeout as sleep } from 'node:timers/promises';
import { busyConfig, type Harm, Traffic } from '../test/support/busy-pair.js';
import { Daemon } from '../test/support/daemon.js';
import type { Lab } from '../test/support/lab.js';
import { median, printTable } from './measure.js';

const minutes = Number(process.env.MINUTES ?? 10);
/** A UDP port that another program holds. */
const takenPort = 6100;

function config(end: 1 | 2, round: number) {
  const written = busyConfig(end, 1, { sequencing: true, bfd: true });
  written.peers.churn = { address: `2001:db8::${3 - end}`, transport: round % 6 < 3 ? 'udp' : 'ip', reconnect: 0.1 };
  written.ports.churn = {
    udp: { listen: `127.0.0.1:${6000 + (round % 2)}`, remote: '127.0.0.1:9' },
    lmi: { type: 'none' },
  };
  written.pseudowires.churn = { port: 'churn', dlci: `${16 + (round % 5) * 100}-515`, peer: 'churn', id: round * 1000 };
  return written;
}

/** Each would also change the steady pseudowire's port or session, if it were applied. */
const unusable: ((written: any) => unknown)[] = [
  (written) => (written.ports.serial0.udp.listen = `127.0.0.1:${takenPort}`),
  (written) => (written.ports.serial0.udp.listen = `0.0.0.0:${takenPort}`),
  (written) => (written.pseudowires.pvc0.peer = 'nobody'),
];

async function failToReload(daemon: Daemon, round: number) {
  const written = config(1, round + 1);
  unusable[round % unusable.length](written);
  const answer = await daemon.write(written).api('/v1/reload', 'POST');
  if (answer.changes) throw new Error(`A reload that cannot work was applied: ${JSON.stringify(answer)}`);
}

async function restart(daemon: Daemon) {
  const { code, stderr } = await daemon.cli('restart');
  if (code !== 0) throw new Error(stderr);
}

export async function soak(lab: Lab) {
  const hosts = await lab.pair();
  await hosts[0].udp('127.0.0.1', takenPort);
  const daemons = await Promise.all(([1, 2] as const).map((end) => Daemon.start(hosts[end - 1], config(end, 0))));
  const traffic = new Traffic(hosts, 1, 200);
  for (const daemon of daemons) await daemon.reaches('pseudowires', 'pvc0.16', 'up');
  await traffic.start();

  // The first daemon is never restarted, so that a leak in it shows. The second is restarted in every fifth round.
  const rows = [];
  for (let minute = 1, round = 1; minute <= minutes; minute++) {
    const samples: Map<string, number>[][] = [];
    for (const end = performance.now() + 60_000; performance.now() < end; round++) {
      for (const [index, daemon] of daemons.entries())
        await daemon.write(config(index === 0 ? 1 : 2, round)).api('/v1/reload', 'POST');
      if (round % 5 === 0) await restart(daemons[1]);
      await daemons[0].reaches('pseudowires', 'churn.515', 'up');
      await failToReload(daemons[0], round);
      await sleep(1000);
      samples.push(await Promise.all(daemons.map((daemon) => daemon.metrics())));
      for (const daemon of daemons) daemon.program.stdout = '';
    }
    const typical = (end: number, name: string) =>
      median(samples.map((each) => each[end].get(`framewire_process_${name}`)!));
    const usage = (end: number) => [
      Math.round(typical(end, 'resident_memory_bytes') / 2 ** 20),
      typical(end, 'open_fds'),
    ];
    rows.push([minute, round - 1, Math.floor((round - 1) / 5), ...usage(0), ...usage(1)]);
  }
  const { harm, sent } = await traffic.stop();
  const kinds = Object.keys(harm[0]) as (keyof Harm)[];
  printTable(
    `Soak: ${sent[0] + sent[1]} frames on the one steady pseudowire; ${kinds.map((kind) => `${kind} ${harm[0][kind] + harm[1][kind]}`).join(', ')}`,
    [
      'Minute',
      'Reloads, and as many refused',
      'Restarts',
      'MiB',
      'Descriptors',
      'MiB of the restarted',
      'Its descriptors',
    ],
    rows,
  );
}
