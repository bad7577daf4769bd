/**
 * Finds out whether the line returns our own frames. Sequence numbers cannot show that, since two ends that start
 * together send equal ones. The proof is the return of a probe that holds a random number.
 *
 * A port that polls sends a probe when its own unanswered enquiry seems to come back. A DCE never speaks first, so it
 * sends a probe each T392 while its link is down and the line is silent.
 */
import type { Timer, Timers } from '../time/timers.js';
import type { Random } from '../wire/random.js';
import { encodeProbe, type LmiMessage } from './lmi-codec.js';
import type { LmiSettings } from './lmi-side.js';
import type { LoopState } from './lmi-state.js';

/** Enough for two autosense bursts with their probes, and the answers to one. */
const rememberedFrames = 16;
const nonceLength = 4;
/** A loop is taken to be gone when nothing has come back for this many polling intervals. */
const loopLifetime = 3;

/** A probe can be lost, so a loop is ruled out only when this many have been sent and none has come back. */
const probesToRuleOut = 3;

/** The start of a frame, which holds its sequence numbers or its random number. */
const fingerprint = (frame: Buffer) => frame.toString('hex', 0, 24);

export interface LoopOwner {
  readonly settings: LmiSettings;
  readonly timers: Timers;
  readonly type: LmiMessage['type'] | undefined;
  /** Present while the link is down. */
  readonly fault: object | undefined;
  send(frame: Buffer, kind: LmiMessage['kind']): void;
  loopFound(): void;
  review(): void;
}

export class LoopDetector {
  /** The fingerprints of the last frames that we sent, oldest first. */
  private recent: string[] = [];
  /** The fingerprint of the last probe. */
  private probe: string | null = null;
  private unreturnedProbes = 0;
  private readonly silence: Timer;
  /** Runs while the line is looped. */
  private readonly lifetime: Timer;

  constructor(
    private readonly owner: LoopOwner,
    private readonly random: Random,
  ) {
    this.lifetime = owner.timers.create(() => owner.review());
    this.silence = owner.timers.create(() => {
      this.awaitSilence();
      if (owner.fault) this.sendProbe();
    });
  }

  get looped(): boolean {
    return this.lifetime.running;
  }

  /** Fires no event, and does nothing if it has been started. */
  start(): void {
    if (!this.silence.running) this.awaitSilence();
  }

  stop(): void {
    this.restore(undefined);
  }

  /** Counts a DCE's T392 of silence from now. */
  awaitSilence(): void {
    const { role, t392 } = this.owner.settings;
    // The network side's own T392 must expire first, since that may be what brings the link down.
    if (role === 'dce') this.silence.start(t392 + 1);
  }

  /** Whether a frame equals one of ours, and the probes have yet to rule out a loop. */
  mayBeEcho(frame: Buffer): boolean {
    return this.unreturnedProbes < probesToRuleOut && this.recent.includes(fingerprint(frame));
  }

  sent(frame: Buffer): void {
    this.recent = [...this.recent, fingerprint(frame)].slice(-rememberedFrames);
  }

  /**
   * Returns whether the frame is known to be our own, and so must be ignored. `mirrorsPoll` says that it is an enquiry
   * with the send number of our unanswered poll.
   */
  receive(frame: Buffer, mirrorsPoll: boolean): boolean {
    const { owner, looped } = this;
    const print = fingerprint(frame);
    const familiar = this.recent.includes(print);
    // The probe leaves before an NNI's answer to the enquiry, so it also returns first, and the link never comes up.
    if (familiar && mirrorsPoll && this.recent.indexOf(this.probe ?? '') < this.recent.lastIndexOf(print))
      this.sendProbe();
    if (!familiar || (!looped && print !== this.probe)) {
      this.lifetime.stop();
      return false;
    }
    this.unreturnedProbes = 0;
    const { role, t391, t392 } = owner.settings;
    this.lifetime.start(loopLifetime * (role === 'dce' ? t392 : t391));
    if (!looped) owner.loopFound();
    return true;
  }

  save(): LoopState {
    return {
      recent: [...this.recent],
      probe: this.probe,
      unreturnedProbes: this.unreturnedProbes || undefined,
      silence: this.silence.save(),
      lifetime: this.lifetime.save(),
    };
  }

  restore(state: LoopState | undefined): void {
    this.recent = [...(state?.recent ?? [])];
    this.probe = state?.probe ?? null;
    this.unreturnedProbes = state?.unreturnedProbes ?? 0;
    this.silence.restore(state?.silence ?? null);
    this.lifetime.restore(state?.lifetime ?? null);
  }

  private sendProbe(): void {
    const { owner } = this;
    const probe = encodeProbe(owner.type ?? 'q933a', owner.settings.headerLength, this.random(nonceLength));
    this.probe = fingerprint(probe);
    this.unreturnedProbes++;
    owner.send(probe, 'status');
  }
}
