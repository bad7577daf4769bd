/** A VPLS instance, which is one LAN: this gateway's sites in it, and their pseudowires to the other gateways. */
import type { Route } from '../../bgp/update.js';
import type { VplsConfig } from '../../config/config.js';
import { type CounterColumn, counterColumns, dropReasons, oversizeColumns } from '../../dataplane/counters.js';
import type { Timer } from '../../time/timers.js';
import { Instance, type Plan as Layout } from '../../vpls/instance.js';
import { uint } from '../../wire/bytes.js';
import { type Entry, named, type Plan } from '../model/collection.js';
import type { Context } from '../model/context.js';
import type { Port } from '../model/port.js';
import { disabled, type Down } from '../model/reasons.js';
import { Watched } from '../model/watched.js';
import type { Mpls } from '../mpls/protocol.js';
import { Mesh } from './mesh.js';
import { NextHops } from './next-hops.js';
import type { Bgp } from './protocol.js';
import { Site, type SiteOwner } from './site.js';

/** When another gateway announces one of our sites, we wait this long for it to withdraw before we give way. */
const contestTime = 3000;

export type Totals = Partial<Record<CounterColumn, number>>;

export class Vpls extends Watched<'vpls'> implements Entry<VplsConfig>, SiteOwner {
  readonly kind = 'vpls';
  readonly sites = new Map<number, Site>();
  readonly mesh: Mesh;
  readonly nextHops: NextHops;
  /** What the VPLS core has worked out from the routes: our announcements and our pseudowires. */
  layout: Layout = { announcements: [], wires: [], standby: new Map() };
  /** The fault of one remote site, while others are reached and so the VPLS is up. */
  warning: string | undefined;

  /** The counts of rows that are gone. */
  retired: Totals = {};

  private readonly instance: Instance;
  private routes: Route[] = [];
  private readonly contest: Timer;
  private yields = false;

  constructor(
    context: Context,
    name: string,
    public config: VplsConfig,
    private readonly bgp: Bgp,
    mpls: Mpls,
    private readonly ports: ReadonlyMap<string, Port>,
  ) {
    super(context, name);
    this.instance = new Instance(mpls.labels);
    this.contest = context.platform.timers.create(() => {
      this.yields = true;
      this.portsChanged();
    });
    this.nextHops = new NextHops(context, mpls.tunnels, {
      changed: () => this.portsChanged(),
      announce: (detail) => this.notice(detail),
    });
    this.mesh = new Mesh(context, this.nextHops, this);
  }

  get distinguisher(): string {
    const { routeDistinguisher, routeTarget } = this.config;
    return routeDistinguisher ?? `0001${uint(4, this.bgp.id).toString('hex')}${routeTarget.slice(-4)}`;
  }

  /** How many of its pseudowires to other gateways are in each state. */
  get reach(): { up: number; down: number } {
    const reach = { up: 0, down: 0 };
    for (const { wire, down } of this.mesh.links.values()) if (wire) reach[down ? 'down' : 'up']++;
    return reach;
  }

  /** Frames to and from other gateways, and every drop, since it was configured. */
  get totals(): Totals {
    const totals = { ...this.retired };
    for (const { row, wire } of this.mesh.links.values()) this.count(totals, row, wire !== undefined);
    for (const site of this.sites.values()) for (const { row } of site.members.values()) this.count(totals, row, false);
    return totals;
  }

  open(config: VplsConfig): void {
    this.update(config);
  }

  close(): void {
    this.prune(undefined, () => true);
    this.contest.stop();
    this.instance.dispose();
  }

  beforeUpdate(config: VplsConfig, plan: Plan): void {
    this.prune(config, (port) => plan.closes('port', port));
  }

  update(config: VplsConfig): void {
    if (config.routeTarget !== this.config.routeTarget) this.routes = [];
    this.config = config;
    for (const each of config.sites) {
      const site = this.sites.get(each.veId) ?? new Site(this.context, each.veId, this);
      this.sites.set(each.veId, site);
      site.update(config, each, (port) => named(this.ports, port));
    }
    this.review();
    // The speaker hands over the routes of this route target, which may be new to it, and announces ours.
    this.bgp.routesChanged([config.routeTarget]);
  }

  protected enabledChanged(): void {
    this.review();
    this.portsChanged();
  }

  /** Forgets every station, and tells the gateways that understand it to do the same. */
  reset(): void {
    for (const { fragments } of this.nextHops.all) fragments.reset();
    for (const site of this.sites.values()) {
      site.relearn++;
      for (const { row } of site.members.values()) this.context.dataplane.forgetMacs(row);
    }
    for (const { row } of this.mesh.links.values()) this.context.dataplane.forgetMacs(row);
    this.portsChanged();
  }

  portsChanged(): void {
    this.bgp.review(this);
  }

  retire(row: number, remote: boolean): void {
    this.count(this.retired, row, remote);
  }

  review(routes = this.routes): void {
    this.routes = routes;
    const { config } = this;
    const { nextHop } = this.bgp;
    const sites = nextHop && this.enabled ? [...this.sites.values()] : [];
    const circuits = config.sites.flatMap((site) => site.circuits);
    const settings = {
      ...config,
      distinguisher: this.distinguisher,
      nextHop: nextHop ?? '',
      target: config.routeTarget,
      stripsTag: config.stripTag && circuits.some(({ vlan }) => vlan),
      carriesTag: !config.stripTag && circuits.every(({ vlan }) => vlan),
      qualified: config.learning === 'qualified',
      yields: this.yields,
    };
    this.layout = this.instance.plan(
      settings,
      sites,
      routes,
      this.nextHops.reachability(settings.nextHop, config.mpls),
    );
    this.yields &&= !!this.layout.contested;
    if (!this.layout.contested) this.contest.stop();
    else if (!this.yields && !this.contest.running) this.contest.start(contestTime);
    this.connect();

    const wires = [...this.mesh.links.values()].filter(({ wire }) => wire);
    const broken = wires.filter(({ down }) => down);
    const attached = [...this.sites.values()].filter((site) => site.attached && !this.layout.standby.has(site.veId));
    for (const site of this.sites.values())
      site.setReach(broken.length < wires.length || attached.some((other) => other !== site));
    const first = broken.find(({ down }) => down?.reason !== 'signalling') ?? broken[0];
    const fault = first?.down && {
      ...first.down,
      detail: `VE ID ${first.veId} at ${first.wire?.nextHop ?? ''}: ${first.down.detail}`,
    };
    this.setState(this.localFault() ?? (broken.length < wires.length ? undefined : (fault ?? this.explainNoSites())));
    const warning = !this.down && fault?.reason !== 'signalling' ? fault?.detail : undefined;
    if (warning && warning !== this.warning) this.notice(warning);
    this.warning = warning;
  }

  /** Lets go of all that `config` lacks, and of the circuits on ports that are about to close. */
  private prune(config: VplsConfig | undefined, closing: (port: string) => boolean): void {
    const wanted = (site: Site) => config?.sites.find(({ veId }) => veId === site.veId);
    const gone = [...this.sites.values()].filter((site) => !wanted(site));
    for (const site of this.sites.values()) site.prune(wanted(site), closing);
    for (const site of gone) this.sites.delete(site.veId);
    if (gone.length > 0) this.connect();
    for (const site of gone) site.dispose();
  }

  private connect(): void {
    for (const site of this.sites.values()) site.setServing(this.enabled && !this.layout.standby.has(site.veId));
    const served = [...this.sites].filter(([veId]) => this.enabled && !this.layout.standby.has(veId));
    this.mesh.update(this.config, this.bgp.nextHop ?? '', new Map(served), this.layout.wires);
  }

  private localFault(): Down<'vpls'> | undefined {
    if (!this.enabled) return disabled;
    const attached = [...this.sites.values()].filter((site) => site.attached);
    if (attached.length === 0) {
      const looped = [...this.sites.values()].some((site) =>
        [...site.members.values()].some((each) => site.stateOf(each) === 'looped'),
      );
      return looped
        ? { reason: 'looped', detail: 'Its port is looped, and so taken out.' }
        : { reason: 'port-down', detail: 'None of its ports is up.' };
    }
    const [serving] = this.layout.standby.values();
    if (attached.length > this.layout.standby.size) return undefined;
    return {
      reason: 'standby',
      detail: `The gateway at ${serving ?? ''} serves this site. We take over if it withdraws.`,
    };
  }

  private explainNoSites(): Down<'vpls'> {
    return this.bgp.established
      ? { reason: 'no-sites', detail: 'No other gateway announces this route target.' }
      : { reason: 'bgp-down', detail: 'No BGP session is up.' };
  }

  private count(totals: Totals, row: number, remote: boolean): void {
    const counters = this.context.dataplane.readCounters('circuit', row, 1);
    for (const column of remote ? counterColumns : [...dropReasons, ...oversizeColumns])
      totals[column] = (totals[column] ?? 0) + counters.get(row, column);
  }
}
