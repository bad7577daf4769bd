/** The log bounds what it writes, accounts for each line that it loses, and suits its form to where it goes. */
import { fstatSync } from 'node:fs';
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

test('a reader that catches up is told how many lines it lost', () => {
  const { log, lines, output } = logTo(true);
  output.cork();
  for (let count = 0; count < 400; count++) log.write('info', 'big', { count, text: 'x'.repeat(10_000) });
  vi.advanceTimersByTime(10_000);
  output.uncork();
  vi.advanceTimersByTime(10_000);
  expect(lines.pop()).toMatchObject({ msg: 'log lines lost', lines: 400 - lines.length });
  expect(log.dropped['slow-reader']).toBe(400 - lines.length);
});

test('lines that cannot be written are counted', async () => {
  const log = new Log(new Writable({ write: (_line, _, done) => done(new Error('ENOSPC')) }));
  for (const peer of ['a', 'b', 'c']) log.write('info', 'peer up', { peer });
  await expect.poll(() => log.dropped).toEqual({ repeated: 0, 'slow-reader': 0, 'write-failed': 3 });
});

test('a terminal gets text, and only the journal gets priorities', () => {
  const written = (stream: object, journal = '') => {
    vi.stubEnv('JOURNAL_STREAM', journal);
    let text = '';
    const output = new Writable({ write: (line, _, done) => ((text += line), done()) });
    new Log(Object.assign(output, stream)).write('warn', 'peer down', { peer: 'a', detail: 'It said \x1b[2J.' });
    vi.unstubAllEnvs();
    return text;
  };
  const { dev, ino } = fstatSync(1, { bigint: true });
  expect(written({ isTTY: true })).toMatch(/^\S+Z WARN {2}peer down {2}peer=a {2}It said \\x1b\[2J\.\n$/);
  expect(written({ fd: 1 }, `${dev}:${ino}`)).toMatch(/^<4>\{"level":"warn"/);
  expect(written({ fd: 1 }, `${dev}:${ino + 1n}`)).toMatch(/^\{"level":"warn"/);
});
