/** A multipoint `tun` port on the virtual clock: Inverse ARP, who may have an address, and the engine's next hops. */
import { describe, expect, test } from 'vitest';
import type { NextHopTarget } from '../../src/dataplane/interworking.js';
import { decodeAddress } from '../../src/frame-relay/address.js';
import { decodeInverseArp, encodeInverseArp } from '../../src/frame-relay/inverse-arp.js';
import { IpLine } from '../../src/gateway/lines/ip.js';
import type { RouteTarget } from '../../src/gateway/platform/platform.js';
import { followRoutes } from '../../src/gateway/platform/route-watcher.js';
import { checkHubs } from '../../src/management/doctor/hub-checks.js';
import { Timers } from '../../src/time/timers.js';
import { inPrefix, parsePrefix } from '../../src/wire/address.js';
import { frame } from '../support/router.js';

type Routes = Record<string, RouteTarget>;

/** A line whose host and engine are stand-ins. The interface has 10.0.0.1/16, and each of `dlcis` is active. */
function hubWith(dlcis: number[], map: Record<string, number> = {}) {
  const timers = new Timers();
  const table = new Map<string, NextHopTarget>();
  const seen = { sent: [] as any[], notices: [] as string[], carrier: false, writes: 0, refreshes: 0 };
  const host = { addresses: ['10.0.0.1/16'], changed: () => {}, routesChanged: (() => {}) as (routes: object) => void };
  const context: any = {
    emit: ({ detail }: any) => seen.notices.push(detail),
    platform: {
      timers,
      wallTime: () => timers.now,
      addressesOf: () => host.addresses.map(parsePrefix).map((each) => ({ ...each, peer: each!.address })),
      watchHost: (changed: () => void) => ((host.changed = changed), () => {}),
      watchRoutes: (_: string, changed: any) => ((host.routesChanged = changed), () => {}),
    },
    dataplane: {
      setPortRunning: (_: number, up: boolean) => (seen.carrier = up),
      sendToCarrier: (_: number, bytes: Buffer) =>
        seen.sent.push({ at: timers.now, dlci: decodeAddress(bytes)!.dlci, ...decodeInverseArp(bytes.subarray(2)) }),
      setNextHop(_: number, prefix: string, target?: NextHopTarget) {
        seen.writes++;
        if (target === undefined) table.delete(prefix);
        else table.set(prefix, target);
      },
    },
  };
  const attachments = new Map<number, any>(dlcis.map((dlci) => [dlci, { dlci, rowInUse: dlci }]));
  const line = new IpLine(context, { name: 'hub', row: 0, attachments, lineChanged: () => seen.refreshes++ } as any);
  const configure = (entries: Record<string, number>) =>
    line.configure({ traits: {}, headerLength: 2, multipoint: { map: new Map(Object.entries(entries)) } } as any);
  const setActive = (dlci: number, active: boolean) => line.reportFarEnd(attachments.get(dlci), active);
  configure(map);
  for (const dlci of dlcis) setActive(dlci, true);
  return {
    ...{ line, timers, seen, table, host, configure, setActive },
    circuit: (dlci: number) => attachments.get(dlci),
    says(dlci: number, sender: string, operation: 'request' | 'reply' = 'reply') {
      const message = encodeInverseArp({ operation, sender, target: '0.0.0.0' }, frame(dlci, ''));
      line.receiveFromCarrier(attachments.get(dlci), frame(dlci, message));
    },
    setRoutes(routes: Routes, omitted = 0) {
      host.routesChanged({ routes: Object.entries({ '10.0.0.0/16': [], ...routes }), omitted });
    },
    /** Where the engine would send a packet for each address, once the table has settled. */
    targets(...addresses: string[]) {
      timers.elapse(20);
      const longestFirst = [...table].sort(([one], [other]) => parsePrefix(other)!.length - parsePrefix(one)!.length);
      return addresses.map((each) => longestFirst.find(([prefix]) => inPrefix(each, parsePrefix(prefix)!))?.[1]);
    },
    findings: () => [...checkHubs({ ports: new Map([['hub', { name: 'hub', line }]]) } as any)].map((f) => f.detail),
  };
}

describe('Inverse ARP on a hub', () => {
  test('is asked less and less often until it is answered, and then every five minutes', () => {
    const { timers, seen, says } = hubWith([102]);
    const seconds = () => seen.sent.splice(0).map(({ at }) => Math.floor(at / 1000));
    timers.elapse(200_000);
    expect(seen.sent[0]).toMatchObject({ dlci: 102, operation: 'request', sender: '10.0.0.1' });
    expect(seconds()).toEqual([0, 1, 3, 7, 15, 31, 63, 123, 183]);
    says(102, '10.0.0.2');
    timers.elapse(300_500);
    expect(seconds()).toEqual([500]);
  });

  test('is spread over time for many spokes, and reaches each', () => {
    const dlcis = Array.from({ length: 990 }, (_, index) => 16 + index);
    const { timers, seen } = hubWith(dlcis);
    timers.elapse(1000);
    expect(seen.sent).toHaveLength(400);
    timers.elapse(1500);
    expect(new Set(seen.sent.map(({ dlci }) => dlci)).size).toBe(990);
  });

  test('follows the addresses of the interface, with one request for each IPv4 subnet', () => {
    const { line, timers, seen, says, host, targets } = hubWith([102]);
    says(102, '10.9.0.2', 'request');
    expect([seen.sent, targets('10.9.0.2')]).toEqual([[], [undefined]]);
    host.addresses = ['10.0.0.1/16', '10.0.0.9/16', '10.9.0.1/24', 'fe80::1/64'];
    host.changed();
    host.changed();
    timers.elapse(100);
    says(102, '10.9.0.2', 'request');
    expect([line.addresses, seen.refreshes, targets('10.9.0.2')]).toEqual([host.addresses, 1, [102]]);
    expect(seen.sent.map(({ operation, sender }) => `${operation} ${sender}`)).toEqual([
      'request 10.0.0.1',
      'request 10.9.0.1',
      'reply 10.9.0.1',
    ]);
  });

  test('is asked only on active PVCs, and the interface has a carrier while there is one', () => {
    const { timers, seen, setActive } = hubWith([102, 103]);
    setActive(102, false);
    timers.elapse(100);
    expect([seen.carrier, seen.sent.map(({ dlci }) => dlci)]).toEqual([true, [103]]);
    setActive(103, false);
    expect([seen.carrier, timers.nextDeadline]).toEqual([false, Infinity]);
  });
});

describe('an address', () => {
  test.each([
    ['10.0.0.2', /belongs to DLCI 102/],
    ['10.0.0.4', /belongs to DLCI 104/],
    ['10.0.0.1', /an address of this host/],
    ['10.0.255.255', /not a host address/],
    ['10.0.0.0', /not a host address/],
    ['192.0.2.1', /not a host address/],
  ])('cannot be claimed by another spoke: %s', (address, text) => {
    const { line, seen, says, table, findings } = hubWith([102, 103], { '10.0.0.4': 104 });
    says(102, '10.0.0.2');
    says(103, '10.0.0.3');
    const before = new Map(table);
    for (let count = 0; count < 3; count++) says(103, address, 'request');
    expect([table, seen.sent, line.hub!.counters.refusedAddresses]).toEqual([before, [], 3]);
    expect([seen.notices, findings()]).toEqual([[expect.stringMatching(text)], [expect.stringMatching(text)]]);
    says(103, '10.0.0.3');
    expect(findings()).toEqual([expect.stringMatching(/^Every active PVC/)]);
  });

  test('is replaced by the next one that its own PVC announces', () => {
    const { says, targets } = hubWith([102]);
    says(102, '10.0.0.2');
    says(102, '10.0.0.7');
    expect(targets('10.0.0.2', '10.0.0.7')).toEqual([undefined, 102]);
  });

  test('moves to another PVC when its own has been inactive for a minute, or is removed', () => {
    const { line, timers, says, targets, setActive, circuit } = hubWith([102, 103]);
    const claim = (dlci: number) => (says(dlci, '10.0.0.2'), targets('10.0.0.2')[0]);
    claim(102);
    timers.elapse(3_600_000);
    setActive(102, false);
    timers.elapse(59_000);
    expect(claim(103)).toBe(102);
    timers.elapse(1000);
    expect(claim(103)).toBe(103);
    setActive(102, true);
    expect(claim(102)).toBe(103);
    line.removeCircuit(circuit(103));
    expect(claim(102)).toBe(102);
  });

  test('follows two routers that change places', () => {
    const { says, targets } = hubWith([102, 103]);
    says(102, '10.0.0.2');
    says(103, '10.0.0.3');
    says(102, '10.0.0.3');
    says(103, '10.0.0.2');
    says(102, '10.0.0.3');
    expect(targets('10.0.0.2', '10.0.0.3')).toEqual([103, 102]);
  });

  test('goes to the DLCI that a reload gives it', () => {
    const { says, targets, configure } = hubWith([102, 103]);
    says(102, '10.0.0.2');
    configure({ '10.0.0.2': 103 });
    expect(targets('10.0.0.2')).toEqual([103]);
    configure({});
    expect(targets('10.0.0.2')).toEqual([undefined]);
  });

  test('from mediation is held through an outage, in which only the IPv6 addresses stay known', () => {
    const { line, circuit, setActive, says, targets } = hubWith([102, 103]);
    line.learn(circuit(102), ['10.0.0.2', 'fe80::2']);
    line.learn(circuit(102), ['fe80::2']);
    setActive(102, false);
    says(103, '10.0.0.2');
    setActive(102, true);
    expect(targets('10.0.0.2')).toEqual([102]);
  });

  test('from mediation obeys the same rules, and is taken once it is free', () => {
    const { line, timers, says, targets, setActive, circuit } = hubWith([102, 103]);
    says(102, '10.0.0.2');
    circuit(103).translation = {};
    line.learn(circuit(103), ['10.0.0.2', 'fe80::3']);
    line.learn(circuit(103), ['10.0.0.2', 'fe80::3']);
    expect(targets('10.0.0.2', 'fe80::3')).toEqual([102, 103]);
    setActive(102, false);
    timers.elapse(125_000);
    expect([targets('10.0.0.2'), line.hub!.counters.refusedAddresses]).toEqual([[103], 1]);
  });
});

describe('the next hops', () => {
  function twoSpokes() {
    const hub = hubWith([102, 103], { 'fe80::2': 102 });
    hub.says(102, '10.0.0.2');
    hub.says(103, '10.0.0.3');
    return hub;
  }

  test("are the DLCIs of the routes' gateways, and a station on the link never falls to a shorter prefix", () => {
    const { setRoutes, targets, says, findings } = twoSpokes();
    setRoutes({
      '0.0.0.0/0': ['10.0.0.2'],
      '10.0.255.255/32': 'broadcast',
      '172.16.0.0/12': ['10.0.0.3'],
      '172.17.0.0/16': ['10.0.0.9'],
      '2001:db8::/32': ['fe80::2'],
    });
    expect(targets('192.0.2.1', '172.16.0.1', '2001:db8::1', '10.0.0.3')).toEqual([102, 103, 102, 103]);
    expect(targets('10.0.0.9', '172.17.0.1', '10.0.255.255')).toEqual(['unresolved', 'unresolved', 'every-pvc']);
    expect(findings()).toEqual([expect.stringContaining('Routes lead through 10.0.0.9,')]);
    says(103, '10.0.0.9');
    expect(targets('172.16.0.1', '172.17.0.1')).toEqual(['unresolved', 103]);
  });

  test.each(['10.0.0.3/32', '10.0.0.0/25'])("follow a route to %s, which holds a spoke's address", (prefix) => {
    const { setRoutes, targets } = twoSpokes();
    setRoutes({ [prefix]: ['10.0.0.2'] });
    expect(targets('10.0.0.3')).toEqual([102]);
    setRoutes({});
    expect(targets('10.0.0.3')).toEqual([103]);
  });

  test('are shared among equal gateways, and avoid an inactive PVC', () => {
    const { setRoutes, targets, setActive } = twoSpokes();
    const networks = Array.from({ length: 20 }, (_, index) => `172.16.${index}.0`);
    setRoutes(Object.fromEntries(networks.map((each) => [`${each}/24`, ['10.0.0.2', '10.0.0.3']])));
    expect(new Set(targets(...networks))).toEqual(new Set([102, 103]));
    setActive(102, false);
    expect(new Set(targets(...networks))).toEqual(new Set([103]));
  });

  test('are written in slices, and only where they differ', () => {
    const { setRoutes, timers, seen, table } = twoSpokes();
    const routes: Routes = {};
    for (let index = 0; index < 2000; index++) routes[`172.16.${index >> 8}.${index & 255}/32`] = ['10.0.0.2'];
    seen.writes = 0;
    setRoutes(routes);
    timers.elapse(1);
    expect(seen.writes).toBe(499);
    timers.elapse(20);
    expect(table.size).toBe(2004);
    seen.writes = 0;
    setRoutes({ ...routes, '172.16.0.0/32': ['10.0.0.3'] }, 7);
    timers.elapse(20);
    expect([seen.writes, seen.notices]).toEqual([1, [expect.stringMatching(/^7 routes .* beyond the limit/)]]);
  });

  test('end as the latest listing says when it arrives during work on an earlier one', () => {
    const { setRoutes, timers, table } = twoSpokes();
    setRoutes({});
    timers.elapse(20);
    const before = new Map(table);
    setRoutes(
      Object.fromEntries(
        Array.from({ length: 900 }, (_, index) => [`10.0.${index >> 8}.${index & 255}/32`, ['10.0.0.2']]),
      ),
    );
    timers.elapse(1);
    expect(table.get('10.0.0.3/32')).toBe(102);
    setRoutes({});
    timers.elapse(20);
    expect(table).toEqual(before);
  });

  test('are all in the engine as soon as a restart has restored them, and known spokes are not asked again', () => {
    const old = twoSpokes();
    old.setRoutes({ '172.16.0.0/12': ['10.0.0.3'] });
    old.timers.elapse(10);
    const next = hubWith([102, 103], { 'fe80::2': 102 });
    next.line.restore(JSON.parse(JSON.stringify(old.line.save())));
    expect(next.table).toEqual(old.table);
    next.timers.elapse(60_000);
    expect(next.seen.sent).toEqual([]);
  });
});

test('routes are listed one listing at a time, with a rest between, and again after a failure', () => {
  const timers = new Timers();
  const [pending, reports] = [[] as any[], [] as object[]];
  let hostChanged = () => {};
  const stop = followRoutes(
    { timers, watchHost: (changed) => ((hostChanged = changed), () => {}) },
    (done) => pending.push(done),
    ({ routes }) => reports.push(routes),
  );
  const listing = { text: '10.0.0.255/32 broadcast\n10.0.0.0/24\n10.1.0.0/16 10.0.0.2 fe80::2\n', omitted: 0 };
  hostChanged();
  timers.elapse(100);
  pending.pop()(listing);
  timers.elapse(399);
  expect(pending).toEqual([]);
  timers.elapse(1);
  pending.pop()(undefined);
  timers.elapse(1000);
  pending.pop()(listing);
  timers.elapse(1000);
  hostChanged();
  stop();
  pending.pop()({ text: '', omitted: 0 });
  expect(reports).toEqual([
    [
      ['10.0.0.255/32', 'broadcast'],
      ['10.0.0.0/24', []],
      ['10.1.0.0/16', ['10.0.0.2', 'fe80::2']],
    ],
  ]);
});
