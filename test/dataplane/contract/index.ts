/**
 * The contract of the platform, written once. test/dataplane/contract.test.ts runs these cases on the simulated
 * platform, and test/system/contract.test.ts runs them on the addon and the kernel.
 */
import { bridgeCases } from './bridges.js';
import { channelCases } from './channel.js';
import { handOverCases } from './hand-over.js';
import { interworkingCases } from './interworking.js';
import { l2tpCases } from './l2tp.js';
import { mplsCases } from './mpls.js';
import { oversizeCases } from './oversize.js';
import { portCases } from './ports.js';
import { Rig, type World } from './rig.js';
import { sightingCases } from './sightings.js';
import { socketCases } from './sockets.js';

const cases = {
  ...portCases,
  ...l2tpCases,
  ...mplsCases,
  ...channelCases,
  ...sightingCases,
  ...bridgeCases,
  ...interworkingCases,
  ...oversizeCases,
  ...socketCases,
  ...handOverCases,
};

export const caseNames = Object.keys(cases);

export async function runCase(name: string, world: World): Promise<void> {
  const rig = new Rig(world);
  try {
    await cases[name]!(rig);
  } finally {
    await rig.close();
  }
}
