/** Every scenario passes against a simulated gateway, and fails when that gateway is made to misbehave. */
import { writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { junitXml } from '../../src/scripted-peer/junit.js';
import { playAll } from '../../src/scripted-peer/play.js';
import { findScenarios } from '../../src/scripted-peer/scenario.js';
import { callingDialects } from '../../src/l2tp/dialects.js';
import { Network, Node } from '../simulation/index.js';
import { usualConfig } from '../support/daemon.js';
import { Lab } from '../support/lab.js';
import { parse, type Parsed, u32 } from '../support/l2tp-wire.js';
import { frame } from '../support/router.js';

/** `sends` and `takes` may change a control message in place, and return false to lose it. */
interface Mischief {
  sends?: (message: Parsed) => unknown;
  takes?: (message: Parsed) => unknown;
  data?: 'keeps the DLCI' | 'ignores cookies' | 'ignores numbers';
  peer?: object;
  secret?: true;
}

async function play(names: string[], mischief: Mischief = {}, role = 'caller', dialect = 'ietf') {
  const network = new Network();
  const peer = { hello: 5, 'secret-file': mischief.secret && 'key', ...mischief.peer };
  const device = new Node(network, '192.0.2.1').start(usualConfig(1, { peer, pseudowire: { sequencing: true } }), {
    key: 'key',
  });
  const router = device.router(5000, 'q933a', 0.2);
  const inbound: any[] = [];
  const control = ({ message }: any) => {
    const copy = Buffer.from(message);
    if (mischief.sends?.(parse(copy)) !== false) inbound.push({ kind: 'control', message: copy });
  };
  network.nodes.set('192.0.2.2', { gateway: true, handlers: { control } } as any);

  // The device's forwarding is written out here, so that a test can make it misbehave.
  const sessions = new Map<number, { sent: number; expected: number }>();
  const session = () => {
    const { carrier } = [...device.circuits.values()][0];
    if (!sessions.has(carrier.receive.sessionId)) sessions.set(carrier.receive.sessionId, { sent: 0, expected: 0 });
    return { ...carrier, state: sessions.get(carrier.receive.sessionId)! };
  };
  const frames: Buffer[] = [];
  const decapsulate = (rest: Buffer) => {
    const { receive, state } = session();
    const [number, inner] = [rest.readUIntBE(9, 3), rest.subarray(12)];
    if (!receive.cookie.equals(rest.subarray(0, 8)) && mischief.data !== 'ignores cookies') return;
    if (number < state.expected && mischief.data !== 'ignores numbers') return;
    state.expected = number + 1;
    frames.push(
      mischief.data === 'keeps the DLCI' ? inner : frame(102, inner.subarray(2), inner.readUInt16BE() & 0x20e),
    );
  };
  const encapsulate = (bytes: Buffer) => {
    const { transmit, state } = session();
    const sublayer = transmit.sublayer ? [u32(0x40000000 + state.sent++)] : [];
    inbound.push({
      kind: 'data',
      sessionId: transmit.sessionId,
      rest: Buffer.concat([transmit.cookie, ...sublayer, bytes]),
    });
  };

  const ends = { transport: 'ip', local: { address: '192.0.2.1', port: 0 }, remote: { address: '192.0.2.2', port: 0 } };
  const send = (payload: any) => {
    if (payload.kind === 'data') decapsulate(payload.rest);
    else if (mischief.takes?.(parse(payload.message)) !== false)
      network.later(1, () => device.gateway.l2tp.lcce.receive(payload.message, ends));
  };
  const lmi = {
    power: (on: boolean) => (router.polling = on),
    get pvcActive() {
      return router.pvcs.get(102) === 'active';
    },
  };
  const stage: any = {
    ...{
      role,
      hostName: 'script',
      routerId: 2,
      id: 7,
      headerLength: 2,
      timeout: 3000,
      callTimeout: 30_000,
      hello: 5000,
    },
    clock: { now: () => network.timers.now, tick: async () => network.run(0.005) },
    wire: { send, receive: () => inbound.splice(0) },
    equipment: { dlci: 102, send: encapsulate, receive: () => frames.splice(0), lmi },
    dialect: callingDialects(dialect as any, false)[0],
    authentication: { secrets: mischief.secret ? [Buffer.from('key')] : [], hide: false, challenge: false },
  };
  const outcomes: any[] = [];
  for await (const outcome of playAll(findScenarios(names), stage)) outcomes.push(outcome);
  return outcomes;
}

test.each([
  ['caller', 'ietf'],
  ['answerer', 'ietf'],
  ['caller', 'cisco'],
])('all scenarios pass as %s in dialect %s', async (role, dialect) => {
  const outcomes = await play([], { secret: true }, role, dialect);
  expect(outcomes.filter(({ result }) => result !== 'passed')).toEqual([]);
});

const withholds = (type: string): Mischief => ({ sends: (message) => message.type !== type });
const misreports: Mischief = { sends: (message) => message.get(1)?.writeUInt16BE(4) };
/** Makes an AVP one that the reader skips. */
const erase = (message: Parsed, type: number) => {
  for (const { key, offset } of message.avps)
    if (key === `${type}`) message.bytes.fill(0, offset - 6, offset - 5).writeUInt16BE(0x7000, offset - 2);
};
const cannotRead = (type: string, avp: number): Mischief => ({
  takes: (message) => (message.type === type && erase(message, avp)) || undefined,
});
const ignoresDuplicates = (type: string): Mischief => {
  let seen = false;
  return { takes: (message) => message.type !== type || (!seen && (seen = true)) };
};

const mischiefs: Record<string, [Mischief, RegExp]> = {
  'set-up': [{ sends: (message) => erase(message, 60) }, /well-formed SCCRP.*lacks AVP 60/],
  'unknown-id': [withholds('CDN'), /CDN.*nothing/],
  'unsupported-type': [misreports, /CDN with result 14.*CDN 4/],
  'sequencing-without-sublayer': [cannotRead('ICRQ', 70), /CDN with result 15.*ICRP/],
  'outgoing-call': [
    { takes: (message) => (message.type === 'OCRQ' && message.get(0)!.writeUInt16BE(99)) || undefined },
    /CDN or OCRP.*StopCCN/,
  ],
  'header-length-mismatch': [cannotRead('ICRQ', 85), /CDN with result 19.*ICRP/],
  'early-sli': [cannotRead('SLI', 71), /PVC active/],
  'status-changes': [cannotRead('SLI', 71), /PVC inactive/],
  'local-status': [
    { sends: (message) => (message.type === 'SLI' && message.get(71)!.writeUInt16BE(1)) || undefined },
    /SLI with active 0/,
  ],
  retransmission: [{ peer: { retransmit: { cap: 1 } } }, /a growing wait/],
  duplicates: [ignoresDuplicates('ICCN'), /acknowledgement of our ICCN/],
  'unknown-optional-avp': [
    { takes: ({ avps, bytes }) => avps.forEach(({ offset }) => (bytes[offset - 6] |= 0x80)) },
    /SCCRP.*StopCCN 2\/8/,
  ],
  'unknown-avp-in-session': [cannotRead('SLI', 32767), /CDN with result 2, error 8/],
  'unknown-avp-in-hello': [misreports, /StopCCN with result 2, error 8.*StopCCN 4/],
  frames: [{ data: 'keeps the DLCI' }, /frame "one" at the port/],
  cookies: [{ data: 'ignores cookies' }, /frame "two" at the port/],
  sequencing: [{ data: 'ignores numbers' }, /frame "four" at the port/],
  authentication: [
    { secret: true, takes: (message) => (message.type === 'StopCCN' && (message.bytes[27] ^= 0xff)) || undefined },
    /no ACK/,
  ],
  hello: [{ takes: ({ type }) => type !== 'Hello' }, /acknowledgement of our Hello/],
  keepalive: [{ peer: { hello: 1000 } }, /Hello/],
  teardown: [ignoresDuplicates('StopCCN'), /acknowledgement of our StopCCN/],
};

test.each(findScenarios([]).map(({ name }) => name))('%s fails against a device that gets it wrong', async (name) => {
  const [mischief, words] = mischiefs[name];
  const [{ result, expected, seen }] = await play([name], mischief);
  expect([result, `${expected} / ${seen}`]).toEqual(['failed', expect.stringMatching(words)]);
});

test('a silent device fails once, and what cannot be tried says why', async () => {
  const outcomes = await play(['authentication', 'set-up', 'hello'], { sends: () => false });
  expect(outcomes).toMatchObject([
    { why: expect.stringContaining('secret') },
    { result: 'failed', seen: 'nothing' },
    { why: 'the device does not answer' },
  ]);
});

test("a user's scenario runs, and its errors are placed", async () => {
  expect(await play(['examples/scenarios/mtu.yaml'])).toMatchObject([{ name: 'mtu', result: 'passed' }]);
  const file = Lab.forTest().path('mine.yaml');
  writeFileSync(
    file,
    'title: t\nrfc: r\nsteps:\n  - { send: ICRQ, with: { interface-mut: 1, sublayer: big } }\n  - { send: SLI, expect: CDN }\n',
  );
  expect(() => findScenarios([file])).toThrow(
    /:4: steps.0.with.interface-mut: .*"interface-mtu".*\n.*:4: steps.0.with.sublayer: .*\n.*:5: steps.1: a step does exactly one thing/,
  );
});

test("a device's text stays text in JUnit XML", () => {
  const outcome: any = {
    name: 'n',
    rfc: 'r',
    seconds: 1,
    result: 'failed',
    step: 1,
    expected: 'x',
    seen: '"/><a>&\x00',
  };
  expect(junitXml([outcome])).toContain('seen: &#34;/&#62;&#60;a&#62;&#38;\\x00"/>');
});
