/** One pseudowire's labels and status, against a peer that is played from bytes. */
import { expect, test } from 'vitest';
import { Bench, fec, label, mapping, message, pwStatus, status, tlv } from './bench.js';

const ethernet = { types: ['ethernet'], controlWord: 'preferred' };

test('a pseudowire is mapped at once, and its status follows in notifications', () => {
  const bench = new Bench().establish();
  const pseudowire = bench.pseudowire();
  expect(bench.take()).toEqual([message('0400', mapping('8019', 16))]);
  expect([bench.say('0400', mapping('8019', 99)), pseudowire.fault, pseudowire.remote?.label]).toEqual([
    [],
    undefined,
    99,
  ]);
  pseudowire.setStatus(6);
  expect(bench.take()).toEqual([message('0001', status('00000028') + pwStatus(6) + fec('8019'))]);
  bench.say('0001', status('00000028') + pwStatus(0x20) + fec('8019'));
  expect(pseudowire.fault?.reason).toBe('remote-standby');
  // Request Switchover, which is ignored.
  bench.say('0001', status('00000028') + pwStatus(0x40) + fec('8019'));
  expect(pseudowire.fault).toBe(undefined);
  // For the whole group.
  bench.say('0001', status('00000028') + pwStatus(2) + tlv('0100', '80 8019 00 00000000'));
  expect(pseudowire.fault).toEqual({
    reason: 'remote-circuit-down',
    detail: 'The peer reports: circuit receive fault.',
  });
  bench.target.remove(pseudowire);
  expect(bench.take()).toEqual([message('0402', fec('8019') + label(16))]);
});

test("a label that came first is retained, and Cisco's type is followed", () => {
  const bench = new Bench().establish();
  const early = bench.pseudowire();
  bench.take();
  expect(bench.say('0400', mapping('8001', 99, pwStatus(0), '0104 05dc 0c04 0302'))).toEqual([
    message('0402', fec('8019') + label(16)),
    message('0400', mapping('8001', 17)),
  ]);
  bench.say('0403', fec('8019'));
  expect(early.fault).toBeUndefined();
  bench.target.remove(early);
  bench.take();
  expect([bench.pseudowire().fault, bench.take()]).toEqual([undefined, [message('0400', mapping('8001', 18))]]);
});

test('without PW Status at the peer, the label is withdrawn instead', () => {
  const bench = new Bench().establish();
  const pseudowire = bench.pseudowire();
  bench.say('0400', mapping('8019', 99, ''));
  pseudowire.setStatus(6);
  pseudowire.setStatus(0);
  expect(bench.take()).toEqual([message('0402', fec('8019') + label(16)), message('0400', mapping('8019', 17, ''))]);
  expect([bench.say('0403', fec('8019') + label(16)), pseudowire.fault]).toEqual([[], undefined]);
  expect(bench.say('0402', fec('8019') + label(99))).toEqual([message('0403', fec('8019') + label(99))]);
  expect(pseudowire.fault?.reason).toBe('remote-circuit-down');
  expect(bench.say('0400', mapping('8019', 98)).at(-1)).toBe(message('0400', mapping('8019', 18)));
});

test('the control word is given up for a peer without it, and insisted on for Frame Relay', () => {
  const [willing, unwilling, strict] = [0, 1, 2].map(() => new Bench().establish());
  const pseudowires = [
    willing.pseudowire(ethernet),
    unwilling.pseudowire({ ...ethernet, controlWord: 'off' }),
    strict.pseudowire(),
  ];
  for (const bench of [willing, unwilling, strict]) bench.take();
  expect(willing.say('0400', mapping('0005', 99))).toEqual([
    message('0402', fec('8005') + label(16) + status('00000025')),
    message('0400', mapping('0005', 17)),
  ]);
  expect([unwilling.say('0400', mapping('8005', 99)), pseudowires[1].fault?.reason]).toEqual([[], 'signalling']);
  expect([
    unwilling.say('0402', fec('8005') + label(99) + status('00000025')),
    unwilling.say('0400', mapping('0005', 98)),
  ]).toEqual([[], []]);
  expect(strict.say('0400', mapping('0019', 99))).toEqual([
    message('0403', fec('0019') + label(99) + status('00000024')),
  ]);
  expect(pseudowires.map(({ fault }) => fault?.reason)).toEqual([undefined, undefined, 'control-word-mismatch']);
});

test.each([
  ['mtu-mismatch', mapping('8019', 99, pwStatus(0), '0104 05d0')],
  ['header-length-mismatch', mapping('8019', 99, pwStatus(0), '0104 05dc 0804 0004')],
  ['type-mismatch', mapping('8005', 99)],
])('a pseudowire that cannot be enabled says %s', (reason, theirs) => {
  const bench = new Bench().establish();
  const pseudowire = bench.pseudowire();
  bench.say('0400', theirs);
  expect(pseudowire.fault?.reason).toBe(reason);
});

test('End-of-LIB, or its timer, tells that the peer has no such pseudowire', () => {
  const [told, untold] = [new Bench().establish(), new Bench().establish()];
  const pseudowires = [told.pseudowire(), untold.pseudowire()];
  told.say('0001', status('0000002f') + tlv('0100', '05 80 02 7fff'));
  expect(pseudowires.map(({ fault }) => fault?.reason)).toEqual(['not-provisioned', 'signalling']);
  for (let step = 0; step < 3; step++) {
    untold.timers.elapse(20_000);
    untold.say('0201');
  }
  expect(pseudowires[1].fault?.reason).toBe('not-provisioned');
});

test('sequencing starts afresh by a release and a request, always under a new label', () => {
  const bench = new Bench().establish();
  const pseudowire = bench.pseudowire({ sequencing: true });
  bench.say('0400', mapping('8019', 99));
  expect([bench.say('0403', fec('8019') + label(16)), pseudowire.fault?.reason]).toEqual([[], 'closed-by-peer']);
  expect(bench.say('0401', fec('8019'))).toEqual([message('0400', mapping('8019', 17) + tlv('0600', '00000063'))]);
  pseudowire.reset(true);
  expect(bench.take().map((each) => each.slice(0, 4))).toEqual(['0402', '0403', '0401']);
  expect(bench.say('0400', mapping('8019', 98))).toEqual([message('0400', mapping('8019', 18))]);
  expect(bench.say('0401', fec('8005'))).toEqual([message('0001', status('0000000d', '00000063 0401'))]);
});

test.each(['01', '05 80 02 7fff', '80 8019 00 00000000'])('the wildcard %s withdraws a pseudowire', (element) => {
  const bench = new Bench().establish();
  const pseudowire = bench.pseudowire();
  bench.say('0400', mapping('8019', 99));
  bench.say('0402', tlv('0100', element) + label(98));
  expect(pseudowire.fault).toBeUndefined();
  expect([bench.say('0402', tlv('0100', element)), pseudowire.remote]).toEqual([
    [message('0403', tlv('0100', element))],
    undefined,
  ]);
});

test('the label that is asked for again is of the type that was released, and wildcards come alone', () => {
  const bench = new Bench().establish();
  const pseudowire = bench.pseudowire({ sequencing: true });
  bench.say('0400', mapping('8001', 99));
  expect(bench.say('0402', tlv('0100', '01 01'))).toEqual([message('0001', status('0000000c', '00000063 0402'))]);
  pseudowire.reset(true);
  expect(bench.take().at(-1)).toBe(message('0401', fec('8001')));
});

test('a request is answered in its own type, and any mapping ends our own wait', () => {
  const bench = new Bench().establish();
  const pseudowire = bench.pseudowire({ sequencing: true });
  bench.say('0403', fec('8019') + label(16));
  expect(bench.say('0401', fec('8001'))).toEqual([message('0400', mapping('8001', 17) + tlv('0600', '00000063'))]);
  bench.say('0400', mapping('8001', 99));
  pseudowire.reset(true);
  bench.take();
  expect(bench.say('0400', mapping('8005', 98))).toEqual([message('0400', mapping('8019', 18))]);
});

test('VCCV is offered only with the control word, and is agreed from both mappings (RFC 5085 5.3)', () => {
  const bench = new Bench().establish();
  const pseudowire = bench.pseudowire({ ...ethernet, vccv: true });
  expect(bench.take()).toEqual([message('0400', mapping('8005', 16, pwStatus(0), '0104 05dc 0c04 0115'))]);
  const agreed = (capability: string) => {
    bench.say('0400', mapping('8005', 99, pwStatus(0), `0104 05dc ${capability}`));
    return pseudowire.vccv?.bfd;
  };
  expect(['0c04 0716', '0c04 0106', '0c04 0616', ''].map(agreed)).toEqual(['raw', 'udp', undefined, undefined]);
  expect(bench.say('0400', mapping('0005', 99, pwStatus(0), '0104 05dc 0c04 0115')).at(-1)).toEqual(
    message('0400', mapping('0005', 17)),
  );
  expect([pseudowire.fault, pseudowire.vccv]).toEqual([undefined, undefined]);
});

test('a circuit fault stays the reason when the peer then withdraws its label, as IOS does', () => {
  const bench = new Bench().establish();
  let pseudowire = bench.pseudowire();
  const report = (bits: number) => bench.say('0001', status('00000028') + pwStatus(bits) + fec('8019'));
  const withdrawAfter = (bits: number) => {
    bench.say('0400', mapping('8019', 99));
    report(bits);
    bench.say('0402', fec('8019') + label(99));
    return pseudowire.fault?.reason;
  };
  bench.say('0001', status('0000002f') + tlv('0100', '05 80 02 7fff'));
  expect([0, 0x20, 1, 6].map(withdrawAfter)).toEqual([
    'not-provisioned',
    'not-provisioned',
    'remote-circuit-down',
    'remote-circuit-down',
  ]);
  // It outlasts a reload that replaces the pseudowire, and follows what the peer reports later.
  bench.target.remove(pseudowire);
  pseudowire = bench.pseudowire();
  expect(pseudowire.fault?.detail).toBe(
    'The peer reports: circuit receive fault, circuit transmit fault. It has withdrawn its label.',
  );
  report(0);
  expect(pseudowire.fault?.reason).toBe('not-provisioned');
  report(2);
  expect(pseudowire.fault?.reason).toBe('remote-circuit-down');
  bench.say('0400', mapping('8019', 98));
  expect(pseudowire.fault).toBeUndefined();
});

test('a Release without a label answers a Withdraw once, and the next one takes our label', () => {
  const bench = new Bench().establish();
  const pseudowire = bench.pseudowire(ethernet);
  bench.say('0400', mapping('0005', 99));
  // A Release of some other label is no answer.
  bench.say('0403', fec('8005') + label(500));
  bench.say('0403', fec('0005'));
  expect(pseudowire.fault).toBeUndefined();
  bench.say('0403', fec('0005'));
  expect(pseudowire.fault?.reason).toBe('closed-by-peer');
});

test.each([
  ['8005', undefined],
  ['0005', 'closed-by-peer'],
])('long after our Withdraw with Wrong C-bit, a Release of %s without a label gives the fault %s', (type, reason) => {
  const bench = new Bench().establish();
  const pseudowire = bench.pseudowire(ethernet);
  bench.say('0400', mapping('0005', 99));
  bench.timers.elapse(20_000);
  bench.say('0403', fec(type));
  expect(pseudowire.fault?.reason).toBe(reason);
});

test('our label is mapped although the peer ignores our Label Request', () => {
  const bench = new Bench().establish();
  const pseudowire = bench.pseudowire({ sequencing: true });
  bench.say('0400', mapping('8019', 99));
  pseudowire.reset(true);
  bench.take();
  bench.timers.elapse(3000);
  expect(bench.take()).toEqual([message('0400', mapping('8019', 17))]);
});

test('a mapping without a PW ID counts only as the answer to our own request', () => {
  const bench = new Bench().establish();
  const pseudowire = bench.pseudowire({ sequencing: true });
  bench.say('0400', mapping('8019', 99, pwStatus(0), '0104 05d0'));
  pseudowire.reset(true);
  const requestId = bench.stream.take().at(-1)!.toString('hex', 14, 18);
  const answer = (id: string) => bench.say('0400', tlv('0100', '80 0019 00 00000000') + label(98) + tlv('0600', id));
  expect(answer('0000ffff')).toEqual([message('0001', status('0000000c', '00000063 0400'))]);
  answer(requestId);
  expect([pseudowire.remote?.label, pseudowire.fault?.reason]).toEqual([98, 'mtu-mismatch']);
});

test('a peer that releases our label with Illegal C-bit gets the control word, unless it is turned off', () => {
  const faults = ['preferred', 'off'].map((controlWord) => {
    const bench = new Bench().establish();
    bench.say('0400', mapping('0005', 99));
    const pseudowire = bench.pseudowire({ ...ethernet, controlWord });
    bench.say('0400', mapping('8005', 98));
    bench.say('0403', fec('0005') + label(16) + status('00000024'));
    return pseudowire.fault?.reason;
  });
  expect(faults).toEqual([undefined, 'control-word-mismatch']);
});
