/** A learning bridge (RFC 4761 4.2). It decides which circuits get a frame, and the forwarder sends it. */
import type { Bridge, BridgeState } from '../../../src/dataplane/dataplane.js';
import type { Timers } from '../../../src/time/timers.js';
import { vlanOf } from './frames.js';
import type { CircuitRow } from './tables.js';

export class LearningBridge {
  readonly members = new Set<CircuitRow>();

  private readonly stations = new Map<string, { address: number; vlan: number; circuit: CircuitRow; seen: number }>();
  private readonly counts = { flooded: 0, moves: 0, unlearned: 0 };

  constructor(
    private settings: Bridge,
    private readonly timers: Timers,
  ) {}

  configure(settings: Bridge): void {
    this.age();
    const kept = settings.qualified === this.settings.qualified ? settings.macLimit : 0;
    for (const key of [...this.stations.keys()].slice(kept)) this.stations.delete(key);
    this.settings = settings;
  }

  forget(circuit: CircuitRow): void {
    for (const [key, station] of this.stations) if (station.circuit === circuit) this.stations.delete(key);
  }

  /** The circuit on which the frame's destination has been learned. */
  destinationOf(frame: Buffer): CircuitRow | undefined {
    this.age();
    return this.stations.get(`${this.settings.qualified ? vlanOf(frame) : 0} ${frame.readUIntBE(0, 6)}`)?.circuit;
  }

  /** Learns the frame's source, and returns the circuits that the frame leaves by. */
  forward(from: CircuitRow, frame: Buffer): CircuitRow[] {
    this.age();
    const vlan = this.settings.qualified ? vlanOf(frame) : 0;
    const address = frame.readUIntBE(6, 6);
    const known = this.stations.get(`${vlan} ${address}`);
    if (known && known.circuit !== from) this.counts.moves++;
    if (known || this.stations.size < this.settings.macLimit)
      this.stations.set(`${vlan} ${address}`, { address, vlan, circuit: from, seen: this.timers.now });
    else if (this.settings.macLimit > 0) this.counts.unlearned++;

    // Split horizon: a frame that came by a pseudowire leaves by no pseudowire.
    const mayReach = (to: CircuitRow) => to !== from && (from.port ?? to.port);
    const destination = this.destinationOf(frame);
    if (destination) return [destination].filter(mayReach);
    this.counts.flooded++;
    const takesFloods = ({ port, spec }: CircuitRow) => !spec.noFloods && (port ? spec.toPort : spec.toCarrier);
    return [...this.members].filter((to) => mayReach(to) && takesFloods(to));
  }

  read(most: number): BridgeState {
    this.age();
    const entries = [...this.stations.values()].slice(0, most).map(({ address, vlan, circuit, seen }) => {
      return { address, vlan, circuit: circuit.row, age: Math.floor((this.timers.now - seen) / 1000) };
    });
    return { macs: this.stations.size, ...this.counts, entries };
  }

  save() {
    const stations = Array.from(this.stations.values(), (station) => ({ ...station, circuit: station.circuit.row }));
    return { members: Array.from(this.members, ({ row }) => row), counts: this.counts, stations };
  }

  restore(saved: ReturnType<LearningBridge['save']>, heirOf: (oldRow: number) => CircuitRow | undefined): void {
    Object.assign(this.counts, saved.counts);
    for (const station of saved.stations) {
      const circuit = heirOf(station.circuit);
      if (circuit?.bridge === this) this.stations.set(`${station.vlan} ${station.address}`, { ...station, circuit });
    }
  }

  private age(): void {
    for (const [key, { seen }] of this.stations)
      if (this.timers.now - seen > this.settings.ageing) this.stations.delete(key);
  }
}
