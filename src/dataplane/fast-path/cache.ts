/**
 * Keeps the BPF program's entries in step with the engine's tables and with the host's routes and neighbours. It exists
 * only while the fast path is on. The engine always has every circuit, and forwards whatever has no entry here.
 */
import { isDeepStrictEqual } from 'node:util';
import { errorText } from '../../wire/text.js';
import type { Circuit, Fault, Link, Path, PortSettings } from '../dataplane.js';
import { subscribeToHost } from '../host.js';
import { entriesOf, obstacleOf } from './entries.js';
import type { FastEntry, FastKey, FastProgram } from './program.js';
import { Reviews } from './reviews.js';
import { Slots } from './slots.js';
import type { CountedRows, Traffic } from './traffic.js';
import { orWhyNot, type Policies, readPolicies, type Way, wayOfLink, wayOfPath } from './ways.js';

/** What the engine has been told of ports and paths, and which rows it is capturing. */
export interface EngineTables {
  ports: ReadonlyMap<number, { link: Link; settings: PortSettings; fault: Fault | undefined }>;
  paths: ReadonlyMap<number, Path>;
  isTapped(rows: CountedRows): boolean;
  /** Sets the filter on the socket of an Ethernet port, or with -1 removes it. */
  filterPort(row: number, filter: number): void;
}

type End = 'port' | 'path';
const ends = ['port', 'path'] as const;

/** A port or a path that an eligible circuit uses. */
interface UsedEnd {
  way: Way | string;
  circuits: Set<CachedCircuit>;
}

interface CachedCircuit extends CountedRows {
  spec: Circuit;
  slot: number;
  /** Its entries in the program, or why it has none. */
  installed: FastEntry[] | string;
}

const keyText = (key: FastKey) =>
  'interface' in key
    ? `${key.interface}.${key.vlan ?? ''}`
    : [key.ports, key.sourceEnd, key.id].map((part) => part?.toString('latin1')).join('');

export class EntryCache {
  private readonly slots: Slots;
  private readonly circuits = new Map<number, CachedCircuit>();
  /** The circuits that the program cannot carry, each with the reason. */
  private readonly obstacles = new Map<number, { spec: Circuit; why: string }>();
  private readonly used: Record<End, Map<number, UsedEnd>> = { port: new Map(), path: new Map() };
  private readonly owners = new Map<string, CachedCircuit>();
  /** Circuits that the next review is to set. */
  private adopted = new Map<number, Circuit>();
  private readonly attached = new Set<number>();
  private policies: Policies = readPolicies();
  private readonly reviews = new Reviews(() => this.reviewAll());
  private readonly unsubscribe = subscribeToHost((change) => this.reviews.request(change));

  constructor(
    private readonly program: FastProgram,
    private readonly engine: EngineTables,
    private readonly traffic: Traffic,
  ) {
    this.slots = new Slots(program.slots);
  }

  /** Why the engine forwards this circuit. It gives nothing if the kernel does. */
  obstacleFor(row: number): string | undefined {
    const installed =
      this.circuits.get(row)?.installed ?? this.obstacles.get(row)?.why ?? 'It has not been set up yet.';
    return typeof installed === 'string' ? installed : undefined;
  }

  /** Takes circuits that the engine has already. They are set in the slices of a review. */
  adopt(circuits: Map<number, Circuit>): void {
    this.adopted = circuits;
    this.reviews.request('new-circuits');
  }

  setCircuit(row: number, spec: Circuit): void {
    this.adopted.delete(row);
    const { port, carrier, vlan, stripTag } = spec;
    const obstacle = obstacleOf(spec);
    if (obstacle !== undefined || port === undefined || carrier?.kind !== 'l2tp') {
      this.removeCircuit(row);
      if (obstacle) this.obstacles.set(row, { spec, why: obstacle });
      return;
    }
    const rows = { circuit: row, port, path: carrier.path, tagOctets: vlan !== undefined && stripTag ? 4 : 0 };
    const known = this.circuits.get(row);
    if (known && known.port === port && known.path === rows.path && known.tagOctets === rows.tagOctets) {
      known.spec = spec;
      return this.install(known);
    }
    this.removeCircuit(row);
    const slot = this.slots.takePair();
    if (slot === undefined)
      return void this.obstacles.set(row, {
        spec,
        why: `The fast path is limited to ${this.slots.mostPairs} pseudowires.`,
      });
    const circuit = { ...rows, spec, slot, installed: '' };
    this.circuits.set(row, circuit);
    for (const end of ends) {
      const used = this.used[end].get(circuit[end]) ?? { way: this.findWay(end, circuit[end]), circuits: new Set() };
      this.used[end].set(circuit[end], used);
      used.circuits.add(circuit);
    }
    this.install(circuit);
  }

  removeCircuit(row: number): void {
    this.adopted.delete(row);
    this.obstacles.delete(row);
    const circuit = this.circuits.get(row);
    if (!circuit) return;
    this.uninstall(circuit, '');
    this.collectFrom(circuit);
    this.slots.releasePair(circuit.slot);
    this.circuits.delete(row);
    for (const end of ends) {
      const circuits: Set<CachedCircuit> | undefined = this.used[end].get(circuit[end])?.circuits;
      if (!circuits?.delete(circuit) || circuits.size > 0) continue;
      this.used[end].delete(circuit[end]);
      if (end === 'port') this.engine.filterPort(circuit.port, -1);
    }
  }

  /**
   * A port or path has changed. Its circuits get new entries if its route or headers have changed, and with `always`
   * in any case.
   */
  endChanged(end: End, row: number, always = false): void {
    for (const circuit of this.affectedBy(end, row, always)) this.install(circuit);
  }

  circuitChanged(row: number): void {
    const circuit = this.circuits.get(row);
    if (circuit) this.install(circuit);
  }

  /** Brings `traffic` up to date for one row. */
  collect(table: End | 'circuit', row: number): void {
    const circuit = table === 'circuit' ? this.circuits.get(row) : undefined;
    if (circuit) this.collectFrom(circuit);
    if (table !== 'circuit') for (const each of this.used[table].get(row)?.circuits ?? []) this.collectFrom(each);
  }

  /** What followed the session ID of a recent packet that the program has forwarded. */
  sampleOf(row: number): Buffer | undefined {
    const circuit = this.circuits.get(row);
    const sample = circuit && typeof circuit.installed !== 'string' ? this.slots.sampleOf(circuit.slot + 1) : undefined;
    return sample?.some(Boolean) ? Buffer.from(sample) : undefined;
  }

  /** Gives every frame back to the engine, and collects the last counts. Returns every circuit that it was given. */
  close(): Map<number, Circuit> {
    this.reviews.stop();
    this.unsubscribe();
    // The socket filters are removed first, because only the program can deliver a frame that a filter has kept back.
    for (const row of this.used.port.keys()) this.engine.filterPort(row, -1);
    this.program.close();
    for (const circuit of this.circuits.values()) this.collectFrom(circuit);
    const known = [...this.circuits, ...this.obstacles].map(([row, { spec }]) => [row, spec] as const);
    return new Map([...this.adopted, ...known]);
  }

  private collectFrom(circuit: CachedCircuit): void {
    this.traffic.count(circuit, this.slots.takeCounts(circuit.slot), this.slots.takeCounts(circuit.slot + 1));
  }

  /** Looks up how the packets of a port or path leave the host, and attaches the program to that interface. */
  private findWay(end: End, row: number): Way | string {
    const port = end === 'port' ? this.engine.ports.get(row) : undefined;
    const path = end === 'path' ? this.engine.paths.get(row) : undefined;
    if (port?.fault) return port.fault.detail;
    const way = (port && wayOfLink(port.link, this.policies)) ?? (path && wayOfPath(path, this.policies));
    if (typeof way !== 'object') return way ?? `Its ${end} is not set up.`;
    const onEthernet = port?.link.kind === 'ethernet';
    return orWhyNot(() => {
      // On an Ethernet port our program runs first. Another tc program could otherwise take a frame that our socket
      // filter has already kept from the engine.
      this.program.attach(way.arrival.interface, onEthernet);
      this.attached.add(way.arrival.interface);
      // The engine may have opened the port's socket anew since the last time.
      if (onEthernet) this.engine.filterPort(row, this.program.filter);
      return way;
    });
  }

  private affectedBy(end: End, row: number, always: boolean): Iterable<CachedCircuit> {
    const used = this.used[end].get(row);
    if (!used) return [];
    const before = used.way;
    used.way = this.findWay(end, row);
    return always || !isDeepStrictEqual(before, used.way) ? used.circuits : [];
  }

  private entriesFor(circuit: CachedCircuit): FastEntry[] | string {
    const [port, path] = ends.map((end) => this.used[end].get(circuit[end])?.way);
    const settings = this.engine.ports.get(circuit.port)?.settings;
    if (!port || !path || !settings) return 'Its port is not set up.';
    return this.engine.isTapped(circuit) ? 'A capture is running.' : entriesOf(circuit.spec, { settings, port, path });
  }

  private install(circuit: CachedCircuit): void {
    const entries = this.entriesFor(circuit);
    if (typeof entries === 'string') return this.uninstall(circuit, entries);
    const before = circuit.installed;
    if (isDeepStrictEqual(entries, before)) return;
    const keysOf = (all: FastEntry[]) => all.map(({ key }) => keyText(key)).join();
    if (typeof before !== 'string' && keysOf(before) !== keysOf(entries)) this.uninstall(circuit, '');
    const fromEngine = typeof circuit.installed === 'string';
    // A pseudowire that moves to its other leg gives the port's circuit to the new row before the old one lets go.
    for (const { key } of entries) {
      const owner = this.owners.get(keyText(key));
      if (owner && owner !== circuit) this.uninstall(owner, 'Another circuit has the same entry in the fast path.');
      this.owners.set(keyText(key), circuit);
    }
    circuit.installed = entries;
    try {
      for (const [direction, entry] of entries.entries()) {
        if (fromEngine) this.slots.hold(circuit.slot + direction);
        this.program.set(entry, circuit.slot + direction);
      }
    } catch (error) {
      this.uninstall(circuit, errorText(error));
    }
  }

  private uninstall(circuit: CachedCircuit, why: string): void {
    for (const { key } of typeof circuit.installed === 'string' ? [] : circuit.installed) {
      this.program.remove(key);
      this.owners.delete(keyText(key));
    }
    circuit.installed = why;
  }

  private *reviewAll(): Generator {
    this.policies = readPolicies();
    for (const [row, spec] of this.adopted) yield this.setCircuit(row, spec);
    for (const end of ends) {
      for (const row of this.used[end].keys()) {
        for (const circuit of this.affectedBy(end, row, false)) yield this.install(circuit);
        yield;
      }
    }
    const ways = ends.flatMap((end) => Array.from(this.used[end].values(), ({ way }) => way));
    const needed = new Set(ways.map((way) => typeof way === 'object' && way.arrival.interface));
    for (const index of this.attached)
      if (!needed.has(index) && this.attached.delete(index)) this.program.detach(index);
  }
}
