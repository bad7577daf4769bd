import { Writable } from 'node:stream';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Log } from '../../src/management/log.js';

function logTo(reads: boolean) {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const lines: any[] = [];
  const output = new Writable({ write: (line, _, done) => void (lines.push(JSON.parse(line)) && reads && done()) });
  return { log: new Log(output), lines, output };
}

test('repeated lines are left out and counted, and cannot crowd out others', () => {
  const { log, lines } = logTo(true);
  for (let count = 0; count < 100; count++) log.write('info', 'peer down', { peer: 'a' });
  for (let count = 0; count < 2000; count++) log.write('info', 'pseudowire up', { pseudowire: count });
  log.write('warn', 'peer down', { peer: 'line\nbreak' });
  vi.advanceTimersByTime(10_000);
  expect(lines).toHaveLength(5 + 500 + 1 + 2);
  expect(lines.slice(-3)).toMatchObject([
    { peer: 'line\nbreak', level: 'warn' },
    { message: 'peer down', lines: 95 },
    { message: 'pseudowire up', lines: 1500 },
  ]);
});

test('what waits for a stalled reader is bounded', () => {
  const { log, output } = logTo(false);
  for (let count = 0; count < 400; count++) log.write('info', 'big', { count, text: 'x'.repeat(10_000) });
  expect([output.writableLength < 1.1 * 2 ** 20, log.dropped['slow-reader'] > 250]).toEqual([true, true]);
});
