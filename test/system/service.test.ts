/** What `run`, `check` and `reload` do for systemd, and how commands meet a stuck daemon or a file that is too large. */
import { mkdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { Daemon, framewire } from '../support/daemon.js';
import { Lab, namespaces } from '../support/lab.js';
import { describeWith } from '../support/needs.js';

const bySystemd = ['sh', '-c', 'SYSTEMD_EXEC_PID=$$ exec "$@"', 'sh'];

describeWith(namespaces, 'the service', () => {
  test('only systemd is told not to retry a bad file or a missing privilege', async () => {
    const lab = Lab.forTest();
    const host = await lab.host('a');
    const run = [...framewire, 'run', lab.write('bad.yaml', 'prots: {}')];
    expect(await host.run([...bySystemd, ...run])).toMatchObject({ code: 78, stderr: expect.stringMatching(/prots/) });
    expect(await host.run(['env', 'SYSTEMD_EXEC_PID=1', ...run])).toMatchObject({ code: 1 });

    const { file } = new Daemon(host).write({
      ports: { s0: { udp: { listen: '127.0.0.1:500', remote: '127.0.0.1:9' } } },
    });
    const unprivileged = ['setpriv', '--bounding-set=-net_bind_service'];
    expect(await host.run([...unprivileged, ...bySystemd, ...framewire, 'run', file])).toMatchObject({
      code: 78,
      stderr: expect.stringContaining('drop-ins/low-ports.conf'),
    });
  });

  test("the unit's reload finds the socket after it has moved", async () => {
    const lab = Lab.forTest();
    const host = await lab.host('a');
    mkdirSync(lab.path('run'));
    const inUnit = ['env', `RUNTIME_DIRECTORY=${lab.path('run')}`];
    const daemon = await new Daemon(host).write({}).start(inUnit);
    daemon.write({ management: { socket: lab.path('moved.sock') } });
    const reload = () => host.run([...inUnit, ...framewire, 'reload']);
    expect((await reload()).stdout).toMatch(/Applied/);
    expect((await reload()).stdout).toMatch(/Nothing differs/);
  });

  test('a command gives up on a stopped daemon, but not on a quiet one', async () => {
    const lab = Lab.forTest();
    const host = await lab.host('a');
    const start = (name: string) => Daemon.start(host, { management: { metrics: false } }, name);
    const [stopped, quiet] = await Promise.all([start('stopped'), start('quiet')]);
    const monitor = host.start(quiet.command('monitor'));
    await monitor.printed(/Watching/);
    stopped.program.child.kill('SIGSTOP');
    const result = await stopped.cli('status');
    stopped.program.child.kill('SIGCONT');
    expect(result).toMatchObject({ code: 1, stderr: expect.stringMatching(/has not answered/) });
    expect(monitor.child.exitCode).toBeNull();
  });

  test.each([['check'], ['interop', '--list']])('%s refuses a file that its heap cannot hold', async (...command) => {
    const lab = Lab.forTest();
    const file = lab.write('large.yaml', `ldp: {interfaces: [${'a,'.repeat(1 << 20)}a]}`);
    const program = lab.start(['env', 'NODE_OPTIONS=--max-old-space-size=48', ...framewire, ...command, file]);
    expect(await program.exited).toBe(1);
    expect(program.stderr).toMatch(/large\.yaml.*(memory|limit)/);
  });
});
