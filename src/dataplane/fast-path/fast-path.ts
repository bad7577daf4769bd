/**
 * Puts the fast path in front of the engine, behind the same contract. It notes the ports and paths, which are few.
 * While the fast path is on it also passes each change to the {@link EntryCache}, and adds the kernel's counts to the
 * engine's.
 */
import { errorText } from '../../wire/text.js';
import { addon } from '../addon.js';
import { counterColumns, Counters } from '../counters.js';
import type { Circuit, Dataplane, Fault, FastPathControl, Link, Path, PortSettings, TapPoint } from '../dataplane.js';
import type { Engine } from '../engine.js';
import { EntryCache } from './cache.js';
import { type CountedRows, Traffic } from './traffic.js';

export type EngineDataplane = Omit<Dataplane, keyof FastPathControl | 'readCounters'>;

const tableOfTap = { port: 'port', path: 'path', 'circuit-port': 'circuit', 'circuit-carrier': 'circuit' } as const;

export class FastPath {
  readonly ports = new Map<number, { link: Link; settings: PortSettings; fault: Fault | undefined }>();
  readonly paths = new Map<number, Path>();

  private readonly taps = new Set<TapPoint>();
  private readonly traffic = new Traffic();
  private cache: EntryCache | undefined;
  private wanted = false;
  private fault: string | undefined;
  /** The circuits while the engine does not run: before it has taken over, and once it is handed over. */
  private waiting: Map<number, Circuit> | undefined;

  constructor(
    private readonly engine: Engine,
    takingOver: boolean,
  ) {
    if (takingOver) this.waiting = new Map();
  }

  isTapped(rows: CountedRows): boolean {
    for (const { kind, row } of this.taps) if (rows[tableOfTap[kind]] === row) return true;
    return false;
  }

  filterPort(row: number, filter: number): void {
    if (this.ports.get(row)?.link.kind === 'ethernet') this.engine.filterPort(row, filter);
  }

  portChanged(row: number, change: { link?: Link; settings?: PortSettings; fault?: Fault | undefined }): void {
    const port = this.ports.get(row);
    if (port) this.ports.set(row, { ...port, ...change });
    this.cache?.endChanged('port', row, change.settings !== undefined);
  }

  around(inner: EngineDataplane): Dataplane {
    const { engine, traffic } = this;
    return {
      ...inner,
      setFastPath: (on) => this.setWanted(on),
      fastPathFault: () => this.fault,
      forwardingOf: (row) => {
        const why = this.cache ? this.cache.obstacleFor(row) : (this.fault ?? 'The fast path is off.');
        return why === undefined ? { by: 'kernel' } : { by: 'engine', why };
      },
      addPort: (row, link, settings) => {
        const fault = inner.addPort(row, link, settings);
        this.ports.set(row, { link, settings, fault });
        return fault;
      },
      updatePort: (row, settings) => {
        inner.updatePort(row, settings);
        this.portChanged(row, { settings });
      },
      changeLink: (row, link) => {
        const fault = inner.changeLink(row, link);
        this.portChanged(row, { link, fault });
        return fault;
      },
      removePort: (row, keepInterface) => {
        inner.removePort(row, keepInterface);
        this.ports.delete(row);
        this.cache?.endChanged('port', row);
        this.forget('port', row);
      },
      setPath: (row, path) => {
        const fault = inner.setPath(row, path);
        this.paths.set(row, path);
        this.cache?.endChanged('path', row);
        return fault;
      },
      removePath: (row) => {
        inner.removePath(row);
        this.paths.delete(row);
        this.cache?.endChanged('path', row);
        this.forget('path', row);
      },
      setCircuit: (row, circuit) => {
        inner.setCircuit(row, circuit);
        this.cache?.setCircuit(row, circuit);
        if (this.wanted) this.waiting?.set(row, circuit);
      },
      removeCircuit: (row) => {
        this.cache?.removeCircuit(row);
        this.waiting?.delete(row);
        inner.removeCircuit(row);
        this.forget('circuit', row);
      },
      readCounters: (table, first, count) => {
        const values = new Float64Array(count * counterColumns.length);
        engine.readCounters(first, table, values);
        if (table === 'network') return new Counters(first, values);
        for (let row = first; this.cache && row < first + count; row++) this.cache.collect(table, row);
        traffic.addTo(values, table, first);
        return new Counters(first, values);
      },
      readSightings: (table, row) => {
        const sample = table === 'circuit' ? this.cache?.sampleOf(row) : undefined;
        return { ...inner.readSightings(table, row), ...(sample && { sample }) };
      },
      openTap: (given) => {
        const [tap, point] = [inner.openTap(given), { ...given }];
        this.taps.add(point);
        this.tapChanged(point);
        return {
          read: () => tap.read(),
          close: () => {
            tap.close();
            if (this.taps.delete(point)) this.tapChanged(point);
          },
        };
      },
      // The engine forwards everything during a hand-over, and so hands over the kernel's counts with its own.
      handOver: () => {
        this.waiting ??= this.stop();
        traffic.drain((table, row, values) => engine.addCounters(row, table, values));
        return inner.handOver();
      },
      resume: () => {
        inner.resume();
        this.proceed();
      },
      start: () => {
        const faults = inner.start();
        this.proceed();
        return faults;
      },
      close: () => {
        this.stop();
        inner.close();
      },
    };
  }

  private setWanted(on: boolean): void {
    this.wanted = on;
    if (!on) this.stop();
    this.fault = undefined;
    if (!on || this.cache) return;
    try {
      const program = addon().openFastProgram();
      // Until the engine runs, the program is loaded only to find out whether it can be.
      if (this.waiting) program.close();
      else this.cache = new EntryCache(program, this, this.traffic);
    } catch (error) {
      this.fault = errorText(error);
    }
  }

  private stop(): Map<number, Circuit> {
    const circuits = this.cache?.close();
    this.cache = undefined;
    return circuits ?? new Map<number, Circuit>();
  }

  /** The engine forwards already, so the circuits move into the kernel a slice at a time. */
  private proceed(): void {
    const { waiting } = this;
    if (!waiting) return;
    this.waiting = undefined;
    this.setWanted(this.wanted);
    this.cache?.adopt(waiting);
  }

  /** A tap on a row that is removed does not see the row's next holder. */
  private forget(table: 'port' | 'path' | 'circuit', row: number): void {
    this.traffic.forget(table, row);
    for (const point of this.taps) if (point.row === row && tableOfTap[point.kind] === table) this.taps.delete(point);
  }

  private tapChanged({ kind, row }: TapPoint): void {
    const table = tableOfTap[kind];
    if (table === 'circuit') this.cache?.circuitChanged(row);
    else this.cache?.endChanged(table, row, true);
  }
}
