/** Host names of equipment, descriptions and `enabled: false`, with a real daemon and its commands. */
import type { Socket } from 'node:net';
import { expect, test } from 'vitest';
import { Daemon } from '../support/daemon.js';
import { Lab, namespaces, until } from '../support/lab.js';
import { describeWith } from '../support/needs.js';
import { withHosts } from '../support/outages.js';
import { frame } from '../support/router.js';

const description = 'Leeds <b>branch</b>';
const config = {
  ports: {
    server: { tcp: { connect: 'ts.test:7000' }, lmi: { type: 'none' } },
    lab: { udp: { listen: '127.0.0.1:5000', remote: 'lab.test:5001' }, lmi: { type: 'none' } },
    spare: { interface: 'absent0', enabled: false, description },
  },
  pseudowires: { pvc: { port: 'lab', dlci: 1022, to: { port: 'server', dlci: 16 } } },
};

describeWith(namespaces, 'settings', () => {
  test('ports follow their host names, and keep a working connection through a change and a restart', async () => {
    const lab = Lab.forTest();
    const host = await lab.host('a');
    const calls: { socket: Socket; received: string }[] = [];
    for (const address of ['127.0.0.2', '127.0.0.3']) {
      (await host.listen(address, 7000)).on('connection', (socket) => {
        const call = { socket, received: '' };
        calls.push(call);
        socket.on('error', () => {}).on('data', (octets) => (call.received += octets.toString('latin1')));
      });
    }
    const router = await host.udp('127.0.0.4', 5001);
    const crosses = (call: number, text: string) =>
      until(() => (router.send(frame(1022, text), 5000, '127.0.0.1'), calls[call]?.received.includes(text)), text);
    const daemon = await new Daemon(host).write(config).start(withHosts(lab, ''));
    for (const port of ['server', 'lab']) await daemon.reaches('ports', port, 'unresolved');

    lab.write('hosts', '127.0.0.2 ts.test\n127.0.0.4 lab.test\n');
    await crosses(0, 'resolved');
    lab.write('hosts', '127.0.0.3 ts.test\n');
    expect((await daemon.cli('restart')).code).toBe(0);
    await crosses(0, 'restarted');
    expect(calls).toHaveLength(1);

    calls[0]!.socket.destroy();
    await until(
      () => calls.some(({ socket }) => socket.localAddress === '127.0.0.3'),
      'a call to the new address',
      30_000,
    );
    await crosses(calls.length - 1, 'moved');
    expect((await daemon.api('/v1/ports/server')).remoteAddress).toBe('127.0.0.3');
  });

  test('a description is shown with the name, and enable does not override the file', async () => {
    const lab = Lab.forTest();
    const daemon = await new Daemon(await lab.host('a')).write({ ports: { spare: config.ports.spare } }).start();
    for (const command of [['status'], ['show', 'spare'], ['doctor']]) {
      const { code, stdout } = await daemon.cli(...command);
      expect([code, stdout]).toEqual([0, expect.stringContaining(description)]);
    }
    expect(daemon.program.output).toContain(`"port":"spare","description":"${description}"`);
    expect(await daemon.cli('enable', 'spare')).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('enabled: false'),
    });
  });
});
