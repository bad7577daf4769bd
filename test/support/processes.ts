/** What /proc says about the processes that a test has started. */
import { readdirSync, readFileSync } from 'node:fs';

const read = (path: string) => {
  try {
    return readFileSync(path, 'utf8');
  } catch {
    return '';
  }
};

/** The children of a process, zombies included. */
export const childrenOf = (pid: number) =>
  readdirSync('/proc')
    .filter((entry) => /^\d+$/.test(entry) && read(`/proc/${entry}/status`).includes(`\nPPid:\t${pid}\n`))
    .map(Number);

export const descendantsOf = (pid: number): number[] =>
  childrenOf(pid).flatMap((child) => [child, ...descendantsOf(child)]);

/** A zombie has ended. */
export const isRunning = (pid: number) => /\nState:\t[^Z]/.test(read(`/proc/${pid}/status`));

export const openFilesOf = (pid: number) => readdirSync(`/proc/${pid}/fd`).length;
