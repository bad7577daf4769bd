/**
 * Passes a change of a port or a peer on to its circuits. There may be 500,000 of them, so when a reload causes the
 * change, the work is done in that reload's steps.
 */
import { itemsPerStep, type Steps, stepThrough } from '../../time/steps.js';

export class FanOut {
  private readonly postponed = new Map<object, () => Steps>();
  private postponing = false;

  /** Visits each circuit now, or in the steps of {@link stepThrough}, where each map is visited only once. */
  toEach<K, T>(circuits: ReadonlyMap<K, T>, visit: (circuit: T, key: K) => void): void {
    if (this.postponing && circuits.size > itemsPerStep)
      this.postponed.set(circuits, () => stepThrough(circuits, ([key, circuit]) => visit(circuit, key)));
    else for (const [key, circuit] of circuits) visit(circuit, key);
  }

  /** Changes each entry, and then makes the visits that those changes have asked for. */
  *stepThrough<T>(entries: Iterable<T>, change: (entry: T) => void): Steps {
    yield* stepThrough(entries, (entry) => {
      this.postponing = true;
      try {
        change(entry);
      } finally {
        this.postponing = false;
      }
    });
    for (const [circuits, visits] of this.postponed) {
      this.postponed.delete(circuits);
      yield* visits();
    }
  }
}
