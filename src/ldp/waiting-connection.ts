/** Holds a TCP connection, and what arrives on it, until it is known whether the peer's earlier session still exists. */
import type { Timer, Timers } from '../time/timers.js';
import type { Stream } from '../wire/sockets.js';
import { defaultMaxPdu } from './codec.js';

/** Milliseconds. */
const longestWait = 15_000;
/** A peer sends only its Initialization and perhaps a KeepAlive before it has our answer. */
const maxOctets = 2 * defaultMaxPdu;

export class WaitingConnection {
  private held: { stream: Stream; received: Buffer } | undefined;
  private readonly timer: Timer;

  constructor(timers: Timers) {
    this.timer = timers.create(() => this.close());
  }

  /** Closes any connection that was already waiting. */
  hold(stream: Stream): void {
    this.close();
    const held = (this.held = { stream, received: Buffer.alloc(0) });
    const close = () => {
      if (this.held === held) this.close();
    };
    stream.onClose = close;
    stream.onData = (bytes) => {
      held.received = Buffer.concat([held.received, bytes]);
      if (held.received.length > maxOctets) close();
    };
    this.timer.start(longestWait);
  }

  /** Hands over the waiting connection, if there is one, with the octets that have arrived on it. */
  take(): { stream: Stream; received: Buffer } | undefined {
    const { held } = this;
    this.held = undefined;
    this.timer.stop();
    return held;
  }

  close(): void {
    this.take()?.stream.close();
  }
}
