/** What the shipped unit may do with and without its drop-ins, and the warnings about secret files. */
import { chmodSync, cpSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { checkSecretFiles } from '../../src/management/doctor/secret-checks.js';
import { checkService } from '../../src/management/doctor/service-checks.js';
import { closedTo, permissions } from '../../src/management/systemd/account.js';
import { remediesForDenials } from '../../src/management/systemd/drop-ins.js';
import { readUnit } from '../../src/management/systemd/unit.js';
import { valid } from '../support/configs.js';

function temporaryFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'framewire-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  return folder;
}

const serial = { ports: { s0: { serial: { device: '/dev/ttyUSB97' } } } };

test.each([
  ['net-admin', { ports: { t0: { tun: { interface: 'fr0' } } } }],
  ['serial', serial],
  ['low-ports', { peers: { p: { address: '192.0.2.1', signalling: 'ldp' } } }],
  ['xdp', { peers: { p: { address: '192.0.2.1', xdp: true } } }],
  ['fast-path', { node: { 'fast-path': true } }],
])('the drop-in %s is named until it is installed', (name, settings) => {
  const folder = temporaryFolder();
  const named = () =>
    checkService('pe.yaml', valid(settings), readUnit([folder])).flatMap(
      ({ detail }) => /drop-ins\/(\S+)\.conf/.exec(detail)?.[1] ?? [],
    );
  expect(named()).toEqual([]);
  cpSync('deploy/framewire.service', join(folder, 'framewire.service'));
  expect(new Set(named())).toEqual(new Set([name]));
  cpSync(`deploy/drop-ins/${name}.conf`, join(folder, 'framewire.service.d', `${name}.conf`));
  expect(named()).toEqual([]);
});

test('a device that is denied gets its drop-in, and one that is in use does not', () => {
  const remedies = (cause: string) => remediesForDenials([`ports.s0: Cannot open it: ${cause}.`], valid(serial));
  expect(remedies('Operation not permitted')).toEqual([expect.stringContaining('serial.conf')]);
  expect(remedies('Device or resource busy')).toEqual([]);
});

test('a secret file must be closed to other users, and open to the service', async () => {
  const folder = temporaryFolder();
  const secret = join(folder, 'pe2.secret');
  writeFileSync(secret, 'sesame');
  const config = valid({ peers: { p: { address: '192.0.2.1', 'secret-file': secret } } });
  const stranger = { name: 'stranger', uid: 54_321, gids: [] };
  chmodSync(secret, 0o644);
  expect(await checkSecretFiles('pe.yaml', config)).toMatchObject([{ detail: expect.stringContaining(secret) }]);
  expect(closedTo(stranger, secret, permissions.read)).toBe(folder);
  chmodSync(folder, 0o755);
  expect(closedTo(stranger, secret, permissions.read)).toBeUndefined();
  chmodSync(secret, 0o640);
  expect(await checkSecretFiles('pe.yaml', config)).toEqual([]);
  expect(closedTo(stranger, secret, permissions.read)).toBe(secret);
});
