// npm's install step. It keeps the addon that a packed release brings if that loads here, and otherwise compiles it.
import '../bin/node-version.js';
import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';

/** Tries the addon in another process, because one that was built for another C library may crash while it loads. */
function addonLoads() {
  const load = "process.dlopen({ exports: {} }, './build/Release/framewire.node', os.constants.dlopen.RTLD_NOW)";
  return spawnSync(process.execPath, ['--eval', load]).status === 0;
}

// In a clone, an addon that loads may still be older than its sources.
const isClone = existsSync('src');
if (isClone || !addonLoads()) {
  const { status } = spawnSync('node-gyp', ['rebuild', '--jobs', 'max'], { stdio: 'inherit' });
  if (status !== 0) {
    console.error('The forwarding addon could not be compiled. That needs g++ 12 or later, make and python3.');
    process.exit(1);
  }
}
