/** `description`, `enabled`, host names of equipment, the highest DLCIs and PPP, on the virtual clock. */
import { describe, expect, test } from 'vitest';
import { checkStates } from '../../src/management/doctor/state-checks.js';
import { gatewayMetrics } from '../../src/management/metrics/gateway.js';
import { Network, Node } from '../simulation/index.js';
import { usualConfig } from '../support/daemon.js';
import { hex } from '../support/hex.js';
import { frame } from '../support/router.js';
import { pair } from './l2tp-pair.js';

const entries = [
  ['port', 'ports', 'serial0'],
  ['peer', 'peers', 'far'],
  ['pseudowire', 'pseudowires', 'pvc'],
] as const;
const ldp = { signalling: 'ldp' };

describe.each(entries)('a %s', (kind, section, name) => {
  test.for([{}, ldp])('with enabled: false is down until a reload enables it, with the peer %j', (peer) => {
    const settings = (more: object) => ({ peer, [kind]: { ...(kind === 'peer' && peer), ...more } });
    const { network, a, b, crosses } = pair(settings({ enabled: false }), { peer });
    const down = { reason: 'disabled', detail: 'The configuration has enabled: false.' };
    expect(a.entry(section, name).history.map((each: any) => each.down)).toEqual([down]);
    expect(b.state('pseudowires', 'pvc')).not.toBe('up');
    if (kind === 'peer') expect(a.entry('peers', 'far').messages?.sent ?? {}).toEqual({});

    a.handOver();
    a.entry(section, name).setEnabled(true);
    network.run(8);
    expect([a.entry(section, name).down, crosses()]).toEqual([down, false]);

    // The change in the file also undoes the operator's command.
    a.entry(section, name).setEnabled(false);
    const change = { kind, name, action: 'update', because: ['enabled'] };
    expect(a.reload(usualConfig(1, settings({})))).toEqual([{ ...change, interrupts: false }]);
    network.run(40);
    expect(crosses()).toBe(true);

    expect(a.reload(usualConfig(1, settings({ enabled: false })))).toEqual([{ ...change, interrupts: true }]);
    network.run(1);
    expect([a.entry(section, name).down, crosses()]).toEqual([down, false]);
  });

  test('takes a description in place, which does not undo framewire disable', () => {
    const { a, crosses, sessionIds } = pair();
    const before = sessionIds();
    const changes = a.reload(usualConfig(1, { [kind]: { description: 'To "Leeds" \\ Zürich' } }));
    expect(changes).toEqual([{ kind, name, action: 'update', interrupts: false, because: ['description'] }]);
    expect([crosses(), sessionIds()]).toEqual([true, before]);
    const info = () => [...gatewayMetrics(a.gateway)].filter((line) => line.startsWith(`framewire_${kind}_info`));
    expect(info()).toEqual([`framewire_${kind}_info{${kind}="${name}",description="To \\"Leeds\\" \\\\ Zürich"} 1\n`]);

    a.entry(section, name).setEnabled(false);
    a.reload(usualConfig(1));
    expect([a.entry(section, name).down.detail, info()]).toEqual(['An operator disabled it.', []]);
  });
});

describe('a udp port whose remote is a host name', () => {
  const config = (lmi: string) => ({
    ports: { lab: { udp: { listen: '192.0.2.1:5000', remote: 'Lab.example:5000' }, lmi: { type: lmi } } },
  });
  /** The equipment is another gateway at 192.0.2.2, which polls as a router does. */
  function start(addresses: string[], lmi = 'auto') {
    const network = new Network(1);
    const [gateway, equipment] = [new Node(network, '192.0.2.1'), new Node(network, '192.0.2.2')];
    const rename = (...now: string[]) => network.names.set('lab.example', now);
    rename(...addresses);
    gateway.start(config(lmi));
    const udp = { listen: '192.0.2.2:5000', remote: '192.0.2.1:5000' };
    if (lmi !== 'none') equipment.start({ ports: { line: { udp, lmi: { type: 'ansi', role: 'dte' } } } });
    const after = (seconds: number) => {
      network.run(seconds);
      return [gateway.state('ports', 'lab'), gateway.entry('ports', 'lab').remote.address];
    };
    return { gateway, equipment, rename, after };
  }

  test('is unresolved until the name has a usable address', () => {
    const { gateway, rename, after } = start([]);
    expect(after(5)).toEqual(['unresolved', undefined]);
    expect(gateway.entry('ports', 'lab').down.detail).toBe(
      'The name lab.example has no address: the resolver does not know the name (ENOTFOUND).',
    );
    rename('0.0.0.0', '192.0.2.1', '2001:db8::2');
    expect(after(5)).toEqual(['unresolved', undefined]);
    rename('192.0.2.2');
    expect(after(45)).toEqual(['up', '192.0.2.2']);
  });

  test('tries each address, keeps the one that works, and follows the name when that falls silent', () => {
    const { gateway, equipment, rename, after } = start(['192.0.2.9', '192.0.2.2']);
    expect(after(60)).toEqual(['up', '192.0.2.2']);
    rename('192.0.2.7');
    expect(after(120)).toEqual(['up', '192.0.2.2']);
    expect(gateway.entry('ports', 'lab').failures).toBe(0);
    equipment.crash();
    expect(after(120)).toEqual(['lmi-down', '192.0.2.7']);
  });

  test('keeps its address through a restart and a reset while the name service is down', () => {
    const { gateway, rename, after } = start(['192.0.2.2']);
    after(15);
    rename();
    gateway.handOver();
    expect(after(70)).toEqual(['up', '192.0.2.2']);
    expect(gateway.entry('ports', 'lab').failures).toBe(0);
    gateway.gateway.resetPort('lab');
    expect(after(30)).toEqual(['up', '192.0.2.2']);
  });

  test('without LMI, silence alone does not move it', () => {
    const { rename, after } = start(['192.0.2.2', '192.0.2.9'], 'none');
    for (let round = 0; round < 3; round++) expect(after(30)).toEqual(['up', '192.0.2.2']);
    rename('192.0.2.9');
    expect(after(40)).toEqual(['up', '192.0.2.9']);
  });
});

test('DLCI 1022 passes frames, with a warning where Cisco LMI is sensed', () => {
  const { network, a, b, left, right } = pair({ pseudowire: { dlci: 1022 } });
  left.send(frame(1022, 'high'));
  network.run(0.1);
  expect([left.pvcs.get(1022), right.frames]).toEqual(['active', [frame(1022, 'high')]]);
  expect(a.entry('pseudowires', 'pvc').warning).toBeUndefined();
  expect(b.entry('pseudowires', 'pvc').warning).toMatch(/speaks Cisco LMI, which reserves DLCI 1022/);
  expect([...checkStates(b.gateway)].map(({ check }) => check)).toContain('reserved-dlci');
});

describe('PPP', () => {
  const whole = (more: object) => ({ dlci: undefined, type: 'ppp', ...more });
  const pinned = { id: undefined, static: { 'local-session': 1, 'remote-session': 1 } };

  test.for([
    ['a signalled session', {}, {}],
    ['a static session', {}, pinned],
    ['LDP', ldp, {}],
  ] as const)('crosses %s, and arrives with its address and control octets', ([, peer, more]) => {
    const { network, left, right, states } = pair({ peer, pseudowire: whole(more) });
    expect(states()).toEqual(['up', 'up']);
    right.frames = [];
    for (const each of ['ff03 c021 0901', '21 4500']) left.send(hex(each));
    network.run(0.1);
    expect(right.frames).toEqual(expect.arrayContaining([hex('ff03 c021 0901'), hex('ff03 21 4500')]));
  });

  test.for([{}, ldp])('is never chosen unasked, and the mismatch names the setting, with the peer %j', (peer) => {
    const { a, b, states } = pair({ peer, pseudowire: whole({}) }, { peer, pseudowire: whole({ type: undefined }) });
    expect(states()).toEqual(['type-mismatch', 'type-mismatch']);
    const details = [a, b].map((node) => node.entry('pseudowires', 'pvc').down.detail);
    expect(details.join()).toMatch(/set type: ppp/);
  });
});
