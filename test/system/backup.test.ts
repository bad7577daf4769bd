/** A pseudowire with a backup between three real daemons. */
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { readCapture } from '../../src/wire/pcap.js';
import { Daemon, usualConfig } from '../support/daemon.js';
import { Lab, namespaces, until } from '../support/lab.js';
import { describeWith } from '../support/needs.js';
import { expectToCross } from '../support/pair.js';
import { Router } from '../support/router.js';

describeWith(namespaces, 'a pseudowire with a backup', () => {
  test('moves its frames when the path dies and when an operator says so, while a capture runs on', async () => {
    const lab = Lab.forTest();
    const hosts = await lab.segment('a', 'b', 'c');
    // The detection time is long enough for a loaded machine.
    const bfd = { interval: '300ms', multiplier: 8 };
    const configs = ([1, 2, 2] as const).map((end) => usualConfig(end, { pseudowire: { bfd } }));
    configs[0].peers.spare = { address: '192.0.2.3' };
    configs[0].pseudowires.pvc.backup = { peer: 'spare', id: 7, revert: 'never' };
    configs[2].node = { hostname: 'pe3', 'router-id': '192.0.2.3' };
    const [local, primary, backup] = await Promise.all(hosts.map((host) => Router.on(host)));
    const [pe1, , pe3] = await Promise.all(hosts.map((host, index) => Daemon.start(host, configs[index])));
    const status = async () => (await pe1.status()).pseudowires[0];
    const legsAre = (states: string) =>
      until(async () => (await status()).legs.map(({ state }: any) => state).join() === states, states, 60_000);

    await legsAre('active,standby');
    await pe3.reaches('pseudowires', 'pvc', 'remote-standby');
    // The legs can be ready before the local router's LMI is.
    await pe1.reaches('pseudowires', 'pvc', 'up');
    const { since } = await status();
    const [monitor, capture] = [['monitor'], ['capture', 'pvc', '-w', lab.path('pvc.pcapng')]].map((args) =>
      hosts[0].start(pe1.command(...args)),
    );
    await Promise.all([monitor.printed(/Watching/), capture.printed(/Capturing/)]);
    await expectToCross(local, primary, [102, 201], [10]);

    hosts[1].sh('ip address flush dev wan');
    await legsAre('down,active');
    await pe3.reaches('pseudowires', 'pvc', 'up');
    await expectToCross(local, backup, [102, 201], [20]);
    await expectToCross(backup, local, [201, 102], [30]);
    await monitor.printed(/pseudowire pvc uses its backup, to spare +The primary is down/);
    expect((await pe1.cli('status')).stdout).toMatch(
      /pvc +up .* to spare, ID 7, on backup, BFD up\n +The primary, to far, is down/,
    );
    expect(
      (await pe1.metrics()).get('framewire_pseudowire_leg_in_use{pseudowire="pvc",leg="backup",peer="spare"}'),
    ).toBe(1);

    hosts[1].sh('ip address add 192.0.2.2/24 dev wan');
    await legsAre('standby,active');
    expect((await pe1.cli('switch', 'pvc', 'primary')).stdout).toBe('The pseudowire pvc uses its primary, to far.\n');
    await pe3.reaches('pseudowires', 'pvc', 'remote-standby');
    await until(() => primary.pvcs.get(201) === 'active', 'the PVC at the primary');
    await expectToCross(local, primary, [102, 201], [40]);
    expect([(await status()).since, backup.frames.length]).toEqual([since, 1]);
    expect(await pe3.cli('switch', 'pvc', 'backup')).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('has no backup'),
    });

    const captured = () =>
      Array.from(readCapture(readFileSync(lab.path('pvc.pcapng'))) ?? [], ({ bytes }) => bytes.length - 2);
    await until(() => captured().length >= 4, 'the capture');
    expect(captured()).toEqual([10, 20, 30, 40]);
  });
});
