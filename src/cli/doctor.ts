/** `framewire doctor`: checks the configuration and the host, and prints what the daemon's own checks find. */
import { existsSync } from 'node:fs';
import type { Command } from 'commander';
import { type Config, defaultConfigFile } from '../config/config.js';
import { formatProblem } from '../config/problems.js';
import { dated, type DatedFinding, type Finding } from '../management/doctor/finding.js';
import { call, type ClientOptions, jsonOption, socketOption, Unanswered, Unreachable } from './client.js';
import { configOption, loadFile, namedFile, warningsAbout } from './config-file.js';
import { age, paint, printJson, wrap } from './terminal.js';

const styles = { failed: 'red', warning: 'yellow', 'not-checked': 'dim', ok: 'green' } as const;
const maxPassedShown = 20;

const datedNow = (findings: Finding[]) => findings.map((finding) => dated(finding, Date.now()));

async function readConfig(file: string): Promise<{ config?: Config; findings: Finding[] }> {
  const loaded = await loadFile(file);
  const check = 'configuration';
  if ('config' in loaded) {
    const warnings = await warningsAbout(file, loaded.config);
    return { ...loaded, findings: [{ check, result: 'ok', detail: `${file} is valid.` }, ...warnings] };
  }
  return { findings: loaded.problems.map((problem) => ({ check, result: 'failed', detail: formatProblem(problem) })) };
}

/** The service's file was not asked about, so its faults are only warnings. It says nothing of another socket's daemon. */
async function readDefaultConfig(usesDefaultSocket: boolean): Promise<{ config?: Config; findings: Finding[] }> {
  if (!usesDefaultSocket || !existsSync(defaultConfigFile)) return { findings: [] };
  const { findings } = await readConfig(defaultConfigFile);
  return { findings: findings.map((each) => (each.result === 'failed' ? { ...each, result: 'warning' } : each)) };
}

/** The daemon checks the host itself where it can, since its privileges and its namespace are the ones that count. */
async function examine(socket: string, config: Config | undefined, ping: boolean): Promise<DatedFinding[]> {
  try {
    return (await call<{ findings: DatedFinding[] }>(socket, 'GET', `/v1/diagnosis?ping=${ping}`)).findings;
  } catch (error) {
    if (!(error instanceof Unreachable)) throw error;
    const daemon: Finding = {
      check: 'daemon',
      result: config && !(error instanceof Unanswered) ? 'not-checked' : 'failed',
      detail: error.message,
    };
    if (!config)
      return datedNow([
        daemon,
        { check: 'host', result: 'not-checked', detail: 'Give a valid --config to check the host.' },
      ]);
    const { checkHost } = await import('../management/doctor/host-checks.js');
    const { checkHostForFastPath } = await import('../management/doctor/fast-path-checks.js');
    return datedNow([daemon, ...checkHost(config), ...checkHostForFastPath(config)]);
  }
}

function print(findings: DatedFinding[]): void {
  for (const [result, style] of Object.entries(styles)) {
    const matching = findings.filter((finding) => finding.result === result);
    const shown = result === 'ok' ? matching.slice(0, maxPassedShown) : matching;
    for (const { check, subject, description, detail, time } of shown) {
      // A daemon of an earlier version, which runs until it is restarted, gives no time.
      const when = time && (result === 'failed' || result === 'warning') ? paint('dim', ` (${age(time)} ago)`) : '';
      console.log(`${paint(style, result.padEnd(12))}${paint('bold', check)}${subject ? `, ${subject}` : ''}${when}`);
      if (description) console.log(paint('dim', wrap(`"${description}"`, 12).join('\n')));
      console.log(wrap(detail, 12).join('\n'));
    }
    if (shown.length < matching.length) console.log(`${matching.length - shown.length} more checks passed.`);
  }
}

export function register(program: Command): void {
  program
    .command('doctor')
    .description('check the host, and name the likely cause of each fault that the daemon has seen')
    .argument('[file]', 'the configuration file, as with --config')
    .addOption(configOption())
    .option('--no-ping', 'send nothing to the peers, and so do not look for paths that drop fragments')
    .addOption(jsonOption())
    .addOption(socketOption())
    .action(
      async (
        argument: string | undefined,
        options: ClientOptions & { config?: string; ping: boolean },
        command: Command,
      ) => {
        const file = namedFile(argument, options.config);
        const usesDefaultSocket = command.getOptionValueSource('socket') === 'default';
        const { config, findings: ofFile } = await (file === undefined
          ? readDefaultConfig(usesDefaultSocket)
          : readConfig(file));
        const socket = config && usesDefaultSocket ? config.management.socket : options.socket;
        const findings = [...datedNow(ofFile), ...(await examine(socket, config, options.ping))];
        if (findings.some(({ result }) => result === 'failed')) process.exitCode = 1;
        if (options.json) printJson({ findings });
        else print(findings);
      },
    );
}
