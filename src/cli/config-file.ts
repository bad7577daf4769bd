/** How `run`, `check` and `doctor` are told of a configuration file, and how the last two read and judge it. */
import { Argument, Option } from 'commander';
import { type Config, defaultConfigFile } from '../config/config.js';
import type { Loaded } from '../config/load.js';
import { readBounded } from '../config/yaml/text-file.js';
import { abridged, type Finding } from '../management/doctor/finding.js';

export const configOption = (): Option => new Option('-c, --config <file>', 'the configuration file');

export const fileArgument = (): Argument =>
  new Argument('[file]', `the configuration file, as with --config; the default is ${defaultConfigFile}`);

export function namedFile(argument: string | undefined, option: string | undefined): string | undefined {
  if (argument !== undefined && option !== undefined)
    throw new Error('Name the file once: either as an argument or with --config.');
  return argument ?? option;
}

/** A thread does the work, so that a file too large for the heap is reported and does not abort the process. */
export async function loadFile(file: string): Promise<Loaded> {
  const { loadInThread } = await import('../config/load-in-thread.js');
  return loadInThread(file, undefined, { read: readBounded });
}

export async function warningsAbout(file: string, config: Config): Promise<Finding[]> {
  const { checkSecretFiles } = await import('../management/doctor/secret-checks.js');
  const { checkService } = await import('../management/doctor/service-checks.js');
  const { readUnit } = await import('../management/systemd/unit.js');
  return [...abridged(checkService(file, config, readUnit())), ...(await checkSecretFiles(file, config))];
}
