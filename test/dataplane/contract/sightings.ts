/** Contract cases for what the data plane tells of packets that it did not expect: sightings, new sources and ICMP. */
import { deepStrictEqual, ok } from 'node:assert';
import type { Sightings, SightingTable } from '../../../src/dataplane/dataplane.js';
import { hex } from '../../support/hex.js';
import { guarded, ours, plain, sender, setSession } from './l2tp.js';
import { setLabels } from './mpls.js';
import { type Cases, loopback, open, type Rig } from './rig.js';

const shows = (rig: Rig, table: SightingTable, row: number, expected: Sightings) =>
  rig.eventually(() => rig.dataplane.readSightings(table, row), expected);

const [natPort, elsewhere] = ['192.0.2.2', '192.0.2.1'].map((address) => ({ address, port: 7000 }));

const closedPort = ['192.0.2.', '2001:db8::'].map((prefix): [string, Cases[string]] => [
  `a closed UDP port at ${prefix}2 is reported, and its ICMP errors cost no other packet`,
  async (rig) => {
    const [left, right] = [rig.serialPort(0), rig.serialPort(1)];
    const path = rig.paths('udp', {}, prefix)[0]!;
    const closed = { ...path.remote, port: 9 };
    rig.dataplane.setPath(2, { ...path, remote: closed });
    setSession(rig, 0, plain(1), plain(2));
    setSession(rig, 1, plain(2), plain(1));
    const carrier = { kind: 'l2tp', path: 2, receive: plain(3), transmit: plain(4), sequenceReset: 2 } as const;
    rig.dataplane.setCircuit(2, { port: 0, dlci: 200, carrier, ...open });
    const started = rig.platform.wallTime();
    left.send(...Array.from({ length: 20 }, () => ['3081 aa', '1841 bb']).flat());
    await right.expects(...Array<string>(20).fill('3081 bb'));
    for (const row of [0, 2]) await rig.counts('circuit', row, { sentFrames: 20 });
    await rig.eventually(() => rig.events[0], ['unreachable', 'udp', closed]);
    ok(rig.events.length <= 1 + (rig.platform.wallTime() - started) / 500);
  },
]);

export const sightingCases: Cases = {
  ...Object.fromEntries(closedPort),

  async 'a port shows the last unknown DLCI or VLAN and the last wrong source, until it is removed'(rig) {
    const [station, router] = [rig.ethernetPort(0), rig.serialPort(1)];
    await shows(rig, 'port', 1, {});
    router.send('1841 aa', '3081 aa');
    rig.socket(loopback(7000), loopback(5002)).send('1841 aa');
    await shows(rig, 'port', 1, { dlci: 200, source: loopback(7000) });
    station.send(`020000000001 020000000002 8100 002a 88b5 ${'00'.repeat(46)}`);
    await shows(rig, 'port', 0, { vlan: 42 });
    rig.dataplane.removePort(1);
    deepStrictEqual(rig.dataplane.readSightings('port', 1), {});
    deepStrictEqual(rig.dataplane.readSightings('circuit', 5000), {});
  },

  async 'an unknown session and a bad cookie are shown with their sender, and move nothing'(rig) {
    rig.serialPort(0);
    const stranger = sender(rig, '192.0.2.1');
    rig.paths('udp');
    setSession(rig, 0, guarded(1));
    stranger.send('00030000 00000009 1841', `00030000 00000001 c00c1e01 ${'aa'.repeat(40)}`);
    await shows(rig, 'network', 0, { sessionId: 9, source: elsewhere });
    await shows(rig, 'circuit', 0, { source: elsewhere, sample: hex(`c00c1e01 ${'aa'.repeat(28)}`) });
    await rig.world.wait(20);
    deepStrictEqual(rig.events, []);
    rig.dataplane.removeCircuit(0);
    await shows(rig, 'circuit', 0, {});
  },

  async 'an unknown label and a label from the wrong source are shown with their sender'(rig) {
    rig.serialPort(0);
    const { local } = rig.paths('mpls-udp')[0]!;
    setLabels(rig, 'frame-relay', [100]);
    rig.socket(elsewhere!, local).send('000991ff 00050001 aa', '000101ff 00050001 aa');
    await shows(rig, 'network', 0, { label: 0x99, source: elsewhere });
    await shows(rig, 'circuit', 0, { source: elsewhere });
  },

  async 'data from the remote endpoint is sampled, and the sample is renewed'(rig) {
    const [left, right] = [rig.serialPort(0), rig.serialPort(1)];
    rig.paths('udp');
    setSession(rig, 0, plain(1), guarded(2));
    setSession(rig, 1, plain(2));
    left.send('1841 aa');
    await shows(rig, 'circuit', 1, { sample: hex('c00c1e00 40000000 1841 aa') });
    await rig.world.wait(1100);
    setSession(rig, 0, plain(1), plain(2));
    left.send('1841 bb');
    await right.expects('3081 bb');
    await shows(rig, 'circuit', 1, { sample: hex('1841 bb') });
    deepStrictEqual(rig.events, []);
  },

  async 'data from a new port or address is reported at most twice a second, and the path stays'(rig) {
    const router = rig.serialPort(0);
    const [peer, stranger] = [sender(rig), sender(rig, '192.0.2.1')];
    rig.paths('udp');
    setSession(rig, 0, guarded(1), plain(2));
    const started = rig.platform.wallTime();
    peer.send(...Array<string>(20).fill('00030000 00000001 c00c1e00 00000000 1841 aa'));
    await router.expects(...Array<string>(20).fill('1841 aa'));
    await rig.eventually(() => rig.events[0], ['sourceChanged', 0, natPort, ours]);
    ok(rig.events.length <= 1 + (rig.platform.wallTime() - started) / 500);
    deepStrictEqual(rig.dataplane.readSightings('circuit', 0).source, natPort);
    router.send('1841 bb');
    await rig.counts('network', 0, { 'unknown-session': 1 });

    // Without a cookie the frame is dropped, and its source is still reported.
    await rig.world.wait(510);
    setSession(rig, 0, plain(1));
    stranger.send('00030000 00000001 1841 cc');
    await rig.eventually(() => rig.events.at(-1), ['sourceChanged', 0, elsewhere, ours]);
    await rig.counts('circuit', 0, { receivedFrames: 20, sentFrames: 1, 'wrong-source': 1 });
  },
};
