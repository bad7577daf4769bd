/** What the L2TP core is told. Times are milliseconds. */
import type { Endpoint, Prefix } from '../wire/address.js';
import type { AuthenticationSettings } from './authentication.js';
import type { PseudowireType } from './avps.js';
import type { RetransmitSettings } from './channel.js';
import type { DialectSetting } from './dialects.js';
import type { EndId } from './end-id.js';

export type Transport = 'ip' | 'udp';

/** The two ends of a control connection. Ports are 0 over IP. */
export interface Ends {
  transport: Transport;
  local: Endpoint;
  remote: Endpoint;
}

export interface LcceSettings {
  hostName: string;
  routerId: number;
  limits: {
    /** Connections that are not established: being answered, or closed and still acknowledging. */
    halfOpen: number;
    halfOpenPerSource: number;
    requestsPerSecond: number;
    requestsPerSecondPerSource: number;
  };
}

/** Who the peer is. A change of any of this ends its connection. */
export interface PeerIdentity {
  transport: Transport;
  localAddress?: string | undefined;
  /** Calls are accepted from these addresses, as well as from the one that we call. */
  prefix?: Prefix | undefined;
  routerId?: number | undefined;
  hostName?: string | undefined;
  dialect: DialectSetting;
}

export interface PeerSettings extends PeerIdentity {
  initiate: boolean;
  authentication: AuthenticationSettings;
  numericId?: 'octets' | 'decimal' | undefined;
  hello: number;
  /** Infinity turns path probing off. */
  deadTime: number;
  reconnect: number;
  receiveWindow: number;
  retransmit: RetransmitSettings & { sccrqMax: number };
}

/** What is negotiated. A change of any of this ends the session. */
export interface SessionTerms {
  id: EndId;
  type: PseudowireType;
  /** Frame Relay only. */
  headerLength?: 2 | 4 | undefined;
  cookieLength: 0 | 4 | 8;
  sublayer: boolean;
  sequencing: boolean;
  mtu?: number | undefined;
  refuseMtuMismatch: boolean;
  /** Whether to offer VCCV. The session asks for the sublayer that VCCV needs by itself, so leave `sublayer` alone. */
  vccv?: boolean | undefined;
}

export interface SessionPolicy {
  signalWhenActive: boolean;
  inactiveTimeout: number;
  retryPeriod: number;
  retryMax: number;
}
