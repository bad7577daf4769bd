/** The state of link management as a restart hands it over. Every later release must be able to read these shapes. */
import type { SavedTimer } from '../time/timers.js';
import type { LmiMessage, LmiType } from './lmi-codec.js';

export interface LmiFault {
  reason: 'lmi-down' | 'lmi-type-mismatch' | 'lmi-role-mismatch' | 'lmi-looped';
  detail: string;
}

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

/**
 * A status that not every router takes: a full status that answers a link integrity enquiry, a segment of a full
 * status, or a full status in one frame that is longer than `segment`.
 */
export type OptionalForm = 'unasked' | 'continued' | 'oversize';

export interface ToleranceState {
  /** For each form: -1 once the router has acknowledged it, plus one for each status of it that was ignored since. */
  scores: Record<OptionalForm, number>;
  /** The forms of the statuses since the last one that was acknowledged. */
  unanswered: OptionalForm[];
  /** How many exchanges in a row have lost neither an enquiry nor a status. */
  cleanExchanges: number;
  lastForm: OptionalForm | null;
  /** How many PVCs the last status listed. */
  lastListed?: number | undefined;
  /** The most PVCs that the router has acknowledged in one oversize status, since the link was last down. */
  mostTaken?: number | undefined;
  lastEnquiry: { send: number; receive: number } | null;
}

export interface LoopState {
  recent: string[];
  probe: string | null;
  unreturnedProbes?: number | undefined;
  silence: SavedTimer;
  lifetime: SavedTimer;
}

export interface LmiState {
  counters: Record<string, number>;
  table: PvcTableState;
  network: NetworkSideState | null;
  user: UserSideState | null;
  mismatch: LmiFault | null;
  mismatchTimer: SavedTimer;
  burstTimer: SavedTimer;
  /** The detail of the fault that the port was last told of. */
  announced: string | null;
  /** Present while the link has yet to start for the first time, and would begin with a resumption. */
  resume?: { timer: SavedTimer; holds: boolean } | undefined;
  grace?: GraceState | undefined;
  tolerance?: ToleranceState | undefined;
  loop?: LoopState | undefined;
  /** Present while only one side of an NNI has ever worked. The timer runs until that counts as a wrong role. */
  oneSided?: { timer: SavedTimer } | undefined;
}
