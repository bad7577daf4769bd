import type { Command } from 'commander';
import type { Change } from '../config/plan.js';
import type { ReloadOutcome } from '../management/reloader.js';
import { call, type ClientOptions, jsonOption, socketOption } from './client.js';
import { paint, printJson } from './terminal.js';

const maxLines = 200;

const line = ({ action, kind, name, because, interrupts }: Change) =>
  `${action} ${kind} ${name}${because.length > 0 ? ` (${because.join(', ')})` : ''}` +
  (interrupts ? paint('red', '  INTERRUPTS TRAFFIC') : '');

function printPlan(changes: Change[], dryRun: boolean): void {
  const interrupting = changes.filter(({ interrupts }) => interrupts);
  // A plan that is cut short shows what hurts first.
  const ordered =
    changes.length > maxLines ? [...interrupting, ...changes.filter(({ interrupts }) => !interrupts)] : changes;
  for (const change of ordered.slice(0, maxLines)) console.log(line(change));
  if (changes.length > maxLines) console.log(`... and ${changes.length - maxLines} more, which --json lists.`);
  const outcome = dryRun ? 'Nothing was applied.' : 'Applied.';
  console.log(
    changes.length === 0
      ? 'Nothing differs.'
      : `Changes: ${changes.length}, disruptive: ${interrupting.length}. ${outcome}`,
  );
}

export function register(program: Command): void {
  program
    .command('reload')
    .description('apply what has changed in the configuration file')
    .option('--dry-run', 'print the plan and change nothing')
    .addOption(jsonOption())
    .addOption(socketOption())
    .action(async ({ dryRun = false, json, socket }: ClientOptions & { dryRun?: boolean }) => {
      const outcome = await call<ReloadOutcome>(socket, 'POST', `/v1/reload?dry-run=${String(dryRun)}`);
      if (json) printJson(outcome);
      if ('errors' in outcome) throw new Error([...outcome.errors, 'Nothing was changed.'].join('\n'));
      if (!json) printPlan(outcome.changes, dryRun);
    });
}
