import { isDeepStrictEqual } from 'node:util';
import type { CarrierConfig, PeerConfig } from '../config/config.js';
import { type DropReason, dropReasons } from '../dataplane/counters.js';
import type { Listener } from '../dataplane/dataplane.js';
import type { Lcce } from '../l2tp/lcce.js';
import type { Peer } from '../l2tp/peer.js';
import { type Result, stopResults } from '../l2tp/results.js';
import type { Ends, SessionPolicy } from '../l2tp/settings.js';
import type { Carrier } from './carrier.js';
import { SignalledCarrier, StaticCarrier } from './l2tp-carriers.js';
import { configuredEnds, listenerFor, pathFor, peerSettings } from './l2tp-settings.js';
import type { Listeners } from './listeners.js';
import { Locator } from './locator.js';
import type { Pseudowire } from './pseudowire.js';
import { disabled, type Down } from './reasons.js';
import { type Context, Watched } from './watched.js';

export type ControlObserver = (direction: 'sent' | 'received', ends: Ends, message: Buffer) => void;

/** How long a static peer's name is trusted. */
const staticNameLifetime = 60_000;

/** A peer reached by L2TP: its path in the data plane and, unless all its sessions are static, its control connection. */
export class L2tpPeer extends Watched<'peer'> {
  readonly kind = 'peer';
  readonly row: number;
  control: Peer | undefined;
  locator: Locator | undefined;
  /** Where its data goes, once that is known. */
  ends: Ends | undefined;
  readonly pseudowires = new Set<Pseudowire>();
  staticSessions = 0;
  /** What its signalled and its static pseudowires say while the peer fails them. */
  sessionsDown: Down<'pseudowire'> | undefined;
  staticDown: Down<'pseudowire'> | undefined;
  /** Each sees every control message of this peer, from the T bit on. */
  readonly observers = new Set<ControlObserver>();
  /** The drops of pseudowires that are gone, so that the peer's total never falls. */
  readonly retiredDrops: Partial<Record<DropReason, number>> = {};

  constructor(
    context: Context,
    name: string,
    public config: PeerConfig,
    private readonly lcce: Lcce,
    private readonly listeners: Listeners,
  ) {
    super(context, name);
    this.row = context.rows.path.take(this);
  }

  get listener(): Listener {
    return listenerFor(this.config, this.locator?.address);
  }

  /** The largest IP packet that leaves in one piece. */
  get pathMtu(): number | undefined {
    const route = this.locator?.route;
    return route && 'mtu' in route ? Math.min(route.mtu, this.config.pathMtu ?? Infinity) : this.config.pathMtu;
  }

  open(config: PeerConfig): void {
    this.locator = new Locator(this.context.platform, config.address, config.localAddress, {
      connected: () => {
        const ends = this.control?.connection?.ends;
        return ends && { local: ends.local.address, remote: ends.remote.address };
      },
      nameLifetime: () => (this.control ? this.config.reconnect : staticNameLifetime),
      located: () => this.located(),
    });
    this.update(config);
  }

  /** Takes a configuration with the same identity. */
  update(config: PeerConfig): void {
    this.config = config;
    if (!config.signalled) this.stopControl({ result: stopResults.clear, message: 'only static sessions remain' });
    else if (this.control) this.control.configure(peerSettings(config));
    else this.startControl();
    if (this.ends) this.context.dataplane.setPath(this.row, pathFor(config, this.ends, 'data'));
    this.locator?.check();
    this.refreshPseudowires();
  }

  close(result: Result): void {
    this.locator?.stop();
    this.locator = undefined;
    this.stopControl(result);
  }

  /** After {@link close}, when the peer does not come back. */
  dispose(): void {
    this.context.dataplane.removePath(this.row);
    this.context.rows.path.release(this.row);
  }

  setEnabled(enabled: boolean): void {
    if (enabled === this.enabled) return;
    this.enabled = enabled;
    this.reset();
  }

  reset(): void {
    this.control?.reset(this.enabled);
    this.locator?.check();
  }

  carry(pseudowire: Pseudowire, config: Exclude<CarrierConfig, { kind: 'local' }>, policy: SessionPolicy): Carrier {
    this.pseudowires.add(pseudowire);
    if (config.kind === 'static') return new StaticCarrier(this, this.lcce.sessionIds, config.session);
    if (!this.control) throw new Error(`peer ${this.name} has a signalled pseudowire but no control connection`);
    return new SignalledCarrier(this, this.control.sessions.add(config.terms, policy, pseudowire));
  }

  release(pseudowire: Pseudowire, row: number): void {
    this.pseudowires.delete(pseudowire);
    const counters = this.context.dataplane.readCounters('circuit', row, 1);
    for (const reason of dropReasons)
      this.retiredDrops[reason] = (this.retiredDrops[reason] ?? 0) + counters.get(row, reason);
  }

  private startControl(): void {
    const { dataplane } = this.context;
    const observe: ControlObserver = (...seen) => this.observers.forEach((observer) => observer(...seen));
    this.control = this.lcce.addPeer(peerSettings(this.config), {
      transmit: (ends, message) => {
        observe('sent', ends, message);
        dataplane.sendControl(this.row, pathFor(this.config, ends, 'control'), message);
      },
      heard: (ends, message) => observe('received', ends, message),
      // Static sessions go on through a restart of the peer, so their data says nothing of its control connection.
      dataReceived: () =>
        this.staticSessions > 0 ? 0 : dataplane.readCounters('path', this.row, 1).get(this.row, 'receivedFrames'),
      changed: () => this.locator?.check(),
    });
    if (!this.enabled) this.control.reset(false);
  }

  private stopControl(result: Result): void {
    const { control } = this;
    this.control = undefined;
    if (control) this.lcce.removePeer(control, result);
  }

  /** Runs whenever the address, the route or the control connection may have changed. */
  private located(): void {
    const { config, locator, control, listeners } = this;
    if (!listeners.has(this.listener)) listeners.set([...listeners.all, this.listener]);
    const deaf = listeners.faultOf(this.listener);
    const unreachable = locator?.down ?? (deaf && { reason: 'cannot-listen' as const, detail: deaf.detail });
    const target = locator?.address ? configuredEnds(config, locator.address) : undefined;
    control?.locate(target, !unreachable);

    const ends = control?.connection?.ends ?? target ?? this.ends;
    const first = ends && !this.ends;
    if (ends && !isDeepStrictEqual(ends, this.ends))
      this.context.dataplane.setPath(this.row, pathFor(config, ends, 'data'));
    this.ends = ends;

    const down = this.enabled ? (unreachable ?? control?.fault) : disabled;
    const news = this.setState(down);
    const before = [this.sessionsDown?.detail, this.staticDown?.detail];
    if (news) this.sessionsDown = down && { reason: 'peer-down', detail: `Peer ${this.name} is down: ${down.reason}.` };
    this.staticDown = !this.enabled || unreachable || config.controlConnection ? this.sessionsDown : undefined;
    if (first || before[0] !== this.sessionsDown?.detail || before[1] !== this.staticDown?.detail)
      this.refreshPseudowires();
  }

  private refreshPseudowires(): void {
    for (const pseudowire of this.pseudowires) pseudowire.refresh();
  }
}
