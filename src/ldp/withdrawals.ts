/**
 * Pairs each Label Withdraw of a pseudowire with its Label Release, in both directions.
 *
 * RFC 5036 3.5.10 has every Withdraw answered by a Release, and RFC 8077 7.2 exempts one with the status Wrong C-bit.
 * Routers differ over that exemption, so this file neither relies on such a Release nor is misled by one.
 */
import type { Timer, Timers } from '../time/timers.js';
import type { PwFec } from './fec.js';

type Binding = PwFec & { id: number; label: number };

/** Milliseconds for which a peer that withdrew with Wrong C-bit may map again before we release the old label. */
const remapTime = 250;
/** Milliseconds for which any Release without a label may be the answer to our Withdraw with Wrong C-bit. */
const optionalAnswerTime = 10_000;
/** For each PW ID. It bounds the memory that a peer costs which answers no Withdraw. */
const maxUnanswered = 16;

export class Withdrawals {
  /** Our withdrawals by PW ID, oldest first, each with the time until which a Release is expected. */
  private readonly unanswered = new Map<number, (Binding & { expectedUntil: number })[]>();
  /** By PW ID, the timers of the releases that we are holding back. */
  private readonly heldBack = new Map<number, Timer>();

  constructor(private readonly timers: Timers) {}

  stop(): void {
    for (const timer of this.heldBack.values()) timer.stop();
  }

  sent(binding: Binding, wrongControlWord: boolean): void {
    const expectedUntil = wrongControlWord ? this.timers.now + optionalAnswerTime : Infinity;
    const earlier = this.unanswered.get(binding.id) ?? [];
    this.unanswered.set(binding.id, [...earlier, { ...binding, expectedUntil }].slice(-maxUnanswered));
  }

  /**
   * Takes a Release, and returns whether it answers one of our withdrawals. If so, it says nothing about the label that
   * we have mapped since. The Label TLV is optional (RFC 5036 3.5.11), and freeRtr never sends it.
   */
  answeredBy({ id = 0, type, controlWord }: PwFec, label: number | undefined): boolean {
    const waiting = this.unanswered.get(id) ?? [];
    const index = waiting.findIndex((each) =>
      label === undefined
        ? each.type === type && (each.controlWord === controlWord || this.timers.now < each.expectedUntil)
        : each.label === label,
    );
    // A peer answers in order, so it will not answer the earlier withdrawals any more.
    waiting.splice(0, index + 1);
    if (waiting.length === 0) this.unanswered.delete(id);
    return index >= 0;
  }

  /**
   * The peer has withdrawn with Wrong C-bit. FRR maps again only after a Release. A peer that follows RFC 8077 maps again
   * at once, perhaps with the same label, which a Release would then take away. So `release` runs only if no mapping comes.
   */
  holdBack(id: number, release: () => void): void {
    this.mappedAgain(id);
    const timer = this.timers.create(() => {
      this.heldBack.delete(id);
      release();
    });
    this.heldBack.set(id, timer);
    timer.start(remapTime);
  }

  mappedAgain(id: number): void {
    this.heldBack.get(id)?.stop();
    this.heldBack.delete(id);
  }
}
