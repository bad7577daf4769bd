/** Contract cases for ports, local switching, policing, counters and taps. DLCI 100 is `1841`, and 200 is `3081`. */
import { deepStrictEqual, throws } from 'node:assert';
import type { Circuit } from '../../../src/dataplane/dataplane.js';
import { hex } from '../../support/hex.js';
import { type Cases, loopback, open, portSettings, type Rig, udpLink } from './rig.js';

/** Joins circuit 0 on port 0 to circuit 1 on port 1. */
function switchLocally({ dataplane }: Rig, ...circuits: Partial<Circuit>[]): void {
  for (const [row, circuit] of circuits.entries())
    dataplane.setCircuit(row, { port: row, carrier: { kind: 'local', circuit: 1 - row }, ...open, ...circuit });
}

const macs = '020000000002 020000000001';
const payload = `88b5${'00'.repeat(46)}`;
const keepalive = `01001d000000020000000001 81fd 0003 0002 ${'00'.repeat(42)}`.replaceAll(' ', '');

export const portCases: Cases = {
  async 'local switching rewrites the DLCI, keeps the other bits, and counts frames and octets'(rig) {
    const [left, right] = [rig.serialPort(0), rig.serialPort(1)];
    switchLocally(rig, { dlci: 100 }, { dlci: 200 });
    left.send('1841 aa', '1a4f bbbb');
    await right.expects('3081 aa', '328f bbbb');
    await rig.counts('port', 0, { receivedFrames: 2, receivedBytes: 7 });
    await rig.counts('circuit', 0, { sentFrames: 2, sentBytes: 7 });
    await rig.counts('circuit', 1, { receivedFrames: 2, receivedBytes: 7 });
    await rig.counts('port', 1, { sentFrames: 2, sentBytes: 7 });
  },

  async 'a four-octet address is rewritten, and data with a two-octet address is then malformed'(rig) {
    const [left, right] = [0, 1].map((row) => rig.serialPort(row, { headerLength: 4 }));
    switchLocally(rig, { dlci: 100 }, { dlci: 0x7fffff });
    left!.send('1841 aa', '00000291 bb');
    await right!.expects('fcf0fefd bb');
    await rig.counts('port', 0, { receivedFrames: 2, malformed: 1 });
  },

  async 'LMI is handed up and sent, and a whole-port circuit carries it unread'(rig) {
    const [left, right] = [rig.serialPort(0), rig.serialPort(1)];
    left.send('0001 aa', 'fcf1 bb');
    await rig.eventually(
      () => rig.events,
      [
        ['portFrame', 0, '0001aa'],
        ['portFrame', 0, 'fcf1bb'],
      ],
    );
    rig.dataplane.sendToPort(0, hex('0001 cc'));
    await left.expects('0001 cc');
    switchLocally(rig, {}, {});
    left.send('0001 dd');
    await right.expects('0001 dd');
    deepStrictEqual(rig.events.length, 2);
  },

  async 'a drop is counted once: for the circuit if that is known, and otherwise for the port'(rig) {
    const left = rig.serialPort(0, { maxFrame: 8 });
    rig.serialPort(1, { maxFrame: 4 });
    switchLocally(rig, { dlci: 100 }, { dlci: 200 });
    left.send('ff', '3081 aa', `1841 ${'aa'.repeat(7)}`, '1841 aaaaaa');
    rig.socket(loopback(5999), loopback(5000)).send('1841 aa');
    await rig.counts('port', 0, { receivedFrames: 4, malformed: 1, 'unknown-dlci': 1, 'wrong-source': 1 });
    await rig.counts('circuit', 0, { sentFrames: 1, 'too-large': 1 });
    await rig.counts('circuit', 1, { 'too-large': 1 });
  },

  async 'each direction of a circuit closes alone, and counters last until the circuit is removed'(rig) {
    const [left, right] = [rig.serialPort(0), rig.serialPort(1)];
    switchLocally(rig, { dlci: 100, toCarrier: false }, { dlci: 200 });
    left.send('1841 aa');
    right.send('3081 bb');
    await left.expects('1841 bb');
    await rig.counts('circuit', 0, { receivedFrames: 1, 'circuit-down': 1 });
    switchLocally(rig, { dlci: 100, toPort: false }, { dlci: 200 });
    right.send('3081 cc');
    rig.dataplane.sendToCarrier(0, hex('1841 dd'));
    await right.expects('3081 dd');
    await rig.counts('circuit', 0, { receivedFrames: 1, sentFrames: 1, 'circuit-down': 2 });
    rig.dataplane.removeCircuit(0);
    await rig.counts('circuit', 0, {});
    await rig.counts('circuit', 1000, {});
  },

  async 'a contract passes Bc, marks Be and drops the rest, and starts again only when it changes'(rig) {
    const [left, right] = [rig.serialPort(0), rig.serialPort(1)];
    // One interval lasts 800 s, so the buckets do not refill during the case.
    const police = (be: number) => switchLocally(rig, { dlci: 100, contract: { cir: 1, bc: 800, be } }, { dlci: 200 });
    const data = 'aa'.repeat(100);
    police(800);
    left.send(`1841 ${data}`, `1841 ${data}`);
    await right.expects(`3081 ${data}`, `3083 ${data}`);
    police(800);
    left.send(`1841 ${data}`);
    await rig.counts('circuit', 0, { sentFrames: 2, markedDiscardEligible: 1, policed: 1 });
    police(0);
    left.send(`1841 ${data}`);
    await right.expects(`3081 ${data}`);
  },

  async 'a link that cannot be opened says why, and is tried again'(rig) {
    const { dataplane } = rig;
    const absent = { kind: 'udp', listen: { address: '192.0.2.77', port: 5000 }, remote: loopback(5001) } as const;
    const links = [udpLink(5000), udpLink(5000), absent, { kind: 'ethernet', name: 'absent' } as const];
    deepStrictEqual(
      links.map((link, row) => dataplane.addPort(row, link, portSettings())),
      [
        undefined,
        { reason: 'in-use', detail: 'Cannot bind 127.0.0.1:5000: Address already in use.' },
        { reason: 'address-missing', detail: 'Cannot bind 192.0.2.77:5000: Cannot assign requested address.' },
        { reason: 'device-missing', detail: 'Cannot open interface absent: No such device.' },
      ],
    );
    dataplane.sendToPort(1, hex('0001 aa'));
    await rig.counts('port', 1, { 'circuit-down': 1 });
    dataplane.removePort(0);
    await rig.eventually(() => rig.events, [['portState', 1, undefined]]);
  },

  async 'a VLAN tag is rewritten with its priority, or taken off and put on'(rig) {
    const [left, right] = [rig.ethernetPort(0), rig.ethernetPort(1)];
    switchLocally(rig, { vlan: 10 }, { vlan: 20 });
    left.send(`${macs} 8100 000b ${payload}`, `${macs} ${payload}`, `${macs} 8808 ${payload}`);
    left.send(`${macs} 8100 a00a ${payload}`);
    await right.expects(`${macs} 8100 a014 ${payload}`);
    await rig.counts('port', 0, { receivedFrames: 4, 'unknown-vlan': 2, 'unsupported-protocol': 1 });
    switchLocally(rig, { vlan: 10, stripTag: true }, {});
    left.send(`${macs} 8100 a00a ${payload}`);
    await right.expects(`${macs} ${payload}`);
    right.send(`${macs} 8100 0063 ${payload}`);
    await left.expects(`${macs} 8100 000a 8100 0063 ${payload}`);
  },

  async 'keepalives are handed up and cross no pseudowire, and one other header is handed up on request'(rig) {
    const [left, right] = [rig.ethernetPort(0, { keepalives: true, awaitsFrame: true }), rig.ethernetPort(1)];
    switchLocally(rig, {}, {});
    left.send(keepalive, macs + payload, macs + payload);
    await right.expects(macs + payload, macs + payload);
    await rig.eventually(
      () => rig.events,
      [
        ['portFrame', 0, keepalive],
        ['portFrame', 0, '02000000000202000000000188b5'],
      ],
    );
    right.send(keepalive);
    await rig.counts('circuit', 0, { sentFrames: 2, 'unsupported-protocol': 1 });
  },

  async 'at most 8 taps are open, and each sees both directions at its own point'(rig) {
    const [left, right] = [rig.serialPort(0), rig.serialPort(1)];
    switchLocally(rig, { dlci: 100 }, { dlci: 200 });
    const taps = (['port', 'circuit-port'] as const).map((kind) => rig.dataplane.openTap({ kind, row: 0 }));
    left.send('3081 00', '1841 aa');
    await right.expects('3081 aa');
    right.send('3081 bb');
    await left.expects('1841 bb');
    const more = Array.from({ length: 6 }, () => rig.dataplane.openTap({ kind: 'path', row: 0 }));
    throws(() => rig.dataplane.openTap({ kind: 'path', row: 0 }), /At most 8 captures/);
    deepStrictEqual(
      [...taps, more[0]!].map((tap) =>
        tap.read().packets.map((each) => `${each.direction} ${each.bytes.toString('hex')}`),
      ),
      [['received 308100', 'received 1841aa', 'sent 1841bb'], ['received 1841aa', 'sent 1841bb'], []],
    );
  },

  'a call that breaks the contract throws'(rig) {
    const { dataplane } = rig;
    rig.serialPort(0);
    throws(() => dataplane.addPort(0, udpLink(6000), portSettings()), /exists already/);
    throws(() => dataplane.updatePort(0, portSettings({ maxFrame: 65_001 })), /too large/);
    throws(() => dataplane.sendToPort(0, Buffer.alloc(65_001)), /too long/);
    throws(() => dataplane.setCircuit(0, { port: 1, ...open }), /does not exist/);
    throws(() => dataplane.removePort(1));
    deepStrictEqual(dataplane.healthy(), true);
    dataplane.close();
    throws(() => dataplane.removePort(0), /is closed/);
  },

  async 'an Ethernet port follows its carrier'(rig) {
    rig.ethernetPort(0);
    rig.world.plug(false);
    await rig.eventually(() => rig.events.splice(0), [['portState', 0, 'no-carrier']]);
    rig.world.plug(true);
    await rig.eventually(() => rig.events.splice(0), [['portState', 0, undefined]]);
  },
};
