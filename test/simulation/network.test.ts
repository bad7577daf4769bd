/** The faults that a test can give the simulated network, each shown on two gateways with an L2TP pseudowire. */
import { expect, test } from 'vitest';
import { usualConfig } from '../support/daemon.js';
import { frame } from '../support/router.js';
import { type Filter, Network, Node } from './index.js';

function pair(peers: object[] = [{}, {}], filter?: Filter) {
  const network = new Network();
  if (filter) network.filter(filter);
  const routers = ([1, 2] as const).map((end) =>
    new Node(network, `192.0.2.${end}`).start(usualConfig(end, { peer: peers[end - 1]! })).router(),
  );
  network.run(8);
  /** Sends a frame each way, and returns how many frames each router receives. */
  const exchange = (length = 10) => {
    for (const [index, dlci] of [102, 201].entries()) routers[index]!.send(frame(dlci, Buffer.alloc(length)));
    network.run(0.1);
    return routers.map(({ frames }) => frames.splice(0).length);
  };
  return { network, exchange };
}

test('data can be lost in one direction while control messages pass', () => {
  const { network, exchange } = pair();
  // The loser of the tie may repeat its StopCCN for a whole retransmission cycle.
  network.run(75);
  network.take('StopCCN');
  const unblock = network.block({ from: '192.0.2.1', kind: 'data' });
  network.run(200);
  expect([exchange(), network.take('StopCCN')]).toEqual([[1, 0], []]);
  unblock();
  expect(exchange()).toEqual([1, 1]);
});

test('a path can drop the packets that exceed an MTU', () => {
  const { network, exchange } = pair();
  network.block({ longerThan: 1400 });
  // The IP header, the session ID, the cookie and the Frame Relay address take 34 octets.
  expect([exchange(1366), exchange(1367)]).toEqual([
    [1, 1],
    [0, 0],
  ]);
});

test('a filter can be a NAT', () => {
  const inside = { address: '192.0.2.1', port: 1701 };
  const outside = { address: '203.0.113.1', port: 40_000 };
  const nat: Filter = (packet) => {
    if (packet.source.address === inside.address) return { ...packet, source: outside };
    return packet.destination.port === outside.port ? { ...packet, destination: inside } : undefined;
  };
  const { exchange } = pair(
    [{ transport: 'udp' }, { transport: 'udp', address: outside.address, initiate: false }],
    nat,
  );
  expect(exchange()).toEqual([1, 1]);
});
