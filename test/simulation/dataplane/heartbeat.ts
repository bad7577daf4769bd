/** The heartbeat of one simulated circuit. Nothing stalls or overflows here, so a loss is never postponed. */
import { isDeepStrictEqual } from 'node:util';
import type { Heartbeat } from '../../../src/dataplane/dataplane.js';
import type { Timer } from '../../../src/time/timers.js';
import type { Network } from '../network.js';

interface Owner {
  send(channelType: number, payload: Buffer): void;
  lost(): void;
}

export class HeartbeatRunner {
  private settings: Heartbeat | undefined;
  private sentAt = 0;
  private readonly sendTimer: Timer;
  private readonly lossTimer: Timer;

  constructor(
    private readonly network: Network,
    owner: Owner,
  ) {
    this.lossTimer = network.timers.create(() => owner.lost());
    this.sendTimer = network.timers.create(() => {
      const { channelType, send } = this.settings!;
      this.sentAt = network.timers.now;
      this.sendTimer.start(this.gap());
      owner.send(channelType, send!.payload);
    });
  }

  set(settings: Heartbeat | undefined): void {
    const before = this.settings;
    const { now } = this.network.timers;
    const { send, expect, channelType } = settings ?? {};
    this.settings = settings && { ...settings };

    if (!before?.send) this.sentAt = now;
    if (!send) this.sendTimer.stop();
    else if (send.interval < (before?.send?.interval ?? Infinity))
      this.sendTimer.start(Math.max(0, Math.min(this.sendTimer.deadline, this.sentAt + this.gap()) - now));

    if (!expect) this.lossTimer.stop();
    else if (channelType !== before?.channelType || !isDeepStrictEqual(expect, before?.expect))
      this.lossTimer.start(expect.timeout);
  }

  /** Returns whether the packet is the expected heartbeat. With `padded`, octets may follow the payload. */
  hears(channelType: number, payload: Buffer, padded: boolean): boolean {
    const expect = this.settings?.channelType === channelType ? this.settings.expect : undefined;
    if (!expect?.payload.equals(padded ? payload.subarray(0, expect.payload.length) : payload)) return false;
    this.lossTimer.start(expect.timeout);
    return true;
  }

  private gap(): number {
    const { interval, jitter } = this.settings!.send!;
    return interval * (jitter[0] + this.network.random.next() * (jitter[1] - jitter[0]));
  }
}
