/** A configured BGP neighbour: its connections and their collisions, the routes that it sent, and those it was sent. */
import { isDeepStrictEqual } from 'node:util';
import type { Timer, Timers } from '../time/timers.js';
import { jittered, type Random } from '../wire/random.js';
import type { Stream } from '../wire/sockets.js';
import { Connection, type ConnectionOwner, type Ending, type Identities } from './connection.js';
import { type ErrorName, isVplsFamily, type MessageName, type Open, vplsFamily } from './messages.js';
import type { Dialect } from './nlri.js';
import { RouteTable } from './route-table.js';
import {
  type Announcement,
  decodeUpdate,
  encodeAnnouncement,
  encodeWithdrawal,
  type Route,
  type Terms,
} from './update.js';

export interface NeighborSettings extends Identities {
  passive: boolean;
  dialect: Dialect;
  maxRoutes: number;
}

export interface NeighborOwner {
  connect(): Stream;
  /** Our routes, by their distinguisher, VE ID and offset. */
  announcements(): ReadonlyMap<string, Announcement>;
  stateChanged(): void;
  /** The route targets of routes that have come, changed or gone. */
  routesChanged(targets: string[]): void;
  notice(detail: string): void;
}

type Tally = Partial<Record<MessageName, number>>;

const waits = { first: 1000, longest: 30_000 };

/** Route refreshes that fall due within this many milliseconds are gathered into one, in each direction. */
const refreshDelay = 200;

export class Neighbor implements ConnectionOwner {
  session: Connection | undefined;
  lastEnding: Ending | undefined;
  readonly announced = new Map<string, Announcement>();
  readonly counters = {
    sent: {} as Tally,
    received: {} as Tally,
    malformedUpdates: 0,
    refusedRoutes: 0,
    otherRoutes: 0,
  };

  private readonly connections = new Set<Connection>();
  private readonly table = new RouteTable((targets) => this.owner.routesChanged(targets));
  private readonly retry: Timer;
  private readonly refreshed: Timer;
  /** Runs after a withdrawal that may have taken a route away which the neighbour still holds. */
  private readonly recheck: Timer;
  private wait = waits.first;
  private running = false;

  constructor(
    public settings: NeighborSettings,
    private readonly timers: Timers,
    private readonly random: Random,
    private readonly owner: NeighborOwner,
  ) {
    this.refreshed = timers.create(() => this.announce(true));
    this.recheck = timers.create(() => this.refresh());
    this.retry = timers.create(() => {
      if (!this.settings.passive && this.connections.size === 0) this.begin(owner.connect(), true);
    });
  }

  get routes(): ReadonlyMap<string, Route> {
    return this.table.routes;
  }

  start(): void {
    this.running = true;
    this.wait = waits.first;
    this.retry.start(0);
  }

  stop(why: ErrorName): void {
    this.running = false;
    this.lastEnding = undefined;
    this.retry.stop();
    for (const connection of this.connections) connection.close(why);
  }

  accept(stream: Stream): void {
    if (!this.running) return stream.close();
    // So a neighbour has at most one call waiting beside its session.
    for (const old of this.connections) if (!old.outgoing && old !== this.session) old.close('connectionCollision');
    this.begin(stream, false);
  }

  /** Asks for the neighbour's routes again (RFC 2918). */
  refresh(): void {
    if (this.session?.remote?.routeRefresh) this.session.send('routeRefresh', vplsFamily);
  }

  /** Sends what has changed among our routes. */
  announce(everything = false): void {
    const { session, terms, announced } = this;
    if (!session) return;
    const wanted = this.owner.announcements();
    for (const [key, old] of announced) {
      // A block whose labels change is withdrawn first, or GoBGP would go on reflecting it beside the new one.
      if (wanted.get(key)?.labelBase === old.labelBase) continue;
      announced.delete(key);
      session.send('update', encodeWithdrawal(old, terms.dialect));
    }
    for (const [key, route] of wanted) {
      const asSent = terms.dialect === 'draft' ? route : { ...route, relearn: undefined };
      if (!everything && isDeepStrictEqual(announced.get(key), asSent)) continue;
      announced.set(key, asSent);
      session.send('update', encodeAnnouncement(asSent, this.settings.as, terms));
    }
  }

  opened(connection: Connection, { id, as }: Open): void {
    const { settings } = this;
    // RFC 4271 6.8 and RFC 6286: the connection that the higher identifier began is kept.
    const keepOurs = settings.id === id ? settings.as > as : settings.id > id;
    for (const other of this.connections) {
      if (other === connection || other.state === 'opensent') continue;
      const loser = other === this.session || other.outgoing === keepOurs ? connection : other;
      loser.close('connectionCollision');
    }
  }

  established(connection: Connection): void {
    this.session = connection;
    this.wait = waits.first;
    this.announce();
    connection.send('update', encodeWithdrawal(undefined, this.settings.dialect));
    this.owner.stateChanged();
  }

  receive(name: 'update' | 'routeRefresh', body: Buffer): void {
    if (name === 'routeRefresh')
      return isVplsFamily(body) && !this.refreshed.running ? this.refreshed.start(refreshDelay) : undefined;
    const { withdrawn, routes, problem, others } = decodeUpdate(body, this.terms);
    const { id, as, maxRoutes } = this.settings;
    this.counters.otherRoutes += others;
    if (problem) {
      this.counters.malformedUpdates++;
      this.owner.notice(`A route is taken as withdrawn, because ${problem}.`);
    }
    for (const nlri of withdrawn) {
      if (problem) this.table.remove(nlri);
      else if (this.table.withdraw(nlri) && !this.recheck.running) this.recheck.start(refreshDelay);
    }
    for (const route of routes) {
      if (route.originator === id || route.asPath.some((step) => step.includes(as))) this.table.remove(route);
      else if (!this.table.add(route, maxRoutes) && this.counters.refusedRoutes++ % 1000 === 0) {
        this.owner.notice(`It sends more than ${maxRoutes} routes, and the rest are ignored. Raise max-routes.`);
      }
    }
  }

  passed(direction: 'sent' | 'received', name: MessageName): void {
    this.counters[direction][name] = (this.counters[direction][name] ?? 0) + 1;
  }

  ended(connection: Connection, ending: Ending | undefined): void {
    this.connections.delete(connection);
    if (connection === this.session) {
      this.session = undefined;
      this.table.clear();
      this.recheck.stop();
      this.announced.clear();
    }
    if (!this.session) this.lastEnding = ending ?? this.lastEnding;
    if (this.running && this.connections.size === 0) {
      this.retry.start(jittered(this.random, this.wait));
      this.wait = Math.min(waits.longest, 2 * this.wait);
    }
    this.owner.stateChanged();
  }

  private get terms(): Terms {
    const { dialect, as, remoteAs } = this.settings;
    return { dialect, external: as !== remoteAs, fourOctetAs: this.session?.remote?.fourOctetAs ?? false };
  }

  private begin(stream: Stream, outgoing: boolean): void {
    this.connections.add(new Connection(stream, this.timers, outgoing, this.settings, this));
  }
}
