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
  /** On the network's clock. Infinity means never. */
  readonly times = { sentAt: 0, sendAt: Infinity, lostAt: Infinity };

  private settings: Heartbeat | undefined;
  private readonly sendTimer: Timer;
  private readonly lossTimer: Timer;

  constructor(
    private readonly network: Network,
    owner: Owner,
    private running: boolean,
  ) {
    const { timers } = network;
    this.lossTimer = timers.create(() => {
      this.times.lostAt = Infinity;
      owner.lost();
    });
    this.sendTimer = timers.create(() => {
      const { channelType, send } = this.settings!;
      this.times.sentAt = timers.now;
      this.setTime('sendAt', timers.now + this.gap());
      owner.send(channelType, send!.payload);
    });
  }

  /** Returns whether what is expected has changed. */
  set(settings: Heartbeat | undefined): boolean {
    const { settings: before, times } = this;
    const { now } = this.network.timers;
    const { send, expect, channelType } = settings ?? {};
    this.settings = settings && { ...settings };

    if (!before?.send) times.sentAt = now;
    if (!send) this.setTime('sendAt', Infinity);
    else if (send.interval < (before?.send?.interval ?? Infinity))
      this.setTime('sendAt', Math.min(times.sendAt, times.sentAt + this.gap()));

    const changed = channelType !== before?.channelType || !isDeepStrictEqual(expect, before?.expect);
    if (changed) this.setTime('lostAt', now + (expect?.timeout ?? Infinity));
    return changed;
  }

  /** While it does not run, nothing is sent and no loss is reported. */
  run(running: boolean): void {
    this.running = running;
    for (const name of ['sendAt', 'lostAt'] as const) this.setTime(name, this.times[name]);
  }

  inherit({ sentAt, sendAt, lostAt }: HeartbeatRunner['times']): void {
    if (this.settings?.send && sendAt < Infinity) Object.assign(this.times, { sentAt, sendAt });
    if (this.settings?.expect) this.times.lostAt = lostAt;
  }

  /** Returns whether the packet is the expected heartbeat. With `padded`, octets may follow the payload. */
  hears(channelType: number, payload: Buffer, padded: boolean): boolean {
    const expect = this.settings?.channelType === channelType ? this.settings.expect : undefined;
    if (!expect?.payload.equals(padded ? payload.subarray(0, expect.payload.length) : payload)) return false;
    this.setTime('lostAt', this.network.timers.now + expect.timeout);
    return true;
  }

  private setTime(name: 'sendAt' | 'lostAt', time: number): void {
    const timer = name === 'sendAt' ? this.sendTimer : this.lossTimer;
    this.times[name] = time;
    if (this.running && time < Infinity) timer.start(Math.max(0, time - this.network.timers.now));
    else timer.stop();
  }

  private gap(): number {
    const { interval, jitter } = this.settings!.send!;
    return interval * (jitter[0] + this.network.random.next() * (jitter[1] - jitter[0]));
  }
}
