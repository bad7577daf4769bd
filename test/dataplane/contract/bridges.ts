/** Contract cases for bridges: learning, flooding, split horizon, limits and ageing. */
import { deepStrictEqual } from 'node:assert';
import type { Bridge, Circuit } from '../../../src/dataplane/dataplane.js';
import { type Cases, type Equipment, open, type Rig } from './rig.js';

const all = 0xff;
const mac = (station: number) => (station === all ? 'ff'.repeat(6) : `02000000000${station}`);
const frame = (to: number, from: number, tag = '') => `${mac(to)} ${mac(from)} ${tag} 88b5 ${'00'.repeat(46)}`;
const usual: Bridge = { macLimit: 16, ageing: 300_000, qualified: false };

/** A bridge whose circuits 0 and 1 are Ethernet ports, and whose circuits 2 and 3 are pseudowires to UDP sockets. */
function bridged(rig: Rig, settings: Partial<Bridge> = {}) {
  const { dataplane } = rig;
  const path = rig.paths('mpls-udp')[0]!;
  dataplane.setBridge(0, { ...usual, ...settings });
  const circuits: Circuit[] = [];
  const members = [0, 1, 2, 3].map((row): Equipment => {
    if (row < 2) {
      circuits.push({ port: row, bridge: 0, ...open });
      return rig.ethernetPort(row);
    }
    const remote = { address: '192.0.2.2', port: 7000 + row };
    dataplane.setPath(row, { ...path, remote });
    const half = { label: 16 + row, controlWord: false, sequencing: false };
    const carrier = {
      kind: 'mpls',
      path: row,
      format: 'ethernet',
      receive: half,
      transmit: half,
      sequenceReset: 8,
    } as const;
    circuits.push({ bridge: 0, carrier, ...open });
    const socket = rig.socket(remote, path.local);
    const labelled = (frames: string[]) => frames.map((each) => `0001${row}1ff ${each}`);
    return {
      send: (...frames) => socket.send(...labelled(frames)),
      expects: (...frames) => socket.expects(...labelled(frames)),
    };
  });
  const change = (row: number, changes: Partial<Circuit> = {}) =>
    dataplane.setCircuit(row, { ...circuits[row]!, ...changes });
  for (const row of circuits.keys()) change(row);

  /** Sends a frame from one member, and waits for it at others. A copy that strays fails that member's next wait. */
  const passes = async (from: number, sent: string, ...to: number[]) => {
    members[from]!.send(sent);
    for (const row of to) await members[row]!.expects(sent);
  };
  const stations = () =>
    dataplane
      .readBridge(0, 100)
      .entries.map(({ address, vlan, circuit }) => `${address % 16}${vlan ? ` in VLAN ${vlan}` : ''} on ${circuit}`)
      .sort();
  return { members, change, passes, stations };
}

export const bridgeCases: Cases = {
  async 'a bridge floods what it does not know, learns, and sends nothing from a pseudowire to a pseudowire'(rig) {
    const { passes, stations } = bridged(rig);
    await passes(0, frame(2, 1), 1, 2, 3);
    await passes(2, frame(1, 2), 0);
    await passes(0, frame(2, 1), 2);
    await passes(3, frame(2, 3));
    await passes(3, frame(all, 3), 0, 1);
    await passes(1, frame(all, 1), 0, 2, 3);
    deepStrictEqual(stations(), ['1 on 1', '2 on 2', '3 on 3']);
    const { entries, ...counts } = rig.dataplane.readBridge(0, 2);
    deepStrictEqual([entries.length, counts], [2, { macs: 3, flooded: 3, moves: 1, unlearned: 0 }]);
    await rig.counts('circuit', 0, { sentFrames: 2, receivedFrames: 3 });
    await rig.counts('circuit', 3, { sentFrames: 2, receivedFrames: 2 });
  },

  async 'a circuit with noFloods gets only frames for its stations, and a closed one gets none'(rig) {
    const { passes, change } = bridged(rig);
    change(2, { noFloods: true });
    change(3, { toCarrier: false, toPort: false });
    await passes(0, frame(all, 1), 1);
    await passes(2, frame(1, 2), 0);
    await passes(0, frame(2, 1), 2);
    await passes(3, frame(all, 3));
    await passes(0, frame(1, all));
    await rig.counts('circuit', 3, { 'circuit-down': 1 });
    await rig.counts('circuit', 0, { sentFrames: 2, receivedFrames: 1, malformed: 1 });
  },

  async 'stations are forgotten when their circuit closes or goes, and on request'(rig) {
    const { members, change, stations } = bridged(rig);
    for (const [row, member] of members.entries()) member.send(frame(all, row));
    await rig.eventually(stations, ['0 on 0', '1 on 1', '2 on 2', '3 on 3']);
    change(0);
    change(1, { toPort: false });
    rig.dataplane.forgetMacs(2);
    rig.dataplane.removeCircuit(3);
    deepStrictEqual(stations(), ['0 on 0']);
  },

  async 'a full table learns no more, and only a change of the kind of learning empties it'(rig) {
    const { passes, stations } = bridged(rig, { macLimit: 2, qualified: true });
    for (const tag of ['8100 000a', '8100 000b', '8100 000c']) await passes(0, frame(all, 1, tag), 1, 2, 3);
    await passes(1, frame(1, 2, '8100 000a'), 0);
    await passes(1, frame(1, 2, '8100 000c'), 0, 2, 3);
    rig.dataplane.setBridge(0, { ...usual, qualified: true });
    deepStrictEqual(stations(), ['1 in VLAN 10 on 0', '1 in VLAN 11 on 0']);
    deepStrictEqual(rig.dataplane.readBridge(0, 0).unlearned, 3);
    rig.dataplane.setBridge(0, usual);
    deepStrictEqual(stations(), []);
  },

  async 'a bridge with a limit of 0 learns nothing, and counts no refusal'(rig) {
    const { passes, stations } = bridged(rig);
    await passes(0, frame(all, 1), 1, 2, 3);
    rig.dataplane.setBridge(0, { ...usual, macLimit: 0 });
    await passes(2, frame(1, 2), 0, 1);
    await passes(0, frame(2, 1), 1, 2, 3);
    deepStrictEqual([stations(), rig.dataplane.readBridge(0, 0).unlearned], [[], 0]);
  },

  async 'a flood group offers a frame to each of its bridges, unless the first knows the destination'(rig) {
    const { passes, change } = bridged(rig);
    // Port 0 and pseudowire 2 stay in bridge 0. Port 1 and pseudowire 3 move to bridge 1.
    rig.dataplane.setBridge(1, usual);
    change(1, { bridge: 1 });
    change(2, { floodGroup: 7 });
    change(3, { bridge: 1, floodGroup: 7 });
    await passes(2, frame(all, 9), 0, 1);
    await passes(3, frame(5, 9), 0, 1);
    // Each bridge has learned the source on its own pseudowire.
    await passes(0, frame(9, 1), 2);
    await passes(1, frame(9, 2), 3);
    await passes(2, frame(1, 9), 0);
    await passes(2, frame(2, 9), 0, 1);
    change(3, { bridge: 1, floodGroup: 7, toPort: false });
    await passes(2, frame(6, 9), 0);
    change(3, { bridge: 1 });
    await passes(2, frame(7, 9), 0);
    await passes(3, frame(8, 9), 1);
    await rig.counts('circuit', 3, { sentFrames: 1, receivedFrames: 2 });
  },

  async 'a silent station ages out'(rig) {
    const { passes, stations } = bridged(rig);
    await passes(0, frame(all, 1), 1);
    deepStrictEqual(stations(), ['1 on 0']);
    rig.dataplane.setBridge(0, { ...usual, ageing: 200 });
    await rig.eventually(stations, []);
  },

  async 'two bridges of one data plane are joined by a pair of local circuits'(rig) {
    const { dataplane } = rig;
    const [left, right] = [0, 1].map((row) => {
      dataplane.setBridge(row, usual);
      const station = rig.ethernetPort(row);
      dataplane.setCircuit(row, { port: row, bridge: row, ...open });
      dataplane.setCircuit(2 + row, { bridge: row, carrier: { kind: 'local', circuit: 3 - row }, ...open });
      return station;
    });
    left!.send(frame(2, 1));
    await right!.expects(frame(2, 1));
    right!.send(frame(1, 2));
    await left!.expects(frame(1, 2));
    deepStrictEqual(
      [0, 1].map((row) => dataplane.readBridge(row, 0).flooded),
      [1, 1],
    );
  },
};
