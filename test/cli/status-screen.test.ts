/** The screen of `framewire status` fits the terminal and shows problems first. */
import { afterAll, beforeAll, expect, test, vi } from 'vitest';
import { statusScreen } from '../../src/cli/status-screen.js';

// The screen shows how long each row has had its state, so the clock stands still.
const since = '2025-01-01T00:00:00.000Z';
beforeAll(() => void vi.setSystemTime(since));
afterAll(() => void vi.useRealTimers());

const pseudowire = (index: number, reason?: string) => ({
  name: `pvc${index}`,
  port: 'serial0',
  dlci: index,
  peer: 'far',
  since,
  state: reason ? 'down' : 'up',
  reason,
  detail: reason && `Because of ${reason}\x1b[2J. `.repeat(5),
});
const screenOf = (pseudowires: object[]) =>
  statusScreen(
    { node: { hostname: 'pe1', routerId: '192.0.2.1' }, ports: [], peers: [], bgp: [], vpls: [], pseudowires } as any,
    {
      rows: 24,
      columns: 80,
    },
  );

test('status fits a screen at any scale, with each kind of problem first', () => {
  const reasonOf = (index: number) => (index === 99_999 ? 'gave-up' : index % 2 === 1 ? 'port-down' : undefined);
  const lines = screenOf(Array.from({ length: 100_000 }, (_, index) => pseudowire(index, reasonOf(index))));
  expect([lines.length < 24, lines.filter((line) => line.length > 80 || line.includes('\x1b'))]).toEqual([true, []]);
  expect(lines.join('\n')).toMatch(
    /pseudowires 50000\/100000\n\n.*pvc1 +down: port-down.*49998 more[^]*pvc99999 +down: gave-up[^]*pvc0 +up[^]*status --all/,
  );
});

test('a small status is shown whole', () => {
  expect(screenOf([pseudowire(16), pseudowire(17, 'gave-up')]).join('\n')).toMatch(
    /pvc17[^]*pvc16 +up +0s +serial0 DLCI 16 to far$/,
  );
});
