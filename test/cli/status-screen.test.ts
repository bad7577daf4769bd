import { expect, test } from 'vitest';
import { statusScreen } from '../../src/cli/status-screen.js';

const pseudowire = (index: number, reason?: string) => ({
  ...{ name: `pvc${index}`, port: 'serial0', dlci: index, peer: 'far', since: new Date().toISOString() },
  ...(reason ? { state: 'down', reason, detail: `Because of ${reason}\x1b[2J. `.repeat(5) } : { state: 'up' }),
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
