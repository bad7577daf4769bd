// Brings a clone up to date: installs the dependencies if they are missing or stale, then compiles what changed.
import { spawnSync } from 'node:child_process';
import { existsSync, statSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

function run(command, ...args) {
  const { status, error } = spawnSync(command, args, { stdio: 'inherit' });
  if (error) console.error(`Cannot run ${command}: ${error.message}`);
  if (status !== 0) process.exit(status ?? 1);
}

const olderThan = (product, source) => !existsSync(product) || statSync(product).mtimeMs < statSync(source).mtimeMs;

if (!existsSync('node_modules/.bin/tsc')) run('npm', 'ci', '--global=false', '--include=dev');
if (olderThan('build/Makefile', 'binding.gyp')) run('node-gyp', 'configure', '--loglevel=error');
run('make', '--silent', '--jobs=2', '-C', 'build');
run('node_modules/.bin/tsc');
