/** `framewire restart`: asks the daemon to hand over to the version that is installed now. */
import type { Command } from 'commander';
import type { RestartOutcome } from '../management/restart/restarter.js';
import { printChanges } from './changes.js';
import { call, type ClientOptions, jsonOption, NotFound, socketOption } from './client.js';
import { printJson } from './terminal.js';

/** The exit status if the running daemon is of a release without `restart`. The package's upgrade relies on it. */
const unsupported = 3;

function printOutcome(outcome: RestartOutcome, json: boolean): void {
  if (json) printJson(outcome);
  if ('errors' in outcome) {
    if (outcome.stopped) throw new Error([...outcome.errors, 'The gateway has stopped. Start it again.'].join('\n'));
    const result =
      outcome.pid === undefined
        ? 'Nothing was handed over.'
        : `This happened after the gateway had been handed over to version ${outcome.version ?? ''}.`;
    throw new Error([...outcome.errors, result].join('\n'));
  }
  if (json) return;
  const { version, pid, changes } = outcome;
  const count = printChanges(changes);
  console.log(
    pid === undefined
      ? `Version ${version} is ready to take over. ${count} Nothing was handed over.`
      : `Version ${version} has taken over, as process ${pid}. ${count}`,
  );
}

export function register(program: Command): void {
  program
    .command('restart')
    .description('hand over to the version that is installed now, without interrupting the circuits')
    .option('--dry-run', 'check that it can start, print what would be interrupted, and change nothing')
    .addOption(jsonOption())
    .addOption(socketOption())
    .action(async ({ dryRun = false, json, socket }: ClientOptions & { dryRun?: boolean }) => {
      try {
        printOutcome(await call(socket, 'POST', `/v1/restart?dry-run=${String(dryRun)}`), json ?? false);
      } catch (error) {
        if (!(error instanceof NotFound)) throw error;
        console.error('The running daemon is of a release that cannot hand over. To upgrade it, stop it and start it.');
        process.exitCode = unsupported;
      }
    });
}
