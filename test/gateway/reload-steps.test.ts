/** Reloads that run in steps, with time passing between the steps, and reloads that the host cannot take. */
import { describe, expect, test } from 'vitest';
import { Network, Node } from '../simulation/index.js';
import { valid } from '../support/configs.js';
import { usualConfig } from '../support/daemon.js';
import { pair } from './l2tp-pair.js';

const count = 40;
const range = { dlci: `300-${299 + count}`, id: 300 };
const udp = (listen: string, remote = '127.0.0.1:5001') => ({ udp: { listen, remote } });

/** Lets `seconds` pass after each step of the reload, and then calls `between`. */
function reloadInSteps(node: Node, config: object, seconds: number, between: () => void = () => {}) {
  const steps = node.gateway.applyInSteps(valid(config));
  while (!steps.next().done) {
    node.network.run(seconds);
    between();
  }
}

const upCount = (node: Node) => [...node.gateway.pseudowires.values()].filter(({ down }) => !down).length;

describe('between the steps of a reload', () => {
  test.each([
    ['restarts them', (config: any) => (config.pseudowires.pvc.cookie = 4)],
    ['renames them', (config: any) => (config.pseudowires = { other: config.pseudowires.pvc })],
    ['restarts their peer', (config: any) => (config.peers.far.dialect = 'ietf')],
    ['restarts their port', (config: any) => (config.ports.serial0.udp.remote = '127.0.0.1:5003')],
    [
      'renames their port',
      (config: any) => {
        config.ports = { other: config.ports.serial0 };
        config.pseudowires.pvc.port = 'other';
      },
    ],
  ])('every poll is answered and lists every PVC, if the reload %s', (_, edit) => {
    const { network, a, left } = pair({ pseudowire: range });
    const config = usualConfig(1, { pseudowire: range });
    edit(config);
    const seen = new Set<string>();
    reloadInSteps(a, config, 0.1, () => {
      const { answers } = left;
      left.poll();
      network.run(0.05);
      seen.add(`${left.answers > answers ? 'answered' : 'silent'} ${left.pvcs.size}`);
    });
    network.run(30);
    expect([[...seen], upCount(a)]).toEqual([[`answered ${count}`], count]);
  });

  test('a port without a router stays down while the reload restarts it', () => {
    const { network, a, left } = pair({ pseudowire: range });
    left.polling = false;
    network.run(60);
    const seen = new Set<string>();
    const config = usualConfig(1, { pseudowire: range, port: udp('127.0.0.1:5000', '127.0.0.1:5003') });
    reloadInSteps(a, config, 0.1, () => seen.add(a.entry('ports', 'serial0').line.fault?.reason));
    expect([...seen]).toEqual(['lmi-down']);
  });

  test('a shutdown tells the router that the PVCs of a restarting port are inactive', () => {
    const { network, a, left } = pair({ pseudowire: range });
    const config = usualConfig(1, { pseudowire: range, port: udp('127.0.0.1:5000', '127.0.0.1:5003') });
    const steps = a.gateway.applyInSteps(valid(config));
    while (a.entry('pseudowires', 'pvc.300').attachment) steps.next();
    a.gateway.shutDown(() => {});
    left.poll();
    network.run(0.1);
    expect(new Set(left.pvcs.values())).toEqual(new Set(['inactive']));
  });

  test('a PVC that does not come back leaves the full status', () => {
    const { network, a, left } = pair({ pseudowire: range });
    reloadInSteps(a, usualConfig(1, { pseudowire: { dlci: '300-309', id: 300, cookie: 4 } }), 0.1);
    network.run(5);
    expect(left.pvcs.size).toBe(10);
  });

  test.each([false, true])('a call for a pseudowire that is coming is not refused (we initiate: %s)', (initiate) => {
    const { network, a, b } = pair({ peer: { initiate } }, {});
    const steps = a.gateway.applyInSteps(valid(usualConfig(1, { peer: { initiate }, pseudowire: range })));
    while (a.gateway.pseudowires.has('pvc')) steps.next();
    b.reload(usualConfig(2, { pseudowire: range }));
    do network.run(0.1);
    while (!steps.next().done);
    network.run(0.5);
    const refused = b.events.filter(({ name, down }) => name !== 'pvc' && down?.reason === 'not-provisioned');
    expect([upCount(a), upCount(b), refused]).toEqual([count, count, []]);
  });

  test('a held call that the peer has withdrawn is not answered', () => {
    const { network, a, b } = pair({ peer: { initiate: false } }, {});
    const steps = a.gateway.applyInSteps(valid(usualConfig(1, { peer: { initiate: false }, pseudowire: range })));
    while (a.gateway.pseudowires.has('pvc')) steps.next();
    b.reload(usualConfig(2, { pseudowire: range }));
    network.run(0.5);
    b.reload({ ...usualConfig(2), pseudowires: {} });
    network.run(0.5);
    network.take('ICRP');
    while (!steps.next().done);
    network.run(1);
    expect(network.take('ICRP')).toEqual([]);
  });

  test('a change of a peer reaches its many pseudowires in several steps', () => {
    const pinned = { dlci: range.dlci, id: undefined, static: { 'local-session': 1, 'remote-session': 1 } };
    const { network, a, b } = pair({ pseudowire: pinned });
    b.crash();
    const counts = new Set<number>();
    const config = usualConfig(1, { pseudowire: pinned, peer: { 'control-connection': true } });
    reloadInSteps(a, config, 0, () => counts.add(upCount(a)));
    network.run(1);
    expect([counts.size > 2, upCount(a)]).toEqual([true, 0]);
  });

  test('a new default Router ID waits for the end of the reload', () => {
    const network = new Network();
    const config = (cookie: number) => ({ ...usualConfig(1, { pseudowire: { ...range, cookie } }), node: {} });
    const node = new Node(network, '192.0.2.1').start(config(8));
    const during = new Set<string>();
    let moved = false;
    reloadInSteps(node, config(4), 1, () => {
      if (!moved && !node.entry('pseudowires', 'pvc.300').attachment) {
        moved = true;
        node.addInterface('other', 'other', '198.51.100.1/24');
        node.setRoute('192.0.2.2/32', 'other');
      }
      during.add(node.gateway.identity.routerId);
    });
    network.run(2);
    expect([[...during], node.gateway.identity.routerId]).toEqual([['192.0.2.1'], '198.51.100.1']);
  });

  test('a shutdown ends the reload and tells the peer', () => {
    const { network, a, b } = pair({ pseudowire: range });
    const { gateway } = a;
    const steps = gateway.applyInSteps(valid(usualConfig(1, { pseudowire: { ...range, cookie: 4 } })));
    while (gateway.pseudowires.get('pvc.300').attachment) steps.next();
    let done = false;
    gateway.shutDown(() => (done = true));
    expect(() => steps.next()).toThrow('The daemon is stopping.');
    network.run(1);
    expect([done, b.entry('peers', 'far').down.detail]).toEqual([true, 'The peer sent StopCCN 6: shutting down.']);
  });

  test('the fault of a link that is only being tried does not touch the link in use', () => {
    const ports = (first: number) =>
      Object.fromEntries(
        Array.from({ length: 20 }, (_, index) => [
          `p${index}`,
          { ...udp(`127.0.0.1:${first + index}`), lmi: { type: 'none' } },
        ]),
      );
    const node = new Node(new Network(), '192.0.2.1').start({ ports: ports(6000) });
    const steps = node.gateway.applyInSteps(valid({ ports: ports(7000) }));
    while (node.ports.size === 20) steps.next();
    node.setLink(7000, { reason: 'no-carrier', detail: 'No carrier.' });
    node.network.run(1);
    const meanwhile = node.state('ports', 'p0');
    while (!steps.next().done);
    expect([meanwhile, node.state('ports', 'p0')]).toEqual(['up', 'no-carrier']);
  });
});

describe('a reload changes nothing', () => {
  const withPorts = (number: number) => {
    const config = usualConfig(1);
    for (let index = 0; index < number; index++) config.ports[`p${index}`] = udp(`127.0.0.1:${6000 + index}`);
    return config;
  };
  const large = usualConfig(1, { port: { 'header-length': 4 }, pseudowire: { dlci: '1024-3023' } });

  test.each([
    ['descriptors', { descriptorLimit: 128 }, withPorts(40), /needs \d+ descriptors .* the limit is 128/],
    ['heap', { heapLimit: 26 << 20 }, large, /MiB of heap, and the limit is 26 MiB/],
    ['memory', { freeMemory: 34 << 20 }, large, /more memory, and 34 MiB is free/],
  ])('if %s would run out, and a smaller one still applies', (_, limits, config, message) => {
    const { a, crosses } = pair();
    Object.assign(a.gateway.platform.limits, limits);
    const before = a.holdings();
    expect(() => a.reload(config)).toThrow(message);
    expect([a.holdings(), crosses(), a.reload(withPorts(1)).length]).toEqual([before, true, 1]);
  });

  test('if a new port or the tables meet a shortage that was not foreseen', () => {
    const { a, crosses } = pair();
    const before = a.holdings();
    a.setLink(6002, { reason: 'device-error', detail: 'Cannot open a UDP socket: Too many open files.' });
    expect(() => a.reload(withPorts(5))).toThrow('ports.p2: Cannot open a UDP socket: Too many open files.');
    a.dataplane.reserve = () => {
      throw new Error('out of memory');
    };
    expect(() => a.reload(large)).toThrow('The forwarding tables cannot grow');
    expect([a.holdings(), crosses()]).toEqual([before, true]);
  });

  test.each([
    ['port', 5000, { port: udp('0.0.0.0:5000') }],
    ['peer', 1701, { peer: { transport: 'udp' } }],
  ])('if the wider address of a %s overlaps both our own and that of another program', (_, port, wider) => {
    const narrow = (end: number) => ({ peer: { transport: 'udp', 'local-address': `192.0.2.${end}` } });
    const { a, crosses } = pair(narrow(1), narrow(2));
    const other = { local: { address: '127.0.0.2', port }, receive: () => {} };
    a.udp.bind(other);
    const config = usualConfig(1, { ...narrow(1), ...wider });
    expect(() => a.reload(config)).toThrow(`another program is using 127.0.0.2:${port}`);
    expect(crosses()).toBe(true);
    a.udp.sockets.delete(other);
    expect(a.reload(config)).not.toEqual([]);
  });
});
