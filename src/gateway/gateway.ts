import type { Config, PeerConfig, PortConfig } from '../config/config.js';
import { Claims, socketClaim } from '../config/claims.js';
import { type Change, planChanges } from '../config/plan.js';
import type { Dataplane, Fault } from '../dataplane/dataplane.js';
import { Lcce } from '../l2tp/lcce.js';
import { ldpPort } from '../ldp/codec.js';
import type { Timer } from '../time/timers.js';
import type { Agent } from '../vlanhello/port.js';
import { dotted } from '../wire/address.js';
import { errorText, printable } from '../wire/text.js';
import { Bgp, bgpListeners } from './vpls/protocol.js';
import { L2tpPeer } from './l2tp/peer.js';
import { lcceSettings, listenerFor } from './l2tp/settings.js';
import { LdpPeer } from './mpls/peer.js';
import { Listeners } from './model/listeners.js';
import { Mpls, mplsListener } from './mpls/protocol.js';
import type { Peer } from './model/peer.js';
import type { Platform } from './platform/platform.js';
import { type OpenLink, Port } from './model/port.js';
import { type Directory, Pseudowire } from './model/pseudowire.js';
import { RouterId } from './router-id.js';
import { Rows } from './model/rows.js';
import { Vpls } from './vpls/vpls.js';
import type { Context, GatewayEvent } from './model/watched.js';

/** A valid configuration that this host cannot take. Nothing has changed. */
export class CannotApply extends Error {
  constructor(readonly obstacles: string[]) {
    super(obstacles.join('\n'));
  }
}

/** RFC 3931 6.13. */
const errorReportInterval = 60_000;
const shutdownPatience = 2000;

/** A fault that will not mend by itself. What is merely missing is waited for. */
const blocks = (fault: Fault | undefined): fault is Fault =>
  fault?.reason === 'in-use' || fault?.reason === 'permission-denied';

const isL2tp = ({ signalling }: PeerConfig) => signalling === 'l2tp';

function named<T>(map: ReadonlyMap<string, T>, name: string): T {
  const found = map.get(name);
  if (found === undefined) throw new Error(`nothing is named ${name}`);
  return found;
}

/** Makes what runs match the configuration. Call it, and what it holds, from inside `platform.run`. */
export class Gateway implements Context, Directory {
  readonly dataplane: Dataplane;
  readonly rows = new Rows();
  readonly lcce: Lcce;
  readonly mpls: Mpls;
  readonly bgp: Bgp;
  readonly helloAgent: Agent = { identity: { mac: 0, ip: '0.0.0.0' }, ports: new Set() };
  readonly ports = new Map<string, Port>();
  readonly peers = new Map<string, Peer>();
  readonly pseudowires = new Map<string, Pseudowire>();
  readonly subscribers = new Set<(event: GatewayEvent) => void>();
  /** The configuration in force, once one has been applied. */
  config: Config | undefined;

  private readonly listeners: Listeners;
  private readonly routerId: RouterId;
  private readonly workers: number;
  private readonly errorTimer: Timer;

  /** Nothing is opened before {@link apply}. */
  constructor(
    readonly platform: Platform,
    initial: Config,
  ) {
    this.routerId = new RouterId(platform, {
      dependedOn: () => this.routerIdInUse(),
      changed: () => this.config && this.commit(this.config, [], new Map()),
    });
    this.workers = initial.node.workers;
    this.lcce = new Lcce(
      lcceSettings(initial, platform.hostName, this.routerId.value),
      platform.timers,
      platform.random,
    );
    this.dataplane = platform.openDataplane(
      { workers: this.workers },
      {
        control: ({ transport, source, destination, message }) =>
          this.lcce.receive(message, { transport, local: destination, remote: source }),
        portFrame: (row, frame) => this.rows.port.get(row)?.receive(frame),
        portState: (row, fault) => this.rows.port.get(row)?.linkChanged(fault),
        circuitFrame: (row, frame) => this.rows.circuit.get(row)?.receive?.(frame),
      },
    );
    this.listeners = new Listeners(this.dataplane);
    this.mpls = new Mpls(this, this.listeners);
    this.bgp = new Bgp(this, this.mpls);
    this.errorTimer = platform.timers.create(() => {
      for (const port of this.ports.values()) port.reportErrors();
      this.errorTimer.start(errorReportInterval);
    });
    this.errorTimer.start(errorReportInterval);
  }

  emit(event: GatewayEvent): void {
    for (const subscriber of this.subscribers) subscriber(event);
  }

  port(name: string): Port {
    return named(this.ports, name);
  }

  peer(name: string): Peer {
    return named(this.peers, name);
  }

  /** What {@link apply} would do. */
  plan(config: Config): Change[] {
    if (config.node.workers !== this.workers) {
      throw new CannotApply([`node.workers: it is ${this.workers}, and a change needs a restart of the daemon.`]);
    }
    return planChanges(this.config, config);
  }

  /** Applies the difference, or throws {@link CannotApply} and changes nothing. */
  apply(config: Config): Change[] {
    const changes = this.plan(config);
    this.commit(config, changes, this.prepare(config, changes));
    return changes;
  }

  /** Closes the port and opens it again. Its pseudowires start afresh. */
  resetPort(name: string): void {
    if (this.config) this.commit(this.config, planChanges(this.config, this.config, [name]), new Map());
  }

  /** Tells the peers, waits a little for their acknowledgements, and closes everything. */
  shutDown(done: () => void): void {
    const { timers } = this.platform;
    this.subscribers.clear();
    this.errorTimer.stop();
    this.routerId.stop();
    for (const peer of this.peers.values()) peer.close('shutdown');
    this.mpls.stop();
    this.bgp.stop();
    for (const { hello } of this.ports.values()) hello?.remove();
    const deadline = timers.now + shutdownPatience;
    const timer = timers.create(() => {
      if (!this.lcce.settled && timers.now < deadline) return timer.start(10);
      for (const port of this.ports.values()) port.lmi?.stop();
      this.dataplane.close();
      done();
    });
    // What LDP and BGP have to say is written once this turn of the event loop is over.
    timer.start(10);
  }

  /** Opens the sockets and devices that the change needs, beside those in use, so that a failure can be undone. */
  private prepare(config: Config, changes: Change[]): Map<string, { port: Port; link: OpenLink }> {
    const held = new Claims();
    for (const port of this.ports.values()) held.add(port.config.traits.claim, port.name);
    const listening = this.listeners.all;
    for (const each of listening) if (each.transport === 'udp') held.add(socketClaim('udp', each), 'a peer');

    const obstacles = new Set(this.tcpObstacles(config));
    const labelled = [...[...config.peers.values()].filter((peer) => !isL2tp(peer)), ...config.vpls.values()];
    // What we hold ourselves is about to be given up, since a valid configuration claims nothing twice.
    const wanted = [
      ...[...config.peers.values()].filter(isL2tp).map((peer) => listenerFor(peer)),
      ...labelled.flatMap(({ mpls }) => (mpls === 'ethernet' ? [] : mplsListener(mpls, '0.0.0.0'))),
    ].filter((each) => each.port === 0 || !held.holder(socketClaim('udp', each)));
    this.listeners.set([...listening, ...wanted]);
    for (const fault of wanted.map((each) => this.listeners.faultOf(each)))
      if (blocks(fault)) obstacles.add(fault.detail);

    const opened = new Map<string, { port: Port; link: OpenLink }>();
    for (const { kind, name, action } of changes) {
      if (kind !== 'port' || (action !== 'add' && action !== 'restart')) continue;
      const portConfig = named(config.ports, name);
      if (held.holder(portConfig.traits.claim)) continue;
      const port = this.portFor(name, portConfig);
      const link = port.openLink(portConfig);
      opened.set(name, { port, link });
      if (blocks(link.fault)) obstacles.add(`ports.${name}: ${printable(link.fault.detail)}`);
    }
    if (obstacles.size === 0) return opened;
    for (const { port, link } of opened.values()) port.closeLink(link.row);
    this.listeners.set(listening);
    throw new CannotApply([...obstacles]);
  }

  /** Tries each TCP port that LDP or BGP will need and do not have yet. */
  private tcpObstacles(config: Config): string[] {
    const ldp = config.ldp.interfaces.length > 0 || ![...config.peers.values()].every(isL2tp);
    const wanted = [
      ...(ldp && !this.mpls.lsr.listening ? [{ key: 'LDP', address: '0.0.0.0', port: ldpPort }] : []),
      ...bgpListeners(config).flatMap((each) => (this.bgp.listensOn(each) ? [] : { key: 'bgp.port', ...each })),
    ];
    return wanted.flatMap(({ key, ...endpoint }) => {
      try {
        this.platform.sockets.listen(endpoint, (stream) => stream.close()).close();
        return [];
      } catch (error) {
        return `${key}: ${errorText(error)} It must be free, and below 1024 it needs CAP_NET_BIND_SERVICE.`;
      }
    });
  }

  /** A change ends no L2TP connection, but the peer may match the next one by it. LDP and BGP go before that. */
  private routerIdInUse(): boolean {
    const { mpls, bgp } = this;
    if (mpls.lsr.targets.size + bgp.neighbors.size > 0) return mpls.signalsPseudowires || bgp.established;
    return [...this.peers.values()].some(({ down }) => !down);
  }

  private peerFor(name: string, config: PeerConfig): Peer {
    if (isL2tp(config)) return new L2tpPeer(this, name, config, this.lcce, this.listeners);
    return new LdpPeer(this, name, config, this.mpls);
  }

  private portFor(name: string, config: PortConfig): Port {
    return this.ports.get(name) ?? new Port(this, name, config);
  }

  private commit(config: Config, changes: Change[], opened: ReturnType<Gateway['prepare']>): void {
    const each = (kind: Change['kind'], actions: Change['action'][], step: (name: string, change: Change) => void) => {
      for (const change of changes)
        if (change.kind === kind && actions.includes(change.action)) step(change.name, change);
    };
    const names = (kind: Change['kind'], ...actions: Change['action'][]) =>
      new Set(
        changes.flatMap((change) => (change.kind === kind && actions.includes(change.action) ? change.name : [])),
      );
    this.routerId.configure(config);
    const routerId = this.routerId.value;
    this.lcce.settings = lcceSettings(config, this.platform.hostName, routerId);
    this.config = config;
    // A locally administered address that lasts as long as the Router ID.
    this.helloAgent.identity = { mac: 0x020000000000 + routerId, ip: dotted(routerId) };
    this.mpls.configure(config.ldp, routerId);

    // All that goes, goes first, so that its DLCIs, IDs and addresses are free for what comes.
    each('pseudowire', ['remove', 'restart'], (name, { action }) => {
      named(this.pseudowires, name).detach(action === 'remove');
      if (action === 'remove') this.pseudowires.delete(name);
    });
    const closing = names('port', 'remove', 'restart');
    for (const [name, instance] of this.bgp.instances) {
      instance.prune(config.vpls.get(name), closing);
      if (!config.vpls.has(name)) this.bgp.instances.delete(name);
    }
    each('peer', ['remove', 'restart'], (name, { action }) => {
      this.peer(name).close(action === 'remove' ? 'removed' : 'changed');
      if (config.peers.get(name)?.signalling === this.peer(name).config.signalling) return;
      this.peer(name).dispose();
      this.peers.delete(name);
    });
    each('port', ['remove', 'restart'], (name, { action }) => {
      this.port(name).close();
      if (action === 'remove') this.ports.delete(name);
    });

    this.listeners.set(
      [...config.peers].flatMap(([name, peer]) => {
        const running = this.peers.get(name);
        return isL2tp(peer)
          ? listenerFor(peer, running instanceof L2tpPeer ? running.locator?.address : undefined)
          : [];
      }),
    );
    each('port', ['update'], (name) => this.port(name).update(named(config.ports, name)));
    each('port', ['add', 'restart'], (name) => {
      const portConfig = named(config.ports, name);
      const port = opened.get(name)?.port ?? this.portFor(name, portConfig);
      this.ports.set(name, port);
      port.open(portConfig, opened.get(name)?.link);
    });
    each('peer', ['update'], (name) => this.peer(name).update(named(config.peers, name)));
    each('peer', ['add', 'restart'], (name) => {
      const peerConfig = named(config.peers, name);
      const peer = this.peers.get(name) ?? this.peerFor(name, peerConfig);
      this.peers.set(name, peer);
      peer.open(peerConfig);
    });
    each('pseudowire', ['update'], (name) => named(this.pseudowires, name).update(named(config.pseudowires, name)));
    each('pseudowire', ['add', 'restart'], (name) => {
      const pseudowireConfig = named(config.pseudowires, name);
      const pseudowire = this.pseudowires.get(name) ?? new Pseudowire(this, name, pseudowireConfig);
      this.pseudowires.set(name, pseudowire);
      pseudowire.attach(pseudowireConfig, this);
    });
    for (const [name, vplsConfig] of config.vpls) {
      const instance = this.bgp.instances.get(name) ?? new Vpls(this, name, vplsConfig, this.bgp, this.mpls);
      this.bgp.instances.set(name, instance);
      instance.update(vplsConfig, (port) => this.port(port));
    }
    this.bgp.configure(config, routerId, names('bgp', 'restart'));
  }
}
