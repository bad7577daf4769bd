import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Timers } from '../../src/time/timers.js';
import { decodeKeepalive, encodeKeepalive } from '../../src/vlanhello/keepalive.js';
import { HelloPort, maxNeighbors } from '../../src/vlanhello/port.js';
import { hex } from '../support/hex.js';
import { tight } from '../support/scripted-stream.js';

const usual = {
  mode: 'auto',
  hello: 5000,
  aging: 25_000,
  goingToAccess: 15_000,
  authenticationCode: '',
  blockLoops: true,
} as const;
const digits = (value: number, octets: number) => value.toString(16).padStart(2 * octets, '0');
const namesUs = ['0001 020000000001 00000003', '0001 020000000001 00000004', '0000'];
const [twoWay, incompatible, oneWay] = namesUs;

/** From the layout in RFC 2641 section 4. */
const keepalive = (
  list = twoWay,
  { sequence = 100, mac = 9, level = 2, options = 6, version = 4, before = '', code = '00' } = {},
) =>
  hex(`01001d000000 00001d${digits(mac, 3)} 81fd ${before} 0003 0002 ${digits(sequence, 2)} ${code} ${digits(version, 2)} 0a000009
    00001d${digits(mac, 3)} 00000007 00001d0000ff 0a0000ff 0002 ${digits(level, 4)} ${digits(options, 4)} ${list}`);

function agent(number = 1, timers = new Timers()) {
  const shared = { identity: { mac: 0x020000000000 + number, ip: `192.0.2.${number}` }, ports: new Set<HelloPort>() };
  const events: any[] = [];
  const add = (settings = {}) => {
    const line = { sent: [] as Buffer[], to: [] as { port: HelloPort }[], port: undefined as unknown as HelloPort };
    const send = (frame: Buffer) => (
      line.sent.push(frame),
      timers.create(() => line.to.forEach(({ port }) => port.receive(frame))).start(1)
    );
    line.port = new HelloPort(shared, { ...usual, ...settings }, timers, {
      send,
      event: (event) => events.push(event),
      changed() {},
    });
    line.port.setLink(true);
    return line;
  };
  return {
    timers,
    add,
    events,
    numbers: () => events.splice(0).map((event) => event.number),
    run: (seconds: number) => timers.elapse(1000 * seconds),
  };
}

test('our keepalive has the layout of RFC 2641', () => {
  const { add, run } = agent();
  const { port, sent } = add({ authenticationCode: 'abcdef' });
  port.receive(keepalive());
  run(6);
  expect(sent.map((each) => each.toString('hex'))).toEqual(
    [1, 2].map((sequence) =>
      tight(`01001d000000 020000000001 81fd 0003 0002 000${sequence} 03 abcdef 0004 c0000201 020000000001 00000001
      020000000001 c0000201 0002 00000001 00000002 0001 00001d000009 00000003 0000`),
    ),
  );
});

test('an LLC header, a code of any length, padding and tuples are tolerated, and damage is counted', () => {
  const plain = decodeKeepalive(keepalive());
  expect(plain).toMatchObject({
    ip: '10.0.0.9',
    port: 7,
    chassisMac: 0x1d0000ff,
    chassisIp: '10.0.0.255',
    level: 2,
    options: 6,
    neighbors: [{ mac: 0x020000000001, state: 3 }],
  });
  for (const frame of [keepalive(`${twoWay} 0001 0001 0006 003c 000000`), keepalive(twoWay, { before: '424203' })])
    expect(decodeKeepalive(frame)).toEqual(plain);
  fc.assert(
    fc.property(fc.uint8Array({ maxLength: 255, size: 'max' }), fc.nat(400), (code, cut) => {
      const message: any = { ...plain, authentication: Buffer.from(code) };
      const frame = encodeKeepalive(message);
      expect(decodeKeepalive(frame)).toEqual(message);
      const { port } = agent().add();
      port.receive(frame.subarray(0, cut % (frame.length - 2)));
      expect([port.counters.malformed, port.neighbors.size]).toEqual([1, 0]);
    }),
  );
});

test.each(['0000', '0002', '0004', '0300'])(
  'a keepalive in ISMP version %s is counted, and changes nothing',
  (ismp) => {
    const { add, events } = agent();
    const { port } = add();
    const frame = keepalive();
    hex(ismp).copy(frame, 14);
    port.receive(frame);
    expect(port.counters).toMatchObject({ unknownIsmpVersion: 1, received: 0, malformed: 0 });
    expect([port.state, port.neighbors.size, events]).toEqual(['unknown', 0, []]);
  },
);

test('an ordinary frame leads through Going to Access to Access, unless a keepalive comes', () => {
  const { add, run } = agent();
  const [quiet, early, fixed] = [add(), add(), add({ mode: 'network-only' })].map(({ port }) => port);
  const states = () => [quiet, early, fixed].map(({ state }) => state);
  expect([states(), quiet.awaitsFrame, fixed.awaitsFrame]).toEqual([
    ['unknown', 'unknown', 'network-only'],
    true,
    false,
  ]);
  for (const port of [quiet, early, fixed]) port.ordinaryFrame();
  run(14);
  expect(states()).toEqual(['going-to-access', 'going-to-access', 'network-only']);
  early.receive(keepalive());
  run(2);
  expect(states()).toEqual(['access', 'network', 'network-only']);
  [quiet, fixed].forEach((port, mac) => port.receive(keepalive(twoWay, { mac })));
  expect(states()).toEqual(['network', 'network', 'network']);
  run(26);
  expect(states()).toEqual(['unknown', 'unknown', 'network-only']);
});

test.each([oneWay, incompatible])(
  'the list %s leads to Standby, which is all but silent, and back to Network',
  (list) => {
    const { add, run, numbers } = agent();
    const { port, sent } = add();
    const hear = (what: string, times: number) => {
      for (let count = 0; count < times; count++) {
        port.receive(keepalive(what));
        run(5);
      }
      return port.state;
    };
    expect([hear(list, 4), numbers()]).toEqual(['standby', []]);
    sent.length = 0;
    expect([hear(list, 8), sent.length]).toEqual(['standby', 2]);
    expect([hear(twoWay, 1), hear(list, 1), hear(twoWay, 1), hear(list, 1), numbers()]).toEqual([
      'network',
      'standby',
      'network',
      'standby',
      [1, 12, 1, 12],
    ]);
    run(25);
    expect([port.state, numbers()]).toEqual(['unknown', [4]]);
  },
);

test('two switches that start together find each other, and so do two that are both in Standby', () => {
  const one = agent(1);
  const other = agent(2, one.timers);
  const [a, b] = [one.add(), other.add()];
  const joined = (toB: boolean, toA: boolean, seconds: number) => {
    [a.to, b.to] = [toB ? [b] : [], toA ? [a] : []];
    one.run(seconds);
    return [a.port.state, b.port.state];
  };
  expect([joined(true, true, 5.1), one.numbers(), other.numbers()]).toEqual([['network', 'network'], [1], [1]]);
  expect(joined(true, false, 60)).toEqual(['unknown', 'standby']);
  a.port.receive(
    encodeKeepalive({ ...(decodeKeepalive(b.sent.at(-1)!) as any), neighbors: [{ mac: 0x020000000001, state: 4 }] }),
  );
  expect([a.port.state, b.port.state]).toEqual(['standby', 'standby']);
  expect(joined(true, true, 25)).toEqual(['network', 'network']);
});

test('all thirteen topology events arise, in order, with their masks', () => {
  const { add, run, events, numbers } = agent();
  const [first, second, fixed] = [add(), add(), add({ mode: 'access' })];
  first.port.receive(keepalive());
  first.port.receive(keepalive(twoWay, { sequence: 101, options: 0x1a, level: 1 }));
  expect(
    events.map(({ portNumber, deltaOptions, currentOptions }) => [portNumber, deltaOptions, currentOptions]),
  ).toEqual([
    [1, 0, 6],
    [1, 0x18, 0x1a],
    [1, 4, 0x1a],
    [1, 0, 0x1a],
  ]);
  expect(numbers()).toEqual([1, 2, 3, 10]);

  second.port.receive(keepalive(twoWay, { sequence: 0xffff }));
  expect([events.map(({ portNumber }) => portNumber), numbers(), first.port.state]).toEqual([
    [1, 2],
    [6, 1],
    'unknown',
  ]);
  // A wrap is no reset, and a switch that has been reset has not had time to hear us.
  for (const [list, sequence] of [
    [twoWay, 0],
    [twoWay, 9],
    [oneWay, 1],
    [twoWay, 2],
    [oneWay, 3],
  ] as const)
    second.port.receive(keepalive(list, { sequence }));
  expect(numbers()).toEqual([13, 12]);

  for (let count = 0; count < 3; count++) {
    first.port.receive(keepalive(twoWay, { version: 5 }));
    fixed.port.receive(keepalive());
  }
  run(26);
  expect([numbers(), fixed.port.state, fixed.sent]).toEqual([[11, 9, 4], 'access', []]);
  first.to = [first];
  run(20);
  first.port.setLink(false);
  second.port.configure({ ...usual, mode: 'access' });
  expect(numbers()).toEqual([8, 5, 7]);
});

test('of two ports that are looped to each other one is blocked, until the loop is gone', () => {
  const { add, run } = agent();
  const [a, b] = [add(), add()];
  const blocked = (toB: boolean, toA: boolean) => {
    [a.to, b.to] = [toB ? [b] : [], toA ? [a] : []];
    run(31);
    return [a.port.blocked, b.port.blocked];
  };
  expect([blocked(true, true), blocked(false, true), blocked(false, false)]).toEqual([
    [false, true],
    [true, false],
    [false, false],
  ]);
});

test('of three ports on one segment one serves, also when that one is unplugged', () => {
  const { add, run } = agent();
  const lines = [add(), add(), add()];
  const blocked = (plugged: typeof lines) => {
    for (const line of lines) line.to = plugged.includes(line) ? plugged.filter((other) => other !== line) : [];
    run(60);
    return lines.map(({ port }) => port.blocked);
  };
  expect([blocked(lines), blocked(lines.slice(1))]).toEqual([
    [false, true, true],
    [false, false, true],
  ]);
});

test('the neighbour table is bounded, and keeps those that it has', () => {
  const { port } = agent().add();
  for (let mac = 0; mac < 1000; mac++) port.receive(keepalive(twoWay, { mac }));
  expect([port.neighbors.size, port.counters.refused, [...port.neighbors.keys()][0]]).toEqual([
    maxNeighbors,
    1000 - maxNeighbors,
    '00:00:1d:00:00:00 7',
  ]);
});
