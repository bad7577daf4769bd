/**
 * One BFD session in asynchronous mode, in the active role (RFC 5880 6.8). It has no timers and does no I/O.
 *
 * The owner gives it an input (`receive`, `expire`, `configure` or `shutDown`) and sends at once the packet that the
 * input returns, if any. It then reads `periodic` and `detectionTime`, and does the repeating and the timing itself.
 * Every field is plain data. Times are milliseconds.
 */
import { type BfdState, type ControlPacket, diagnostics } from './packet.js';

export interface BfdSettings {
  /** Both the Desired Min TX Interval and the Required Min RX Interval. */
  interval: number;
  multiplier: number;
}

/** A session as it is handed over to another process. Every later release must read this shape. */
export interface SavedBfdSession {
  discriminator: number;
  state: BfdState;
  diagnostic: number;
  remote?: ControlPacket | undefined;
  interval: number;
  pollingFrom?: number | undefined;
  circuitDown: boolean;
}

export interface Periodic {
  packet: ControlPacket;
  interval: number;
  /** Each gap between two packets is a random fraction of `interval` in this range. */
  jitter: [least: number, most: number];
}

/** RFC 5880 6.8.3: the least Desired Min TX Interval of a session that is not up. */
const slowInterval = 1000;

/** RFC 5880 6.8.6: the next state, by our state and then by the state in the packet received. */
const transitions: Record<BfdState, Record<BfdState, BfdState>> = {
  'admin-down': { 'admin-down': 'admin-down', down: 'admin-down', init: 'admin-down', up: 'admin-down' },
  down: { 'admin-down': 'down', down: 'init', init: 'up', up: 'down' },
  init: { 'admin-down': 'down', down: 'init', init: 'up', up: 'up' },
  up: { 'admin-down': 'down', down: 'down', init: 'up', up: 'up' },
};

export class BfdSession {
  state: BfdState = 'down';
  diagnostic: number = diagnostics['no diagnostic'];
  /**
   * The last packet accepted, which holds all of the RFC's bfd.Remote variables. It is forgotten once a Detection Time
   * passes in silence, which returns them to their first values (RFC 5880 6.8.1 and 6.8.18).
   */
  remote: ControlPacket | undefined;

  /** The interval that our packets announce. It follows the settings as soon as no Poll Sequence is in the way. */
  private interval: number;
  /** While our Poll Sequence runs, the interval that was announced before it. */
  private pollingFrom: number | undefined;
  private circuitDown = false;

  constructor(
    readonly discriminator: number,
    private settings: BfdSettings,
  ) {
    this.interval = settings.interval;
  }

  static restore(saved: SavedBfdSession, settings: BfdSettings): BfdSession {
    const session = new BfdSession(saved.discriminator, settings);
    session.state = saved.state;
    session.diagnostic = saved.diagnostic;
    session.remote = saved.remote;
    session.interval = saved.interval;
    session.pollingFrom = saved.pollingFrom;
    session.circuitDown = saved.circuitDown;
    return session;
  }

  /** What to send again and again (RFC 5880 6.8.7). It is undefined while the peer wants no periodic packets. */
  get periodic(): Periodic | undefined {
    const { remote, pollingFrom } = this;
    const demanded = remote?.demand && this.state === 'up' && remote.state === 'up' && pollingFrom === undefined;
    if (demanded || remote?.requiredMinRx === 0) return undefined;
    // RFC 5880 6.8.3: we slow down only once the peer has confirmed that it will wait longer.
    const ours = Math.min(this.desiredMinTx, pollingFrom ?? Infinity);
    const interval = Math.max(ours, remote?.requiredMinRx ?? 0);
    return { packet: this.packet, interval, jitter: [0.75, this.settings.multiplier === 1 ? 0.9 : 1] };
  }

  /** How long after the last packet the owner must call `expire` (RFC 5880 6.8.4). It is undefined if none has come. */
  get detectionTime(): number | undefined {
    const { remote } = this;
    // RFC 5880 6.8.3: we wait less only once the peer has confirmed that it sends faster.
    return remote && remote.multiplier * Math.max(this.interval, this.pollingFrom ?? 0, remote.desiredMinTx);
  }

  /** Whether another copy of the last packet would only restart the Detection Time, so that it need not be passed in. */
  get steady(): boolean {
    const { remote, state } = this;
    return remote !== undefined && !remote.poll && !remote.final && transitions[state][remote.state] === state;
  }

  /** What we would send now. */
  get packet(): ControlPacket {
    return {
      diagnostic: this.state === 'up' && this.circuitDown ? diagnostics['concatenated path down'] : this.diagnostic,
      state: this.state,
      poll: this.pollingFrom !== undefined,
      final: false,
      demand: false,
      multiplier: this.settings.multiplier,
      myDiscriminator: this.discriminator,
      yourDiscriminator: this.remote?.myDiscriminator ?? 0,
      desiredMinTx: this.desiredMinTx,
      requiredMinRx: this.interval,
    };
  }

  save(): SavedBfdSession {
    const { discriminator, state, diagnostic, remote, interval, pollingFrom, circuitDown } = this;
    return { discriminator, state, diagnostic, remote, interval, pollingFrom, circuitDown };
  }

  /** Whether a packet is for this session. One that is not must be discarded (RFC 5880 6.8.6). */
  accepts({ yourDiscriminator }: ControlPacket): boolean {
    return yourDiscriminator === 0 || yourDiscriminator === this.discriminator;
  }

  /** RFC 5880 6.8.6, for a packet that the session `accepts`. */
  receive(packet: ControlPacket): ControlPacket | undefined {
    const before = this.packet;
    this.remote = packet;
    if (packet.final) this.pollingFrom = undefined;
    if (this.state === 'admin-down') return undefined;
    const next = transitions[this.state][packet.state];
    if (next !== this.state) this.enter(next, diagnostics['neighbor signaled session down']);
    this.adoptInterval();
    return packet.poll ? { ...this.packet, poll: false, final: true } : this.changedSince(before);
  }

  /** A Detection Time has passed without a packet (RFC 5880 6.8.4). */
  expire(): ControlPacket | undefined {
    const before = this.packet;
    this.remote = undefined;
    if (this.state === 'init' || this.state === 'up') this.enter('down', diagnostics['control detection time expired']);
    this.adoptInterval();
    return this.changedSince(before);
  }

  /** RFC 5880 6.8.10 to 6.8.12. */
  configure(settings: BfdSettings): ControlPacket | undefined {
    const before = this.packet;
    this.settings = settings;
    this.adoptInterval();
    return this.changedSince(before);
  }

  /** RFC 5880 6.8.17: tells the peer, while the session stays up, whether the way beyond this end has failed. */
  setCircuitDown(down: boolean): ControlPacket | undefined {
    if (down === this.circuitDown) return undefined;
    const before = this.packet;
    this.circuitDown = down;
    return this.changedSince(before);
  }

  /** RFC 5880 6.8.16. */
  shutDown(diagnostic: number): ControlPacket {
    this.enter('admin-down', diagnostic);
    return this.packet;
  }

  private get desiredMinTx(): number {
    return this.state === 'up' ? this.interval : Math.max(this.interval, slowInterval);
  }

  /**
   * Coming up shortens the Desired Min TX Interval, which starts a Poll Sequence. Going down lengthens it without one,
   * in a departure from RFC 5880 6.8.3: outside the Up state no timer waits for the Final.
   */
  private enter(state: BfdState, whyDown: number): void {
    this.state = state;
    if (state === 'up') this.diagnostic = diagnostics['no diagnostic'];
    else if (state !== 'init') this.diagnostic = whyDown;
    this.pollingFrom = state === 'up' && this.interval < slowInterval ? this.interval : undefined;
  }

  /** RFC 5880 6.8.3, third choice: a Poll Sequence starts only after a packet without Final has followed the last one. */
  private adoptInterval(): void {
    if (this.interval === this.settings.interval) return;
    if (this.state === 'up') {
      if (this.pollingFrom !== undefined || this.remote?.final) return;
      this.pollingFrom = this.interval;
    }
    this.interval = this.settings.interval;
  }

  /** RFC 5880 6.8.7: a packet that differs in more than the Poll bit does not wait for its turn. */
  private changedSince(before: ControlPacket): ControlPacket | undefined {
    const now = this.packet;
    const fields = Object.keys(now) as (keyof ControlPacket)[];
    return fields.some((field) => field !== 'poll' && now[field] !== before[field]) ? now : undefined;
  }
}
