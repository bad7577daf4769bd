/** A lasting cause keeps one reason and is logged once, whichever end calls and although packets are lost. */
import { describe, expect, test } from 'vitest';
import { usualConfig } from '../support/daemon.js';
import { files, pair } from './l2tp-pair.js';

const challenge = { 'secret-file': 'old', authentication: 'challenge' };
const otherSecret = { ...challenge, 'secret-file': 'new' };

/** What each end logs about its peer or pseudowire in ten minutes at 8% loss, from the first time it gives `reason`. */
function logged(one: object, other: object, seed: number, kind: string, reason: string) {
  const { network, a, b } = pair(one, other, undefined, seed);
  network.loss = 0.08;
  network.run(600);
  return [a, b].map(({ events }: any) => {
    const downs = events
      .filter((each: any) => each.type === 'state' && each.kind === kind)
      .map(({ down }: any) => down);
    const notices = events.filter(({ type }: any) => type === 'notice');
    return [...downs.slice(downs.findIndex((down: any) => down?.reason === reason)), ...notices];
  });
}

describe.each([1, 2, 3, 4])('with seed %i', (seed) => {
  test.each([true, false])('different secrets give one reason and its remedy, with initiate: %s', (initiate) => {
    const reason = 'authentication-failed';
    const once = [{ reason, detail: expect.stringContaining('Use the same secret at both ends.') }];
    expect(logged({ peer: challenge }, { peer: { ...otherSecret, initiate } }, seed, 'peer', reason)).toEqual([
      once,
      once,
    ]);
  });

  test.each([
    ['mtu-mismatch', { pseudowire: { mtu: 1400, 'mtu-mismatch': 'refuse' } }],
    ['header-length-mismatch', { port: { 'header-length': 4, lmi: { type: 'none' } } }],
    ['type-mismatch', { pseudowire: { dlci: undefined } }],
  ])('%s is logged once', (reason, other) => {
    const once = [expect.objectContaining({ reason })];
    expect(logged({ pseudowire: { mtu: 1500 } }, other, seed, 'pseudowire', reason)).toEqual([once, once]);
  });
});

test.each([
  ['challenge', false],
  ['digest', true],
])(
  'with authentication: %s, the plan of a new secret is right about the interruption',
  (authentication, interrupts) => {
    const { network, a, crosses } = pair({ peer: { ...challenge, authentication } });
    const changes = a.reload(usualConfig(1, { peer: { ...otherSecret, authentication } }), files);
    network.run(150);
    expect([changes, crosses()]).toMatchObject([[{ kind: 'peer', action: 'update', interrupts }], !interrupts]);
  },
);
