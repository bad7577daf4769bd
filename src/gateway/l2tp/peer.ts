/**
 * A peer reached by L2TP: its path in the data plane and, unless all its sessions are static, its control connection.
 */
import { isDeepStrictEqual } from 'node:util';
import type { PeerConfig } from '../../config/config.js';
import type { Listener } from '../../dataplane/dataplane.js';
import type { Connection } from '../../l2tp/connection.js';
import type { Lcce } from '../../l2tp/lcce.js';
import type { RemoteLcce } from '../../l2tp/remote-lcce.js';
import { type Result, stopResults } from '../../l2tp/results.js';
import type { Ends } from '../../l2tp/settings.js';
import type { SavedRemoteLcce } from '../../l2tp/saved.js';
import { asIpPacket, joinPayload } from '../../l2tp/transport.js';
import { type Endpoint, endpointText, isIpv6, wildcardLike } from '../../wire/address.js';
import { linkTypes } from '../../wire/pcap.js';
import type { Context } from '../model/context.js';
import { Locator, missingInterface } from '../model/locator.js';
import { type Direction, Peer } from '../model/peer.js';
import { disabled, type Down } from '../model/reasons.js';
import type { Pinger, TestedPath } from '../paths/size-test.js';
import type { Route } from '../platform/platform.js';
import { configuredEnds, deviceOf, listenerFor, pathFor, peerSettings } from './settings.js';
import { otherWays, routedSource, wayOf } from './ways.js';

/** A peer as it is handed over to another process. Every later release must read this shape. */
export interface SavedL2tpPeer {
  /** The addresses of its name. */
  addresses: readonly string[];
  /** Where its data last went. */
  ends?: Ends | undefined;
  sourceAtConnect?: string | undefined;
  control?: SavedRemoteLcce | undefined;
}

/** How often the name of a peer without a control connection is looked up, since nothing else shows that it has moved. */
const staticNameLifetime = 8000;
/** How often a socket that could not be opened is tried again. */
const socketRetryInterval = 1000;
/** How often AF_XDP's next hop is checked, since the kernel does that only for packets that it sends itself. */
const xdpRefreshInterval = 5000;

export class L2tpPeer extends Peer {
  readonly signalling = 'l2tp';
  readonly linkType = linkTypes.rawIp;
  control: RemoteLcce | undefined;
  /** Where its data goes, once that is known. */
  ends: Ends | undefined;
  staticSessions = 0;
  /** When its data last came from another address or port than {@link ends}. */
  otherSourceSeenAt = -Infinity;
  /** The reason that its static pseudowires give while they cannot work because of the peer. */
  staticDown: Down<'pseudowire'> | undefined;
  /** With `xdp`, which way its data takes now, and why. */
  xdp: { active: boolean; detail: string } | undefined;

  private locator: Locator | undefined;
  /** The route that its data takes. */
  private route: Route | undefined;
  private knownConnection: Connection | undefined;
  /** The source address that routing picked when the connection was made or last moved. */
  private sourceAtConnect: string | undefined;
  private stopWatchingHost: (() => void) | undefined;
  /** Present while a ping is under way: the pings that wait for it to end. */
  private waitingPings: (() => void)[] | undefined;
  private readonly recheckTimer = this.context.platform.timers.create(() => this.review());
  private readonly nextPingTimer = this.context.platform.timers.create(() => {
    const waiting = this.waitingPings ?? [];
    this.waitingPings = undefined;
    for (const send of waiting) send();
  });

  constructor(
    context: Context,
    name: string,
    config: PeerConfig,
    readonly lcce: Lcce,
    /** The open peers of this protocol, which this one joins and leaves. */
    private readonly registry: Map<string, L2tpPeer>,
  ) {
    super(context, name, config);
  }

  get address(): string | undefined {
    return this.ends?.remote.address;
  }

  /** The interface or VRF to which its sockets are bound. */
  get device(): string | undefined {
    return deviceOf(this.config);
  }

  get messages(): RemoteLcce['counters'] | undefined {
    return this.control?.counters;
  }

  asPacket(direction: Direction, payload: Buffer, ends = this.ends): Buffer {
    if (!ends) return payload;
    // A packet of ours whose source was left to the kernel has the address that the kernel picks.
    const route = this.route;
    const picked = ends.local.address === wildcardLike(ends.remote.address) && route && 'source' in route;
    return asIpPacket(picked ? { ...ends, local: { ...ends.local, address: route.source } } : ends, direction, payload);
  }

  /** One for each address family that the peer has an address in. */
  get listeners(): Listener[] {
    const families = new Set((this.locator?.addresses ?? []).map(wildcardLike));
    return families.size > 0
      ? [...families].map((family) => listenerFor(this.config, family))
      : [listenerFor(this.config)];
  }

  /** It is looked up each time, since the kernel learns path MTUs from ICMP without announcing them. */
  protected get supposedMtu(): number | undefined {
    const route = this.route && this.ends && wayOf(this.context.platform, this.config, this.ends).route;
    return route && 'mtu' in route ? Math.min(route.mtu, this.config.pathMtu ?? Infinity) : this.config.pathMtu;
  }

  open(config: PeerConfig): void {
    const { platform } = this.context;
    this.registry.set(this.name, this);
    this.locator = new Locator(platform, config.address, config.localAddress, {
      nameLifetime: () =>
        this.control?.connection ? Infinity : this.control ? this.config.reconnect : staticNameLifetime,
      addressesChanged: () => this.review(),
    });
    this.stopWatchingHost = platform.watchHost(() => this.hostChanged());
    this.update(config);
  }

  update(config: PeerConfig): void {
    const gainsSecret = config.secrets.length > 1 && config.secrets.some((each) => !this.config.secrets.includes(each));
    this.config = config;
    if (!config.signalled) this.stopControl({ result: stopResults.clear, message: 'only static sessions remain' });
    else if (this.control) this.control.configure(peerSettings(config));
    else this.startControl();
    const connection = this.control?.connection;
    // The Hello carries a digest for each secret, from which the other end's reload can tell that its change is safe.
    if (gainsSecret && connection?.authenticator.authenticates) connection.sendHello();
    this.setPathAgain();
    this.review();
    this.refreshPseudowires();
  }

  close(why: 'removed' | 'changed' | 'shutdown'): void {
    this.registry.delete(this.name);
    this.stopWatchingHost?.();
    this.fragments.stop();
    this.recheckTimer.stop();
    this.locator?.stop();
    this.locator = undefined;
    this.stopControl(
      why === 'shutdown' ? { result: stopResults.shuttingDown } : { result: stopResults.clear, message: `peer ${why}` },
    );
  }

  offersSecret(secret: string): boolean {
    return this.control?.connection?.authenticator.peerOffers(Buffer.from(secret, 'hex')) ?? false;
  }

  reset(): void {
    this.fragments.reset();
    this.control?.reset(this.enabled);
    this.review();
  }

  ping(size: number | undefined, timeout: number, done: (roundTrip: number | undefined) => void): string | undefined {
    const connection = this.control?.connection;
    if (!this.control)
      return `Peer ${this.name} has no control connection. Set control-connection: true, or ping a pseudowire that has bfd.`;
    if (!connection)
      return `Peer ${this.name} has no control connection: ${this.down?.detail ?? 'it is being set up.'}`;
    const { transport, remote } = connection.ends;
    // Over IP, a session ID of zero comes before the control message.
    const headers = (isIpv6(remote.address) ? 40 : 20) + (transport === 'udp' ? 8 : 4);
    // The connection has room for one ping. The operator's ping and the test for lost fragments therefore take turns.
    if (this.waitingPings) {
      this.waitingPings.push(() => this.ping(size, timeout, done) !== undefined && done(undefined));
      return undefined;
    }
    this.waitingPings = [];
    connection.path.startPing(size === undefined ? undefined : size - headers, timeout, (roundTrip) => {
      done(roundTrip);
      this.nextPingTimer.start(0);
    });
    return undefined;
  }

  testedPath(): TestedPath | undefined {
    const { ends, route, supposedMtu: mtu } = this;
    if (!ends || !route || 'error' in route || !mtu || this.config.dontFragment) return undefined;
    const remote = ends.remote.address;
    const control: Pinger[] = this.control ? [{ by: 'control-connection', ping: (...ping) => this.ping(...ping) }] : [];
    const pingers = [...control, ...this.dataPingers(route.source, remote, mtu)];
    return this.context.echoes.boundTo(this.device, route.source, { remote, mtu, pingers });
  }

  override sourceChanged(source: Endpoint, destination: Endpoint): void {
    this.otherSourceSeenAt = this.context.platform.timers.now;
    if (source.address !== this.address) this.locator?.refresh();
    this.control?.dataArrivedBy({ transport: this.config.transport, local: destination, remote: source });
  }

  save(): SavedL2tpPeer {
    return {
      addresses: this.locator?.addresses ?? [],
      ends: this.ends,
      sourceAtConnect: this.sourceAtConnect,
      control: this.control?.save(),
    };
  }

  /** Continues where another process has left off. `restoreSessions` runs before the pseudowires hear of it. */
  restore(saved: SavedL2tpPeer, restoreSessions: () => void): void {
    if (this.locator && this.config.address.kind === 'name' && this.locator.addresses.length === 0)
      this.locator.addresses = saved.addresses;
    if (saved.ends && !this.ends) {
      this.ends = saved.ends;
      this.setPath(saved.ends);
    }
    if (saved.control) this.control?.restore(saved.control);
    restoreSessions();
    this.review();
    this.sourceAtConnect = saved.sourceAtConnect;
    this.refreshPseudowires();
  }

  protected setPathAgain(): void {
    if (this.ends) this.setPath(this.ends);
  }

  private setPath(ends: Ends): void {
    const path = { ...pathFor(this.config, ends, 'data'), ...this.fragments.settings };
    const fault = this.context.dataplane.setPath(this.row, path);
    const detail = fault
      ? `Data goes through the IP stack, not AF_XDP. ${fault.detail}`
      : "Data leaves by AF_XDP, past the host's firewall, IPsec and queueing.";
    if (this.config.xdp && detail !== this.xdp?.detail) this.notice(detail);
    this.xdp = this.config.xdp ? { active: !fault, detail } : undefined;
  }

  private startControl(): void {
    const { dataplane, platform } = this.context;
    const observe = (direction: Direction, ends: Ends, message: Buffer) => {
      const packet = () => this.asPacket(direction, joinPayload(ends.transport, { kind: 'control', message }), ends);
      for (const observer of this.observers) observer(direction, message, packet);
    };
    this.control = this.lcce.addPeer(peerSettings(this.config), {
      transmit: (ends, message) => {
        // After a change of transport, the old connection may still repeat its StopCCN, and its socket may be gone.
        if (ends.transport !== this.config.transport && !this.context.listeners.has(ends.transport)) return;
        observe('sent', ends, message);
        dataplane.sendControl(this.row, pathFor(this.config, ends, 'control'), message);
      },
      heard: (ends, message) => observe('received', ends, message),
      // Static sessions survive a restart of the peer, so their data does not prove that the control connection lives.
      dataReceived: () =>
        this.staticSessions > 0 ? 0 : dataplane.readCounters('path', this.row, 1).get(this.row, 'receivedFrames'),
      droppedHere: () => dataplane.readCounters('network', 0, 1).get(0, 'queue-full'),
      mayHaveMoved: () => this.locator?.refresh(),
      otherWays: (present) =>
        otherWays(platform, this.config, this.locator?.addresses ?? [], present, this.sourceAtConnect),
      changed: () => this.review(),
    });
    this.control.sessions.expects = (id) => this.context.arrivals.hasSession(this.name, id);
    if (!this.enabled) this.control.reset(false);
  }

  private stopControl(result: Result): void {
    const { control } = this;
    this.control = undefined;
    if (control) this.lcce.removePeer(control, result);
  }

  private hostChanged(): void {
    const before = this.route;
    this.review();
    const connection = this.control?.connection;
    if (!connection) return;
    const source = routedSource(this.context.platform, this.config, connection.ends.remote.address);
    if (source !== this.sourceAtConnect || !isDeepStrictEqual(before, this.route)) connection.path.checkNow();
  }

  /** Why no socket can receive this peer's packets. One working address family is enough. */
  private listen(): Down<'peer'> | undefined {
    const { listeners, platform } = this.context;
    const faults = this.listeners.map((each) => (listeners.add('l2tp', each), listeners.faultOf(each)));
    const [first] = faults;
    const { device } = this;
    if (device && platform.interfaceIndex(device) === 0) return missingInterface(device);
    return first && faults.every(Boolean) ? { reason: 'cannot-listen', detail: first.detail } : undefined;
  }

  /** Works out where the peer is and what its state is, whenever an address, a route or the connection has changed. */
  review(): void {
    const { config, locator, control } = this;
    if (!locator) return;
    const { platform } = this.context;
    locator.schedule();
    const socketFault = this.listen();
    const ways = locator.addresses.map((address) => wayOf(platform, config, configuredEnds(config, address)));
    const usable = socketFault ? [] : ways.filter(({ down }) => !down);
    control?.locate(
      locator.addresses,
      usable.map(({ ends }) => ends),
    );

    const connection = control?.connection;
    if (connection !== this.knownConnection || (connection && !isDeepStrictEqual(connection.ends, this.ends))) {
      if (connection && connection === this.knownConnection && this.ends)
        this.notice(describeMove(this.ends, connection.ends));
      this.knownConnection = connection;
      this.sourceAtConnect = connection && routedSource(platform, config, connection.ends.remote.address);
    }
    const way = connection ? wayOf(platform, config, connection.ends) : (usable[0] ?? ways[0]);
    this.route = way?.route;
    const ends = way?.ends ?? this.ends;
    const first = ends && !this.ends;
    const { transport, pathMtu = 0, dontFragment } = config;
    const retest = way && this.fragments.follow(way.ends.remote.address, way.route, transport, pathMtu, dontFragment);
    // With AF_XDP the engine writes the Ethernet header itself, so the path is set again in case the route changed.
    if (ends && (config.xdp || retest || !isDeepStrictEqual(ends, this.ends))) this.setPath(ends);
    this.ends = ends;
    // The host announces changes of routes and addresses, but not these two things.
    if (socketFault || config.xdp) this.recheckTimer.start(socketFault ? socketRetryInterval : xdpRefreshInterval);

    const loop = way && 'interface' in way.route ? this.loopThrough(way.route.interface) : undefined;
    const ownAddressGone = connection && !config.localAddress && way?.down?.reason === 'address-missing';
    const unreachable =
      locator.down ?? (ownAddressGone ? lostOwnAddress(connection.ends) : way?.down) ?? socketFault ?? loop;
    const before = [this.sessionsDown?.detail, this.staticDown?.detail];
    this.publish(this.enabled ? (unreachable ?? control?.fault ?? control?.unconfirmed) : disabled);
    this.staticDown = !this.enabled || unreachable || config.controlConnection ? this.sessionsDown : undefined;
    if (first || before[0] !== this.sessionsDown?.detail || before[1] !== this.staticDown?.detail)
      this.refreshPseudowires();
  }
}

function lostOwnAddress({ local }: Ends): Down<'peer'> {
  const remedy = 'The peer must accept our new address, or know us by a name or a prefix.';
  return {
    reason: 'address-missing',
    detail: `This host no longer has ${local.address}, which the connection uses. ${remedy}`,
  };
}

function describeMove(before: Ends, after: Ends): string {
  const text = ({ local, remote }: Ends) => `${endpointText(local)} to ${endpointText(remote)}`;
  return `The connection now runs from ${text(after)}. It ran from ${text(before)}.`;
}
