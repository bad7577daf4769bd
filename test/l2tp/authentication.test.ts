/** Message digests, nonces and hidden AVPs (RFC 3931 4.3, 5.3 and 5.4.1). */
import { createHash } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { hex } from '../support/hex.js';
import {
  attributeTypes,
  avp,
  type AvpName,
  control,
  digest,
  digestAvps,
  H,
  M,
  sharedKey,
  types,
  u16,
  u32,
} from '../support/l2tp-wire.js';
import { Bench, ends, fields, identity, peerSettings, request, secured } from './bench.js';

const nonce = Buffer.alloc(16, 0xab);
const withNonce = identity({ nonce: nonce });

function signed(ours: string[], theirs: string[], more = {}, algorithm = 'md5') {
  const bench = new Bench(secured(ours, more));
  bench.signing = { secrets: theirs, nonce, algorithm };
  return bench;
}

/** For each digest of a message from the LCCE, the secret that made it. */
const signers = (bench: Bench, message: any, secrets: string[], algorithm = 'md5') =>
  digestAvps(message).map(({ value }) =>
    secrets.find((secret) =>
      digest(message.bytes, secret, [bench.theirNonce!, nonce], algorithm).equals(value.subarray(1)),
    ),
  );

test.each([
  ['md5', 0],
  ['sha1', 1],
])('every message carries an HMAC-%s over both nonces, right after its type', (algorithm, type) => {
  const bench = signed(['key'], ['key'], {}, algorithm);
  const reply = bench.connect(withNonce);
  const [acknowledgement] = bench.take();
  expect([reply.avps[1].name, reply.get('messageDigest')![0], reply.get('nonce')!.length]).toEqual([
    'messageDigest',
    type,
    16,
  ]);
  expect([acknowledgement.type, acknowledgement.names]).toEqual(['ACK', 'messageType* messageDigest*']);
  expect([reply, acknowledgement].flatMap((each) => signers(bench, each, ['key'], algorithm))).toEqual(['key', 'key']);
});

test('the digest of an SCCRQ covers the message alone', () => {
  const bench = new Bench({ initiate: true, ...secured(['key'], { digest: 'sha1' }) });
  const call = bench.expect('SCCRQ');
  expect(call.get('messageDigest')).toEqual(Buffer.concat([hex('01'), digest(call.bytes, 'key', [], 'sha1')]));
  bench.signing = { secrets: ['key'], nonce };
  bench.send('SCCRP', withNonce);
  expect(signers(bench, bench.expect('SCCCN'), ['key'], 'sha1')).toEqual(['key']);
});

test.each([
  ['a wrong secret', ['key'], ['other'], withNonce, /do not match/],
  ['no digest', ['key'], [], identity(), /sends no digest/],
  ['no nonce', ['key'], ['key'], identity(), /no nonce/],
  ['a secret that we lack', [], ['key'], withNonce, /none is set here/],
])('an SCCRQ with %s is dropped, and explains the state', (_, ours, theirs, avps, detail) => {
  const bench = signed(ours, theirs);
  bench.send('SCCRQ', avps);
  expect([bench.take(5000), bench.peer.fault]).toEqual([
    [],
    { reason: 'authentication-failed', detail: expect.stringMatching(detail) },
  ]);
});

test('nothing unauthenticated changes any state', () => {
  const bench = signed(['key'], ['key']);
  const session = bench.addSession();
  bench.connect(withNonce);
  bench.establish();
  session.setLocalStatus(0);
  bench.expect('SLI');
  const stop = fields({ resultCode: hex('0001'), assignedConnectionId: u32(0x1111) });
  const stopType = avp('messageType', u16(types.StopCCN));
  bench.inject(control(bench.theirId, bench.ns, bench.nr, []));
  bench.inject(control(bench.theirId, bench.ns, bench.nr, [stopType, ...stop]));
  bench.inject(control(0, bench.ns, bench.nr, [stopType, ...stop]));
  bench.inject(bench.build(stopType, stop).fill(0x55, 30, 31));
  // The right secret, but the nonce of some other connection.
  bench.signing = { secrets: ['key'], nonce: Buffer.alloc(16) };
  bench.inject(bench.build(stopType, stop));
  bench.signing = { secrets: ['key'] };
  bench.inject(bench.build(stopType, stop));
  expect(bench.take(1000)).toMatchObject([{ type: 'SLI', nr: bench.ns, to: { remote: { address: '192.0.2.2' } } }]);
  expect([session.fault, bench.peer.counters.dropped]).toEqual([undefined, { 'digest-missing': 3, 'digest-wrong': 3 }]);
});

test('a replayed acknowledgement does not hold off Hello', () => {
  const bench = signed(['key'], ['key']);
  bench.connect(withNonce);
  const replay = bench.send('ACK');
  expect([1, 2, 3].flatMap(() => bench.inject(replay) && bench.messages(23_000)).at(0)?.type).toBe('Hello');
});

test('a peer whose secret is withdrawn goes down, though its data flows', () => {
  const bench = signed(['old'], ['old']);
  bench.connect(withNonce);
  bench.peer.configure(peerSettings(secured(['new'])));
  for (bench.data = 0; bench.data < 80; bench.data++) bench.take(1000);
  expect(bench.peer.fault.reason).toBe('timed-out');
});

test('our own SCCRQ, sent back as from another peer with the same secret, is dropped', () => {
  const bench = new Bench({ initiate: true, ...secured(['key']) });
  const other = bench.addPeer(secured(['key']));
  other.locate(['192.0.2.3'], [ends('192.0.2.3')]);
  bench.inject(bench.expect('SCCRQ').bytes, ends('192.0.2.3'));
  expect([bench.take(), other.counters.dropped]).toEqual([[], { reflected: 1 }]);
});

test('a secret is rolled over without a drop', () => {
  const bench = signed(['old'], ['old']);
  bench.connect(withNonce);
  const steps = [
    [['old', 'new'], ['old'], ['old', 'new']],
    [['old', 'new'], ['new'], ['new', 'old']],
    [['new'], ['old', 'new'], ['new']],
  ];
  for (const [ours, theirs, expected] of steps) {
    bench.peer.configure(peerSettings(secured(ours)));
    bench.signing!.secrets = theirs;
    bench.send('Hello');
    const acknowledgement = bench.take().at(-1)!;
    expect([acknowledgement.nr, signers(bench, acknowledgement, ['old', 'new'])]).toEqual([bench.ns, expected]);
  }
});

describe('without a secret', () => {
  test('a digest is an integrity check, with no nonces', () => {
    const bench = new Bench(secured([], { digest: 'md5' }));
    bench.signing = { secrets: [''] };
    const reply = bench.connect();
    expect([reply.get('nonce'), reply.get('messageDigest')!.subarray(1)]).toEqual([
      undefined,
      digest(reply.bytes, '', []),
    ]);
    bench.inject(bench.build(avp('messageType', u16(types.Hello)), []).fill(9, 27, 28));
    expect(bench.peer.counters.dropped).toEqual({ 'digest-wrong': 1 });
  });

  test('a caller with a nonce and an empty secret gets digests and a nonce back', () => {
    const bench = signed([], ['']);
    expect(signers(bench, bench.connect(withNonce), [''])).toEqual(['']);
  });
});

describe('hiding', () => {
  /** RFC 3931 5.3, in either direction. */
  function mask(name: AvpName, secret: string, vector: Buffer, input: Buffer, hiding: boolean) {
    const key = sharedKey(secret, 1);
    const output = Buffer.from(input);
    let pad = createHash('md5').update(u16(attributeTypes[name])).update(key).update(vector).digest();
    for (let at = 0; at < input.length; at++) {
      if (at > 0 && at % 16 === 0)
        pad = createHash('md5')
          .update(key)
          .update((hiding ? output : input).subarray(at - 16, at))
          .digest();
      output[at] ^= pad[at % 16];
    }
    return output;
  }
  const id = 'a-remote-end-id-of-more-than-two-blocks';
  const hiddenRequest = (secret: string) => [
    avp('randomVector', 'an earlier vector'),
    ...request({ remoteEndId: undefined }),
    avp('randomVector', 'vector'),
    avp(
      'remoteEndId',
      mask(
        'remoteEndId',
        secret,
        Buffer.from('vector'),
        Buffer.concat([u16(id.length), Buffer.from(`${id}pad`)]),
        true,
      ),
      M | H,
    ),
  ];

  test('hidden AVPs are read, and ours follow a Random Vector', () => {
    const bench = signed(['key'], ['key'], { hide: true });
    const session = bench.addSession({ id });
    bench.connect(withNonce);
    bench.send('ICRQ', hiddenRequest('key'));
    const icrp = bench.expect('ICRP');
    expect(icrp.avps.map(({ name, hidden }) => (hidden ? `(${name})` : name)).join(' ')).toBe(
      'messageType messageDigest randomVector (localSessionId) (remoteSessionId) (assignedCookie) ' +
        'circuitStatus frameRelayHeaderLength',
    );
    const cookie = mask('assignedCookie', 'key', icrp.get('randomVector')!, icrp.get('assignedCookie')!, false);
    expect(cookie.subarray(0, 10)).toEqual(Buffer.concat([u16(8), session.call.receive.cookie]));
  });

  test('what was hidden with a secret that we have dropped is left to be sent again', () => {
    const bench = signed(['new'], ['old', 'new']);
    bench.addSession({ id });
    bench.connect(withNonce);
    bench.take();
    bench.send('ICRQ', hiddenRequest('old'));
    expect(bench.take()).toMatchObject([{ type: 'ACK', nr: 2 }]);
  });

  test('without a secret a hidden mandatory AVP ends its session', () => {
    const bench = new Bench();
    bench.connect();
    bench.send('ICRQ', hiddenRequest(''));
    expect(bench.expect('CDN').result).toEqual([2, 8]);
  });
});
