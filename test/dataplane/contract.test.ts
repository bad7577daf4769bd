/** The simulated platform keeps the contract that test/system/contract.test.ts holds the addon to. */
import { expect, test } from 'vitest';
import { Host, Network, SimulatedPlatform } from '../simulation/index.js';
import { hex } from '../support/hex.js';
import { caseNames, runCase } from './contract/index.js';
import { cables, open, Rig, type World } from './contract/rig.js';

function simulatedWorld(): World {
  const network = Object.assign(new Network(), { delay: 0 });
  const host = new Host(network);
  for (const ends of cables) for (const name of ends) host.addInterface(name, ends[0]);
  host.setAddresses('lo', '127.0.0.1/8', '2001:db8::1/128', '2001:db8::2/128');
  for (const end of [0, 1]) host.setAddresses(`wan${end}`, `192.0.2.${end + 1}/24`);
  host.setRoute('198.51.100.0/24', 'wan0', '192.0.2.9');
  return {
    platform: new SimulatedPlatform(host),
    wait: async (milliseconds) => network.timers.elapse(milliseconds),
    macOf: (device) => host.devices.get(device)!.mac,
    plug: (plugged) => host.setCarrier('lan0', plugged),
    copyDescriptors: (descriptors) => descriptors,
  };
}

test.each(caseNames)('%s', (name) => runCase(name, simulatedWorld()));

test('the simulated data plane also throws at mistakes that the addon lets pass', () => {
  const rig = new Rig(simulatedWorld());
  const { dataplane } = rig;
  rig.serialPort(0);
  rig.paths('ip');
  dataplane.setBridge(0, { macLimit: 1, ageing: 1000, qualified: false });
  const receive = { sessionId: 1, cookie: hex(''), sublayer: false, sequencing: false };
  const carrier = { kind: 'l2tp', path: 0, receive, sequenceReset: 1 } as const;
  dataplane.setCircuit(0, { port: 0, carrier, ...open });
  dataplane.setCircuit(1, { bridge: 0, ...open });
  expect(() => dataplane.removePort(0)).toThrow('port 0 still has a circuit');
  expect(() => dataplane.removePath(0)).toThrow('path 0 still has a circuit');
  expect(() => dataplane.removeBridge(0)).toThrow('bridge 0 still has a circuit');
  expect(() => dataplane.removeCircuit(2)).toThrow('circuit 2 does not exist');
  expect(() => dataplane.setCircuit(2, { bridge: 1, ...open })).toThrow('bridge 1 does not exist');
  expect(() => dataplane.setCircuit(0, { port: 0, carrier: { ...carrier, path: 2 }, ...open })).toThrow('path 2 does');
});
