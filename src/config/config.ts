/**
 * The types of a configuration that has passed every check. It is plain data, so that a worker thread can send it to
 * the main thread. Times are in milliseconds.
 */
import type { Contract, Link } from '../dataplane/dataplane.js';
import type { SessionPolicy, SessionTerms } from '../l2tp/settings.js';
import type { PwTerms } from '../ldp/pseudowire.js';
import type { PortTraits } from './port-kinds.js';
import type { SectionSettings, EntrySettings } from './schema/file.js';
import type { Sources } from './sources.js';

export const defaultSocket = '/run/framewire/framewire.sock';
export const defaultConfigFile = '/etc/framewire/framewire.yaml';
export const logLevels = ['trace', 'debug', 'info', 'warn', 'error'] as const;
export const maxPseudowires = 500_000;

/** What ports, peers and pseudowires have in common. A change of either applies in place. */
export interface CommonConfig {
  description?: string | undefined;
  /** Absent means true. */
  enabled?: boolean;
}

export interface PortConfig extends CommonConfig {
  /** With `remoteName`, the link's remote address is that name, which the port replaces before it opens the link. */
  link: Link;
  /** The host name in `udp.remote` or `tcp.connect`, if that is not an address. */
  remoteName?: string;
  /** Whether an Ethernet port's link is taken down while its pseudowire is down. */
  followsPseudowire: boolean;
  /** What is special about this kind of link (see port-kinds.ts). */
  traits: PortTraits;
  headerLength: 2 | 4;
  maxFrame: number;
  queue: number;
  lmi: EntrySettings<'ports'>['lmi'];
  vlanhello: EntrySettings<'ports'>['vlanhello'];
  /** Present on a `tun` port that ends many PVCs. `map` gives the DLCI of each static next hop, by canonical address. */
  multipoint: { map: Map<string, number> } | undefined;
}

export interface PeerConfig extends Omit<EntrySettings<'peers'>, 'secretFile' | 'secondSecretFile' | 'dscp' | 'tos'> {
  /** The shared secrets, in hexadecimal. They must never appear in a log, a message or the API. */
  secrets: string[];
  tos: number;
  /** Whether a data packet takes the DSCP of the IP packet in its frame. `tos` then applies to other frames. */
  reflectTos: boolean;
  /** False when every pseudowire of the peer is static and no control connection was asked for. */
  signalled: boolean;
}

export interface CircuitConfig {
  port: string;
  dlci: number | undefined;
  vlan: number | undefined;
}

export interface StaticSession {
  localSession: number;
  remoteSession: number;
  /** Each cookie is in hexadecimal, and is empty if the session has none. */
  localCookie: string;
  remoteCookie: string;
  sublayer: boolean;
  sequencing: boolean;
  /** Present with `type: ppp`, which is the only type that changes a static session's frames. */
  ppp?: true;
}

/** How a pseudowire's frames reach the far end. A reload that changes any of these fields sets the carrier up anew. */
export type CarrierConfig =
  | { kind: 'l2tp'; peer: string; terms: SessionTerms }
  | { kind: 'ldp'; peer: string; terms: PwTerms }
  | { kind: 'static'; peer: string; session: StaticSession }
  | { kind: 'local'; to: CircuitConfig };

export const legRoles = ['primary', 'backup'] as const;
export type LegRole = (typeof legRoles)[number];

export interface BfdConfig {
  interval: number;
  multiplier: number;
}

export interface InterworkingConfig {
  kind: 'ip' | 'ethernet';
  /** How frames are sent on a DLCI. `auto` starts with `ietf` and follows the router. */
  encapsulation: 'auto' | 'ietf' | 'cisco';
  /** With `ip`: canonical IPv4 and IPv6 addresses. With local switching, `remote` is the router at the other circuit. */
  routers?: { local: string[]; localMac?: string; remote: string[] };
}

export interface PseudowireConfig extends CircuitConfig, CommonConfig {
  carrier: CarrierConfig;
  /** `revert` is how long the primary must work before frames go back to it. It is Infinity for never. */
  backup: { carrier: CarrierConfig; revert: number } | undefined;
  bfd: BfdConfig | undefined;
  policy: SessionPolicy;
  sequenceReset: number;
  wireDlci: number | undefined;
  contract: Contract | undefined;
  stripTag: boolean;
  /** With local switching, `ip` applies to both circuits, and `ethernet` to the one that is a DLCI. */
  interworking?: InterworkingConfig;
  /** The highest MSS that a TCP SYN may carry. `auto` is what fits the path. */
  clampMss?: number | 'auto';
}

export interface NeighborConfig extends Omit<NonNullable<SectionSettings<'bgp'>>['neighbors'][string], 'secretFile'> {
  /** The neighbour's AS number. The field `as` holds this gateway's own. */
  remoteAs: number;
  holdTime: number;
  nextHop: string | undefined;
  /** The TCP MD5 key, in hexadecimal. It must never appear in a log, a message or the API. */
  secret: string | undefined;
}

export interface SiteCircuitConfig extends CircuitConfig {
  /** Present exactly if the circuit is a DLCI. Its kind is `ethernet`. */
  interworking?: InterworkingConfig;
}

export interface SiteConfig {
  veId: number;
  delegateLearning: boolean;
  circuits: SiteCircuitConfig[];
}

export interface VplsConfig extends Omit<EntrySettings<'vpls'>, 'veId' | 'ports' | 'sites' | 'delegateLearning'> {
  sites: SiteConfig[];
}

export interface Config {
  node: SectionSettings<'node'>;
  log: SectionSettings<'log'>;
  management: SectionSettings<'management'>;
  limits: SectionSettings<'limits'>;
  ldp: SectionSettings<'ldp'>;
  bgp: { port: number } | undefined;
  neighbors: Map<string, NeighborConfig>;
  vpls: Map<string, VplsConfig>;
  ports: Map<string, PortConfig>;
  peers: Map<string, PeerConfig>;
  /** A range of DLCIs in the file gives one entry here for each DLCI. */
  pseudowires: Map<string, PseudowireConfig>;
  /** The file and its secret files as they were read. They must never appear in a log, a message or the API. */
  sources: Sources;
}
