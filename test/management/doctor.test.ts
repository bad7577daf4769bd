/** Each finding of `doctor` appears with its cause and goes with it, on the virtual clock. */
import { describe, expect, test } from 'vitest';
import { guessLayout, type Layout, type Payload } from '../../src/management/doctor/frame-shift.js';
import { checkStates } from '../../src/management/doctor/state-checks.js';
import { data, ipv4 } from '../dataplane/contract/packets.js';
import { Node } from '../simulation/index.js';
import { usualConfig } from '../support/daemon.js';
import { hex } from '../support/hex.js';
import { frame } from '../support/router.js';
import { seeded } from '../support/seeded.js';
import { clinic, ipOverFrameRelay, pinned } from './clinic.js';

const finding = (check: string, detail: RegExp, rest = {}) =>
  expect.objectContaining({ check, detail: expect.stringMatching(detail), ...rest });

describe('drops', () => {
  test.each([
    ['a warning if its sender was told', `03cc ${ipv4(data(1180))}`, 'warning'],
    ['a failure if nobody was told', `0381 ${data(1200)}`, 'failed'],
  ])('with no other traffic, a frame that is too large for the port is %s', (_, payload, result) => {
    const { network, right, troubles } = clinic({ port: { 'max-frame': 1000 } }, {});
    right.send(frame(201, hex(payload)));
    network.run(1);
    expect(troubles().filter(({ check }) => check === 'frame-size')).toMatchObject([{ result }]);
  });

  test('an unknown DLCI is named with the time that it was seen, and is forgotten after two minutes', () => {
    const { network, left, troubles, checks } = clinic();
    left.send(frame(555, 'x'));
    const sentAt = network.timers.now;
    network.run(60);
    expect(troubles()).toEqual([finding('dlci', /^1 packet is .* The last one had DLCI 555\./)]);
    expect(troubles()[0].seen! - sentAt).toBeLessThanOrEqual(5000);
    network.run(70);
    expect(checks()).toEqual([]);
    left.send(frame(556, 'x'));
    network.run(1);
    expect(troubles()).toEqual([finding('dlci', /^1 packet is .* DLCI 556/)]);
  });

  test('a reload that adds the DLCI ends the finding, and so does a reset of the port but not of a pseudowire', () => {
    const { network, left, doctor, checks, reload } = clinic();
    left.send(frame(103, 'x'));
    network.run(1);
    doctor.forget('pseudowire', 'pvc');
    expect(checks()).toEqual(['dlci']);
    doctor.forget('port', 'serial0');
    expect(checks()).toEqual([]);
    left.send(frame(103, 'x'));
    network.run(1);
    reload({ pseudowire: { dlci: 103 } });
    expect(checks()).not.toContain('dlci');
  });

  test('a wrong cookie is a failure until frames pass', () => {
    const { b, traffic, troubles, checks } = clinic(
      pinned({ 'local-cookie': '11111111' }),
      pinned({ 'remote-cookie': '22222222' }),
    );
    traffic(20);
    expect(troubles()).toEqual([finding('cookie', /wrong cookie.* came from 192.0.2.2\./, { result: 'failed' })]);
    b.reload(usualConfig(2, pinned({ 'remote-cookie': '11111111' })));
    traffic(6);
    expect(checks()).toEqual([]);
  });

  test('an unknown VLAN is named', () => {
    const { network, a, troubles } = clinic();
    const station = a.station('lan0');
    const config = usualConfig(1);
    config.ports.lan0 = { ethernet: { interface: 'lan0' } };
    a.reload(config);
    station.send(hex('ffffffffffff 020000000002 8100 002a 0800'));
    network.run(1);
    expect(troubles()).toEqual([finding('vlan', /had VLAN 42/)]);
  });

  test('a loop is explained until frames are sent again', () => {
    const { a, traffic, troubles, checks } = clinic();
    // The simulation has no tun port to loop through, so the drop is counted by hand.
    a.dataplane.tables.circuits.get(a.entry('pseudowires', 'pvc').inUse.row)!.counters.add('loop');
    expect(troubles()).toEqual([finding('loop', /route to the peer leads into a tun or tap port/)]);
    traffic(6);
    expect(checks()).toEqual([]);
  });

  test('an unknown session ID is named', () => {
    const { traffic, troubles } = clinic(pinned(), pinned({ 'remote-session': 44 }));
    traffic(1);
    expect(troubles()).toEqual([finding('session', /had session ID 44/)]);
  });

  test('a reload to another transport leaves no finding, while the far end lags or after it', () => {
    const { network, b, checks, traffic, reload } = clinic();
    const udp = { peer: { transport: 'udp' } };
    reload(udp);
    traffic(20);
    expect(checks()).not.toContain('send');
    b.reload(usualConfig(2, udp));
    network.run(15);
    expect(checks()).toEqual([]);
  });

  test('the background sampling reaches the last row of a large table', () => {
    const { network, a, left, checks } = clinic({ port: { 'max-frame': 300 } });
    const config = usualConfig(1, { port: { 'max-frame': 300 } });
    a.reload({ ...config, pseudowires: {} });
    for (let row = 0; row < 5000; row++) a.gateway.rows.circuit.take({});
    a.reload(config);
    network.run(5);
    left.send(frame(102, Buffer.alloc(400)));
    network.run(100);
    expect(checks()).toEqual(['frame-size']);
    // Had only the request above noticed the drop, the finding would last two minutes from then.
    network.run(30);
    expect(checks()).toEqual([]);
  });
});

describe('frames that are sent while none comes back', () => {
  test('are reported after ten seconds, and until one does', () => {
    const { network, traffic, troubles, checks } = clinic();
    const mend = network.block({ kind: 'data' });
    traffic(9);
    expect(checks()).toEqual([]);
    traffic(7);
    expect(troubles()).toEqual([finding('no-return-traffic', /^16 frames .* none came back.* one-way/)]);
    mend();
    traffic(1);
    expect(checks()).toEqual([]);
  });

  test('are not reported for one burst, once sending has stopped, or where BFD proves the path', () => {
    const { network, left, traffic, checks } = clinic();
    for (let count = 0; count < 50; count++) left.send(frame(102, 'x'));
    network.run(30);
    expect(checks()).toEqual([]);
    traffic(15, [1]);
    expect(checks()).toEqual(['no-return-traffic']);
    network.run(125);
    expect(checks()).toEqual([]);

    const watched = clinic({ pseudowire: { bfd: true } });
    watched.traffic(20, [1]);
    expect(watched.checks()).toEqual([]);
  });
});

describe('a static session', () => {
  test.each<[string, object, object, string, RegExp]>([
    ['a sublayer that only the peer sends', {}, { sublayer: true }, 'sublayer', /Set static.sublayer to true/],
    ['a sublayer that only we expect', { sublayer: true }, {}, 'sublayer', /send no cookie and no sublayer/],
    ['a cookie that only the peer sends', {}, { 'remote-cookie': '0123456789abcdef' }, 'cookie', /cookie of 8 octets/],
    ['a cookie that only we expect', { 'local-cookie': '01234567' }, {}, 'cookie', /seems to send no cookie/],
  ])('with %s is named, until the peer is corrected', (_, ours: any, theirs, check, detail) => {
    const { b, traffic, troubles, checks } = clinic(pinned(ours), pinned(theirs));
    traffic(2);
    expect(troubles()).toContainEqual(finding(check, detail));
    b.reload(usualConfig(2, pinned({ sublayer: ours.sublayer, 'remote-cookie': ours['local-cookie'] })));
    traffic(6);
    expect(checks()).toEqual([]);
  });

  const arp = hex('ffffffffffff 020000000002 0806 0001080006040001 020000000002 0a000002');
  const frames: [string, Payload, Buffer][] = [
    ['ARP', { kind: 'ethernet' }, arp],
    ['tagged IPv4', { kind: 'ethernet' }, hex('001122334455 020000000002 8100 000a 0800 45000054 00004000 4001')],
    ['spanning tree', { kind: 'ethernet' }, hex('0180c2000000 020000000002 0026 424203 0000000000 8000020000000002')],
    ['IETF Frame Relay', { kind: 'frame-relay', headerLength: 2 }, frame(102, ipOverFrameRelay)],
    ['a long address', { kind: 'frame-relay', headerLength: 4 }, hex('00100205 0800 45000054 00004000 4001')],
    ['Cisco HDLC', { kind: 'hdlc' }, hex('0f00 0800 45000054 00004000 4001')],
  ];
  const layouts: Layout[] = [0, 4, 8].flatMap((cookie) => [true, false].map((sublayer) => ({ cookie, sublayer })));
  const cookieOf = ({ cookie }: Layout) => hex('9b5d17e3c1a7f359').subarray(0, cookie);
  const length = ({ cookie, sublayer }: Layout) => cookie + (sublayer ? 4 : 0);

  test.each(frames)('shows its layout in a frame of %s, whatever we expect', (_, payload, bytes) => {
    for (const theirs of layouts) {
      const headers = [cookieOf(theirs), Buffer.alloc(theirs.sublayer ? 4 : 0)];
      const sample = Buffer.concat([...headers, bytes]).subarray(0, 32);
      const guesses = layouts.map((ours) => guessLayout(sample, payload, { ...ours, cookie: cookieOf(ours) }));
      expect(guesses).toEqual(layouts.map((ours) => (length(ours) === length(theirs) ? undefined : theirs)));
    }
  });

  test('is not called shifted for carrying an unknown protocol', () => {
    const random = seeded(1);
    const plain = { cookie: Buffer.alloc(0), sublayer: false };
    const guesses = Array.from({ length: 300 }, () => [
      guessLayout(frame(102, random.bytes(30)), { kind: 'frame-relay', headerLength: 2 }, plain),
      guessLayout(Buffer.concat([arp.subarray(0, 12), hex('88b5'), random.bytes(18)]), { kind: 'ethernet' }, plain),
    ]);
    expect(guesses.flat().filter(Boolean)).toEqual([]);
  });

  test.each([
    ['without a cookie', {}],
    ['with a cookie', { 'local-cookie': '01234567', 'remote-cookie': '01234567' }],
  ])('%s names the address that its peer has moved to, until its address is corrected', (_, session) => {
    const { network, traffic, troubles, checks, reload } = clinic(pinned(session));
    network.filter((packet) =>
      packet.source.address === '192.0.2.2' ? { ...packet, source: { address: '192.0.2.77', port: 0 } } : packet,
    );
    traffic(2);
    expect(troubles()).toEqual([finding('source', /from 192\.0\.2\.77/)]);
    reload({ ...pinned(session), peer: { address: '192.0.2.77' } });
    traffic(2);
    expect(checks()).toEqual([]);
  });
});

describe('requests that match nothing', () => {
  test('an unknown Remote End ID is reported while the peer asks, and goes when the peer is corrected', () => {
    const { network, b, troubles, checks } = clinic({}, { pseudowire: { id: 8 } });
    network.run(130);
    expect(troubles()).toContainEqual(finding('remote-end-id', /Remote End ID 8,/));
    b.reload(usualConfig(2));
    network.run(1);
    expect(checks()).toEqual([]);
  });

  test('an unknown Remote End ID stands beside a pseudowire that works, and expires when the peer stops asking', () => {
    const { network, b, checks } = clinic();
    const config = usualConfig(2, { port: { lmi: { type: 'none' } } });
    config.pseudowires.extra = { ...config.pseudowires.pvc, dlci: 202, id: 8 };
    b.reload(config);
    network.run(5);
    expect(checks()).toEqual(['remote-end-id']);
    b.reload(usualConfig(2));
    network.run(125);
    expect(checks()).toEqual([]);
  });

  test('an unknown caller expires when it stops calling', () => {
    const { network, b, checks } = clinic({ peer: { address: '192.0.2.3' } }, {});
    network.run(130);
    expect(checks()).toContain('unknown-peer');
    b.crash();
    network.run(125);
    expect(checks()).not.toContain('unknown-peer');
  });

  const alsoUdp = (config: any) => {
    config.peers.other = { address: '192.0.2.9', transport: 'udp', initiate: false };
  };

  test.each([
    ['a signalled', {}],
    ['a static', pinned()],
  ])('%s peer with the other transport is told so, until that is corrected', (_, settings) => {
    const overUdp = { ...settings, peer: { transport: 'udp' } };
    const { traffic, troubles, checks, reload } = clinic(settings, overUdp, alsoUdp);
    traffic(2);
    expect(troubles()).toContainEqual(finding('transport', /"transport: udp".*"transport: ip"/));
    reload(overUdp);
    traffic(10);
    expect(checks()).toEqual(['awaiting-call']);
  });
});

describe('fragments', () => {
  const ofFragments = (findings: { check: string }[]) => findings.filter(({ check }) => check === 'fragments');

  test.each([
    ['its control connection', {}],
    ['VCCV', { pseudowire: { ...pinned().pseudowire, bfd: true } }],
    ['ICMP echo', pinned()],
  ])('a path that drops them is found by %s, until it is mended', (_, settings) => {
    const { network, examine } = clinic(settings);
    const mend = network.block({ longerThan: 1500 });
    expect(ofFragments(examine(true))).toEqual([finding('fragments', /drop IP fragments/, { result: 'warning' })]);
    mend();
    expect(ofFragments(examine(true))).toEqual([finding('fragments', /reach 1 peer/, { result: 'ok' })]);
  });

  test('a smaller path MTU is told apart from that, and a dead path is not blamed on sizes', () => {
    const { network, examine } = clinic();
    network.block({ longerThan: 1400 });
    expect(ofFragments(examine(true))).toEqual([finding('fragments', /path-mtu: 1400.*--size 500-1500/)]);
    network.block({});
    expect(ofFragments(examine(true))).toEqual([finding('fragments', /not answered/, { result: 'not-checked' })]);
  });

  test('a peer that cannot be pinged is not checked', () => {
    const { network, examine } = clinic(pinned());
    network.block({ protocol: 'icmp' });
    expect(ofFragments(examine(true))).toEqual([
      finding('fragments', /needs an L2TP control connection/, { result: 'not-checked' }),
    ]);
  });

  test('with many bad paths the answer is quick, and the next run tests those that were left out', () => {
    const addresses = Array.from({ length: 80 }, (_, index) => `192.0.2.${100 + index}`);
    const peers = (key: string, rest = {}) =>
      Object.fromEntries(addresses.map((address, index) => [`p${index}`, { ...rest, [key]: address }]));
    const { network, b, examine } = clinic({}, {}, (config) => Object.assign(config.peers, peers('address')));
    b.setAddresses('lo', ...addresses.map((address) => `${address}/32`));
    b.reload({
      ...usualConfig(2),
      ports: {},
      pseudowires: {},
      peers: peers('local-address', { address: '192.0.2.1' }),
    });
    network.run(10);
    network.block({ longerThan: 1500 });
    const start = network.timers.now;
    const first = ofFragments(examine(true));
    expect(network.timers.now - start).toBeLessThan(3000);
    expect(first).toContainEqual(finding('fragments', /^54 more like this/, { result: 'warning' }));
    const leftOut = first.find(({ result }: any) => result === 'not-checked') as any;
    const [, name] = /reach (p\d+), .* and 13 more.*no time left/.exec(leftOut.detail)!;
    expect(ofFragments(examine(true))).not.toContainEqual(finding('fragments', new RegExp(`reach.* ${name},`)));
  });
});

test('a backup that is down or in use is a warning, and its far end in standby is no trouble', () => {
  const backedUp = { pseudowire: { bfd: true, backup: { peer: 'spare', id: 7, revert: 5 } } };
  const { network, examine, troubles, checks } = clinic(backedUp, { pseudowire: { bfd: true } }, (config) => {
    config.peers.spare = { address: '192.0.2.3' };
  });
  expect(troubles()).toContainEqual(finding('backup', /the backup, to peer spare, is down: peer-down/));
  const c = new Node(network, '192.0.2.3').start({ ...usualConfig(2, { pseudowire: { bfd: true } }), node: {} });
  c.router(5000, 'ansi');
  network.run(15);
  expect(checks()).toEqual([]);
  expect(examine()).toContainEqual(finding('backup', /ready for 1/, { result: 'ok' }));
  expect([...checkStates(c.gateway)]).toContainEqual(finding('remote-standby', /standby/, { result: 'ok' }));

  const mend = network.block({ from: '192.0.2.2', kind: 'data' });
  network.run(3);
  expect(troubles()).toEqual([finding('backup', /take the backup.* the primary, to peer far, is down: bfd-down/)]);
  mend();
  network.run(4);
  expect(troubles()).toEqual([finding('backup', /the primary, to peer far, is in standby/)]);
  network.run(10);
  expect(checks()).toEqual([]);
});

test('a peer without BFD is a warning', () => {
  const { network, b, troubles, checks } = clinic({ pseudowire: { bfd: true } }, {});
  expect(troubles()).toEqual([finding('bfd', /BFD/, { result: 'warning' })]);
  b.reload(usualConfig(2, { pseudowire: { bfd: true } }));
  network.run(5);
  expect(checks()).toEqual([]);
});
