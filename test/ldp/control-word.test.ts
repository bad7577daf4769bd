/** Control word negotiation (RFC 8077 7.2 and 7.3): every pairing and every change, against each kind of router. */
import { expect, test } from 'vitest';
import type { LdpPseudowire } from '../../src/ldp/pseudowire.js';
import { Bench } from './bench.js';
import { type Router, routers } from './routers.js';

const settings = ['off', 'preferred', 'required'] as const;
type Setting = (typeof settings)[number];

const add = (bench: Bench, controlWord: Setting) =>
  bench.pseudowire({ types: ['ethernet'], controlWord, sequencing: controlWord === 'required' });

/** The negotiation ends. Either both ends hold the other's label and agree on the format, or status says why not. */
function expectOutcome(pseudowire: LdpPseudowire, router: Router, story: string) {
  const ours = pseudowire.terms.controlWord;
  expect(router.converse(5), story).toBe(0);
  const impossible = router.prefers ? ours === 'off' && router instanceof routers.freeRtr : ours === 'required';
  expect(pseudowire.fault?.reason, story).toBe(impossible ? 'control-word-mismatch' : undefined);
  if (impossible) return;
  const { advertised, remote } = pseudowire;
  const inUse = router.prefers && ours !== 'off';
  expect([advertised?.controlWord, remote?.controlWord, router.controlWord], story).toEqual([inUse, inUse, inUse]);
  expect([router.held, router.mapped], story).toEqual([advertised?.label, true]);
}

test.each(Object.entries(routers).flatMap(([name, kind]) => [true, false].map((prefers) => ({ name, kind, prefers }))))(
  '$name, which prefers the control word: $prefers',
  ({ kind, prefers }) => {
    const histories = settings.flatMap((one) => settings.flatMap((two) => settings.map((three) => [one, two, three])));
    for (const routerIsFirst of [true, false]) {
      for (const [first, ...later] of histories) {
        const bench = new Bench().establish();
        const router = new kind(bench, prefers);
        let story = `${routerIsFirst ? 'the router maps first' : 'the mappings cross'}: ${first}`;
        if (routerIsFirst) router.map();
        let pseudowire = add(bench, first);
        if (!routerIsFirst) router.map();
        expectOutcome(pseudowire, router, story);
        for (const setting of later) {
          // The same setting again stands for `framewire reset`.
          if (setting === pseudowire.terms.controlWord) pseudowire.reset(true);
          else {
            bench.target.remove(pseudowire);
            pseudowire = add(bench, setting);
          }
          expectOutcome(pseudowire, router, (story += `, then ${setting}`));
        }
      }
    }
  },
);

test.each(settings)("with ours %s, a change of freeRtr's own setting is followed", (setting) => {
  const bench = new Bench().establish();
  const router = new routers.freeRtr(bench, false);
  const pseudowire = add(bench, setting);
  router.map();
  for (const prefers of [true, false, true]) {
    router.converse(1);
    router.reconfigure(prefers);
    expectOutcome(pseudowire, router, `changed to ${prefers}`);
  }
});
