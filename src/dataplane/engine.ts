/** The types of the engine that native/binding/addon.cc exports. */
import type { Endpoint } from '../wire/address.js';
import type { CounterTable } from './counters.js';
import type {
  ControlPacket,
  Dataplane,
  FastPathControl,
  Fault,
  Heartbeat,
  Listener,
  Tap,
  TapPoint,
  Transport,
} from './dataplane.js';

/** `generation` is the number of times that the row had been removed, or for `heartbeatLost` what `setHeartbeat` gave. */
export type EngineEvent =
  | ({ kind: 'control' } & ControlPacket)
  | { kind: 'portFrame' | 'circuitFrame'; row: number; frame: Buffer }
  | { kind: 'portState'; row: number; fault: Fault | undefined }
  | { kind: 'channelPacket'; row: number; generation: number; channelType: number; payload: Buffer }
  | { kind: 'fromEquipment' | 'fromFarEnd'; row: number; generation: number; frame: Buffer }
  | { kind: 'heartbeatLost' | 'oversize'; row: number; generation: number }
  | { kind: 'sourceChanged'; row: number; generation: number; source: Endpoint; destination: Endpoint }
  | { kind: 'unreachable'; transport: Transport; destination: Endpoint };

/** The addon's engine. Its methods throw if they are given a kind, such as a transport, that it does not know. */
export interface Engine extends Omit<
  Dataplane,
  'setListeners' | 'start' | 'setHeartbeat' | 'readCounters' | 'openTap' | keyof FastPathControl
> {
  /** Returns one entry for each listener: its fault, or undefined if it is open. */
  setListeners(listeners: Listener[]): (Fault | undefined)[];
  /** Returns the same for the listeners that were set last. */
  start(): (Fault | undefined)[];
  /** Only prepares the links to be left as they are. `close` must follow. */
  abandon(): void;
  /** The timeout starts again when `generation` changes. */
  setHeartbeat(circuit: number, heartbeat: Heartbeat | undefined, generation: number): void;
  readCounters(first: number, table: CounterTable, into: Float64Array): void;
  /** Adds to each column of one row. */
  addCounters(row: number, table: CounterTable, values: Float64Array): void;
  /** Sets a BPF program as the filter of an Ethernet port's socket, or with -1 removes it. */
  filterPort(port: number, filter: number): void;
  openTap(row: number, point: TapPoint['kind']): number;
  readTap(tap: number): ReturnType<Tap['read']>;
  closeTap(tap: number): void;
  /** While the engine is held, it queues table changes and messages, and wakes a worker only for a batch of them. */
  hold(held: boolean): void;
  /** Takes the events that the workers have queued. */
  drain(): EngineEvent[];
  /** Checks the state of every link, tries to open those that are closed, and returns the changes as events. */
  reviewPorts(): EngineEvent[];
}
