/** The optional forms of a status never bring down the link to a router that discards them. */
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { decodeLmi, type LmiMessage } from '../../src/frame-relay/lmi-codec.js';
import { cases } from '../support/cases.js';
import { poll, side } from './sides.js';

type Takes = (status: LmiMessage, asked: string, length: number) => boolean;
const anything: Takes = () => true;
const onlyAsked: Takes = ({ report }, asked) => report === asked;
/** As Linux does, on a card that takes frames of up to `limit` octets. */
const unsegmented =
  (limit: number): Takes =>
  ({ report }, _, length) =>
    report !== 'continued' && length <= limit;

/** A router that asks for full status in every sixth poll, and again while that has had no answer. */
function attach(takes: Takes, pvcs = 1, settings = {}) {
  let end = side(settings);
  for (let dlci = 16; dlci < 16 + pvcs; dlci++) end.lmi.setPvc(dlci, true);
  const router = {
    takes,
    send: 0,
    receive: 0,
    untilFull: 0,
    active: [] as number[],
    /** A letter for each poll: `.` for an answer, `d` for a discarded status, and `l` for a loss on the line. */
    history: '',
    get lmi() {
      return end.lmi;
    },
    /** Replaces the gateway's side by a new one, which `prepare` may give the old one's state. */
    replace(prepare: (fresh: any, old: any) => void) {
      const old = end.lmi;
      end = side(settings);
      prepare(end.lmi, old);
    },
    poll(lose?: 'enquiry' | 'status') {
      end.timers.elapse(10_000);
      const listed: number[] = [];
      for (let report = router.untilFull-- <= 0 ? 0 : 1; ; report = 4) {
        router.send = (router.send % 255) + 1;
        const frames = lose === 'enquiry' ? [] : end.ask(poll(report, router.send, router.receive));
        if (lose) return void (router.history += 'l');
        // Loop probes may come before the answer.
        const frame = frames.at(-1)!;
        const status = decodeLmi(frame) as LmiMessage;
        if (!router.takes(status, report === 1 ? 'link' : 'full', frame.length)) return void (router.history += 'd');
        router.receive = status.send;
        listed.push(...status.pvcs.filter(({ active }) => active).map(({ dlci }) => dlci));
        if (status.report === 'full') Object.assign(router, { active: listed, untilFull: 5 });
        if (status.report !== 'continued') return void (router.history += '.');
      }
    },
    run(polls: number, before?: (index: number) => void) {
      for (let index = 0; index < polls; index++) {
        before?.(index);
        router.poll();
      }
    },
    /** Polls while DLCI 16 changes its state before each poll. */
    flap: (polls: number) => router.run(polls, (index) => router.lmi.setPvc(16, index % 2 === 1)),
    discards: () => router.history.split('d').length - 1,
  };
  return router;
}

test('a strict router is tried twice with an unasked full status, far apart, and neither counts as its error', () => {
  const router = attach(onlyAsked, 1, { n392: 1 });
  router.flap(300);
  expect(router.history).toMatch(/^\.d\.{10,}d\.+$/);
  expect([router.lmi.fault, router.lmi.counters.sequenceErrors]).toEqual([undefined, 0]);
  expect(router.lmi.ignoredForms).toEqual(['unasked']);
});

test('whatever the line loses, a discarded status is never the error that brings a strict router down', () => {
  const loss = fc.constantFrom(undefined, undefined, undefined, 'enquiry' as const, 'status' as const);
  fc.assert(
    fc.property(fc.array(loss, { minLength: 40, maxLength: 40 }), (losses) => {
      const router = attach(onlyAsked);
      router.run(1);
      losses.forEach((lose, index) => (router.lmi.setPvc(16, index % 2 === 1), router.poll(lose)));
      expect(router.history).not.toMatch(/[dl].?d/);
    }),
    { numRuns: cases(200) },
  );
});

test('with strict set, the router discards nothing', () => {
  const [short, long] = [1, 400].map((pvcs) => attach(onlyAsked, pvcs, { strict: true }));
  for (const router of [short, long]) router.flap(14);
  expect([short.discards(), long.discards(), long.active.length]).toEqual([0, 0, 399]);
});

test('a router that takes unasked full statuses gets one again at once after a loss', () => {
  const router = attach(anything);
  router.flap(2);
  router.run(1);
  router.lmi.setPvc(16, false);
  router.poll('status');
  router.poll();
  expect([router.active, router.lmi.ignoredForms]).toEqual([[], []]);
});

test('a router whose first unasked full status was lost gets them again later', () => {
  const router = attach(anything);
  router.run(1);
  router.lmi.setPvc(16, false);
  router.poll('status');
  router.run(12);
  router.lmi.setPvc(16, true);
  router.poll();
  expect(router.active).toEqual([16]);
});

test('a router that has lost polls while the daemon was stopped is first given what it asks for', () => {
  const router = attach(onlyAsked);
  router.run(1);
  router.poll('enquiry');
  router.poll('enquiry');
  router.replace((fresh) => fresh.setPvc(16, true));
  router.run(2);
  expect(router.history).toBe('.ll..');
});

test.each([
  ['a restart', (fresh: any, old: any) => fresh.restore(JSON.parse(JSON.stringify(old.save())))],
  ['a reset', (fresh: any, old: any) => (fresh.stop(), fresh.resume(old.legacy()), fresh.start())],
])('what was learnt of a router lasts through %s, and is forgotten when the router restarts', (_, prepare) => {
  const router = attach(onlyAsked);
  router.flap(30);
  router.replace(prepare);
  router.flap(30);
  expect(router.discards()).toBe(2);
  Object.assign(router, { takes: anything, send: 0, receive: 0, untilFull: 0 });
  router.flap(2);
  expect(router.active).toEqual([16]);
});

test('a strict router that takes the place of a lenient one in mid-exchange is found out', () => {
  const router = attach(anything);
  router.flap(12);
  router.takes = onlyAsked;
  router.flap(100);
  expect(router.history).toMatch(/^\.+dd\.{10,}d\.+$/);
});

test('a router that knows no continued status gets all its PVCs in one frame', () => {
  const router = attach(unsegmented(1600), 310);
  router.run(40);
  expect([router.active.length, router.lmi.ignoredForms]).toEqual([310, ['continued']]);
  expect(router.history).toMatch(/^d\.{10,}d\.+$/);
});

test('a router that takes no long frame either keeps its link and the PVCs that fit, and the rest say why', () => {
  const router = attach(unsegmented(1600), 400);
  router.run(60);
  expect([router.active.length, router.lmi.fault, router.lmi.pvcFault(312)]).toEqual([297, undefined, undefined]);
  expect(router.lmi.pvcFault(313).detail).toContain('cannot be continued');
  expect(router.history).toMatch(/^dd\.{10,}(d\.{10,}){2}$/);
});

test.each([1, 2, 3, 4, 5, 6])('a router that was deaf for its first %i polls ends with all its PVCs', (polls) => {
  const router = attach(anything, 30, { segment: 64 });
  for (let count = 0; count < polls; count++) router.poll('status');
  router.run(14);
  expect(router.active).toHaveLength(30);
});

test('two long statuses that are lost on the line cost no PVC of a router that has taken that length', () => {
  const router = attach(unsegmented(4000), 400);
  router.run(30);
  while (router.untilFull > 0) router.poll();
  router.poll('status');
  router.poll('status');
  router.run(30, () => expect([router.active.length, router.lmi.pvcFault(415)]).toEqual([400, undefined]));
});

test('a router that stops taking the length that it took before gets its link back, with the PVCs that fit', () => {
  const router = attach(unsegmented(4000), 400);
  router.run(30);
  router.takes = unsegmented(1600);
  router.run(60);
  router.run(30, () => expect([router.active.length, router.lmi.fault]).toEqual([297, undefined]));
});
