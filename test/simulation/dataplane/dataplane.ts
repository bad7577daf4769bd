/**
 * The in-memory twin of the forwarding addon. It throws wherever the caller breaks the contract of
 * src/dataplane/dataplane.ts, also where the addon would let the mistake pass.
 */
import { isDeepStrictEqual } from 'node:util';
import { counterColumns, Counters, type CounterTable } from '../../../src/dataplane/counters.js';
import type * as contract from '../../../src/dataplane/dataplane.js';
import type { Timer } from '../../../src/time/timers.js';
import type { Endpoint } from '../../../src/wire/address.js';
import type { Host } from '../host.js';
import { LearningBridge } from './bridge.js';
import { isFrameRelay } from './encapsulation.js';
import { EventQueue, type QueuedEvent } from './event-queue.js';
import { Forwarder } from './forwarder.js';
import { type Inheritance, restoreState, saveState } from './hand-over.js';
import { HeartbeatRunner } from './heartbeat.js';
import { Translator } from './interworking.js';
import { type Arrival, openLink } from './links.js';
import { Listeners } from './listeners.js';
import { Policer } from './policer.js';
import { SequenceCheck } from './sequence.js';
import { CircuitRow, CounterRow, idOf, type PortRow, Tables } from './tables.js';

const longestFrame = 65_000;
const mostTaps = 8;
const portReviewInterval = 500;

function must(condition: unknown, complaint: string): asserts condition {
  if (!condition) throw new Error(`data plane: ${complaint}`);
}

function existing<Row>(table: Map<number, Row>, row: number, name: string): Row {
  const found = table.get(row);
  must(found, `${name} ${row} does not exist`);
  return found;
}

const pathOf = ({ carrier }: contract.Circuit) => (carrier?.kind === 'local' ? undefined : carrier?.path);

export class SimulatedDataplane implements contract.Dataplane {
  readonly tables = new Tables();
  readonly listeners: Listeners;
  onClose?: () => void;

  private readonly forwarder: Forwarder;
  /** It runs only while a link has a fault, or the host has changed. */
  private readonly portReview: Timer;
  /** It lets the events and the sockets go from the event loop, after `start` or `resume`. */
  private readonly goOn: Timer;
  private readonly queue: EventQueue;
  private readonly events: Required<contract.DataplaneEvents>;
  private readonly inheritance: Inheritance = { port: new Map(), path: new Map(), circuit: new Map() };
  private phase: 'filling' | 'taken-over' | 'running' | 'suspended' | 'handed-over';
  private forwarding = false;
  /** What the caller has sent while the forwarding stood still. */
  private readonly unsent: (() => void)[] = [];
  private closed = false;
  private fastPath = false;

  constructor(
    private readonly host: Host,
    events: contract.DataplaneEvents,
    { takingOver }: contract.DataplaneOptions,
  ) {
    const { timers } = host.network;
    this.queue = new EventQueue(events);
    this.events = this.queue.handlers;
    this.listeners = new Listeners(host, this.tables.networkCounters, {
      packet: (transport, packet) => this.forwarder.fromNetwork(transport, packet),
      unreachable: this.events.unreachable,
    });
    this.forwarder = new Forwarder(this.tables, this.listeners, timers, this.events);
    this.portReview = timers.create(() => this.reviewPorts());
    this.goOn = timers.create(() => {
      this.queue.held = true;
      this.forward(true);
      if (this.phase === 'running') this.queue.release();
    });
    host.watchers.add(this.reviewPortsSoon);
    this.phase = takingOver ? 'filling' : 'running';
    this.forward(!takingOver);
  }

  suspend(): void {
    this.requirePhase('suspend', 'running', 'suspended');
    this.phase = 'suspended';
    this.queue.held = true;
  }

  handOver(): contract.EngineHandOver {
    this.suspend();
    this.phase = 'handed-over';
    this.goOn.stop();
    this.sendUnsent();
    this.forward(false);
    return saveState({ tables: this.tables, listeners: this.listeners, queue: this.queue });
  }

  resume(): void {
    this.requirePhase('resume', 'running', 'suspended', 'handed-over');
    this.phase = 'running';
    this.goOn.start(0);
    this.reviewPortsSoon();
  }

  abandon(): void {
    this.close();
  }

  inherit(table: contract.InheritedTable, row: number, oldRow: number): void {
    this.requirePhase('inherit', 'filling');
    this.inheritance[table].set(row, oldRow);
  }

  takeOver(handOver: contract.EngineHandOver): void {
    this.requirePhase('takeOver', 'filling');
    restoreState({ tables: this.tables, listeners: this.listeners, queue: this.queue }, this.inheritance, handOver);
    this.phase = 'taken-over';
  }

  start(): contract.ListenerFault[] {
    this.requirePhase('start', 'filling', 'taken-over');
    this.phase = 'running';
    this.queue.held = true;
    const states = Array.from(this.tables.ports.values(), (port): QueuedEvent => {
      return ['portState', port.row, (port.fault = this.tryLink(port))];
    });
    this.queue.waiting = [...states, ...this.queue.waiting];
    this.goOn.start(0);
    return this.listeners.set(this.listeners.wanted);
  }

  setFastPath(on: boolean): void {
    this.fastPath = on;
  }

  fastPathFault(): string | undefined {
    return this.fastPath ? 'The simulated host has no BPF.' : undefined;
  }

  forwardingOf(): contract.Forwarding {
    return { by: 'engine', why: this.fastPathFault() ?? 'The fast path is off.' };
  }

  reserve(): void {
    this.requireOpen();
  }

  setListeners(listeners: contract.Listener[]): contract.ListenerFault[] {
    this.requireOpen();
    if (this.started) return this.listeners.set(listeners);
    this.listeners.wanted = listeners;
    return [];
  }

  addPort(row: number, link: contract.Link, settings: contract.PortSettings): contract.Fault | undefined {
    must(!this.live.ports.has(row), 'the port exists already');
    const port: PortRow = { row, link, settings, circuits: new Map(), counters: new CounterRow(), sightings: {} };
    this.tables.ports.set(row, port);
    this.updatePort(row, settings);
    return this.started ? (port.fault = this.tryLink(port)) : undefined;
  }

  updatePort(row: number, settings: contract.PortSettings): void {
    must(settings.maxFrame <= longestFrame, 'maxFrame is too large');
    this.port(row).settings = { ...settings };
  }

  changeLink(row: number, link: contract.Link): contract.Fault | undefined {
    const port = this.port(row);
    must(link.kind === 'udp' && port.link.kind === 'udp', 'the link cannot change its kind');
    port.open?.close();
    Object.assign(port, { link, open: undefined });
    return this.started ? (port.fault = this.tryLink(port)) : undefined;
  }

  removePort(row: number): void {
    const port = this.port(row);
    must(!this.anyCircuit((circuit) => circuit.port === row), `port ${row} still has a circuit`);
    port.open?.close();
    this.tables.ports.delete(row);
    this.endTaps(row, 'port');
    this.forgetRow('port', row);
  }

  setPortRunning(row: number): void {
    must(this.port(row).link.kind === 'tun', `port ${row} is not a tun port`);
  }

  setNextHop(row: number): void {
    must(this.port(row).link.kind === 'tun', `port ${row} is not a tun port`);
  }

  setPath(row: number, path: contract.Path): contract.Fault | undefined {
    this.live.paths.set(row, { ...path });
    return path.xdp && this.started
      ? { reason: 'device-error', detail: 'The simulated host has no AF_XDP.' }
      : undefined;
  }

  removePath(row: number): void {
    must(!this.anyCircuit((circuit) => pathOf(circuit) === row), `path ${row} still has a circuit`);
    this.tables.paths.delete(row);
    this.tables.pathCounters.delete(row);
    this.endTaps(row, 'path');
    this.forgetRow('path', row);
  }

  setCircuit(row: number, spec: contract.Circuit): void {
    const { carrier } = spec;
    const tables = this.live;
    const port = spec.port === undefined ? undefined : this.port(spec.port);
    const bridge = spec.bridge === undefined ? undefined : existing(tables.bridges, spec.bridge, 'bridge');
    must(port ?? bridge ?? carrier, 'a circuit needs a port, a bridge or a carrier');
    if (carrier && carrier.kind !== 'local') {
      const { transport } = existing(tables.paths, carrier.path, 'path');
      must(transport.startsWith('mpls') === (carrier.kind === 'mpls'), `${transport} cannot carry ${carrier.kind}`);
    }
    if (carrier?.kind === 'mpls')
      must(!isFrameRelay(carrier.format) || spec.dlci !== undefined, 'Frame Relay needs a DLCI');
    if (carrier?.kind === 'l2tp')
      for (const half of [carrier.receive, carrier.transmit])
        must([0, 4, 8].includes(half?.cookie.length ?? 0), 'a cookie has 0, 4 or 8 octets');

    const circuit = tables.circuits.get(row) ?? new CircuitRow(row);
    const before = circuit.spec;
    tables.circuits.set(row, circuit);
    tables.unindex(circuit);
    if (idOf(spec, 'receive') !== idOf(before, 'receive')) circuit.sequenceCheck = new SequenceCheck();
    if (idOf(spec, 'transmit') !== idOf(before, 'transmit')) circuit.numbered = 0;
    if (!isDeepStrictEqual(spec.contract, before.contract))
      circuit.policer = spec.contract && new Policer(spec.contract);
    if (spec.interworking) (circuit.translator ??= new Translator(spec.interworking)).change(spec.interworking);
    else circuit.translator = undefined;
    if (bridge !== circuit.bridge || !spec.toCarrier || !spec.toPort) circuit.bridge?.forget(circuit);
    if (bridge !== circuit.bridge) circuit.bridge?.members.delete(circuit);
    bridge?.members.add(circuit);
    tables.index(Object.assign(circuit, { spec: { ...spec }, port, bridge }));
  }

  removeCircuit(row: number): void {
    const circuit = this.circuit(row);
    circuit.heartbeat?.set(undefined);
    this.tables.unindex(circuit);
    circuit.bridge?.forget(circuit);
    circuit.bridge?.members.delete(circuit);
    this.tables.circuits.delete(row);
    this.endTaps(row, 'circuit-port', 'circuit-carrier');
    this.forgetRow('circuit', row);
  }

  setBridge(row: number, settings: contract.Bridge): void {
    const known = this.live.bridges.get(row);
    if (known) known.configure({ ...settings });
    else this.tables.bridges.set(row, new LearningBridge({ ...settings }, this.host.network.timers));
  }

  removeBridge(row: number): void {
    must(existing(this.live.bridges, row, 'bridge').members.size === 0, `bridge ${row} still has a circuit`);
    this.tables.bridges.delete(row);
  }

  forgetMacs(row: number): void {
    const circuit = this.circuit(row);
    circuit.bridge?.forget(circuit);
  }

  readBridge(row: number, most: number): contract.BridgeState {
    return existing(this.live.bridges, row, 'bridge').read(most);
  }

  sendControl(row: number, path: contract.Path, message: Buffer): void {
    this.requireOpen();
    // RFC 3931 4.1.1.2: over IP a session ID of zero comes first.
    const payload = Buffer.concat([Buffer.alloc(path.transport === 'udp' ? 0 : 4), message]);
    this.send(() => {
      if (this.listeners.send(path, 'control', payload)) this.tables.countersOfPath(row).add('send-error');
      else this.host.network.log.push({ from: path.local.address, message });
    });
  }

  sendToPort(row: number, frame: Buffer): void {
    must(frame.length <= longestFrame, 'the frame is too long');
    const port = this.port(row);
    const copy = Buffer.from(frame);
    this.send(() => port.counters.count(this.forwarder.writeToLink(port, copy)));
  }

  sendToCarrier(row: number, frame: Buffer): void {
    const { port } = this.circuit(row);
    must(port, `circuit ${row} has no port`);
    // The frame may cause an event, and no handler may run inside this call.
    const inject = () => this.tables.ports.get(port.row) === port && this.forwarder.fromPort(port, frame);
    if (this.phase !== 'filling') this.host.network.later(0, () => this.send(inject));
  }

  sendToEquipment(row: number, frame: Buffer): void {
    this.sendSoon(row, (circuit) => this.forwarder.sendToEquipment(circuit, frame));
  }

  sendToFarEnd(row: number, packet: Buffer): void {
    this.sendSoon(row, (circuit) => this.forwarder.sendToFarEnd(circuit, packet));
  }

  sendOnChannel(row: number, channelType: number, payload: Buffer): void {
    must(payload.length <= longestFrame, 'the payload is too long');
    const circuit = this.circuit(row);
    this.send(() => this.forwarder.sendOnChannel(circuit, channelType, payload));
  }

  setHeartbeat(row: number, heartbeat: contract.Heartbeat | undefined): void {
    const circuit = this.circuit(row);
    const { send, expect } = heartbeat ?? {};
    if (send) {
      const [least, most] = send.jitter;
      must(send.payload.length <= longestFrame, 'the payload is too long');
      must(send.interval * least >= 1 && least <= most, 'heartbeats must be at least 1 ms apart');
    }
    must(!expect || expect.timeout >= 1, 'the timeout of a heartbeat must be at least 1 ms');
    circuit.heartbeat ??= new HeartbeatRunner(
      this.host.network,
      {
        send: (channelType, payload) => this.forwarder.sendOnChannel(circuit, channelType, payload),
        lost: () => this.events.heartbeatLost(row),
      },
      this.forwarding,
    );
    if (circuit.heartbeat.set(heartbeat)) this.queue.forget('circuit', row, 'heartbeatLost');
  }

  /** Simulated links carry whole frames, so none has a Telnet connection. */
  readComPort(): undefined {
    return undefined;
  }

  readSightings(table: contract.SightingTable, row: number): contract.Sightings {
    const { ports, circuits, networkSightings } = this.live;
    if (table === 'network') return { ...networkSightings };
    return { ...(table === 'port' ? ports : circuits).get(row)?.sightings };
  }

  readCounters(table: CounterTable, first: number, count: number): Counters {
    const { ports, pathCounters, circuits, networkCounters } = this.live;
    const values = new Float64Array(count * counterColumns.length);
    for (let row = first; row < first + count; row++) {
      const rows = {
        port: ports.get(row)?.counters,
        path: pathCounters.get(row),
        circuit: circuits.get(row)?.counters,
      };
      const counters = table === 'network' ? networkCounters : rows[table];
      if (counters) values.set(counters.values, (row - first) * counterColumns.length);
    }
    return new Counters(first, values);
  }

  openTap(point: contract.TapPoint): contract.Tap {
    const { taps } = this.live;
    if (taps.size >= mostTaps) throw new Error(`At most ${mostTaps} captures can run at once.`);
    const tap = { ...point, packets: [] };
    taps.add(tap);
    return { read: () => ({ packets: tap.packets.splice(0), missed: 0 }), close: () => void taps.delete(tap) };
  }

  healthy(): boolean {
    this.requireOpen();
    return true;
  }

  close(): void {
    if (this.closed) return;
    this.closed = true;
    this.portReview.stop();
    this.goOn.stop();
    this.queue.held = true;
    this.host.watchers.delete(this.reviewPortsSoon);
    this.listeners.close();
    for (const { heartbeat } of this.tables.circuits.values()) heartbeat?.set(undefined);
    for (const { open } of this.tables.ports.values()) open?.close();
    this.tables.ports.clear();
    this.onClose?.();
  }

  /** Opens the links that are closed, and reports each change of a link's fault. */
  reviewPorts(): void {
    if (this.phase !== 'running') return;
    for (const port of this.tables.ports.values()) {
      const fault = this.tryLink(port);
      if (!isDeepStrictEqual(fault, port.fault)) this.events.portState(port.row, (port.fault = fault));
    }
  }

  /** Where the port that listens on this UDP port sends its frames. */
  udpRemoteOf(listen: number): Endpoint | undefined {
    for (const { link } of this.tables.ports.values())
      if (link.kind === 'udp' && link.listen.port === listen) return link.remote;
    return undefined;
  }

  private readonly reviewPortsSoon = (): void => {
    if (!this.portReview.running) this.portReview.start(portReviewInterval);
  };

  private tryLink(port: PortRow): contract.Fault | undefined {
    const link = port.open ?? openLink(this.host, port.link);
    if (!port.open && !('reason' in link)) this.readLink(Object.assign(port, { open: link }));
    const fault = 'reason' in link ? link : link.fault();
    if (fault) this.reviewPortsSoon();
    return fault;
  }

  private get started(): boolean {
    return this.phase !== 'filling' && this.phase !== 'taken-over';
  }

  /** Starts or stops the heartbeats, and the reading of every socket. */
  private forward(forwarding: boolean): void {
    this.forwarding = forwarding;
    if (forwarding) this.sendUnsent();
    for (const { heartbeat } of this.tables.circuits.values()) heartbeat?.run(forwarding);
    for (const port of this.tables.ports.values()) this.readLink(port);
    this.listeners.read(forwarding);
  }

  private readLink(port: PortRow): void {
    const take = (arrival: Arrival) => {
      if (Buffer.isBuffer(arrival)) return this.forwarder.fromPort(port, arrival);
      port.sightings.source = arrival;
      port.counters.add('wrong-source');
    };
    port.open?.read(this.forwarding ? take : undefined);
  }

  private send(action: () => void): void {
    if (this.forwarding) action();
    else if (this.phase !== 'filling') this.unsent.push(action);
  }

  /** For what may cause an event, since no handler may run inside a call. */
  private sendSoon(row: number, action: (circuit: CircuitRow) => void): void {
    const circuit = this.circuit(row);
    const run = () => !this.closed && this.tables.circuits.get(row) === circuit && action(circuit);
    if (this.phase !== 'filling') this.host.network.later(0, () => this.send(run));
  }

  private sendUnsent(): void {
    for (const action of this.unsent.splice(0)) action();
  }

  private forgetRow(table: contract.InheritedTable, row: number): void {
    this.inheritance[table].delete(row);
    this.queue.forget(table, row);
  }

  private requirePhase(call: string, ...allowed: SimulatedDataplane['phase'][]): void {
    this.requireOpen();
    must(allowed.includes(this.phase), `${call} is out of turn`);
  }

  /** A tap on a row that is removed stays open, but does not see the row's next holder. */
  private endTaps(row: number, ...kinds: contract.TapPoint['kind'][]): void {
    for (const tap of this.tables.taps) if (tap.row === row && kinds.includes(tap.kind)) tap.row = -1;
  }

  private requireOpen(): void {
    must(!this.closed, 'the data plane is closed');
  }

  /** The tables, for a call that must not come after `close`. */
  private get live(): Tables {
    this.requireOpen();
    return this.tables;
  }

  private port(row: number): PortRow {
    return existing(this.live.ports, row, 'port');
  }

  private circuit(row: number): CircuitRow {
    return existing(this.live.circuits, row, 'circuit');
  }

  private anyCircuit(test: (circuit: contract.Circuit) => boolean): boolean {
    return [...this.live.circuits.values()].some(({ spec }) => test(spec));
  }
}
