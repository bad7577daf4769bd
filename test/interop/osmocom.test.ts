/**
 * Runs a gateway against Osmocom's libosmogb, a strict Q.933 peer. Both have their default timers, and share a virtual
 * clock, so that minutes pass in a fraction of a second.
 */
import { execFileSync, spawn } from 'node:child_process';
import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { portDetails } from '../../src/management/views/details.js';
import { Network, Node } from '../simulation/index.js';
import { hex } from '../support/hex.js';
import { describeWith, tool } from '../support/needs.js';

const library = {
  met: existsSync('/usr/include/osmocom/gprs/frame_relay.h'),
  remedy: 'apt-get install libosmocore-dev',
};

/** The port `line` faces Osmocom. Its DLCIs, from 102 up, are switched to the port `far`. */
const configuration = (lmi: object, pvcs: number) => ({
  node: { 'router-id': '192.0.2.1' },
  ports: {
    line: { udp: { listen: '127.0.0.1:5000', remote: '127.0.0.1:5001' }, lmi },
    far: { udp: { listen: '127.0.0.1:5002', remote: '127.0.0.1:5003' }, lmi: { type: 'none' } },
  },
  pseudowires: Object.fromEntries(
    Array.from({ length: pvcs }, (_, index) => 102 + index).map((dlci) => [
      `pvc${dlci}`,
      { port: 'line', dlci, to: { port: 'far', dlci } },
    ]),
  ),
});

describeWith([library, tool('gcc')], 'libosmogb', () => {
  let folder: string;
  beforeAll(() => {
    folder = mkdtempSync(join(tmpdir(), 'framewire-'));
    const source = fileURLToPath(new URL('osmocom/link.c', import.meta.url));
    execFileSync('gcc', [source, '-o', join(folder, 'link'), '-losmogb', '-losmocore']);
  });
  afterAll(() => rmSync(folder, { recursive: true }));

  function attach(role: 'user' | 'network', lmi: object = {}, pvcs = 1) {
    const child = spawn(join(folder, 'link'), [role], { stdio: ['pipe', 'pipe', 'ignore'] });
    onTestFinished(() => void child.kill());
    const reports = createInterface(child.stdout)[Symbol.asyncIterator]();
    const command = (text: string) => child.stdin.write(`${text}\n`);
    const network = new Network(1);
    const node = new Node(network, '192.0.2.1').start(configuration(lmi, pvcs));
    const socket = Object.assign(node.router(5000), { polling: false });
    const line = { state: 'through' as 'through' | 'cut' | 'looped' };
    socket.receive = (frame) => {
      if (line.state === 'through') command(`receive ${frame.toString('hex')}`);
      if (line.state === 'looped') socket.send(frame);
    };
    /** Lets time pass. Gives Osmocom's active DLCIs at the end, and each state that either end had on the way. */
    async function run(seconds: number) {
      const seen = { theirs: new Set<boolean>(), ours: new Set<string>(), active: [] as number[] };
      for (let second = 0; second < seconds; second++) {
        command('second');
        const { sent, up, active } = JSON.parse((await reports.next()).value);
        if (line.state === 'through' && node.gateway) for (const frame of sent) socket.send(hex(frame));
        network.run(1);
        seen.theirs.add(up);
        if (node.gateway) seen.ours.add(node.state('ports', 'line'));
        seen.active = active;
      }
      return { theirs: [...seen.theirs], ours: [...seen.ours], active: seen.active };
    }
    const details = () => portDetails(node.gateway, node.entry('ports', 'line')).lmi;
    const setFarEnd = (up: boolean) => node.setLink(5002, up ? undefined : { reason: 'no-carrier', detail: 'Cut.' });
    return { node, line, run, command, details, setFarEnd };
  }
  const steady = (...active: number[]) => ({ theirs: [true], ours: ['up'], active });

  test.each([{}, { n392: 1 }, { asynchronous: true }, { strict: true }])(
    'as user, follows each change of a PVC while the link stays up, with %o',
    async (lmi: any) => {
      const { run, details, setFarEnd } = attach('user', lmi);
      await run(45);
      for (const up of [false, true, false, true, false, true]) {
        setFarEnd(up);
        expect(await run(70)).toEqual(up ? steady(102) : steady());
      }
      expect(details()).toMatchObject({
        type: 'q933a',
        sequenceErrors: 0,
        ignoredForms: lmi.strict ? undefined : ['unasked'],
      });
    },
  );

  test('as user, is no longer tried once a reload has set strict', async () => {
    const { node, run, details, setFarEnd } = attach('user');
    await run(45);
    node.reload(configuration({ strict: true }, 1));
    setFarEnd(false);
    expect([await run(130), details().ignoredForms]).toEqual([steady(), undefined]);
  });

  test('as user, stays up through a restart, a reset and a crash that costs it two polls', async () => {
    const { node, run } = attach('user');
    await run(45);
    node.handOver();
    expect(await run(70)).toEqual(steady(102));
    node.gateway.resetPort('line');
    expect(await run(70)).toMatchObject({ theirs: [true], active: [102] });
    node.kill();
    expect((await run(20)).theirs).toEqual([true]);
    node.start(configuration({}, 1));
    expect(await run(130)).toMatchObject({ theirs: [true], active: [102] });
  });

  test('as user, gets its PVCs in one frame, since it discards a continued status', async () => {
    const { run, details } = attach('user', { segment: 64 }, 11);
    await run(45);
    const { theirs, ours, active } = await run(400);
    expect([theirs, ours, active.slice(0, 2), details().ignoredForms]).toEqual([
      [true],
      ['up'],
      [102, 103],
      ['continued'],
    ]);
  });

  test.each(['auto', 'q933a'])('as network, has its PVCs learnt within a few polls, with type %s', async (type) => {
    const { node, run, command, details } = attach('network', { role: 'dte', type }, 2);
    const states = () => ['pvc102', 'pvc103'].map((name) => node.state('pseudowires', name));
    command('add 102');
    await run(35);
    expect([details().type, states()]).toEqual(['q933a', ['up', 'pvc-unknown']]);
    await run(70);
    command('add 103');
    expect([await run(25), states()]).toEqual([steady(102, 103), ['up', 'up']]);
    expect(await run(300)).toEqual(steady(102, 103));
  });

  test.each([
    ['user', 'dce'],
    ['network', 'dte'],
  ] as const)('as %s, returns after a cut and after a loop', async (role, ours) => {
    const { node, line, run, command } = attach(role, { role: ours });
    if (role === 'network') command('add 102');
    await run(45);
    for (const [state, reason] of [
      ['cut', 'lmi-down'],
      ['looped', 'lmi-looped'],
    ] as const) {
      line.state = state;
      expect([(await run(70)).active, node.state('ports', 'line')]).toEqual([[], reason]);
      line.state = 'through';
      await run(100);
      expect([await run(130), node.state('pseudowires', 'pvc102')]).toEqual([steady(102), 'up']);
    }
  });
});
