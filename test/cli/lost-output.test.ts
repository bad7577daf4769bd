/** A command fails when its output or its packets were lost, and a capture file is private. */
import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, mkdtempSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { createServer, type ServerResponse } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { pcapngHeader, pcapngPacket } from '../../src/wire/pcap.js';
import { framewire } from '../support/daemon.js';

function newFolder(): string {
  const folder = mkdtempSync(join(tmpdir(), 'framewire-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  return folder;
}

/** In the script, "$@" is the framewire command. */
const shell = (script: string, cwd = newFolder()) =>
  new Promise((resolve) =>
    execFile('bash', ['-o', 'pipefail', '-c', script, '-', ...framewire], { cwd }, (error, _, stderr) =>
      resolve([error?.code ?? 0, stderr]),
    ),
  );

test.each([
  ['"$@" decode 186103cc >/dev/full', 1, /incomplete.*ENOSPC/],
  ['"$@" --version >/dev/full', 1, /incomplete.*ENOSPC/],
  ['ulimit -f 1; "$@" interop --list --json >file', 1, /incomplete.*EFBIG/],
  ['(yes 186103cc 2>&- || true) | "$@" decode - | head -1', 0, /^$/],
])('%s exits %i', async (script, status, said) => {
  expect(await shell(script)).toEqual([status, expect.stringMatching(said)]);
});

test.each([
  ['is whole', 0, (response: ServerResponse) => response.end(), 0, /1 packet captured/],
  ['has a gap', 7, (response: ServerResponse) => response.end(), 1, /missed 7 packets/],
  ['loses the daemon', 0, (response: ServerResponse) => response.destroy(), 1, /daemon stopped/],
])('a capture that %s says so, and is private', async (_, missed, end, status, said) => {
  const folder = newFolder();
  const blocks = Buffer.concat([pcapngHeader(107, 's0'), pcapngPacket(1, 'sent', Buffer.alloc(5), missed)]);
  const server = createServer((_request, response) => response.write(blocks, () => end(response)));
  await once(server.listen(join(folder, 'socket')), 'listening');
  onTestFinished(() => void server.close());
  const file = join(folder, 'old');
  writeFileSync(file, Buffer.alloc(1000));
  chmodSync(file, 0o644);
  expect(await shell('"$@" capture port s0 -w old -s socket', folder)).toEqual([status, expect.stringMatching(said)]);
  expect([statSync(file).mode & 0o777, readFileSync(file)]).toEqual([0o600, blocks]);
});
