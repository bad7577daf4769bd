import fc from 'fast-check';
import { expect, test } from 'vitest';
import { cases } from '../support/cases.js';
import { valid } from '../support/configs.js';
import { usualConfig } from '../support/daemon.js';
import { frame } from '../support/router.js';
import { Network, Node } from '../simulation/index.js';

const dlcis = [100, 101, 102, 103, 104];
const variants = {
  plain: [{}, {}],
  passive: [{}, { initiate: false }],
  secret: [{ 'secret-file': 'key', hide: true }, { 'secret-file': 'key' }],
  udp: [{ transport: 'udp' }, { transport: 'udp' }],
  cisco: [{ dialect: 'cisco' }, {}],
  freertr: [
    { dialect: 'freertr', 'secret-file': 'key' },
    { dialect: 'freertr', 'secret-file': 'key', initiate: false },
  ],
};
const configs = Object.values(variants).map((peers) =>
  ([1, 2] as const).map((end) =>
    valid(usualConfig(end, { peer: { hello: 20, ...peers[end - 1] }, pseudowire: { dlci: '100-104' } }), {
      key: 'key',
    }),
  ),
);

const mishap = fc.record({
  end: fc.nat(1),
  what: fc.constantFrom('crash', 'restart', 'hand-over', 'reset', 'silence'),
  after: fc.nat(200),
});

test('two gateways converge under loss, duplication, reordering and restarts', () => {
  const run = (seed: number, variant: number, loss: number, delay: number, mishaps: any[]) => {
    const network = Object.assign(new Network(seed), { loss: loss / 100, duplication: 0.1, delay });
    const nodes = [1, 2].map((end) => new Node(network, `192.0.2.${end}`).start(configs[variant][end - 1]));
    const routers = nodes.map((node) => node.router());
    for (const { end, what, after } of mishaps) {
      network.run(after / 10);
      const node = nodes[end];
      if (what === 'silence') routers[end].polling = !routers[end].polling;
      else if (what === 'hand-over') node.handOver();
      else if (what === 'reset') node.gateway.pseudowires.get('pvc.102').reset();
      else {
        if (what === 'restart') {
          node.gateway.shutDown(() => {});
          network.run(2.1);
        }
        node.crash();
        node.start(configs[variant][end]);
      }
    }
    for (const router of routers) router.polling = true;

    // The loss goes on. The gateways must get there in spite of it.
    const calls = (node: Node) =>
      [...node.gateway.pseudowires.values()].map((each: any) => each.inUse.carrier.session.call);
    const converged = () =>
      nodes.every((node) => dlcis.every((dlci) => node.state('pseudowires', `pvc.${dlci}`) === 'up')) &&
      calls(nodes[0]).every((call, index) => call.transmit.sessionId === calls(nodes[1])[index].receive.sessionId);
    for (let second = 0; second < 900 && !converged(); second++) network.run(1);
    expect(converged()).toBe(true);

    // Once the network is whole, what is left of old incarnations disturbs nothing.
    network.loss = network.duplication = 0;
    network.run(30);
    const seen = nodes.map((node) => node.events.length);
    network.run(200);
    expect(nodes.map((node) => node.events.length)).toEqual(seen);
    const [one, other] = nodes.map((node) => node.gateway.peers.get('far').control.connection);
    expect([one.remoteId, one.localId]).toEqual([other.localId, other.remoteId]);
    expect(nodes.map((node) => node.gateway.l2tp.lcce.connections.size)).toEqual([1, 1]);

    for (const router of routers) for (const dlci of dlcis) router.send(frame(dlci, 'hello'));
    network.run(2);
    for (const router of routers) {
      expect([...router.pvcs]).toEqual(dlcis.map((dlci) => [dlci, 'active']));
      expect(router.frames.sort(Buffer.compare)).toEqual(dlcis.map((dlci) => frame(dlci, 'hello')));
    }
  };
  const conditions = [
    fc.nat(),
    fc.nat(configs.length - 1),
    fc.constantFrom(0, 10, 30, 30),
    fc.constantFrom(2, 300, 1500),
  ] as const;
  fc.assert(fc.property(...conditions, fc.array(mishap, { maxLength: 5 }), run), {
    numRuns: cases(250),
  });
}, 600_000);
