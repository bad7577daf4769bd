/** The types of what native/binding/fast_path_functions.h exports. native/fast_path/tables.h explains the fields. */
import type { Prefix } from '../../wire/address.js';

/** Buffers hold the octets that a packet has. */
export type FastKey =
  { interface: number; vlan: number | undefined } | { ports?: Buffer; sourceEnd?: Buffer; id?: Buffer };

export interface Arrival {
  interface: number;
  source?: Buffer;
  destination?: Buffer;
  ports?: Buffer;
  cookie?: Buffer;
  sublayer?: boolean;
}

export interface FrameRule {
  tag: 'keep' | 'strip' | 'push' | 'rewrite';
  vlan?: number | undefined;
  longest: number;
  longestTagged: number;
  checkMask: number;
  check: number;
  keep: number;
  set: number;
}

export interface Departure {
  interface: number;
  version?: 4 | 6;
  udp?: boolean;
  toHost?: boolean;
  header: Buffer;
}

/** One direction of a pseudowire. */
export interface FastEntry {
  key: FastKey;
  arrival: Arrival;
  frame: FrameRule;
  departure: Departure;
}

/** `attach` and `set` throw an error whose message is a sentence for the operator. */
export interface FastProgram {
  /** The program's counters, in memory that it shares with this process. */
  readonly slots: ArrayBuffer;
  /** The descriptor of the filter for the socket of an Ethernet port. */
  readonly filter: number;
  /** The program runs after the interface's other tcx programs, or with `first` before them. */
  attach(interfaceIndex: number, first: boolean): void;
  detach(interfaceIndex: number): void;
  set(entry: FastEntry, slot: number): void;
  remove(key: FastKey): void;
  close(): void;
}

/** How a packet leaves toward one address. With `toHost` the address is this host's own. */
export interface Egress {
  source: string;
  mtu: number;
  interface: number;
  toHost: boolean;
  ownMac: Buffer;
  nextMac: Buffer;
}

/** All but `interfaceMtu` throw an error whose message is a sentence for the operator. */
export interface FastPathFunctions {
  openFastProgram(): FastProgram;
  egressToward(remote: string, local: string, tos: number, device: string | undefined): Egress;
  interfaceMtu(name: string): number;
  ipsecPolicies(): { source: Prefix; destination: Prefix }[];
}
