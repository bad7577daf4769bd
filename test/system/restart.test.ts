/** `framewire restart` with real processes: under traffic, with other clients and signals, and when it fails. */
import { existsSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { allUp, busyConfig, noHarm, startBusyPair } from '../support/busy-pair.js';
import { Daemon, framewire } from '../support/daemon.js';
import { type Alterations, Installation, replacing, withVersion } from '../support/installation.js';
import { Lab, namespaces, until } from '../support/lab.js';
import { describeWith, tool } from '../support/needs.js';
import { childrenOf, descendantsOf, isRunning, openFilesOf } from '../support/processes.js';

/** One recorded conversation for each version in src/management/restart/messages.ts. A sample is never changed. */
const samples = fileURLToPath(new URL('restart-samples', import.meta.url));
const oldDaemon = fileURLToPath(new URL('../support/old-daemon.py', import.meta.url));

const restart = (daemon: Daemon) => daemon.api('/v1/restart', 'POST');

/** Makes the new version run `code` just before the first call of a function in its take-over. */
const before = (call: string, code: string): Alterations => ({
  'dist/management/restart/take-over.js': replacing(new RegExp(`^(?= .*\\b${call}\\()`, 'm'), `${code};\n`),
});
const hang = 'Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0)';
const crash = 'process.kill(process.pid, "SIGKILL")';

/** A version that waits at one step until the test lets it go on. */
function installPausing(lab: Lab, installation: Installation, call: string) {
  const file = lab.path(`paused-${performance.now()}`);
  const fs = 'process.getBuiltinModule("fs")';
  const wait = `${fs}.writeFileSync("${file}", ""); while (${fs}.existsSync("${file}")) ${hang.replace(/\)$/, ', 10)')}`;
  installation.install(before(call, wait));
  return { reached: () => until(() => existsSync(file), `the new version to reach ${call}`), goOn: () => rmSync(file) };
}

async function monitor(daemon: Daemon) {
  const program = daemon.host.start(daemon.command('monitor', '--json'));
  await program.printed(/Watching/);
  const events = () => program.stdout.split('\n').flatMap((line) => (line.endsWith('}') ? JSON.parse(line) : []));
  return { program, events };
}

/** Asks /readyz again and again, on both listeners. The returned function stops that, and gives the distinct answers. */
function probeReadiness({ host, socket }: Daemon) {
  const script = `
import select, socket, sys
answers = set()
while not select.select([0], [], [], 0.005)[0]:
    for family, address in (socket.AF_INET, ("127.0.0.1", 9915)), (socket.AF_UNIX, sys.argv[1]):
        with socket.socket(family) as client:
            client.connect(address)
            client.sendall(b"GET /readyz HTTP/1.0\\r\\n\\r\\n")
            answers.add(client.makefile().read()[9:12])
print(*answers)`;
  const program = host.start(['python3', '-c', script, socket]);
  return async () => {
    program.child.stdin!.end();
    await program.exited;
    return program.output.trim();
  };
}

/** One daemon from an installation that the test may replace. `wrapper` is a command to run it under. */
async function startAlone(wrapper: string[] = []) {
  const lab = Lab.forTest();
  const installation = new Installation(lab);
  const daemon = new Daemon(await lab.host('a')).write(busyConfig(1, 2));
  await daemon.start(wrapper, installation.command);
  return { lab, installation, daemon, first: daemon.program.child.pid! };
}

describeWith([...namespaces, tool('python3')], 'framewire restart', () => {
  test('hands 1,000 pseudowires with LMI and BFD over under traffic, and nobody else can tell', async () => {
    const lab = Lab.forTest();
    const installation = new Installation(lab);
    const settings = { sequencing: true, bfd: { interval: '2s', multiplier: 5 } };
    const { near, far, traffic, config } = await startBusyPair(lab, 1000, { settings, command: installation.command });
    config.ports.spare = { udp: { listen: '127.0.0.1:5000', remote: '127.0.0.1:5001' } };
    await near.reload(config);
    for (const path of ['ports/spare/disable', 'log?level=warn']) await near.api(`/v1/${path}`, 'POST');
    for (const daemon of [near, far]) await daemon.api('/v1/peers/far/trace?on=true', 'POST');
    const [ours, theirs] = await Promise.all([monitor(near), monitor(far)]);
    const capture = near.host.start(near.command('capture', 'pseudowire', 'pvc0.17', '-w', lab.path('capture')));
    await capture.printed(/Capturing/);
    const statusBefore = await near.status();
    const readiness = probeReadiness(near);
    await traffic.start();

    installation.install(withVersion('9.0.0'));
    rmSync(lab.path('release-1'), { recursive: true });
    expect(await near.api('/v1/reload', 'POST')).toEqual({ errors: [expect.stringContaining('framewire restart')] });
    near.write({ ...config, node: { ...config.node, workers: 2 } });
    const { code, stdout, stderr } = await near.cli('restart', '--json');
    expect([code, stderr]).toEqual([0, '']);
    expect(JSON.parse(stdout)).toMatchObject({ version: '9.0.0', workers: 2, pid: expect.any(Number) });
    await traffic.flows();

    const { harm, sent } = await traffic.stop();
    expect(harm).toEqual([noHarm, noHarm]);
    expect(await readiness()).toBe('200');
    expect(await near.status()).toEqual(statusBefore);
    const keepalives = ['Hello', 'ACK', 'ZLB'];
    expect(theirs.events().filter(({ message }) => !keepalives.includes(message?.type))).toEqual([]);
    const metrics = await near.metrics();
    expect(metrics.get('framewire_build_info{version="9.0.0"}')).toBe(1);
    const { counters } = await near.api('/v1/pseudowires/pvc0.16');
    expect(Math.min(counters.receivedFrames, counters.sentFrames)).toBeGreaterThanOrEqual(Math.min(...sent) / 2 - 1);
    expect(await near.api('/v1/log')).toEqual({ level: 'warn' });
    expect(await near.api('/v1/peers/far')).toMatchObject({ traced: true });

    // A capture ends, and a monitor follows the new daemon.
    expect(await capture.exited).toBe(0);
    expect(ours.events()).toContainEqual(expect.objectContaining({ event: 'restart', version: '9.0.0' }));
    await until(async () => {
      for (const action of ['enable', 'disable']) await near.api(`/v1/ports/spare/${action}`, 'POST');
      return ours.events().some(({ name }) => name === 'spare');
    }, 'an event of the new daemon');

    expect(await near.program.stop()).toBe(0);
    await far.reaches('peers', 'far', 'down', 5000);
    expect(existsSync(near.socket)).toBe(false);
    expect(await ours.program.exited).toBe(1);
  });

  test('leaves the old daemon running, with nothing lost, whatever goes wrong in the new version', async () => {
    const lab = Lab.forTest();
    const installation = new Installation(lab);
    const { near, traffic, config } = await startBusyPair(lab, 10, { command: installation.command, rate: 200 });
    const first = near.program.child.pid!;
    const statusBefore = await near.status();
    const readiness = probeReadiness(near);
    await traffic.start();

    const failures: [Alterations, RegExp][] = [
      [{ 'dist/cli/main.js': () => 'not a program' }, /exited with status 1 while starting[^]*SyntaxError/],
      [{ 'dist/dataplane/addon.js': replacing('framewire.node', 'absent.node') }, /addon cannot be loaded/],
      [{ 'dist/management/restart/messages.js': replacing('Version = 1', 'Version = 0') }, /knows only version 0/],
      [before('prepareTakeOver', crash), /ended by SIGKILL while starting/],
      [before('restoreGateway', 'state.gateway.version = 99'), /failed while restoring[^]*99/],
      [before('restoreGateway', crash), /ended by SIGKILL while restoring/],
      [before('restoreGateway', hang), /did not answer for 4.0 s while restoring/],
      [before('dataplane.takeOver', 'engine.octets.fill(255)'), /failed while taking the sockets over/],
      [before('restoreDaemon', crash), /ended by SIGKILL while taking the sockets over/],
      [before('restoreDaemon', hang), /did not answer for 0.5 s while taking the sockets over/],
    ];
    const fails = async (cause: RegExp) => {
      expect(await restart(near)).toEqual({ errors: expect.toSatisfy((lines) => cause.test(lines.join('\n'))) });
      await until(() => childrenOf(first).length === 0, 'the new process to be gone');
    };
    for (const [alterations, cause] of failures) {
      installation.install(alterations);
      await fails(cause);
    }
    installation.install();
    near.write({ ...config, colour: 'red' });
    const { code, stderr } = await near.cli('restart');
    expect([code, stderr]).toEqual([1, expect.stringMatching(/a\.yaml:\d+.*colour[^]*Nothing was handed over/)]);

    near.write({ ...config, pseudowires: {} });
    expect((await near.cli('restart', '--dry-run')).stdout).toMatch(
      /remove pseudowire pvc0.16.*INTERRUPTS[^]*disruptive: 10. Nothing was handed over/,
    );
    await until(() => childrenOf(first).length === 0, 'the new process to be gone');
    expect(await near.status()).toEqual(statusBefore);

    expect(await restart(near.write(config))).toMatchObject({ pid: expect.any(Number) });
    await traffic.flows();
    expect((await traffic.stop()).harm).toEqual([noHarm, noHarm]);
    expect(await readiness()).toBe('200');
    await allUp(near);
  });

  test('gives up on a version that hangs while it starts, and serves meanwhile', async () => {
    const { lab, installation, daemon } = await startAlone();
    const pause = installPausing(lab, installation, 'prepareTakeOver');
    const outcome = restart(daemon);
    await pause.reached();
    expect(await daemon.api('/v1/ports/serial0/disable', 'POST')).toMatchObject({ reason: 'disabled' });
    expect(await outcome).toEqual({ errors: ['The new version did not answer for 30.0 s while starting.'] });
  });

  test('as process 1, leaves no chain, zombie or descriptor behind, and passes on what came meanwhile', async () => {
    const { lab, installation, daemon, first: unshare } = await startAlone(['unshare', '--pid', '--kill-child']);
    const [first] = childrenOf(unshare);
    const onlyChild = () =>
      until(() => descendantsOf(first).length === 1 && childrenOf(first)[0], 'one process under the first');
    await restart(daemon);
    const files = [first, await onlyChild()].map(openFilesOf);

    const pause = installPausing(lab, installation, 'restoreGateway');
    const paused = restart(daemon);
    await pause.reached();
    installation.install();
    const waiting = ['restart', 'reload', 'ports/serial0/disable'].map((path) => daemon.api(`/v1/${path}`, 'POST'));
    daemon.write(busyConfig(1, 3));
    expect(await daemon.api('/readyz')).toEqual({ ok: true });
    pause.goOn();
    const [one, other, reload, port] = await Promise.all([paused, ...waiting]);
    expect(other.pid).toBeGreaterThan(one.pid);
    expect([reload, port]).toMatchObject([{ changes: expect.any(Array) }, { reason: 'disabled' }]);
    await daemon.reaches('ports', 'serial0', 'disabled');
    expect((await daemon.status()).pseudowires).toHaveLength(3);

    const pauseAgain = installPausing(lab, installation, 'restoreGateway');
    const last = restart(daemon);
    await pauseAgain.reached();
    daemon.write(busyConfig(1, 4));
    process.kill(first, 'SIGHUP');
    pauseAgain.goOn();
    await last;
    await until(async () => (await daemon.status()).pseudowires.length === 4, 'the reload');

    const pids = [first, await onlyChild()];
    await until(() => pids.every((pid, index) => openFilesOf(pid) <= files[index]), 'no more descriptors than before');
    for (const pid of pids) process.kill(pid, 'SIGUSR1');
    await daemon.api('/v1/reload', 'POST');
    expect(daemon.host.sh('ss -ltnH'), "Node's debugger").not.toContain(':9229');
    process.kill(first, 'SIGTERM');
    expect(await daemon.program.exited).toBe(0);
    expect(daemon.program.stderr).toBe('');
  });

  test('says so if the new version has taken over and cannot apply the file', async () => {
    const { daemon } = await startAlone();
    await daemon.host.listen('127.0.0.1', 9916);
    daemon.write({ ...busyConfig(1, 2), management: { metrics: '127.0.0.1:9916' } });
    const { code, stderr } = await daemon.cli('restart');
    expect([code, stderr]).toEqual([1, expect.stringMatching(/cannot listen[^]*not applied[^]*handed over to/)]);
    expect(await daemon.api('/readyz')).toEqual({ ok: true });
  });

  test('says that the gateway has stopped if the new version fails after the commit', async () => {
    const { installation, daemon } = await startAlone();
    installation.install(before('startGateway', 'throw new Error("too late")'));
    const { code, stderr } = await daemon.cli('restart');
    expect([code, stderr]).toEqual([1, expect.stringMatching(/too late\nThe gateway has stopped/)]);
    expect(await daemon.program.exited).toBe(137);
    await daemon.program.printed(/too late.*restart failed/);
  });

  test('stays healthy, and feeds the watchdog, between the commit and the start of the new daemon', async () => {
    const { lab, installation, daemon } = await startAlone(['env', 'WATCHDOG_USEC=30000']);
    const pause = installPausing(lab, installation, 'startGateway');
    const outcome = restart(daemon);
    await pause.reached();
    await sleep(100);
    expect(await daemon.api('/healthz')).toEqual({ ok: true });
    pause.goOn();
    expect(await outcome).toMatchObject({ version: expect.any(String), changes: [] });
    expect(daemon.program.stdout).not.toContain('internal error');
  });

  test.each([
    ['SIGTERM to the first process', 0, (first: number) => process.kill(first, 'SIGTERM')],
    ['Ctrl-C', 0, (first: number) => process.kill(-first, 'SIGINT')],
    ['SIGKILL to the first process', null, (first: number) => process.kill(first, 'SIGKILL')],
    ['SIGKILL to the daemon', 137, (_: number, daemon: number) => process.kill(daemon, 'SIGKILL')],
  ])('%s, in the middle of a second restart, ends every process', async (_, status, signal) => {
    const { lab, installation, daemon, first } = await startAlone(['setsid']);
    const { pid } = await restart(daemon);
    const pause = installPausing(lab, installation, 'restoreGateway');
    void restart(daemon).catch(() => undefined);
    await pause.reached();
    const all = descendantsOf(first);
    signal(first, pid);
    expect(await daemon.program.exited).toBe(status);
    await until(() => !all.some(isRunning), 'every process to end');
    expect(daemon.program.stdout.includes('"stopping"')).toBe(status === 0);
  });

  test.each(readdirSync(samples))('takes over from a daemon that speaks as in sample %s', async (sample) => {
    const lab = Lab.forTest();
    const host = await lab.host('a');
    const { stdout, stderr } = await host.run(['python3', oldDaemon, join(samples, sample), lab.folder, ...framewire]);
    expect(stderr).toBe('');
    expect(JSON.parse(stdout)).toEqual({
      answers: ['prepared', 'restored', 'imported', 'started', 'finished'],
      log: { level: 'error' },
      reports: ['READY=1', 'STOPPING=1'].map((message) => ({ type: 'notify', message })),
      status: 0,
    });
  });

  test('exits with status 3 if the running release cannot hand over', async () => {
    const lab = Lab.forTest();
    const installation = new Installation(lab);
    installation.install({ 'dist/management/http/routes.js': replacing('POST /v1/restart', 'POST /v1/absent') });
    const daemon = await new Daemon(await lab.host('a')).write(busyConfig(1, 2)).start([], installation.command);
    expect(await daemon.cli('restart')).toMatchObject({ code: 3, stderr: expect.stringContaining('cannot hand over') });
  });
});
