// npm run bench [-- speed|fast-path|vpls|behaviour|scale|restart|outages|detection|abuse|soak ...]. docs/performance.md describes each.
import { cpus, release } from 'node:os';
import { Lab, namespaces } from '../test/support/lab.js';
import { abuse } from './abuse.js';
import { behaviour } from './behaviour.js';
import { detection } from './detection.js';
import { fastPath } from './fast-path.js';
import { outages } from './outages.js';
import { restart } from './restart.js';
import { scale } from './scale.js';
import { soak } from './soak.js';
import { speed } from './speed.js';
import { vpls } from './vpls.js';

const benchmarks: Record<string, (lab: Lab) => Promise<void>> = {
  speed,
  'fast-path': fastPath,
  vpls,
  behaviour,
  scale,
  restart,
  outages,
  detection,
  abuse,
  soak,
};
const chosen = process.argv.length > 2 ? process.argv.slice(2) : ['speed', 'vpls'];

const obstacles = [
  ...namespaces.filter(({ met }) => !met).map(({ remedy }) => remedy),
  ...chosen.filter((name) => !(name in benchmarks)).map(() => `choose among: ${Object.keys(benchmarks).join(', ')}`),
  ...(cpus().length < 2 ? ['use a machine with two cores'] : []),
];
if (obstacles.length > 0) throw new Error(`To run the benchmark, ${obstacles.join('; ')}.`);

console.log(`${cpus().length} cores of ${cpus()[0].model}, Linux ${release()}, Node ${process.versions.node}`);
for (const name of chosen) {
  const lab = new Lab();
  try {
    await benchmarks[name](lab);
  } finally {
    await lab.close();
  }
}
