/** What the tests of the fast path share: whether this host can run it, and ways to tell that the kernel forwards. */
import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import type { Daemon } from './daemon.js';
import { until } from './lab.js';
import { describeWith, type Need, succeeds } from './needs.js';

const addonModule = fileURLToPath(new URL('../../dist/dataplane/addon.js', import.meta.url));
const load = `import(${JSON.stringify(addonModule)}).then(({ addon }) => addon().openFastProgram().close())`;
let loads: boolean | undefined;

/** Loading attaches the program for a moment, so it is tried in a network namespace of its own. */
export const fastPath: Need = {
  get met() {
    return (loads ??= succeeds('unshare', '-n', process.execPath, '-e', load));
  },
  remedy: 'run as root on Linux 6.6 or later, after apt-get install libbpf1',
  optional: true,
};

/** Runs a suite with the engine alone, and again with the fast path. The suite puts `on` into `node.fast-path`. */
export function describeBothWays(needs: Need[], name: string, suite: (on: boolean) => void) {
  describeWith(needs, name, () => suite(false));
  describeWith([...needs, fastPath], `${name}, with the fast path`, () => suite(true));
}

/** Waits until `show` says that the kernel forwards a pseudowire, or gives a matching reason why the engine does. */
export function forwardedBy(daemon: Daemon, name: string, expected: 'kernel' | RegExp) {
  return until(async () => {
    const { forwarding } = await daemon.api(`/v1/pseudowires/${name}`);
    if (expected === 'kernel' ? forwarding.by === expected : expected.test(forwarding.why)) return true;
    throw new Error(JSON.stringify(forwarding));
  }, `${daemon.name}: the forwarding of ${name} to be ${expected}`);
}

/** Runs `action` while the daemons are stopped, so that only the kernel can forward the frames of the pseudowire. */
export async function inKernelAlone(daemons: Daemon[], name: string, action: () => Promise<unknown>) {
  for (const daemon of daemons) await forwardedBy(daemon, name, 'kernel');
  // A direction stays in the engine for 200 ms after it is set up, and after a frame that the program could not take.
  await sleep(250);
  const children = daemons.map(({ program }) => program.child);
  for (const child of children) child.kill('SIGSTOP');
  try {
    const isStopped = ({ pid }: { pid?: number }) => /State:\tT/.test(readFileSync(`/proc/${pid}/status`, 'utf8'));
    await until(() => children.every(isStopped), 'the daemons to stop');
    await action();
  } finally {
    for (const child of children) child.kill('SIGCONT');
  }
}
