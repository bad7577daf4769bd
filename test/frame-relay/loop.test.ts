/** A looped line is down and says so, and two ends that happen to send equal messages are not taken for a loop. */
import { describe, expect, test } from 'vitest';
import { joined, poll, side } from './sides.js';

const farRoles = { dce: 'dte', dte: 'dce', nni: 'nni' };

/** Two ends that are joined, until `loop` turns the line back toward each of them. */
function loopable(settings: any) {
  const ends = joined({ ...settings, role: farRoles[settings.role] }, settings);
  const both = [ends.network, ends.user];
  const through = both.map(({ line }) => line);
  const { timers } = ends.user;
  let frames = 0;
  for (const end of both) end.lmi.setPvc(102, true);
  const loop = () => {
    for (const end of both)
      end.line = (frame) => timers.create(() => end.lmi.receive(frame)).start(20 + frames++ / 1e6);
  };
  const mend = () => both.forEach((end, index) => (end.line = through[index]));
  /** Gives each state that our end has in that many seconds. */
  const states = (seconds: number) => {
    const seen = new Set<string>();
    for (const end = timers.now + 1000 * seconds; timers.nextDeadline <= end;) {
      timers.advance(timers.nextDeadline);
      seen.add(ends.user.lmi.fault?.reason ?? 'up');
    }
    return [...seen];
  };
  return { ...ends, ours: ends.user, loop, mend, states };
}

describe.each(['dce', 'dte', 'nni'])('as %s', (role) => {
  test.each(['auto', 'q933a', 'ansi', 'cisco'])('with type %s, a loop is named until it is removed', (type) => {
    const { ours, loop, mend, states, run } = loopable({ role, type });
    loop();
    expect(states(16)).not.toContain('up');
    for (let round = 0; round < 2; round++) {
      expect(states(200)).toEqual(['lmi-looped']);
      mend();
      run(21);
      expect([states(200), ours.lmi.pvcFault(102)]).toEqual([['up'], undefined]);
      run(1);
      loop();
      // A DCE sends its first probe when the link has gone down.
      run(role === 'dce' ? 46 : 11);
    }
  });

  test('a loop that gives way to a dead line is no longer named', () => {
    const { ours, loop, run } = loopable({ role, headerLength: 4 });
    loop();
    run(16);
    expect(ours.lmi.fault.reason).toBe('lmi-looped');
    ours.line = () => {};
    ours.changes.length = 0;
    run(46);
    expect([ours.lmi.fault.reason, ours.changes]).toEqual(['lmi-down', ['link']]);
  });

  test('a loop is still known after a restart', () => {
    const { ours, loop, run, states } = loopable({ role });
    loop();
    run(30.01);
    const state = JSON.parse(JSON.stringify(ours.lmi.save()));
    ours.lmi.close();
    ours.lmi.restore(state);
    expect(states(100)).toEqual(['lmi-looped']);
  });

  test('two equal ends that start together do not report a loop', () => {
    const { user, run } = joined({ role }, { role });
    run(300);
    expect(user.lmi.fault?.reason).toBe({ dce: 'lmi-down', dte: 'lmi-role-mismatch', nni: undefined }[role]);
  });
});

test('a DCE sends no probe while its link is up, or while a router polls in the wrong type', () => {
  const [up, mismatched] = [side(), side({ type: 'cisco' })];
  up.ask(poll(0, 1, 0));
  up.timers.elapse(44_000);
  for (let send = 1; send < 9; send++) {
    mismatched.ask(poll(0, send, 0));
    mismatched.timers.elapse(10_000);
  }
  expect([up.sent, mismatched.lmi.counters.statusesSent]).toEqual([[], 0]);
});

test.each(['dte', 'nni'])('as %s, a line that both passes and returns our frames causes no storm of polls', (role) => {
  const { user: ours, run } = joined({ role: role === 'dte' ? 'dce' : 'nni' }, { role });
  const through = ours.line;
  ours.line = (frame) => {
    through(frame);
    ours.timers.create(() => ours.lmi.receive(frame)).start(1.5 + ours.sent.length / 1e6);
  };
  run(30);
  expect(ours.lmi.counters.enquiriesSent).toBeLessThan(20);
});

test.each(['dte', 'nni'])('as %s, a looped port gives no advice on its role when its first probe is lost', (role) => {
  const { ours, loop, states } = loopable({ role, type: 'cisco' });
  loop();
  const back = ours.line;
  let frames = 0;
  // The first frame is the poll and the second is the probe. An NNI's answer to its own poll is lost too.
  ours.line = (frame) => (++frames === 1 || ours.timers.now > 5000) && back(frame);
  expect(states(60)).toEqual(['lmi-down', 'lmi-looped']);
});

test.each([1, 4, 7])('an NNI gives no advice on its role when a neighbour replaces a loop after 2%i s', (seconds) => {
  const { ours, network, loop, mend, states, run } = loopable({ role: 'nni' });
  loop();
  run(20 + seconds);
  mend();
  network.lmi.stop();
  network.lmi.start();
  expect([states(60).includes('lmi-role-mismatch'), ours.lmi.fault]).toEqual([false, undefined]);
});

test('an NNI that starts on a looped line, as after a restart of the daemon, names the loop at once', () => {
  const { ours, loop, states } = loopable({ role: 'nni' });
  loop();
  ours.lmi.stop();
  ours.lmi.resume();
  ours.lmi.start();
  expect(states(1)).toEqual(['lmi-down', 'lmi-looped']);
});
