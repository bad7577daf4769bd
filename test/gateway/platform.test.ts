/** The parts of the real platform that must cope with a host which is short of something, or slow to answer. */
import { expect, test } from 'vitest';
import { HostWatchers } from '../../src/gateway/platform/host-watchers.js';
import { keepingLastAnswers } from '../../src/gateway/platform/probes.js';
import { Resolver } from '../../src/gateway/platform/resolver.js';
import { Timers } from '../../src/time/timers.js';

test('a probe that fails leaves the last answer standing, and a missing route does not', () => {
  const route = { source: '192.0.2.1', mtu: 1500, interface: 'wan' };
  let error: string | undefined;
  let failures = 0;
  const unlessShort = (answer: any) => () => {
    if (error) throw new Error(error);
    return answer;
  };
  const kernel = {
    route: () => (error ? { error } : route),
    interfaces: unlessShort(['wan']),
    nextHop: unlessShort('hop'),
  };
  const probes = keepingLastAnswers(kernel, () => failures++);
  const ask = () => [probes.route('192.0.2.2', undefined), probes.interfaces(), probes.nextHop('192.0.2.2')];
  const known = ask();
  for (error of ['EMFILE', 'ENFILE', 'ENOMEM', 'ENOBUFS']) expect(ask()).toEqual(known);
  expect([failures, probes.route('192.0.2.3', undefined)]).toEqual([12, { error: 'ENOBUFS' }]);
  error = 'ENETUNREACH';
  expect(probes.route('192.0.2.2', undefined)).toEqual({ error });
});

test('watchers are called once a second until the subscription to the host can be opened', () => {
  const timers = new Timers();
  let [short, calls] = [true, 0];
  const watchers = new HostWatchers(timers, () => {
    if (short) throw new Error('Too many open files');
    return () => {};
  });
  watchers.add(() => calls++);
  timers.elapse(3500);
  short = false;
  timers.elapse(10_000);
  expect(calls).toBe(4);
});

test('names whose server is dead delay neither a name that answers nor a new one', () => {
  const timers = new Timers();
  let [running, most] = [0, 0];
  const resolver = new Resolver(
    (name, _, done) => {
      most = Math.max(most, ++running);
      const dead = name.startsWith('dead');
      const answer = () => (running--, done(dead ? { error: 'EAI_AGAIN' } : { addresses: ['192.0.2.9'] }));
      timers.create(answer).start(dead ? 10_000 : 1);
    },
    8,
    () => timers.now,
  );
  const answersAtOnce = (name: string) => {
    let answered = false;
    resolver.resolve(name, 0, () => (answered = true));
    timers.elapse(5);
    return answered;
  };
  const keepAsking = (name: string) => resolver.resolve(name, 0, () => keepAsking(name));
  expect(answersAtOnce('known')).toBe(true);
  for (let index = 0; index < 30; index++) keepAsking(`dead${index}`);
  expect(answersAtOnce('known')).toBe(true);
  timers.elapse(65_000);
  expect([answersAtOnce('new'), most <= 8]).toEqual([true, true]);
});
