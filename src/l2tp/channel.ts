/** Reliable delivery of control messages: RFC 3931 4.2, with the slow start of appendix A. */
import type { Timer, Timers } from '../time/timers.js';
import { Queue } from '../wire/queue.js';
import type { SavedChannel } from './saved.js';

export interface RetransmitSettings {
  /** Milliseconds before the first retransmission. Each later wait is twice the last, up to `cap`. */
  initial: number;
  cap: number;
  /** Retransmissions of one message before the peer counts as gone. */
  max: number;
}

export interface ChannelOwner<Out, In> {
  retransmit(): RetransmitSettings;
  /** An undefined `message` asks for a bare acknowledgement. */
  transmit(ns: number, nr: number, message: Out | undefined, again: boolean): void;
  deliver(message: In): void;
  timedOut(): void;
}

/** Milliseconds that an acknowledgement waits, so that a burst shares one, or a reply carries it. */
const acknowledgementDelay = 1;

const distance = (from: number, to: number) => (to - from) & 0xffff;

const wait = ({ initial, cap }: RetransmitSettings, attempt: number) => Math.min(initial * 2 ** attempt, cap);

/** The time from a message's first transmission until its sender gives up. */
export function retransmissionCycle(settings: RetransmitSettings): number {
  return Array.from({ length: settings.max + 1 }, (_, attempt) => wait(settings, attempt)).reduce((a, b) => a + b);
}

export class Channel<Out, In> {
  /** Sent at least once and not yet acknowledged. The first has the number `firstNs`. */
  private readonly outstanding: Out[] = [];
  private readonly unsent = new Queue<Out>();
  private firstNs = 0;
  /** How many of `outstanding` are believed to be on their way. A timeout writes off all but the first. */
  private inFlight = 0;
  private attempts = 0;
  /** Set while the only message is one that may wait for ever without ending the connection. */
  private onlyOptional = false;
  private lastEarlyRetransmission = -Infinity;
  /** The peer's receive window is 4 until the peer advertises another (5.4.3). */
  private peerWindow = 4;
  private congestionWindow = 1;
  private slowStartThreshold = Infinity;

  /** What is to happen when a message is acknowledged, by the message's place among all that were ever sent, from 1. */
  private readonly awaited = new Map<number, (() => void)[]>();
  private acknowledgedCount = 0;

  private nr = 0;
  /** Messages that came ahead of their turn, by Ns. */
  private readonly early = new Map<number, In>();

  /** Expires when the oldest message has waited too long for its acknowledgement. */
  private readonly retransmitTimer: Timer;
  /** Sends a bare acknowledgement, unless an outgoing message carries the acknowledgement first. */
  private readonly acknowledgeTimer: Timer;

  constructor(
    private readonly timers: Timers,
    private readonly receiveWindow: number,
    private readonly owner: ChannelOwner<Out, In>,
  ) {
    this.retransmitTimer = timers.create(() => this.timeOut());
    this.acknowledgeTimer = timers.create(() => this.transmit(this.outstanding.length, undefined, false));
  }

  /** Messages that wait for room in the window. */
  get backlog(): number {
    return this.unsent.length;
  }

  /** Whether the peer has acknowledged everything. */
  get idle(): boolean {
    return this.outstanding.length === 0 && this.unsent.length === 0;
  }

  /** Whether a message sent now would leave at once. */
  get hasRoom(): boolean {
    return this.unsent.length === 0 && this.outstanding.length < this.window;
  }

  /** The header numbers for a bare acknowledgement that is sent outside the channel. */
  get acknowledgementNumbers(): { ns: number; nr: number } {
    return { ns: (this.firstNs + this.outstanding.length) & 0xffff, nr: this.nr };
  }

  /** The header numbers for a message that the peer will take for a duplicate, since it has acknowledged that Ns. */
  get duplicateNumbers(): { ns: number; nr: number } {
    return { ns: (this.firstNs - 1) & 0xffff, nr: this.nr };
  }

  private get window(): number {
    return Math.min(Math.floor(this.congestionWindow), this.peerWindow);
  }

  setPeerWindow(size: number): void {
    // The window stays well below half the sequence space, beyond which new messages would look like duplicates.
    this.peerWindow = Math.min(size, 0x4000);
  }

  send(message: Out): void {
    this.insist();
    this.unsent.push(message);
    this.fillWindow();
  }

  /** Calls `action` once the peer has acknowledged every message given so far. The action must not use the channel. */
  whenAcknowledged(action: () => void): void {
    if (this.idle) return action();
    const place = this.acknowledgedCount + this.outstanding.length + this.unsent.length;
    const actions = this.awaited.get(place) ?? [];
    actions.push(action);
    this.awaited.set(place, actions);
  }

  /** Sends a message whose retransmissions do not count toward the limit until {@link insist} or another message. */
  sendOptional(message: Out): void {
    this.onlyOptional ||= this.idle;
    this.unsent.push(message);
    this.fillWindow();
  }

  /** Makes an optional message count from now on, as if it had just been sent for the first time. */
  insist(): void {
    if (!this.onlyOptional) return;
    this.onlyOptional = false;
    this.retransmitAfresh();
  }

  /** Repeats the oldest message now and starts its retransmissions over, because the path has just changed or returned. */
  retransmitAfresh(): void {
    const [first] = this.outstanding;
    if (first === undefined) return;
    this.attempts = 0;
    this.retransmitTimer.start(wait(this.owner.retransmit(), 0));
    this.transmit(0, first, true);
  }

  /** The oldest unacknowledged message with its header numbers, for a copy that is sent outside the channel. */
  get oldest(): { ns: number; nr: number; message: Out } | undefined {
    const [message] = this.outstanding;
    return message === undefined ? undefined : { ns: this.firstNs, nr: this.nr, message };
  }

  /** How many messages the peer must acknowledge to have acknowledged this one. It is 0 for one that is not on its way. */
  positionOf(message: Out): number {
    return this.outstanding.indexOf(message) + 1;
  }

  /** Sends a last message in place of all that has not left yet, without waiting for slow start. */
  sendLast(message: Out): void {
    this.unsent.clear();
    this.awaited.clear();
    this.congestionWindow = Math.max(this.congestionWindow, this.outstanding.length + 1);
    this.send(message);
  }

  /**
   * Repeats the oldest unacknowledged message now, because the peer has shown that it is running and has missed it.
   * This happens at most once in each initial retransmission interval, however often it is asked for.
   */
  retransmitEarly(): void {
    const [first] = this.outstanding;
    if (first === undefined || this.timers.now < this.lastEarlyRetransmission + this.owner.retransmit().initial) return;
    this.lastEarlyRetransmission = this.timers.now;
    this.transmit(0, first, true);
  }

  /** How many messages an Nr would acknowledge. It is negative if the Nr is old, or covers a message never sent. */
  covers(nr: number): number {
    const count = distance(this.firstNs, nr);
    return count <= this.outstanding.length ? count : -1;
  }

  /** Takes a received Nr. Returns how many messages it acknowledges, or undefined if it covers one never sent. */
  acknowledge(nr: number): number | undefined {
    const count = distance(this.firstNs, nr);
    if (count > this.outstanding.length) return count >= 0x8000 ? 0 : undefined;
    if (count === 0) return 0;
    this.outstanding.splice(0, count);
    this.firstNs = nr;
    for (let left = count; left > 0; left--) {
      for (const action of this.awaited.get(++this.acknowledgedCount) ?? []) action();
      this.awaited.delete(this.acknowledgedCount);
    }
    this.inFlight = Math.max(0, this.inFlight - count);
    this.attempts = 0;
    this.onlyOptional &&= !this.idle;
    const growth = this.congestionWindow < this.slowStartThreshold ? count : count / this.congestionWindow;
    this.congestionWindow = Math.min(this.congestionWindow + growth, this.peerWindow);
    this.retransmitTimer.stop();
    this.fillWindow();
    return count;
  }

  /** How far an Ns is beyond the one expected. It is negative for a duplicate. */
  ahead(ns: number): number {
    return (distance(this.nr, ns) << 16) >> 16;
  }

  /** Takes a message that uses a sequence number. If it is early and not `mayHold`, the peer must repeat it. */
  receive(ns: number, message: In, mayHold: boolean): void {
    this.requestAcknowledgement();
    const ahead = distance(this.nr, ns);
    if (ahead > 0) {
      if (ahead < this.receiveWindow && mayHold) this.early.set(ns, message);
      return;
    }
    for (let next: In | undefined = message; next !== undefined; next = this.early.get(this.nr)) {
      this.early.delete(this.nr);
      this.nr = (this.nr + 1) & 0xffff;
      this.requestAcknowledgement();
      this.owner.deliver(next);
    }
  }

  requestAcknowledgement(): void {
    if (!this.acknowledgeTimer.running) this.acknowledgeTimer.start(acknowledgementDelay);
  }

  /** Gives up all sending. What arrives is still acknowledged. */
  abandon(): void {
    this.retransmitTimer.stop();
    this.unsent.clear();
    this.early.clear();
    this.awaited.clear();
    this.firstNs = (this.firstNs + this.outstanding.length) & 0xffff;
    this.outstanding.length = this.inFlight = 0;
  }

  stop(): void {
    this.abandon();
    this.acknowledgeTimer.stop();
  }

  /** Messages that came ahead of their turn are left out. They are not acknowledged, so the peer sends them again. */
  save<Saved>(saveMessage: (message: Out) => Saved): SavedChannel<Saved> {
    const { firstNs, nr, attempts, onlyOptional, peerWindow, congestionWindow } = this;
    return {
      ...{ firstNs, nr, attempts, onlyOptional, peerWindow, congestionWindow },
      outstanding: this.outstanding.map(saveMessage),
      unsent: this.unsent.toArray().map(saveMessage),
      retransmitIn: this.retransmitTimer.save(),
      acknowledgeIn: this.acknowledgeTimer.save(),
    };
  }

  restore<Saved>(saved: SavedChannel<Saved>, restoreMessage: (message: Saved) => Out): void {
    this.firstNs = saved.firstNs;
    this.nr = saved.nr;
    this.attempts = saved.attempts;
    this.onlyOptional = saved.onlyOptional;
    this.peerWindow = saved.peerWindow;
    this.congestionWindow = saved.congestionWindow;
    for (const message of saved.outstanding) this.outstanding.push(restoreMessage(message));
    for (const message of saved.unsent) this.unsent.push(restoreMessage(message));
    // After a timeout only the first message counts as on its way, and the others follow its acknowledgement.
    this.inFlight = Math.min(this.outstanding.length, this.window);
    this.retransmitTimer.restore(saved.retransmitIn);
    this.acknowledgeTimer.restore(saved.acknowledgeIn);
  }

  private fillWindow(): void {
    while (this.inFlight < this.window) {
      const repeated = this.outstanding[this.inFlight];
      const message = repeated ?? this.unsent.shift();
      if (message === undefined) break;
      if (repeated === undefined) this.outstanding.push(message);
      this.transmit(this.inFlight++, message, repeated !== undefined);
    }
    if (this.outstanding.length > 0 && !this.retransmitTimer.running) {
      this.retransmitTimer.start(wait(this.owner.retransmit(), this.attempts));
    }
  }

  private timeOut(): void {
    const { max } = this.owner.retransmit();
    if (this.attempts >= max && !this.onlyOptional) return this.owner.timedOut();
    this.attempts = Math.min(this.attempts + 1, max);
    this.slowStartThreshold = Math.max(2, this.congestionWindow / 2);
    this.congestionWindow = 1;
    this.inFlight = 0;
    this.fillWindow();
  }

  private transmit(index: number, message: Out | undefined, again: boolean): void {
    this.acknowledgeTimer.stop();
    this.owner.transmit((this.firstNs + index) & 0xffff, this.nr, message, again);
  }
}
