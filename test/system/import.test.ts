/** Runs what `framewire import` prints for each kind of file, and passes frames through it between polling routers. */
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { projectFiles } from '../import/gns3-projects.js';
import { Daemon, framewire } from '../support/daemon.js';
import { type Host, Lab, namespaces, until } from '../support/lab.js';
import { describeWith } from '../support/needs.js';
import { frame, Router } from '../support/router.js';

const iosSwitch = `hostname frsw
frame-relay switching
interface Serial0/0
 encapsulation frame-relay
 frame-relay intf-type dce
 frame-relay route 102 interface Serial0/1 201
interface Serial0/1
 encapsulation frame-relay
 frame-relay intf-type dce
 frame-relay route 201 interface Serial0/0 102
`;

/** End 1 or 2 of a PVC over L2TPv3. */
const iosEdge = (end: number, dlci: number) => `hostname pe${end}
frame-relay switching
pseudowire-class wan
 encapsulation l2tpv3
 ip local interface Loopback0
interface Loopback0
 ip address 192.0.2.${end} 255.255.255.255
interface Serial1/0
 encapsulation frame-relay
 frame-relay intf-type dce
connect branch Serial1/0 ${dlci} l2transport
 xconnect 192.0.2.${3 - end} 7 pw-class wan
`;

/** Imports a file, starts the daemon on the result, and puts a router at the far end of each port. */
async function runImported(host: Host, content: string) {
  const { code, stdout, stderr } = await host.run([
    ...framewire,
    'import',
    host.lab.write(`${host.name}.input`, content),
  ]);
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

  test('switches the PVC of a Cisco switch', async () => {
    const [one, other] = await runImported(await Lab.forTest().host('a'), iosSwitch);
    await expectPvc([one, 102], [other, 201]);
  });

  test('carries the PVC of two Cisco routers over L2TPv3', async () => {
    const [a, b] = await Lab.forTest().pair();
    const [[one], [other]] = await Promise.all([runImported(a, iosEdge(1, 102)), runImported(b, iosEdge(2, 201))]);
    await expectPvc([one, 102], [other, 201]);
  });
});
