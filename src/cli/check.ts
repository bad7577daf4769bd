import type { Command } from 'commander';
import { formatProblem } from '../config/problems.js';
import { configOption, jsonOption } from './client.js';
import { printJson } from './terminal.js';

export function register(program: Command): void {
  program
    .command('check')
    .description('check a configuration file, and name the line, key and remedy of each error')
    .addOption(configOption().makeOptionMandatory())
    .addOption(jsonOption())
    .action(async ({ config: file, json }: { config: string; json?: true }) => {
      const { loadConfig } = await import('../config/load.js');
      const loaded = loadConfig(file);
      const problems = 'problems' in loaded ? loaded.problems : [];
      if (problems.length > 0) process.exitCode = 1;
      if (json) return printJson({ valid: problems.length === 0, problems });
      if ('problems' in loaded) return console.error(problems.map(formatProblem).join('\n'));
      const { ports, peers, pseudowires } = loaded.config;
      console.log(`${file} is valid. Ports: ${ports.size}, peers: ${peers.size}, pseudowires: ${pseudowires.size}.`);
    });
}
