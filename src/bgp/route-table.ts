/**
 * The routes that one neighbour has sent (its Adj-RIB-In).
 *
 * RFC 4761 3.5 identifies a route by its distinguisher, VE ID and block offset. GoBGP counts the label base too, so it
 * reflects the blocks of a site's two gateways as two routes, and withdraws each separately. No capability tells the
 * two kinds of neighbour apart. The table therefore follows the RFC, and remembers which blocks a route has replaced.
 */
import { firstLabel } from '../wire/labels.js';
import { keyOf, type Nlri } from './nlri.js';
import type { Route } from './update.js';

/** How many replaced label bases are remembered for one route. */
const maxReplaced = 8;

/** Some speakers write 0x800000 in the label field of every withdrawal. */
const withdrawalLabel = 0x80000;

export class RouteTable {
  readonly routes = new Map<string, Route>();

  /** By key: the label bases of routes that were replaced, and that the neighbour has not withdrawn. */
  private readonly replaced = new Map<string, number[]>();

  /** `changed` is given the route targets of each route that comes, changes or goes. */
  constructor(private readonly changed: (targets: string[]) => void) {}

  /** Returns false if the route is new and the table already holds `limit` routes. */
  add(route: Route, limit: number): boolean {
    const key = keyOf(route);
    const old = this.routes.get(key);
    if (this.routes.size - (old ? 1 : 0) >= limit) {
      this.remove(route);
      return false;
    }
    if (old) {
      const bases = [...(this.replaced.get(key) ?? []), old.labelBase].filter((base) => base !== route.labelBase);
      if (bases.length > 0) this.replaced.set(key, bases.slice(-maxReplaced));
      this.changed(old.targets);
    }
    this.routes.set(key, route);
    this.changed(route.targets);
    return true;
  }

  /**
   * Applies a withdrawal. One that names a replaced block leaves the newer route in place. Returns true if the
   * neighbour may still hold an equivalent route, which only a route refresh can show.
   */
  withdraw(nlri: Nlri): boolean {
    const key = keyOf(nlri);
    const current = this.routes.get(key);
    if (!current) return false;
    const replaced = this.replaced.get(key) ?? [];
    const others = replaced.filter((base) => base !== nlri.labelBase);
    if (others.length < replaced.length) {
      this.replaced.set(key, others);
      return false;
    }
    this.remove(nlri);
    const namesBlock = nlri.labelBase >= firstLabel && nlri.labelBase !== withdrawalLabel;
    return nlri.labelBase === current.labelBase ? others.length > 0 : namesBlock;
  }

  /** Removes the equivalent route, whatever its labels. */
  remove(nlri: Nlri): void {
    const key = keyOf(nlri);
    this.changed(this.routes.get(key)?.targets ?? []);
    this.routes.delete(key);
    this.replaced.delete(key);
  }

  clear(): void {
    for (const route of this.routes.values()) this.remove(route);
  }
}
