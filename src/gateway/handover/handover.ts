/**
 * The gateway's steps in `framewire restart`. docs/architecture.md has the whole sequence.
 *
 *     old process                    new process
 *                                    prepareTakeOver
 *     saveGateway            ──►     restoreGateway
 *     dataplane.handOver     ──►     dataplane.takeOver
 *     releaseGateway         ──►     startForwarding, startGateway
 */
import type { Config } from '../../config/config.js';
import type { Change } from '../../config/plan.js';
import { type AnyEvent, Gateway } from '../gateway.js';
import type { Platform } from '../platform/platform.js';

export { restoreGateway } from './restore.js';
export { saveGateway } from './save.js';

/** Builds a gateway that opens and sends nothing. `running` is the configuration in force in the old process. */
export function prepareTakeOver(platform: Platform, running: Config, workers: number): Gateway {
  const config = { ...running, node: { ...running.node, workers } };
  const gateway = new Gateway(platform, config, true);
  gateway.apply(config);
  return gateway;
}

/** Closes the sessions of LDP and BGP, so that the new process can have their sockets. L2TP peers are told nothing. */
export function releaseGateway(gateway: Gateway): void {
  gateway.subscribers.clear();
  gateway.routerId.stop();
  gateway.echoes.stop();
  // A neighbour that is told of a reset expects a new session at once, and after a shutdown it might not.
  for (const { core } of gateway.bgp.neighbors.values()) core.stop('administrativeReset');
  gateway.mpls.stop();
  gateway.bgp.stop();
  gateway.dataplane.abandon();
}

/** Frames have been waiting since the old engine paused, so call this before any timer may run. */
export function startForwarding(gateway: Gateway): void {
  gateway.listeners.noteFaults(gateway.dataplane.start());
}

/** Starts LDP and BGP, and announces `news`: the changes of state that `restoreGateway` has returned. */
export function startGateway(gateway: Gateway, news: AnyEvent[]): void {
  gateway.takingOver = false;
  for (const event of news) gateway.emit(event);
  // Only now does a peer learn whether its socket is open, and whether AF_XDP works.
  for (const peer of gateway.l2tp.peers.values()) peer.review();
  // This gives the protocols the restored Router ID, and opens BGP's listeners.
  gateway.replan();
  for (const neighbor of gateway.bgp.neighbors.values()) neighbor.update(neighbor.config);
  // LMI's restored table still has the status that these pseudowires had while their LDP session was up.
  for (const { circuits } of gateway.mpls.peers.values())
    for (const pseudowire of circuits.values()) pseudowire.refresh();
  // The same holds for the DLCIs of a VPLS and its BGP sessions.
  for (const vpls of gateway.bgp.instances.values()) vpls.review();
}

/** What a restart interrupts even if the configuration stays the same: all that depends on an LDP or BGP session. */
export function interruptedByRestart({ mpls, bgp, pseudowires }: Gateway): Change[] {
  const change = (kind: Change['kind'], name: string, because: string): Change => {
    return { kind, name, action: 'restart', interrupts: true, because: [because] };
  };
  return [
    ...Array.from(mpls.peers.keys(), (name) => change('peer', name, 'LDP is set up anew')),
    ...[...pseudowires.values()].flatMap(({ name, inUse }) =>
      inUse?.carrier.kind === 'ldp' ? change('pseudowire', name, `peer ${inUse.carrier.peer.name}`) : [],
    ),
    ...Array.from(bgp.neighbors.keys(), (name) => change('bgp', name, 'BGP is set up anew')),
    ...Array.from(bgp.instances.keys(), (name) => change('vpls', name, 'BGP is set up anew')),
  ];
}
