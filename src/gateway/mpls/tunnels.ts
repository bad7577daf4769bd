/**
 * The MPLS tunnels to other gateways, which LDP peers and VPLS instances both use. It keeps each tunnel's path in the
 * data plane in step with the host's routes, and tells the LSR on which links to look for transport labels.
 */
import { isDeepStrictEqual } from 'node:util';
import type { Config } from '../../config/config.js';
import type { HostInterface } from '../../dataplane/addon.js';
import type { Listener, Path } from '../../dataplane/dataplane.js';
import type { Lsr } from '../../ldp/lsr.js';
import type { Timer } from '../../time/timers.js';
import { dotted, isIpv6, wildcardLike } from '../../wire/address.js';
import { implicitNull, mplsUdpPort } from '../../wire/labels.js';
import type { Context } from '../model/context.js';
import { explainRoute } from '../model/locator.js';
import type { Down } from '../model/reasons.js';
import type { Echoes } from '../paths/echoes.js';
import type { FragmentWatch } from '../paths/fragment-watch.js';
import type { TestedPath } from '../paths/size-test.js';

export interface TunnelSpec extends Pick<Path, 'device' | 'tos' | 'reflectTos' | 'ttl' | 'dontFragment' | 'mtu'> {
  encapsulation: 'udp' | 'gre' | 'ethernet';
  remote: string;
  local: string | undefined;
}

/** The way to another gateway, which is a row of the data plane's paths. */
export interface Tunnel {
  readonly row: number;
  spec: TunnelSpec;
  readonly fragments: FragmentWatch;
  /** The latest path that could be worked out. It stays while the tunnel is down. */
  path?: Path;
  /** Our address, while there is a route. */
  source?: string | undefined;
  down?: Down<'peer'> | undefined;
  changed(): void;
}

/** Milliseconds between attempts to open a socket. The kernel does not announce that a port has become free. */
const retryInterval = 1000;

const mplsListener = (encapsulation: 'udp' | 'gre', family: string, device?: string): Listener => ({
  transport: `mpls-${encapsulation}`,
  address: wildcardLike(family),
  port: encapsulation === 'udp' ? mplsUdpPort : 0,
  ...(device && { device }),
});

/** The listeners that these peers or VPLS instances need over IPv4. Those on Ethernet wait for their interface. */
export const listenersForMpls = (
  users: { mpls: TunnelSpec['encapsulation']; interface?: string | undefined }[],
): Listener[] =>
  users.flatMap(({ mpls, interface: device }) => (mpls === 'ethernet' ? [] : mplsListener(mpls, '0.0.0.0', device)));

export class Tunnels {
  private readonly tunnels = new Set<Tunnel>();
  private readonly timer: Timer;
  private settings: Config['ldp'] | undefined;
  private links: HostInterface[] = [];
  private watch: { neighbours: boolean; stop(): void } | undefined;

  constructor(
    private readonly context: Context,
    private readonly lsr: Lsr,
  ) {
    this.timer = context.platform.timers.create(() => this.check());
  }

  configure(settings: Config['ldp']): void {
    this.settings = settings;
    this.checkSoon();
  }

  stop(): void {
    for (const { fragments } of this.tunnels) fragments.stop();
    this.tunnels.clear();
    this.timer.stop();
    this.settings = undefined;
    this.watchHost();
  }

  /** The Router ID, where this host has that address and it is of the right family. In a VRF it must be the VRF's. */
  routerAddress(toward: string, device?: string): string | undefined {
    const own = dotted(this.lsr.settings.lsrId);
    if (isIpv6(toward)) return undefined;
    const route = this.context.platform.route(device ? toward : own, own, device);
    return 'error' in route ? undefined : own;
  }

  add(tunnel: Tunnel): void {
    this.tunnels.add(tunnel);
    this.listen();
    this.locate(tunnel);
    this.checkSoon();
  }

  remove(tunnel: Tunnel): void {
    tunnel.fragments.stop();
    this.tunnels.delete(tunnel);
    this.checkSoon();
  }

  /** Works the tunnel's path out again, and tells its owner of any change. */
  review(tunnel: Tunnel): void {
    if (this.locate(tunnel)) tunnel.changed();
  }

  /** It is looked up each time, since the kernel learns path MTUs from ICMP without announcing them. */
  mtuOf({ spec, source }: Tunnel): number | undefined {
    const route = source === undefined ? undefined : this.context.platform.route(spec.remote, source, spec.device);
    return route && 'mtu' in route ? Math.min(route.mtu, spec.mtu || Infinity) : undefined;
  }

  /** The tunnel as the test for lost fragments needs it, unless the tunnel is down or never carries fragments. */
  testedPath(tunnel: Tunnel, pingersFor: Echoes['pingersFor']): TestedPath | undefined {
    const { encapsulation, remote, dontFragment } = tunnel.spec;
    const mtu = this.mtuOf(tunnel);
    if (tunnel.down || !mtu || dontFragment || encapsulation === 'ethernet') return undefined;
    return { remote, mtu, pingers: pingersFor(tunnel.source, remote, mtu) };
  }

  /** Whether LDP looks for neighbours on a link, from this address if one is given. */
  hasLink(address: string | undefined): boolean {
    return this.links.some((link) => (address ?? link.address) === link.address);
  }

  checkSoon(): void {
    if (this.settings && this.timer.deadline > this.context.platform.timers.now + 20) this.timer.start(20);
  }

  private check(): void {
    const { interfaces = [], transportAddress } = this.settings ?? {};
    this.watchHost();
    // First, so that a check that throws is made again.
    this.timer.start(retryInterval);
    const retryAt = this.timer.deadline;
    const present = interfaces.length > 0 ? this.context.platform.interfaces().filter(({ carrier }) => carrier) : [];
    this.links = interfaces.flatMap((name) => present.find((each) => each.name === name) ?? []);
    const [first] = this.links;
    const transport = first && (transportAddress ?? this.routerAddress(first.address) ?? first.address);
    this.lsr.setLinks(transport ? this.links.map((link) => ({ ...link, transport })) : []);
    this.listen();
    for (const tunnel of this.tunnels) this.review(tunnel);
    const retry = [...this.tunnels].some(({ down }) => down?.reason === 'cannot-listen');
    // A tunnel's owner may have asked for another check meanwhile.
    if (!retry && this.timer.deadline === retryAt) this.timer.stop();
  }

  /** Watches the host while there is a tunnel or an LDP interface. Only MPLS on Ethernet depends on ARP. */
  private watchHost(): void {
    const neighbours = (this.settings?.interfaces.length ?? 0) > 0;
    const wanted = neighbours || this.tunnels.size > 0;
    if (wanted && this.watch?.neighbours === neighbours) return;
    this.watch?.stop();
    this.watch = wanted
      ? { neighbours, stop: this.context.platform.watchHost(() => this.check(), { neighbours }) }
      : undefined;
  }

  private listenersOf({ encapsulation, remote, device }: TunnelSpec): Listener[] {
    if (encapsulation !== 'ethernet') return [mplsListener(encapsulation, remote, device)];
    return this.links.map(({ index }) => ({
      transport: 'mpls-ethernet',
      address: '0.0.0.0',
      port: 0,
      interface: index,
    }));
  }

  private listen(): void {
    this.context.listeners.set(
      'mpls',
      [...this.tunnels].flatMap(({ spec }) => this.listenersOf(spec)),
    );
  }

  /** Returns whether anything has changed. */
  private locate(tunnel: Tunnel): boolean {
    const { encapsulation, remote, local, ...options } = tunnel.spec;
    const before = [tunnel.path, tunnel.source, tunnel.down];
    const { device } = options;
    const own = local ?? this.routerAddress(remote, device);
    const route = this.context.platform.route(remote, own, device);
    const listeners = this.listenersOf(tunnel.spec);
    const socketFault = listeners.map((each) => this.context.listeners.faultOf(each)).find(Boolean);
    tunnel.down =
      explainRoute(route, remote, own, device) ??
      (socketFault && { reason: 'cannot-listen', detail: socketFault.detail });
    tunnel.source = 'error' in route ? undefined : route.source;
    tunnel.fragments.follow(remote, route, encapsulation, options.mtu, options.dontFragment);

    const hop = encapsulation === 'ethernet' && !tunnel.down ? this.nextHop(remote, device) : {};
    if ('detail' in hop) tunnel.down = { reason: 'no-transport-label', detail: hop.detail };
    else if (tunnel.source && !tunnel.down) {
      const port = encapsulation === 'udp' ? mplsUdpPort : 0;
      const ends = { local: { address: tunnel.source, port }, remote: { address: remote, port } };
      const path: Path = {
        transport: `mpls-${encapsulation}`,
        ...ends,
        ...options,
        ...tunnel.fragments.settings,
        ...hop,
      };
      if (!isDeepStrictEqual(path, tunnel.path)) this.context.dataplane.setPath(tunnel.row, (tunnel.path = path));
    }
    return !isDeepStrictEqual(before, [tunnel.path, tunnel.source, tunnel.down]);
  }

  private nextHop(remote: string, device: string | undefined): { detail: string } | Partial<Path> {
    const hop = this.context.platform.nextHop(remote, device);
    const link = this.links.find(({ name }) => name === hop?.interface);
    if (!hop || !link) return { detail: `The route to ${remote} does not leave by one of ldp.interfaces.` };
    const label = this.lsr.labelFrom(hop.address, remote) ?? (hop.address === remote ? implicitNull : undefined);
    if (label === undefined) return { detail: `The next hop, ${hop.address}, has given no label for ${remote}/32.` };
    if (!hop.mac) return { detail: `The next hop, ${hop.address}, does not answer ARP.` };
    const transportLabel = label === implicitNull ? undefined : label;
    return { interface: link.index, nextHop: hop.mac, transportLabel, dontFragment: false, mtu: 0 };
  }
}
