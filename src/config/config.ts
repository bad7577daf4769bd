/** A checked configuration. It is plain data, so it can cross from a worker thread. Times are milliseconds. */
import type { Contract, Link } from '../dataplane/dataplane.js';
import type { SessionPolicy, SessionTerms } from '../l2tp/settings.js';
import type { PwTerms } from '../ldp/pseudowire.js';
import type { PortTraits } from './port-kinds.js';
import type { Section, Written } from './schema/file.js';

export const defaultSocket = '/run/framewire/framewire.sock';
export const logLevels = ['trace', 'debug', 'info', 'warn', 'error'] as const;
export const maxPseudowires = 500_000;

export interface PortConfig {
  link: Link;
  /** What follows from the kind of link. */
  traits: PortTraits;
  headerLength: 2 | 4;
  maxFrame: number;
  queue: number;
  lmi: Written<'ports'>['lmi'];
  vlanhello: Written<'ports'>['vlanhello'];
}

export interface PeerConfig extends Omit<Written<'peers'>, 'secretFile' | 'secondSecretFile' | 'dscp' | 'tos'> {
  /** In hexadecimal. They are never shown. */
  secrets: string[];
  tos: number;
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
  /** In hexadecimal, or empty. */
  localCookie: string;
  remoteCookie: string;
  sublayer: boolean;
  sequencing: boolean;
}

/** A change of any of this interrupts the pseudowire. */
export type CarrierConfig =
  | { kind: 'l2tp'; peer: string; terms: SessionTerms }
  | { kind: 'ldp'; peer: string; terms: PwTerms }
  | { kind: 'static'; peer: string; session: StaticSession }
  | { kind: 'local'; to: CircuitConfig };

export interface PseudowireConfig extends CircuitConfig {
  carrier: CarrierConfig;
  policy: SessionPolicy;
  sequenceReset: number;
  wireDlci: number | undefined;
  contract: Contract | undefined;
  stripTag: boolean;
}

export interface NeighborConfig extends Omit<NonNullable<Section<'bgp'>>['neighbors'][string], 'secretFile'> {
  /** `as` is ours. */
  remoteAs: number;
  holdTime: number;
  nextHop: string | undefined;
  /** In hexadecimal. It is never shown. */
  secret: string | undefined;
}

export interface SiteConfig {
  veId: number;
  circuits: Omit<CircuitConfig, 'dlci'>[];
}

export interface VplsConfig extends Omit<Written<'vpls'>, 'veId' | 'ports' | 'sites'> {
  sites: SiteConfig[];
}

export interface Config {
  node: Section<'node'>;
  log: Section<'log'>;
  management: Section<'management'>;
  limits: Section<'limits'>;
  ldp: Section<'ldp'>;
  bgp: { port: number } | undefined;
  neighbors: Map<string, NeighborConfig>;
  vpls: Map<string, VplsConfig>;
  ports: Map<string, PortConfig>;
  peers: Map<string, PeerConfig>;
  /** With ranges written out. */
  pseudowires: Map<string, PseudowireConfig>;
}
