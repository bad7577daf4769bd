/** `framewire reload`: asks the daemon to apply its configuration file, and prints what changed. */
import type { Command } from 'commander';
import type { Change } from '../config/plan.js';
import type { ReloadOutcome } from '../management/reloader.js';
import { printChanges } from './changes.js';
import { call, type ClientOptions, jsonOption, socketOption } from './client.js';
import { printJson } from './terminal.js';

function printPlan(changes: Change[], dryRun: boolean): void {
  const count = printChanges(changes);
  console.log(changes.length === 0 ? 'Nothing differs.' : `${count} ${dryRun ? 'Nothing was applied.' : 'Applied.'}`);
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
