/** The state of link management as a restart hands it over. Every later release must be able to read these shapes. */
import type { SavedTimer } from '../time/timers.js';
import type { LmiMessage, LmiType } from './lmi-codec.js';

export interface PvcTableState {
  revision: number;
  pvcs: { dlci: number; active: boolean; new: boolean }[];
  /** The new PVCs that a router knows already if its first poll goes on from an earlier exchange. */
  familiar?: number[] | undefined;
}

export interface GraceState {
  dlcis: number[];
  timer: SavedTimer;
}

export interface LinkMonitorState {
  up: boolean;
  /** Whether each recent event was an error, oldest first. */
  errors: boolean[];
}

/** What the answer to an enquiry depends on. */
export interface Enquiry {
  type: LmiType;
  report: LmiMessage['report'];
  send: number;
}

export interface ResumptionState {
  heard: boolean;
  presumption: SavedTimer;
  returning: SavedTimer;
  holdLimit: SavedTimer;
  held: Enquiry | null;
}

export interface NetworkSideState {
  link: LinkMonitorState;
  type: LmiType | null;
  t392: SavedTimer;
  sent: number;
  unlistedFrom: number | null;
  deliveredRevision: number;
  /** The new PVCs in our last status, and the table's revision if that status completed a full report. */
  unconfirmed: { newDlcis: number[]; revision: number | null } | null;
  /** What is still to be sent of a full status in segments. */
  continuing: { dlcis: number[]; revision: number } | null;
  resumption?: ResumptionState | undefined;
}

export interface UserSideState {
  link: LinkMonitorState;
  type: LmiType | null;
  t391: SavedTimer;
  sent: number;
  received: number;
  pollsUntilFull: number;
  poll: { report: LmiMessage['report']; types: LmiType[]; answered: boolean } | null;
  pvcs: [dlci: number, active: boolean][];
  gathered: [dlci: number, active: boolean][];
}

export interface LmiState {
  counters: Record<string, number>;
  table: PvcTableState;
  network: NetworkSideState | null;
  user: UserSideState | null;
  mismatch: { reason: 'lmi-down' | 'lmi-type-mismatch' | 'lmi-role-mismatch'; detail: string } | null;
  mismatchTimer: SavedTimer;
  burstTimer: SavedTimer;
  /** The detail of the fault that the port was last told of. */
  announced: string | null;
  /** Present while the link has yet to start for the first time, and would begin with a resumption. */
  resume?: { timer: SavedTimer; holds: boolean } | undefined;
  grace?: GraceState | undefined;
}
