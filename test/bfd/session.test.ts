/** The BFD core, against packets written out from RFC 5880 4.1 and the rules of its section 6.8. */
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { type ControlPacket, decodeControl, encodeControl } from '../../src/bfd/packet.js';
import { BfdSession } from '../../src/bfd/session.js';
import { cases } from '../support/cases.js';
import { hex } from '../support/hex.js';

const usual = { interval: 300, multiplier: 3 };
// Intervals in microseconds.
const [ms100, ms300, ms1000, ms2000] = ['000186a0', '000493e0', '000f4240', '001e8480'];
// The second octet: the state, then Poll (0x20), Final (0x10) and Demand (0x02).
const flags = { adminDown: '00', down: '40', init: '80', up: 'c0', upPoll: 'e0', upFinal: 'd0', upDemand: 'c2' };

const theirs = (second: string, transmit = ms300, receive = ms300, multiplier = '03') =>
  decodeControl(
    hex(`20 ${second} ${multiplier} 18 00000022 00000011 ${transmit} ${receive} 00000000`),
  ) as ControlPacket;
const ours = (start: string, yours: string, transmit: string, receive = ms300) =>
  hex(`${start} 03 18 00000011 ${yours} ${transmit} ${receive} 00000000`);
const bytes = (packet: ControlPacket | undefined) => packet && encodeControl(packet);
const times = (session: BfdSession) => [session.periodic?.interval, session.detectionTime];

function inState(state: 'down' | 'init' | 'up', settings = usual) {
  const session = new BfdSession(0x11, settings);
  if (state !== 'down') session.receive(theirs(flags.down, ms1000));
  if (state === 'up') for (const second of [flags.up, flags.upFinal, flags.up]) session.receive(theirs(second));
  return session;
}

test('the handshake runs at one packet a second, and a Poll Sequence then announces the real rate', () => {
  const session = inState('down');
  expect([bytes(session.periodic!.packet), times(session)]).toEqual([
    ours('20 40', '00000000', ms1000),
    [1000, undefined],
  ]);
  expect(bytes(session.receive(theirs(flags.down, ms1000)))).toEqual(ours('20 80', '00000022', ms1000));
  expect(times(session)).toEqual([1000, 3000]);
  expect(bytes(session.receive(theirs(flags.upPoll)))).toEqual(ours('20 d0', '00000022', ms300));
  expect([bytes(session.periodic!.packet), times(session)]).toEqual([ours('20 e0', '00000022', ms300), [300, 900]]);
  expect(session.receive(theirs(flags.upFinal))).toBeUndefined();
  expect(bytes(session.periodic!.packet)).toEqual(ours('20 c0', '00000022', ms300));
});

test.each([
  ['down', ['down', 'init', 'up', 'down']],
  ['init', ['down', 'init', 'up', 'up']],
  ['up', ['down', 'down', 'up', 'up']],
] as const)('from %s, AdminDown, Down, Init and Up lead to %j (6.8.6)', (state, expected) => {
  const reached = [flags.adminDown, flags.down, flags.init, flags.up].map((second) => {
    const session = inState(state);
    session.receive(theirs(second));
    return session.state;
  });
  expect(reached).toEqual(expected);
});

test('each way of going down has its diagnostic, and silence forgets the peer (6.8.1, 6.8.4, 6.8.16)', () => {
  expect(bytes(inState('up').expire())).toEqual(ours('21 40', '00000000', ms1000));
  expect(bytes(inState('up').receive(theirs(flags.down)))).toEqual(ours('23 40', '00000022', ms1000));
  const session = inState('up');
  expect(bytes(session.shutDown(7))).toEqual(ours('27 00', '00000022', ms1000));
  expect([session.receive(theirs(flags.upPoll)), session.state]).toEqual([undefined, 'admin-down']);
});

test.each([
  ['wrong version', '00 40 03 18 00000022 00000000'],
  ['wrong length', '20 40 03 17 00000022 00000000'],
  ['wrong length', '20 40 03 1b 00000022 00000000'],
  ['zero multiplier', '20 40 00 18 00000022 00000000'],
  ['multipoint', '20 41 03 18 00000022 00000000'],
  ['zero discriminator', '20 40 03 18 00000000 00000000'],
  ['no discriminator of ours', '20 80 03 18 00000022 00000000'],
  ['authentication', '20 44 03 1a 00000022 00000000'],
])('a packet is discarded for %s (6.8.6)', (error, start) => {
  expect(decodeControl(hex(`${start} ${ms300} ${ms300} 00000000 0102`))).toEqual({ error });
});

test('a packet for another discriminator is not accepted (6.8.6)', () => {
  const accepts = (yourDiscriminator: number) => inState('up').accepts({ ...theirs(flags.down), yourDiscriminator });
  expect([0, 0x11, 0x12].map(accepts)).toEqual([true, true, false]);
});

test("the slower end sets each rate, and the peer's multiplier the Detection Time (6.8.4, 6.8.7)", () => {
  const session = inState('up');
  session.receive(theirs(flags.up, ms100, ms2000, '05'));
  expect(times(session)).toEqual([2000, 1500]);
  session.receive(theirs(flags.up, ms2000, ms100));
  expect(times(session)).toEqual([300, 6000]);
  expect([session, inState('up', { ...usual, multiplier: 1 })].map((each) => each.periodic!.jitter)).toEqual([
    [0.75, 1],
    [0.75, 0.9],
  ]);
});

test('we slow down, or wait less, only after the Final (6.8.3)', () => {
  const [slower, faster] = [inState('up'), inState('up')];
  expect(bytes(slower.configure({ ...usual, interval: 2000 }))).toEqual(ours('20 e0', '00000022', ms2000, ms2000));
  faster.receive(theirs(flags.up, ms100, ms100));
  faster.configure({ ...usual, interval: 100 });
  expect([slower, faster].flatMap(times)).toEqual([300, 6000, 100, 900]);
  for (const session of [slower, faster]) session.receive(theirs(flags.upFinal, ms100, ms100));
  expect([slower, faster].flatMap(times)).toEqual([2000, 6000, 100, 300]);
});

test('a second change waits for the Final of the first, and for a packet after it (6.8.3)', () => {
  const session = inState('up');
  session.configure({ ...usual, interval: 100 });
  expect(session.configure({ ...usual, interval: 2000 })).toBeUndefined();
  expect(session.receive(theirs(flags.upFinal))).toBeUndefined();
  expect(bytes(session.receive(theirs(flags.up)))).toEqual(ours('20 e0', '00000022', ms2000, ms2000));
});

test('a peer in Demand mode, or that wants no packets, gets only answers to its Polls (6.8.7)', () => {
  for (const packet of [theirs(flags.upDemand), theirs(flags.up, ms300, '00000000')]) {
    const session = inState('up');
    expect([session.receive({ ...packet, poll: true })?.final, session.periodic]).toEqual([true, undefined]);
    session.expire();
    expect(session.periodic?.interval).toBe(1000);
  }
});

test('after any loss, reordering and retiming, two sessions come up and agree on their timers', () => {
  const settings = fc.record({ interval: fc.constantFrom(50, 300, 2000), multiplier: fc.integer({ min: 1, max: 5 }) });
  const action = fc.constantFrom('send', 'send', 'deliver', 'deliver', 'deliver', 'lose', 'swap', 'expire', 'retime');
  const steps = fc.array(fc.tuple(fc.nat(1), action, settings), { maxLength: 60, size: 'max' });
  const play = fc.property(steps, (all) => {
    const ends = [1, 2].map((id) => ({ session: new BfdSession(id, usual), settings: usual, inbox: [] as Buffer[] }));
    const send = (from: number, packet: ControlPacket | undefined) => {
      if (packet?.poll && packet.final) throw new Error('Poll and Final are both set');
      if (packet) ends[1 - from].inbox.push(encodeControl(packet));
    };
    const deliver = (to: number) => {
      const { session, inbox } = ends[to];
      if (inbox.length === 0) return;
      const packet = decodeControl(inbox.shift()!) as ControlPacket;
      send(to, session.receive(packet));
      // The engine swallows the copies of a steady packet, so they must be without effect.
      const before = JSON.stringify(session);
      if (session.steady && (session.receive(packet) || JSON.stringify(session) !== before))
        throw new Error('a steady packet had an effect');
    };
    for (const [at, step, wanted] of all) {
      const end = ends[at];
      if (step === 'send') send(at, end.session.periodic?.packet);
      else if (step === 'deliver') deliver(at);
      else if (step === 'lose') end.inbox.shift();
      else if (step === 'swap') end.inbox.reverse();
      else if (step === 'expire') send(at, end.session.expire());
      else send(at, end.session.configure((end.settings = wanted)));
    }
    for (let round = 0; round < 4; round++) {
      for (const at of [0, 1]) send(at, ends[at].session.periodic?.packet);
      for (let turn = 0; turn < 200; turn++) deliver(turn % 2);
    }
    const interval = Math.max(...ends.map((end) => end.settings.interval));
    expect(ends.map(({ session, inbox }) => [session.state, session.steady, inbox.length, ...times(session)])).toEqual(
      [1, 0].map((other) => ['up', true, 0, interval, interval * ends[other].settings.multiplier]),
    );
  });
  fc.assert(play, { seed: 5880, numRuns: cases(300) });
});
