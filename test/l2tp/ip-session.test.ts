/** The signalling of an IP pseudowire over L2TPv3: its type, and framewire's own AVP for the router's address. */
import { expect, test } from 'vitest';
import { explainControl } from '../../src/l2tp/explain.js';
import { hex } from '../support/hex.js';
import { avp, u16, u32 } from '../support/l2tp-wire.js';
import { Bench, fields, identity, request } from './bench.js';

const ip = { type: 'ip', headerLength: undefined };
const routerAvp = (value: string) => avp(1, hex(value), 0, 32473);
const peer = (vendorName: string) => identity({ vendorName, pseudowireCapabilities: hex('0001 000b') });
const ownAvps = ({ bytes }: { bytes: Buffer }) =>
  (explainControl(bytes, false) as any).avps.filter(({ vendor }: any) => vendor === 32473);
const carrying = (value: string) => [{ vendor: 32473, type: 1, name: 'routerAddress', mandatory: false, value }];

/** The played peer has asked for the pseudowire with `more` in its ICRQ, and the session is established. */
function answered(vendorName: string, more: Buffer[]) {
  const bench = new Bench();
  const session = bench.addSession(ip);
  session.setRouter('198.51.100.1');
  bench.connect(peer(vendorName));
  bench.send('ICRQ', [...request({ pseudowireType: u16(11) }), ...more]);
  const reply = bench.expect('ICRP');
  const ids = fields({ localSessionId: u32(0x2222), remoteSessionId: reply.get('localSessionId') });
  bench.send('ICCN', ids);
  bench.take();
  return { bench, session, reply, ids };
}

test.each([
  ['ietf', 'framewire', carrying('198.51.100.1')],
  ['cisco', 'framewire', carrying('198.51.100.1')],
  ['ietf', 'Example Networks', []],
  ['cisco', 'Cisco Systems, Inc.', []],
  ['freertr', 'freeRouter', []],
])('in the dialect %s, an ICRQ to %s has type 11 and no Header Length', (dialect, vendorName, own) => {
  const bench = new Bench({ initiate: true, dialect });
  bench.addSession(ip).setRouter('198.51.100.1');
  bench.answer(peer(vendorName));
  const icrq = bench.expect('ICRQ');
  expect(icrq.number(dialect === 'cisco' ? 'cisco.pseudowireType' : 'pseudowireType')).toBe(11);
  expect([icrq.get(85), ownAvps(icrq)]).toEqual([undefined, own]);
});

test('our router is in the ICRP, and each change of it in one SLI', () => {
  const { bench, session, reply } = answered('framewire', []);
  expect(ownAvps(reply)).toEqual(carrying('198.51.100.1'));
  for (const address of ['198.51.100.3', undefined]) {
    session.setRouter(address);
    expect(ownAvps(bench.expect('SLI'))).toEqual(carrying(address ?? '0.0.0.0'));
    bench.acknowledge();
  }
  session.setLocalStatus(0);
  expect(ownAvps(bench.expect('SLI'))).toEqual([]);
});

test("the peer's router lasts until an SLI names another, and a malformed one is ignored", () => {
  const { bench, session, ids } = answered('framewire', [routerAvp('c6336402')]);
  const after = (more: Buffer[]) => (bench.send('SLI', [...ids, ...more]), session.call.remoteRouter);
  expect(after(fields({ circuitStatus: u16(1) }))).toBe('198.51.100.2');
  expect(after([routerAvp('c633')])).toBe('198.51.100.2');
  expect(after([routerAvp('c6336404')])).toBe('198.51.100.4');
  expect([bench.messages(), session.fault]).toEqual([[], undefined]);
});

test("another vendor's AVP of the same number is not taken for a router, and that vendor is sent none", () => {
  const { bench, session, reply } = answered('Example Networks', [routerAvp('c6336402')]);
  session.setRouter('198.51.100.3');
  expect([session.call.remoteRouter, ownAvps(reply), bench.messages()]).toEqual([undefined, [], []]);
});

test.each([
  ['frame-relay', '0005 000b', 'interworking: ip at both ends, or interworking: ethernet for bridged frames.'],
  ['ip', '0005', 'only: 5. A DLCI can use interworking: ethernet for bridged frames.'],
  ['hdlc', '0005', 'only: 5.'],
])('a peer that does not list the type %s, but %s, is not asked', (type, listed, ending) => {
  const bench = new Bench({ initiate: true });
  const session = bench.addSession({ type });
  bench.answer(identity({ pseudowireCapabilities: hex(listed) }));
  expect(bench.messages()).toEqual([]);
  expect([session.fault.reason, session.fault.detail.slice(-ending.length)]).toEqual(['type-mismatch', ending]);
});
