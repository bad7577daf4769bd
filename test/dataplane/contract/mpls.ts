/** Contract cases for MPLS pseudowires. Label 16 is `000101ff` at the bottom of the stack, and 17 is `000111ff`. */
import { throws } from 'node:assert';
import type { LabelFormat } from '../../../src/dataplane/dataplane.js';
import { type Cases, open, type Rig } from './rig.js';

/** Circuit 0 receives on label 16 and circuit 1 on label 17, each on the port and the path of its own number. */
export function setLabels({ dataplane }: Rig, format: LabelFormat, dlcis: (number | undefined)[], controlWord = true) {
  const half = (label: number) => ({ label, controlWord, sequencing: controlWord });
  for (const [row, dlci] of dlcis.entries()) {
    const halves = { receive: half(16 + row), transmit: half(17 - row) };
    const carrier = { kind: 'mpls', path: row, format, ...halves, sequenceReset: 8 } as const;
    dataplane.setCircuit(row, { port: row, dlci, carrier, ...open });
  }
}

const byTransport = (['mpls-udp', 'mpls-gre', 'mpls-ethernet'] as const).map((transport): [string, Cases[string]] => [
  `${transport} carries Frame Relay with a control word in place of the address`,
  async (rig) => {
    const [left, right] = [rig.serialPort(0), rig.serialPort(1)];
    rig.paths(transport);
    const [wire, gre] = [rig.watchPath(0), transport === 'mpls-gre' ? '00008847' : ''];
    setLabels(rig, 'frame-relay', [100, 200]);
    const long = 'bb'.repeat(60);
    left.send('1a49 aa', `1847 ${long}`);
    await wire.expects(`${gre} 000111ff 09050001 aa`, `${gre} 000111ff 06000002 ${long}`);
    await right.expects('3289 aa', `3087 ${long}`);
    right.send('3081 cc');
    await left.expects('1841 cc');
    await rig.counts('path', 0, { sentFrames: 2, sentBytes: 65, receivedFrames: 1, receivedBytes: 3 });
  },
]);

export const mplsCases: Cases = {
  ...Object.fromEntries(byTransport),

  async 'Martini mode exchanges FECN and BECN, and HDLC without a control word is carried as it is'(rig) {
    const [left, right] = [rig.serialPort(0), rig.serialPort(1)];
    rig.paths('mpls-udp');
    const wire = rig.watchPath(0);
    setLabels(rig, 'martini', [100, 200]);
    left.send('1849 aa');
    await wire.expects('000111ff 04050001 aa');
    await right.expects('3089 aa');
    setLabels(rig, 'hdlc', [undefined, undefined], false);
    left.send('0f00 bb');
    await wire.expects('000111ff 0f00 bb');
    await right.expects('0f00 bb');
    throws(() => setLabels(rig, 'frame-relay', [undefined]), /needs a DLCI/);
  },

  async 'PPP crosses without its address and control octets, which the far end puts back'(rig) {
    const [left, right] = [rig.serialPort(0), rig.serialPort(1)];
    rig.paths('mpls-udp');
    const wire = rig.watchPath(0);
    setLabels(rig, 'ppp', [undefined, undefined]);
    left.send('ff03 c021 aa', '21 bb');
    await wire.expects('000111ff 00070001 c021 aa', '000111ff 00060002 21 bb');
    await right.expects('ff03 c021 aa', 'ff03 21 bb');
    setLabels(rig, 'ppp', [undefined, undefined], false);
    left.send('ff03 0021 cc');
    await wire.expects('000111ff 0021 cc');
    await right.expects('ff03 0021 cc');
  },

  async 'a transport label goes on top, and only explicit null is accepted there'(rig) {
    const [left, right] = [rig.serialPort(0), rig.serialPort(1)];
    const path = rig.paths('mpls-ethernet', { transportLabel: 0 })[0]!;
    const wire = rig.watchPath(0);
    setLabels(rig, 'frame-relay', [100, 200]);
    left.send('1841 aa');
    await right.expects('3081 aa');
    rig.dataplane.setPath(0, { ...path, transportLabel: 3000 });
    left.send('1841 bb', `1841 ${'cc'.repeat(1489)}`);
    await wire.expects('000000ff 000111ff 00050001 aa', '00bb80ff 000111ff 00050002 bb');
    await rig.counts('network', 0, { malformed: 1 });
    await rig.counts('circuit', 0, { sentFrames: 2, 'too-large': 1 });
  },

  async 'MPLS on an Ethernet interface that has no listener is counted as from the wrong source'(rig) {
    const router = rig.serialPort(0);
    const { transport, interface: index } = rig.paths('mpls-ethernet')[0]!;
    rig.dataplane.setListeners([{ transport, address: '0.0.0.0', port: 0, interface: index }]);
    setLabels(rig, 'frame-relay', [100]);
    router.send('1841 aa');
    await rig.counts('network', 0, { 'wrong-source': 1 });
  },

  async 'a labelled packet is checked for its label, its source and its control word'(rig) {
    const router = rig.serialPort(0);
    const { local } = rig.paths('mpls-udp')[0]!;
    setLabels(rig, 'frame-relay', [100]);
    rig.socket({ address: '192.0.2.1', port: 7000 }, local).send('000101ff 00050001 aa');
    rig.socket({ address: '192.0.2.2', port: 7000 }, local).send(
      ...['000991ff 00050001 aa', '000101ff'],
      // The associated channel, a fragment, a length beyond the packet, and too few octets for a control word.
      ...['000101ff 10000007 aa', '000101ff 00450001 aa', '000101ff 00090001 aa', '000101ff 0000'],
      // A padded frame, a late one, and one without a number.
      ...['000101ff 00050009 bb 000000', '000101ff 00050008 cc', '000101ff 00050000 dd'],
    );
    await router.expects('1841 bb', '1841 dd');
    await rig.counts('network', 0, { 'unknown-label': 1, malformed: 1 });
    const drops = { 'wrong-source': 1, 'unsupported-protocol': 1, malformed: 3, 'out-of-sequence': 1 };
    await rig.counts('circuit', 0, { receivedFrames: 2, ...drops });
  },
};
