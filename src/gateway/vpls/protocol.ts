/**
 * Joins BGP and VPLS to the gateway. The speaker passes routes from its neighbours to the VPLS instances, and announces
 * the instances' label blocks to the neighbours.
 */
import { keyOf } from '../../bgp/nlri.js';
import type { Announcement, Route } from '../../bgp/update.js';
import type { Config, NeighborConfig, VplsConfig } from '../../config/config.js';
import type { Timer } from '../../time/timers.js';
import { type Endpoint, endpointText, isIpv6, wildcardLike } from '../../wire/address.js';
import type { StreamListener } from '../../wire/sockets.js';
import { errorText } from '../../wire/text.js';
import { Collection, type Passes, type Plan } from '../model/collection.js';
import type { Context } from '../model/context.js';
import type { Port } from '../model/port.js';
import type { Protocol, RouterIdUse, SocketNeeds } from '../model/protocol.js';
import type { Mpls } from '../mpls/protocol.js';
import { listenersForMpls } from '../mpls/tunnels.js';
import { BgpNeighbor, keyBytes } from './neighbor.js';
import { Vpls } from './vpls.js';

/** Route changes are gathered for this many milliseconds, so that a burst of them is worked through once. */
const settleTime = 20;

/** One for each address family that has a neighbour, unless `bgp.port` is 0. */
const listenEndpoints = ({ bgp, neighbors }: Config): Endpoint[] =>
  [...new Set([...neighbors.values()].map(({ address }) => wildcardLike(address)))].flatMap((address) =>
    bgp?.port ? { address, port: bgp.port } : [],
  );

export class Bgp implements Protocol {
  /** The BGP Identifier, which is the Router ID. */
  id = 0;
  readonly neighbors: Collection<NeighborConfig, BgpNeighbor>;
  readonly instances: Collection<VplsConfig, Vpls>;
  readonly collections: Passes[];
  /** TCP delivers what BGP has to say at shutdown, so there is nothing to wait for. */
  readonly stopped = true;
  announcements = new Map<string, Announcement>();
  /** Where the other gateways send our frames, once a session has shown what that is. */
  nextHop: string | undefined;

  private readonly listeners = new Map<string, StreamListener>();
  private readonly changedTargets = new Set<string>();
  private readonly waiting = new Set<Vpls>();
  private readonly timer: Timer;

  constructor(
    private readonly context: Context,
    private readonly mpls: Mpls,
    ports: ReadonlyMap<string, Port>,
  ) {
    this.timer = context.platform.timers.create(() => this.settle());
    this.instances = new Collection(
      'vpls',
      ({ vpls }) => vpls,
      (name, config) => new Vpls(context, name, config, this, mpls, ports),
    );
    this.neighbors = new Collection(
      'bgp',
      ({ neighbors }) => neighbors,
      (name, config) => new BgpNeighbor(context, name, config, this),
    );
    this.collections = [this.instances, this.neighbors];
  }

  get established(): boolean {
    return [...this.neighbors.values()].some(({ down }) => !down);
  }

  get routerIdUse(): RouterIdUse {
    return this.established ? 'relied-on' : this.neighbors.size > 0 ? 'free' : 'unused';
  }

  needs(config: Config): SocketNeeds {
    const missing = listenEndpoints(config).filter((endpoint) => !this.listeners.has(endpointText(endpoint)));
    return {
      listeners: listenersForMpls([...config.vpls.values()]),
      tcp: (this.context.takingOver ? [] : missing).map((endpoint) => ({ setting: 'bgp.port', endpoint })),
    };
  }

  begin({ routerId }: Plan): void {
    this.id = routerId;
  }

  beforeOpening(plan: Plan): void {
    // The next hop was learned from a session. If none goes on, the next session decides it anew.
    if ([...this.neighbors.keys()].every((name) => plan.closes('bgp', name))) this.nextHop = undefined;
    if (!this.context.takingOver) this.listen(listenEndpoints(plan.config), plan.config.neighbors);
    this.reviewAll();
  }

  stop(): void {
    for (const { core } of this.neighbors.values()) core.stop('administrativeShutdown');
    this.listen([], new Map());
    this.instances.clear();
    this.waiting.clear();
  }

  /** The source address of the session with a neighbour. Without one, routing picks it. */
  addressToward({ address, localAddress, nextHop }: NeighborConfig): string | undefined {
    return (
      localAddress ??
      (nextHop && isIpv6(nextHop) === isIpv6(address) ? nextHop : this.mpls.tunnels.routerAddress(address))
    );
  }

  routesChanged(targets: string[]): void {
    for (const target of targets) this.changedTargets.add(target);
    if (!this.timer.running) this.timer.start(settleTime);
  }

  /** Has the instance work out its pseudowires and announcements again, shortly. */
  review(instance: Vpls): void {
    this.waiting.add(instance);
    this.routesChanged([]);
  }

  reviewAll(): void {
    if (this.instances.size + this.announcements.size > 0)
      this.routesChanged([...this.instances.values()].map(({ config }) => config.routeTarget));
  }

  private settle(): void {
    const routes = new Map(Array.from(this.changedTargets, (target) => [target, [] as Route[]]));
    this.changedTargets.clear();
    for (const { core, config } of this.neighbors.values()) {
      if (routes.size > 0)
        for (const route of core.routes.values()) for (const target of route.targets) routes.get(target)?.push(route);
      if (this.nextHop !== undefined || !core.session) continue;
      const route = this.context.platform.route(config.address, this.addressToward(config));
      this.nextHop = config.nextHop ?? ('source' in route ? route.source : undefined);
    }
    const due = [...this.instances.values()].filter(
      (each) => this.waiting.has(each) || routes.has(each.config.routeTarget),
    );
    this.waiting.clear();
    for (const instance of due) instance.review(routes.get(instance.config.routeTarget));
    const all = [...this.instances.values()].flatMap(({ layout }) => layout.announcements);
    this.announcements = new Map(all.map((each) => [keyOf(each), each]));
    for (const { core } of this.neighbors.values()) core.announce();
  }

  private listen(wanted: Endpoint[], neighbors: Config['neighbors']): void {
    const byKey = new Map(wanted.map((each) => [endpointText(each), each]));
    for (const [key, listener] of this.listeners) if (!byKey.has(key) && this.listeners.delete(key)) listener.close();
    for (const [key, local] of byKey) {
      const ofFamily = [...neighbors].filter(([, { address }]) => wildcardLike(address) === local.address);
      try {
        const listener =
          this.listeners.get(key) ??
          this.context.platform.sockets.listen(local, (stream, from) => {
            const caller = [...this.neighbors.values()].find(({ config }) => config.address === from);
            if (caller) caller.core.accept(stream);
            else stream.close();
          });
        this.listeners.set(key, listener);
        const keys = ofFamily.flatMap(([, config]) => {
          const bytes = keyBytes(config);
          return bytes ? [[config.address, bytes] as const] : [];
        });
        listener.setKeys(new Map(keys));
      } catch (error) {
        const time = this.context.platform.wallTime();
        for (const [name] of ofFamily)
          this.context.emit({ type: 'notice', kind: 'bgp', name, time, detail: errorText(error) });
      }
    }
  }
}
