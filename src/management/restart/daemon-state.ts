/** What a restart carries over of the daemon itself, beside the gateway. Every later release must read this shape. */
import type { Daemon } from '../daemon.js';
import type { LogLevel } from '../log.js';

export interface DaemonState {
  logLevel: LogLevel;
  tracedPeers: string[];
  internalErrors: number;
  droppedLogLines: { repeated: number; 'slow-reader': number };
  lastReloadSucceeded: boolean;
}

export function saveDaemon({ log, events, gateway, internalErrors, reloader }: Daemon): DaemonState {
  return {
    logLevel: log.level,
    tracedPeers: [...gateway.peers.values()].filter((peer) => events.isTraced(peer)).map(({ name }) => name),
    internalErrors,
    droppedLogLines: log.dropped,
    lastReloadSucceeded: reloader.lastSucceeded,
  };
}

export function restoreDaemon(daemon: Daemon, state: DaemonState): void {
  daemon.log.level = state.logLevel;
  for (const name of state.tracedPeers) {
    const peer = daemon.gateway.peers.get(name);
    if (peer) daemon.events.setTrace(peer, true);
  }
  daemon.internalErrors += state.internalErrors;
  Object.assign(daemon.log.dropped, state.droppedLogLines);
  daemon.reloader.lastSucceeded = state.lastReloadSucceeded;
}
