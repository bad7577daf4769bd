import { test } from 'vitest';
import { Daemon, usualConfig } from '../support/daemon.js';
import { Lab, namespaces, until } from '../support/lab.js';
import { describeWith, tool } from '../support/needs.js';
import { qemuBetween } from '../support/qemu.js';
import { expectToCross, noLmi } from '../support/pair.js';
import { Router } from '../support/router.js';

describeWith([...namespaces, tool('qemu-system-x86_64', 'qemu-system-x86')], "QEMU's l2tpv3 back end", () => {
  const cookies = { 'local-cookie': '0102030405060708', 'remote-cookie': '1112131415161718' };
  test.each([
    ['ip', '', {}],
    [
      'ip',
      ',cookie64=on,txcookie=0x0102030405060708,rxcookie=0x1112131415161718,counter=on',
      { ...cookies, sublayer: true },
    ],
    [
      'udp',
      ',udp=on,srcport=1701,dstport=1701,txcookie=0x01020304,rxcookie=0x11121314',
      { 'local-cookie': '01020304', 'remote-cookie': '11121314' },
    ],
  ])('a static session over %s%s', async (transport, options, session) => {
    const [a, b] = await Lab.forTest().pair();
    b.start(
      qemuBetween(
        `l2tpv3,src=192.0.2.2,dst=192.0.2.1,rxsession=22,txsession=11${options}`,
        'socket,udp=127.0.0.1:5001,localaddr=127.0.0.1:5000',
      ),
    );
    // QEMU carries frames as they are, so the DLCI that its router expects is set on the wire.
    const pseudowire = { 'wire-dlci': 201, static: { 'local-session': 11, 'remote-session': 22, ...session } };
    const [left, right] = await Promise.all([
      Router.on(a, { type: 'none' }),
      Router.on(b, { type: 'none' }),
      Daemon.start(a, usualConfig(1, { port: noLmi, peer: { transport }, pseudowire })),
    ]);
    await until(() => b.sh('ss -Hlun sport = 5000'), 'QEMU');
    // Its buffers hold 2,048 octets.
    await expectToCross(left, right, [102, 201], [62, 1500, 1600]);
    await expectToCross(right, left, [201, 102], [62, 1500, 1600]);
  });
});
