/** Two L2TP gateways on the virtual clock, at 192.0.2.1 and 192.0.2.2, with a router at each. */
import { Network, Node } from '../simulation/index.js';
import { usualConfig } from '../support/daemon.js';
import { frame } from '../support/router.js';

export const files = { old: 'old', new: 'new' };

/** `one` and `other` add to the usual configuration of each end. `prepare` sets up the network before they start. */
export function pair(one: any = {}, other: any = one, prepare?: (a: Node, b: Node) => void, seed = 1) {
  const network = new Network(seed);
  const [a, b] = [new Node(network, '192.0.2.1'), new Node(network, '192.0.2.2')];
  prepare?.(a, b);
  a.start(usualConfig(1, one), files);
  b.start(usualConfig(2, other), files);
  const [left, right] = [a.router(5000, 'ansi'), b.router(5000, 'cisco')];
  network.run(8);
  const states = () => [a, b].map((node) => node.state('pseudowires', 'pvc'));
  const peerStates = () => [a, b].map((node) => node.state('peers', 'far'));
  const sessionIds = () =>
    [a, b].map((node) => node.entry('pseudowires', 'pvc').inUse.carrier.session?.call?.receive.sessionId);
  const crosses = () => {
    left.frames = [];
    right.frames = [];
    left.send(frame(102, 'there'));
    right.send(frame(201, 'back'));
    network.run(0.1);
    return right.frames[0]?.equals(frame(201, 'there')) === true && left.frames[0]?.equals(frame(102, 'back')) === true;
  };
  return { network, a, b, left, right, states, peerStates, sessionIds, crosses };
}
