/** Minutes of traffic, with sessions, peers and ports coming and going. */
import { setTimeout as sleep } from 'node:timers/promises';
import { Daemon, usualConfig } from '../test/support/daemon.js';
import type { Lab } from '../test/support/lab.js';
import { frame, Router } from '../test/support/router.js';
import { descriptors, mebibytes, median, printTable } from './measure.js';

const minutes = Number(process.env.MINUTES ?? 10);

export async function soak(lab: Lab) {
  const hosts = await lab.pair();
  const config = (end: 1 | 2, round: number) => {
    const written = usualConfig(end, { pseudowire: { sequencing: true } });
    written.peers.churn = { address: `2001:db8::${3 - end}`, transport: round % 6 < 3 ? 'udp' : 'ip', reconnect: 0.1 };
    written.ports.churn = {
      udp: { listen: `127.0.0.1:${6000 + (round % 2)}`, remote: '127.0.0.1:9' },
      lmi: { type: 'none' },
    };
    written.pseudowires.churn = {
      port: 'churn',
      dlci: `${16 + (round % 5) * 100}-515`,
      peer: 'churn',
      id: round * 1000,
    };
    return written;
  };
  const daemons = await Promise.all(([1, 2] as const).map((end) => Daemon.start(hosts[end - 1], config(end, 0))));
  const [left, right] = await Promise.all(hosts.map((host) => Router.on(host)));
  for (const daemon of daemons) await daemon.reaches('pseudowires', 'pvc', 'up');
  let sent = 0;
  const traffic = setInterval(() => left.send(frame(102, `${sent++}`)), 5);

  const rows = [];
  for (let minute = 1, round = 1; minute <= minutes; minute++) {
    const memory = [];
    for (const end = performance.now() + 60_000; performance.now() < end; round++) {
      for (const [index, daemon] of daemons.entries())
        await daemon.write(config(index === 0 ? 1 : 2, round)).api('/v1/reload', 'POST');
      await daemons[0].reaches('pseudowires', 'churn.515', 'up');
      await daemons[0].metrics();
      await sleep(1000);
      memory.push(mebibytes(daemons[0].program, 'VmRSS'));
      for (const daemon of daemons) daemon.program.stdout = '';
    }
    rows.push([minute, round, Math.round(median(memory)), descriptors(daemons[0].program)]);
  }
  clearInterval(traffic);
  await sleep(500);
  printTable(
    `Soak: ${right.frames.length} of ${sent} frames crossed the one steady pseudowire`,
    ['Minute', 'Reloads', 'Median MiB', 'Descriptors'],
    rows,
  );
}
