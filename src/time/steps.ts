/**
 * Long work that is written as a generator, so that it can run at once or in slices. Between two slices the event loop
 * has its turn, and LMI, Hello and the management API are answered.
 */
import { setImmediate } from 'node:timers/promises';

/** Work that may be paused wherever it yields. */
export type Steps<T = void> = Generator<void, T>;

/** How many items {@link stepThrough} takes in one step. Work on fewer items than this is never paused. */
export const itemsPerStep = 8;
const sliceMilliseconds = 20;

export function* stepThrough<T>(items: Iterable<T>, visit: (item: T) => void): Steps {
  let count = 0;
  for (const item of items) {
    visit(item);
    if (++count % itemsPerStep === 0) yield;
  }
}

export function runAtOnce<T>(steps: Steps<T>): T {
  for (;;) {
    const step = steps.next();
    if (step.done) return step.value;
  }
}

/** Each slice runs inside `enter`. */
export async function runInSlices<T>(steps: Steps<T>, enter: <R>(slice: () => R) => R = (slice) => slice()) {
  const slice = () => {
    const end = performance.now() + sliceMilliseconds;
    for (;;) {
      const step = steps.next();
      if (step.done || performance.now() >= end) return step;
    }
  };
  for (;;) {
    const step = enter(slice);
    if (step.done) return step.value;
    await setImmediate();
  }
}
