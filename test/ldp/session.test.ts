/** LDP discovery, sessions and capabilities, against a peer that is played from bytes. */
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { explainPdu } from '../../src/ldp/explain.js';
import { cases } from '../support/cases.js';
import { hex } from '../support/hex.js';
import { ScriptedStream, tight } from '../support/scripted-stream.js';
import { allCapabilities, Bench, hello, label, mapping, message, parameters, pdu, status, tlv } from './bench.js';

const endOfLib = (fec: string) => message('0001', status('0000002f') + tlv('0100', fec));
const complaint = (code: string, about: string, more = '') => message('0001', status(code, `00000063 ${about}`) + more);

describe('sessions', () => {
  test('the higher transport address opens the session, with the bytes of RFC 5036', () => {
    const bench = new Bench();
    expect(bench.hellos[0]).toBe(
      tight('0001 001e c0000202 0000 0100 0014 00000001 0400 0004 002d c000 0401 0004 c0000202'),
    );
    expect(bench.take()).toEqual([message('0200', parameters('c0000201') + allCapabilities)]);
    expect(bench.say('0200', parameters('c0000202', '0009') + allCapabilities)).toEqual([message('0201')]);
    expect(bench.say('0201')).toEqual([
      message('0300', tlv('0101', '0001 c0000202')),
      endOfLib('05 02 02 0001'),
      endOfLib('05 80 02 7fff'),
    ]);
    bench.timers.elapse(8000);
    expect([bench.take(), bench.target.fault]).toEqual([[message('0201'), message('0201')], undefined]);
    const { stream } = bench;
    bench.timers.elapse(1001);
    expect([bench.take().at(-1), stream.closed, bench.target.fault?.reason]).toEqual([
      message('0001', status('80000014')),
      true,
      'timed-out',
    ]);
  });

  test('an address that comes or goes is advertised or withdrawn, but never the transport address', () => {
    const bench = new Bench().establish();
    const told = (...addresses: string[]) => {
      bench.addresses = addresses;
      bench.timers.elapse(5000);
      return bench.take().filter((each) => each !== message('0201'));
    };
    expect(told('192.0.2.2', '10.0.0.1')).toEqual([message('0300', tlv('0101', '0001 0a000001'))]);
    expect(told('10.0.0.1')).toEqual([]);
    expect(told('10.0.0.2')).toEqual([
      message('0300', tlv('0101', '0001 0a000002')),
      message('0301', tlv('0101', '0001 0a000001')),
    ]);
  });

  test('the lower one waits, and answers only an LSR whose Hellos it hears', () => {
    const bench = new Bench({ remote: '192.0.2.3' });
    const [stranger, impostor, peer] = [0, 1, 2].map(() => new ScriptedStream());
    bench.hear(hex(hello('c0000209')), '192.0.2.9');
    bench.accept(stranger, '192.0.2.9');
    bench.accept(impostor, '192.0.2.3');
    impostor.play(pdu('0200', parameters(), 'c0000209'));
    expect([bench.streams, stranger.closed, impostor.take()[0].toString('hex', 22, 26)]).toEqual([
      [],
      true,
      '80000010',
    ]);
    bench.accept(peer, '192.0.2.3');
    // An octet at a time.
    peer.play(
      ...[...hex(pdu('0200', parameters(), 'c0000203') + pdu('0201', '', 'c0000203'))].map((octet) => Buffer.of(octet)),
    );
    expect([peer.take().map((each) => each.toString('hex', 10, 12)), bench.target.fault]).toEqual([
      ['0200', '0201', '0300'],
      undefined,
    ]);
  });

  test("an LSR on a link that claims a peer's LSR ID gets neither its session nor its pseudowires", () => {
    const bench = new Bench({ remote: '192.0.2.3' });
    bench.greeting = false;
    bench.timers.elapse(46_000);
    bench.lsr.setLinks([{ name: 'wan', address: '192.0.2.2', length: 24, transport: '192.0.2.2' }]);
    const toTarget = bench.hear;
    bench.timers.elapse(1);
    const claim = hex(pdu('0100', tlv('0400', '000f 0000') + tlv('0401', 'c0000209'), 'c0000203'));
    bench.hear(claim, '192.0.2.9');
    const impostor = new ScriptedStream();
    bench.accept(impostor, '192.0.2.9');
    impostor.play(pdu('0200', parameters(), 'c0000203'), pdu('0201', '', 'c0000203'));
    expect(bench.lsr.neighbors.get(0xc0000203)?.session?.state).toBe('operational');
    toTarget(hex(hello('c0000203')), '192.0.2.3');
    bench.hear(claim, '192.0.2.9');
    expect([impostor.closed, bench.target.neighbor?.remote]).toEqual([true, '192.0.2.3']);
  });

  test('a session ends with its last Hello adjacency, and the sockets with the last peer', () => {
    const bench = new Bench().establish();
    bench.greeting = false;
    for (let step = 0; step < 4; step++) {
      bench.timers.elapse(11_000);
      bench.say('0201');
    }
    bench.timers.elapse(1100);
    expect([bench.take().at(-1), bench.lsr.neighbors.size]).toEqual([message('0001', status('80000009')), 0]);
    bench.lsr.targets.clear();
    bench.timers.elapse(5000);
    expect(bench.open).toBe(0);
  });

  test('a refused Initialization is tried again after 15 s, and ever later up to 2 minutes', () => {
    const bench = new Bench();
    const waits = Array.from({ length: 5 }, () => {
      bench.say('0001', status('80000011'));
      const [start, count] = [bench.timers.now, bench.streams.length];
      while (bench.streams.length === count) bench.timers.elapse(1000);
      return (bench.timers.now - start) / 1000;
    });
    expect(waits).toEqual([15, 30, 60, 120, 120]);
  });

  test('what is unknown is ignored with the U bit, and reported without it', () => {
    const bench = new Bench().establish();
    const mapping = tlv('0100', '02 0001 20 0a000001') + label(99);
    expect([bench.say('bf00'), bench.say('3f00')]).toEqual([[], [complaint('00000004', '3f00')]]);
    expect(bench.say('0400', mapping + tlv('3e01', '01'))).toEqual([
      complaint('00000006', '0400', tlv('8304', tlv('3e01', '01'))),
    ]);
    expect(bench.say('0400', tlv('0100', '02 0001 20 0a000001'))).toEqual([complaint('00000016', '0400')]);
    expect(bench.say('0400', tlv('0100', '81 0005 00') + label(99))).toEqual([complaint('0000000c', '0400')]);
    bench.say('0300', tlv('0101', '0001 0a090909'));
    expect(bench.lsr.labelFrom('10.9.9.9', '10.0.0.1')).toBeUndefined();
    // With F too: an edge has nobody to forward it to.
    expect([bench.say('0400', mapping + tlv('fe01', '01')), bench.lsr.labelFrom('10.9.9.9', '10.0.0.1')]).toEqual([
      [],
      99,
    ]);
    expect(bench.say('0402', tlv('0100', '05 02 02 0001'))).toEqual([message('0403', tlv('0100', '05 02 02 0001'))]);
    expect([bench.lsr.labelFrom('10.9.9.9', '10.0.0.1'), bench.target.fault]).toEqual([undefined, undefined]);
  });

  test.each([
    ['another version', '0002 000e c0000201 0000 0201 0004 00000001', '02'],
    ['a PDU that is too long', '0001 1001', '03'],
    ['another LSR ID', pdu('0201', '', 'c0000209'), '01'],
    ['a message beyond its PDU', '0001 000e c0000201 0000 0201 0005 00000001', '05'],
    ['a TLV beyond its message', pdu('0300', '0101 0009 00'), '07'],
    ['a value that is cut short', pdu('0300', tlv('0101', '0001 0a')), '08'],
  ])('%s is fatal', (_, bytes, code) => {
    const bench = new Bench().establish();
    bench.stream.play(bytes);
    expect([bench.take()[0].slice(0, 20), bench.stream.closed]).toEqual([`00010300000a800000${code}`, true]);
  });

  test('no damaged PDU throws, in a session, in a Hello or in the explanation', () => {
    const pw = tlv('0100', '80 8019 08 00000000 00000007 0104 05dc');
    const sound = [
      pdu('0400', pw + label(20) + tlv('896a', '00000000')),
      pdu('0402', pw),
      pdu('0403', pw),
      pdu('0401', pw),
      pdu('0202', '8505 0006 800ce0 0001'),
      pdu('0001', status('00000028') + tlv('896a', '00000001') + pw),
      hello(),
    ];
    const changes = fc.array(fc.tuple(fc.nat(80), fc.nat(255)), { maxLength: 3 });
    fc.assert(
      fc.property(fc.constantFrom(...sound), changes, fc.constantFrom('rfc5561', 'draft'), (text, edits, dialect) => {
        const bytes = hex(text);
        for (const [at, value] of edits) bytes[at % bytes.length] = value;
        const bench = new Bench({ dialect }).establish();
        bench.pseudowire();
        bench.stream.play(bytes);
        bench.hear(bytes, '192.0.2.1');
        expect(explainPdu(bytes).length).toBeGreaterThan(0);
        expect(bench.stream.take().flatMap(explainPdu).join()).not.toMatch(/^malformed/);
      }),
      { numRuns: cases(1500) },
    );
  });
});

describe('a second connection from a peer that has a session', () => {
  const fromPeer = (type: string, body = '') => pdu(type, body, 'c0000203');
  const types = (stream: ScriptedStream) => stream.take().map((each) => each.toString('hex', 10, 12));

  function passiveBench(peerMaps = true) {
    const bench = new Bench({ remote: '192.0.2.3' });
    const pseudowire = bench.pseudowire();
    const call = () => {
      const stream = new ScriptedStream();
      bench.accept(stream, '192.0.2.3');
      stream.play(fromPeer('0200', parameters()), fromPeer('0201'));
      return stream;
    };
    const first = call();
    if (peerMaps) first.play(fromPeer('0400', mapping('8019', 100)));
    first.take();
    return { bench, pseudowire, first, call };
  }

  test('is closed after a wait, and the pseudowire stays up', () => {
    const { bench, pseudowire, first, call } = passiveBench();
    const [second, third] = [call(), call()];
    expect([types(first), second.closed, third.closed]).toEqual([['0201', '0201'], true, false]);
    bench.timers.elapse(15_001);
    expect([first.closed, third.closed, third.take(), pseudowire.fault]).toEqual([false, true, [], undefined]);
  });

  test('becomes the session as soon as a restarted peer resets the old connection', () => {
    const { bench, first, call } = passiveBench();
    const second = call();
    first.onClose!('ECONNRESET');
    expect([types(second), bench.session.state]).toEqual([['0200', '0201', '0300', '0400'], 'operational']);
    second.play(fromPeer('0201'));
    bench.timers.elapse(15_001);
    expect(second.closed).toBe(false);
  });

  test('replaces a session in which the peer has mapped no pseudowire', () => {
    const { first, call } = passiveBench(false);
    const second = call();
    expect([first.closed, types(second)[0]]).toEqual([true, '0200']);
  });

  test('is closed if it sends too much while it waits, or if we end the session', () => {
    const { bench, call } = passiveBench();
    const talkative = call();
    talkative.play(Buffer.alloc(65_536));
    expect(talkative.closed).toBe(true);
    const last = call();
    bench.target.neighbor!.restart();
    expect([last.closed, bench.session]).toEqual([true, undefined]);
  });
});

test('a next hop that is missing from the Address messages is known by its link Hellos, while they last', () => {
  const bench = new Bench().establish();
  const { lsr, timers } = bench;
  const hearTargeted = bench.hear;
  bench.say('0400', tlv('0100', '02 0001 20 c0000203') + label(300));
  lsr.setLinks([{ name: 'wan', address: '10.0.0.1', length: 24, transport: '192.0.2.2' }]);
  timers.elapse(1);
  const hearOnLink = bench.hear;
  bench.hear = hearTargeted;
  const labels = () => ['10.0.0.2', '10.0.0.3', '192.0.2.1'].map((hop) => lsr.labelFrom(hop, '192.0.2.3'));
  const linkHelloFrom = (source: string) => {
    bench.labelChanges = 0;
    hearOnLink(hex(pdu('0100', tlv('0400', '000f 0000') + tlv('0401', 'c0000201'))), source);
    return [bench.labelChanges, labels()];
  };
  expect(linkHelloFrom('10.0.0.2')).toEqual([1, [300, undefined, undefined]]);
  expect(linkHelloFrom('10.0.0.2')).toEqual([0, [300, undefined, undefined]]);
  expect(linkHelloFrom('10.0.0.3')).toEqual([1, [undefined, 300, undefined]]);
  timers.elapse(16_000);
  expect([bench.target.fault, labels()]).toEqual([undefined, [undefined, undefined, undefined]]);
});

describe('capabilities', () => {
  const without = { dynamic: true, typedWildcard: false, unrecognizedNotification: true };
  const wildcard = tlv('0100', '05 02 02 0001');

  test('a change is sent in a Capability message, and governs what is accepted', () => {
    const bench = new Bench().establish();
    expect(bench.say('0401', wildcard)).toEqual([endOfLib('05 02 02 0001')]);
    bench.session.changeCapabilities(without);
    expect(bench.take()).toEqual([message('0202', '850b 0001 00')]);
    expect(bench.say('0401', wildcard)).toEqual([complaint('0000000c', '0401')]);
    bench.session.changeCapabilities({ ...without, typedWildcard: true });
    expect(bench.take()).toEqual([message('0202', '850b 0001 80')]);
    // Dynamic Announcement cannot be withdrawn.
    bench.say('0202', '8603 0001 00 8506 0001 00');
    expect([bench.say('0401', wildcard), [...bench.session.capabilities.remote]]).toEqual([
      [],
      ['dynamic', 'typedWildcard'],
    ]);
  });

  test('a peer that announced none gets no Capability message and no End-of-LIB', () => {
    const bench = new Bench();
    bench.say('0200', parameters());
    expect(bench.say('0201').map((each) => each.slice(0, 4))).toEqual(['0300']);
    bench.session.changeCapabilities(without);
    expect(bench.take()).toEqual([]);
  });

  test('an unknown capability without the U bit is returned, and one that comes twice is malformed', () => {
    const [one, other] = [new Bench(), new Bench()];
    expect(one.say('0200', `${parameters()} 8508 0001 80 0509 0001 80`).at(-1)).toBe(
      complaint('0000002e', '0200', tlv('8304', '0509 0001 80')),
    );
    expect(other.say('0200', `${parameters()} 850b 0001 80 850b 0001 00`).at(-1)).toBe(
      complaint('80000008', '0200', tlv('8304', '850b 0001 00')),
    );
    expect([one.stream.closed, other.stream.closed]).toEqual([true, true]);
  });

  test('after a required capability is refused, either way, nothing reconnects by itself', () => {
    const [one, other] = [new Bench({ capabilities: { typedWildcard: 'required' } }), new Bench()];
    expect(one.say('0200', `${parameters()} 8506 0001 80`).at(-1)).toBe(
      complaint('0000002e', '0200', tlv('8304', '850b 0001 80')),
    );
    other.say('0001', status('0000002e'));
    for (const bench of [one, other]) {
      bench.timers.elapse(3_600_000);
      expect([bench.streams.length, bench.target.fault?.reason]).toEqual([1, 'capability-refused']);
    }
  });

  test("the draft's form is a list of objects, whose changes take effect as they are acknowledged", () => {
    const list = tlv('8505', '001003 00 0000 800003 00 0000 801003 00 0000');
    const bench = new Bench({ dialect: 'draft' });
    expect(bench.take()).toEqual([message('0200', parameters('c0000201') + list)]);
    bench.establish(list).session.changeCapabilities(without);
    expect(bench.take()).toEqual([message('0202', tlv('0505', '800003 a0 0001'))]);
    // What the peer sent before it knew is still served; an acknowledgement of something else changes nothing.
    bench.say('0202', tlv('0505', '800003 00 0002'));
    expect(bench.say('0401', wildcard)).toEqual([endOfLib('05 02 02 0001')]);
    bench.say('0202', tlv('0505', '800003 00 0001'));
    expect(bench.say('0401', wildcard)).toEqual([complaint('0000000c', '0401')]);

    // With data that we do not know, and without a request for an acknowledgement.
    expect(bench.say('0202', tlv('0505', '801003 a0 0042 fff005 e0 0043 beef 001003 80 0000'))).toEqual([
      message('0202', tlv('0505', '801003 00 0042 fff003 00 0043')),
    ]);
    bench.session.changeCapabilities({ ...without, typedWildcard: true });
    expect([bench.take(), [...bench.session.capabilities.remote]]).toEqual([[], ['typedWildcard']]);
  });

  describe('section 8 of the draft', () => {
    const withDynamic = tlv('8505', '001003 00 0000 800003 00 0000');
    const change = (objects: string) => tlv('0505', objects);
    const capabilitiesOf = ({ session }: Bench) => [...session.capabilities.remote];

    test('no Capability message passes unless both ends advertised Dynamic Announcement', () => {
      const peerLacks = new Bench({ dialect: 'draft' }).establish(tlv('8505', '800003 00 0000'));
      expect(peerLacks.say('0202', change('800003 a0 0001 001003 e0 0002'))).toEqual([]);
      const weLack = new Bench({ dialect: 'draft', capabilities: { dynamic: false } }).establish(withDynamic);
      expect(weLack.say('0202', change('800003 a0 0001'))).toEqual([complaint('00000004', '0202')]);
      for (const bench of [peerLacks, weLack]) {
        bench.session.changeCapabilities(without);
        expect([bench.take(), capabilitiesOf(bench).includes('typedWildcard')]).toEqual([[], true]);
      }
    });

    test('we disable it in our last Capability message, and cannot enable it again', () => {
      const bench = new Bench({ dialect: 'draft' }).establish(withDynamic);
      bench.session.changeCapabilities({ ...without, dynamic: false });
      expect(bench.take()).toEqual([message('0202', change('800003 a0 0001 001003 a0 0002'))]);
      // A change that crossed ours is obeyed, but can no longer be acknowledged.
      expect([bench.say('0202', change('801003 e0 0009')), capabilitiesOf(bench).at(-1)]).toEqual([
        [],
        'unrecognizedNotification',
      ]);
      bench.say('0202', change('800003 00 0001 001003 00 0002'));
      expect(bench.say('0202', change('801003 a0 000a'))).toEqual([complaint('00000004', '0202')]);
      bench.session.changeCapabilities({ ...without, typedWildcard: true });
      expect([bench.take(), bench.target.fault]).toEqual([[], undefined]);
    });

    test('when the peer disables it, that is the last change that we acknowledge', () => {
      const bench = new Bench({ dialect: 'draft', capabilities: { typedWildcard: false } }).establish(withDynamic);
      bench.session.changeCapabilities({ ...without, typedWildcard: true });
      bench.take();
      expect(bench.say('0202', change('001003 a0 0007'))).toEqual([message('0202', change('001003 00 0007'))]);
      expect([bench.say('0202', change('001003 e0 0008 800003 a0 0009')), capabilitiesOf(bench)]).toEqual([
        [],
        ['typedWildcard'],
      ]);
      // Our own change, which the peer can no longer acknowledge, is in force.
      expect(bench.say('0401', wildcard)).toEqual([]);
    });
  });

  test("neither form is read as the other, and the draft's refusal returns its own list", () => {
    expect(new Bench().establish(tlv('8505', '001003 00 0000')).session.capabilities.remote.size).toBe(0);
    const bench = new Bench({ dialect: 'draft', capabilities: { dynamic: 'required' } });
    expect(bench.say('0200', parameters() + allCapabilities).at(-1)).toBe(
      complaint('0000002e', '0200', tlv('8506', tlv('8505', '001003 00 0000'))),
    );
  });
});
