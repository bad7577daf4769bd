/**
 * A gateway's state as `framewire restart` hands it to the next process. It is JSON, and holds cookies and nonces.
 *
 * Every later release must read every version of this format, and test/gateway/handover-samples has a sample of each.
 * A field may be added without a new version if a state that lacks it can still be restored.
 */
import type { LegRole } from '../../config/config.js';
import type { SavedSession } from '../../l2tp/saved.js';
import type { HeardHello } from '../../ldp/neighbor.js';
import type { SavedL2tpPeer } from '../l2tp/peer.js';
import type { PortState } from '../model/port.js';
import type { SavedSelection } from '../model/selection.js';
import type { TranslationState } from '../model/translation.js';
import type { SavedHistory } from '../model/watched.js';
import type { PathRecord } from '../paths/fragment-watch.js';
import type { RouterIdChoice } from '../router-id.js';
import type { SavedMonitor } from '../vccv/monitor.js';

export const stateVersion = 1;

/** Counters by name. A group of counters is one level down. */
export type SavedCounts = object;

export interface SavedPort {
  name: string;
  history: SavedHistory<'port'>;
  /** Rows are those of the old engine, whose counters and sequence numbers the new one inherits. */
  row: number;
  state: PortState;
}

export interface SavedPeer {
  name: string;
  history: SavedHistory<'peer'>;
  row: number;
  messages?: SavedCounts | undefined;
  retiredDrops: SavedCounts;
  l2tp?: SavedL2tpPeer | undefined;
  fragments?: PathRecord | undefined;
}

export interface SavedLeg {
  role: LegRole;
  row: number;
  /** With local switching, the row of the other circuit. */
  farRow?: number | undefined;
  session?: SavedSession | undefined;
  monitor?: SavedMonitor | undefined;
}

export interface SavedPseudowire {
  name: string;
  history: SavedHistory<'pseudowire'>;
  legs: SavedLeg[];
  selection?: SavedSelection | undefined;
  /** What `interworking` has learned on the circuit, and with local switching on the other circuit. */
  translation?: TranslationState | undefined;
  farTranslation?: TranslationState | undefined;
}

export interface GatewayState {
  version: typeof stateVersion;
  routerId: RouterIdChoice;
  l2tp: { dropped: SavedCounts; serialNumber: number };
  ldp: { dropped: SavedCounts; hellos: HeardHello[] };
  ports: SavedPort[];
  peers: SavedPeer[];
  pseudowires: SavedPseudowire[];
  bgp: { name: string; history: SavedHistory<'bgp'>; counters: SavedCounts }[];
  vpls: { name: string; history: SavedHistory<'vpls'>; totals: SavedCounts; fragments?: PathRecord[] }[];
  /** What `interworking` has learned on the DLCIs that belong to a VPLS. */
  bridgedDlcis?: { port: string; dlci: number; translation: TranslationState }[];
}
