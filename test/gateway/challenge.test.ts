/** `authentication: challenge` between two gateways: every dialect and role, mismatches, rollover and reloads. */
import { describe, expect, test } from 'vitest';
import { usualConfig } from '../support/daemon.js';
import { files, pair } from './l2tp-pair.js';

const digest = { 'secret-file': 'old' };
const challenge = { ...digest, authentication: 'challenge' };
const answering = { initiate: false };
const between = (one: object, other: object) => pair({ peer: one }, { peer: other });
const detail = (node: any) => node.entry('peers', 'far').down?.detail;
const method = (node: any) => node.entry('peers', 'far').control.connection?.authenticator.description;
const everUp = (node: any) =>
  node.events.some(({ type, kind, down }: any) => type === 'state' && kind === 'peer' && !down);

test.each([
  ['auto', 'auto'],
  ['ietf', 'ietf'],
  ['cisco', 'cisco'],
  ['auto', 'cisco'],
  ['cisco', 'auto'],
  ['freertr', 'freertr'],
])('dialect %s calls dialect %s', (caller, answerer) => {
  const { a, b, crosses } = between(
    { ...challenge, dialect: caller },
    { ...challenge, ...answering, dialect: answerer },
  );
  expect([method(a), method(b), crosses(), everUp(a)]).toEqual(['challenge', 'challenge', true, true]);
});

describe.each([
  ['both call', {}, {}],
  ['it calls', {}, answering],
  ['it answers', answering, {}],
])('when one end has the challenge and %s', (_, role, otherRole) => {
  /** The details that the two ends show over two minutes, in which neither is ever up. */
  function failure(other: object) {
    const { network, a, b } = between({ ...challenge, ...role }, { ...other, ...otherRole });
    const seen = [new Set<string>(), new Set<string>()];
    for (let round = 0; round < 24; round++) {
      network.run(5);
      [a, b].forEach((node, index) => seen[index].add(detail(node)));
    }
    expect([everUp(a), everUp(b)]).toEqual([false, false]);
    return seen.map((details) => [...details]);
  }

  test('an end with digests does not fall back to it, and both name the setting', () => {
    const [ours, theirs] = failure(digest);
    for (const each of ours) expect(each).toContain('authentication: digest here');
    for (const each of theirs) expect(each).toContain('Set authentication: challenge here');
  });

  test('an end without a secret is refused, and both say what is missing', () => {
    const [ours, theirs] = failure({});
    for (const each of ours) expect(each).toMatch(/no challenge response.*Give the peer the secret/);
    for (const each of theirs) expect(each).toMatch(/StopCCN 4.*Set secret-file and authentication: challenge/);
  });

  test('an end with another secret is refused', () => {
    for (const each of failure({ ...challenge, 'secret-file': 'new' }).flat())
      expect(each).toContain('wrong challenge response');
  });
});

test.each([
  ['calls', {}, answering],
  ['answers', answering, {}],
])('an end that has two secrets and %s connects to a peer with either', (_, role, otherRole) => {
  for (const secret of ['old', 'new']) {
    const { network, crosses } = between(
      { ...challenge, 'second-secret-file': 'new', ...role },
      { ...challenge, 'secret-file': secret, ...otherRole },
    );
    network.run(5);
    expect(crosses()).toBe(true);
  }
});

test('a rollover keeps the sessions', () => {
  const { network, a, b, sessionIds, crosses } = between(challenge, challenge);
  const before = sessionIds();
  a.reload(usualConfig(1, { peer: { ...challenge, 'second-secret-file': 'new' } }), files);
  b.reload(usualConfig(2, { peer: { ...challenge, 'secret-file': 'new' } }), files);
  a.reload(usualConfig(1, { peer: { ...challenge, 'secret-file': 'new' } }), files);
  network.run(150);
  expect([sessionIds(), crosses()]).toEqual([before, true]);
});

test('a reload that changes the method makes a new connection, and one that names the default does not', () => {
  const { network, a, b, sessionIds, crosses } = between(challenge, challenge);
  a.reload(usualConfig(1, { peer: digest }), files);
  network.run(5);
  expect(method(a)).toBeUndefined();
  b.reload(usualConfig(2, { peer: digest }), files);
  network.run(10);
  expect([method(a), crosses()]).toEqual(['hmac-md5', true]);
  const before = sessionIds();
  a.reload(usualConfig(1, { peer: { ...digest, authentication: 'digest' } }), files);
  network.run(5);
  expect(sessionIds()).toEqual(before);
});

test.each([
  [{ authentication: 'challenge' }, 'the challenge needs a secret'],
  [{ ...challenge, hide: true }, 'the challenge has neither digests nor hiding'],
  [{ ...challenge, digest: 'sha1' }, 'the challenge has neither digests nor hiding'],
  [{ ...digest, dialect: 'freertr', authentication: 'digest' }, 'freeRtr has neither digests nor hiding'],
  [{ ...challenge, signalling: 'ldp' }, 'this is for peers with signalling: l2tp'],
])('%j is refused', (peer, problem) => {
  expect(() => between(peer, {})).toThrow(problem);
});
