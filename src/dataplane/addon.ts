/** Loads the C++ addon, and declares the types of what native/binding/addon.cc exports. */
import { createRequire } from 'node:module';
import type { Endpoint, Prefix } from '../wire/address.js';
import { errorText } from '../wire/text.js';
import { counterColumns } from './counters.js';
import type { Engine } from './engine.js';
import type { FastPathFunctions } from './fast-path/program.js';

export type HostInterface = Prefix & { name: string; index: number; carrier: boolean; loopback: boolean };

/** `neighbours` means that only the ARP table has changed. After `routing`, anything may have. */
export type HostChange = 'routing' | 'neighbours';

/** native/base/slow_calls.h explains the fields. */
export interface FileContent {
  error: number;
  call: string;
  bytes: Buffer;
  modified: number;
  /** Absent if the kernel does not say. */
  openForWriting: boolean | undefined;
}

/** `peer` is the address to which the prefix length applies. It is `address` itself unless it was added with a peer. */
export type AssignedAddress = Prefix & { peer: string };

/** native/base/interface_routes.h explains the fields. */
export interface RouteListing {
  text: string;
  omitted: number;
}

/** Sends ICMP Echo requests from one address, and receives the replies. Each message begins with its ICMP header. */
export interface EchoSocket {
  /** A request that exceeds the route's MTU leaves in fragments. */
  send(message: Buffer, to: string): void;
  /** Gives nothing if no reply is waiting. */
  receive(): { message: Buffer; source: string } | undefined;
  close(): void;
}

interface Addon extends FastPathFunctions {
  counterColumns: number;
  wantedBuffer: number;
  /** `wake` is called when there is something to drain. */
  openEngine(workers: number, wake: () => void, takingOver: boolean): Engine;
  routeTo(
    remote: string,
    local: string | undefined,
    device?: string,
  ): { error: number; source: string; mtu: number; interface: string };
  /** Subscribes to netlink. `wake` is called when there is something to take. It does not keep the process alive. */
  watchHost(wake: () => void): { take(): HostChange | undefined; close(): void };
  nextHopTo(
    remote: string,
    device?: string,
  ): { interface: string; address: string; mac: Buffer | undefined } | undefined;
  /** Opens IP protocol 115 at one address, for the scripted peer. A received IPv4 packet includes its IP header. */
  openRawSocket(local: string): {
    send(bytes: Buffer, to: string): void;
    receive(): { bytes: Buffer; source: string } | undefined;
  };
  openEchoSocket(local: string, device?: string): EchoSocket;
  /** Opens and binds a socket for LDP or BGP. The caller must close the descriptor. It may share its address with `overlapping`. */
  openControlSocket(
    protocol: 'tcp' | 'udp',
    local: Endpoint,
    listens: boolean,
    interfaceIndex?: number,
    overlapping?: number[],
  ): number;
  /** Clears SO_REUSEADDR, which Node sets on every UDP descriptor that it is given. */
  forbidSharing(descriptor: number): void;
  /** An empty key removes the TCP MD5 key of that address. */
  setTcpKey(descriptor: number, remote: string, key: Buffer): void;
  startConnecting(descriptor: number, remote: Endpoint): void;
  /** This and `lookUpName` each run on a thread of their own, which does not keep the process alive. */
  readFile(path: string, limit: number, done: (content: FileContent) => void): { cancel(): void };
  /** `error` is empty on success. */
  lookUpName(name: string, family: 0 | 4 | 6, done: (answer: { error: string; addresses: string[] }) => void): void;
  hostInterfaces(): HostInterface[];
  addressesOf(interfaceName: string): AssignedAddress[];
  /** Runs on a thread of its own. `done` gets nothing if the kernel could not be asked. */
  routesThrough(interfaceName: string, limit: number, done: (listing: RouteListing | undefined) => void): void;
  interfaceIndex(name: string): number;
  /** native/base/link_hold.h explains these three. */
  linkIsHeld(interfaceName: string): boolean;
  holdLink(interfaceName: string): void;
  releaseLink(interfaceName: string): void;
  bringUp(interfaceName: string): void;
  notifySocket(name: string, message: string): void;
  grantedBuffer(): number;
  /** Two connected Unix stream sockets. The caller must close them. */
  socketPair(): [number, number];
  /** Sends copies of up to 253 descriptors. Returns false, having sent none, if the socket's buffer is full. */
  sendDescriptors(socket: number, descriptors: number[]): boolean;
  /** Takes what one `sendDescriptors` has sent already. */
  receiveDescriptors(socket: number): number[];
  /** Makes room in the kernel's table for this many descriptors. */
  growDescriptorTable(count: number): void;
  /** Puts `from` in the place of `to`, and closes `from`. */
  moveDescriptor(from: number, to: number): void;
  /** Opens a listening Unix socket. Unlike one that Node opens, it keeps its name when it is closed. */
  listenOnPath(path: string): number;
  /** Makes this process the parent of any descendant whose own parent exits. */
  adoptOrphans(): void;
  /** Reaps one child that has ended, if there is one. After a signal, `status` is 128 and the signal's number. */
  reapChild(): { pid: number; status: number } | undefined;
  /** Sets whether the kernel kills this process when its parent ends. */
  dieWithParent(dies: boolean): void;
  /** Returns the allocator's free memory to the system. */
  trimMemory(): void;
}

let loaded: Addon | undefined;

/** Loads the addon at first use, so that commands that only talk to the daemon work without it. */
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
