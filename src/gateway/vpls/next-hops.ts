/** The tunnels of one VPLS: one to each BGP next hop that it sends frames to, or whose reachability it depends on. */
import type { VplsConfig } from '../../config/config.js';
import type { Reachability } from '../../vpls/instance.js';
import type { Context } from '../model/context.js';
import type { Tunnel, Tunnels } from '../mpls/tunnels.js';
import { isShortage } from '../platform/probes.js';

export class NextHops {
  private readonly tunnels = new Map<string, Tunnel>();
  /** The tunnels that have been asked for since the last sweep. */
  private readonly wanted = new Set<Tunnel>();

  /** `changed` is called when a next hop's route, transport label or socket has changed. */
  constructor(
    private readonly context: Context,
    private readonly allTunnels: Tunnels,
    private readonly changed: () => void,
  ) {}

  get unreachable(): string[] {
    return [...this.tunnels.values()].flatMap(({ spec, down }) => (down ? spec.remote : []));
  }

  tunnelTo(remote: string, local: string, encapsulation: VplsConfig['mpls']): Tunnel {
    const key = `${encapsulation} ${local} ${remote}`;
    let tunnel = this.tunnels.get(key);
    if (!tunnel) {
      const spec = { encapsulation, remote, local, tos: 0, ttl: 64, dontFragment: false, mtu: 0 };
      tunnel = { row: this.context.rows.path.take({}), spec, changed: this.changed };
      this.tunnels.set(key, tunnel);
      this.allTunnels.add(tunnel);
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
}
