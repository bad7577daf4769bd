/** Finds the secret files that every user of the host can read. */
import { stat } from 'node:fs/promises';
import { resolve } from 'node:path';
import type { Config } from '../../config/config.js';
import { abridged, type Finding } from './finding.js';

const readableByOthers = 0o004;

/** A configuration is loaded from its own file and from secret files, and from nothing else. */
export const secretFilesOf = (file: string, { sources }: Config): string[] =>
  Object.keys(sources).filter((path) => path !== resolve(file));

/** Never rejects. It does not block either, since the daemon calls it and a file may be on a stalled mount. */
export async function checkSecretFiles(file: string, config: Config): Promise<Finding[]> {
  const findings: Finding[] = [];
  for (const path of secretFilesOf(file, config)) {
    const status = await stat(path).catch(() => undefined);
    if (!status?.isFile() || (status.mode & readableByOthers) === 0) continue;
    const detail = `The mode of ${path} lets every user read the secret. Run: sudo chmod o-rwx ${path}`;
    findings.push({ check: 'secret-file', result: 'warning', detail });
  }
  return abridged(findings);
}
