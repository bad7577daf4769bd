/**
 * Contract cases for the associated channel and its heartbeats. The channel's header is `8000` and the channel type in
 * L2TP (RFC 5085 6.1), and `1000` and the channel type in MPLS (RFC 4385 section 5). Type 7 is BFD, and 0x21 is IPv4.
 */
import { deepStrictEqual, ok, throws } from 'node:assert';
import type { Circuit, Heartbeat, Transport } from '../../../src/dataplane/dataplane.js';
import { hex } from '../../support/hex.js';
import { guarded, sender } from './l2tp.js';
import { type Cases, open, type Rig } from './rig.js';

/** Sets one end of a pseudowire between circuits 0 and 1. Each receives on session ID or label 16 plus its number. */
function setEnd(rig: Rig, transport: Transport, row: number, changes: Partial<Circuit> = {}): void {
  const label = (number: number) => ({ label: number, controlWord: true, sequencing: true });
  const carrier = transport.startsWith('mpls')
    ? ({ kind: 'mpls', format: 'frame-relay', receive: label(16 + row), transmit: label(17 - row) } as const)
    : ({ kind: 'l2tp', receive: guarded(16 + row), transmit: guarded(17 - row) } as const);
  const circuit = { dlci: 100, carrier: { ...carrier, path: row, sequenceReset: 8 }, channel: true };
  rig.dataplane.setCircuit(row, { ...circuit, toCarrier: false, toPort: false, ...changes });
}

function pseudowire(rig: Rig, transport: Transport): void {
  rig.paths(transport);
  for (const row of [0, 1]) setEnd(rig, transport, row);
}

const sending = (payload: string, interval = 10): Heartbeat => ({
  channelType: 7,
  send: { payload: hex(payload), interval, jitter: [0.75, 1] },
});
const expecting = (payload: string, timeout: number): Heartbeat => ({
  channelType: 7,
  expect: { payload: hex(payload), timeout },
});

/** Gathers the times, in milliseconds, at which circuit 0 sends packets. */
function watchTimes(rig: Rig) {
  const tap = rig.dataplane.openTap({ kind: 'circuit-carrier', row: 0 });
  const times: number[] = [];
  const read = () => (times.push(...tap.read().packets.map(({ time }) => time / 1000)), times);
  return { read, reach: (count: number) => rig.eventually(() => read().length >= count, true) };
}

const wireFormats = [
  ['ip', '00000011 c00c1e00', '80000021', '40000000 1841'],
  ['udp', '00030000 00000011 c00c1e00', '80000021', '40000000 1841'],
  ['mpls-udp', '000111ff', '10000021', '00050001'],
  ['mpls-gre', '00008847 000111ff', '10000021', '00050001'],
  ['mpls-ethernet', '000111ff', '10000021', '00050001'],
] as const;

const byTransport = wireFormats.map(([transport, start, channelHeader, firstFrame]): [string, Cases[string]] => [
  `over ${transport} a channel packet passes a circuit that is down, and is neither a frame nor numbered`,
  async (rig) => {
    const [left, right] = [rig.serialPort(0), rig.serialPort(1)];
    rig.paths(transport);
    const wire = rig.watchPath(0);
    setEnd(rig, transport, 0, { port: 0 });
    setEnd(rig, transport, 1, { port: 1 });
    rig.dataplane.sendOnChannel(0, 0x21, hex('1841 cc'));
    await wire.expects(`${start} ${channelHeader} 1841 cc`);
    await rig.reports('channelPacket', [1, 0x21, '1841cc']);

    for (const row of [0, 1]) setEnd(rig, transport, row, { port: row, ...open });
    left.send('1841 aa');
    await wire.expects(`${start} ${firstFrame} aa`);
    await right.expects('1841 aa');
    setEnd(rig, transport, 1, { port: 1, ...open, channel: false });
    rig.dataplane.sendOnChannel(1, 0x21, hex('1841 dd'));
    rig.dataplane.sendOnChannel(0, 0x21, hex('1841 ee'));
    await rig.counts('circuit', 1, { receivedFrames: 1, 'unsupported-protocol': 1 });
    await rig.counts('path', 1, { receivedFrames: 1 });
    for (const table of ['path', 'circuit'] as const) await rig.counts(table, 0, { sentFrames: 1 });
    deepStrictEqual(rig.events.length, 1);
  },
]);

const standby = (['ip', 'mpls-udp'] as const).map((transport): [string, Cases[string]] => [
  `over ${transport} a circuit without a port drops frames, until it is given the port`,
  async (rig) => {
    const [left, right] = [rig.serialPort(0), rig.serialPort(1)];
    rig.paths(transport);
    setEnd(rig, transport, 0, { port: 0, ...open });
    setEnd(rig, transport, 1, open);
    left.send('1841 aa', '1841');
    await rig.counts('circuit', 1, { 'circuit-down': 2 });
    setEnd(rig, transport, 1, { port: 1, ...open });
    left.send('1841 bb');
    await right.expects('1841 bb');
  },
]);

export const channelCases: Cases = {
  ...Object.fromEntries([...byTransport, ...standby]),

  async 'a channel packet needs the cookie, version 0 and a payload, and its reserved bits are ignored'(rig) {
    const peer = sender(rig);
    pseudowire(rig, 'udp');
    const rests = ['c00c1e01 80000007 aa', 'c00c1e00 81000007 bb', 'c00c1e00 80000007', 'c00c1e00 f0ff0007 cc'];
    peer.send(...rests.map((rest) => `00030000 00000010 ${rest}`));
    await rig.reports('channelPacket', [0, 7, 'cc']);
    await rig.counts('circuit', 0, { 'bad-cookie': 1, 'unsupported-protocol': 1, malformed: 1 });
  },

  async 'a channel packet that is too large for its path is counted for the path'(rig) {
    pseudowire(rig, 'ip');
    rig.paths('ip', { mtu: 1280, dontFragment: true });
    const fits = Buffer.alloc(1280 - 20 - 12);
    rig.dataplane.sendOnChannel(0, 0x21, Buffer.alloc(fits.length + 1));
    rig.dataplane.sendOnChannel(0, 0x21, fits);
    await rig.reports('channelPacket', [1, 0x21, fits.toString('hex')]);
    await rig.counts('path', 0, { 'too-large': 1 });
    await rig.counts('circuit', 0, {});
    throws(() => rig.dataplane.sendOnChannel(0, 0x21, Buffer.alloc(65_001)), /too long/);
  },

  async 'heartbeats are sent no faster than asked, through a change of the circuit, until it is removed'(rig) {
    pseudowire(rig, 'ip');
    const sent = watchTimes(rig);
    const started = rig.platform.wallTime();
    rig.dataplane.setHeartbeat(0, sending('aa', 3_600_000));
    rig.dataplane.setHeartbeat(0, sending('bb', 20));
    await sent.reach(2);
    setEnd(rig, 'ip', 0, open);
    await sent.reach(8);
    // A packet may be recorded late, so only the whole run is compared with the shortest gap of 15 ms.
    ok(sent.read()[7]! - started >= 8 * 15 - 1);
    await rig.eventually(() => rig.events[0], ['channelPacket', 1, 7, 'bb']);
    rig.dataplane.removeCircuit(0);
    setEnd(rig, 'ip', 0);
    const afterwards = watchTimes(rig);
    await rig.world.wait(60);
    deepStrictEqual(afterwards.read(), []);
    throws(() => rig.dataplane.setHeartbeat(0, sending('aa', 0)), /at least 1 ms/);
    throws(() => rig.dataplane.setHeartbeat(0, expecting('aa', 0)), /at least 1 ms/);
  },

  async 'expected heartbeats are swallowed, other packets are handed up, and each silence is reported once'(rig) {
    pseudowire(rig, 'ip');
    const sent = watchTimes(rig);
    rig.dataplane.setHeartbeat(1, expecting('aabb', 150));
    rig.dataplane.setHeartbeat(0, sending('aabb'));
    for (const [type, payload] of [
      [7, 'aa'],
      [7, 'aabb00'],
      [0x21, 'aabb'],
    ] as const)
      rig.dataplane.sendOnChannel(0, type, hex(payload));
    await sent.reach(25);
    await rig.reports('channelPacket', [1, 7, 'aa'], [1, 7, 'aabb00'], [1, 0x21, 'aabb']);
    await rig.reports('heartbeatLost');

    rig.dataplane.setHeartbeat(0, undefined);
    await rig.reports('heartbeatLost', [1]);
    rig.dataplane.setHeartbeat(1, expecting('aabb', 150));
    await rig.world.wait(350);
    await rig.reports('heartbeatLost', [1]);
    rig.dataplane.sendOnChannel(0, 7, hex('aabb'));
    await rig.reports('heartbeatLost', [1], [1]);
    rig.dataplane.setHeartbeat(1, expecting('cc', 10));
    await rig.reports('heartbeatLost', [1], [1], [1]);
  },

  async 'a heartbeat that Ethernet has padded is still the expected one'(rig) {
    pseudowire(rig, 'mpls-ethernet');
    rig.dataplane.setHeartbeat(1, expecting('aa', 60_000));
    // With the label and the channel's header, 38 octets fill the shortest Ethernet frame.
    const [padded, longer] = ['aa'.padEnd(2 * 38, '0'), 'aa'.padEnd(2 * 39, '0')];
    for (const payload of [padded, longer]) rig.dataplane.sendOnChannel(0, 7, hex(payload));
    await rig.reports('channelPacket', [1, 7, longer]);
  },

  async 'no event comes for a heartbeat that was replaced, or for a circuit that was removed'(rig) {
    pseudowire(rig, 'ip');
    rig.dataplane.setHeartbeat(0, expecting('aa', 1));
    rig.dataplane.sendOnChannel(0, 7, hex('bb'));
    rig.settle();
    // The addon's workers queue both events while this thread is blocked.
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 20);
    rig.dataplane.setHeartbeat(0, expecting('aa', 60_000));
    rig.dataplane.removeCircuit(1);
    rig.settle();
    await rig.world.wait(20);
    setEnd(rig, 'ip', 1);
    rig.dataplane.sendOnChannel(0, 7, hex('cc'));
    await rig.eventually(() => rig.events, [['channelPacket', 1, 7, 'cc']]);
  },
};
