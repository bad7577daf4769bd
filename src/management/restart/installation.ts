/** Says how to start the version that is installed now: by the same names as this process, which may lead elsewhere by now. */
import { realpathSync, statSync } from 'node:fs';
import { delimiter, resolve } from 'node:path';

function isThisNode(path: string): boolean {
  try {
    return realpathSync(path) === process.execPath;
  } catch {
    return false;
  }
}

/** `process.execPath` has its symbolic links resolved, so it would miss a link that has moved to another Node. */
function nodeAsNamed(): string {
  const { argv0, execPath, env } = process;
  if (!argv0.includes('/'))
    return env.PATH?.split(delimiter).some((folder) => isThisNode(`${folder}/${argv0}`)) ? argv0 : execPath;
  return isThisNode(argv0) ? resolve(argv0) : execPath;
}

// This is worked out at the start, while the names still lead to this process's own files.
const node = nodeAsNamed();

/**
 * A SIGUSR1 while Node itself starts opens its debugger for a moment. With this option Node does not tell the debugger's
 * secret address to whoever asks.
 */
const hideDebugger = '--inspect-publish-uid=stderr';

/** The command that runs `framewire`, and the folder to run it in if that of this process has been deleted. */
export function installedCommand(): { node: string; args: string[]; cwd: string | undefined } {
  // Node makes the script's path absolute, and leaves its symbolic links as they are.
  const args = [...process.execArgv.filter((each) => each !== hideDebugger), hideDebugger, ...process.argv.slice(1, 2)];
  return { node, args, cwd: statSync('/proc/self/cwd', { throwIfNoEntry: false })?.nlink === 0 ? '/' : undefined };
}
