import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Timers } from '../../src/time/timers.js';

test('timers expire at their last deadline, in order, unless stopped', () => {
  const operation = fc.tuple(fc.nat(19), fc.option(fc.nat(1000)));
  fc.assert(
    fc.property(fc.array(operation, { maxLength: 200, size: 'max' }), (operations) => {
      const timers = new Timers();
      const fired: [number, number][] = [];
      const all = Array.from({ length: 20 }, (_, index) => timers.create(() => fired.push([index, timers.now])));
      const expected = new Map<number, number>();
      for (const [index, delay] of operations) {
        if (delay === null) {
          all[index].stop();
          expected.delete(index);
        } else {
          all[index].start(delay);
          expected.set(index, delay);
        }
      }
      timers.elapse(1000);
      expect(new Map(fired)).toEqual(expected);
      expect(fired.map(([, time]) => time)).toEqual([...expected.values()].sort((a, b) => a - b));
    }),
  );
});

test('a periodic timer expires once after a stall', () => {
  const timers = new Timers();
  let count = 0;
  const timer = timers.create(() => {
    count++;
    timer.start(10);
  });
  timer.start(10);
  timers.advance(1000);
  expect([count, timers.nextDeadline]).toEqual([1, 1010]);
});
