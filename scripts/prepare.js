// npm's prepare step. It builds a clone before npm packs it, also when npm made the clone for a global install from git.
import '../bin/node-version.js';
import { execFileSync } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, readdirSync, realpathSync, renameSync, unlinkSync } from 'node:fs';
import { join } from 'node:path';

/**
 * To fetch a temporary clone's build tools, npm runs a second `npm install` in it, which inherits --global. That one
 * fetches nothing. It moves aside the folder that the first npm is filling, and leaves a link to the clone in its
 * place, so the installation would vanish with the clone. This puts the folder back.
 */
function restoreGlobalFolder() {
  const modules = join(process.env.npm_config_global_prefix, 'lib/node_modules');
  const folder = join(modules, 'framewire');
  if (!existsSync(folder) || realpathSync(folder) !== process.cwd()) return;
  const movedAside = readdirSync(modules).find((name) => name.startsWith('.framewire-'));
  unlinkSync(folder);
  if (movedAside) renameSync(join(modules, movedAside), folder);
  else mkdirSync(folder);
  // The first npm may have unpacked some dependencies through the link meanwhile.
  if (existsSync('node_modules')) cpSync('node_modules', join(folder, 'node_modules'), { recursive: true });
}

// npm sets this variable only for the second `npm install`. The first npm runs this script again afterwards.
const inTemporaryClone = process.env._PACOTE_NO_PREPARE_ !== undefined;
const isGlobal = process.env.npm_config_global === 'true' || process.env.npm_config_location === 'global';
if (inTemporaryClone && isGlobal) {
  restoreGlobalFolder();
  const locally = ['--global=false', '--location=project'];
  execFileSync('npm', ['ci', ...locally, '--include=dev', '--ignore-scripts'], { stdio: 'inherit' });
} else {
  await import('./build.js');
}
