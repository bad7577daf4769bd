/** BFD and VCCV ping between two whole gateways on the virtual clock, over L2TPv3, a static session and LDP. */
import { describe, expect, test } from 'vitest';
import { Network, Node, type Packet } from '../simulation/index.js';
import { usualConfig } from '../support/daemon.js';
import { hex } from '../support/hex.js';
import { frame } from '../support/router.js';

const carriers = {
  L2TP: { pseudowire: { sequencing: true } },
  static: { pseudowire: { id: undefined, static: { 'local-session': 1, 'remote-session': 1, sublayer: true } } },
  LDP: { peer: { signalling: 'ldp' } },
};
type Carrier = keyof typeof carriers;

interface Options {
  /** The `bfd` setting of each end. */
  bfd?: [unknown, unknown];
  ipv6?: boolean;
  /** Runs before the gateways start. */
  prepare?: (network: Network) => void;
}

function pair(carrier: Carrier, { bfd = [true, true], ipv6 = false, prepare }: Options = {}) {
  const network = new Network();
  const address = (end: number) => (ipv6 ? `2001:db8::${end}` : `192.0.2.${end}`);
  const { peer, pseudowire } = carriers[carrier] as Record<string, object>;
  const config = (end: 1 | 2, setting: unknown) =>
    usualConfig(end, { peer: { ...peer, address: address(3 - end) }, pseudowire: { ...pseudowire, bfd: setting } });
  prepare?.(network);
  const [a, b] = ([1, 2] as const).map((end) => new Node(network, address(end)).start(config(end, bfd[end - 1])));
  const [left, right] = [a.router(5000, 'ansi', 1), b.router(5000, 'cisco', 1)];
  network.run(8);

  const both = <T>(read: (pseudowire: any) => T) => [a, b].map((node) => read(node.entry('pseudowires', 'pvc')));
  const states = () => both(({ down }) => down?.reason ?? 'up');
  /** Loses the data packets that one end sends, or both. The control connection is not affected. */
  const loseData = (from?: Node) =>
    network.filter((packet) => {
      const { kind, source } = packet;
      return kind === 'data' && source.address !== '127.0.0.1' && (!from || source.address === from.address)
        ? undefined
        : packet;
    });
  /** One frame crosses each way, and the routers have received nothing else since the last call. */
  const expectToWork = () => {
    left.send(frame(102, 'there'));
    right.send(frame(201, 'back'));
    network.run(0.1);
    expect([states(), left.frames.splice(0), right.frames.splice(0)]).toEqual([
      ['up', 'up'],
      [frame(102, 'back')],
      [frame(201, 'there')],
    ]);
  };
  /** Returns the round-trip time, undefined for a loss, or the sentence of a refusal. */
  const ping = (size?: number) => {
    const results: unknown[] = [];
    const refusal = monitorOf(a).ping(size, 500, (time: unknown) => results.push(time));
    network.run(0.6);
    expect(results.length).toBe(refusal ? 0 : 1);
    return refusal ?? results[0];
  };
  return { network, a, b, left, right, config, both, states, loseData, expectToWork, ping };
}

const monitorOf = (node: Node) => node.entry('pseudowires', 'pvc').inUse.monitor;
const bfdOf = (node: Node) => monitorOf(node).details;

describe.each(Object.keys(carriers) as Carrier[])('over %s', (carrier) => {
  test('data that is lost one way shows within a second, with its direction, and reaches LMI', () => {
    const { network, a, b, left, right, both, states, loseData, expectToWork } = pair(carrier);
    expectToWork();
    for (const from of [a, b, undefined]) {
      const mend = loseData(from);
      network.run(0.91);
      expect(states()).toEqual(['bfd-down', 'bfd-down']);
      network.run(10);
      expect(both(({ down }) => /frames (to|from) the peer/.exec(down.detail)?.[1])).toEqual(
        [a, b].map((node) => (node === from ? 'to' : 'from')),
      );
      expect([left.pvcs.get(102), right.pvcs.get(201)]).toEqual(['inactive', 'inactive']);
      mend();
      network.run(1.01);
      expectToWork();
      network.run(2);
      expect([left.pvcs.get(102), right.pvcs.get(201)]).toEqual(['active', 'active']);
    }
    expect([bfdOf(a), bfdOf(b)]).toMatchObject(Array(2).fill({ failures: 3, discarded: 0, encapsulation: 'raw' }));
  });

  test('BFD and ping pass while the circuit is down', () => {
    const { network, a, b, ping } = pair(carrier);
    b.setLink(5000, { reason: 'no-carrier', detail: 'No carrier.' });
    network.run(5);
    expect([b.state('pseudowires', 'pvc'), ping()]).toEqual(['port-down', expect.any(Number)]);
    expect([bfdOf(a), bfdOf(b)]).toMatchObject(Array(2).fill({ state: 'up', failures: 0 }));
  });

  test.each([
    [true, undefined],
    [undefined, true],
  ])('with bfd %s and %s, the pseudowire works and the end that has BFD warns', (...bfd) => {
    const { both, expectToWork } = pair(carrier, { bfd });
    expectToWork();
    expect(both(({ warning }) => warning)).toEqual(bfd.map((on) => on && expect.stringContaining('BFD')));
  });

  test('a reload retimes BFD without a flap, turns it off, and turns it on again', () => {
    const { network, a, b, config, both, states, loseData, expectToWork } = pair(carrier);
    for (const [interval, seconds] of [
      ['2s', 2],
      ['50ms', 0.3],
    ] as const) {
      a.reload(config(1, { interval, multiplier: 5 }));
      network.run(12);
      expect(bfdOf(b)).toMatchObject({ transmitInterval: seconds, detectionTime: 5 * seconds });
    }
    expect(both(({ failures }) => failures)).toEqual([0, 0]);

    a.reload(config(1, undefined));
    network.run(12);
    expectToWork();
    expect(both(({ warning }) => warning)).toEqual([undefined, expect.stringContaining('BFD')]);

    a.reload(config(1, true));
    network.run(3);
    expectToWork();
    expect([both(({ warning }) => warning), bfdOf(b).failures]).toEqual([[undefined, undefined], 0]);
    // On a static session the peer's pseudowire has stayed up throughout. A signalled one is set up again each time.
    if (carrier === 'static') expect(b.entry('pseudowires', 'pvc').failures).toBe(0);
    loseData();
    network.run(1);
    expect(states()).toEqual(['bfd-down', 'bfd-down']);
  });
});

test.each(['L2TP', 'LDP'] as const)('over %s, a pseudowire whose data never passes is never up', (carrier) => {
  const prepare = (network: Network) => network.block({ kind: 'data', from: '192.0.2.1' });
  const { a, b, states } = pair(carrier, { prepare });
  const cameUp = [a, b].flatMap(({ events }) => events.filter(({ kind, down }) => kind === 'pseudowire' && !down));
  expect([states(), cameUp]).toEqual([['bfd-down', 'bfd-down'], []]);
});

test('a handshake whose packets overtake each other causes no flap', () => {
  const { network, a, b, loseData, expectToWork } = pair('static');
  network.delay = 20;
  for (let outage = 0; outage < 20; outage++) {
    const mend = loseData();
    network.run(1);
    mend();
    network.run(2);
  }
  expectToWork();
  expect([bfdOf(a).failures, bfdOf(b).failures]).toEqual([20, 20]);
});

test('frames still pass while BFD is down', () => {
  const { network, left, right, states } = pair('static', {
    // Only the packets with the V bit are lost, and only one way.
    prepare: (each) =>
      each.filter((packet) =>
        packet.source.address === '192.0.2.1' && packet.payload[4] === 0x80 ? undefined : packet,
      ),
  });
  left.send(frame(102, 'there'));
  network.run(0.1);
  expect([states()[0], right.frames]).toEqual(['bfd-down', [frame(201, 'there')]]);
});

test('a static peer that removes its pseudowire, or crashes, takes ours down until it returns', () => {
  const { network, a, b, config, expectToWork } = pair('static');
  b.reload({ ...config(2, true), pseudowires: {} });
  network.run(10);
  expect([a.state('pseudowires', 'pvc'), bfdOf(a).failures]).toEqual(['closed-by-peer', 0]);
  b.reload(config(2, true));
  network.run(3);
  expectToWork();
  b.crash();
  network.run(10);
  expect(a.state('pseudowires', 'pvc')).toBe('bfd-down');
  b.start(config(2, true));
  // The far circuit is up with its router's next poll.
  network.run(1.05);
  expect(a.state('pseudowires', 'pvc')).toBe('up');
});

test('the steady state does not enter JavaScript', () => {
  const { network, a, expectToWork } = pair('L2TP');
  let handedUp = 0;
  monitorOf(a).channelPacket = () => handedUp++;
  network.run(20);
  expectToWork();
  expect(handedUp).toBe(0);
});

/** The VCCV Capability AVP with our offer, and with that of a peer that has only BFD in UDP. */
const [ourOffer, udpOffer] = [hex('0008 0000 0060 0115'), hex('0008 0000 0060 0104')];
/** What follows the Session ID, the cookie and the sublayer in a data packet. */
const innerOf = ({ payload }: Packet) => payload.subarray(16);

test.each([
  ['IPv4', false, '0021', /^4500003400000000ff11....c00002017f......[c-f]...0ec80020....20c00318/],
  ['IPv6', true, '0057', /^60000000002011ff20010db80{23}10{20}ffff7f......[c-f]...0ec80020....20c00318/],
])('a peer that offers only BFD in UDP gets that, in %s with a hop limit of 255', (_, ipv6, channelType, layout) => {
  const prepare = (network: Network) =>
    network.filter((packet) => {
      const payload = Buffer.from(packet.payload);
      if (payload.includes(ourOffer)) udpOffer.copy(payload, payload.indexOf(ourOffer));
      return { ...packet, payload };
    });
  const { network, a, b, states, expectToWork, ping } = pair('L2TP', { ipv6, prepare });
  expectToWork();
  expect(ping()).toContain('did not agree');

  const sent: Packet[] = [];
  let lowered = false;
  network.filter((packet) => {
    if (packet.kind !== 'data' || packet.source.address !== a.address) return packet;
    sent.push(packet);
    const changed = { ...packet, payload: Buffer.from(packet.payload) };
    // A router changes its IP header from packet to packet, so that the engine hands every one up.
    innerOf(changed)[ipv6 ? 3 : 5] = sent.length;
    if (lowered) innerOf(changed)[ipv6 ? 7 : 8] = 254;
    return changed;
  });
  network.run(5);
  expect([sent[0].payload.toString('hex', 12, 16), innerOf(sent[0]).toString('hex'), bfdOf(b).failures]).toEqual([
    `8000${channelType}`,
    expect.stringMatching(layout),
    0,
  ]);
  lowered = true;
  network.run(1);
  expect([states(), bfdOf(b).discarded > 0]).toEqual([['bfd-down', 'bfd-down'], true]);
});

test.each([
  ['IPv4', false, 28],
  ['IPv6', true, 48],
])('ping in %s has the size that is asked for, and reports a loss', (_, ipv6, least) => {
  const { network, ping, expectToWork } = pair('L2TP', { ipv6 });
  // The outer IP header, the Session ID, the cookie and the sublayer come on top of the size.
  network.block({ longerThan: 1000 + (ipv6 ? 40 : 20) + 16 });
  expect([least - 1, least, 1000, 1001].map(ping)).toEqual([
    `The size must be from ${least} to 65000 octets.`,
    expect.any(Number),
    expect.any(Number),
    undefined,
  ]);
  expectToWork();
});

test('a ping that is too long to answer is ignored', () => {
  const { network, a, ping, expectToWork } = pair('static');
  // The request grows on its way, with the length in its IPv4 header and both checksums corrected.
  const stop = network.filter((packet) => {
    if (packet.source.address !== a.address || packet.payload.length < 65_000) return packet;
    const payload = Buffer.concat([packet.payload, Buffer.alloc(128)]);
    payload.writeUInt16BE(payload.readUInt16BE(10) + 128, 10);
    payload.writeUInt16BE((payload.readUInt16BE(18) + 0xffff - 128) % 0xffff, 18);
    return { ...packet, payload };
  });
  expect(ping(65_000)).toBe(undefined);
  stop();
  expect(ping(65_000)).toEqual(expect.any(Number));
  expectToWork();
});

test('a static session that a reload breaks is down at both ends', () => {
  const { network, a, states } = pair('static');
  const wrong = { id: undefined, bfd: true, static: { 'local-session': 5, 'remote-session': 5 } };
  a.reload(usualConfig(1, { pseudowire: wrong }));
  network.run(30);
  expect(states()).toEqual(['bfd-down', 'closed-by-peer']);
});

test.each([
  ['ports', 'serial0', 'port-down'],
  ['pseudowires', 'pvc', 'disabled'],
] as const)('a static session tells its peer by BFD that one of its %s is disabled', (kind, name, reason) => {
  const { network, b, states, expectToWork } = pair('static');
  b.entry(kind, name).setEnabled(false);
  network.run(0.1);
  expect(states()).toEqual(['remote-circuit-down', reason]);
  b.entry(kind, name).setEnabled(true);
  network.run(3);
  expectToWork();
});
