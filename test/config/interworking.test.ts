/** The settings of interworking, multipoint ports, `clamp-mss` and `tos: reflect`: their meaning, errors and reloads. */
import { describe, expect, test } from 'vitest';
import { planChanges } from '../../src/config/plan.js';
import { load, valid } from '../support/configs.js';

const udp = (port: number) => ({ udp: { listen: `127.0.0.1:${port}`, remote: `127.0.0.1:${port + 1}` } });

/** A file with one port of each kind. `members` and `vpls` make a VPLS, and `hub` and `peer` add settings. */
function file(pvc: object, { hub = {}, peer = {}, members, vpls }: any = {}) {
  return {
    ports: {
      serial: udp(5000),
      wide: { ...udp(5002), 'header-length': 4 },
      lan: { ethernet: { interface: 'eth1' } },
      host: { tun: { interface: 'fr0' } },
      hub: { tun: { interface: 'fr1', addresses: ['10.0.0.1/24'], multipoint: true, ...hub } },
    },
    peers: { l2tp: { address: '192.0.2.2', ...peer }, ldp: { address: '192.0.2.3', signalling: 'ldp' } },
    pseudowires: { pvc: { ...('to' in pvc ? {} : { peer: 'l2tp', id: 7 }), ...pvc } },
    ...(members && {
      bgp: { as: 65000 },
      vpls: { blue: { 'route-target': '65000:1', 've-id': 1, ports: members, ...vpls } },
    }),
  };
}

const dlci = { port: 'serial', dlci: 102 };
const routed = { ...dlci, interworking: 'ip' };
const resolved = (pvc: object) => valid(file(pvc)).pseudowires.get('pvc');

test.each([
  [{ port: 'wide', dlci: 2000 }, 'ip'],
  [{ port: 'wide', dlci: 2000 }, 'ethernet'],
  [{ port: 'lan' }, 'ip'],
  [{ port: 'lan', vlan: 5 }, 'ip'],
  [{ port: 'lan', vlan: 5 }, 'ethernet'],
  [{ port: 'host' }, 'ip'],
  [{ port: 'hub', dlci: 102 }, 'ip'],
])('%j with interworking: %s has that type, and none of the terms of Frame Relay', (circuit, interworking) => {
  const overL2tp = resolved({ ...circuit, interworking });
  expect([overL2tp.stripTag, overL2tp.carrier.terms]).toMatchObject([
    true,
    { type: interworking, headerLength: undefined },
  ]);
  expect(resolved({ ...circuit, interworking, peer: 'ldp', 'control-word': false }).carrier.terms).toMatchObject({
    types: [interworking],
    headerLength: undefined,
    controlWord: 'off',
  });
});

test('the Ethernet end of a bridged DLCI translates nothing, and a pseudowire without the settings lacks their fields', () => {
  expect(resolved({ port: 'lan', interworking: 'ethernet' })).not.toHaveProperty('interworking');
  expect(resolved({ ...dlci, 'clamp-mss': false })).not.toHaveProperty('clampMss');
});

test.each([
  [{ ...routed, to: { port: 'lan', vlan: 5 } }],
  [{ ...routed, to: { port: 'wide', dlci: 2000 } }],
  [{ port: 'lan', interworking: 'ip', to: { port: 'host' } }],
  [{ port: 'lan', interworking: 'ethernet', encapsulation: 'cisco', to: dlci }],
])('%j is switched locally', (pvc) => {
  expect(resolved(pvc)).toMatchObject({ carrier: { kind: 'local' }, interworking: { kind: pvc.interworking } });
});

test('addresses become canonical, and the other settings reach their fields', () => {
  const routers = { local: '10.0.0.2', 'local-mac': '02:00:5E:00:53:01', remote: ['FE80:0::1', 'fe80::1', '10.0.0.3'] };
  const config = valid(
    file(
      { port: 'lan', interworking: 'ip', routers, 'clamp-mss': true },
      {
        hub: { map: { '10.0.0.2': 102, 'FE80::0:2': 103 } },
        peer: { tos: 'reflect', dscp: 10 },
        members: [dlci],
        vpls: { 'clamp-mss': 1300 },
      },
    ),
  );
  expect(config.pseudowires.get('pvc')).toMatchObject({
    clampMss: 'auto',
    interworking: { routers: { local: ['10.0.0.2'], localMac: '02:00:5e:00:53:01', remote: ['fe80::1', '10.0.0.3'] } },
  });
  expect(Object.fromEntries(config.ports.get('hub').multipoint.map)).toEqual({ '10.0.0.2': 102, 'fe80::2': 103 });
  expect(config.peers.get('l2tp')).toMatchObject({ reflectTos: true, tos: 40 });
  expect(config.vpls.get('blue')).toMatchObject({
    clampMss: 1300,
    sites: [{ circuits: [{ ...dlci, interworking: { kind: 'ethernet', encapsulation: 'auto' } }] }],
  });
});

test('a multipoint port takes a range of DLCIs', () => {
  expect(valid(file({ port: 'hub', dlci: '100-199' })).pseudowires.size).toBe(100);
});

test.each<[string, object, object?]>([
  ['or interworking: ethernet for bridged frames', { ...dlci, to: { port: 'lan' } }],
  ['a tun port without interworking. Add interworking: ip.', { port: 'host', dlci: 102, to: { port: 'lan' } }],
  ['Add a dlci to "to". On a tun port', { ...dlci, to: { port: 'host' } }],
  ['Add a dlci beside "port"', { port: 'serial', to: { port: 'wide', dlci: 2000 } }],
  ['Add a dlci, or interworking: ip', { port: 'host' }],
  ['write interworking: ip instead', { ...dlci, type: 'ip' }],
  ['write interworking: ethernet instead', { ...dlci, type: 'ethernet' }],
  ['pvc.type: it does not suit', { ...routed, type: 'frame-relay' }],
  ['pvc.port: interworking needs a DLCI', { port: 'serial', interworking: 'ip' }],
  ['pvc.to.port: interworking needs a DLCI', { port: 'lan', interworking: 'ethernet', to: { port: 'serial' } }],
  ['a tun port has no Ethernet frames', { port: 'host', dlci: 102, interworking: 'ethernet' }],
  ['nothing is translated', { ...dlci, interworking: 'ethernet', to: { port: 'serial', dlci: 103 } }],
  ['pvc.wire-dlci: with interworking', { ...routed, 'wire-dlci': 16 }],
  ['pvc.encapsulation: this is for interworking on a DLCI', { ...dlci, encapsulation: 'cisco' }],
  ['pvc.encapsulation: this is for interworking on a DLCI', { port: 'lan', interworking: 'ip', encapsulation: 'ietf' }],
  ['pvc.routers: this is for interworking: ip', { ...dlci, interworking: 'ethernet', routers: { local: '10.0.0.2' } }],
  ['each DLCI of a range', { ...routed, dlci: '100-101', routers: { local: '10.0.0.2' } }],
  ['without a prefix length', { ...routed, routers: { local: '10.0.0.2/24' } }],
  ['routers.remote.1: "224.0.0.5" is not valid', { ...routed, routers: { remote: ['10.0.0.2', '224.0.0.5'] } }],
  ["10.0.0.2 is the local router's address too", { ...routed, routers: { local: '10.0.0.2', remote: '10.0.0.2' } }],
  ['only a router on an Ethernet port', { ...routed, routers: { 'local-mac': '02:00:5e:00:53:01' } }],
  ['from 216 to 65495', { ...dlci, 'clamp-mss': 100 }],
  ['or "reflect"', dlci, { peer: { tos: 'copy' } }],
  ['tells its pseudowires apart by DLCI', { port: 'hub', interworking: 'ip' }],
  ['unless it has multipoint: true', { port: 'host', dlci: '100-101' }],
  ['tun.map: a port with one PVC', dlci, { hub: { multipoint: false, map: { '10.0.0.2': 102 } } }],
  ['tun.map.10.0.0.0/24: this is not a next hop', dlci, { hub: { map: { '10.0.0.0/24': 102 } } }],
  ['tun.map.10.0.0.2: this is missing', dlci, { hub: { map: { '10.0.0.2': null } } }],
  ['the next hop is this host', dlci, { hub: { map: { '10.0.0.1': 102 } } }],
  ['fe80::2 is in the map already', dlci, { hub: { map: { 'fe80::2': 102, 'fe80::0:2': 103 } } }],
  ['DLCI 1023 is reserved', dlci, { hub: { map: { '10.0.0.2': 1023 } } }],
  ['DLCI 102 of port serial is used by pvc too', dlci, { members: [dlci] }],
  ['port host is not Ethernet', dlci, { members: [{ port: 'host', dlci: 102 }] }],
  [
    'ports.0: interworking and encapsulation are for a DLCI',
    dlci,
    { members: [{ port: 'lan', encapsulation: 'ietf' }] },
  ],
])('refused: %s', (words, pvc, more) => {
  expect(load(file(pvc, more)).problems).toEqual([expect.stringContaining(words)]);
});

describe('a reload', () => {
  function plan(before: object, after: object) {
    const steps = planChanges(valid(before), valid(after), { routerIdChanges: false });
    let step = steps.next();
    while (!step.done) step = steps.next();
    return step.value.map(
      ({ kind, action, interrupts, because }) =>
        `${action} ${kind}: ${because.join()}${interrupts ? ', interrupts' : ''}`,
    );
  }
  const fixed = { ...dlci, id: undefined, static: { 'local-session': 1, 'remote-session': 1 } };
  const member = { port: 'serial', dlci: 103 };

  test.each<[string, object, object]>([
    ['update pseudowire: encapsulation', routed, { ...routed, encapsulation: 'cisco' }],
    ['update pseudowire: routers', routed, { ...routed, routers: { remote: '10.0.0.2' } }],
    ['restart pseudowire: interworking, interrupts', dlci, routed],
    ['restart pseudowire: interworking, interrupts', { ...dlci, peer: 'ldp' }, { ...routed, peer: 'ldp' }],
    ['restart pseudowire: interworking, interrupts', fixed, { ...fixed, ...routed }],
    [
      'restart pseudowire: interworking, interrupts',
      { port: 'lan', vlan: 5, interworking: 'ip' },
      { port: 'lan', vlan: 5 },
    ],
    ['restart pseudowire: carrier,interworking, interrupts', dlci, { ...routed, id: 8 }],
    ['update pseudowire: clamp-mss', dlci, { ...dlci, 'clamp-mss': true }],
    ['restart pseudowire: interworking, interrupts', { ...fixed, interworking: 'ethernet' }, { ...fixed, ...routed }],
  ])('%s', (change, before, after) => expect(plan(file(before), file(after))).toEqual([change]));

  test.each<[string, object, object]>([
    ['update peer: tos', {}, { peer: { tos: 'reflect' } }],
    ['update port: map', {}, { hub: { map: { '10.0.0.2': 102 } } }],
    ['update port: map, interrupts', { hub: { map: { '10.0.0.2': 102 } } }, { hub: { map: { '10.0.0.2': 103 } } }],
    ['restart port: multipoint, interrupts', {}, { hub: { multipoint: false } }],
    ['update vpls: clamp-mss', { members: [member] }, { members: [member], vpls: { 'clamp-mss': true } }],
    ['update vpls: sites', { members: [member] }, { members: [{ ...member, encapsulation: 'cisco' }] }],
    ['update vpls: sites, interrupts', { members: [member] }, { members: [{ ...member, dlci: 104 }] }],
  ])('%s', (change, before, after) => expect(plan(file(dlci, before), file(dlci, after))).toEqual([change]));
});
