/** What two whole gateways signal for interworking, over L2TPv3 and over LDP: the types, and the routers' addresses. */
import { describe, expect, test } from 'vitest';
import { Network, Node } from '../simulation/index.js';

const dlci = { port: 'serial0', dlci: 102 };
const lan = { port: 'lan0' };

describe.each(['l2tp', 'ldp'])('over %s', (signalling) => {
  const written = (end: number, circuit: object) => ({
    node: { 'router-id': `192.0.2.${end}` },
    ports: {
      serial0: { udp: { listen: '127.0.0.1:5000', remote: '127.0.0.1:5001' }, lmi: { type: 'none' } },
      lan0: { ethernet: { interface: 'lan0' } },
    },
    peers: { far: { address: `192.0.2.${3 - end}`, signalling } },
    pseudowires: { pvc: { peer: 'far', id: 7, ...circuit } },
  });

  function start(...circuits: [object, object]) {
    const network = new Network(1);
    const nodes = circuits.map((circuit, index) => {
      const node = new Node(network, `192.0.2.${index + 1}`);
      node.station('lan0');
      return node.start(written(index + 1, circuit));
    });
    network.run(20);
    return { network, nodes, carriers: () => nodes.map((node) => node.entry('pseudowires', 'pvc').inUse.carrier) };
  }

  test.each([
    [dlci, { ...lan, interworking: 'ip' }, 'Set interworking: ip here', 'Set interworking: ip at the peer'],
    [dlci, lan, 'set interworking: ethernet here.', 'set interworking: ethernet at the peer.'],
    [dlci, { ...lan, vlan: 5 }, 'ethernet here and type: ethernet at the peer', 'at the peer and type: ethernet here'],
  ])('each end of %j and %j is told what to set', (one, other, ...advice) => {
    const faults = start(one, other)
      .carriers()
      .map(({ down }) => down);
    expect(faults).toEqual(
      advice.map((words) => ({ reason: 'type-mismatch', detail: expect.stringContaining(words) })),
    );
  });

  test('a bridged DLCI joins an ordinary Ethernet pseudowire', () => {
    const { nodes } = start({ ...dlci, interworking: 'ethernet' }, lan);
    expect(nodes.map((node) => node.state('pseudowires', 'pvc'))).toEqual(['up', 'up']);
  });

  test("each end knows the other's router, through a change, a restart and a reset", () => {
    const routed = (circuit: object, local: string) => ({ ...circuit, interworking: 'ip', routers: { local } });
    const { network, nodes, carriers } = start(routed(dlci, '198.51.100.1'), routed(lan, '198.51.100.2'));
    const farRouters = () => carriers().map(({ farRouter }) => farRouter);
    expect(farRouters()).toEqual(['198.51.100.2', '198.51.100.1']);

    nodes[0].reload(written(1, routed(dlci, '198.51.100.3')));
    network.run(1);
    const expected = ['198.51.100.2', '198.51.100.3'];
    expect(farRouters()).toEqual(expected);

    nodes[0].handOver();
    // An L2TP session outlasts a restart. An LDP session begins again.
    network.run(signalling === 'l2tp' ? 0 : 30);
    expect(farRouters()).toEqual(expected);

    carriers()[1].reset(true);
    network.run(20);
    expect(farRouters()).toEqual(expected);
  });
});
