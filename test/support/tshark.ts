import { execFile } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import type { Host } from './lab.js';
import { tool } from './needs.js';

export const tshark = tool('tshark');

/** The values of `fields` in each packet of `file` that matches the display filter. */
export async function readFields(file: string, filter: string, fields: string[], options: string[] = []) {
  const args = [
    '-n',
    '-r',
    file,
    ...options,
    '-Y',
    filter,
    '-T',
    'fields',
    ...fields.flatMap((field) => ['-e', field]),
  ];
  const { stdout } = await promisify(execFile)('tshark', args, { maxBuffer: 1 << 28 });
  return stdout
    .split('\n')
    .slice(0, -1)
    .map((line) => line.split('\t'));
}

/** The packets that tshark finds malformed or wrong. */
export const complaints = (file: string, options?: string[]) =>
  readFields(file, '_ws.malformed || _ws.expert.severity >= error', ['frame.number', '_ws.expert.message'], options);

/** Records an interface. The returned function stops the recording and gives the file. */
export async function record(host: Host, device: string, filter = '') {
  const file = host.lab.path(`${host.name}-${device}-${performance.now()}.pcapng`);
  const dumpcap = host.start(['dumpcap', '-q', '-i', device, '-f', filter, '-a', 'duration:300', '-w', file]);
  await dumpcap.printed(/File: /);
  return async () => {
    // The kernel hands packets over in blocks, at most 250 ms late.
    await sleep(600);
    await dumpcap.stop('SIGINT');
    return file;
  };
}
