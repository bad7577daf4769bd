/** Runs what `framewire import` prints for each kind of file, and passes frames through it between polling routers. */
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { projectFiles } from '../import/gns3-projects.js';
import { Daemon, framewire } from '../support/daemon.js';
import { type Host, Lab, namespaces, until } from '../support/lab.js';
import { describeWith } from '../support/needs.js';
import { frame, Router } from '../support/router.js';

/** Imports a file, starts the daemon on the result, and puts a router at the far end of each port. */
async function runImported(host: Host, content: string) {
  const { code, stdout, stderr } = await host.run([...framewire, 'import', host.lab.write('input', content)]);
  expect(code, stderr).toBe(0);
  const config = parse(stdout);
  await Daemon.start(host, config);
  const portOf = (endpoint: string) => Number(endpoint.split(':')[1]);
  return Promise.all(
    Object.values<any>(config.ports).map(({ udp }) =>
      Router.on(host, { type: 'ansi', listen: portOf(udp.remote), gateway: portOf(udp.listen) }),
    ),
  );
}

/** Waits until LMI reports the PVC as active at both ends, and sends a small and a full-size frame each way. */
async function expectPvc(...ends: [router: Router, dlci: number][]) {
  await until(() => ends.every(([router, dlci]) => router.pvcs.get(dlci) === 'active'), 'the PVC to be active');
  for (const [[from, sent], [to, received]] of [ends, ends.toReversed()]) {
    const payloads = [Buffer.from('hello'), Buffer.alloc(1502, sent)];
    for (const payload of payloads) from.send(frame(sent, payload));
    await until(() => to.frames.length >= payloads.length, `frames on DLCI ${received}`);
    expect(to.frames.splice(0)).toEqual(payloads.map((payload) => frame(received, payload)));
  }
}

describeWith(namespaces, 'an imported configuration', () => {
  test.each(Object.entries(projectFiles))('switches the PVCs of %s', async (_, content) => {
    const [hub, east, west] = await runImported(await Lab.forTest().host('a'), content);
    await expectPvc([hub, 102], [east, 201]);
    await expectPvc([hub, 103], [west, 301]);
  });
});
