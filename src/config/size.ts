/** Counts the things in a configuration that take descriptors and memory. gateway/budget.ts says what each costs. */
import type { Config } from './config.js';

export interface Size {
  workers: number;
  ports: number;
  peers: number;
  pseudowires: number;
  /** Rows of the engine's circuit table. A pseudowire has a second with a backup or with local switching. */
  circuits: number;
  bfdSessions: number;
  /** Addresses on which packets from peers arrive. */
  listeners: number;
  /** Whether anything sends MPLS in UDP, which has a socket for each of its source ports. */
  mplsInUdp: boolean;
  /** LDP peers, LDP interfaces and BGP neighbours, which each have sockets of their own. */
  neighbors: number;
}

export function sizeOf({ node, ports, peers, pseudowires, neighbors, ldp, vpls }: Config): Size {
  let [circuits, bfdSessions] = [0, 0];
  for (const { carrier, backup, bfd } of pseudowires.values()) {
    circuits += backup || carrier.kind === 'local' ? 2 : 1;
    if (bfd) bfdSessions += backup ? 2 : 1;
  }
  const listeners = new Set<string>();
  let ldpPeers = 0;
  for (const { signalling, mpls, transport, localAddress, localPort } of peers.values()) {
    if (signalling === 'ldp') ldpPeers++;
    listeners.add(
      signalling === 'ldp' ? `mpls ${mpls}` : transport === 'ip' ? 'ip' : `${localAddress ?? ''} ${localPort}`,
    );
  }
  for (const { mpls, sites } of vpls.values()) {
    listeners.add(`mpls ${mpls}`);
    for (const site of sites) circuits += site.circuits.length;
  }
  return {
    workers: node.workers,
    ports: ports.size,
    peers: peers.size + neighbors.size,
    pseudowires: pseudowires.size,
    circuits,
    bfdSessions,
    listeners: listeners.size,
    mplsInUdp: listeners.has('mpls udp'),
    neighbors: ldpPeers + ldp.interfaces.length + neighbors.size,
  };
}
