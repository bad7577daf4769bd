/** The tunnels of one VPLS: one to each BGP next hop that it sends frames to, or whose reachability it depends on. */
import type { VplsConfig } from '../../config/config.js';
import type { Reachability } from '../../vpls/instance.js';
import type { Context } from '../model/context.js';
import type { Tunnel, Tunnels, TunnelSpec } from '../mpls/tunnels.js';
import { FragmentWatch, type PathRecord } from '../paths/fragment-watch.js';
import type { TestedPath } from '../paths/size-test.js';
import { isShortage } from '../platform/probes.js';

export interface NextHop extends Tunnel {
  testedPath(): TestedPath | undefined;
}

interface NextHopsOwner {
  /** A next hop's route, transport label or socket has changed. */
  changed(): void;
  announce(detail: string): void;
}

export class NextHops {
  private readonly tunnels = new Map<string, NextHop>();
  /** What the last process knew about large packets. BGP starts afresh, so the tunnels come back only later. */
  private inherited: PathRecord[] = [];
  /** The tunnels that have been asked for since the last sweep. */
  private readonly wanted = new Set<Tunnel>();

  constructor(
    private readonly context: Context,
    private readonly allTunnels: Tunnels,
    private readonly owner: NextHopsOwner,
  ) {}

  get all(): NextHop[] {
    return [...this.tunnels.values()];
  }

  /** The first path that is known to lose large packets. */
  get warning(): string | undefined {
    for (const { spec, fragments } of this.tunnels.values())
      if (fragments.warning) return `Toward ${spec.remote}: ${fragments.warning}`;
    return undefined;
  }

  get unreachable(): string[] {
    return this.all.flatMap(({ spec, down }) => (down ? spec.remote : []));
  }

  tunnelTo(remote: string, local: string, encapsulation: VplsConfig['mpls']): Tunnel {
    const key = `${encapsulation} ${local} ${remote}`;
    let tunnel = this.tunnels.get(key);
    if (!tunnel) {
      tunnel = this.open({ encapsulation, remote, local, tos: 0, ttl: 64, dontFragment: false, mtu: 0 });
      this.tunnels.set(key, tunnel);
    }
    this.wanted.add(tunnel);
    return tunnel;
  }

  /** Each next hop that is asked about gets a tunnel, so that a later change of the answer is reported. */
  reachability(local: string, encapsulation: VplsConfig['mpls']): Reachability {
    return {
      hasTunnel: (remote) => !this.tunnelTo(remote, local, encapsulation).down,
      hasRoute: (remote) => {
        if (this.tunnelTo(remote, local, encapsulation).down?.reason !== 'no-route') return true;
        // A lookup that fails for lack of memory or descriptors says nothing about the route.
        const route = this.context.platform.route(remote, local);
        return !('error' in route) || isShortage(route.error);
      },
    };
  }

  /** Removes the tunnels that nobody has asked for since the last sweep. No circuit may still use them. */
  sweep(): void {
    for (const [key, tunnel] of this.tunnels) {
      if (this.wanted.has(tunnel)) continue;
      this.tunnels.delete(key);
      this.allTunnels.remove(tunnel);
      this.context.dataplane.removePath(tunnel.row);
      this.context.rows.path.release(tunnel.row);
    }
    this.wanted.clear();
  }

  save(): PathRecord[] {
    return [...this.inherited, ...this.all.flatMap(({ fragments }) => fragments.record ?? [])];
  }

  restore(records: PathRecord[]): void {
    this.inherited = records;
  }

  private open(spec: TunnelSpec): NextHop {
    const { platform, rows, echoes } = this.context;
    const testedPath = (): TestedPath | undefined =>
      this.allTunnels.testedPath(hop, (...path) => echoes.pingersFor(...path));
    const fragments = new FragmentWatch(platform, {
      testedPath,
      settingsChanged: () => this.allTunnels.review(hop),
      announce: (detail) => this.owner.announce(`Toward ${spec.remote}: ${detail}`),
    });
    const row = rows.path.take({ fragments });
    const hop: NextHop = { row, spec, fragments, testedPath, changed: () => this.owner.changed() };
    this.allTunnels.add(hop);
    this.inherited = this.inherited.filter((record) => !fragments.restore(record));
    return hop;
  }
}
