/** What the tests of the fast path share: whether this host can run it, and ways to tell that the kernel forwards. */
import { fileURLToPath } from 'node:url';
import { type Need, succeeds } from './needs.js';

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
