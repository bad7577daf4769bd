/** `framewire restart` and a large reload under traffic: how long frames and polls wait, and whether anything is lost. */
import { setTimeout as sleep } from 'node:timers/promises';
import { busyConfig, type Harm, startBusyPair } from '../test/support/busy-pair.js';
import type { Daemon } from '../test/support/daemon.js';
import { Lab } from '../test/support/lab.js';
import { printTable, spread, timed, trouble } from './measure.js';

const sizes = (process.env.SIZES ?? '1000,10000,100000').split(',').map(Number);

async function succeed(daemon: Daemon, command: 'restart' | 'reload') {
  const { errors } = await daemon.api(`/v1/${command}`, 'POST');
  if (errors) throw new Error(errors.join('\n'));
}

async function measure(lab: Lab, count: number, rounds: number) {
  const settings = { sequencing: true };
  const { near, far, traffic } = await startBusyPair(lab, count, { settings });
  const before = { trouble: await trouble([near, far]), sent: 0, harm: 0 };

  async function row(event: string, action: (round: number) => Promise<unknown>) {
    const results = [];
    for (let round = 0; round < rounds; round++) {
      await traffic.start();
      const seconds = await timed(() => action(round));
      await sleep(1000);
      results.push({ seconds, ...(await traffic.stop()) });
    }
    // The routers' counts run on from one row to the next.
    const { sent, harm } = results.at(-1)!;
    const sum = (field: keyof Harm) => harm[0][field] + harm[1][field];
    const now = {
      trouble: (await trouble([near, far])) + sum('unansweredPolls') + sum('inactiveOrNew'),
      sent: sent[0] + sent[1],
      harm: sum('lost') + sum('repeated') + sum('reordered'),
    };
    const cells = [
      `${count.toLocaleString('en')}, ${event}`,
      spread(
        results.map(({ seconds }) => seconds),
        1,
      ),
      spread(results.map(({ longestSilence }) => longestSilence)),
      spread(results.map(({ longestPollWait }) => longestPollWait)),
      `${now.harm - before.harm} of ${(now.sent - before.sent).toLocaleString('en')}`,
      now.trouble - before.trouble,
    ];
    Object.assign(before, now);
    return cells;
  }

  const updated = (round: number) => busyConfig(1, count, { ...settings, retry: { period: 11 + round } });
  return [
    await row('restart', () => succeed(near, 'restart')),
    await row('reload', (round) => succeed(near.write(updated(round)), 'reload')),
  ];
}

export async function restart() {
  const rows = [];
  for (const count of sizes) {
    const lab = new Lab();
    rows.push(...(await measure(lab, count, count > 10_000 ? 3 : 5).finally(() => lab.close())));
  }
  printTable(
    'Restart and reload',
    [
      'Pseudowires',
      'It takes, s',
      'Longest silence, ms',
      'Longest wait of a poll, ms',
      'Frames lost, repeated or reordered',
      'Timeouts and failures',
    ],
    rows,
  );
}
