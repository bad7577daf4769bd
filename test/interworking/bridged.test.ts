/** `interworking: ethernet` on the virtual clock: a DLCI joined to an Ethernet port, a pseudowire and a VPLS. */
import { expect, test } from 'vitest';
import { macTable } from '../../src/management/views/vpls.js';
import { Network, Node } from '../simulation/index.js';
import { usualConfig } from '../support/daemon.js';
import { hex } from '../support/hex.js';
import { frame } from '../support/router.js';

const lanFrame = (text: string) => Buffer.concat([hex(text)], 60);
const there = lanFrame('ffffffffffff 020000000001 88b5');
const back = lanFrame('020000000001 020000000002 88b5');
const bpdu = lanFrame('0180c2000000 020000000001 0007 424203 00000080');
const onDlci = (header: string, payload: Buffer) => frame(102, Buffer.concat([hex(header), payload]));
const lan0 = { ethernet: { interface: 'lan0' } };

function vplsAt(end: 1 | 2, member: unknown) {
  const { node, ports } = usualConfig(end);
  const bgp = { as: 65000, neighbors: { other: { address: `192.0.2.${3 - end}`, as: 65000 } } };
  const blue = { 'route-target': '65000:100', 've-id': end, ports: [member] };
  return { node, ports: { ...ports, lan0 }, bgp, vpls: { blue } };
}

function join(way: 'local' | 'pseudowire' | 'vpls') {
  const network = new Network(1);
  const [a, b] = [new Node(network, '192.0.2.1'), new Node(network, '192.0.2.2')];
  const stations = [a.station('lan0'), b.station('lan0')];
  const dlci = { port: 'serial0', dlci: 102 };
  if (way === 'local') {
    const pvc = { port: 'lan0', to: dlci, interworking: 'ethernet' };
    a.start({ ports: { ...usualConfig(1).ports, lan0 }, pseudowires: { pvc } });
  } else if (way === 'pseudowire') {
    a.start(usualConfig(1, { pseudowire: { interworking: 'ethernet' } }));
    b.start({ ...usualConfig(2), ports: { lan0 }, pseudowires: { pvc: { port: 'lan0', peer: 'far', id: 7 } } });
  } else {
    a.start(vplsAt(1, dlci));
    b.start(vplsAt(2, 'lan0'));
  }
  const router = a.router(5000, 'ansi');
  network.run(12);
  return { network, a, b, router, station: stations[way === 'local' ? 0 : 1]! };
}

test.each(['local', 'pseudowire', 'vpls'] as const)("the router's forms are kept through a restart: %s", (way) => {
  const { network, a, router, station } = join(way);
  expect(router.pvcs.get(102)).toBe('active');
  router.send(onDlci('6558', there));
  network.run(1);
  router.send(onDlci('6558', bpdu));
  network.run(1);
  expect(station.take()).toEqual([there, bpdu]);
  a.handOver();
  network.run(20);
  station.send(back);
  station.send(bpdu);
  network.run(0.1);
  expect(router.frames).toEqual([onDlci('6558', back), onDlci('6558', bpdu)]);
});

test('LMI follows the VPLS, and a station is shown with its DLCI', () => {
  const { network, a, b, router } = join('vpls');
  router.send(onDlci('0300800080c2 0007', there));
  network.run(0.1);
  expect(macTable(a.gateway, a.entry('vpls', 'blue'), 1).macs).toMatchObject([{ at: 'serial0 DLCI 102' }]);
  for (const node of [a, b]) {
    for (const enabled of [false, true]) {
      node.entry('vpls', 'blue').setEnabled(enabled);
      network.run(5);
      expect(router.pvcs.get(102)).toBe(enabled ? 'active' : 'inactive');
    }
  }
  a.reload(vplsAt(1, 'lan0'));
  network.run(5);
  expect(router.pvcs.has(102)).toBe(false);
});
