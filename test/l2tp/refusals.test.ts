/** A refusal at each step of a connection or a session, with each result code, and peers that only call. */
import { describe, expect, test } from 'vitest';
import { hex } from '../support/hex.js';
import { avp, cisco, u16, u32 } from '../support/l2tp-wire.js';
import { Bench, calling, connected, fields, identity, request } from './bench.js';

const resultCode = (code: number) => Buffer.concat([u16(code), u16(0), Buffer.from('go away')]);
const upTo = (last: number) => [...Array(last + 1).keys(), 999];
/** What status shows for a peer or a session. It is undefined for up. */
const shown = (subject: any) => subject.unconfirmed ?? subject.fault;
const types = (messages: { type: string }[]) => messages.map(({ type }) => type);

/** Takes what is sent, a few milliseconds at a time, and checks that `subject` is never shown as up meanwhile. */
function staysDown(bench: Bench, subject: unknown, milliseconds = 5) {
  const sent = [];
  for (let passed = 0; passed < milliseconds; passed += 5) {
    expect(shown(subject)).toBeDefined();
    sent.push(...bench.messages());
  }
  return sent;
}

describe('a StopCCN', () => {
  const reply = (bench: Bench) => {
    bench.send('SCCRP', identity());
    staysDown(bench, bench.peer);
  };
  /** Each takes the handshake from our SCCRQ up to the moment of the refusal. */
  const steps: Record<string, (bench: Bench) => void> = {
    SCCRQ: () => {},
    'SCCRQ, after an acknowledgement': (bench) => bench.acknowledge(),
    SCCCN: reply,
    'SCCCN, after an acknowledgement': (bench) => {
      reply(bench);
      bench.acknowledge();
      staysDown(bench, bench.peer, 20);
    },
    'SCCCN, which was retransmitted': (bench) => {
      reply(bench);
      bench.take(3500);
      staysDown(bench, bench.peer);
    },
  };

  test.each(Object.keys(steps))('that answers our %s is a refusal, whatever its result code', (step) => {
    for (const code of upTo(8)) {
      const bench = new Bench({ initiate: true, reconnect: 30_000 });
      bench.addSession();
      bench.expect('SCCRQ');
      for (let round = 0; round < 2; round++) {
        steps[step](bench);
        bench.send('StopCCN', fields({ resultCode: resultCode(code), assignedConnectionId: u32(0x1111) }));
        const refusal = { reason: 'refused', detail: expect.stringMatching(`StopCCN ${code}: .*"go away"`) };
        expect([shown(bench.peer), bench.peer.lastResult.result]).toEqual([refusal, code]);
        expect(bench.messages(22_000)).toEqual([]);
        while (bench.messages(500).length === 0) expect(bench.timers.now).toBeLessThan(100_000);
        expect(shown(bench.peer)).toEqual(refusal);
      }
    }
  });

  test("that answers our SCCRP is shown, and the silence toward our own calls does not hide the peer's words", () => {
    for (const code of upTo(8)) {
      const bench = new Bench({ initiate: true });
      bench.expect('SCCRQ');
      bench.send('SCCRQ', identity({ tieBreaker: Buffer.alloc(8) }));
      bench.expect('SCCRP');
      bench.send('StopCCN', fields({ resultCode: resultCode(code) }));
      bench.take(50_000);
      expect(shown(bench.peer)).toEqual({ reason: 'refused', detail: expect.stringContaining(`StopCCN ${code}:`) });
      bench.take(40_000);
      expect(shown(bench.peer).reason).toBe('no-answer');
    }
  });

  test('that answers our SCCRP obeys reconnect, although our own call has just lost the tie', () => {
    const bench = new Bench({ initiate: true, reconnect: 30_000 });
    bench.expect('SCCRQ');
    const refuse = (id: number) => {
      bench.send('SCCRQ', identity({ tieBreaker: Buffer.alloc(8), assignedConnectionId: u32(id) }));
      bench.expect('SCCRP');
      bench.send('StopCCN', fields({ resultCode: resultCode(4) }));
    };
    refuse(1);
    expect(types(bench.messages(22_000))).toEqual([]);
    // Further refusals do not put our call off again, or they could keep us from ever calling.
    refuse(2);
    expect(types(bench.messages(16_000))).toContain('SCCRQ');
  });

  test('that comes late passes for the end of a working connection only once', () => {
    const bench = new Bench({ initiate: true, reconnect: 30_000 });
    bench.answer();
    bench.take(500);
    bench.send('StopCCN', fields({ resultCode: resultCode(2) }));
    expect(shown(bench.peer).reason).toBe('closed-by-peer');
    bench.take(1300);
    bench.send('SCCRP', identity());
    bench.expect('SCCCN');
    bench.acknowledge();
    staysDown(bench, bench.peer, 500);
    bench.send('StopCCN', fields({ resultCode: resultCode(2) }));
    expect([shown(bench.peer).reason, bench.messages(22_000)]).toEqual(['refused', []]);
  });

  test('that ends a working connection is followed by a call within about a second', () => {
    const bench = new Bench({ initiate: true, reconnect: 30_000 });
    bench.answer();
    bench.take(5000);
    expect(shown(bench.peer)).toBeUndefined();
    bench.send('StopCCN', fields({ resultCode: resultCode(6) }));
    expect([shown(bench.peer).reason, types(bench.messages(1300))]).toEqual(['closed-by-peer', ['SCCRQ']]);
  });

  test('that ends a working connection leads the explanation of the silence that follows', () => {
    const bench = new Bench({ initiate: true });
    bench.answer();
    bench.take(5000);
    bench.send('StopCCN', fields({ resultCode: resultCode(1) }));
    bench.take(60_000);
    const detail = expect.stringMatching(/^The peer sent StopCCN 1: .*"go away".* Since then, .*enabled peer/);
    expect(shown(bench.peer)).toEqual({ reason: 'no-answer', detail });
    expect(shown(bench.peer).detail).not.toMatch(/secret|authentication|firewall/);
    bench.take(300_000);
    expect(shown(bench.peer).detail).toMatch(/^The peer sent StopCCN 1: .*secret/);
  });

  test('from the winner of a tie does not keep its own call out', () => {
    const bench = new Bench({ initiate: true });
    bench.expect('SCCRQ');
    bench.send('StopCCN', [avp('resultCode', resultCode(3)), cisco('assignedConnectionId', u32(5))]);
    expect(bench.messages(2000)).toEqual([]);
    bench.connect(identity({ tieBreaker: Buffer.alloc(8) }));
    expect(shown(bench.peer)).toBeUndefined();
  });
});

describe('a CDN', () => {
  const ids = (icrq: any) => fields({ localSessionId: u32(0x2222), remoteSessionId: icrq.get('localSessionId') });
  const reply = (bench: Bench, session: any, icrq: any) => {
    bench.send('ICRP', [...ids(icrq), avp('circuitStatus', u16(1))]);
    expect([types(staysDown(bench, session)), session.fault]).toEqual([['ICCN'], undefined]);
  };
  /** Each takes the handshake from our ICRQ up to the moment of the refusal. */
  const steps: Record<string, typeof reply> = {
    ICRQ: () => {},
    ICCN: reply,
    'ICCN, after an acknowledgement': (bench, session, icrq) => {
      reply(bench, session, icrq);
      bench.acknowledge();
      staysDown(bench, session, 20);
    },
  };
  const refuse = (bench: Bench, icrq: any, code: number) =>
    bench.send('CDN', [avp('resultCode', resultCode(code)), ...ids(icrq)]);

  test.each(Object.keys(steps))('that answers our %s is shown and obeys retry, whatever its result code', (step) => {
    for (const code of upTo(31)) {
      const { bench, session, icrq } = calling({}, { retryMax: 1 });
      const detail = expect.stringMatching(`CDN ${code}: .*"go away"`);
      steps[step](bench, session, icrq);
      refuse(bench, icrq, code);
      expect(shown(session)).toEqual({ reason: expect.not.stringMatching('signalling'), detail });
      expect(bench.messages(7000)).toEqual([]);
      const [second] = bench.messages(6000);
      steps[step](bench, session, second);
      refuse(bench, second, code);
      expect([shown(session), bench.messages(30_000)]).toEqual([{ reason: 'gave-up', detail }, []]);
    }
  });

  test('that answers our ICRP is shown, whatever its result code', () => {
    const { bench, session } = connected();
    for (const code of upTo(31)) {
      bench.send('ICRQ', request());
      refuse(bench, bench.expect('ICRP'), code);
      expect(shown(session).detail).toContain(`CDN ${code}:`);
    }
  });

  test('that comes late passes for the end of a working session only once', () => {
    const { bench, session, icrq } = calling();
    steps['ICCN, after an acknowledgement'](bench, session, icrq);
    bench.take(500);
    expect(shown(session)).toBeUndefined();
    refuse(bench, icrq, 3);
    const [second] = bench.messages(1300);
    steps['ICCN, after an acknowledgement'](bench, session, second);
    staysDown(bench, session, 500);
    refuse(bench, second, 3);
    expect(bench.messages(7000)).toEqual([]);
  });
});

test('a handshake that the peer may still refuse stays unconfirmed through a restart', () => {
  const { bench, session, ids } = calling();
  bench.send('ICRP', [...ids, avp('circuitStatus', u16(1))]);
  bench.expect('ICCN');
  const saved = JSON.parse(JSON.stringify([bench.peer.save(), session.save()]));

  const next = Object.assign(new Bench({ initiate: true }), { theirId: bench.theirId, ns: bench.ns, nr: bench.nr });
  const restored = next.addSession();
  next.peer.restore(saved[0]);
  restored.restore(saved[1]);
  next.take(500);
  expect([shown(next.peer).reason, shown(restored).reason]).toEqual(['connecting', 'signalling']);
  next.acknowledge();
  next.take(100);
  expect([shown(next.peer), shown(restored)]).toEqual([undefined, undefined]);
});

describe('a new control connection', () => {
  const reconnect = (bench: Bench) => {
    bench.send('StopCCN', fields({ resultCode: hex('0006') }));
    bench.take();
    bench.connect(identity({ assignedConnectionId: u32(0x3333) }));
  };

  test('keeps the reason of a circuit that is still inactive, until the circuit is active', () => {
    const { bench, session } = connected({}, { inactiveTimeout: 500 });
    bench.establish();
    session.setLocalStatus(0);
    bench.take(600);
    reconnect(bench);
    expect(shown(session).reason).toBe('inactive-too-long');
    session.setLocalStatus(1);
    expect(shown(session).reason).toBe('awaiting-call');
  });

  test('keeps the reason of an Ethernet circuit that is still inactive, which has no result code of its own', () => {
    const { bench, session } = connected({ type: 'ethernet', headerLength: undefined }, { inactiveTimeout: 500 });
    bench.establish({ pseudowireType: u16(5) });
    session.setLocalStatus(0);
    bench.take(600);
    const before = shown(session);
    reconnect(bench);
    expect([shown(session), before.reason]).toEqual([before, 'inactive-too-long']);
  });

  test.each([
    [17, 'not-provisioned'],
    [18, 'inactive-too-long'],
    [23, 'mtu-mismatch'],
    [3, 'awaiting-call'],
  ])('after CDN %i leaves the reason %s until a session is up', (code, reason) => {
    const { bench, session } = connected();
    bench.send('CDN', [avp('resultCode', resultCode(code)), ...bench.establish()]);
    reconnect(bench);
    expect(shown(session).reason).toBe(reason);
    bench.establish();
    bench.take(1000);
    expect(shown(session)).toBeUndefined();
  });
});

describe('a peer that only calls', () => {
  test('gets in at once if it sends no tie breaker and our own call is overdue', () => {
    const bench = new Bench({ initiate: true });
    bench.take(1500);
    bench.connect();
    expect([shown(bench.peer), bench.messages(30_000)]).toEqual([undefined, []]);
  });

  test.each([
    ['no tie breaker', undefined, 1],
    ['a tie breaker that always loses', Buffer.alloc(8, 0xff), 2],
  ])('with %s gets in after losing', (_, tieBreaker, losses) => {
    const bench = new Bench({ initiate: true });
    bench.expect('SCCRQ');
    for (let id = 1; id <= losses; id++) {
      bench.send('SCCRQ', identity({ tieBreaker, assignedConnectionId: u32(id) }));
      expect(bench.messages().at(-1)!.result).toEqual([3, 0]);
    }
    bench.connect(identity({ tieBreaker }));
  });

  test('gets its session at the second ICRQ without a tie breaker', () => {
    const { bench, session } = calling();
    bench.send('ICRQ', request({ localSessionId: u32(1) }));
    expect(bench.expect('CDN').result).toEqual([13, 0]);
    bench.establish();
    expect(shown(session)).toBeUndefined();
  });
});

describe('the Pseudowire Type', () => {
  test.each([
    ["as SoftEther's empty echo", hex('8008 0009 0007 0000'), 'ICCN'],
    ["as 0 in the IETF's numbering", avp('pseudowireType', u16(0)), 'ICCN'],
    ['as another type', cisco('pseudowireType', u16(4)), 'CDN'],
  ] as const)('repeated in an ICRP %s', (_, echo, answer) => {
    const bench = new Bench({ initiate: true });
    bench.addSession({ type: 'ethernet', headerLength: undefined });
    bench.answer(identity({ pseudowireCapabilities: u16(5) }));
    const ids = fields({ localSessionId: u32(0x2222), remoteSessionId: bench.expect('ICRQ').get('localSessionId') });
    bench.send('ICRP', [...ids, avp('circuitStatus', u16(1)), echo]);
    bench.expect(answer);
  });

  test('is still refused as 0 in an ICRQ', () => {
    const { bench } = connected();
    bench.send('ICRQ', request({ pseudowireType: u16(0) }));
    expect(bench.expect('CDN').result).toEqual([14, 0]);
  });
});
