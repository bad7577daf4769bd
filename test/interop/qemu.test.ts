/** Static sessions with QEMU's l2tpv3 back end, forwarded by the engine and by the fast path. */
import { expect, test } from 'vitest';
import { Daemon, usualConfig } from '../support/daemon.js';
import { fastPath, inKernelAlone } from '../support/fast-path.js';
import { Lab, namespaces, until } from '../support/lab.js';
import { describeWith, tool } from '../support/needs.js';
import { qemuBetween } from '../support/qemu.js';
import { expectToCross, noLmi } from '../support/pair.js';
import { Router } from '../support/router.js';

const overIpv4 = 'src=192.0.2.2,dst=192.0.2.1';
const overUdp = 'udp=on,srcport=1701,dstport=1701';

/** Each session has QEMU's options, and the settings of framewire's peer and static session that match them. */
const sessions = [
  { what: 'IP', options: overIpv4, peer: {}, session: {} },
  {
    what: 'IP, with long cookies and the sublayer',
    options: `${overIpv4},cookie64=on,txcookie=0x0102030405060708,rxcookie=0x1112131415161718,counter=on`,
    peer: {},
    session: { 'local-cookie': '0102030405060708', 'remote-cookie': '1112131415161718', sublayer: true },
  },
  {
    what: 'UDP, with short cookies',
    options: `${overIpv4},${overUdp},txcookie=0x01020304,rxcookie=0x11121314`,
    peer: { transport: 'udp' },
    session: { 'local-cookie': '01020304', 'remote-cookie': '11121314' },
  },
  {
    what: 'UDP in IPv6',
    options: `ipv6=on,src=2001:db8::2,dst=2001:db8::1,${overUdp}`,
    peer: { transport: 'udp', address: '2001:db8::2' },
    session: {},
  },
];

/** Starts QEMU and a daemon with a router each. `crosses` sends frames of the given sizes both ways. */
async function startSession({ options, peer, session }: (typeof sessions)[number], node = {}) {
  const [a, b] = await Lab.forTest().pair();
  b.start(
    qemuBetween(`l2tpv3,${options},rxsession=22,txsession=11`, 'socket,udp=127.0.0.1:5001,localaddr=127.0.0.1:5000'),
  );
  // QEMU carries frames as they are, so the DLCI that its router expects is set on the wire.
  const pseudowire = { 'wire-dlci': 201, static: { 'local-session': 11, 'remote-session': 22, ...session } };
  const [left, right, daemon] = await Promise.all([
    Router.on(a, { type: 'none' }),
    Router.on(b, { type: 'none' }),
    Daemon.start(a, { ...usualConfig(1, { port: noLmi, peer, pseudowire }), node }),
  ]);
  await until(() => b.sh('ss -Hlun sport = 5000'), 'QEMU');
  const crosses = async (...sizes: number[]) => {
    await expectToCross(left, right, [102, 201], sizes);
    await expectToCross(right, left, [201, 102], sizes);
  };
  return { daemon, crosses };
}

describeWith([...namespaces, tool('qemu-system-x86_64', 'qemu-system-x86')], "QEMU's l2tpv3 back end", () => {
  test.each(sessions)('a static session over $what', async (session) => {
    const { crosses } = await startSession(session);
    // QEMU's buffers hold 2,048 octets.
    await crosses(62, 1500, 1600);
  });

  describeWith([fastPath], 'with the fast path', () => {
    test.each(sessions)('the kernel forwards a static session over $what', async (session) => {
      const { daemon, crosses } = await startSession(session, { 'fast-path': true });
      await inKernelAlone([daemon], 'pvc', () => crosses(62, 63, 1400));
      // These frames need fragments, so the program leaves them to the engine.
      await crosses(1500, 1600);
      const { counters } = await daemon.api('/v1/pseudowires/pvc');
      expect(counters).toMatchObject({ receivedFrames: 5, sentFrames: 5 });
      expect(counters.dropped).toEqual({});
    });
  });
});
