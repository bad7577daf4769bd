/** Contract cases for interworking. The octets follow RFC 2427, RFC 1112, RFC 2464 and IEEE 802.1D. */
import type { Circuit } from '../../../src/dataplane/dataplane.js';
import type { Interworking } from '../../../src/dataplane/interworking.js';
import { hex } from '../../support/hex.js';
import { type Cases, open, type Rig } from './rig.js';

const [own, router, other] = ['02aaaaaaaaaa', '02bbbbbbbbbb', '02cccccccccc'];
const common = { encapsulation: 'ietf', followsRouter: true, ownMac: hex(own) } as const;
const routed = { kind: 'ip', ...common, sampling: false } as const;
const bridged = { kind: 'ethernet', ...common, bpdusInFrames: false } as const;
const knownRouter = { routerMacIpv4: hex(router), routerMacIpv6: hex(router) };

const ipv4 = (to = '0a000002', protocol = '11', body = 'abcd0000 00000000') =>
  `4500001c 00000000 40${protocol}0000 0a000001 ${to} ${body}`;
const ipv6 = (to = `20010db8${'00'.repeat(11)}02`, next = '11', body = 'abcd0000 00000000') =>
  `60000000 0008${next}ff 20010db8${'00'.repeat(11)}01 ${to} ${body}`;
const compact = (text: string) => hex(text).toString('hex');
const padded = (frame: string) => compact(frame).padEnd(120, '0');

/** DLCI 100 of port 0, which is `1841`, switched locally to the Ethernet port 1. */
function join(rig: Rig, near: Interworking, far?: Interworking, more: Partial<Circuit> = {}) {
  const local = (circuit: number) => ({ carrier: { kind: 'local', circuit } as const, ...open });
  rig.dataplane.setCircuit(0, { port: 0, dlci: 100, ...local(1), interworking: near });
  rig.dataplane.setCircuit(1, { port: 1, ...local(0), interworking: far, ...more });
}

export const interworkingCases: Cases = {
  async 'routed packets cross between a DLCI and a VLAN, and are answered in the encapsulation of the router'(rig) {
    const [serial, lan] = [rig.serialPort(0), rig.ethernetPort(1)];
    join(rig, routed, { ...routed, ...knownRouter }, { vlan: 5 });
    const [out, back] = [`${router} ${own} 81000005`, `${own} ${router} 81000005`];
    serial.send(`1841 03cc ${ipv4()}`, `1841 038e ${ipv6()}`, `1841 030080000000 0800 ${ipv4()} ffff`);
    await lan.expects(`${out} 0800 ${ipv4()}`, `${out} 86dd ${ipv6()}`, `${out} 0800 ${ipv4()}`);
    lan.send(padded(`${back} 0800 ${ipv4()}`), `${back} 86dd ${ipv6()}`);
    await serial.expects(`1841 03cc ${ipv4()}`, `1841 038e ${ipv6()}`);
    serial.send(`1841 0800 ${ipv4()}`);
    await rig.reports('fromEquipment', [0, compact(`0800 ${ipv4()}`)]);
    // Setting the circuit again does not undo what the router has shown.
    join(rig, routed, { ...routed, ...knownRouter }, { vlan: 5 });
    lan.send(`${back} 86dd ${ipv6()}`);
    await serial.expects(`1841 86dd ${ipv6()}`);
    join(rig, { ...routed, followsRouter: false }, { ...routed, ...knownRouter }, { vlan: 5 });
    serial.send(`1841 0800 ${ipv4()}`);
    await lan.expects(`${out} 0800 ${ipv4()}`, `${out} 0800 ${ipv4()}`);
    lan.send(`${back} 0800 ${ipv4()}`);
    await serial.expects(`1841 03cc ${ipv4()}`);
  },

  async 'broadcast and multicast go to their group, and unicast waits for the MAC address of the router'(rig) {
    const [serial, lan] = [rig.serialPort(0), rig.ethernetPort(1)];
    join(rig, routed, { ...routed, routerMacIpv6: hex(router) });
    const [all, group, group6] = [ipv4('ffffffff'), ipv4('ef810203'), ipv6(`ff02${'00'.repeat(10)}11223344`)];
    serial.send(`1841 03cc ${ipv4()}`, `1841 03cc ${all}`, `1841 03cc ${group}`, `1841 038e ${group6}`);
    await lan.expects(
      `ffffffffffff ${own} 0800 ${all}`,
      `01005e010203 ${own} 0800 ${group}`,
      `333311223344 ${own} 86dd ${group6}`,
    );
    await rig.reports('fromFarEnd', [1, compact(ipv4())]);
    await rig.counts('circuit', 1, { receivedFrames: 3, unresolved: 1 });
  },

  async 'address resolution goes to the caller, who can answer either side'(rig) {
    const [serial, lan] = [rig.serialPort(0), rig.ethernetPort(1)];
    join(rig, routed, { ...routed, ...knownRouter }, { vlan: 5 });
    const [inverseArp, solicitation] = ['030080000000 0806 000f0800', ipv6(undefined, '3a', '87000000 00000000')];
    const probeAnswer = ipv4(undefined, '01', '00000000 46576575');
    serial.send(`1841 ${inverseArp}`, `1841 038e ${solicitation}`, `1841 03cc ${probeAnswer}`);
    await rig.reports('fromFarEnd', [1, compact(probeAnswer)]);
    lan.send(`${other} ${router} 81000005 0806 00010800`);
    const handedUp = [inverseArp, `038e ${solicitation}`].map((frame) => [0, compact(frame)]);
    await rig.reports('fromEquipment', ...handedUp, [1, compact(`${other} ${router} 0806 00010800`)]);

    rig.dataplane.sendToEquipment(0, hex(inverseArp));
    rig.dataplane.sendToEquipment(1, hex(`${router} ${own} 0806 00010800`));
    rig.dataplane.sendToFarEnd(1, hex(ipv4()));
    rig.dataplane.sendToFarEnd(1, hex(solicitation));
    await serial.expects(`1841 ${inverseArp}`, `1841 03cc ${ipv4()}`);
    await lan.expects(`${router} ${own} 81000005 0806 00010800`);
    await rig.reports('fromFarEnd', [1, compact(probeAnswer)], [0, compact(solicitation)]);
  },

  async 'samples show the start of packets, and a flood of unicast does not hide multicast'(rig) {
    const serial = rig.serialPort(0);
    rig.ethernetPort(1);
    join(rig, { ...routed, sampling: true }, { ...routed, ...knownRouter });
    const long = `03cc ${ipv4().replace('001c', '0064')} ${'77'.repeat(72)}`;
    serial.send(...Array<string>(20).fill(`1841 ${long}`), `1841 03cc ${ipv4('e0000005')}`);
    const samples = () => [...new Set(rig.eventsOf('fromEquipment').map(([, frame]) => frame))];
    await rig.eventually(samples, [compact(long).slice(0, 128), compact(`03cc ${ipv4('e0000005')}`)]);
    await rig.eventually(() => rig.eventsOf('fromEquipment').length < 10, true);
  },

  async 'what cannot be routed is a counted drop'(rig) {
    const [serial, lan] = [rig.serialPort(0), rig.ethernetPort(1)];
    join(rig, routed, { ...routed, ...knownRouter });
    // CDP, a bridged frame, a packet that is cut short, and a header length below the least.
    serial.send('1841 2000 02b4', `1841 6558 ${router} ${other} 0800`, `1841 03cc ${ipv4(undefined, undefined, 'ab')}`);
    serial.send(`1841 03cc ${ipv4().replace('45', '44')}`);
    await rig.counts('circuit', 0, { 'unsupported-protocol': 2, malformed: 2 });
    lan.send(`${other} ${router} 0800 ${ipv4()}`, `${own} ${router} 88cc 0000`, `${own} ${router} 86dd ${ipv4()}`);
    await rig.counts('circuit', 1, { 'other-station': 1, 'unsupported-protocol': 1, malformed: 1 });
  },

  async 'an IP pseudowire carries the bare packet'(rig) {
    const [left, right] = [rig.serialPort(0), rig.serialPort(1, { headerLength: 4 })];
    rig.paths('ip');
    const wire = rig.watchPath(0);
    const half = (sessionId: number) => ({ sessionId, cookie: hex(''), sublayer: false, sequencing: false });
    for (const row of [0, 1]) {
      const carrier = { kind: 'l2tp', path: row, receive: half(1 + row), transmit: half(2 - row), sequenceReset: 8 };
      rig.dataplane.setCircuit(row, { port: row, dlci: 100, carrier, interworking: routed, ...open } as Circuit);
    }
    left.send(`1849 03cc ${ipv4()}`);
    await wire.expects(`00000002 ${ipv4()}`);
    await right.expects(`00000291 03cc ${ipv4()}`);
  },

  async 'bridged frames cross in each form, padded, and are answered in the form of the router'(rig) {
    const [serial, lan] = [rig.serialPort(0), rig.ethernetPort(1)];
    join(rig, bridged);
    const frame = `${router} ${other} 88b5 abcd`;
    serial.send(`1841 0300800080c2 0007 ${frame}`, `1841 0300800080c2 0001 ${frame} 11223344`);
    await lan.expects(padded(frame), padded(frame));
    lan.send(frame);
    await serial.expects(`1841 0300800080c2 0007 ${frame}`);
    serial.send(`1841 6558 ${frame}`, `1841 03cc ${ipv4()}`, `1841 6558 ${router}`, '1841 0300800080c2 0003 00');
    await lan.expects(padded(frame));
    lan.send(frame);
    await serial.expects(`1841 6558 ${frame}`);
    await rig.counts('circuit', 0, { sentFrames: 3, receivedFrames: 2, 'unsupported-protocol': 2, malformed: 1 });
  },

  async 'spanning tree crosses a bridged DLCI, in the form that the router uses'(rig) {
    const [serial, lan] = [rig.serialPort(0), rig.ethernetPort(1)];
    join(rig, bridged);
    const bpdu = '00000080';
    const from = (source: string) => padded(`0180c2000000 ${source} 0007 424203 ${bpdu}`);
    serial.send(`1841 0300800080c2 000e ${bpdu}`, `1841 4242 ${bpdu}`, `1841 424203 ${bpdu}`);
    await lan.expects(from(own), from(own), from(own));
    lan.send(from(other));
    await serial.expects(`1841 0300800080c2 000e ${bpdu}`);
    serial.send(`1841 0300800080c2 0007 ${from(router)}`);
    await lan.expects(from(router));
    lan.send(from(other));
    await serial.expects(`1841 0300800080c2 0007 ${from(other)}`);
    await rig.reports('fromEquipment', [0, compact(`0300800080c2 0007 ${from(router)}`).slice(0, 128)]);
  },

  async 'a DLCI joins a bridge, also where another worker had served its port'(rig) {
    await rig.release(rig.openSuccessor(2));
    rig.dataplane.start();
    const [lan, serial] = [rig.ethernetPort(0), rig.serialPort(1)];
    rig.dataplane.setBridge(0, { macLimit: 8, ageing: 300_000, qualified: false });
    rig.dataplane.setCircuit(0, { port: 0, bridge: 0, ...open });
    rig.dataplane.setCircuit(1, { port: 1, dlci: 100, bridge: 0, interworking: bridged, ...open });
    const [there, back] = [padded(`ffffffffffff ${router} 88b5`), padded(`${router} ${other} 88b5`)];
    serial.send(`1841 0300800080c2 0007 ${there}`);
    await lan.expects(there);
    lan.send(back);
    await serial.expects(`1841 0300800080c2 0007 ${back}`);
  },
};
