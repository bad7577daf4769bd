/** The BGP speaker: its neighbours and listeners, between the VPLS instances and the network. */
import { Neighbor } from '../../bgp/neighbor.js';
import { keyOf } from '../../bgp/nlri.js';
import type { Announcement, Route } from '../../bgp/update.js';
import type { Config, NeighborConfig } from '../../config/config.js';
import type { Timer } from '../../time/timers.js';
import { type Endpoint, isIpv6, wildcardLike } from '../../wire/address.js';
import type { StreamListener } from '../../wire/sockets.js';
import { errorText } from '../../wire/text.js';
import type { Mpls } from '../mpls/protocol.js';
import { disabled } from '../model/reasons.js';
import type { Vpls } from './vpls.js';
import { type Context, Watched } from '../model/watched.js';

/** Changes that come together are acted on together. */
const settleTime = 20;

const keyBytes = ({ secret }: NeighborConfig) => (secret === undefined ? undefined : Buffer.from(secret, 'hex'));

export const bgpListeners = ({ bgp, neighbors }: Config): Endpoint[] =>
  [...new Set([...neighbors.values()].map(({ address }) => wildcardLike(address)))].flatMap((address) =>
    bgp?.port ? { address, port: bgp.port } : [],
  );

export class BgpNeighbor extends Watched<'bgp'> {
  readonly kind = 'bgp';
  readonly core: Neighbor;

  constructor(
    context: Context,
    name: string,
    public config: NeighborConfig,
    private readonly speaker: Bgp,
  ) {
    super(context, name);
    const { timers, random, sockets } = context.platform;
    this.core = new Neighbor({ ...config, id: speaker.id }, timers, random, {
      connect: () => sockets.connect(speaker.addressToward(this.config), this.config, keyBytes(this.config)),
      announcements: () => speaker.announcements,
      stateChanged: () => this.publish(),
      routesChanged: (targets) => speaker.routesChanged(targets),
      notice: (detail) => this.notice(detail),
    });
  }

  update(config: NeighborConfig): void {
    if (config.maxRoutes > this.config.maxRoutes) this.core.refresh();
    this.config = config;
    this.core.settings = { ...config, id: this.speaker.id };
  }

  setEnabled(enabled: boolean): void {
    if (enabled === this.enabled) return;
    this.enabled = enabled;
    this.reset();
  }

  reset(): void {
    this.core.stop(this.enabled ? 'administrativeReset' : 'administrativeShutdown');
    if (this.enabled) this.core.start();
    this.publish();
  }

  private publish(): void {
    const { session, lastEnding } = this.core;
    const waiting = this.config.passive
      ? ({ reason: 'awaiting-call', detail: 'Waiting for the neighbour to connect.' } as const)
      : ({ reason: 'connecting', detail: 'Opening the session.' } as const);
    if (this.setState(session ? undefined : this.enabled ? (lastEnding ?? waiting) : disabled))
      this.speaker.reviewAll();
  }
}

export class Bgp {
  id = 0;
  readonly neighbors = new Map<string, BgpNeighbor>();
  readonly instances = new Map<string, Vpls>();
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
  ) {
    this.timer = context.platform.timers.create(() => this.settle());
  }

  get established(): boolean {
    return [...this.neighbors.values()].some(({ down }) => !down);
  }

  listensOn({ address, port }: Endpoint): boolean {
    return this.listeners.has(`${address} ${port}`);
  }

  /** `restarted` names the neighbours whose sessions must begin again. */
  configure(config: Config, routerId: number, restarted: ReadonlySet<string>): void {
    const renamed = routerId !== this.id;
    if (renamed || this.neighbors.size === restarted.size) this.nextHop = undefined;
    this.id = routerId;
    for (const [name, { core }] of this.neighbors) {
      if (config.neighbors.has(name)) continue;
      core.stop('peerRemoved');
      this.neighbors.delete(name);
    }
    for (const [name, each] of config.neighbors) {
      const known = this.neighbors.get(name);
      const neighbor = known ?? new BgpNeighbor(this.context, name, each, this);
      this.neighbors.set(name, neighbor);
      neighbor.update(each);
      if (!known || renamed || restarted.has(name)) neighbor.reset();
    }
    this.listen(bgpListeners(config));
    this.reviewAll();
  }

  stop(): void {
    for (const { core } of this.neighbors.values()) core.stop('administrativeShutdown');
    this.listen([]);
    this.instances.clear();
    this.waiting.clear();
  }

  addressToward({ address, localAddress, nextHop }: NeighborConfig): string | undefined {
    return (
      localAddress ?? (nextHop && isIpv6(nextHop) === isIpv6(address) ? nextHop : this.mpls.routerAddress(address))
    );
  }

  routesChanged(targets: string[]): void {
    for (const target of targets) this.changedTargets.add(target);
    if (!this.timer.running) this.timer.start(settleTime);
  }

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
    const all = [...this.instances.values()].flatMap(({ plan }) => plan.announcements);
    this.announcements = new Map(all.map((each) => [keyOf(each), each]));
    for (const { core } of this.neighbors.values()) core.announce();
  }

  private listen(wanted: Endpoint[]): void {
    const byKey = new Map(wanted.map((each) => [`${each.address} ${each.port}`, each]));
    for (const [key, listener] of this.listeners) if (!byKey.has(key) && this.listeners.delete(key)) listener.close();
    for (const [key, local] of byKey) {
      const ofFamily = () =>
        [...this.neighbors.values()].filter(({ config }) => wildcardLike(config.address) === local.address);
      try {
        const listener =
          this.listeners.get(key) ??
          this.context.platform.sockets.listen(local, (stream, from) => {
            const caller = ofFamily().find(({ config }) => config.address === from);
            if (caller) caller.core.accept(stream);
            else stream.close();
          });
        this.listeners.set(key, listener);
        const keys = ofFamily().flatMap(({ config }) =>
          [keyBytes(config)].flatMap((bytes) => (bytes ? [[config.address, bytes] as const] : [])),
        );
        listener.setKeys(new Map(keys));
      } catch (error) {
        const time = this.context.platform.wallTime();
        for (const { name } of ofFamily())
          this.context.emit({ type: 'notice', kind: 'bgp', name, time, detail: errorText(error) });
      }
    }
  }
}
