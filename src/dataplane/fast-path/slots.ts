/** The memory that the BPF program shares with this process: `FastSlot` in native/fast_path/tables.h. */

/** A slot has eight 64-bit words, and the last four are its sample. */
const words = { frames: 0, bytes: 1, failed: 2, heldUntil: 3, sample: 4, count: 8 };
/** Nanoseconds. It is `holdTime` in the program. */
const holdTime = 200_000_000n;

export interface SlotCounts {
  frames: number;
  bytes: number;
  failed: number;
}

/** Each pseudowire takes two neighbouring slots, and is known by the number of the first. */
export class Slots {
  readonly mostPairs: number;

  private readonly memory: BigUint64Array;
  /** The counts that `takeCounts` has reported. The program's own never go back to zero. */
  private readonly taken: BigUint64Array;
  private readonly free: number[] = [];
  private used = 0;

  constructor(private readonly shared: ArrayBuffer) {
    this.memory = new BigUint64Array(shared);
    this.taken = new BigUint64Array(this.memory.length);
    this.mostPairs = this.memory.length / words.count / 2;
  }

  takePair(): number | undefined {
    const first = this.free.pop() ?? (this.used < this.mostPairs ? 2 * this.used++ : undefined);
    if (first !== undefined) this.sampleOf(first + 1).fill(0);
    return first;
  }

  releasePair(first: number): void {
    this.free.push(first);
  }

  /** Sends the slot's frames to the engine for a moment, so that none overtakes one that the engine still has. */
  hold(slot: number): void {
    this.memory[slot * words.count + words.heldUntil] = process.hrtime.bigint() + holdTime;
  }

  /** What has been counted since the last call, if anything has. */
  takeCounts(slot: number): SlotCounts | undefined {
    const take = (word: number) => {
      const at = slot * words.count + word;
      const [now = 0n, before = 0n] = [this.memory[at], this.taken[at]];
      if (now === before) return 0;
      this.taken[at] = now;
      return Number(now - before);
    };
    const counts = { frames: take(words.frames), bytes: take(words.bytes), failed: take(words.failed) };
    return counts.frames + counts.bytes + counts.failed > 0 ? counts : undefined;
  }

  /** It is all zeros until a packet has been sampled. */
  sampleOf(slot: number): Buffer {
    return Buffer.from(this.shared, 8 * (slot * words.count + words.sample), 8 * (words.count - words.sample));
  }
}
