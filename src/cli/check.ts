/** `framewire check`: reports the errors of a configuration file, and warns of what the service could not do. */
import type { Command } from 'commander';
import { defaultConfigFile } from '../config/config.js';
import { formatProblem } from '../config/problems.js';
import { jsonOption } from './client.js';
import { configOption, fileArgument, loadFile, namedFile, warningsAbout } from './config-file.js';
import { printJson } from './terminal.js';

export function register(program: Command): void {
  program
    .command('check')
    .description('check a configuration file, and name the line, key and remedy of each error')
    .addArgument(fileArgument())
    .addOption(configOption())
    .addOption(jsonOption())
    .action(async (argument: string | undefined, { config, json }: { config?: string; json?: true }) => {
      const file = namedFile(argument, config) ?? defaultConfigFile;
      const loaded = await loadFile(file);
      const warnings = 'config' in loaded ? (await warningsAbout(file, loaded.config)).map(({ detail }) => detail) : [];
      const problems = 'problems' in loaded ? loaded.problems : [];
      if (problems.length > 0) process.exitCode = 1;
      if (json) return printJson({ valid: problems.length === 0, problems, ...(warnings.length > 0 && { warnings }) });
      if ('problems' in loaded) return console.error(problems.map(formatProblem).join('\n'));
      const { ports, peers, pseudowires } = loaded.config;
      console.log(`${file} is valid. Ports: ${ports.size}, peers: ${peers.size}, pseudowires: ${pseudowires.size}.`);
      for (const warning of warnings) console.error(`Warning: ${warning}`);
    });
}
