/** What an operator sees of VlanHello on a whole gateway. */
import { expect, test } from 'vitest';
import { checkStates } from '../../src/management/doctor/state-checks.js';
import { ethernetMetrics } from '../../src/management/metrics/ethernet.js';
import { portDetails } from '../../src/management/views/details.js';
import { Network, Node } from '../simulation/index.js';
import { hex } from '../support/hex.js';

test('a keepalive in an unknown ISMP version shows in the port, the metrics and doctor', () => {
  const network = new Network(1);
  const node = new Node(network, '192.0.2.1');
  const station = node.station('eth1');
  const { gateway } = node.start({
    node: { 'router-id': '192.0.2.1' },
    ports: { lan: { ethernet: { interface: 'eth1' }, vlanhello: true } },
  });
  network.run(1);
  station.send(Buffer.concat([hex('01001d000000 00001d000009 81fd 0004 0002 0001 00 0004')], 60));
  network.run(1);
  expect(portDetails(gateway, node.entry('ports', 'lan')).vlanhello).toMatchObject({
    neighbors: 0,
    unknownIsmpVersion: 1,
  });
  expect([...ethernetMetrics(gateway)].join('')).toContain('{port="lan",reason="unknown-ismp-version"} 1');
  expect([...checkStates(gateway)]).toContainEqual(
    expect.objectContaining({ check: 'vlanhello', detail: expect.stringContaining('ISMP version') }),
  );
});
