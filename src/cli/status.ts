import type { Command } from 'commander';
import type { Status } from '../management/views/status.js';
import { call, type ClientOptions, jsonOption, socketOption } from './client.js';
import { statusScreen } from './status-screen.js';
import { printJson, screen } from './terminal.js';

export function register(program: Command): void {
  program
    .command('status')
    .description('show what is up, and why the rest is down')
    .option('--all', 'list everything, however long that is')
    .addOption(jsonOption())
    .addOption(socketOption())
    .action(async ({ all, json, socket }: ClientOptions & { all?: true }) => {
      const status = await call<Status>(socket, 'GET', '/v1/status');
      if (json) printJson(status);
      else console.log(statusScreen(status, all ? { rows: Infinity, columns: Infinity } : screen()).join('\n'));
    });
}
