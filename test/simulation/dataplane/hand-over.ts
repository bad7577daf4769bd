/** What one simulated data plane hands to the next. The format is the simulation's own, and differs from the addon's. */
import { createHash } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import { deserialize, serialize } from 'node:v8';
import type { EngineHandOver, InheritedTable } from '../../../src/dataplane/dataplane.js';
import { SharedSocket } from './descriptors.js';
import { type EventQueue, type QueuedEvent, tableOfEvent } from './event-queue.js';
import type { OpenLink } from './links.js';
import type { Listeners } from './listeners.js';
import { idOf, type Tables } from './tables.js';

interface Parts {
  tables: Tables;
  listeners: Listeners;
  queue: EventQueue;
}

/** For each table: the old row that each of our rows continues. */
export type Inheritance = Record<InheritedTable, Map<number, number>>;

const digestLength = 32;
const digestOf = (bytes: Buffer) => createHash('sha256').update(bytes).digest();

function describe({ tables, listeners, queue }: Parts, descriptors: number[]) {
  const indexOf = (socket: SharedSocket<any>) => descriptors.push(socket.share()) - 1;
  const mapOf = <Row, Saved>(rows: Map<number, Row>, save: (row: Row) => Saved) =>
    new Map(Array.from(rows, ([number, row]) => [number, save(row)]));
  return {
    network: { counters: tables.networkCounters.values, sightings: tables.networkSightings },
    listeners: listeners.save(indexOf),
    ports: mapOf(tables.ports, ({ link, open, settings, counters, sightings }) => {
      const socket = open && indexOf(open);
      return { link, socket, awaitsFrame: settings.awaitsFrame, counters: counters.values, sightings };
    }),
    paths: mapOf(tables.pathCounters, ({ values }) => values),
    circuits: mapOf(tables.circuits, ({ spec, numbered, sequenceCheck, policer, heartbeat, counters, sightings }) => {
      const times = heartbeat?.times;
      return { spec, numbered, sequenceCheck, policer, times, counters: counters.values, sightings };
    }),
    bridges: Array.from(tables.bridges.values(), (bridge) => bridge.save()),
    events: queue.waiting,
  };
}

export function saveState(parts: Parts): EngineHandOver {
  const descriptors: number[] = [];
  const body = serialize(describe(parts, descriptors));
  return { descriptors, state: Buffer.concat([digestOf(body), body]) };
}

export function restoreState({ tables, listeners, queue }: Parts, from: Inheritance, handOver: EngineHandOver): void {
  const body = handOver.state.subarray(digestLength);
  if (!digestOf(body).equals(handOver.state.subarray(0, digestLength)))
    throw new Error("The engine's state cannot be taken over: it is damaged or incomplete.");
  const saved: ReturnType<typeof describe> = deserialize(body);
  const socketAt = <Socket extends SharedSocket<any>>(index: number) =>
    SharedSocket.find<Socket>(handOver.descriptors[index]).hold();

  tables.networkCounters.values.set(saved.network.counters);
  Object.assign(tables.networkSightings, saved.network.sightings);
  listeners.restore(saved.listeners, socketAt);
  for (const [row, oldRow] of from.port) {
    const [port, old] = [tables.ports.get(row), saved.ports.get(oldRow)];
    if (!port || !old) continue;
    port.counters.values.set(old.counters);
    Object.assign(port.sightings, old.sightings);
    port.settings.awaitsFrame &&= old.awaitsFrame;
    if (old.socket !== undefined && isDeepStrictEqual(old.link, port.link)) port.open = socketAt<OpenLink>(old.socket);
  }
  for (const [row, oldRow] of from.path) tables.countersOfPath(row).values.set(saved.paths.get(oldRow) ?? []);
  for (const [row, oldRow] of from.circuit) {
    const [circuit, old] = [tables.circuits.get(row), saved.circuits.get(oldRow)];
    if (!circuit || !old) continue;
    circuit.counters.values.set(old.counters);
    Object.assign(circuit.sightings, old.sightings);
    const { spec } = circuit;
    if (idOf(spec, 'receive') === idOf(old.spec, 'receive')) Object.assign(circuit.sequenceCheck, old.sequenceCheck);
    if (idOf(spec, 'transmit') === idOf(old.spec, 'transmit')) circuit.numbered = old.numbered;
    if (circuit.policer && isDeepStrictEqual(spec.contract, old.spec.contract))
      Object.assign(circuit.policer, old.policer);
    if (old.times) circuit.heartbeat?.inherit(old.times);
  }

  const invert = (rows: Map<number, number>) => new Map(Array.from(rows, ([row, oldRow]) => [oldRow, row]));
  const heirs = { port: invert(from.port), path: invert(from.path), circuit: invert(from.circuit) };
  const heirOf = (oldRow: number) => tables.circuits.get(heirs.circuit.get(oldRow) ?? -1);
  for (const old of saved.bridges)
    old.members
      .map(heirOf)
      .find((circuit) => circuit?.bridge)
      ?.bridge?.restore(old, heirOf);
  queue.waiting = saved.events.flatMap(([kind, first, ...rest]): QueuedEvent[] => {
    const table = tableOfEvent[kind];
    const subject = table ? heirs[table].get(first as number) : first;
    return subject === undefined ? [] : [[kind, subject, ...rest]];
  });
}
