/** Discovery (RFC 5036 2.4), and the sockets that all of LDP shares. It opens none until it has a peer or a link. */
import type { Timer, Timers } from '../time/timers.js';
import { inPrefix, type Prefix } from '../wire/address.js';
import type { DatagramSocket, Sockets, Stream, StreamListener } from '../wire/sockets.js';
import { errorText } from '../wire/text.js';
import { ldpPort } from './codec.js';
import { allRouters, decodeHello, defaultHoldTime, encodeHello, type Hello } from './hello.js';
import { type HeardHello, Neighbor, type Surroundings } from './neighbor.js';
import type { Target } from './target.js';

export interface LsrSettings {
  lsrId: number;
  /** Both in seconds. */
  keepAlive: number;
  helloHold: number | undefined;
}

/** An interface on which neighbours are discovered. */
export interface Link extends Prefix {
  name: string;
  transport: string;
}

export const maxLinkNeighbors = 64;
const longestHelloInterval = 5000;

export class Lsr implements Surroundings {
  readonly neighbors = new Map<number, Neighbor>();
  readonly targets = new Set<Target>();
  /** Why a socket cannot be opened. */
  socketError: string | undefined;
  readonly dropped = { malformed: 0, 'unknown-peer': 0, 'too-many': 0 };

  private links: Link[] = [];
  private listener: StreamListener | undefined;
  /** By the address that each is bound to, or the address whose interface hears the group. */
  private readonly datagrams = new Map<string, DatagramSocket>();
  private readonly owners = new WeakMap<Neighbor, Target>();
  private readonly answered = new WeakMap<Target, number>();
  private inherited: HeardHello[] = [];
  private readonly timer: Timer;

  constructor(
    public settings: LsrSettings,
    readonly timers: Timers,
    readonly sockets: Sockets,
    readonly addresses: () => string[],
    /** Something that a transport label depends on has changed. */
    private readonly labelsChanged: () => void,
  ) {
    this.timer = timers.create(() => this.greet());
  }

  get listening(): boolean {
    return this.listener !== undefined;
  }

  /** The last Hello of each adjacency. */
  get hellos(): HeardHello[] {
    return [...this.neighbors.values()].flatMap(({ adjacencies }) =>
      Array.from(adjacencies.values(), ({ last }) => last),
    );
  }

  /** Takes the Hellos that another process has heard, so that the sessions need not wait for the next ones. */
  inherit(hellos: HeardHello[]): void {
    this.inherited = hellos;
  }

  setLinks(links: Link[]): void {
    const gone = this.links.filter((old) => !links.some((link) => JSON.stringify(link) === JSON.stringify(old)));
    const news = gone.length > 0 || links.length !== this.links.length;
    this.links = links;
    for (const { name } of gone)
      for (const neighbor of this.neighbors.values()) neighbor.lose(`link ${name}`, 'shutdown');
    if (news) this.refresh();
  }

  /** Call this when a target has come or gone, or its ends or its key have changed. */
  refresh(): void {
    this.timer.start(0);
  }

  /** Ends the target's adjacency and session. */
  drop(target: Target): void {
    const { neighbor } = target;
    neighbor?.restart();
    target.follow(undefined);
    for (const [key, { link }] of neighbor?.adjacencies ?? []) if (!link) neighbor?.lose(key, 'shutdown');
    this.refresh();
  }

  /** Ends every session, and closes the sockets. */
  stop(): void {
    for (const neighbor of this.neighbors.values())
      for (const key of neighbor.adjacencies.keys()) neighbor.lose(key, 'shutdown');
    this.timer.stop();
    this.openSockets([], []);
  }

  /**
   * The label that the router at `nextHop` has bound to exactly this address. A router is known by its Address messages
   * (RFC 5036 2.7), or else by the source of its link Hellos, which freeRtr may leave out of those messages.
   */
  labelFrom(nextHop: string, address: string): number | undefined {
    const routers = [...this.neighbors.values()].filter(({ bindings }) => bindings);
    const router =
      routers.find(({ bindings }) => bindings?.addresses.has(nextHop)) ??
      routers.find(({ adjacencies }) =>
        [...adjacencies.values()].some(({ link, last }) => link && last.source === nextHop),
      );
    return router?.bindings?.prefixes.get(`${address}/32`);
  }

  targetOf(neighbor: Neighbor): Target | undefined {
    const known = this.owners.get(neighbor);
    if (known?.neighbor === neighbor) return known;
    // A link Hello may come before the targeted one, and the session must have the peer's key and dialect.
    return [...this.targets].find(({ ends }) => ends?.remote === neighbor.remote);
  }

  changed(neighbor: Neighbor): void {
    const gone = neighbor.adjacencies.size === 0;
    if (gone) this.neighbors.delete(neighbor.lsrId);
    const target = this.owners.get(neighbor);
    if (target?.neighbor === neighbor) target.follow(gone ? undefined : neighbor);
    this.labelsChanged();
  }

  private count(reason: keyof Lsr['dropped']): void {
    this.dropped[reason]++;
  }

  private holdTime(targeted: boolean): number {
    return this.settings.helloHold ?? defaultHoldTime(targeted);
  }

  private greet(): void {
    const targets = [...this.targets].filter(({ enabled }) => enabled);
    const before = this.socketError;
    this.openSockets(targets, this.links);
    if (before !== this.socketError) for (const target of targets) target.follow(target.neighbor);
    if (targets.length + this.links.length === 0) return;
    for (const target of targets) this.greetTarget(target);
    for (const link of this.links) this.greetLink(link);
    for (const { local, pdu, source, multicast } of this.inherited.splice(0))
      this.heard(local, Buffer.from(pdu, 'hex'), source, multicast);
    const holdTimes = [...this.neighbors.values()].flatMap(({ adjacencies }) => [...adjacencies.values()]);
    const shortest = holdTimes.reduce((least, { holdTime }) => Math.min(least, holdTime), 1000 * this.holdTime(false));
    this.timer.start(Math.min(longestHelloInterval, shortest / 3));
    const addresses = this.addresses();
    for (const neighbor of this.neighbors.values()) neighbor.advertise(addresses);
  }

  private sendHello(from: string, to: string, transport: string): Buffer {
    const targeted = to !== allRouters;
    const hello = encodeHello({ lsrId: this.settings.lsrId, targeted, holdTime: this.holdTime(targeted), transport });
    this.datagrams.get(from)?.send(hello, { address: to, port: ldpPort });
    return hello;
  }

  private greetTarget(target: Target): void {
    const { ends } = target;
    if (ends) target.passed('sent', this.sendHello(ends.local, ends.remote, ends.local), ['hello']);
  }

  private greetLink({ address, transport }: Link): void {
    this.sendHello(address, allRouters, transport);
  }

  private openSockets(targets: Target[], links: Link[]): void {
    const wanted = new Map<string, () => DatagramSocket>();
    for (const address of [...targets.flatMap(({ ends }) => ends?.local ?? []), ...links.map((link) => link.address)]) {
      wanted.set(address, () =>
        this.sockets.bind({ address, port: ldpPort }, (...heard) => this.heard(address, ...heard)),
      );
    }
    for (const { address } of links) {
      const group = { address: allRouters, port: ldpPort };
      wanted.set(`group ${address}`, () =>
        this.sockets.bind(group, (...heard) => this.heard(address, ...heard, true), address),
      );
    }
    for (const [key, socket] of this.datagrams) if (!wanted.has(key) && this.datagrams.delete(key)) socket.close();
    this.socketError = undefined;
    if (wanted.size === 0) {
      this.listener?.close();
      this.listener = undefined;
      return;
    }
    try {
      this.listener ??= this.sockets.listen({ address: '0.0.0.0', port: ldpPort }, (...call) => this.accept(...call));
      this.setKeys();
      for (const [key, open] of wanted) if (!this.datagrams.has(key)) this.datagrams.set(key, open());
    } catch (error) {
      this.socketError = errorText(error);
    }
  }

  private setKeys(): void {
    const keys = [...this.targets].flatMap(({ options: { key }, ends, neighbor }) =>
      key ? [ends?.remote, neighbor?.remote].flatMap((address) => (address ? [[address, key] as const] : [])) : [],
    );
    this.listener?.setKeys(new Map(keys));
  }

  private heard(local: string, bytes: Buffer, source: string, multicast = false): void {
    // An interface may have several subnets, and only Hellos from the link's own count.
    const link = this.links.find((each) => multicast && each.address === local && inPrefix(source, each));
    const hello = decodeHello(bytes, source);
    if ((multicast && !link) || (source === local && hello?.lsrId === this.settings.lsrId)) return;
    if (hello?.targeted !== !multicast || hello.lsrId === this.settings.lsrId) return this.count('malformed');
    const target = [...this.targets].find(({ enabled, ends }) => !link && enabled && ends?.remote === source);
    const transport = link?.transport ?? target?.ends?.local;
    if (!transport) return this.count('unknown-peer');
    target?.passed('received', bytes, ['hello']);
    const neighbor = this.neighborFor(hello, transport, target);
    if (!neighbor) return this.count('too-many');

    const key = link ? `link ${link.name}` : `target ${source}`;
    const previousSource = neighbor.adjacencies.get(key)?.last.source;
    const first = previousSource === undefined;
    const holdTime = 1000 * Math.min(hello.holdTime, this.holdTime(hello.targeted));
    neighbor.heard(key, !!link, holdTime, { local, source, multicast, pdu: bytes.toString('hex') });
    if (target && target.neighbor !== neighbor) {
      // The listener did not have the key for this address when that session began.
      if (target.options.key && neighbor.remote !== source && neighbor.session) neighbor.restart();
      this.owners.set(neighbor, target);
      target.follow(neighbor);
      if (target.options.key) this.setKeys();
    }
    if (link && source !== previousSource) this.labelsChanged();
    // The other end need not wait for our next Hello.
    if (first && link) this.greetLink(link);
    if (target && (first || !neighbor.session)) this.answer(target);
    if (this.timer.deadline > this.timers.now + holdTime / 3) this.timer.start(holdTime / 3);
    neighbor.connect();
  }

  /** At most once a second, so that two ends without a session do not answer each other for ever. */
  private answer(target: Target): void {
    if (this.timers.now - (this.answered.get(target) ?? -Infinity) < 1000) return;
    this.answered.set(target, this.timers.now);
    this.greetTarget(target);
  }

  private neighborFor({ lsrId, transport }: Hello, local: string, target: Target | undefined): Neighbor | undefined {
    const known = this.neighbors.get(lsrId);
    // A session that works outlives Hellos that name another LSR ID. If that is the truth, the old ones time out.
    if (target?.neighbor && target.neighbor !== known) {
      if (target.neighbor.bindings) return undefined;
      this.drop(target);
    }
    // Anybody on a link can claim an LSR ID, so a peer takes over only a session that is at its own transport address.
    const settled = known?.bindings && (!target || target.neighbor === known);
    if (known && (settled || (known.remote === transport && (known.bindings || known.local === local || !target))))
      return known;
    if (known && !target && this.owners.get(known)?.neighbor === known) return undefined;
    for (const key of known?.adjacencies.keys() ?? []) known?.lose(key, 'shutdown');
    if (!target && this.neighbors.size >= this.targets.size + maxLinkNeighbors) return undefined;
    const neighbor = new Neighbor(this, lsrId, local, transport);
    this.neighbors.set(lsrId, neighbor);
    return neighbor;
  }

  private accept(stream: Stream, from: string): void {
    const neighbor = [...this.neighbors.values()].find(({ remote }) => remote === from);
    if (neighbor) return neighbor.accept(stream);
    this.count('unknown-peer');
    stream.close();
  }
}
