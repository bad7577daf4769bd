/** The engine under a limit on memory: what does not fit is an error that the caller can catch, and never an abort. */
import { expect, test } from 'vitest';
import { Lab, namespaces } from '../support/lab.js';
import { describeWith, tool } from '../support/needs.js';

const script = `
  import { openDataplane } from '${new URL('../../dist/dataplane/native.js', import.meta.url).href}';
  const engine = openDataplane({ workers: 1 }, { portState() {} });
  const end = (port) => ({ address: '127.0.0.1', port });
  const settings = { headerLength: 2, maxFrame: 65000, queue: 64 << 20 };
  const attempts = [
    () => engine.reserve({ ports: 0, paths: 0, circuits: 1 << 20 }),
    () => engine.reserve({ ports: 0, paths: 0, circuits: 0, macs: 1 << 26 }),
    () => engine.setBridge(0, { macLimit: 1 << 26, ageing: 1000, qualified: false }),
    () => engine.reserve({ ports: 16, paths: 16, circuits: 1000, macs: 1000 }),
    ...Array.from({ length: 16 }, (_, row) => () =>
      engine.addPort(row, { kind: 'udp', listen: end(5000 + row), remote: end(6000) }, settings)),
  ];
  const outcomes = attempts.map((attempt) => {
    try {
      return attempt() ?? 'done';
    } catch (error) {
      return error.message;
    }
  });
  engine.close();
  console.log(JSON.stringify(outcomes));`;

describeWith([...namespaces, tool('prlimit')], 'the engine with 768 MiB', () => {
  test('refuses tables that do not fit, and takes ports whose queues could outgrow the limit', async () => {
    const host = await Lab.forTest().host('a');
    const limited = ['prlimit', `--data=${768 << 20}`, '--core=0'];
    const { code, stdout, stderr } = await host.run([
      ...limited,
      process.execPath,
      '--input-type=module',
      '-e',
      script,
    ]);
    expect(code, stderr).toBe(0);
    const refusal = 'The forwarding engine cannot get enough memory.';
    expect(JSON.parse(stdout)).toEqual([...Array(3).fill(refusal), ...Array(17).fill('done')]);
  });
});
