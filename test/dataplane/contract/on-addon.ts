/**
 * Runs every contract case on the real platform, and prints the outcomes as one JSON object.
 * test/system/contract.test.ts starts this inside a network namespace that has the shape described in rig.ts.
 */
import { execFileSync } from 'node:child_process';
import { setTimeout as wait } from 'node:timers/promises';
import { SystemPlatform } from '../../../src/gateway/platform/system-platform.js';
import { hex } from '../../support/hex.js';
import { caseNames, runCase } from './index.js';
import type { World } from './rig.js';

const ip = (...args: string[]) => execFileSync('ip', args, { encoding: 'utf8' });

const world: World = {
  platform: new SystemPlatform((error) => {
    throw error;
  }),
  wait,
  macOf: (device) => hex(JSON.parse(ip('-json', 'link', 'show', device))[0].address.replaceAll(':', '')),
  plug: (plugged) => void ip('link', 'set', 'far0', plugged ? 'up' : 'down'),
};

const outcomes: Record<string, string> = {};
for (const name of caseNames) {
  outcomes[name] = await runCase(name, world).then(
    () => 'passed',
    (error) => error.stack,
  );
}
console.log(JSON.stringify(outcomes));
