/** Another LSR whose Hellos we hear, and the session with it. */
import type { Timer, Timers } from '../time/timers.js';
import { addressBytes, compareAddresses } from '../wire/address.js';
import { join } from '../wire/bytes.js';
import { implicitNull } from '../wire/labels.js';
import type { Sockets, Stream } from '../wire/sockets.js';
import { Bindings, labelTlv } from './bindings.js';
import { ldpPort, type StatusName, tlv } from './codec.js';
import { type Ending, Session, type SessionOptions } from './session.js';
import type { Target } from './target.js';
import { WaitingConnection } from './waiting-connection.js';

export interface Surroundings {
  readonly timers: Timers;
  readonly sockets: Sockets;
  readonly settings: { lsrId: number; keepAlive: number };
  /** This host's IPv4 addresses. */
  addresses(): string[];
  targetOf(neighbor: Neighbor): Target | undefined;
  /** Its session or its labels have changed, or it has no adjacency left. */
  changed(neighbor: Neighbor): void;
}

const usualOptions: SessionOptions = {
  dialect: 'rfc5561',
  capabilities: { dynamic: true, typedWildcard: true, unrecognizedNotification: true },
};
const waits = { lost: 1000, rejected: 15_000, longest: 120_000 };

/** A Hello as it arrived. It is handed over to another process, so every later release must read this shape. */
export interface HeardHello {
  local: string;
  source: string;
  multicast: boolean;
  /** In hexadecimal. */
  pdu: string;
}

export class Neighbor {
  /** Hold timers, by the interface of a link adjacency or the address of a targeted one. */
  readonly adjacencies = new Map<string, { hold: Timer; holdTime: number; link: boolean; last: HeardHello }>();
  session: Session | undefined;
  bindings: Bindings | undefined;
  lastEnding: Ending | undefined;

  private readonly retry: Timer;
  private readonly waiting: WaitingConnection;
  private wait = 0;
  /** The mapping that lets the routers on a link send to our transport address. */
  private own: { prefix: string; tlvs: Buffer } | undefined;

  /** `local` and `remote` are the transport addresses. */
  constructor(
    private readonly world: Surroundings,
    readonly lsrId: number,
    readonly local: string,
    readonly remote: string,
  ) {
    this.retry = world.timers.create(() => this.connect());
    this.waiting = new WaitingConnection(world.timers);
  }

  get active(): boolean {
    return compareAddresses(this.local, this.remote) > 0;
  }

  private get target(): Target | undefined {
    return this.world.targetOf(this);
  }

  private get ownPseudowires(): Target['pseudowires'] | undefined {
    const { target } = this;
    return target && (target.neighbor === this ? target.pseudowires : new Map());
  }

  heard(key: string, link: boolean, holdTime: number, last: HeardHello): void {
    const hold = this.adjacencies.get(key)?.hold ?? this.world.timers.create(() => this.lose(key, 'holdTimerExpired'));
    this.adjacencies.set(key, { hold, holdTime, link, last });
    hold.start(holdTime);
    this.offerOwn();
  }

  lose(key: string, status: StatusName): void {
    this.adjacencies.get(key)?.hold.stop();
    if (!this.adjacencies.delete(key)) return;
    if (this.adjacencies.size === 0) {
      this.waiting.close();
      this.session?.close(status, { reason: 'timed-out', detail: "The peer's Hellos have stopped." });
      this.retry.stop();
    }
    this.world.changed(this);
  }

  connect(): void {
    const { target } = this;
    if (!this.active || this.session || this.retry.running || target?.halted || target?.enabled === false) return;
    const remote = { address: this.remote, port: ldpPort };
    this.begin(this.world.sockets.connect(this.local, remote, target?.options.key)).initialize();
  }

  /**
   * RFC 5036 2.5.2 allows one session with an LSR, so a second connection normally means that the peer has restarted.
   * freeRtr, though, opens a connection for each source address of our Hellos, and maps its pseudowires on only one.
   * A session that is in use is therefore kept for as long as its connection lasts, and any other is replaced.
   */
  accept(stream: Stream): void {
    if (this.active || this.target?.enabled === false) return stream.close();
    if (this.bindings && (this.bindings.hasMappedPseudowire || !this.target)) {
      this.waiting.hold(stream);
      // A peer that has restarted answers this with a TCP reset, which lets the new connection in.
      this.session?.send('keepAlive');
      return;
    }
    this.waiting.close();
    this.session?.close('shutdown', { reason: 'closed-by-peer', detail: 'The peer has begun a new session.' });
    this.begin(stream);
  }

  /** `addresses` are this host's. */
  advertise(addresses: string[]): void {
    this.bindings?.advertise(new Set([this.local, ...addresses]));
  }

  /** Ends the session. The next is tried soon. */
  restart(): void {
    this.wait = 0;
    this.waiting.close();
    this.session?.close('shutdown', { reason: 'closed-by-peer', detail: 'We ended the session.' });
    this.lastEnding = undefined;
    this.retry.start(waits.lost);
  }

  private begin(stream: Stream): Session {
    const { timers, settings } = this.world;
    const ids = { local: settings.lsrId, remote: this.lsrId };
    const session: Session = new Session(
      stream,
      timers,
      ids,
      settings.keepAlive,
      this.target?.options ?? usualOptions,
      {
        operational: () => {
          const bindings = (this.bindings = new Bindings(session, timers, () => this.ownPseudowires));
          this.wait = 0;
          session.changeCapabilities((this.target?.options ?? usualOptions).capabilities);
          this.advertise(this.world.addresses());
          this.offerOwn();
          this.world.changed(this);
          bindings.endOfLib('prefix');
          bindings.endOfLib('pseudowire');
        },
        handle: (name, parameters, message) => {
          this.bindings?.handle(name, parameters, message, this.own);
          if (this.own && name !== 'keepAlive') this.world.changed(this);
        },
        passed: (direction, pdu, names) => this.target?.passed(direction, pdu, names),
        ended: (ending) => this.ended(ending),
      },
    );
    return (this.session = session);
  }

  private offerOwn(): void {
    if (!this.bindings || this.own || ![...this.adjacencies.values()].some(({ link }) => link)) return;
    const fec = tlv('fec', Buffer.of(2, 0, 1, 32), addressBytes(this.local));
    this.own = { prefix: `${this.local}/32`, tlvs: join(fec, labelTlv(implicitNull)) };
    this.session?.send('labelMapping', this.own.tlvs);
  }

  private ended(ending: Ending): void {
    const { target } = this;
    this.bindings?.stop();
    this.session = this.bindings = this.own = undefined;
    this.lastEnding = ending;
    if (target && ending.reason === 'capability-refused') target.halted = ending;
    const rejected = ending.rejected ?? ending.reason === 'capability-refused';
    const [least, most] = rejected ? [waits.rejected, waits.longest] : [waits.lost, waits.rejected];
    this.wait = Math.min(most, Math.max(least, 2 * this.wait));
    this.retry.start(this.wait);
    this.world.changed(this);
    const next = this.waiting.take();
    if (!next) return;
    this.accept(next.stream);
    next.stream.onData?.(next.received);
  }
}
