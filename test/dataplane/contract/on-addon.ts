/**
 * Runs every contract case on the real platform, and prints the outcomes as one JSON object.
 * test/system/contract.test.ts starts this inside a network namespace that has the shape described in rig.ts.
 */
import { execFileSync } from 'node:child_process';
import { closeSync } from 'node:fs';
import { setTimeout as wait } from 'node:timers/promises';
import { addon } from '../../../src/dataplane/addon.js';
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
  copyDescriptors(descriptors) {
    if (descriptors.length === 0) return [];
    const ends = addon().socketPair();
    addon().sendDescriptors(ends[0], descriptors);
    const copies = addon().receiveDescriptors(ends[1]);
    for (const end of ends) closeSync(end);
    return copies;
  },
};

const outcomes: Record<string, string> = {};
for (const name of caseNames) {
  outcomes[name] = await runCase(name, world).then(
    () => 'passed',
    (error) => error.stack,
  );
}
console.log(JSON.stringify(outcomes));
