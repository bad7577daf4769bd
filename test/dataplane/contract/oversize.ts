/** Contract cases for frames that are too large for a path or a port, and for clamping TCP's MSS. */
import type { Circuit, Path, PortSettings } from '../../../src/dataplane/dataplane.js';
import { hex } from '../../support/hex.js';
import { guarded, plain, setSession } from './l2tp.js';
import { setLabels } from './mpls.js';
import { data, ipv4, ipv6, mss, tcp, tooBig } from './packets.js';
import { type Cases, open, type Rig } from './rig.js';

const [near, far] = ['02aaaaaaaaaa', '02bbbbbbbbbb'];
const [out, back] = [`${far} ${near}`, `${near} ${far}`];
const [full, fullV6] = [ipv4(data(1480)), ipv6(data(1460))];
const fragmentable = ipv4(data(1480), { flags: '0000' });
/** The two fragments of `fragmentable`, of which the first has `length` octets of data. */
const halves = (length: number) => [
  ipv4(data(length), { flags: '2000' }),
  ipv4(data(1480, length), { flags: (length / 8).toString(16).padStart(4, '0') }),
];

/** Two serial ports joined over L2TP. With the path MTU of 1400, a frame of 1376 octets fits. */
function overL2tp(rig: Rig, path: Partial<Path>, circuit: Partial<Circuit> = {}, farPort?: Partial<PortSettings>) {
  const routers = [rig.serialPort(0), rig.serialPort(1, farPort)] as const;
  rig.paths('ip', { mtu: 1400, ...path });
  for (const row of [0, 1]) {
    const carrier = {
      kind: 'l2tp',
      path: row,
      receive: plain(1 + row),
      transmit: plain(2 - row),
      sequenceReset: 2,
    } as const;
    rig.dataplane.setCircuit(row, { port: row, carrier, ...open, ...(row === 0 && circuit) });
  }
  return routers;
}

const local = (circuit: number) => ({ carrier: { kind: 'local', circuit } as const, ...open });

/** A bridge of Ethernet port 0 and a pseudowire, whose far end is Ethernet port 1. It has one label, in UDP. */
function overBridge(rig: Rig, pseudowire: Partial<Circuit> = {}, port?: Partial<PortSettings>) {
  const stations = [rig.ethernetPort(0, port), rig.ethernetPort(1)] as const;
  rig.paths('mpls-udp', { mtu: 1400, oversize: 'avoid' });
  const carrier = (path: number) => {
    const half = (label: number) => ({ label, controlWord: false, sequencing: false });
    const labels = { receive: half(16 + path), transmit: half(17 - path) };
    return { kind: 'mpls', path, format: 'ethernet', ...labels, sequenceReset: 8 } as const;
  };
  rig.dataplane.setBridge(0, { macLimit: 16, ageing: 300_000, qualified: false });
  rig.dataplane.setCircuit(0, { bridge: 0, carrier: carrier(0), ...open, ...pseudowire });
  rig.dataplane.setCircuit(1, { port: 1, carrier: carrier(1), ...open });
  rig.dataplane.setCircuit(2, { port: 0, bridge: 0, ...open });
  return stations;
}

/** The headers before an IPv4 and an IPv6 packet. */
const serialForms = {
  'RFC 2427': ['1841 03cc', '1841 038e'],
  'a four-octet address and SNAP': ['18400001 030080000000 0800', '18400001 030080000000 86dd'],
  "Cisco's Frame Relay": ['1841 0800', '1841 86dd'],
  'bridged RFC 2427': [`1841 0300800080c20007 ${out} 0800`, `1841 0300800080c20007 ${out} 81000005 86dd`],
  "Cisco's bridged form": [`1841 6558 ${out} 88a80001 81000005 0800`, `0f00 6558 ${out} 86dd`],
  'PPP in Frame Relay': ['1841 03cf 0021', '1841 03cf 57'],
  'Cisco HDLC': ['0f00 0800', '0f00 86dd'],
  PPP: ['ff03 0021', 'ff03 0057'],
  'compressed PPP': ['21', '0057'],
};

export const oversizeCases: Cases = {
  async 'the sender of a packet that cannot be sent whole is told the MTU, in every serial form'(rig) {
    const [left, right] = overL2tp(rig, { dontFragment: true });
    for (const headers of Object.values(serialForms)) {
      for (const [version, header] of headers.entries()) {
        const mtu = 1376 - hex(header).length;
        const [large, fitting] = version === 0 ? [full, ipv4(data(mtu - 20))] : [fullV6, ipv6(data(mtu - 40))];
        left.send(`${header} ${large}`, `${header} ${fitting}`);
        await left.expects(`${header.replace(out, back)} ${tooBig(large, mtu)}`);
        await right.expects(`${header} ${fitting}`);
      }
    }
    await rig.counts('circuit', 0, { sentFrames: 18, receivedFrames: 18, 'too-large': 18, tooBigSent: 18 });
  },

  async 'IPv4 without DF is fragmented inside, with its options and its own offset'(rig) {
    const [left, right] = overL2tp(rig, { oversize: 'avoid' });
    // Record Route is not copied, and Router Alert is.
    const options = '07070400000000 01 94040000';
    left.send(
      `1841 03cc ${ipv4(data(1400), { flags: '0000', options })}`,
      `0f00 0800 ${ipv4(data(1400), { flags: '2010' })}`,
    );
    await right.expects(
      `1841 03cc ${ipv4(data(1336), { flags: '2000', options })}`,
      `1841 03cc ${ipv4(data(1400, 1336), { flags: '00a7', options: '94040000' })}`,
      `0f00 0800 ${ipv4(data(1352), { flags: '2010' })}`,
      `0f00 0800 ${ipv4(data(1400, 1352), { flags: '20b9' })}`,
    );
    await rig.counts('circuit', 0, { sentFrames: 4, fragmentedInside: 2 });
  },

  async 'what may be neither answered nor cut up goes in outer fragments'(rig) {
    const [left, right] = overL2tp(rig, { oversize: 'avoid' });
    const frames = [
      ipv4(`0301 ${data(1478)}`, { protocol: '01' }),
      ipv4(data(1480), { flags: '4010' }),
      ipv4(data(1480), { to: 'e0000005' }),
      ipv4(data(1480), { from: '00000000' }),
      fragmentable.replace('1234', '1235'),
      ipv6(`3a00 0104 00000000 0100 ${data(1450)}`, { next: '3c' }),
      ipv6(`1100 0010 00000001 ${data(1452)}`, { next: '2c' }),
      ipv6(data(1460), { to: `ff02${'00'.repeat(13)}01` }),
    ].map((packet) => `1841 ${packet.startsWith('4') ? '03cc' : '038e'} ${packet}`);
    frames.push(`1841 0381 ${data(1500)}`, `1841 6558 ffffffffffff ${near} 0800 ${full}`);
    frames.push(`1841 0300800080c20001 ${out} 0800 ${full} 01020304`);
    left.send(...frames);
    await right.expects(...frames);
    await rig.counts('circuit', 0, { sentFrames: 11, fragmentedOutside: 11 });
  },

  async 'a measured MTU limits IP packets, and causes no outer fragments'(rig) {
    const [left, right] = overL2tp(rig, { mtu: 0, measuredMtu: 1400, oversize: 'avoid' });
    const withoutIp = `1841 0381 ${data(1400)}`;
    left.send(`1841 03cc ${full}`, withoutIp);
    await left.expects(`1841 03cc ${tooBig(full, 1372)}`);
    await right.expects(withoutIp);
    await rig.counts('circuit', 0, { sentFrames: 1, receivedFrames: 1, 'too-large': 1, tooBigSent: 1 });
  },

  async 'an IPv6 sender is not asked to go below 1280'(rig) {
    const [left, right] = overL2tp(rig, { mtu: 1280, oversize: 'avoid' });
    left.send(`1841 038e ${fullV6}`, `1841 038e ${ipv6(data(1240))}`);
    await left.expects(`1841 038e ${tooBig(fullV6, 1280)}`);
    await right.expects(`1841 038e ${ipv6(data(1240))}`);
  },

  async 'a path that may fragment carries everything, reports it, and with advise also tells TCP senders'(rig) {
    const [left, right] = overL2tp(rig, { mtu: 0 });
    const segment = ipv4(data(1480), { protocol: '06' });
    const frames = [`1841 03cc ${full}`, `1841 03cc ${segment}`];
    left.send(...frames);
    await right.expects(...frames);
    await rig.counts('circuit', 0, { sentFrames: 2 });
    rig.paths('ip', { mtu: 1400 });
    left.send(frames[1]!);
    await right.expects(frames[1]!);
    await rig.reports('oversize', [0]);
    rig.paths('ip', { mtu: 1400, oversize: 'advise' });
    left.send(...frames);
    await right.expects(...frames);
    await left.expects(`1841 03cc ${tooBig(segment, 1372)}`);
    await rig.counts('circuit', 0, { sentFrames: 5, receivedFrames: 1, fragmentedOutside: 3, tooBigSent: 1 });
  },

  async 'a frame that is too large uses no sequence number, and its error has no congestion bits'(rig) {
    const router = rig.serialPort(0);
    rig.paths('udp', { mtu: 1400, dontFragment: true });
    const wire = rig.watchPath(0);
    setSession(rig, 0, plain(1), guarded(2), 300);
    router.send(`184f 03cc ${full}`, `1841 0381 ${data(1500)}`, '1841 aa');
    await router.expects(`1841 03cc ${tooBig(full, 1400 - 28 - 16 - 4)}`);
    await wire.expects('00030000 00000002 c00c1e00 40000000 48c1 aa');
  },

  async 'MPLS on Ethernet keeps to the MTU of its interface'(rig) {
    const [left, right] = [rig.serialPort(0), rig.serialPort(1)];
    rig.paths('mpls-ethernet', { transportLabel: 0 });
    setLabels(rig, 'frame-relay', [100, 200]);
    left.send(`1841 03cc ${full}`, `1841 03cc ${fragmentable}`, `1841 03cc ${ipv4(data(1466))}`);
    await left.expects(`1841 03cc ${tooBig(full, 1486)}`);
    await right.expects(...[...halves(1464), ipv4(data(1466))].map((packet) => `3081 03cc ${packet}`));
  },

  async 'a port with a small max-frame answers back through the carrier, and toward its own equipment'(rig) {
    const [left, right] = overL2tp(rig, { mtu: 0 }, {}, { maxFrame: 1004 });
    for (const [sender, receiver] of [
      [left, right],
      [right, left],
    ] as const) {
      sender.send(`ff03 0021 ${full}`, `ff03 0021 ${fragmentable}`);
      await sender.expects(`ff03 0021 ${tooBig(full, 1000)}`);
      await receiver.expects(...halves(976).map((packet) => `ff03 0021 ${packet}`));
    }
  },

  async 'the MTU of an Ethernet interface is reported across interworking, routed and bridged'(rig) {
    const [serial, lan] = [rig.serialPort(0), rig.ethernetPort(1)];
    const common = { encapsulation: 'ietf', followsRouter: false, ownMac: hex(near) } as const;
    const routed = { kind: 'ip', ...common, sampling: false, routerMacIpv4: hex(far) } as const;
    const jumbo = ipv4(data(1481));
    rig.dataplane.setCircuit(0, { port: 0, dlci: 100, ...local(1), interworking: { ...routed, sampling: true } });
    rig.dataplane.setCircuit(1, { port: 1, vlan: 5, ...local(0), interworking: routed });
    serial.send(`1841 03cc ${jumbo}`, `1841 03cc ${full}`);
    await serial.expects(`1841 03cc ${tooBig(jumbo, 1500)}`);
    await lan.expects(`${out} 81000005 0800 ${full}`);
    // The error seems to come from the packet's destination, which must not be learned from it.
    await rig.reports('fromFarEnd');

    const interworking = { kind: 'ethernet', ...common, bpdusInFrames: false } as const;
    rig.dataplane.setCircuit(0, { port: 0, dlci: 100, ...local(1), interworking });
    rig.dataplane.setCircuit(1, { port: 1, ...local(0) });
    const bridged = '1841 0300800080c20007';
    serial.send(`${bridged} ${out} 0800 ${jumbo}`, `${bridged} ${out} 81000007 0800 ${full}`);
    await serial.expects(`${bridged} ${back} 0800 ${tooBig(jumbo, 1500)}`);
    await lan.expects(`${out} 81000007 0800 ${full}`);
  },

  async 'in a bridge the error goes back by the circuit that the frame came from, and teaches it nothing'(rig) {
    const [left, right] = overBridge(rig);
    const small = ipv4(data(1336), { flags: '0000' });
    left.send(`${out} 0800 ${full}`, `${out} 0800 ${small}`);
    await left.expects(`${back} 0800 ${tooBig(full, 1354)}`);
    // The last fragment is padded to the shortest Ethernet frame.
    const last = `${ipv4(data(1336, 1328), { flags: '00a6' })} ${'00'.repeat(18)}`;
    await right.expects(`${out} 0800 ${ipv4(data(1328), { flags: '2000' })}`, `${out} 0800 ${last}`);
    await rig.eventually(() => rig.dataplane.readBridge(0, 0).macs, 1);
  },

  async 'a narrow port of a bridge answers over the pseudowire'(rig) {
    const [, right] = overBridge(rig, {}, { maxFrame: 1014 });
    const packet = ipv4(data(1200));
    right.send(`${out} 0800 ${packet}`);
    await right.expects(`${back} 0800 ${tooBig(packet, 1000)}`);
  },

  async 'the MSS of a SYN is lowered in both directions, and nothing else is changed'(rig) {
    const [left, right] = overL2tp(rig, {}, { clampMss: 1200 });
    const untouched = [tcp(4, mss(1000)), tcp(4, mss(1460), '10'), tcp(4, `${mss(1460)} 1d040000`), tcp(4, '020905b4')];
    const sent = (most: number) =>
      [tcp(4, mss(most)), tcp(4, `01 ${mss(most)} 010402`, '12'), ...untouched].map((packet) => `1841 03cc ${packet}`);
    left.send(...sent(1460));
    await right.expects(...sent(1200));
    right.send(`1841 038e ${tcp(6, mss(1440))}`);
    await left.expects(`1841 038e ${tcp(6, mss(1200))}`);
    await rig.counts('circuit', 0, { sentFrames: 6, receivedFrames: 1, mssClamped: 3 });
  },

  async 'an automatic MSS fits the path and the port'(rig) {
    const [left, right] = overBridge(rig, { clampMss: 'auto' });
    left.send(`${out} 0800 ${tcp(4, `${mss(1460)} 01010101`)}`);
    await right.expects(`${out} 0800 ${tcp(4, `${mss(1314)} 01010101`)}`);
    right.send(`${back} 81000005 86dd ${tcp(6, mss(1440))}`);
    await left.expects(`${back} 81000005 86dd ${tcp(6, mss(1290))}`);

    const [wide, narrow] = [rig.serialPort(3), rig.serialPort(4, { maxFrame: 1004 })];
    rig.dataplane.setCircuit(3, { port: 3, dlci: 100, ...local(4), clampMss: 'auto' });
    rig.dataplane.setCircuit(4, { port: 4, dlci: 100, ...local(3) });
    wide.send(`1841 03cc ${tcp(4, mss(1460))}`);
    await narrow.expects(`1841 03cc ${tcp(4, mss(960))}`);
  },
};
