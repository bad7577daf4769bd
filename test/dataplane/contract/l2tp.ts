/** Contract cases for listeners, L2TP control messages and L2TP sessions. DLCI 100 is `1841`, and 200 is `3081`. */
import { deepStrictEqual, throws } from 'node:assert';
import type { SessionHalf } from '../../../src/dataplane/dataplane.js';
import { hex } from '../../support/hex.js';
import { type Cases, open, type Rig } from './rig.js';

const message = 'c803000c0000000100000000';
export const plain = (sessionId: number): SessionHalf => ({
  sessionId,
  cookie: hex(''),
  sublayer: false,
  sequencing: false,
});
export const guarded = (sessionId: number) => ({
  sessionId,
  cookie: hex('c00c1e00'),
  sublayer: true,
  sequencing: true,
});

/** Circuit 0 has DLCI 100 and circuit 1 has DLCI 200, each on the port and the path of its own number. */
export function setSession(
  { dataplane }: Rig,
  row: number,
  receive: SessionHalf,
  transmit?: SessionHalf,
  wireDlci?: number,
) {
  const carrier = { kind: 'l2tp', path: row, receive, transmit, sequenceReset: 2, wireDlci } as const;
  dataplane.setCircuit(row, { port: row, dlci: 100 * (row + 1), carrier, ...open });
}

export const ours = { address: '192.0.2.1', port: 1701 };
/** A socket at the peer's address or at another, which sends to our UDP listener. */
export const sender = (rig: Rig, address = '192.0.2.2') => rig.socket({ address, port: 7000 }, ours);

const byTransport = (['ip', 'udp'] as const).flatMap((transport) =>
  ['192.0.2.', '2001:db8::'].map((prefix): [string, Cases[string]] => [
    `L2TP over ${transport} from ${prefix}1 carries control messages and frames`,
    async (rig) => {
      const [left, right] = [rig.serialPort(0), rig.serialPort(1)];
      const path = rig.paths(transport, {}, prefix)[0]!;
      rig.dataplane.sendControl(0, path, hex(message));
      const ends = { transport, source: path.local, destination: path.remote };
      await rig.eventually(() => rig.events, [['control', ends, message]]);

      const [there, back] = [rig.watchPath(0), rig.watchPath(1)];
      const start = transport === 'udp' ? '00030000' : '';
      setSession(rig, 0, plain(1), guarded(2));
      setSession(rig, 1, guarded(2), plain(1), 16);
      left.send('1841 aa', '1843 bb');
      await there.expects(`${start} 00000002 c00c1e00 40000000 1841 aa`, `${start} 00000002 c00c1e00 40000001 1843 bb`);
      await right.expects('3081 aa', '3083 bb');
      right.send('3081 cc');
      await back.expects(`${start} 00000001 0401 cc`);
      await left.expects('1841 cc');
      for (const table of ['path', 'circuit'] as const)
        await rig.counts(table, 0, { sentFrames: 2, sentBytes: 6, receivedFrames: 1, receivedBytes: 3 });
    },
  ]),
);

export const l2tpCases: Cases = {
  ...Object.fromEntries(byTransport),

  async 'a packet for a session is checked for its ID, its cookie, and without a cookie its source'(rig) {
    const router = rig.serialPort(0);
    const [peer, stranger] = [sender(rig), sender(rig, '192.0.2.1')];
    rig.paths('udp');
    setSession(rig, 0, plain(1));
    peer.send('00', '00020000 00000001 1841', 'c803 0004', '00030000 00000009 1841', '00030000 00000001');
    stranger.send('00030000 00000001 1841 aa');
    await rig.counts('network', 0, { malformed: 3, 'unknown-session': 1 });
    await rig.counts('circuit', 0, { malformed: 1, 'wrong-source': 1 });
    setSession(rig, 0, guarded(1));
    stranger.send('00030000 00000001 c00c1e01 00000000 1841 bb', '00030000 00000001 c00c1e00 00000000 1841 cc');
    await router.expects('1841 cc');
    // The peer has not told its half.
    router.send('1841 dd');
    const drops = { malformed: 1, 'wrong-source': 1, 'bad-cookie': 1, 'circuit-down': 1 };
    await rig.counts('circuit', 0, { receivedFrames: 1, ...drops });
    await rig.counts('path', 0, { receivedFrames: 1 });
    throws(() => setSession(rig, 0, { ...plain(1), cookie: hex('00') }), /0, 4 or 8 octets/);
  },

  async 'late packets are dropped until enough of them follow each other'(rig) {
    const [router, peer] = [rig.serialPort(0), sender(rig)];
    rig.paths('udp');
    setSession(rig, 0, guarded(1));
    const numbers = ['fffffe', '000005', '000005', '000001', '000002', '000003'];
    peer.send(...numbers.map((number) => `00030000 00000001 c00c1e00 40${number} 1841 ${number}`));
    await router.expects('1841 fffffe', '1841 000005', '1841 000003');
    await rig.counts('circuit', 0, { receivedFrames: 3, 'out-of-sequence': 3 });
  },

  async 'sequence numbers go on through a change of the circuit, and start again with a new session ID'(rig) {
    const router = rig.serialPort(0);
    rig.paths('ip');
    const wire = rig.watchPath(0);
    for (const [sessionId, number] of [
      [2, 0],
      [2, 1],
      [3, 0],
    ] as const) {
      setSession(rig, 0, plain(1), guarded(sessionId));
      router.send('1841 aa');
      await wire.expects(`0000000${sessionId} c00c1e00 4000000${number} 1841 aa`);
    }
  },

  async 'a packet beyond the path MTU is fragmented, or with dontFragment dropped'(rig) {
    const [left, right] = [rig.serialPort(0), rig.serialPort(1)];
    const path = rig.paths('ip', { mtu: 1280, dontFragment: true })[0]!;
    setSession(rig, 0, plain(1), plain(2));
    setSession(rig, 1, plain(2), plain(1));
    const fits = 'aa'.repeat(1280 - 20 - 4 - 2);
    left.send(`1841 ${fits} bb`, `1841 ${fits}`);
    await right.expects(`3081 ${fits}`);
    await rig.counts('circuit', 0, { sentFrames: 1, 'too-large': 1 });
    rig.dataplane.sendControl(0, path, hex(message + fits));
    await rig.eventually(() => rig.eventsOf('control').map((event) => event[1]), [message + fits]);
    rig.dataplane.setPath(0, { ...path, dontFragment: false });
    left.send(`1841 ${fits} bb`);
    await right.expects(`3081 ${fits} bb`);
  },

  async 'sending without a route or without a listener counts a send-error'(rig) {
    const path = rig.paths('udp')[0]!;
    rig.dataplane.sendControl(5, { ...path, remote: { address: '203.0.113.1', port: 1701 } }, hex(message));
    await rig.counts('path', 5, { 'send-error': 1 });
    rig.dataplane.setListeners([]);
    rig.dataplane.sendControl(5, path, hex(message));
    await rig.counts('path', 5, { 'send-error': 2 });
    rig.dataplane.removePath(5);
    await rig.counts('path', 5, {});
  },

  async 'listeners may overlap or await their address, but not take what another socket has'(rig) {
    const peer = sender(rig);
    const listeners = [
      ours,
      { ...ours, address: '0.0.0.0' },
      { ...ours, address: '192.0.2.77' },
      { ...ours, port: 7000 },
    ];
    const taken = { transport: 'udp', address: '0.0.0.0', port: 7000 } as const;
    deepStrictEqual(
      rig.dataplane.setListeners([...listeners.map((each) => ({ transport: 'udp' as const, ...each })), taken]),
      [{ listener: taken, fault: { reason: 'in-use', detail: 'Cannot bind 0.0.0.0:7000: Address already in use.' } }],
    );
    peer.send(`${message}01`, `${message}02`);
    await rig.eventually(() => rig.events.map((event) => event[2]), [`${message}01`, `${message}02`]);
    throws(() => rig.socket(ours, ours), /Address already in use/);
    rig.dataplane.setListeners([]);
    rig.socket(ours, ours);
  },

  async 'protocol 115 for an address that has no listener is ignored'(rig) {
    const [there, back] = rig.paths('ip');
    rig.dataplane.setListeners([{ transport: 'ip', ...there!.local }]);
    rig.dataplane.sendControl(0, there!, hex(`${message}01`));
    rig.dataplane.sendControl(1, back!, hex(`${message}02`));
    await rig.eventually(() => rig.events.map((event) => event[2]), [`${message}02`]);
    await rig.counts('network', 0, {});
  },
};
