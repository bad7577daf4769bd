/**
 * Decides when a control connection or a session that RFC 3931 calls established may be shown as up.
 *
 * The last message of a handshake, SCCCN or ICCN, has no reply that accepts it, but the peer can still refuse it
 * (7.2 and 7.3.2). So the handshake is confirmed only when the peer has acknowledged that message and has let a short
 * time pass without a refusal. Frames are forwarded meanwhile. The end that receives that message has
 * nothing to wait for.
 */
import type { Timer, Timers } from '../time/timers.js';
import type { Connection } from './connection.js';

/** How long a refusal may follow the acknowledgement, for a peer that sends the two separately. */
const usualWait = 50;
/** A peer that ends a connection or session sooner than this may be refusing it late, so the next one waits this long. */
const longWait = 1000;

/** Whether something that was confirmed at this time, and ends now, casts doubt on the next handshake. */
export const isShortLived = (confirmedAt: number, timers: Timers): boolean => timers.now < confirmedAt + longWait;

/** The wait for one handshake to be confirmed. Its owner drops it afterwards, since there can be 500,000 sessions. */
export class Confirmation {
  private readonly timer: Timer;
  private cancelled = false;

  /** `inDoubt` says that the previous connection or session was refused at this step, or was short-lived. */
  constructor(
    timers: Timers,
    private readonly inDoubt: boolean,
    confirmed: () => void,
  ) {
    this.timer = timers.create(confirmed);
  }

  /** Call this once the last message of the handshake has been given to the connection. */
  awaitAcknowledgement(connection: Connection): void {
    connection.whenAcknowledged(() => {
      if (!this.cancelled) this.timer.start(this.inDoubt ? longWait : usualWait);
    });
  }

  cancel(): void {
    this.cancelled = true;
    this.timer.stop();
  }
}
