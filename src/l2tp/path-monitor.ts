/**
 * Finds out within seconds whether the path to the peer works in both directions, and measures round trips on it.
 *
 * A probe is a Hello with a sequence number that the peer has acknowledged already. RFC 3931 4.2 obliges the peer to
 * acknowledge it again. A lost probe is not retransmitted and uses up no retransmission, so probing never ends a
 * connection. Only `Keepalive` and the channel's retransmissions decide that.
 */
import type { Timer, Timers } from '../time/timers.js';
import { jittered, type Random } from '../wire/random.js';
import type { SavedPath } from './saved.js';

/** `silent`: nothing arrives from the peer. `one-way`: its packets arrive, but it does not answer ours. */
export type PathState = 'working' | 'silent' | 'one-way';

export interface PathOwner {
  /** Milliseconds without an answer after which the path counts as dead, or Infinity. */
  deadTime(): number;
  /** `length` is that of the whole control message. */
  sendProbe(length?: number): void;
  /** Sends a new Hello whose loss does not end the connection, unless another message awaits its acknowledgement. */
  sendHello(): void;
  /** A count that grows while data arrives from the peer. */
  dataReceived(): number;
  /** A count that grows while this host drops packets because it is overloaded. */
  droppedHere(): number;
  /** Another probe has gone unanswered. `unanswered` is how many in a row. */
  probeMissed(unanswered: number): void;
  /** The peer has answered after at least one probe was missed. */
  recovered(): void;
  stateChanged(): void;
}

export type PingResult = (roundTrip: number | undefined) => void;

interface Ping {
  length: number | undefined;
  timeout: number;
  done: PingResult;
  /** Absent while it waits for the answer to an earlier probe, which could be taken for its own. */
  sentAt?: number;
}

/**
 * The dead time is cut into 20 steps: 8 of rest after an answer, then one for each of 12 probes. Probes are counted,
 * not seconds, so a stall of this process uses up only one of them.
 */
const steps = { all: 20, rest: 8, probes: 12 };
/** The step while `dead-time` is off, when the path is probed only after a change of address. */
const defaultStep = 500;
/** While the path is dead, it is probed at least this often. */
const longestStepWhileDead = 1000;
/** At most this many probes in a row are not counted because this host was overloaded. */
const mostExcused = 8;

export class PathMonitor {
  state: PathState = 'working';
  /** Probes in a row that have been sent and not answered. */
  unanswered = 0;

  /** Expires when the next probe is due. */
  private readonly probeTimer: Timer;
  /** Expires when a ping counts as lost. */
  private readonly pingTimer: Timer;
  private ping: Ping | undefined;
  private probeDeferred = false;
  private answersProbes: 'unknown' | 'yes' | 'no' = 'unknown';
  private lastHeard = 0;
  private heardAtLastMiss = false;
  private counts = { data: 0, dropped: 0 };
  private excused = 0;

  constructor(
    private readonly timers: Timers,
    private readonly random: Random,
    private readonly owner: PathOwner,
  ) {
    this.probeTimer = timers.create(() => this.probe());
    this.pingTimer = timers.create(() => this.endPing(undefined));
  }

  /** Starts the monitor, or takes up a changed dead time. */
  start(): void {
    if (this.owner.deadTime() === Infinity) this.setState('working');
    if (this.unanswered === 0) this.rest();
  }

  stop(): void {
    this.probeDeferred = false;
    this.endPing(undefined);
    this.probeTimer.stop();
  }

  save(): SavedPath {
    const { state, unanswered, answersProbes } = this;
    return { state, unanswered, answersProbes, probeIn: this.probeTimer.save() };
  }

  /** Starts the monitor where another process has left off. */
  restore({ state, unanswered, answersProbes, probeIn }: SavedPath): void {
    this.state = state;
    this.unanswered = unanswered;
    this.answersProbes = answersProbes;
    this.lastHeard = state === 'silent' ? -Infinity : this.timers.now;
    // The timer is stopped while a probe waits for a ping, and a ping is not handed over.
    if (probeIn === null) this.rest();
    else this.probeTimer.start(probeIn);
  }

  /** Probes now, because an address or a route has changed. */
  checkNow(): void {
    if (this.unanswered === 0) this.probeTimer.start(0);
  }

  /** Any packet has come from the peer. That proves one direction. */
  heard(): void {
    this.lastHeard = this.timers.now;
  }

  /** The peer has acknowledged something, which proves both directions. `repeat`: nothing new, so it was a probe. */
  answered(repeat: boolean): void {
    const { ping, unanswered } = this;
    if (repeat && (unanswered > 0 || ping)) this.answersProbes = 'yes';
    else if (unanswered > 2 && this.answersProbes === 'unknown') this.answersProbes = 'no';
    this.unanswered = this.excused = 0;
    this.probeDeferred = false;
    this.rest();
    this.setState('working');
    if (unanswered > 1) this.owner.recovered();
    if (!ping) return;
    if (ping.sentAt === undefined) this.sendPing(ping);
    // The acknowledgement of another message says nothing about a ping of a chosen length.
    else if (repeat || ping.length === undefined) this.endPing(this.timers.now - ping.sentAt);
  }

  /** Sends one probe and measures its round trip. No other ping may be under way. */
  startPing(length: number | undefined, timeout: number, done: PingResult): void {
    this.ping = { length, timeout, done };
    if (this.unanswered === 0) this.sendPing(this.ping);
  }

  private get step(): number {
    const deadTime = this.owner.deadTime();
    return deadTime === Infinity ? defaultStep : deadTime / steps.all;
  }

  private rest(): void {
    if (this.owner.deadTime() === Infinity) this.probeTimer.stop();
    else this.probeTimer.start(jittered(this.random, steps.rest * this.step));
  }

  private probe(): void {
    // Answers to probes all look alike, so a ping and a probe are never under way together.
    // A ping that has not left waits for the verdict on the path, so that a run of pings cannot delay that.
    const { ping } = this;
    if (ping && (ping.sentAt !== undefined || this.unanswered > steps.probes || this.unanswered === 0)) {
      this.probeDeferred = true;
      return ping.sentAt === undefined ? this.sendPing(ping) : undefined;
    }
    if (this.unanswered >= steps.probes && this.owner.deadTime() === Infinity) {
      this.unanswered = 0;
      return ping && this.sendPing(ping);
    }
    const excused = this.unanswered > 0 && this.noteMiss();
    this.probeTimer.start(this.state === 'working' ? this.step : Math.min(this.step, longestStepWhileDead));
    this.owner.sendProbe();
    if (!excused) this.unanswered++;
  }

  /** The last probe has had no answer. Returns whether an overload of this host may explain that. */
  private noteMiss(): boolean {
    const { unanswered, owner } = this;
    const before = this.counts;
    this.counts = { data: owner.dataReceived(), dropped: owner.droppedHere() };
    // At the first miss the earlier counts are old, so they show nothing.
    if (unanswered > 1 && this.counts.data !== before.data) this.heard();
    const excused = unanswered > 1 && this.counts.dropped !== before.dropped && this.excused++ < mostExcused;
    // A peer may ignore repeated messages, or acknowledge them only inside its own. A new Hello gets a clear answer.
    if (unanswered === (this.answersProbes === 'yes' ? steps.probes / 2 : 2)) owner.sendHello();
    if (unanswered >= steps.probes && !excused) {
      // The verdict "one way" is kept for longer, since a peer that only retransmits is heard only now and then.
      const lately = this.state === 'one-way' ? 3 * owner.deadTime() : steps.rest * this.step;
      const heard = this.timers.now - this.lastHeard < lately;
      // When a dead path returns, the peer is heard a moment before it answers. That is not yet a one-way path.
      this.setState(heard && (this.state !== 'silent' || this.heardAtLastMiss) ? 'one-way' : 'silent');
      this.heardAtLastMiss = heard;
    }
    owner.probeMissed(unanswered);
    return excused;
  }

  private sendPing(ping: Ping): void {
    ping.sentAt = this.timers.now;
    this.pingTimer.start(ping.timeout);
    if (this.answersProbes === 'no' && ping.length === undefined) this.owner.sendHello();
    else this.owner.sendProbe(ping.length);
  }

  private endPing(roundTrip: number | undefined): void {
    const { ping } = this;
    this.ping = undefined;
    this.pingTimer.stop();
    if (this.probeDeferred) {
      this.probeDeferred = false;
      this.probe();
    }
    ping?.done(roundTrip);
  }

  private setState(state: PathState): void {
    if (state === this.state) return;
    this.state = state;
    this.owner.stateChanged();
  }
}
