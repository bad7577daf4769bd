/** The types of native/binding/addon.cc, and its loading. */
import { createRequire } from 'node:module';
import type { Endpoint, Prefix } from '../wire/address.js';
import { errorText } from '../wire/text.js';
import { counterColumns } from './counters.js';
import type { ControlPacket, Dataplane, Fault, Listener, Tap } from './dataplane.js';

export type EngineEvent =
  | ({ kind: 'control' } & ControlPacket)
  | { kind: 'portFrame' | 'circuitFrame'; row: number; frame: Buffer }
  | { kind: 'portState'; row: number; fault: Fault | undefined };

export interface Engine extends Omit<Dataplane, 'setListeners' | 'readCounters' | 'openTap'> {
  setListeners(listeners: Listener[]): (Fault | undefined)[];
  readCounters(first: number, table: number, into: Float64Array): void;
  openTap(row: number, point: number): number;
  readTap(tap: number): ReturnType<Tap['read']>;
  closeTap(tap: number): void;
  /** While held, changes and messages gather, and reach the workers in runs. */
  hold(held: boolean): void;
  drain(): EngineEvent[];
  /** Looks at every link's carrier, and opens again those that are missing. */
  reviewPorts(): EngineEvent[];
}

export type HostInterface = Prefix & { name: string; index: number; carrier: boolean; loopback: boolean };

interface Addon {
  counterColumns: number;
  wantedBuffer: number;
  /** `wake` is called when there is something to drain. */
  openEngine(workers: number, wake: () => void): Engine;
  routeTo(remote: string, local: string | undefined): { error: number; source: string; mtu: number };
  nextHopTo(remote: string): { interface: string; address: string; mac: Buffer | undefined } | undefined;
  /** For the scripted peer: IP protocol 115 at one address. Over IPv4, what is received has its IP header. */
  openRawSocket(local: string): {
    send(bytes: Buffer, to: string): void;
    receive(): { bytes: Buffer; source: string } | undefined;
  };
  /** A bound descriptor, which the caller must close. */
  openControlSocket(protocol: 'tcp' | 'udp', local: Endpoint, listens: boolean): number;
  /** An empty key removes the TCP MD5 key of that address. */
  setTcpKey(descriptor: number, remote: string, key: Buffer): void;
  startConnecting(descriptor: number, remote: Endpoint): void;
  hostInterfaces(): HostInterface[];
  bringUp(interfaceName: string): void;
  notifySocket(name: string, message: string): void;
  grantedBuffer(): number;
}

let loaded: Addon | undefined;

/** Loaded at first use, so that commands that only talk to the daemon work without it. */
export function addon(): Addon {
  try {
    loaded ??= createRequire(import.meta.url)('../../build/Release/framewire.node') as Addon;
    if (loaded.counterColumns !== counterColumns.length) throw new Error('it was built from other sources');
    return loaded;
  } catch (error) {
    const remedy = 'Install g++, make and python3, then run "npm rebuild framewire", or "npm ci" in a clone.';
    throw new Error(`The forwarding addon cannot be loaded: ${errorText(error).split('\n')[0] ?? ''}. ${remedy}`, {
      cause: error,
    });
  }
}
