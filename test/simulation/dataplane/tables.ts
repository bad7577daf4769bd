/** The rows of the simulated data plane, and the indexes by which a frame or a packet finds its circuit. */
import { type CounterColumn, counterColumns, type DropReason } from '../../../src/dataplane/counters.js';
import type {
  Circuit,
  Fault,
  Link,
  Path,
  PortSettings,
  Sightings,
  TappedPacket,
  TapPoint,
} from '../../../src/dataplane/dataplane.js';
import type { LearningBridge } from './bridge.js';
import type { HeartbeatRunner } from './heartbeat.js';
import type { Translator } from './interworking.js';
import type { OpenLink } from './links.js';
import type { Policer } from './policer.js';
import { SequenceCheck } from './sequence.js';

/** The session ID or the label of one direction. */
export function idOf({ carrier }: Circuit, direction: 'receive' | 'transmit'): number | undefined {
  if (carrier?.kind === 'l2tp') return carrier[direction]?.sessionId;
  return carrier?.kind === 'mpls' ? carrier[direction].label : undefined;
}

export class CounterRow {
  readonly values = new Float64Array(counterColumns.length);

  add(column: CounterColumn, amount = 1): void {
    this.values[counterColumns.indexOf(column)]! += amount;
  }

  traffic(direction: 'received' | 'sent', frame: Buffer): void {
    this.add(direction === 'sent' ? 'sentFrames' : 'receivedFrames');
    this.add(direction === 'sent' ? 'sentBytes' : 'receivedBytes', frame.length);
  }

  /** Counts the outcome of a forwarding step, which is nothing if the frame went on. */
  count(drop: DropReason | undefined): void {
    if (drop) this.add(drop);
  }
}

export interface PortRow {
  readonly row: number;
  readonly link: Link;
  settings: PortSettings;
  /** Absent while the link cannot be opened. */
  open?: OpenLink | undefined;
  /** The fault that the caller was last told. */
  fault?: Fault | undefined;
  /** By DLCI or VLAN. The circuit that has the whole port has neither. */
  readonly circuits: Map<number | undefined, CircuitRow>;
  readonly counters: CounterRow;
  readonly sightings: Sightings;
}

export class CircuitRow {
  spec: Circuit = { toCarrier: false, toPort: false };
  port: PortRow | undefined;
  bridge: LearningBridge | undefined;
  policer: Policer | undefined;
  translator: Translator | undefined;
  sequenceCheck = new SequenceCheck();
  /** How many numbered packets have been sent. */
  numbered = 0;
  heartbeat: HeartbeatRunner | undefined;
  readonly counters = new CounterRow();
  readonly sightings: Sightings = {};
  sampledAt = -Infinity;
  /** The time by which its ICMP errors so far would have been sent at the steady rate. */
  errorsPaidUntil = -Infinity;

  constructor(readonly row: number) {}
}

export class Tables {
  readonly ports = new Map<number, PortRow>();
  readonly paths = new Map<number, Path>();
  readonly circuits = new Map<number, CircuitRow>();
  readonly bridges = new Map<number, LearningBridge>();
  /** Circuits by the session ID or the label that they receive on. */
  readonly receivers = { l2tp: new Map<number, CircuitRow>(), mpls: new Map<number, CircuitRow>() };
  /** Apart from the paths, because `sendControl` counts errors for rows that hold no path. */
  readonly pathCounters = new Map<number, CounterRow>();
  readonly networkCounters = new CounterRow();
  readonly networkSightings: Sightings = {};
  readonly taps = new Set<TapPoint & { packets: TappedPacket[] }>();

  countersOfPath(row: number): CounterRow {
    if (!this.pathCounters.has(row)) this.pathCounters.set(row, new CounterRow());
    return this.pathCounters.get(row)!;
  }

  index(circuit: CircuitRow): void {
    for (const [index, key] of this.entriesOf(circuit)) index.set(key, circuit);
  }

  /** An entry that a later circuit has taken over stays with that circuit. */
  unindex(circuit: CircuitRow): void {
    for (const [index, key] of this.entriesOf(circuit)) if (index.get(key) === circuit) index.delete(key);
  }

  private *entriesOf({ port, spec }: CircuitRow): Generator<[PortRow['circuits'], number | undefined]> {
    if (port) yield [port.circuits, spec.dlci ?? spec.vlan];
    if (spec.carrier?.kind === 'l2tp') yield [this.receivers.l2tp, spec.carrier.receive.sessionId];
    if (spec.carrier?.kind === 'mpls') yield [this.receivers.mpls, spec.carrier.receive.label];
  }
}
