/** All that differs between peers, as data. docs/interop.md gives the evidence. */
import type { AvpName, Avps } from './avps.js';
import type { MessageType, ReceivedMessage } from './message.js';

export const vendorName = 'framewire';

/** What a configuration may name. */
export const dialectSettings = ['auto', 'ietf', 'cisco', 'freertr'] as const;
export type DialectSetting = (typeof dialectSettings)[number];

type Numbering = 'ietf' | 'cisco';

export interface Dialect {
  /** `cisco-ietf` is IOS under `protocol l2tpv3ietf`. `auto` lasts until the peer has answered. */
  name: 'ietf' | 'cisco' | 'cisco-ietf' | 'freertr' | 'auto';
  /** The numberings in which an AVP that has two is sent. */
  numberings: readonly Numbering[];
  /** The numbering of digests, nonces and the explicit acknowledgement. */
  digests: Numbering;
  /** The AVPs sent with the M bit, where that differs from the RFC's advice. */
  mandatory?: Record<Numbering, readonly AvpName[]>;
  adds: Partial<Record<MessageType, Avps>>;
  omits: readonly AvpName[];
  /** Required AVPs that this peer leaves out. */
  mayOmit: readonly AvpName[];
  /** How a numeric Remote End ID is written. Both forms are always read. */
  numericId: 'octets' | 'decimal';
  /** Whether its Pseudowire Capabilities List is complete. */
  listsCapabilities: boolean;
  /** Whether it adds the cookie and sublayer that we ask for. */
  honoursDataOptions: boolean;
  /** Whether sequencing is also asked for by L2TPv2's AVP 39, which implies the sublayer. */
  version2Sequencing: boolean;
  /** Whether it is sent the fault bits of RFC 5641, and WEN. */
  extendedStatus: boolean;
  /** Whether it learns the circuit's status only from an SLI after the handshake. */
  statusAfterConnect: boolean;
  /** Whether the Pseudowire Type is repeated in the ICRP. */
  repeatsType: boolean;
  /** Whether each message must be acknowledged before the next is sent. */
  lockStep: boolean;
  /** Whether it either calls or answers, for the connection and its sessions alike, and so cannot lose a tie. */
  oneRole: boolean;
}

const version2Start: Avps = { protocolVersion: 0x0100, framingCapabilities: 0 };
const ciscoStart: Avps = { ...version2Start, draftAvpVersion: 1 };
const understoodByAll = ['result', 'hostName', 'receiveWindowSize', 'randomVector'] as const;

const ietf: Dialect = {
  name: 'ietf',
  numberings: ['ietf'],
  digests: 'ietf',
  adds: {},
  omits: [],
  mayOmit: [],
  numericId: 'octets',
  listsCapabilities: true,
  honoursDataOptions: true,
  version2Sequencing: false,
  extendedStatus: true,
  statusAfterConnect: false,
  repeatsType: false,
  lockStep: false,
  oneRole: false,
};

const cisco: Dialect = {
  ...ietf,
  name: 'cisco',
  numberings: ['cisco'],
  digests: 'cisco',
  mandatory: {
    ietf: [...understoodByAll, 'protocolVersion', 'framingCapabilities', 'serialNumber', 'framingType', 'connectSpeed'],
    cisco: [
      ...(['assignedConnectionId', 'pseudowireCapabilities', 'draftAvpVersion'] as const),
      ...(['localSessionId', 'remoteSessionId', 'assignedCookie', 'pseudowireType', 'sessionTieBreaker'] as const),
    ],
  },
  adds: { SCCRQ: ciscoStart, SCCRP: ciscoStart, ICCN: { framingType: 0, connectSpeed: 0 } },
  omits: ['routerId'],
  mayOmit: ['routerId', 'circuitStatus'],
  numericId: 'decimal',
  version2Sequencing: true,
  extendedStatus: false,
  statusAfterConnect: true,
  repeatsType: true,
};

const ciscoIetf: Dialect = {
  ...cisco,
  name: 'cisco-ietf',
  numberings: ['ietf', 'cisco'],
  digests: 'ietf',
  mandatory: { ietf: understoodByAll, cisco: [] },
  omits: [],
  mayOmit: [],
  version2Sequencing: false,
};

const freertr: Dialect = {
  ...ietf,
  name: 'freertr',
  adds: { SCCRQ: version2Start, SCCRP: version2Start },
  numericId: 'decimal',
  listsCapabilities: false,
  honoursDataOptions: false,
  extendedStatus: false,
  lockStep: true,
  oneRole: true,
};

/** An SCCRQ in both numberings with neither mandatory, so that each kind of peer reads its own and skips the other. */
const probe: Dialect = { ...ciscoIetf, name: 'auto' };
/** A message has room for digests in one numbering only, so IOS's default mode with a secret needs its own probe. */
const ciscoProbe: Dialect = { ...cisco, name: 'auto', numberings: ['ietf', 'cisco'], omits: [] };

const named = { ietf, cisco, freertr };

/** A dialect that a peer has been recognised to speak, by its name. */
export function dialectNamed(name: string): Dialect {
  const found = [ietf, cisco, ciscoIetf, freertr].find((each) => each.name === name);
  if (!found) throw new Error(`the L2TP dialect "${name}" is not known`);
  return found;
}

/** The dialects to call in, by turns, until one is answered. `mayNeedCisco`: we send digests, or IOS has refused us. */
export function callingDialects(setting: DialectSetting, mayNeedCisco: boolean): [Dialect, ...Dialect[]] {
  if (setting !== 'auto') return [named[setting]];
  return mayNeedCisco ? [probe, ciscoProbe] : [probe];
}

/** The dialect in which to go on with the sender of this SCCRQ or SCCRP. */
export function recogniseDialect(setting: DialectSetting, { avps, numbering }: ReceivedMessage): Dialect {
  if (setting === 'cisco' && numbering.ietf && numbering.cisco && avps.vendorName !== vendorName) return ciscoIetf;
  if (setting !== 'auto') return named[setting];
  if (numbering.cisco && !numbering.ietf) return cisco;
  if (avps.vendorName === vendorName) return ietf;
  if (numbering.cisco) return ciscoIetf;
  const likeFreertr = avps.bearerCapabilities !== undefined && avps.pseudowireCapabilities?.join() === '5,4,6,7';
  return likeFreertr ? freertr : ietf;
}
