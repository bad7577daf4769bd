/** The negotiation of VCCV in a session's ICRQ and ICRP (RFC 5085 6.3, RFC 5885 section 4). */
import { expect, test } from 'vitest';
import { hex } from '../support/hex.js';
import { avp, u16 } from '../support/l2tp-wire.js';
import { Bench, calling, connected, fields, request } from './bench.js';

const offerOf = (message: ReturnType<Bench['expect']>) => [
  message.number('sublayer'),
  message.number('vccvCapability'),
];
const [offered, notOffered] = [
  [1, 0x0115],
  [undefined, undefined],
];

test.each([
  ['013f', { bfd: 'raw', ping: true, negotiated: true }],
  ['010c', { bfd: 'udp', ping: false, negotiated: true }],
  ['0129', { bfd: undefined, ping: true, negotiated: true }],
  ['0015', undefined],
  ['0102', undefined],
])('an ICRP with the capability %s agrees on %j', (capability, agreement) => {
  const { bench, session, icrq, ids } = calling({ vccv: true });
  expect([offerOf(icrq), icrq.names.endsWith(' vccvCapability')]).toEqual([offered, true]);
  bench.send('ICRP', [...ids, ...fields({ circuitStatus: u16(1), sublayer: u16(1), vccvCapability: hex(capability) })]);
  expect([session.fault, session.call.vccv]).toEqual([undefined, agreement]);
});

test('an ICRP offers VCCV, and asks for its sublayer, only if both ends want VCCV', () => {
  const reply = (vccv: boolean, more: object) => {
    const { bench } = connected({ vccv });
    bench.send('ICRQ', request(more));
    return offerOf(bench.expect('ICRP'));
  };
  const theirs = { sublayer: u16(1), vccvCapability: hex('0110') };
  expect([reply(true, theirs), reply(true, {}), reply(false, theirs)]).toEqual([offered, notOffered, notOffered]);
});

test('VCCV that is offered without the sublayer is refused', () => {
  const { bench } = connected({ vccv: true });
  bench.send('ICRQ', request({ vccvCapability: hex('0110') }));
  expect(bench.expect('CDN').get('resultCode')!.subarray(0, 4)).toEqual(hex('0002 0003'));
});

test('a peer that refuses the sublayer is asked again without VCCV, even if no retry is allowed', () => {
  const { bench, session, ids } = calling({ vccv: true }, { retryMax: 0 });
  bench.send('CDN', [...ids, avp('resultCode', hex('0002 0003'))]);
  expect(offerOf(bench.expect('ICRQ', 1200))).toEqual(notOffered);
  bench.acknowledge();
  session.reset();
  expect(offerOf(bench.messages().at(-1)!)).toEqual(offered);
});

test.each(['freertr', 'cisco'])('the dialect %s, which would not send the sublayer, is offered no VCCV', (dialect) => {
  const bench = new Bench({ initiate: true, dialect });
  bench.addSession({ vccv: true });
  bench.answer();
  expect(offerOf(bench.expect('ICRQ'))).toEqual(notOffered);
});
