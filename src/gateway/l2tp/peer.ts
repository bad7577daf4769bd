/**
 * A peer reached by L2TP: its path in the data plane and, unless all its sessions are static, its control connection.
 */
import { isDeepStrictEqual } from 'node:util';
import type { PeerConfig } from '../../config/config.js';
import type { Listener } from '../../dataplane/dataplane.js';
import type { Lcce } from '../../l2tp/lcce.js';
import type { RemoteLcce } from '../../l2tp/remote-lcce.js';
import { type Result, stopResults } from '../../l2tp/results.js';
import type { Ends } from '../../l2tp/settings.js';
import { asIpPacket, joinPayload } from '../../l2tp/transport.js';
import { wildcardLike } from '../../wire/address.js';
import { linkTypes } from '../../wire/pcap.js';
import type { Context } from '../model/context.js';
import { Locator } from '../model/locator.js';
import { type Direction, Peer } from '../model/peer.js';
import { disabled, type Down } from '../model/reasons.js';
import { configuredEnds, listenerFor, pathFor, peerSettings } from './settings.js';

/** How long a static peer's name is trusted. */
const staticNameLifetime = 60_000;

export class L2tpPeer extends Peer {
  readonly signalling = 'l2tp';
  readonly linkType = linkTypes.rawIp;
  control: RemoteLcce | undefined;
  locator: Locator | undefined;
  /** Where its data goes, once that is known. */
  ends: Ends | undefined;
  staticSessions = 0;
  /** The reason that its static pseudowires give while they cannot work because of the peer. */
  staticDown: Down<'pseudowire'> | undefined;
  /** With `xdp`, which way its data takes now, and why. */
  xdp: { active: boolean; detail: string } | undefined;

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

  get messages(): RemoteLcce['counters'] | undefined {
    return this.control?.counters;
  }

  asPacket(direction: Direction, payload: Buffer, ends = this.ends): Buffer {
    if (!ends) return payload;
    // A packet of ours whose source was left to the kernel has the address that the kernel picks.
    const route = this.locator?.route;
    const picked = ends.local.address === wildcardLike(ends.remote.address) && route && 'source' in route;
    return asIpPacket(picked ? { ...ends, local: { ...ends.local, address: route.source } } : ends, direction, payload);
  }

  get listener(): Listener {
    return listenerFor(this.config, this.locator?.address);
  }

  get pathMtu(): number | undefined {
    const route = this.locator?.route;
    return route && 'mtu' in route ? Math.min(route.mtu, this.config.pathMtu ?? Infinity) : this.config.pathMtu;
  }

  open(config: PeerConfig): void {
    this.registry.set(this.name, this);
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

  update(config: PeerConfig): void {
    this.config = config;
    if (!config.signalled) this.stopControl({ result: stopResults.clear, message: 'only static sessions remain' });
    else if (this.control) this.control.configure(peerSettings(config));
    else this.startControl();
    if (this.ends) this.setPath(this.ends);
    this.locator?.check();
    this.refreshPseudowires();
  }

  close(why: 'removed' | 'changed' | 'shutdown'): void {
    this.registry.delete(this.name);
    this.locator?.stop();
    this.locator = undefined;
    this.stopControl(
      why === 'shutdown' ? { result: stopResults.shuttingDown } : { result: stopResults.clear, message: `peer ${why}` },
    );
  }

  reset(): void {
    this.control?.reset(this.enabled);
    this.locator?.check();
  }

  private setPath(ends: Ends): void {
    const fault = this.context.dataplane.setPath(this.row, pathFor(this.config, ends, 'data'));
    const detail = fault
      ? `Data goes through the IP stack, not AF_XDP. ${fault.detail}`
      : "Data leaves by AF_XDP, past the host's firewall, IPsec and queueing.";
    if (this.config.xdp && detail !== this.xdp?.detail) this.notice(detail);
    this.xdp = this.config.xdp ? { active: !fault, detail } : undefined;
  }

  private startControl(): void {
    const { dataplane } = this.context;
    const observe = (direction: Direction, ends: Ends, message: Buffer) => {
      const packet = () => this.asPacket(direction, joinPayload(ends.transport, { kind: 'control', message }), ends);
      for (const observer of this.observers) observer(direction, message, packet);
    };
    this.control = this.lcce.addPeer(peerSettings(this.config), {
      transmit: (ends, message) => {
        observe('sent', ends, message);
        dataplane.sendControl(this.row, pathFor(this.config, ends, 'control'), message);
      },
      heard: (ends, message) => observe('received', ends, message),
      // Static sessions survive a restart of the peer, so their data does not prove that the control connection lives.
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
    const { config, locator, control } = this;
    const { listeners } = this.context;
    listeners.add('l2tp', this.listener);
    const socketFault = listeners.faultOf(this.listener);
    const unreachable =
      locator?.down ?? (socketFault && { reason: 'cannot-listen' as const, detail: socketFault.detail });
    const target = locator?.address ? configuredEnds(config, locator.address) : undefined;
    control?.locate(target, !unreachable);

    const ends = control?.connection?.ends ?? target ?? this.ends;
    const first = ends && !this.ends;
    // With AF_XDP the engine writes the Ethernet header itself, so the path is set again in case the route changed.
    if (ends && (config.xdp || !isDeepStrictEqual(ends, this.ends))) this.setPath(ends);
    this.ends = ends;

    const down = this.enabled ? (unreachable ?? control?.fault) : disabled;
    const before = [this.sessionsDown?.detail, this.staticDown?.detail];
    this.publish(down);
    this.staticDown = !this.enabled || unreachable || config.controlConnection ? this.sessionsDown : undefined;
    if (first || before[0] !== this.sessionsDown?.detail || before[1] !== this.staticDown?.detail)
      this.refreshPseudowires();
  }
}
