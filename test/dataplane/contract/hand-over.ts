/** Contract cases for the hand-over from one engine to the next. DLCI 100 is `1841`, and 200 is `3081`. */
import { deepStrictEqual, throws } from 'node:assert';
import type { Heartbeat, InheritedTable } from '../../../src/dataplane/dataplane.js';
import { hex } from '../../support/hex.js';
import { guarded, sender, setSession } from './l2tp.js';
import { type Cases, loopback, open, portSettings, type Rig, udpLink } from './rig.js';

const message = 'c803000c0000000100000000';
const enquiry = '00010308';

/** Fills the tables with one sequenced pseudowire between ports 0 and 1, and says that each row continues itself. */
function fillAgain(rig: Rig, transport: 'ip' | 'udp', prefix?: string): void {
  for (const row of [0, 1]) rig.dataplane.addPort(row, udpLink(5000 + 2 * row), portSettings());
  pseudowire(rig, transport, prefix);
  inherit(rig, ['port', 'path', 'circuit'], [0, 1]);
}

function pseudowire(rig: Rig, transport: 'ip' | 'udp', prefix?: string): void {
  rig.paths(transport, {}, prefix);
  for (const row of [0, 1]) setSession(rig, row, guarded(1 + row), guarded(2 - row));
}

function inherit({ dataplane }: Rig, tables: InheritedTable[], rows: number[]): void {
  for (const table of tables) for (const row of rows) dataplane.inherit(table, row, row);
}

const byTransport = (['ip', 'udp'] as const).flatMap((transport) =>
  ['192.0.2.', '2001:db8::'].map((prefix): [string, Cases[string]] => [
    `over ${transport} from ${prefix}1 frames, sequence numbers and counters go on in engines with other numbers of workers`,
    async (rig) => {
      const [left, right] = [rig.serialPort(0), rig.serialPort(1)];
      pseudowire(rig, transport, prefix);
      left.send('1841 00');
      await right.expects('3081 00');
      for (const [index, workers] of [3, 2, 1].entries()) {
        const old = rig.openSuccessor(workers);
        fillAgain(rig, transport, prefix);
        const wire = rig.watchPath(0);
        const handOver = old.handOver();
        left.send(`1841 0${index + 1}`);
        rig.takeOver(handOver);
        old.abandon();
        deepStrictEqual(rig.dataplane.start(), []);
        await wire.expects(
          `${transport === 'udp' ? '00030000' : ''} 00000002 c00c1e00 4000000${index + 1} 1841 0${index + 1}`,
        );
        await right.expects(`3081 0${index + 1}`);
      }
      for (const table of ['port', 'path', 'circuit'] as const) {
        await rig.counts(table, 0, table === 'port' ? { receivedFrames: 4 } : { sentFrames: 4 });
        await rig.counts(table, 1, table === 'port' ? { sentFrames: 4 } : { receivedFrames: 4 });
      }
    },
  ]),
);

export const handOverCases: Cases = {
  ...Object.fromEntries(byTransport),

  async 'a suspended engine forwards and holds its events back, and after a failed hand-over it resumes'(rig) {
    const [left, right] = [rig.serialPort(0), rig.serialPort(1)];
    pseudowire(rig, 'ip');
    rig.dataplane.suspend();
    left.send(`${enquiry} 01`, '1841 aa');
    await right.expects('3081 aa');
    await rig.counts('port', 0, { receivedFrames: 2 });

    const old = rig.openSuccessor();
    fillAgain(rig, 'ip');
    rig.takeOver(old.handOver());
    left.send(`${enquiry} 02`, '1841 bb');
    old.sendToPort(1, hex(enquiry));
    await rig.world.wait(20);
    await right.expects();
    deepStrictEqual(rig.events, []);

    await rig.release(rig.dataplane);
    rig.dataplane = old;
    old.resume();
    await right.expects(enquiry, '3081 bb');
    await rig.reports('portFrame', [0, `${enquiry}01`], [0, `${enquiry}02`]);
  },

  async 'queued events and sightings reach the rows that continue theirs, after the state of every port'(rig) {
    const routers = [rig.serialPort(0), rig.serialPort(1)];
    const peer = sender(rig);
    rig.paths('udp');
    rig.dataplane.suspend();
    for (const router of routers) router.send(enquiry, '1841 aa');
    peer.send(message, '00030000 00000009 1841');
    for (const row of [0, 1]) await rig.counts('port', row, { receivedFrames: 2, 'unknown-dlci': 1 });
    await rig.counts('network', 0, { 'unknown-session': 1 });

    const old = rig.openSuccessor();
    deepStrictEqual(rig.dataplane.addPort(7, udpLink(5000), portSettings()), undefined);
    deepStrictEqual(rig.dataplane.addPort(8, { kind: 'ethernet', name: 'absent0' }, portSettings()), undefined);
    rig.paths('udp');
    rig.dataplane.inherit('port', 7, 0);
    rig.dataplane.sendToPort(7, hex('0001 dead'));
    rig.takeOver(old.handOver());
    rig.dataplane.sendToPort(7, hex('0001 cafe'));
    old.abandon();
    rig.dataplane.start();
    await routers[0]!.expects('0001 cafe');
    await rig.reports('portFrame', [7, enquiry]);
    deepStrictEqual(rig.events.slice(0, 2), [
      ['portState', 7, undefined],
      ['portState', 8, 'device-missing'],
    ]);
    await rig.eventually(() => rig.eventsOf('control').map(([, octets]) => octets), [message]);
    await rig.counts('network', 0, { 'unknown-session': 1 });
    deepStrictEqual(rig.dataplane.readSightings('port', 7), { dlci: 100 });
    // Port 1 has no heir, so its address is free.
    rig.socket(loopback(5002), loopback(5003));
  },

  async 'a link or a listener that is no longer wanted is closed, and one that is new is opened'(rig) {
    rig.serialPort(0);
    const [kept, dropped, taken] = [1701, 1702, 1703].map((port) => ({ transport: 'udp' as const, ...loopback(port) }));
    rig.dataplane.setListeners([kept!, dropped!]);
    rig.socket(taken!, kept!);
    const old = rig.openSuccessor();
    rig.dataplane.addPort(0, udpLink(5010), portSettings());
    rig.dataplane.inherit('port', 0, 0);
    deepStrictEqual(rig.dataplane.setListeners([kept!, taken!]), []);
    rig.takeOver(old.handOver());
    old.abandon();
    const failed = rig.dataplane.start().map(({ listener, fault }) => [listener, fault.reason]);
    deepStrictEqual(failed, [[taken, 'in-use']]);
    rig.socket(loopback(5011), loopback(5010)).send(enquiry);
    await rig.reports('portFrame', [0, enquiry]);
    rig.socket(loopback(5000), kept!);
    rig.socket(dropped!, kept!).send(message);
    await rig.eventually(() => rig.eventsOf('control').length, 1);
  },

  async 'a policer stays as empty as it was'(rig) {
    const [left, right] = [rig.serialPort(0), rig.serialPort(1)];
    const join = () => {
      for (const row of [0, 1]) {
        const carrier = { kind: 'local', circuit: 1 - row } as const;
        rig.dataplane.setCircuit(row, {
          port: row,
          dlci: 100,
          carrier,
          contract: { cir: 0.01, bc: 8, be: 0 },
          ...open,
        });
      }
    };
    join();
    left.send('1841 aa');
    await right.expects('1841 aa');
    const old = rig.openSuccessor();
    fillAgain(rig, 'ip');
    join();
    rig.replace(old);
    left.send('1841 bb');
    await rig.counts('circuit', 0, { sentFrames: 1, policed: 1 });
  },

  async 'a lost heartbeat is reported once, by whichever engine comes to it, and heartbeats go on'(rig) {
    const expecting: Heartbeat = { channelType: 7, expect: { payload: hex('aa'), timeout: 20 } };
    const fill = () => {
      rig.paths('ip');
      for (const row of [0, 1]) {
        const halves = { receive: guarded(1 + row), transmit: guarded(2 - row) };
        const carrier = { kind: 'l2tp', path: row, ...halves, sequenceReset: 2 } as const;
        rig.dataplane.setCircuit(row, { carrier, channel: true, ...open });
      }
      rig.dataplane.setHeartbeat(0, { ...expecting, send: { payload: hex('bb'), interval: 10, jitter: [0.75, 1] } });
    };
    rig.dataplane.suspend();
    fill();
    await rig.world.wait(60);
    for (let round = 0; round < 2; round++) {
      const old = rig.openSuccessor();
      fill();
      inherit(rig, ['circuit'], [0, 1]);
      rig.replace(old);
      await rig.reports('heartbeatLost', [0]);
      const heard = rig.eventsOf('channelPacket').length;
      await rig.eventually(() => rig.eventsOf('channelPacket').length > heard + 10, true);
    }
    await rig.reports('heartbeatLost', [0]);
  },

  async 'a bridge keeps its stations and its counts'(rig) {
    const stations = [rig.ethernetPort(0), rig.ethernetPort(1)];
    const fill = (bridge: number, firstCircuit: number) => {
      rig.dataplane.setBridge(bridge, { macLimit: 8, ageing: 300_000, qualified: false });
      for (const port of [0, 1]) rig.dataplane.setCircuit(firstCircuit + port, { port, bridge, ...open });
    };
    const frame = `ffffffffffff 020000000001 88b5 ${'00'.repeat(46)}`;
    fill(0, 0);
    stations[0]!.send(frame);
    await stations[1]!.expects(frame);
    const old = rig.openSuccessor();
    for (const row of [0, 1]) {
      rig.dataplane.addPort(row, { kind: 'ethernet', name: `lan${row}` }, portSettings({ ethernet: true, lmi: false }));
      rig.dataplane.inherit('port', row, row);
      rig.dataplane.inherit('circuit', 5 + row, row);
    }
    fill(3, 5);
    rig.replace(old);
    const { flooded, entries } = rig.dataplane.readBridge(3, 8);
    deepStrictEqual([flooded, entries.map(({ address, circuit }) => [address, circuit])], [1, [[0x020000000001, 5]]]);
    stations[0]!.send(frame);
    await stations[1]!.expects(frame);
  },

  async 'a state that is damaged, cut short or without its descriptors is refused, and the old engine goes on'(rig) {
    const router = rig.serialPort(0);
    const old = rig.dataplane;
    const { descriptors, state } = old.handOver();
    const flipped = Buffer.from(state);
    flipped[state.length >> 1]! ^= 1;
    const attempts = [
      [{ descriptors, state: flipped }, /cannot be taken over: it is damaged/],
      [{ descriptors, state: state.subarray(0, -1) }, /cannot be taken over: it is damaged/],
      [{ descriptors, state: hex('') }, /cannot be taken over: it is damaged/],
      [{ descriptors: [], state }, /cannot be taken over: a descriptor is missing/],
    ] as const;
    for (const [handOver, error] of attempts) {
      rig.openSuccessor();
      fillAgain(rig, 'ip');
      throws(() => rig.takeOver({ ...handOver, descriptors: [...handOver.descriptors] }), error);
      await rig.release(rig.dataplane);
    }
    rig.dataplane = old;
    throws(() => old.start(), /start is out of turn/);
    old.resume();
    router.send(enquiry);
    await rig.reports('portFrame', [0, enquiry]);
  },
};
