/** IP interworking between whole gateways on the virtual clock, with routers that behave like Cisco's and Linux's. */
import { describe, expect, test } from 'vitest';
import { probeMark } from '../../src/dataplane/interworking.js';
import { Doctor } from '../../src/management/doctor/doctor.js';
import { interworkingMetrics } from '../../src/management/metrics/interworking.js';
import { pseudowireDetails } from '../../src/management/views/details.js';
import { addressBytes } from '../../src/wire/address.js';
import { buildEcho } from '../../src/wire/icmp-echo.js';
import { Network, Node } from '../simulation/index.js';
import { Station } from '../simulation/interface.js';
import { usualConfig } from '../support/daemon.js';
import { hex } from '../support/hex.js';
import { seeded } from '../support/seeded.js';
import {
  CiscoFrameRelay,
  EthernetHost,
  icmpv6,
  LinuxFrameRelay,
  ospfHello,
  SpokeBehindHub,
  type Stack,
} from './routers.js';

type Kind = 'cisco' | 'linux' | 'ethernet';
type Way = 'l2tp' | 'static' | 'ldp' | 'local';
const ways: Way[] = ['l2tp', 'static', 'ldp', 'local'];
const addressesOf = (host: number) => [`10.0.0.${host}`, `2001:db8::${host}`];

function circuitAt(end: 1 | 2, kind: Kind) {
  const udp = { listen: `127.0.0.1:${5000 + 10 * end}`, remote: `127.0.0.1:${5001 + 10 * end}` };
  const port = `port${end}`;
  if (kind === 'ethernet') return { ports: { [port]: { ethernet: { interface: port } } }, circuit: { port } };
  return { ports: { [port]: { udp } }, circuit: { port, dlci: 100 + end } };
}

/** Two routers that are joined by a pseudowire. `settings` add to the pseudowire at each gateway. */
function join(kinds: [Kind, Kind], way: Way = 'static', settings: object[] = [], hosts = [1, 2]) {
  const network = new Network(1);
  const a = new Node(network, '192.0.2.1');
  const b = way === 'local' ? a : new Node(network, '192.0.2.2');
  const stations = [a.station('port1', 'lan1'), b.station('port2', 'lan2')];
  const config = (end: 1 | 2, more = settings[end - 1]) => {
    const { ports, circuit } = circuitAt(end, kinds[end - 1]!);
    const pvc = { ...circuit, interworking: 'ip', ...more };
    const far = circuitAt(2, kinds[1]);
    if (way === 'local')
      return { ports: { ...ports, ...far.ports }, pseudowires: { pvc: { ...pvc, to: far.circuit } } };
    const carrier = way === 'static' ? { static: { 'local-session': 1, 'remote-session': 1 } } : { id: 7 };
    const usual = usualConfig(end, { peer: way === 'ldp' ? { signalling: 'ldp' } : {} });
    return { ...usual, ports, pseudowires: { pvc: { ...pvc, peer: 'far', ...carrier } } };
  };
  a.start(config(1));
  if (b !== a) b.start(config(2));
  const [left, right] = [a, b].map((node, index) => {
    const addresses = addressesOf(hosts[index]!);
    if (kinds[index] === 'ethernet') return new EthernetHost(stations[index]!, addresses);
    const Type = kinds[index] === 'cisco' ? CiscoFrameRelay : LinuxFrameRelay;
    return new Type(node.router(5010 + 10 * index, 'ansi'), 101 + index, addresses);
  }) as [any, any];
  network.run(12);
  /** How many of `count` pings, a second apart, are answered. */
  const pings = (from: Stack, to: string, count = 1) => {
    from.replies = 0;
    for (let sent = 0; sent < count; sent++) {
      from.ping(to);
      network.run(1);
    }
    return from.replies;
  };
  const host = (number: number) => new EthernetHost(new Station(network, 'lan2'), addressesOf(number));
  return { network, a, b, left, right, pings, config, host };
}

const shown = (node: Node) => pseudowireDetails(node.gateway, node.entry('pseudowires', 'pvc'));
const learned = (node: Node) => shown(node).interworking!.addresses!.map((each) => Object.values(each).join(' '));
const sampling = (node: Node) => [...node.circuits.values()].map(({ interworking }: any) => interworking.sampling);

describe.each(ways)('with no setting but interworking, over %s', (way) => {
  const pairs: [Kind, Kind][] = [
    ['cisco', 'ethernet'],
    ['ethernet', 'cisco'],
    ['linux', 'ethernet'],
    ['ethernet', 'linux'],
    ['cisco', 'linux'],
    ['cisco', 'cisco'],
    ['ethernet', 'ethernet'],
  ];
  test.each(pairs)('%s speaks first to a silent %s', (...kinds) => {
    const { network, a, left, right, pings } = join(kinds, way);
    expect(a.state('pseudowires', 'pvc')).toBe('up');
    left.inverseArp?.();
    network.run(1);
    for (const family of [0, 1]) {
      // Only a packet that arrives for an Ethernet router of which nothing is known is lost.
      expect(pings(left, right.addresses[family], 2)).toBeGreaterThanOrEqual(kinds[1] === 'ethernet' ? 1 : 2);
      expect(pings(right, left.addresses[family])).toBe(1);
    }
    expect(shown(a).warning).toBeUndefined();
  });
});

test('routers with Inverse ARP find each other over a static session, whatever their addresses', () => {
  const { network, a, left, right, pings } = join(['cisco', 'cisco'], 'static', [], [77, 9]);
  left.inverseArp();
  network.run(0.3);
  expect([left.map, right.map]).toEqual([new Set(['10.0.0.9']), new Set(['10.0.0.77'])]);
  expect(learned(a)).toEqual(['local 10.0.0.77 inverse-arp', 'remote 10.0.0.9 far-gateway']);
  expect(pings(left, '10.0.0.9')).toBe(1);
});

test('a router that waits for Inverse ARP is named in a warning, until the far router sends a packet', () => {
  const { network, a, left, right, pings } = join(['cisco', 'linux'], 'static', [], [77, 9]);
  for (let request = 0; request < 2; request++) {
    left.inverseArp();
    network.run(10);
  }
  expect(shown(a).warning).toMatch(/Inverse ARP.*routers\.remote/);
  expect(pings(right, '10.0.0.77', 2)).toBe(1);
  expect(shown(a).warning).toBeUndefined();
});

test('an OSPF Hello teaches both gateways, so that no unicast packet is lost, and then sampling ends', () => {
  const { network, a, b, left, right, pings } = join(['linux', 'ethernet'], 'static', [], [77, 9]);
  for (const router of [left, right]) router.output(ospfHello(router.addresses[0]), '224.0.0.5');
  network.run(1);
  expect(right.packets).toContainEqual(ospfHello('10.0.0.77'));
  expect(left.packets).toContainEqual(ospfHello('10.0.0.9'));
  expect(pings(left, '10.0.0.9', 2)).toBe(2);
  expect([sampling(a), sampling(b)]).toEqual([[false], [false]]);
});

test('configured addresses are resolved ahead of the traffic, and cannot be displaced', () => {
  const routers = { local: addressesOf(2), remote: addressesOf(1) };
  const { network, b, left, right, pings, host } = join(['linux', 'ethernet'], 'static', [{}, { routers }]);
  expect([pings(left, '10.0.0.2'), pings(left, '2001:db8::2')]).toEqual([1, 1]);
  right.powered = false;
  const other = host(3);
  network.run(40);
  expect([pings(other, '10.0.0.1', 3), pings(other, '2001:db8::1', 3)]).toEqual([0, 0]);
  expect(other.neighbors.size).toBe(0);
  expect(learned(b).every((each) => each.endsWith('configured'))).toBe(true);
});

test('a configured MAC address takes the packets, and a reload applies it in place', () => {
  const { b, left, right, pings, config, host } = join(['linux', 'ethernet']);
  expect(pings(right, '10.0.0.1')).toBe(1);
  const other = host(3);
  const changes = b.reload(config(2, { routers: { 'local-mac': other.mac.replace(/..(?=.)/g, '$&:') } }));
  expect(changes).toMatchObject([{ action: 'update' }]);
  expect([pings(left, '10.0.0.3'), pings(left, '10.0.0.2')]).toEqual([1, 0]);
});

describe.each([0, 1])('on a LAN with other stations, in address family %i', (family) => {
  const address = (number: number) => addressesOf(number)[family]!;

  test('the gateway answers only for the far router, and a bystander does not become the router', () => {
    const { network, b, left, right, pings, host } = join(['linux', 'ethernet']);
    const [third, fourth] = [host(3), host(4)];
    expect(pings(third, address(4), 2)).toBe(2);
    third.resolve(address(99));
    network.run(1);
    expect([...third.neighbors]).toEqual([[address(4), fourth.mac]]);
    expect([pings(right, address(1)), pings(left, address(2))]).toEqual([1, 1]);
    expect(learned(b).filter((each) => each.startsWith('local'))).toEqual([expect.stringContaining(address(2))]);
  });

  test('the router is kept while it answers, and replaced when it has gone', () => {
    const { b, left, right, pings, host } = join(['linux', 'ethernet']);
    expect(pings(right, address(1), 2)).toBe(2);
    const other = host(3);
    expect(pings(other, address(1), 4)).toBe(0);
    expect(shown(b).warning).toContain(`The station ${address(3)} at 06:00`);
    expect(pings(left, address(2))).toBe(1);
    right.powered = false;
    expect(pings(other, address(1), 5)).toBeGreaterThanOrEqual(3);
    expect(shown(b).warning).toBeUndefined();
  });

  test('a silent replacement with the same address is found', () => {
    const { network, left, right, pings, host } = join(['linux', 'ethernet']);
    expect(pings(right, address(1), 2)).toBe(2);
    right.powered = false;
    host(2);
    network.run(11);
    expect(pings(left, address(2))).toBe(1);
  });
});

describe('a host that turns IPv6 on beside a router that is known only by IPv4', () => {
  function withBystander() {
    const lan = join(['linux', 'ethernet']);
    expect(lan.pings(lan.right, '10.0.0.1', 2)).toBe(2);
    const bystander = lan.host(9);
    bystander.addresses = ['fe80::9'];
    bystander.send('333300000002', '86dd', icmpv6('fe80::9', 'ff02::2', 133, '00000000'));
    lan.network.run(40);
    const echoes = (stack: Stack) => stack.packets.filter((packet) => packet[40] === 128).length;
    return { ...lan, bystander, echoes };
  }

  test("gets none of the router's packets", () => {
    const { b, left, pings, bystander, echoes } = withBystander();
    expect(pings(left, '2001:db8::2', 3)).toBe(2);
    expect([echoes(bystander), sampling(b)]).toEqual([0, [false]]);
  });

  test('gets no packets for a network beyond the router', () => {
    const { left, right, pings, bystander, echoes } = withBystander();
    pings(left, '2001:db8:5::1', 3);
    expect([echoes(bystander), echoes(right)]).toEqual([0, 2]);
  });

  test('does not hide a separate IPv6 router', () => {
    const { left, pings, host } = withBystander();
    host(3);
    expect(pings(left, '2001:db8::3', 3)).toBe(2);
  });
});

describe.each([0, 1])('a spoke on Ethernet, in address family %i', (family) => {
  const address = (number: number) => addressesOf(number)[family]!;

  /** The far router becomes a hub, which forwards packets to and from a second spoke with the host number 3. */
  function withHub() {
    const lan = join(['linux', 'ethernet']);
    const spoke = new SpokeBehindHub(lan.left, addressesOf(3));
    for (const each of lan.left.addresses) lan.pings(lan.right, each, 2);
    expect(sampling(lan.b)).toEqual([false]);
    return { ...lan, spoke };
  }

  test.each(['first', 'second'])('reaches another spoke of the hub when it speaks %s', (turn) => {
    const { network, b, right, spoke, pings } = withHub();
    const [from, to] = turn === 'first' ? [right, address(3)] : [spoke, address(2)];
    expect(pings(from, to, 4)).toBeGreaterThanOrEqual(3);
    network.run(4);
    expect(sampling(b)).toEqual([false]);
  });

  test('gets no answer for a station on the LAN, even if a host beyond the hub has the same address', () => {
    const { network, b, right, host } = withHub();
    const neighbor = host(3);
    for (let request = 0; request < 4; request++) {
      right.resolve(address(3));
      network.run(1);
    }
    expect(right.neighbors.get(address(3))).toBe(neighbor.mac);
    expect(learned(b).join()).not.toContain(address(3));
  });
});

test('packets that stay unresolved are named in a warning', () => {
  const { b, left, right, pings } = join(['linux', 'ethernet']);
  right.powered = false;
  pings(left, '10.0.0.2', 5);
  expect(shown(b).warning).toMatch(/10\.0\.0\.2.*unresolved.*routers\.local/);
  right.powered = true;
  expect(pings(left, '10.0.0.2', 2)).toBe(1);
  expect(shown(b).warning).toBeUndefined();
});

test('a far router without Neighbor Discovery is found by a probe', () => {
  const { left, right, pings } = join(['linux', 'ethernet']);
  left.doesDiscovery = false;
  expect(pings(right, '2001:db8::1', 3)).toBe(2);
});

test('Neighbor Discovery loses its link-layer and SEND options, and an advertisement gains our MAC address', () => {
  const { network, b, left, right } = join(['linux', 'ethernet']);
  right.resolve('2001:db8::1', '0e01 112233445566');
  network.run(0.1);
  const target = addressBytes('2001:db8::1').toString('hex');
  expect(left.packets).toEqual([icmpv6('2001:db8::2', '2001:db8::1', 135, `00000000 ${target}`)]);
  const [times, mtu] = ['40000708 00000000 00000000', '0501 0000 000005dc'];
  left.output(icmpv6('fe80::1', 'ff02::1', 134, `${times} 0101 1841 00000000 ${mtu}`), 'ff02::1');
  network.run(0.1);
  const ownMac = shown(b).interworking!.ownMac!.replaceAll(':', '');
  expect(right.packets).toContainEqual(icmpv6('fe80::1', 'ff02::1', 134, `${times} ${mtu} 0101 ${ownMac}`));
});

test('an Inverse Neighbor Solicitation is answered for an Ethernet router', () => {
  const { network, left, right, pings } = join(['linux', 'ethernet']);
  pings(right, '2001:db8::1');
  left.output(icmpv6('2001:db8::1', 'ff02::1', 141, '00000000 0201 1841 00000000'), 'ff02::1');
  network.run(0.1);
  const list = `0a03 000000000000 ${addressBytes('2001:db8::2').toString('hex')}`;
  expect(left.packets.at(-1)).toEqual(icmpv6('2001:db8::2', '2001:db8::1', 142, `00000000 0201 1841 00000000 ${list}`));
});

test('a renumbered far router replaces the old address', () => {
  const { network, b, left, right, pings } = join(['cisco', 'ethernet']);
  left.inverseArp();
  network.run(2);
  left.addresses = addressesOf(5);
  left.inverseArp();
  network.run(1);
  expect(learned(b).filter((each) => each.startsWith('remote'))).toEqual(['remote 10.0.0.5 far-gateway']);
  expect(pings(right, '10.0.0.5')).toBe(1);
});

test('a router with proxy ARP is not credited with the addresses beyond it, and a reset forgets it', () => {
  const { b, left, right, pings } = join(['linux', 'ethernet']);
  pings(left, '10.0.0.2');
  right.addresses.push('198.51.100.1');
  pings(left, '198.51.100.1');
  expect(learned(b).filter((each) => each.startsWith('local'))).toEqual([expect.stringContaining('10.0.0.2')]);
  b.entry('pseudowires', 'pvc').reset();
  expect(shown(b).interworking).toMatchObject({ addresses: [], routerMac: { ipv4: undefined } });
  expect(pings(left, '10.0.0.2', 2)).toBe(1);
});

test('damaged messages from either side throw nothing, and the routers still reach each other', () => {
  const { network, left, right, pings } = join(['cisco', 'ethernet']);
  for (const address of left.addresses) pings(right, address, 2);
  const random = seeded(17);
  const damaged = (text: string, from: number) => {
    const bytes = hex(text);
    const [at = 0, value = 0, cut = 0] = random.bytes(3);
    bytes[from + (at % (bytes.length - from))] = value;
    return cut < 64 ? bytes.subarray(0, from + (cut % (bytes.length - from))) : bytes;
  };
  const [onLan, onDlci] = [[...right.frames], [...left.payloads]];
  for (let round = 0; round < 300; round++) {
    const bytes = damaged(onLan[round % onLan.length], 14);
    right.send('ffffffffffff', bytes.toString('hex', 12, 14), bytes.subarray(14));
    // A valid checksum lets arbitrary bodies and options reach the parser.
    const type = [133, 134, 135, 136, 137, 141, 142][round % 7]!;
    const rest = Buffer.from(random.bytes(4 + 8 * (round % 8)).map((octet) => octet & 3)).toString('hex');
    left.output(icmpv6('fe80::1', 'ff02::1', type, rest), 'ff02::1');
    right.send('333300000001', '86dd', icmpv6('fe80::2', 'ff02::1', type, rest));
    left.send(damaged(onDlci[round % onDlci.length], 2));
    [left.powered, right.powered] = [false, false];
    network.run(0.05);
  }
  [left.powered, right.powered] = [true, true];
  // A damaged MAC address may have taken the silent router's place, which the router's next packet takes back.
  for (const address of left.addresses) pings(right, address);
  expect(left.addresses.map((address: string) => pings(right, address))).toEqual([1, 1]);
});

test('doctor does not take the header of a far end without interworking for a cookie', () => {
  const { network, a, b, left, pings, config } = join(['linux', 'ethernet']);
  const doctor = new Doctor(b.gateway, new Set());
  const written: any = config(1);
  delete written.pseudowires.pvc.interworking;
  a.reload(written);
  network.run(25);
  pings(left, '10.0.0.2', 3);
  let text = '';
  doctor.examine(false, (findings) => (text = findings.map(({ detail }) => detail).join('\n')));
  expect(text).toMatch(/held no valid IP packet/);
  expect(text).not.toMatch(/look shifted/);
});

test('doctor explains what cannot be translated, and a far end that has another sublayer', () => {
  const { network, a, b, left, right, pings, config } = join(['linux', 'ethernet']);
  const doctors = [a, b].map((node) => new Doctor(node.gateway, new Set()));
  const details = (index: number) => {
    let text = '';
    doctors[index]!.examine(false, (findings) => (text = findings.map(({ detail }) => detail).join('\n')));
    return text;
  };
  right.powered = false;
  left.send(hex('2000 02b4'));
  pings(left, '10.0.0.2', 5);
  expect(details(0)).toMatch(/1 packet was neither IPv4 nor IPv6.*"interworking: ethernet"/);
  expect(details(1)).toMatch(/5 packets were dropped because the Ethernet router's MAC address was not known/);
  expect(details(1)).toMatch(/no router on the Ethernet circuit has answered/);
  expect(details(1)).not.toMatch(/look shifted/);
  const written: any = config(1);
  written.pseudowires.pvc.static.sublayer = true;
  a.reload(written);
  network.run(5);
  pings(left, '10.0.0.2', 3);
  expect(details(1)).toMatch(/look shifted: it seems to send no cookie and the sublayer/);
});

test('floods of requests and of addresses are bounded', () => {
  const { network, a, b, left, right } = join(['cisco', 'ethernet']);
  for (let host = 10; host < 60; host++) {
    right.resolve(`10.0.1.${host}`);
    left.addresses = [`10.${host}.0.1`];
    left.inverseArp();
    network.run(0.01);
  }
  expect(shown(b).interworking!.messages!.probes).toBe(10);
  expect(learned(a).filter((each) => each.startsWith('local'))).toHaveLength(8);
  right.send('ffffffffffff', '0806', hex('00010800 0604 0001'));
  network.run(0.1);
  const metrics = [...interworkingMetrics([{ of: b.entry('pseudowires', 'pvc'), labels: 'name="pvc"' }])].join('');
  expect(metrics).toContain('framewire_pseudowire_mediation_messages_total{name="pvc",kind="malformed"} 1');
});

test.each(['l2tp', 'static', 'local'] as const)('all that was learned over %s lasts through a restart', (way) => {
  const { a, b, left, right, pings } = join(['cisco', 'ethernet'], way);
  for (const address of left.addresses) pings(right, address, 2);
  const state = () => [a, b].map((node) => [shown(node).interworking, shown(node).interworkingAtTo, node.circuits]);
  const before = state();
  expect(shown(a).interworking).toMatchObject({ encapsulation: 'cisco' });
  a.handOver();
  b.handOver();
  expect(state()).toEqual(before);
  expect(right.addresses.map((address: string) => pings(left, address))).toEqual([1, 1]);
});

test('the MAC address is local, differs between gateways, and is the same after a new start', () => {
  const { a, b, config } = join(['ethernet', 'ethernet']);
  const macs = () => [a, b].map((node) => shown(node).interworking!.ownMac);
  const before = macs();
  expect(new Set(before).size).toBe(2);
  expect(before[0]).toMatch(/^.[26ae]:/);
  a.kill();
  a.start(config(1));
  expect(macs()).toEqual(before);
});

test('a removed pseudowire sends nothing more', () => {
  const { network, b, left, right, pings, config } = join(['linux', 'ethernet']);
  pings(right, left.addresses[0]);
  b.reload({ ...config(2), pseudowires: {} });
  right.frames = [];
  network.run(100);
  expect(right.frames).toEqual([]);
});

test('the far addresses follow the leg in use', () => {
  const { network, a, b, left, config } = join(['cisco', 'ethernet'], 'l2tp');
  const c = new Node(network, '192.0.2.3');
  const spare = new EthernetHost(c.station('port2', 'lan3'), addressesOf(254));
  c.start({ ...config(2), node: { 'router-id': '192.0.2.3' } });
  const written = config(1, { backup: { peer: 'spare', id: 7 } });
  a.reload({ ...written, peers: { ...written.peers, spare: { address: '192.0.2.3' } } });
  network.run(5);
  left.inverseArp();
  network.run(2);
  expect(learned(a)).toEqual([expect.stringContaining('local'), expect.stringContaining('remote 10.0.0.2 ')]);
  b.entry('pseudowires', 'pvc').setEnabled(false);
  network.run(2);
  spare.ping('10.0.0.1');
  network.run(1);
  expect(spare.replies).toBe(1);
  expect(learned(a)).toEqual([expect.stringContaining('local'), expect.stringContaining('remote 10.0.0.254 ')]);
});

describe.each(ways)('a router whose address is corrected, over %s', (way) => {
  const farIpv4 = (node: Node) => learned(node).filter((each) => each.startsWith('remote 10.'));

  test('is known by its first address again after Inverse ARP', () => {
    const { network, left, right } = join(['cisco', 'cisco'], way);
    for (const address of ['10.0.0.1', '10.0.0.7', '10.0.0.1']) {
      left.addresses[0] = address;
      left.inverseArp();
      network.run(10);
    }
    right.map.clear();
    right.inverseArp();
    network.run(1);
    expect(right.map).toEqual(new Set(['10.0.0.1']));
  });

  test('is known by its first address again once the other has stopped answering ARP', () => {
    const { network, a, right } = join(['linux', 'ethernet'], way);
    for (const address of ['10.0.0.2', '10.0.0.7', '10.0.0.2']) {
      right.addresses[0] = address;
      right.resolve('10.0.0.1');
      network.run(10);
    }
    network.run(150);
    expect(farIpv4(a)[0]).toMatch(/^remote 10\.0\.0\.2 /);
  });

  test("reaches the far router after it has had that router's address by mistake", () => {
    const { network, left, right, pings } = join(['cisco', 'ethernet'], way, [], [1, 1]);
    left.powered = false;
    right.resolve('10.0.0.1');
    network.run(10);
    left.powered = true;
    left.inverseArp();
    right.addresses[0] = '10.0.0.2';
    pings(right, '10.0.0.1', 3);
    left.inverseArp();
    network.run(10);
    expect(pings(right, '10.0.0.1')).toBe(1);
  });
});

test('an Echo Reply that answers no probe does not make the gateway claim its source on the LAN', () => {
  const { network, b, left, right, pings } = join(['linux', 'ethernet']);
  expect(pings(right, '10.0.0.1', 2)).toBe(2);
  const mark = { identifier: probeMark >>> 16, sequence: probeMark & 0xffff };
  const echo = { source: '10.0.0.50', destination: '10.0.0.2', reply: true, ...mark, data: Buffer.alloc(0) };
  left.output(buildEcho(echo, 63), '10.0.0.2');
  network.run(1);
  expect(learned(b).join()).not.toContain('10.0.0.50');
});

test('a station that is not the router cannot pass addresses on as Duplicate Address Detection', () => {
  const { network, a, right, pings, host } = join(['linux', 'ethernet']);
  expect(pings(right, '2001:db8::1', 2)).toBe(2);
  const [other, claimed] = [host(9), addressBytes('2001:db8::9').toString('hex')];
  other.send('333300000001', '86dd', icmpv6('::', 'ff02::1', 136, `20000000 ${claimed}`));
  const addressList = `0903 000000000000 ${claimed}`;
  other.send('3333ff000009', '86dd', icmpv6('::', 'ff02::1:ff00:9', 135, `00000000 ${claimed} ${addressList}`));
  network.run(1);
  expect(learned(a).join()).not.toContain('2001:db8::9');
});

test.each([133, 135, 136, 141, 142])('ICMPv6 type %i with unusual addresses throws nothing', (type) => {
  const { network, left, right, pings } = join(['linux', 'ethernet']);
  const unusual = ['::', '::1', '::ffff:a00:9', '::a00:9', 'ff02::1', 'fe80::9'];
  for (const source of unusual)
    for (const other of unusual) {
      const target = type === 135 || type === 136 ? addressBytes(other).toString('hex') : '';
      const packet = icmpv6(source, other, type, `00000000 ${target}`);
      left.output(packet, other);
      right.send('333300000001', '86dd', packet);
      network.run(0.2);
    }
  expect(pings(right, '10.0.0.1', 2)).toBe(2);
});
