/** VlanHello on one port: RFC 2641 section 2. docs/vlanhello.md has what we chose where the RFC is silent. */
import type { Timer, Timers } from '../time/timers.js';
import { macText } from '../wire/bytes.js';
import { type Switch, type TopologyEvent, type TopologyEventName, topologyEvents } from './events.js';
import {
  decodeKeepalive,
  encodeKeepalive,
  helloVersion,
  type Keepalive,
  networkState,
  optionBits,
} from './keepalive.js';
import type { HelloState, HelloPortState, NeighborState } from './state.js';

export const maxNeighbors = 64;
/** A neighbour that has not named us after this many of our keepalives does not hear us. */
const keepalivesUntilOneWay = 3;
/** A Standby port sends one keepalive in this many, so that two of them do not wait for each other for ever. */
const standbyProbe = 4;

const timerNames = ['hello', 'access', 'loop', 'crossed', 'version'] as const;
const switchId = ({ mac, port }: Switch) => `${mac} ${port}`;

/** Times are milliseconds. */
export interface HelloSettings {
  mode: 'auto' | 'access' | 'network-only';
  hello: number;
  aging: number;
  goingToAccess: number;
  /** In hexadecimal. */
  authenticationCode: string;
  blockLoops: boolean;
}

export interface Agent {
  identity: { mac: number; ip: string };
  /** Every port that runs VlanHello. */
  readonly ports: Set<HelloPort>;
}

export interface HelloOwner {
  send(frame: Buffer): void;
  event(event: TopologyEvent): void;
  /** The state has changed, or whether the port is looped. */
  changed(): void;
}

export interface Neighbor extends Omit<NeighborState, 'aging'> {
  aging: Timer;
}

export class HelloPort {
  /** The logical port number: the lowest that was free. */
  number: number;
  state: HelloPortState;
  /** By switch ID. */
  readonly neighbors = new Map<string, Neighbor>();
  /** The number of our own port whose keepalives arrive here. */
  loopedTo: number | undefined;
  readonly counters = {
    sent: 0,
    received: 0,
    malformed: 0,
    refused: 0,
    unknownIsmpVersion: 0,
    events: {} as Partial<Record<TopologyEventName, number>>,
  };

  private up = false;
  private sequence = 0;
  private beats = 0;
  private readonly timers: Record<(typeof timerNames)[number], Timer>;

  constructor(
    private readonly agent: Agent,

    public settings: HelloSettings,
    private readonly clock: Timers,
    private readonly owner: HelloOwner,
  ) {
    const quiet = () => clock.create(() => undefined);
    this.timers = {
      hello: clock.create(() => this.beat()),
      access: clock.create(() => this.enter('access')),
      loop: clock.create(() => this.setLoop(undefined)),
      // While one of these runs, its event is not told again.
      crossed: quiet(),
      version: quiet(),
    };
    this.state = this.restingState;
    const taken = new Set(Array.from(agent.ports, ({ number }) => number));
    for (this.number = 1; taken.has(this.number);) this.number++;
    agent.ports.add(this);
  }

  /** Whether the next ordinary frame is of interest. */
  get awaitsFrame(): boolean {
    return this.up && this.state === 'unknown';
  }

  /** Whether it is to carry no VPLS. Of two ports that are looped to each other, the lower stays in service. */
  get blocked(): boolean {
    if (!this.settings.blockLoops || this.loopedTo === undefined) return false;
    return ![...this.agent.ports].some(
      (other) => other.number === this.loopedTo && other.number > this.number && other.blocked,
    );
  }

  configure(settings: HelloSettings): void {
    const { mode, hello, blockLoops } = this.settings;
    this.settings = settings;
    if (blockLoops !== settings.blockLoops) for (const port of this.agent.ports) port.owner.changed();
    if (mode !== settings.mode) {
      // A port that is fixed as Access is not the agent's.
      if (settings.mode === 'access') this.tell('port-reassigned');
      this.restart();
    } else if (hello !== settings.hello && this.timers.hello.running) this.timers.hello.start(0);
  }

  setLink(up: boolean): void {
    if (up === this.up) return;
    this.up = up;
    if (!up) this.tell('port-down');
    this.restart();
  }

  remove(): void {
    if (this.settings.mode !== 'access') this.tell('port-reassigned');
    this.up = false;
    this.restart();
    this.agent.ports.delete(this);
  }

  save(): HelloState {
    const { hello, access, loop, crossed, version } = this.timers;
    return {
      number: this.number,
      state: this.state,
      up: this.up,
      sequence: this.sequence,
      beats: this.beats,
      loopedTo: this.loopedTo ?? null,
      neighbors: Array.from(this.neighbors.values(), (neighbor) => ({ ...neighbor, aging: neighbor.aging.save() })),
      timers: {
        hello: hello.save(),
        access: access.save(),
        loop: loop.save(),
        crossed: crossed.save(),
        version: version.save(),
      },
      counters: structuredClone(this.counters),
    };
  }

  /** Replaces all state with that of a port that had the same settings. Sends nothing and tells the owner nothing. */
  restore(saved: HelloState): void {
    this.number = saved.number;
    this.state = saved.state;
    this.up = saved.up;
    this.sequence = saved.sequence;
    this.beats = saved.beats;
    this.loopedTo = saved.loopedTo ?? undefined;
    for (const { aging } of this.neighbors.values()) aging.stop();
    this.neighbors.clear();
    for (const { aging, ...neighbor } of saved.neighbors) this.addNeighbor(neighbor).aging.restore(aging);
    for (const name of timerNames) this.timers[name].restore(saved.timers[name]);
    Object.assign(this.counters, structuredClone(saved.counters));
  }

  ordinaryFrame(): void {
    if (!this.awaitsFrame) return;
    this.enter('going-to-access');
    this.timers.access.start(this.settings.goingToAccess);
  }

  receive(frame: Buffer): void {
    if (!this.up) return;
    const message = decodeKeepalive(frame);
    if (!message) return this.count('malformed');
    if ('source' in message && message.protocol === 'ISMP') return this.count('unknownIsmpVersion');
    this.counters.received++;
    if ('source' in message) return this.tellOnce('version', 'incompatible-version', { mac: macText(message.source) });
    const { mac, port, ip, chassisIp, level, options } = message;
    const described = {
      mac: macText(mac),
      port,
      ip,
      chassisMac: macText(message.chassisMac),
      chassisIp,
      level,
      options,
    };
    if (this.settings.mode === 'access') return this.tellOnce('crossed', 'port-crossed', described);
    if (mac !== this.agent.identity.mac) return this.hear(message, described);
    if (this.loopedTo === undefined) this.tell('port-looped', described);
    // Of several, the lowest counts, until it falls silent and the loop is found afresh.
    if (port > (this.loopedTo ?? port)) return;
    const { aging, hello } = this.settings;
    this.timers.loop.start(this.state === 'standby' ? Math.max(aging, 3 * standbyProbe * hello) : aging);
    this.setLoop(port);
  }

  private get restingState(): HelloPortState {
    return this.settings.mode === 'auto' ? 'unknown' : this.settings.mode;
  }

  private count(drop: 'malformed' | 'refused' | 'unknownIsmpVersion'): void {
    this.counters[drop]++;
  }

  private restart(): void {
    for (const timer of [...Object.values(this.timers), ...[...this.neighbors.values()].map(({ aging }) => aging)])
      timer.stop();
    this.neighbors.clear();
    this.setLoop(undefined);
    this.state = this.restingState;
    if (this.up && this.settings.mode !== 'access') this.timers.hello.start(0);
    this.owner.changed();
  }

  private enter(state: HelloPortState): void {
    if (state === this.state) return;
    this.timers.access.stop();
    this.state = state;
    this.beats = 0;
    this.owner.changed();
  }

  private setLoop(to: number | undefined): void {
    if (to === this.loopedTo) return;
    this.loopedTo = to;
    for (const port of this.agent.ports) port.owner.changed();
  }

  private beat(): void {
    this.timers.hello.start(this.settings.hello);
    if (this.state === 'standby' && ++this.beats % standbyProbe !== 0) return;
    const { mac, ip } = this.agent.identity;
    const neighbors = [...new Set([...this.neighbors.values()].map((each) => each.mac))];
    for (const neighbor of this.neighbors.values()) neighbor.greeted++;
    this.sequence = (this.sequence + 1) & 0xffff;
    this.counters.sent++;
    this.owner.send(
      encodeKeepalive({
        ...{ mac, ip, chassisMac: mac, chassisIp: ip, port: this.number, sequence: this.sequence },
        ...{ version: helloVersion, switchType: 2, level: 1, options: optionBits['vlan-switch'] },
        authentication: Buffer.from(this.settings.authenticationCode, 'hex'),
        neighbors: neighbors.map((each) => ({ mac: each, state: networkState })),
      }),
    );
  }

  private hear(message: Keepalive, described: Switch): void {
    const id = switchId(described);
    const known = this.neighbors.get(id);
    if (!known && this.neighbors.size >= maxNeighbors) return this.count('refused');
    const neighbor = known ?? this.meet(id, message, described);
    const before = neighbor.described;
    const { sequence } = message;
    // A step back that is no wrap-around.
    const reset =
      ((sequence - neighbor.sequence) & 0xffff) >= 0x8000 ||
      (sequence < neighbor.sequence && neighbor.sequence < 0xff00);
    Object.assign(neighbor, { described, sequence });
    neighbor.aging.start(this.settings.aging);
    if (reset) {
      this.tell('neighbor-reset', described);
      Object.assign(neighbor, { status: 'new', greeted: 0 });
    }

    const entry = message.neighbors.find(({ mac }) => mac === this.agent.identity.mac);

    if (entry) neighbor.status = entry.state === networkState ? 'two-way' : 'incompatible';
    else if (neighbor.status !== 'new' || neighbor.greeted >= keepalivesUntilOneWay) neighbor.status = 'one-way';
    if (neighbor.found && (neighbor.status === 'one-way' || neighbor.status === 'incompatible')) {
      neighbor.found = false;
      this.tell('two-way-lost', described);
    } else if (neighbor.found) {
      const [gained, lost] = [described.options & ~before.options, before.options & ~described.options];
      if (gained) this.tell('options-gained', described, gained >>> 0);
      if (lost) this.tell('options-lost', described, lost >>> 0);
      if (described.level !== before.level) this.tell('level-changed', described);
    } else if (neighbor.status === 'two-way') {
      neighbor.found = true;
      this.tell('neighbor-found', described);
    }
    this.review();
  }

  private meet(id: string, { mac, sequence }: Keepalive, described: Switch): Neighbor {
    for (const other of this.agent.ports) {
      // Two of our ports on one segment both hear it, and that is a loop, not a move.
      if (other.neighbors.has(id) && other.loopedTo === undefined) other.lose(id, 'neighbor-moved');
    }
    return this.addNeighbor({ described, mac, sequence, status: 'new', found: false, greeted: 0 });
  }

  private addNeighbor(fields: Omit<Neighbor, 'aging'>): Neighbor {
    const id = switchId(fields.described);
    const neighbor = { ...fields, aging: this.clock.create(() => this.lose(id, 'neighbor-timed-out')) };
    this.neighbors.set(id, neighbor);
    return neighbor;
  }

  private lose(id: string, event: TopologyEventName): void {
    const neighbor = this.neighbors.get(id);
    neighbor?.aging.stop();
    this.neighbors.delete(id);
    this.tell(event, neighbor?.described);
    this.review();
  }

  private review(): void {
    const statuses = new Set([...this.neighbors.values()].map(({ status }) => status));
    if (statuses.has('two-way')) this.enter('network');
    else if (statuses.has('one-way') || statuses.has('incompatible')) this.enter('standby');
    // A switch is there, but has yet to hear us: the port is not Access, nor silent.
    else if (statuses.has('new')) this.enter(this.state === 'network' ? 'network' : this.restingState);
    else if (this.state === 'network' || this.state === 'standby') this.enter(this.restingState);
  }

  private tellOnce(timer: 'crossed' | 'version', name: TopologyEventName, neighbor: TopologyEvent['neighbor']): void {
    if (!this.timers[timer].running) this.tell(name, neighbor);
    this.timers[timer].start(this.settings.aging);
  }

  private tell(topology: TopologyEventName, neighbor?: TopologyEvent['neighbor'], deltaOptions = 0): void {
    const { events } = this.counters;
    events[topology] = (events[topology] ?? 0) + 1;
    const currentOptions = neighbor && 'options' in neighbor ? neighbor.options : 0;
    this.owner.event({
      topology,
      number: topologyEvents[topology],
      portNumber: this.number,
      deltaOptions,
      currentOptions,
      neighbor,
    });
  }
}
