import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { describe, test } from 'vitest';

/** Something outside the project that a test needs. */
export interface Need {
  met: boolean;
  remedy: string;
  /** True for what .ci/run cannot install: its absence is a skip there too. */
  optional?: boolean;
}

export const succeeds = (command: string, ...args: string[]) => spawnSync(command, args).status === 0;

export const toolPath = `${process.env.PATH}:/usr/sbin:/sbin`;

export const tool = (name: string, debianPackage = name): Need => ({
  met: toolPath.split(':').some((folder) => existsSync(`${folder}/${name}`)),
  remedy: `apt-get install ${debianPackage}`,
});

export const tunDevice: Need = { met: succeeds('test', '-w', '/dev/net/tun'), remedy: 'make /dev/net/tun writable' };

export const capturesFolder =
  process.env.FRAMEWIRE_CAPTURES ?? fileURLToPath(new URL('../../../shared/captures', import.meta.url));

export const captures: Need = {
  met: existsSync(capturesFolder),
  remedy: 'set FRAMEWIRE_CAPTURES to the folder of public captures',
  optional: true,
};

/** A suite that is skipped, with the remedy, when a need is unmet. Under .ci/run it fails instead. */
export function describeWith(needs: Need[], name: string, suite: () => void) {
  const unmet = needs.filter((need) => !need.met);
  if (unmet.length === 0) return describe(name, suite);
  const remedy = unmet.map((need) => need.remedy).join('; ');
  test(name, (context) => {
    if (process.env.FRAMEWIRE_REQUIRE_TOOLS && unmet.some((need) => !need.optional))
      throw new Error(`to run: ${remedy}`);
    process.stderr.write(`skipped "${name}"; to run it: ${remedy}\n`);
    context.skip(remedy);
  });
}
