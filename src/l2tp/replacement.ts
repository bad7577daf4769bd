/**
 * Decides when a connection whose path is silent is replaced by a new one. That is needed when the peer has restarted,
 * or does not follow a change of address. Replacing a connection ends its sessions, so it is the last resort.
 */
import type { Timer, Timers } from '../time/timers.js';
import type { Connection } from './connection.js';
import { vendorName } from './dialects.js';

/** No call is made before this many probes in a row are unanswered. */
const missesBeforeCalling = 7;
/** When the call is answered, the old connection gets this many more probes, this many milliseconds apart. */
const lastChance = { probes: 16, interval: 50 };

export class Replacement {
  private nextCall = 0;
  /** Absent until the present call has been answered. */
  private probesLeft: number | undefined;
  /** Paces the last probes of the old connection. */
  private readonly lastChanceTimer: Timer;

  constructor(
    private readonly timers: Timers,
    private readonly established: () => Connection | undefined,
    /** Sends the call's SCCRQ again. */
    private readonly repeatCall: () => void,
  ) {
    this.lastChanceTimer = timers.create(() => this.probeOld());
  }

  /**
   * Whether a new call by the connection's own ends can help, and is safe. Over UDP a NAT may have changed our address
   * unseen. framewire is known to keep its old connection until a new handshake is complete.
   */
  static mayCallSameEnds({ ends, remote }: Connection): boolean {
    return ends.transport === 'udp' || remote.vendorName === vendorName;
  }

  /** Whether to call now. If so, the next call is not due for `pause` milliseconds. */
  takeTurn(unanswered: number, pause: number): boolean {
    if (unanswered < missesBeforeCalling || this.timers.now < this.nextCall) return false;
    this.nextCall = this.timers.now + pause;
    this.probesLeft = undefined;
    this.lastChanceTimer.stop();
    return true;
  }

  /**
   * The call has been answered, which may only mean that an outage or a spell of loss has ended. Returns whether the
   * old connection has had its last chance. Until then the answer is ignored, and the peer will repeat it.
   * The answer is not kept for later: only a new one shows that the path works while the old connection does not.
   */
  mayProceed(): boolean {
    if (!this.established()) return true;
    if (this.probesLeft === undefined) {
      this.probesLeft = lastChance.probes;
      this.probeOld();
    }
    return !this.lastChanceTimer.running;
  }

  private probeOld(): void {
    const old = this.established();
    if (!old || old.path.unanswered === 0) return;
    // A repeated SCCRQ makes framewire repeat its SCCRP at once, rather than when its retransmission timer expires.
    if (!this.probesLeft) return this.repeatCall();
    this.probesLeft--;
    this.lastChanceTimer.start(lastChance.interval);
    old.sendProbe(old.ends);
  }
}
