/** IP interworking between real Linux stacks: a host on Ethernet, and a `tun` port of the other gateway. */
import { expect, test } from 'vitest';
import { Daemon } from '../support/daemon.js';
import { Lab, namespaces } from '../support/lab.js';
import { hostBehind, pings } from '../support/lan.js';
import { describeWith, tool } from '../support/needs.js';

const pinned = { static: { 'local-session': 1, 'remote-session': 1 } };

describeWith([...namespaces, tool('ping', 'iputils-ping')], 'IP interworking with no setting but its kind', () => {
  test.each([
    ['a tun port', 'tun', { id: 1 }],
    ['a tun port', 'Ethernet', pinned],
    ['a hub', 'Ethernet', pinned],
  ])('%s and an Ethernet host reach each other when %s speaks first', async (kind, first, carrier) => {
    const [near, far] = await Lab.forTest().pair();
    const host = await hostBehind(far, 'lan', '10.1.0.9/24', 'fd00::9/64');
    const multipoint = kind === 'a hub';
    const tun = { interface: 'fr0', addresses: ['10.1.0.5/24', 'fd00::5/64'], multipoint };
    const start = (gateway: typeof near, address: string, port: object, circuit = {}) =>
      Daemon.start(gateway, {
        ports: { local: port },
        peers: { far: { address } },
        pseudowires: { wire: { port: 'local', peer: 'far', interworking: 'ip', ...carrier, ...circuit } },
      });
    const daemons = await Promise.all([
      start(near, '192.0.2.2', { tun }, multipoint ? { dlci: 102 } : {}),
      start(far, '192.0.2.1', { ethernet: { interface: 'lan' } }),
    ]);
    for (const daemon of daemons) await daemon.reaches('pseudowires', 'wire', 'up');

    const speakers = [[near, '9'] as const, [host, '5'] as const];
    for (const [from, to] of first === 'tun' ? speakers : speakers.toReversed())
      for (const prefix of ['10.1.0.', 'fd00::']) await pings(from, prefix + to);

    const { interworking } = await daemons[1].api('/v1/pseudowires/wire');
    expect(host.sh('ip neigh show 10.1.0.5')).toContain(interworking.ownMac);
    const { stdout } = await daemons[1].cli('show', 'wire');
    expect(stdout).toMatch(/local +10\.1\.0\.9 +(arp|probe)/);
    expect(stdout).toMatch(/remote +10\.1\.0\.5 +(signalling|far-gateway)/);
  });
});
