/** The settings of a tun or TAP interface: the forms that they take, and what is refused. */
import { expect, test } from 'vitest';
import { load, valid } from '../support/configs.js';

const tap = (settings: object) => ({ ports: { lan: { ethernet: { interface: 'tap0', tap: true, ...settings } } } });

test('a route is a prefix or a map, and what is not given is left to the device', () => {
  const routes = ['10.0.0.0/9', { to: '2001:DB8::/32', via: 'fe80::1' }, { to: '0.0.0.0/0', metric: 7 }];
  expect(valid(tap({ routes, mac: '02:00:5E:00:53:01' })).ports.get('lan').link).toEqual({
    kind: 'tap',
    name: 'tap0',
    mac: '02:00:5e:00:53:01',
    addresses: [],
    routes: [
      { to: '10.0.0.0/9', metric: 0 },
      { to: '2001:db8::/32', via: 'fe80::1', metric: 1024 },
      { to: '0.0.0.0/0', metric: 7 },
    ],
  });
});

test.each([
  [{ routes: ['10.64.0.0/9'] }, 'without host bits'],
  [{ routes: [{ to: '10.0.0.1/8' }] }, 'without host bits'],
  [{ routes: [{ to: '10.0.0.0/8', via: 'fe80::1' }] }, 'different address families'],
  [{ routes: [{ to: '::/0', via: 'fe80::1%eth0' }] }, 'Leave out the zone'],
  [{ addresses: ['10.0.0.1/24'], routes: [{ to: '0.0.0.0/0', via: '10.0.0.1' }] }, 'the next hop is this host'],
  [{ routes: ['::/0'], mtu: 1000 }, 'IPv6 needs more'],
  [{ mtu: 16380 }, 'exceed max-frame'],
  [{ mac: '01:00:5e:00:53:01' }, 'unicast'],
  [{ mac: '00:00:00:00:00:00' }, 'unicast'],
  [{ tap: false, mtu: 1400 }, 'only a TAP device'],
])('%j is refused', (settings, words) => {
  expect(load(tap(settings)).problems).toEqual([expect.stringContaining(words)]);
});
