/** The state of VlanHello on a port as a restart hands it over. Every later release must be able to read these shapes. */
import type { SavedTimer } from '../time/timers.js';
import type { Switch, TopologyEventName } from './events.js';

export type HelloPortState = 'unknown' | 'going-to-access' | 'access' | 'network' | 'network-only' | 'standby';

export interface NeighborState {
  described: Switch;
  mac: number;
  status: 'new' | 'two-way' | 'one-way' | 'incompatible';
  found: boolean;
  sequence: number;
  /** Our keepalives since it was first heard, or last restarted. */
  greeted: number;
  aging: SavedTimer;
}

export interface HelloState {
  number: number;
  state: HelloPortState;
  up: boolean;
  sequence: number;
  beats: number;
  loopedTo: number | null;
  neighbors: NeighborState[];
  timers: Record<'hello' | 'access' | 'loop' | 'crossed' | 'version', SavedTimer>;
  counters: {
    sent: number;
    received: number;
    malformed: number;
    refused: number;
    unknownIsmpVersion?: number;
    events: Partial<Record<TopologyEventName, number>>;
  };
}
