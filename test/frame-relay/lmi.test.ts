/** The procedures of LMI, in each role and type. */
import { describe, expect, test } from 'vitest';
import { decodeLmi } from '../../src/frame-relay/lmi-codec.js';
import { hex } from '../support/hex.js';
import { joined, poll, side } from './sides.js';

describe('the network side', () => {
  test('is up from the first exchange, and keeps the New bit until its status is acknowledged', () => {
    const { lmi, ask, changes } = side();
    lmi.setPvc(102, true);
    expect(lmi.fault.reason).toBe('lmi-down');
    expect(ask(poll(0, 1, 0))).toEqual([hex('0001 03 08 00 7d 510100 53020101 570306b08a')]);
    expect([lmi.fault, lmi.type, changes]).toEqual([undefined, 'q933a', ['link']]);
    expect(ask(poll(0, 2, 0))).toEqual([hex('0001 03 08 00 7d 510100 53020202 570306b08a')]);
    expect(ask(poll(0, 3, 2))).toEqual([hex('0001 03 08 00 7d 510100 53020303 570306b082')]);
    expect(ask(poll(1, 4, 3))).toEqual([hex('0001 03 08 00 7d 510101 53020404')]);
  });

  test('answers any poll with a full status when there is news', () => {
    const { lmi, ask } = side();
    lmi.setPvc(102, true);
    ask(poll(0, 1, 0));
    lmi.setPvc(102, false);
    expect(ask(poll(1, 2, 1))).toEqual([hex('0001 03 08 00 7d 510100 53020202 570306b080')]);
  });

  test('serves a router that was polling before we started', () => {
    const { lmi, ask } = side();
    expect([ask(poll(1, 77, 76)), lmi.fault]).toEqual([[hex('0001 03 08 00 7d 510100 5302014d')], undefined]);
  });

  test('goes down after N392 errors among N393 events, and up when there are fewer', () => {
    const { lmi, ask, timers } = side();
    ask(poll(0, 1, 0));
    timers.elapse(29_999);
    ask(poll(1, 2, 9));
    expect(lmi.fault).toBeUndefined();
    timers.elapse(15_000);
    expect([lmi.fault.reason, lmi.counters]).toMatchObject(['lmi-down', { timeouts: 2, sequenceErrors: 1 }]);
    expect([3, 4].map((send) => ask(poll(1, send, send - 1)) && lmi.fault?.reason)).toEqual(['lmi-down', undefined]);
  });

  test.each(['auto', 'ansi'])("with type %s takes IOS's burst of three enquiries", (type) => {
    const { lmi, ask } = side({ type });
    const burst = ['0001 03 08 00 75 95 010100 03020100', poll(0, 1, 0), 'fcf1 03 09 00 75 010100 03020100'];
    const last: any = decodeLmi(burst.flatMap(ask).at(-1)!);
    expect(last.type).toBe(type === 'auto' ? 'cisco' : 'ansi');
    expect(ask(`${burst[type === 'auto' ? 2 : 0].slice(0, -4)} 02 0${last.send}`)).toHaveLength(1);
    expect([lmi.fault, lmi.type, lmi.counters.sequenceErrors]).toEqual([undefined, last.type, 0]);
  });

  test('with a fixed type says which type the router speaks, for a while', () => {
    const { lmi, ask, timers } = side({ type: 'cisco' });
    expect([ask(poll(0, 1, 0)), lmi.fault]).toEqual([
      [],
      { reason: 'lmi-type-mismatch', detail: expect.stringContaining('speaks q933a') },
    ]);
    timers.elapse(100_000);
    expect(lmi.fault.reason).toBe('lmi-down');
  });

  test('says so of the PVCs that no full status can hold', () => {
    const { lmi, ask } = side({ maxFrame: 64 });
    for (let dlci = 16; dlci < 30; dlci++) lmi.setPvc(dlci, true);
    expect(ask('fcf1 03 09 00 75 010100 03020100')[0]).toHaveLength(13 + 6 * 8);
    expect([lmi.pvcFault(21), lmi.pvcFault(22).reason]).toEqual([undefined, 'pvc-unknown']);
  });
});

describe('the user side', () => {
  const status = (report: number, send: number, receive: number, pvcs = '') =>
    poll(report, send, receive).replace(' 75 ', ' 7d ') + pvcs;

  test('polls every T391, and for full status every N391', () => {
    const { network, user, run } = joined({}, { role: 'dte', type: 'ansi', n391: 3 });
    run(65);
    expect(user.sent.map((frame: any) => (decodeLmi(frame) as any).report[0]).join('')).toBe('fllfllf');
    expect([user.sent[1], network.lmi.type]).toEqual([hex('0001 03 08 00 75 95 010101 03020201'), 'ansi']);
  });

  test('ignores a status that does not acknowledge its poll, or is not the one asked for', () => {
    const { lmi, ask, timers } = side({ role: 'dte', type: 'q933a' });
    timers.elapse(1);
    ask(status(0, 1, 9, '570306b082'));
    ask(status(1, 1, 1));
    expect(lmi.fault.reason).toBe('lmi-down');
    ask(status(0, 1, 1, '570306b082 570306b880'));
    expect([lmi.fault, ...[102, 103, 104].map((dlci) => lmi.pvcFault(dlci)?.reason)]).toEqual([
      undefined,
      undefined,
      'pvc-inactive',
      'pvc-unknown',
    ]);
  });

  test('does not follow a continued report that leads nowhere', () => {
    const { ask, timers, sent } = side({ role: 'dte', type: 'q933a' });
    timers.elapse(1);
    sent.length = 0;
    expect([1, 2].map((number) => ask(status(4, number, number, '570306b082')))).toEqual([[hex(poll(4, 2, 1))], []]);
  });

  test.each([
    [{ role: 'dte' }, { role: 'dte' }],
    [{ role: 'dce' }, { role: 'nni' }],
    [{ role: 'dte' }, { role: 'nni' }],
  ])('%o against %o is a role mismatch', (other, ours) => {
    const { user, run } = joined(other, ours);
    run(30);
    expect(user.lmi.fault.reason).toBe('lmi-role-mismatch');
  });
});

describe.each(['q933a', 'ansi', 'cisco'])('%s', (type) => {
  test.each([2, 4])(
    'an autosensing DTE learns every DLCI of %i octets, through loss and sequence wrap',
    (headerLength) => {
      const { network, user, line, run } = joined({ type, headerLength }, { role: 'dte', headerLength });
      const dlcis = Array.from({ length: 992 }, (_, index) => 16 + index * (headerLength === 4 ? 60 : 1));
      for (const dlci of dlcis) network.lmi.setPvc(dlci, dlci % 3 === 0);
      run(3000);
      expect([user.lmi.type, [...user.lmi.reportedPvcs]]).toEqual([type, dlcis.map((dlci) => [dlci, dlci % 3 === 0])]);
      const linkChanges = [network, user].map(({ changes }) => changes.filter((change) => change === 'link').length);
      expect([linkChanges, network.lmi.counters.sequenceErrors]).toEqual([[1, 1], 0]);
      expect(network.sent.every((frame) => frame.length <= 1500)).toBe(type === 'q933a');
      line.open = false;
      run(50);
      expect([network.lmi.fault.reason, user.lmi.fault.reason]).toEqual(['lmi-down', 'lmi-down']);
      line.open = true;
      network.lmi.removePvc(16);
      run(120);
      expect([network.lmi.fault, user.lmi.fault, user.lmi.pvcFault(16).reason]).toEqual([
        undefined,
        undefined,
        'pvc-unknown',
      ]);
    },
  );

  test('asynchronous status reports a change and a deletion at once', () => {
    const { network, user, run } = joined({ asynchronous: true }, { role: 'dte', type });
    network.lmi.setPvc(102, false);
    run(11);
    network.lmi.setPvc(102, true);
    run(0.1);
    expect(user.lmi.pvcFault(102)).toBeUndefined();
    network.lmi.removePvc(102);
    run(0.1);
    expect([user.lmi.pvcFault(102).reason, user.changes]).toEqual(['pvc-unknown', ['link', 102, 102]]);
  });

  test("NNI tells each side the other's PVCs", () => {
    const { network, user, run } = joined({ role: 'nni' }, { role: 'nni', type });
    network.lmi.setPvc(102, true);
    user.lmi.setPvc(102, false);
    run(30);
    expect([network.lmi.fault, user.lmi.fault, network.lmi.pvcFault(102)?.reason, user.lmi.pvcFault(102)]).toEqual([
      undefined,
      undefined,
      'pvc-inactive',
      undefined,
    ]);
  });
});

test('two autosensing NNIs agree', () => {
  const { network, user, run } = joined({ role: 'nni' }, { role: 'nni' });
  run(100);
  expect([network.lmi.fault, user.lmi.fault, network.lmi.type, user.lmi.type]).toEqual([
    undefined,
    undefined,
    'q933a',
    'q933a',
  ]);
});

test('a line that carries only polls goes down, though the router keeps trying each type', () => {
  const { network, run } = joined({}, { role: 'dte' });
  network.line = () => {};
  run(60);
  expect(network.lmi.fault.reason).toBe('lmi-down');
});
