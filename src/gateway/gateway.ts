/**
 * The gateway makes what runs match the configuration. It makes one plan for each reload, and runs that plan on every
 * collection of entries and every protocol in the same way. Call it, and what it holds, from inside `platform.run`.
 *
 * The daemon runs a reload in steps, between which LMI, the peers and the timers go on. An entry that the reload
 * restarts is closed for some of those steps, so nothing else may change the gateway's entries until it is over.
 */
import type { Config, PeerConfig, PortConfig, PseudowireConfig } from '../config/config.js';
import { type Change, planChanges } from '../config/plan.js';
import { type Size, sizeOf } from '../config/size.js';
import type { Dataplane } from '../dataplane/dataplane.js';
import { runAtOnce, type Steps, stepThrough } from '../time/steps.js';
import type { Timer } from '../time/timers.js';
import type { TopologyEvent } from '../vlanhello/events.js';
import { dotted } from '../wire/address.js';
import { reloadShortages, startWarnings, takeOverShortages } from './budget.js';
import { FollowingPort } from './following-port.js';
import { BridgedTranslation } from './interworking/bridged.js';
import { CircuitForm } from './interworking/circuit-form.js';
import { RoutedTranslation } from './interworking/routed.js';
import { type AnyCarrier, type AnyPeer, type AnyPort, type AnyPseudowire, createCarrier, createLine } from './kinds.js';
import { L2tp } from './l2tp/protocol.js';
import type { HelloAgent } from './lines/ethernet.js';
import { Arrivals } from './model/arrivals.js';
import type { Attachment } from './model/attachment.js';
import { Collection, named, Plan } from './model/collection.js';
import type { Context, GatewayEvent } from './model/context.js';
import { FanOut } from './model/fan-out.js';
import { Listeners } from './model/listeners.js';
import type { Protocol, Signalling } from './model/protocol.js';
import { type Directory, Pseudowire, type Switchover } from './model/pseudowire.js';
import { Rows } from './model/rows.js';
import type { Translation } from './model/translation.js';
import { Mpls } from './mpls/protocol.js';
import { Echoes } from './paths/echoes.js';
import type { Platform } from './platform/platform.js';
import { RouterId, type RouterIdChoice } from './router-id.js';
import { CannotApply, reserveRows, tryResources } from './trial.js';
import { ChannelMonitor } from './vccv/monitor.js';
import { Bgp } from './vpls/protocol.js';

/** The model's events, what VlanHello finds on a port, and the moves between a pseudowire and its backup. */
export type AnyEvent =
  | GatewayEvent
  | { type: 'topology'; kind: 'port'; name: string; event: TopologyEvent }
  | ({ type: 'switchover'; kind: 'pseudowire' } & Switchover);

/** RFC 3931 6.13 allows one report of line errors a minute. */
const errorReportInterval = 60_000;
/** How long a shutdown waits for the peers' acknowledgements. */
const shutdownTimeout = 2000;

export class Gateway implements Context {
  readonly dataplane: Dataplane;
  readonly listeners: Listeners;
  readonly echoes: Echoes;
  readonly rows = new Rows();
  readonly arrivals = new Arrivals();
  readonly fanOut = new FanOut();
  readonly ports: Collection<PortConfig, AnyPort>;
  readonly peers: Collection<PeerConfig, AnyPeer>;
  readonly pseudowires: Collection<PseudowireConfig, AnyPseudowire>;
  readonly l2tp: L2tp;
  readonly mpls: Mpls;
  readonly bgp: Bgp;
  readonly routerId: RouterId;
  readonly subscribers = new Set<(event: AnyEvent) => void>();
  /** The configuration in force, once one has been applied. */
  config: Config | undefined;

  private readonly protocols: Protocol[];
  private readonly workers: number;
  private readonly errorTimer: Timer;
  /** How many ports, peers and circuits {@link config} has. */
  private size: Size | undefined;
  private reloading = false;
  private stopping = false;
  /** During a reload: the ports whose links were opened while it was checked. */
  private triedPorts = new Map<string, AnyPort>();
  private readonly helloAgent: HelloAgent = {
    identity: { mac: 0, ip: '0.0.0.0' },
    ports: new Set(),
    topologyChanged: (name, event) => this.emit({ type: 'topology', kind: 'port', name, event }),
  };

  /** Nothing is opened before {@link apply}. */
  constructor(
    readonly platform: Platform,
    initial: Config,
    public takingOver = false,
  ) {
    this.workers = initial.node.workers;
    this.dataplane = platform.openDataplane(
      { workers: this.workers, takingOver },
      {
        control: (packet) => this.l2tp.receive(packet),
        portFrame: (row, frame) => {
          // The row may be that of a link which a reload has opened and has not put to use yet.
          const port = this.rows.port.get(row);
          if (port?.row === row) port.receive(frame);
        },
        portState: (row, fault) => this.rows.port.get(row)?.linkChanged(fault, row),
        circuitFrame: (row, frame) => this.rows.circuit.get(row)?.receive?.(frame),
        fromEquipment: (row, frame) => this.rows.circuit.get(row)?.translation?.fromEquipment(frame),
        fromFarEnd: (row, packet) => this.rows.circuit.get(row)?.translation?.fromFarEnd?.(packet),
        channelPacket: (row, channelType, payload) => this.monitorAt(row)?.channelPacket(channelType, payload),
        heartbeatLost: (row) => this.monitorAt(row)?.heartbeatLost(),
        sourceChanged: (row, source, destination) => this.rows.path.get(row)?.sourceChanged?.(source, destination),
        oversize: (row) => this.rows.path.get(row)?.fragments.oversize(),
        unreachable: (transport, destination) => this.l2tp.unreachable(transport, destination),
      },
    );
    this.listeners = new Listeners(this.dataplane);
    this.echoes = new Echoes(platform);
    this.ports = new Collection(
      'port',
      ({ ports }) => ports,
      (name, config) => this.triedPorts.get(name) ?? this.createPort(name, config),
    );

    this.l2tp = new L2tp(this, initial);
    this.mpls = new Mpls(this);
    this.bgp = new Bgp(this, this.mpls, this.ports);
    this.protocols = [this.l2tp, this.mpls, this.bgp];
    const signalling: Record<PeerConfig['signalling'], Signalling<AnyPeer>> = { l2tp: this.l2tp, ldp: this.mpls };
    this.peers = new Collection(
      'peer',
      ({ peers }) => peers,
      (name, config) => signalling[config.signalling].createPeer(name, config),
    );

    const directory: Directory<AnyCarrier> = {
      port: (name) => named(this.ports, name),
      openCarrier: (request) => createCarrier(this, request),
      openMonitor: (row, settings, changed) => new ChannelMonitor(this, row, settings, changed),
      switched: (switchover) => this.emit({ type: 'switchover', kind: 'pseudowire', ...switchover }),
    };
    this.pseudowires = new Collection(
      'pseudowire',
      ({ pseudowires }) => pseudowires,
      (name, config) => new Pseudowire(this, name, config, directory),
    );

    this.routerId = new RouterId(platform, {
      reliedOn: () => this.reliesOnRouterId(),
      // During a reload this does nothing, and the Router ID reports the change again a second later.
      changed: () => this.reloading || this.replan(),
    });
    this.errorTimer = platform.timers.create(() => {
      for (const port of this.ports.values()) if (port.link) port.reportErrors();
      this.errorTimer.start(errorReportInterval);
    });
    this.errorTimer.start(errorReportInterval);
  }

  /** How peers know this gateway. */
  get identity(): { hostname: string; routerId: string } {
    return { hostname: this.config?.node.hostname ?? this.platform.hostName, routerId: dotted(this.routerId.value) };
  }

  emit(event: AnyEvent): void {
    for (const subscriber of this.subscribers) subscriber(event);
  }

  createTranslation(attachment: Attachment, kind: Translation['kind']): Translation {
    const { hostname, routerId } = this.identity;
    const form = new CircuitForm(`${hostname} ${routerId}`, attachment);
    return kind === 'ip' ? new RoutedTranslation(this, attachment, form) : new BridgedTranslation(attachment, form);
  }

  /** What {@link apply} would do. */
  plan(config: Config): Change[] {
    return runAtOnce(this.planInSteps(config));
  }

  *planInSteps(config: Config): Steps<Change[]> {
    const { plan } = yield* this.untilShutdown(this.makePlan(config));
    return plan.changes;
  }

  /** Applies the difference, or throws {@link CannotApply} and changes nothing. */
  apply(config: Config): Change[] {
    return runAtOnce(this.applyInSteps(config));
  }

  /** A shutdown ends the steps wherever they are, with {@link CannotApply}. */
  *applyInSteps(config: Config): Steps<Change[]> {
    if (this.reloading) throw new Error('a reload is under way');
    this.reloading = true;
    try {
      return yield* this.untilShutdown(this.tryAndCommit(config));
    } finally {
      this.reloading = false;
    }
  }

  /**
   * Throws {@link CannotApply} if the process lacks the descriptors or the memory for a configuration of this size.
   * A plain start is never refused here; see {@link shortages}.
   */
  admit(size: Size): void {
    if (!this.size && !this.takingOver) return;
    const capacity = this.platform.capacity();
    const obstacles = this.size ? reloadShortages(this.size, size, capacity) : takeOverShortages(size, capacity);
    if (obstacles.length > 0) throw new CannotApply(obstacles);
  }

  /** What the process lacks for its reserve and for the next reload. */
  get shortages(): string[] {
    return this.size ? startWarnings(this.size, this.platform.capacity()) : [];
  }

  /** Closes the port and opens it again. Its pseudowires start afresh. */
  resetPort(name: string): void {
    this.replan(name);
  }

  /** Tells the peers, waits a little for their acknowledgements, and closes everything. */
  shutDown(done: () => void): void {
    const { timers } = this.platform;
    this.stopping = true;
    this.subscribers.clear();
    this.errorTimer.stop();
    this.routerId.stop();
    this.echoes.stop();
    for (const protocol of this.protocols) protocol.stop();
    for (const pseudowire of this.pseudowires.values()) pseudowire.stop();
    for (const port of this.ports.values()) port.stop();
    const deadline = timers.now + shutdownTimeout;
    const timer = timers.create(() => {
      if (!this.protocols.every(({ stopped }) => stopped) && timers.now < deadline) return timer.start(10);
      for (const { line, attachments } of this.ports.values()) {
        for (const { translation } of attachments.values()) translation?.close?.();
        line?.close();
      }
      this.dataplane.close();
      done();
    });
    // The last messages of LDP and BGP are written to their sockets only after this turn of the event loop.
    timer.start(10);
  }

  private monitorAt(row: number): ChannelMonitor | undefined {
    return this.rows.circuit.get(row)?.owner?.monitorAt?.(row);
  }

  private createPort(name: string, config: PortConfig): AnyPort {
    return new FollowingPort(this, name, config, (port, settings) => createLine(this, port, settings, this.helloAgent));
  }

  /** LDP and BGP need the right Router ID to work at all, so where they are used, L2TP has no say. */
  private reliesOnRouterId(): boolean {
    const uses = [this.mpls.routerIdUse, this.bgp.routerIdUse].filter((use) => use !== 'unused');
    return (uses.length > 0 ? uses : [this.l2tp.routerIdUse]).includes('relied-on');
  }

  private *untilShutdown<T>(steps: Steps<T>): Steps<T> {
    while (!this.stopping) {
      const step = steps.next();
      if (step.done) return step.value;
      yield;
    }
    throw new CannotApply(['The daemon is stopping.']);
  }

  private *tryAndCommit(config: Config): Steps<Change[]> {
    const size = sizeOf(config);
    this.admit(size);
    const { plan, routerId } = yield* this.makePlan(config);
    const needs = this.protocols.map((protocol) => protocol.needs(config));
    const create = (name: string, port: PortConfig) => this.createPort(name, port);
    reserveRows(this, plan, this.size, size);
    this.triedPorts = yield* tryResources(this, plan, needs, { running: this.ports, size: this.size, create });
    this.size = size;
    yield* this.commit(plan, routerId);
    return plan.changes;
  }

  private *makePlan(config: Config, resetPort?: string): Steps<{ plan: Plan; routerId: RouterIdChoice }> {
    if (config.node.workers !== this.workers) {
      throw new CannotApply([`node.workers: it is ${this.workers}, and a change needs "framewire restart".`]);
    }
    const routerId = this.routerId.choose(config);
    const routerIdChanges = routerId.value !== this.routerId.value;
    const legInUse = (name: string) => this.pseudowires.get(name)?.inUse?.role;
    const offersSecret = (name: string, secret: string) => {
      const peer = this.peers.get(name);
      return peer?.signalling === 'l2tp' && peer.offersSecret(secret);
    };
    const changes = yield* planChanges(this.config, config, { resetPort, routerIdChanges, legInUse, offersSecret });
    const plan = yield* Plan.of(config, routerId.value, changes);
    // Between the steps the host may have changed, or a peer may have come to rely on the present Router ID.
    const latest = this.routerId.choose(config);
    return latest.value === routerId.value ? { plan, routerId: latest } : yield* this.makePlan(config, resetPort);
  }

  /** Runs a plan under the same configuration: to reset a port, for a new default Router ID, or after a hand-over. */
  replan(resetPort?: string): void {
    if (!this.config) return;
    if (this.reloading) throw new Error('a reload is under way');
    const { plan, routerId } = runAtOnce(this.makePlan(this.config, resetPort));
    runAtOnce(this.commit(plan, routerId));
  }

  private *commit(plan: Plan, routerId: RouterIdChoice): Steps {
    try {
      yield* stepThrough(plan.changesOf('pseudowire', 'add', 'restart', 'update'), ({ name }) =>
        this.arrivals.add(named(plan.config.pseudowires, name)),
      );
      for (const { name } of plan.changesOf('vpls', 'add', 'restart', 'update'))
        for (const circuit of named(plan.config.vpls, name).sites.flatMap(({ circuits }) => circuits))
          this.arrivals.addCircuit(circuit);
      yield* this.runPasses(plan, routerId);
    } finally {
      this.arrivals.clear();
    }
  }

  private *runPasses(plan: Plan, routerId: RouterIdChoice): Steps {
    const { protocols } = this;
    const fastPathRuns = () => this.config?.node.fastPath === true && this.dataplane.fastPathFault() === undefined;
    const ranBefore = fastPathRuns();
    this.config = plan.config;
    // This also tries again to load a fast path that the host has refused.
    this.dataplane.setFastPath(plan.config.node.fastPath);
    // A fast path that has just started learns of the existing pseudowires when they are refreshed.
    const unknownToFastPath = fastPathRuns() && !ranBefore ? [...this.pseudowires.values()] : [];
    this.routerId.adopt(plan.config, routerId);
    // VlanHello's MAC address is locally administered, and made from the Router ID.
    this.helloAgent.identity = { mac: 0x020000000000 + plan.routerId, ip: dotted(plan.routerId) };

    // Each collection may depend on those before it.
    const collections = [this.ports, this.peers, this.pseudowires, ...protocols.flatMap((each) => each.collections)];
    yield* stepThrough(plan.changesOf('port', 'remove', 'restart'), ({ name }) =>
      named(this.ports, name).beforeClose(plan),
    );
    for (const protocol of protocols) protocol.begin(plan);
    for (const collection of collections.toReversed()) yield* collection.closePass(plan);
    for (const protocol of protocols) protocol.beforeOpening(plan);
    for (const collection of collections) yield* collection.openPass(plan, this.fanOut);
    this.listeners.set('trial', []);
    this.triedPorts.clear();
    yield* stepThrough(unknownToFastPath, (pseudowire) => pseudowire.refresh());
  }
}
